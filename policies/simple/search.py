"""The best simple rule, by local search. Every candidate meets the same customers."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from policies.fixed import Trial, trial
from policies.restriction import Restriction
from policies.simple.rule import QUARTERS, SimpleRule, Terms, bands
from sim.engines.ledger import Ledger
from sim.model.errors import InputError
from sim.model.ladder import Step, Steps, due_discounts
from sim.model.scenario import Scenario
from sim.model.shelves import MARKDOWN, REGULAR, SHORTAGE
from sim.model.validation import WEEK, Settings
from sim.runtime import progress
from sim.runtime.threads import in_threads

MOST_STEPS = 3
_DAYS, _FEWEST_VISITS, _MOST_VISITS = 5000, 150_000, 1_500_000
_MOST_DISCOUNTS, _MOST_HOURS, _MOST_ROUNDS = 5, 3, 6
# What one more step of the ladder must add, as a share of the money at stake, to be worth a line.
_WORTH_A_STEP = 3e-4
_FINE = 10  # Prices.


class Brief(Settings):
    """What a rule must keep to: a policy's kind of markdowns, and limits on how it does."""

    markdowns: Restriction = Restriction()
    most_wasted: float | None = None  # Units a day.
    least_fill_rate: float | None = None

    def ladders(self, scenario: Scenario) -> list[Steps] | None:
        """All that its markdowns leave open. None for any ladder."""
        held, reviews = self.markdowns, scenario.markdown.review_hours
        if (ages := held.ages(scenario, len(reviews))) is None:
            return None
        if held.steps or not ages:
            return [held.steps or ()]
        hour, days_left = reviews[-1] if held.rule == "evening" else None, ages.bit_count() - 1
        return [
            (Step(days_left=days_left, discount=off).model_copy(update={"from_hour": hour}),)
            for off in held.discounts(scenario)
        ]


class _Outcome(NamedTuple):
    score: float
    wasted_a_day: float
    sold: float
    short: float


@lru_cache(4)
def _outcomes(trial: Trial) -> dict[Terms, _Outcome]:
    """Searches of one scenario under different briefs try many of the same rules."""
    return {}


class Search:
    def __init__(self, scenario: Scenario, seed: int, threads: int, brief: Brief) -> None:
        self.scenario, self.threads, schedule = scenario, threads, scenario.schedule
        self.brief, self.ladders = brief, brief.ladders(scenario)
        visits = np.clip(_DAYS * schedule.means[:WEEK].mean(), _FEWEST_VISITS, _MOST_VISITS)
        self.trial = trial(scenario, seed, int(visits), days=10 * WEEK)
        days = [schedule.weekday(day) for day in range(WEEK) if schedule.usual(day).order_limit]
        # Weekdays whose levels move together.
        self.groups = [days, *([day] for day in days)] if schedule.cycle > 1 else [days]
        self.stride = max(round(0.3 * np.mean(scenario.daily_sales) ** 0.5), 1)
        self.stride = max(self.stride, scenario.supply.case_size // 2)
        self.known = _outcomes(self.trial)
        self.scores: dict[Terms, float] = {}
        self.advance: progress.Advance = lambda done: None

    def best(self) -> Terms:
        with progress.task("Searching for a simple rule", None) as self.advance:
            terms = self._best_orders(self._best_of(self._starts()))
            for _ in range(MOST_STEPS + 1):
                laddered = self._best_ladder(terms)
                if laddered == terms:
                    break
                terms = self._best_orders(laddered)
        return terms

    def _best_of(self, candidates: Iterable[Terms]) -> Terms:
        """The first of the best."""
        listed = list(dict.fromkeys(candidates))
        new = [terms for terms in listed if terms not in self.scores]
        scores = in_threads(self._score, new, self.threads)
        self.scores |= zip(new, scores, strict=True)
        self.advance(len(new))
        return max(listed, key=self.scores.__getitem__)

    def _run(self, terms: Terms) -> tuple[float, Ledger]:
        return self.trial.score(SimpleRule(self.scenario, terms))

    def _score(self, terms: Terms) -> float:
        if terms not in (known := self.known):
            score, ledger = self._run(terms)
            counted = slice(self.trial.scenario.days(self.trial.run)[0], None)
            served = np.einsum("dpri->i", ledger.outcomes[counted]) / self.trial.paths
            sold, wasted = served[REGULAR] + served[MARKDOWN], ledger.expired[counted].mean()
            known[terms] = _Outcome(score, wasted, sold, served[SHORTAGE])
        outcome = known[terms]
        score = outcome.score - _WORTH_A_STEP * abs(outcome.score) * len(terms.steps)
        return score - self._fine(outcome)

    def _fine(self, outcome: _Outcome) -> float:
        """For each unit wasted or missed beyond the brief's limits, more than it could earn."""
        scenario, brief, beyond = self.scenario, self.brief, 0.0
        if brief.most_wasted is not None:
            days = scenario.horizon or self.trial.run.days
            beyond += days * max(outcome.wasted_a_day - brief.most_wasted, 0)
        if brief.least_fill_rate is not None:
            beyond += max(brief.least_fill_rate * (outcome.sold + outcome.short) - outcome.sold, 0)
        return _FINE * max(scenario.product.price, scenario.costs.order, 1e-9) * beyond

    def _starts(self) -> Iterator[Terms]:
        """Enough for the days until the next delivery, with what expires sooner left uncounted."""
        scenario, lead_time = self.scenario, self.scenario.supply.lead_time
        schedule, life = scenario.schedule, scenario.product.shelf_life
        sales = np.array(scenario.daily_sales)[schedule.weekday(np.arange(WEEK))]
        sales *= [day.is_open for day in schedule.week]
        for counted, scale in product((QUARTERS, 0), (0.6, 0.8, 1, 1.2, 1.5, 2)):
            quarters = [counted if band[-1] < lead_time else QUARTERS for band in bands(scenario)]
            levels = [0] * WEEK
            for day in range(WEEK):
                gap = schedule.days_to_next_order(day, dated=False)
                served = np.arange(lead_time + min(gap, life))[0 if counted else lead_time :]
                levels[schedule.weekday(day)] = round(
                    scale * sales.take(day + served, mode="wrap").sum()
                )
            steps = self.ladders[0] if self.ladders else ()
            yield Terms(levels=tuple(levels), quarters=tuple(quarters), steps=steps)

    def _best_orders(self, terms: Terms) -> Terms:
        for _ in range(_MOST_ROUNDS):
            before = terms
            for group in self.groups:
                terms = self._climb(terms, group)
            for band in range(len(terms.quarters)):
                terms = self._climb(self._best_of(self._recounted(terms, band)), self.groups[0])
            if terms == before:
                break
        return terms

    def _climb(self, terms: Terms, weekdays: list[int]) -> Terms:
        stride = self.stride
        while stride:
            best = self._best_of(_raised(terms, weekdays, way * stride) for way in (0, -1, 1))
            terms, stride = best, stride // 2 if best == terms else stride
        return terms

    def _recounted(self, terms: Terms, band: int) -> Iterator[Terms]:
        """Each other worth for one band, with levels that keep the mean order as it is."""
        yield terms
        held = self._mean_stock(self._run(terms)[1])
        for worth in range(QUARTERS + 1):
            older = [min(each, worth) for each in terms.quarters[:band]]
            quarters = [*older, *(max(each, worth) for each in terms.quarters[band:])]
            quarters[band] = worth
            shift = held @ np.subtract(quarters, terms.quarters) / QUARTERS
            levels = np.maximum(np.rint(terms.levels + shift), 0).astype(int).tolist()
            yield Terms(levels=levels, quarters=tuple(quarters), steps=terms.steps)

    def _mean_stock(self, ledger: Ledger) -> np.ndarray:
        """Units [weekday, band] in the morning."""
        scenario, ordered = self.scenario, ledger.ordered.mean(axis=1)
        on_order = [np.roll(ordered, ago) for ago in range(scenario.supply.lead_time - 1, 0, -1)]
        by_expiry = np.column_stack([ledger.stock.mean(axis=1)[:, ::-1], *on_order])
        by_band = np.column_stack([by_expiry[:, band].sum(axis=1) for band in bands(scenario)])
        days = np.arange(scenario.days(self.trial.run)[0], len(ordered))
        weekdays = scenario.schedule.weekday(days)
        alike = (weekdays == np.arange(WEEK)[:, None]) | (scenario.schedule.cycle == 1)
        return alike @ by_band[days] / np.maximum(alike.sum(axis=1, keepdims=True), 1)

    def _best_ladder(self, terms: Terms) -> Terms:
        """A markdown sells more, so try ordering more too."""
        ladders = self._neighbours(terms.steps) if self.ladders is None else self.ladders
        rivals = [terms.model_copy(update={"steps": it}) for it in ladders]
        more = [_raised(it, self.groups[0], 2 * self.stride) for it in rivals if not terms.steps]
        self._best_of([terms, *rivals, *more])
        leaders = sorted([*rivals, *more], key=lambda each: -self.scores[each])[:3]
        return self._best_of([terms, *(self._climb(each, self.groups[0]) for each in leaders)])

    def _neighbours(self, steps: Steps) -> list[Steps]:
        """With one step added, dropped or replaced."""
        choices = list(self._steps())
        fewer = [steps[:index] + steps[index + 1 :] for index in range(len(steps))]
        ladders = fewer + [(*steps, step) for step in choices if len(steps) < MOST_STEPS]
        for rest, old in zip(fewer, steps, strict=True):
            ladders += [
                (*rest, new)
                for new in choices
                if sum(a != b for a, b in zip(old, new, strict=True)) == 1
            ]
        return list(filter(self._allows, ladders))

    def _steps(self) -> Iterator[Step]:
        markdown, life = self.scenario.markdown, self.scenario.product.shelf_life
        listed = markdown.discounts
        spread = np.linspace(0, len(listed) - 1, min(len(listed), _MOST_DISCOUNTS)).round()
        days = sorted({min(days, life - 1) for days in (0, 1, 2, life // 3, life // 2)})
        hours = (None, *markdown.review_hours[-_MOST_HOURS:])
        for days_left, hour, index in product(days, hours, spread.astype(int)):
            yield Step(days_left=days_left, from_hour=hour, discount=listed[index])

    def _allows(self, steps: tuple[Step, ...]) -> bool:
        """Whether each step changes a price, within the scenario's rules."""
        scenario = self.scenario

        def prices(some: Iterable[Step]) -> list:
            life, listed = scenario.product.shelf_life, list(some)
            return [due_discounts(listed, life, hour) for hour in scenario.schedule.hours]

        if len(set(steps)) < len(steps) or any(
            prices(set(steps) - {it}) == prices(steps) for it in steps
        ):
            return False
        try:
            return (
                Terms(levels=(), quarters=(), steps=steps).restriction.widen(scenario) == scenario
            )
        except InputError:
            return False


def _raised(terms: Terms, weekdays: list[int], units: int) -> Terms:
    levels = (max(level + units * (day in weekdays), 0) for day, level in enumerate(terms.levels))
    return terms.model_copy(update={"levels": tuple(levels)})

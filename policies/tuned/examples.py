"""Stores that follow the policy as it stands, and yield examples for the networks.

Values count stock at cost, so ordering is free and a unit is paid for as it is sold or lost. That
changes no decision, and leaves the networks only the small part of the value that does.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from policies.tuned import trading
from policies.tuned.features import describe_all, width
from policies.tuned.network import Weights, predict
from policies.tuned.plan import ENDLESS, Plan
from policies.tuned.search import CASES, LAST_LEVEL, LEVEL, MARKS, as_decisions, best_trials
from sim.engines.day import Luck, Shops
from sim.model.accounts import daily_accounts, objective_weights
from sim.model.scenario import Scenario
from sim.model.schedule import slot
from sim.model.shelves import MARKDOWN, REGULAR, SHORTAGE
from sim.model.stock import Stores, opening_stores
from sim.model.validation import WEEK

SIBLINGS = 4  # Decisions tried in each store; the first is the best known.
_SAMPLES = 16  # Of the trading that follows each. A power of two.
_STRAYS = 0.4  # How often a store goes on from another decision than the best.
_DRIFT_INERTIA = 20


def stores_at_once(plan: Plan) -> int:
    return max(96 // len(plan.rule_ages), 32)


class Examples(NamedTuple):
    """For both networks, from one decision in many stores."""

    before_rows: np.ndarray
    before_values: np.ndarray
    after_rows: np.ndarray
    after_values: np.ndarray
    best_sampled: np.ndarray  # What the samples make of `before_values`.


class TrainingShops:
    """Each store is on its own day, but all are at the same hour."""

    def __init__(self, scenario: Scenario, plan: Plan, rng: np.random.Generator) -> None:
        self.scenario, self.plan, self.rng = scenario, plan, rng
        self.till = trading.SampledTill(scenario, plan, rng.integers(1 << 63, dtype=np.uint64))
        self.weights = objective_weights(scenario)
        self.drift = np.zeros((len(plan.rule_ages), WEEK * (plan.memory + 2) + plan.days.dated))
        count = stores_at_once(plan)
        self.stores, self.days = opening_stores(scenario, count), np.zeros(count, np.int64)
        self.late: np.ndarray | None = None
        self._reopen(np.arange(count), scattered=1.0)

    def one_day(self, after: Weights, before: Weights) -> list[Examples]:
        examples = [self._decide(part, after, before) for part in range(len(self.plan.rule_ages))]
        self.days += 1
        retired = self.rng.random(len(self.days)) < 1 / min(6 * self.plan.memory, 90)
        self._reopen(np.flatnonzero(retired | (self.days >= self.plan.horizon)), scattered=0.35)
        return examples

    def _reopen(self, rows: np.ndarray, scattered: float) -> None:
        """Start afresh: as on day 0, but a `scattered` share with random stock on a random day."""
        for column, opening in zip(self.stores, opening_stores(self.scenario, 1), strict=True):
            column[rows] = opening
        self.days[rows] = 0
        plan, rng = self.plan, self.rng
        if plan.ratchet:
            self.stores.discount[rows] = plan.odds.discounts[0]
        rows = rows[rng.random(len(rows)) < scattered]
        if not (count := len(rows)):
            return
        if plan.ratchet:
            self.stores.discount[rows] = rng.choice(plan.odds.discounts, count)
        # All but the last days of a long horizon are alike.
        end = WEEK if plan.horizon == ENDLESS else plan.horizon
        self.days[rows] = end - 1 - rng.integers(min(end, 8 * plan.memory), size=count)
        if unusual := [day for day in self.scenario.schedule.unusual_days if day < plan.horizon]:
            dated = rows[rng.random(count) < 0.8]
            run_up = rng.integers(-1, plan.memory + 1, len(dated))
            self.days[dated] = np.clip(
                rng.choice(unusual, len(dated)) - run_up, 0, plan.horizon - 1
            )
        # A long life leaves room for a glut, which the networks must have met to stop ordering.
        life = self.stores.stock.shape[1]
        ages = rng.dirichlet(np.full(life, 0.7 * min(1, 8 / life)), count)
        units = rng.exponential(max(1.5, life / 4) * plan.daily_sales, (count, 1)) * ages
        self.stores.stock[rows] = units + rng.random(units.shape)
        due = rng.uniform(0, 2 * plan.daily_sales, self.stores.in_transit[rows, :-1].shape)
        self.stores.in_transit[rows, :-1] = np.minimum(due, self.scenario.supply.capacity)

    def _decide(self, part: int, after: Weights, before: Weights) -> Examples:
        plan, days, stores = self.plan, self.days, self.stores
        best, values = best_trials(plan, after, (days, part, part == 0), stores)
        tried = Shops(self.scenario, stores.repeated(SIBLINGS), days.repeat(SIBLINGS), part)
        trials = self._variations(best, part)
        decided = tried.decide(
            as_decisions(plan, (tried.day, part, part == 0), tried.stores, trials)
        )
        costs = plan.sticker * decided.stickered + plan.delivery * (decided.ordered > 0)
        rows = self._rows(tried.day, part, tried.stores)
        samples = self._samples_of(tried)
        targets = self._sample(samples, before).reshape(-1, _SAMPLES).mean(axis=1)
        errors = (targets - predict(after, rows)).reshape(-1, SIBLINGS).mean(axis=1)
        targets -= self._drift(part, errors).repeat(SIBLINGS)
        first = np.arange(len(days)) * SIBLINGS
        stray = first + self.rng.integers(1, SIBLINGS, len(days))
        strays = self.rng.random(len(days)) < _STRAYS
        if plan.ratchet:  # Else every store would soon be stuck at the deepest discount.
            strays &= trials[stray, LEVEL] <= best[:, LEVEL]
        followed = np.where(strays, stray, first) * _SAMPLES
        self.stores = samples.stores.rows(followed)
        self.late = None if samples.late is None else samples.late[followed]
        return Examples(
            self._rows(days, part, stores), values, rows, targets, (targets - costs)[first]
        )

    def _samples_of(self, tried: Shops) -> Shops:
        """The decisions tried in one store meet the same mishaps, and no others ever do."""
        count = len(self.days) * _SAMPLES
        paths = (self.till.visits * count + np.arange(count)).reshape(-1, 1, _SAMPLES)
        luck = Luck(self.till.key, paths.repeat(SIBLINGS, axis=1).ravel())
        stores, days = tried.stores.repeated(_SAMPLES), tried.day.repeat(_SAMPLES)
        samples = Shops(self.scenario, stores, days, tried.review, luck)
        samples.ordered = tried.ordered.repeat(_SAMPLES)
        samples.late = None if self.late is None else self.late.repeat(SIBLINGS * _SAMPLES, axis=0)
        return samples

    def _drift(self, part: int, errors: np.ndarray) -> np.ndarray:
        """The part of each error that depends on the calendar alone, which is not worth learning.

        It holds the day's mean gain, by which undiscounted values would grow without end.
        """
        plan, table = self.plan, self.drift[part]
        stage = slot(self.days, 0) * plan.weekly
        stage += WEEK * np.minimum(plan.horizon - self.days, plan.memory + 1)
        stage = np.where(self.days < plan.days.dated, len(table) - 1 - self.days, stage)
        drift = errors.mean() + table[stage]
        stores = np.bincount(stage, minlength=len(table))
        table += np.bincount(stage, errors - drift, len(table)) / (stores + _DRIFT_INERTIA)
        return drift

    def _variations(self, best: np.ndarray, part: int) -> np.ndarray:
        """For each store, its best trial and others around it."""
        plan, rng, trials = self.plan, self.rng, best.repeat(SIBLINGS, axis=0)
        count = len(trials)
        varied = np.arange(count) % SIBLINGS > 0
        remark = varied & (rng.random(count) < (1 if part else 0.6 * (plan.rule_ages[0] != 0)))
        reorder = varied & (~remark | (rng.random(count) < 0.5))
        size = np.ceil(rng.exponential(plan.step / plan.rules.case_size, count)).astype(np.int64)
        barred = plan.rules.smallest_order // plan.rules.case_size - 1  # A step skips those orders.
        ranks = np.maximum(trials[:, CASES] - barred, 0)
        ranks += reorder * np.where(rng.random(count) < 0.5, size, -size)
        trials[:, CASES] = ranks + barred * (ranks > 0)
        held = self.stores.stock.repeat(SIBLINGS, axis=0) > 0
        held[:, 0] |= trials[:, CASES] > 0
        age, kind = np.argmax(held * rng.random(held.shape), axis=1), rng.random(count)
        from_an_age = np.where(kind < 0.25, -1, -2) << age
        marks = np.where(kind < 0.45, from_an_age, trials[:, MARKS] ^ 1 << age)
        trials[:, MARKS] = np.where(remark & (kind < 0.75), marks, trials[:, MARKS])
        relevel = remark & ((kind >= 0.75) | (rng.random(count) < 0.4))
        trials[relevel, LEVEL] = rng.integers(len(plan.odds.discounts), size=relevel.sum())
        if plan.per_batch:
            relevel = remark & (rng.random(count) < 0.5)
            trials[relevel, LAST_LEVEL] = rng.integers(len(plan.odds.discounts), size=relevel.sum())
        return trials

    def _sample(self, shops: Shops, before: Weights) -> np.ndarray:
        """Trade until the next decision. Returns what each store earns, and is then worth."""
        plan, weights, due = self.plan, self.weights, np.einsum("ij->i", shops.stores.in_transit)
        sales, closed, (_, lost) = shops.trade(partial(self.till.serve, sizes=(SIBLINGS, _SAMPLES)))
        wasted, left = closed or (0, 0)
        carried = left - lost
        regular, reduced, short = sales.outcomes.T[[REGULAR, MARKDOWN, SHORTAGE]]
        flows: dict[str, Any] = {
            "units_regular": regular,
            "units_markdown": reduced,
            "units_short": short,
        }
        flows |= {"units_wasted": wasted, "units_left": carried, "units_held": wasted + left}
        flows |= {
            "units_ordered": regular + reduced + wasted + lost,
            "units_stickered": 0,
            "deliveries": 0,
        }
        flows["revenue_markdown"] = sales.revenue_markdown
        earned, future = daily_accounts(self.scenario, flows)["objective"], np.ones(1)
        if closed:
            delta, ends = self.scenario.objective.discount, shops.day >= plan.horizon
            future = delta * ~ends
            earned -= delta * weights.left_at_end * ends * carried
            earned -= (1 - future) * weights.ordered * (carried + due)
        rows = self._rows(shops.day, shops.review, shops.stores)
        return earned / plan.money + future * predict(before, rows)

    def _rows(self, days: np.ndarray, part: int, stores: Stores) -> np.ndarray:
        rows = np.empty((len(days), width(self.scenario)), np.float32)
        describe_all(self.plan, days, part, stores, rows)
        return rows

"""One plan of the order and the stickers, from the shelves, the forecast and the shoppers.

    plan = Planner(product, belief, shelf, forecast, due, moment).plan()

Each candidate is played out on the same futures, which share the forecast's doubt about the level.
In them, later orders follow the best of a few order-up-to rules, and later stickers a table of what
pays for the rest of a day. The order and the stickers are improved in turn.
"""

from collections.abc import Iterator
from copy import copy
from statistics import NormalDist

import numpy as np

from sim.model.policy import NO_DISCOUNT
from sim.retail.advise import rollout
from sim.retail.advise.futures import PATHS, Moment, days_for, even_scores, futures
from sim.retail.advise.plan import Plan, Product, Shelf
from sim.retail.advise.rollout import BY_RULE, ORDER, WASTE, WORTH, Start, Terms, Trials
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.forecaster import Forecast
from sim.retail.learn.shoppers.belief import Belief, choices_of

_FEW_PATHS, _PATHS_FOR_HABITS = 32, 16
# Where orders come days apart, today's sets the rhythm of the next, which takes long to fade.
DAYS_AFTER, _DAYS_AFTER_IF_DAILY = 9, 2
_SAFETY = (-0.6, 0.0, 0.5, 1.0, 1.6, 2.3)
_ORDERS_TRIED = 60  # Where the worth of every order is asked for. The rest lie between them.
_OLDEST_BATCHES = 3  # Stickers are tried on so many batches, and on all together.
_NO_HABITS = np.zeros((0, rollout.GLUTS, rollout.COVERS))
# A sticker must gain this share of the day's takings, which the futures' noise does not.
_WORTH_A_STICKER = 0.001
# Shoppers may pass old stock by more than we believe, so a further unit must gain this much.
_WORTH_KEEPING = 0.015  # Of its price.
_CAUTION = 0.2
_HOPE = 1.5  # A discount is tried only if it would be the best for so many standard errors more.
_TRIAL_COST = 0.12  # The most that a trial may be expected to lose, as a share of those takings.


def days_to_plan(product: Product, due: np.ndarray) -> int:
    """Until the next order has expired, and the orders that it displaces have been felt."""
    arrival = int(due[due >= 0][0]) if (due >= 0).any() else 0
    return arrival + product.life + DAYS_AFTER * (product.life > 1)


class Planner:
    """For one decision. `due` says when each coming morning's order would arrive, or has -1."""

    def __init__(
        self,
        product: Product,
        belief: Belief,
        shelf: Shelf,
        forecast: Forecast,
        due: np.ndarray,
        moment: Moment,
    ) -> None:
        self.product, self.belief, self.forecast, self.moment = product, belief, forecast, moment
        in_force = shelf.off[shelf.off != NO_DISCOUNT].tolist()
        choices = choices_of(
            belief.shoppers, product.life, tuple(sorted({*product.discounts, *in_force}))
        )
        self.terms = Terms(choices, *product[1:5], product.per_batch, self._least)
        length = min(self._length(due), len(forecast.mean))
        self.paths = futures(forecast, length, moment)
        whole = self.paths[..., 0].sum(axis=2)
        days = days_for(whole.mean(axis=0), whole.var(axis=0), ~forecast.closed, due, product.life)
        first = int(np.searchsorted(moment.decisions, moment.passed + 1e-9)) - 1
        to_come = 1 - np.array(moment.decisions)
        self.days = days._replace(to_come=to_come, first_part=first)
        self.days.demand[1:] += (days.demand[1] - days.demand[0]) * (
            to_come[first] / max(1 - moment.passed, 1e-9) - 1
        )
        self.habits, self.rule = _NO_HABITS, (0.0, 0.0)
        self._stock(shelf)

    def _stock(self, shelf: Shelf) -> None:
        length = self.paths.shape[1]
        coming = np.fmax(np.append(shelf.coming, np.zeros(length)), 0)
        self.start = Start(shelf.stock.astype(float), coming[:length])
        self.off = shelf.off.astype(float)
        self.held = float(shelf.stock.sum() + coming.sum())

    def with_shelf(self, shelf: Shelf) -> "Planner":
        """For another store with the same customers, and no stickers."""
        other = copy(self)
        other._stock(shelf)
        return other

    def _length(self, due: np.ndarray) -> int:
        product, length = self.product, days_to_plan(self.product, due)
        sells_cases = self.forecast.mean[:length].mean() >= 2 * product.case
        is_daily = (
            ((due[:7] >= 0) | self.forecast.closed[: len(due[:7])].any()).all()
            if len(self.forecast.closed) >= 7
            else False
        )
        if product.life > 1 and sells_cases and not product.weights.delivery and is_daily:
            length -= DAYS_AFTER - _DAYS_AFTER_IF_DAILY
        return length

    def plan(self, trial: tuple[float, float] | None = None, must_order: bool = False) -> Plan:
        """`trial` has two numbers from 0 to 1, which decide whether to try a discount, and which.
        With `must_order`, the smallest order is tried even where none pays."""
        product, off = self.product, self._as_one_shelf(self.off)
        can_mark = bool(product.discounts) and not self.forecast.closed[0]
        if product.discounts and self.belief.is_informed:
            self.habits = self._habits()
        order = self._best_order(off, 0.0 if self._is_newsvendor(off) else self._choose_rule(off))
        is_trial = False
        if can_mark:
            marked, is_trial = self._best_stickers(order, off, trial)
            if not np.array_equal(marked, off):
                # An answer that is only assumed is no reason to order more.
                again = self._best_order(marked, order)
                order, off = again if self.belief.is_informed else min(again, order), marked
        if is_tried := must_order and not order and self._most > 0:
            order = max(product.case, self._least)
        wanted, found = order, self._tried([order], [off])[0]
        while self._is_short(found) and order < self._most:
            missing = found[rollout.MISSED] - (1 - product.availability) * found[rollout.WANTED]
            order = max(order + product.case * np.ceil(missing / product.case), self._least)
            order = min(order, self._most)
            found = self._tried([order], [off])[0]
        due, coming = self.days.due[0], np.flatnonzero(self.start.coming)
        last = max(due if order else 0, coming.max(initial=0)) + product.life
        off = np.where(self._stock_with(order) > 0, off, NO_DISCOUNT)
        today = found[rollout.SOLD_TODAY], found[rollout.MARKED_TODAY], found[WASTE]
        flags = is_trial, 0 < order == self._most, order > wanted, is_tried
        return Plan(order, off, *today, found[WASTE : WASTE + last], *flags)

    def worth_of(self, cases: int, off: np.ndarray) -> np.ndarray:
        """Of an order of 0, 1, 2... up to so many cases, with these stickers."""
        if self.product.discounts and self.belief.is_informed:
            self.habits = self._habits()
        orders = np.arange(cases + 1) * self.product.case
        if self._is_newsvendor(off):
            return self._newsvendors_worth(orders)
        self._choose_rule(off)
        tried = orders[
            np.unique(np.linspace(0, cases, _ORDERS_TRIED).round().astype(int).tolist() + [1])
        ]
        return np.interp(orders, tried, self._tried(tried.tolist(), [off])[:, WORTH])

    def order_up_to(self, mean: np.ndarray, variance: np.ndarray, safety: float) -> float:
        """The rule of thumb on this demand, with `safety` standard deviations to spare."""
        length, is_open = self.paths.shape[1], ~self.forecast.closed
        demand = (each[:length] * is_open[:length] for each in (mean, variance))
        days = days_for(*demand, is_open, self.days.due, self.product.life)  # type: ignore[call-arg]
        can_order = 0 <= days.due[0] < length
        return rollout.ordered_by_rule(self.start, safety, days, self.terms) if can_order else 0.0

    def order_knowing(self, demand: np.ndarray) -> float:
        """With each coming day's `demand` known for certain, and nothing marked down."""
        length, product = self.paths.shape[1], self.product
        self.paths = np.stack([demand[:length], np.zeros(length)], axis=1)[None, :, None].copy()
        self.days = days_for(
            demand[:length], np.zeros(length), ~self.forecast.closed, self.days.due, product.life
        )
        return self._climbed(self.off, self._choose_rule(self.off)) if self._most else 0.0

    @property
    def _most(self) -> float:
        product = self.product
        may_order = 0 <= self.days.due[0] < self.paths.shape[1]
        if not may_order or (product.too_few <= 0 and not product.availability):
            return 0.0
        room = max(min(product.most, product.room - self.held), 0)
        most = float(np.floor(room / product.case + 1e-9) * product.case)
        return most * (most >= self._least)

    @property
    def _least(self) -> float:
        return float(np.ceil(self.product.least / self.product.case - 1e-9) * self.product.case)

    def _is_short(self, found: np.ndarray) -> bool:
        allowed = (1 - self.product.availability) * found[rollout.WANTED]
        return bool(self.product.availability and found[rollout.MISSED] > allowed + 1e-6)

    def _stock_with(self, order: float) -> np.ndarray:
        stock = self.start.stock.copy()
        stock[0] += order * (self.days.due[0] == 0)
        return stock

    def _as_one_shelf(self, off: np.ndarray) -> np.ndarray:
        return off if self.product.per_batch else np.where(off == NO_DISCOUNT, off, off.max())

    def _tried(
        self, orders: list, offs: list, rules: list | None = None, paths: int = PATHS
    ) -> np.ndarray:
        count = max(len(orders), len(offs), len(rules or ()))
        order, off, rule = (
            np.array(it * (count // len(it)), float) for it in (orders, offs, rules or [self.rule])
        )
        trials = Trials(order, off, rule[:, 0].copy(), rule[:, 1].copy())
        found = rollout.played(
            self.start, trials, self.days, self.paths[:paths], self.habits, self.terms
        )
        if self.product.weights.stickered:
            repriced = (off > self.off) @ self.start.stock + (off[:, 0] > self.off[0]) * order * (
                self.days.due[0] == 0
            )
            found[:, WORTH] -= self.product.weights.stickered * repriced
        return found

    def _habits(self) -> np.ndarray:
        """From the coming day with the middle demand."""
        means = self.paths[..., 0].sum(axis=(0, 2))
        means[0] *= not self.moment.passed
        if not len(opened := np.flatnonzero(means)):
            day = 0
        else:
            day = opened[np.argsort(means[opened])[len(opened) // 2]]
        crowds = np.ascontiguousarray(self.paths[:_PATHS_FOR_HABITS, day])
        return rollout.habits_for(
            crowds,
            self.days.to_come,
            np.array(self.product.discounts),
            self.product.life,
            self.terms,
        )

    def _choose_rule(self, off: np.ndarray) -> float:
        """Returns what the best rule would order today."""
        product = self.product
        spans = range(min(product.life, 8) if product.weights.delivery else 1)
        safeties = _SAFETY if self.days.variance[-1] and product.life > 1 else (0.0,)
        rules = [(safety, extra) for safety in safeties for extra in spans]
        found = self._tried([BY_RULE], [off], rules, _FEW_PATHS)
        self.rule = rules[int(found[:, WORTH].argmax())]
        return float(found[found[:, WORTH].argmax(), ORDER])

    def _best_order(self, off: np.ndarray, near: float) -> float:
        if not self._most:
            return 0.0
        return self._newsvendor() if self._is_newsvendor(off) else self._climbed(off, near)

    def _is_newsvendor(self, off: np.ndarray) -> bool:
        return self.product.life == 1 and not len(self.habits) and bool((off == NO_DISCOUNT).all())

    def _newsvendor(self) -> float:
        """Exactly, from the forecast's quantiles."""
        product, day = self.product, self.days.due[0]
        if product.too_few <= 0:
            return 0.0
        quantiles, case = self.forecast.quantiles[day][None], product.case
        there = self.start.coming[day] if day else self.start.stock[0]
        chance = min(product.too_few / (product.too_few + product.too_many), 0.9999)
        wanted = spread.at_scores(quantiles, np.array([[NormalDist().inv_cdf(chance)]]))[0, 0]
        ideal = min(max(round(wanted) - there, 0), self._most)
        if ideal % case == 0 and ideal >= self._least and not product.weights.delivery:
            return float(ideal)
        orders = np.array([0, np.floor(ideal / case), np.ceil(ideal / case)]) * case
        orders[1:] = orders[1:].clip(self._least, self._most)
        return float(orders[self._newsvendors_worth(orders).argmax()])

    def _newsvendors_worth(self, orders: np.ndarray) -> np.ndarray:
        product, day = self.product, self.days.due[0]
        there = self.start.coming[day] if day else self.start.stock[0]
        quantiles = self.forecast.quantiles[day][None]
        demand = np.rint(spread.at_scores(quantiles, even_scores(2000)[None]))
        sold = np.minimum(demand, there + orders[:, None]).mean(axis=1)
        gains = (product.too_few + product.too_many) * sold - product.too_many * orders
        return gains - product.weights.delivery * (orders > 0)

    def _climbed(self, off: np.ndarray, near: float) -> float:
        """From `near`, in steps that grow while they gain. Of equals, the smaller order wins."""
        case, days, worth = self.product.case, self.days, dict[int, float]()
        most = round(self._most / case)
        is_known = self.belief.is_picking_stated or self.product.life == 1
        doubt = _WORTH_KEEPING * self.product.weights.revenue * case * (not is_known)

        def best(*cases: int) -> int:
            if new := sorted(set(cases) - worth.keys()):
                found = self._tried([each * case for each in new], [off])[:, WORTH].round(9)
                found -= doubt * np.array(new)
                worth.update(zip(new, found.tolist(), strict=True))
            return max(cases, key=lambda each: (worth[each], -each))

        least = round(self._least / case)
        at = min(max(round(near / case), least), most)
        step = max(int(np.sqrt(days.variance[days.covers[0]]) / 3 / case), 1)
        finest = step // 8  # The futures are too few to tell orders apart more finely.
        while step > finest:
            found = best(max(at - step, least), at, min(at + step, most))
            at, step = found, step // 2 if found == at else step + step // 2
        return case * (best(0, at) if self.product.weights.delivery or least else at)

    def _best_stickers(
        self, order: float, off: np.ndarray, trial: tuple[float, float] | None
    ) -> tuple[np.ndarray, bool]:
        product, stock = self.product, self._stock_with(order)
        ages = np.flatnonzero(stock)[::-1]
        # A morning's delivery was ordered to be sold at the regular price.
        is_glut = self.start.stock[0] > 3 * self.forecast.mean[: product.life].sum()
        is_old = (ages > 0) | (self.moment.passed > 0 or is_glut)
        if not len(ages) or not (is_old.any() or self.belief.doubt == 0):
            return off, False
        plain = self._tried([order], [off])[0]
        waste = np.append(plain[WASTE:], np.zeros(product.life))[product.life - 1 - ages]
        doomed = np.logical_and.accumulate(
            (waste >= product.least_waste * stock[ages]) & (waste >= 0.5) & is_old
        )
        allowed = doomed | (self.belief.is_informed & is_old) | (self.belief.doubt == 0)
        offs = list(self._stickers(off, ages[allowed], ages[-1] if allowed.all() else None))
        if not offs:
            return off, False
        takings = product.weights.revenue * max(self.days.demand[1], 1)
        worth, hope = self._gains(order, offs, plain)
        best = offs[int(worth.argmax())] if worth.max() > _WORTH_A_STICKER * takings else off
        if (
            product.per_batch
            and best is not off
            and (more := list(self._stickers(best, ages[:1], None)))
        ):
            deeper = self._gains(order, more, plain)[0]
            best = more[int(deeper.argmax())] if deeper.max() > worth.max() else best
        if trial and doomed[0] and trial[0] < self.belief.trial_chance:
            to_beat = max(worth.max(), 0)
            cheap = (worth >= to_beat - _TRIAL_COST * takings) & (hope > to_beat)
            others = [
                it
                for it, ok in zip(offs, cheap, strict=True)
                if ok and (it != off).sum() == 1 and it[ages[0]] != best[ages[0]]
            ]
            # A day without a sticker shows what the days with one owe to it.
            others += [off] * (best is not off) * max(len(others), 1)
            if others:
                return (tried := others[int(trial[1] * len(others))]), tried is not off
        return best, False

    def _gains(self, order: float, offs: list[np.ndarray], plain: np.ndarray) -> tuple:
        """Of these stickers, less a margin for the error in a learnt response; and what they would
        gain if shoppers were keener than we believe. An assumed response needs no margin, as it
        marks only stock that would expire."""
        found, weights, doubt = self._tried([order], offs), self.product.weights, self.belief.doubt
        gain, marked = (found[:, it] - plain[it] for it in (WORTH, rollout.MARKED_TODAY))
        margin = _CAUTION * self.belief.is_informed * doubt * weights.revenue * marked.clip(0)
        doomed = found[:, WASTE : WASTE + self.product.life].sum(axis=1)
        saved = np.minimum(_HOPE * doubt * found[:, rollout.MARKED_TODAY], doomed)
        prices = weights.revenue * (1 - np.max(offs, axis=1))
        return gain - margin, gain + saved * (prices + weights.wasted)

    def _stickers(
        self, off: np.ndarray, ages: np.ndarray, every: int | None
    ) -> Iterator[np.ndarray]:
        """Each discount on the oldest batch, on the two oldest, and so on."""
        seen = {off.tobytes()}
        youngest = {*ages[:_OLDEST_BATCHES].tolist(), *([] if every is None else [every])}
        for age in sorted(youngest, reverse=True):
            is_due = np.isin(np.arange(len(off)), ages[ages >= age])
            for discount in self.product.discounts:
                marked = self._as_one_shelf(np.where(is_due, np.maximum(off, discount), off))
                if marked.tobytes() not in seen:
                    seen.add(marked.tobytes())
                    yield marked

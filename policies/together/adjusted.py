"""Each product's own decision, moved by a few terms, and cut where a limit binds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sim.engines.range_manager import Idle, Sharing, with_order
from sim.model.accounts import objective_weights
from sim.model.allocation import cut_to_fit
from sim.model.decisions import largest_order, rules
from sim.model.groups import fresh_buyers
from sim.model.policy import NO_DISCOUNT, Decisions, Observations
from sim.model.range_keys import SECOND_CHOICE, TEMPTED_BY
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.validation import WEEK
from sim.runtime.kernels import kernel

# The order moves by: a constant; how busy the day is; the product's own stock; its neighbours'.
# Then come its claim on a full limit, and the stock below which it starts no markdown.
TERMS = SHIFT, BUSY, OWN_STOCK, NEARBY_STOCK, CLAIM, NO_STICKER = range(6)


class Adjusted:
    """`terms` are [product, term], or [store, product, term] to try many at once.

    `own` has each stocked product's policy, and `usual` its mean stock on hand and on order.
    """

    solved_by, method = "tuned", "together"
    notes = ("The joint plan was found by simulation, and is not proved best.",)
    standing = ""  # Against the products' own optima, for a run that has nothing to compare.

    def __init__(
        self, scenario: Range, own: Mapping[str, Any], usual: np.ndarray, terms: np.ndarray
    ) -> None:
        self.scenario, self.own, self.usual, self.terms = scenario, own, usual, terms
        self.sharing = Sharing.of(scenario)
        self.places = {n: at for at, n in enumerate(scenario.products)}
        chances = scenario.chances(SECOND_CHOICE)
        self.buyers = np.array([_buyers(it) for it in scenario.each])
        self.nearness = np.minimum(chances + chances.T, 1)
        self.tempts = scenario.chances(TEMPTED_BY).sum(axis=0) > 0
        self.switching = chances * self.buyers
        self.margins = _margins(scenario, self.switching)
        self.spread = np.array(
            [1 + _buyers(it) * (it.customers.dispersion - 1) for it in scenario.each]
        )
        self.rules = [rules(it) for it in scenario.each]
        self.week = np.array([self._sales(day, dated=False) for day in range(WEEK)])

    def _sales(self, day: int, dated: bool = True) -> np.ndarray:
        """What each product's own crowd would buy on the days that today's order is for."""
        crowds = []
        for it in self.scenario.each:
            schedule, first = it.schedule, day + it.supply.lead_time
            gap = schedule.days_to_next_order(day, min(it.product.shelf_life, WEEK), dated)
            on = schedule.on if dated else schedule.usual
            crowds.append(sum(on(first + ahead).customers for ahead in range(gap)))
        return self.buyers * crowds

    def _deviation(self, sales: np.ndarray) -> np.ndarray:
        return np.maximum(np.sqrt(sales * self.spread), self.sharing.case_size)

    def leaps(self) -> list[np.ndarray]:
        """Terms that each stop one product, and order more of its second choices. Those that earn
        least, once their customers' second choices are allowed for, come first."""
        sales, found = self.week.mean(axis=0), []
        deviation = self._deviation(sales)
        prices = np.array([it.product.price for it in self.scenario.each]) + 1e-9
        for at in np.argsort(self.margins / prices, kind="stable"):
            if self.switching[at].any() and self.scenario.each[at].name in self.own:
                found.append(np.zeros((len(sales), len(TERMS))))
                found[-1][:, SHIFT] = sales[at] * self.switching[at] / deviation
                found[-1][at, SHIFT] = -self.week[:, at].max() / deviation[at] - 3
        return found

    def decide_ranges(self, seen: Mapping[str, Observations]) -> dict[str, Decisions]:
        answers, usual = {}, self._deviation(self.week.mean(axis=0))
        for name, each in seen.items():
            at, answer = self.places[name], self.own.get(name, Idle()).decide_many(each)
            if self.tempts[at]:
                stock = each.stock.sum(axis=1) + answer.order * (not each.in_transit.size)
                answer = _unmarked(answer, stock < self.terms[..., at, NO_STICKER] * usual[at])
            answers[name] = answer
        if any(each.review for each in seen.values()):
            return answers
        orders = self._orders(
            list(seen.values()), np.column_stack([it.order for it in answers.values()])
        )
        return {
            name: with_order(answer, order.copy(), seen[name])
            for (name, answer), order in zip(answers.items(), orders.T, strict=True)
        }

    def _orders(self, seen: list[Observations], own: np.ndarray) -> np.ndarray:
        """[store, product]"""
        day, sharing = seen[0].day, self.sharing
        terms = np.broadcast_to(self.terms, (*own.shape, len(TERMS)))
        position = np.column_stack(
            [np.einsum("ij->i", it.stock) + np.einsum("ij->i", it.in_transit) for it in seen]
        )
        sales, spare = self._sales(day), position - self.usual
        busy = (sales - self.week.mean(axis=0)) / (self.week.std(axis=0) + self._deviation(sales))
        deviation = self._deviation(sales)
        wanted = own + deviation * (terms[..., SHIFT] + terms[..., BUSY] * np.clip(busy, -2, 2))
        nearby = np.einsum("sp,pq->sq", spare, self.nearness)
        wanted -= (terms[..., OWN_STOCK] * spare + terms[..., NEARBY_STOCK] * nearby) / 2
        cases = np.floor(wanted / sharing.case_size + 0.5).astype(np.int64)
        cases = np.where(2 * cases < sharing.least, 0, np.maximum(cases, sharing.least))
        for at, (name, product) in enumerate(self.scenario.products.items()):
            most = self._largest(at, product, day, position[:, at]) * (name in self.own)
            if product.costs.delivery:  # Whether a delivery pays is left to its own policy.
                most = most * (own[:, at] > 0)
            cases[:, at] = np.minimum(cases[:, at], most // sharing.case_size[at])
        if len(full := np.flatnonzero(sharing.broken(cases).any(axis=1))):
            worth = self.margins * np.exp(terms[..., CLAIM] / 2)
            _keep_the_best(cases, full, (wanted, deviation, np.ascontiguousarray(worth)), sharing)
        return cases * sharing.case_size

    def _largest(self, at: int, product: Scenario, day: int, position: np.ndarray) -> Any:
        in_time = day + product.supply.lead_time < (product.horizon or np.inf)
        limit = product.schedule.order_limit(day) * in_time
        if product.supply.max_stock is None:
            return limit
        held, rows = np.unique(position, return_inverse=True)
        return np.array([largest_order(self.rules[at], limit, it) for it in held.tolist()])[rows]


def _buyers(product: Scenario) -> float:
    return fresh_buyers(product.product, product.customers)


def _margins(scenario: Range, switching: np.ndarray) -> np.ndarray:
    """What a sure sale gains, less what the customer might have spent next door."""
    weights = list(map(objective_weights, scenario.each))
    prices = np.array([it.product.price for it in scenario.each])
    margins = prices * weights[0].revenue - [it.ordered for it in weights]
    shortage = np.array([it.short for it in weights])
    net = margins + shortage * (1 - switching.sum(axis=1)) - switching @ margins
    return np.maximum(net, np.maximum(0.1 * (margins + shortage), 1e-6))


def _unmarked(answer: Decisions, where: np.ndarray) -> Decisions:
    """With prices left as they are in these stores."""
    plain = Decisions(
        answer.order, answer.mark * ~where, np.where(where, NO_DISCOUNT, answer.discount)
    )
    return plain.having(discounts=np.where(where[:, None], NO_DISCOUNT, answer.discounts))


@kernel
def _keep_the_best(cases: np.ndarray, rows: np.ndarray, curves: tuple, sharing: Sharing) -> None:
    """A unit earns its whole margin far below the wanted order, and nothing at it. The curve
    between is near a newsvendor's."""
    wanted, deviation, worth = curves
    gains = np.empty((cases.shape[1], cases.max()))
    for row in rows:
        for item in range(cases.shape[1]):
            size = sharing.case_size[item]
            for case in range(cases[row, item]):
                short = (wanted[row, item] - (case + 0.5) * size) / deviation[item]
                gains[item, case] = size * worth[row, item] * (1 - np.exp(-max(short, 0.0)))
        cut_to_fit(cases[row], gains, sharing.uses, sharing.at_most, sharing.least)

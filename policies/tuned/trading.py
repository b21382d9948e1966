"""Samples of one part of a day, made to compare decisions with little noise.

The decisions tried in one store meet the same customers. Their samples form a Latin hypercube
over the size of the crowd and each customer's choice. A large crowd is served in parties, each of
which sells the mean and covariance that its members would, so the work has a ceiling.
"""

from math import sqrt

import numpy as np

from policies.tuned.plan import Plan, inner
from sim.engines import draws
from sim.engines.day import Sales, Shops
from sim.model.choice import Odds, sale_chances
from sim.model.scenario import Scenario
from sim.model.shelves import MARKDOWN, OUTCOMES, REGULAR, SHORTAGE
from sim.model.stock import Stores, discount_on, markdown_revenue
from sim.runtime.kernels import kernel

_MOST_PARTIES = 32
_DRAWS = 2 * _MOST_PARTIES


class SampledTill:
    def __init__(self, scenario: Scenario, plan: Plan, key: np.uint64) -> None:
        self.odds, self.key, self.visits = plan.odds, key, 0
        means, self.crowd_of_slot = np.unique(scenario.schedule.means, return_inverse=True)
        # Cumulative chances of the count, end to end: by distinct crowd, then by part.
        curves = [np.cumsum(pmf) for mean in means for pmf in scenario.schedule.counts(mean)]
        self.curves, self.starts = np.concatenate(curves), np.cumsum([0, *map(len, curves)])

    def serve(self, shops: Shops, sizes: tuple[int, int]) -> Sales:
        """Rows run by store, then decision, then sample; `sizes` counts the last two.

        Shortages are expected numbers, and those who buy nothing are not counted.
        """
        schedule, rows = shops.schedule, len(shops.day)
        crowds = self.crowd_of_slot[schedule.slot(shops.day[:: sizes[0] * sizes[1]])]
        index = crowds * len(schedule.hours) + shops.review
        self.visits += 1
        luck = (self.key, self.visits, shops.review)
        sales = Sales(np.zeros((rows, len(OUTCOMES))), np.empty(rows))
        curves = (self.curves, self.starts[index], self.starts[index + 1])
        _trade(self.odds, curves, shops.stores, luck, sizes, sales)
        return sales


@kernel
def _trade(
    odds: Odds, crowds: tuple, stores: Stores, luck: tuple, sizes: tuple, sales: Sales
) -> None:
    (curves, starts, ends), (key, visit, part), (decisions, samples) = crowds, luck, sizes
    life = stores.stock.shape[1]
    uniforms, counts = np.empty((samples, _DRAWS)), np.empty(samples, np.int64)
    work = (np.empty(life), np.empty(life), np.empty(life, np.int64))
    discounts, sold = np.empty(life), np.empty(life, np.int64)
    for store in range(len(starts)):
        stream = draws.part_stream(key, store, visit, part)
        _draw(stream, curves[starts[store] : ends[store]], uniforms, counts)
        for row in range(store * decisions * samples, (store + 1) * decisions * samples):
            stock, marked, sample = stores.stock[row], stores.marked[row], row % samples
            for age in range(life):
                discounts[age], sold[age] = discount_on(stores, row, age), stock[age]
            short = _serve((odds, marked, discounts), stock, counts[sample], uniforms[sample], work)
            for age in range(life):
                sold[age] -= stock[age]
                sales.outcomes[row, MARKDOWN if marked >> age & 1 else REGULAR] += sold[age]
            sales.outcomes[row, SHORTAGE] = short
            sales.revenue_markdown[row] = markdown_revenue(stores, row, odds.taste.price, sold)


@inner
def _draw(stream: np.uint64, curve: np.ndarray, uniforms: np.ndarray, counts: np.ndarray) -> None:
    """Each column of `uniforms` gets one draw in each of as many equal slices as it has rows."""
    samples = len(counts)
    for column in range(_DRAWS):
        draw = draws.uniform(stream, column, draws.THETA)
        # An odd step visits every slice, as the number of samples is a power of two.
        step = (int(draw * 2**30) % samples | 1) / samples
        for sample in range(samples):
            uniforms[sample, column] = draw
            draw += step - (draw + step >= 1)
    for sample in range(samples):
        counts[sample] = min(np.searchsorted(curve, uniforms[sample, -1]), len(curve) - 1)


@inner
def _serve(
    shelves: tuple, stock: np.ndarray, count: int, uniforms: np.ndarray, work: tuple
) -> float:
    """Take `count` customers' purchases from `stock`; return the mean number left short."""
    odds, marked, discounts = shelves
    left, sales, selling = work
    stocked = 0
    for age in range(len(stock)):
        left[age] = stock[age]
        stocked |= (1 if stock[age] > 0 else 0) << age
    waiting, size = float(count), max(count / _MOST_PARTIES, 1.0)
    short, party = 0.0, 0
    while waiting > 1e-6:
        shortage = sale_chances(odds, stocked, marked, discounts, sales)
        batches = 0
        for age in range(len(stock) - 1, -1, -1):
            selling[batches] = age
            batches += sales[age] > 0
        served = waiting
        if batches:
            served, party = _until_sold_out(work, batches, waiting, size, uniforms, party)
        short, waiting = short + served * shortage, waiting - served
        for batch in range(batches):
            age = selling[batch]
            if left[age] < 1e-6:
                stocked &= ~(1 << age)
    for age in range(len(stock)):
        stock[age] = int(max(left[age], 0.0) + uniforms[-2])
    return short


@inner
def _one_by_one(
    work: tuple, batches: int, waiting: float, uniforms: np.ndarray, first: int
) -> tuple[float, int]:
    """`_until_sold_out` for parties of one, without its arithmetic."""
    left, sales, selling = work
    for customer in range(first, first + int(waiting)):
        rank, least = uniforms[customer], 1.0
        for batch in range(batches):
            age = selling[batch]
            left[age] -= (rank >= 0) & (rank < sales[age])
            rank, least = rank - sales[age], min(least, left[age])
        if least == 0:
            return float(customer + 1 - first), customer + 1
    return waiting, first + int(waiting)


@inner
def _until_sold_out(
    work: tuple, batches: int, waiting: float, size: float, uniforms: np.ndarray, party: int
) -> tuple[float, int]:
    """Serve parties until a batch runs out; return the customers served and the next party."""
    left, sales, selling = work
    served, sold_out = 0.0, False
    if size == 1:
        return _one_by_one(work, batches, waiting, uniforms, party)
    while not sold_out and waiting - served > 1e-6:
        members = min(size, waiting - served)
        swing = min(sqrt(members), members)
        draw, share = uniforms[party % (_DRAWS - 2)], 1.0
        # The party's leader takes `swing` units, and the rest buy their mean.
        rank = draw
        for batch in range(batches):
            age = selling[batch]
            wanted = (members - swing) * sales[age] + swing * ((rank >= 0) & (rank < sales[age]))
            rank -= sales[age]
            if wanted > left[age]:
                share = min(share, left[age] / wanted)
        for batch in range(batches):
            age = selling[batch]
            wanted = (members - swing) * sales[age] + swing * ((draw >= 0) & (draw < sales[age]))
            draw -= sales[age]
            left[age] -= share * wanted
            sold_out |= left[age] < 1e-6
        served, party = served + share * members, party + 1
    return served, party

"""Samples of one part of a day, made to compare decisions with little noise.

The decisions tried in one store meet the same customers. Their samples form a Latin hypercube
over the size of the crowd and each customer's choice. A large crowd is served in parties, each of
which sells the mean and covariance that its members would, so the work has a ceiling.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from policies.tuned.plan import Plan, inner, level_of
from sim.engines import draws
from sim.model.choice import sale_chances
from sim.model.scenario import Scenario
from sim.model.stock import Stores
from sim.runtime.kernels import kernel

_MOST_PARTIES = 32
_DRAWS = 2 * _MOST_PARTIES


class Crowds(NamedTuple):
    """Every cumulative curve of `draws.count_curves`, end to end."""

    curves: np.ndarray
    starts: np.ndarray  # By weekday, then part.


def crowds(scenario: Scenario) -> Crowds:
    curves = [curve for day in draws.count_curves(scenario) for curve in day]
    return Crowds(np.concatenate(curves), np.cumsum([0, *map(len, curves)]))


@kernel
def trade(
    plan: Plan, crowd: Crowds, when: tuple, stores: Stores, luck: tuple, shortages: np.ndarray
) -> None:
    """Sell from `stores`, whose rows run by store, then decision, then sample."""
    days, part = when
    key, visit, decisions, samples = luck
    life = stores.stock.shape[1]
    uniforms, counts = np.empty((samples, _DRAWS)), np.empty(samples, np.int64)
    work = (np.empty(life), np.empty(life), np.empty(life, np.int64))
    for store in range(len(days)):
        stream = draws.part_stream(key, store, visit, part)
        index = days[store] % 7 * len(plan.rule_ages) + part
        curve = crowd.curves[crowd.starts[index] : crowd.starts[index + 1]]
        _draw(stream, curve, uniforms, counts)
        for row in range(store * decisions * samples, (store + 1) * decisions * samples):
            chances, sample = plan.chances[level_of(plan, stores.discount[row])], row % samples
            shelves = (chances, stores.marked[row], plan.freshest_share, plan.substitute)
            shortages[row] = _serve(
                shelves, stores.stock[row], counts[sample], uniforms[sample], work
            )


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
    chances, marked, freshest_share, substitute = shelves
    left, sales, selling = work
    stocked = 0
    for age in range(len(stock)):
        left[age] = stock[age]
        stocked |= (1 if stock[age] > 0 else 0) << age
    waiting, size = float(count), max(count / _MOST_PARTIES, 1.0)
    short, party = 0.0, 0
    while waiting > 1e-6:
        shortage = sale_chances(chances, stocked, marked, freshest_share, substitute, sales)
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

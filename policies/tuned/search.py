"""The decision whose outcome the network values most, found by local search.

A trial is a row (cases to order, ages to mark, discount level). Any trial can be asked for:
`settle` makes it legal, and makes it obey the restriction.
"""

from typing import Any, NamedTuple

import numpy as np

from policies.tuned.features import describe
from policies.tuned.network import Weights, forward, workspace
from policies.tuned.plan import FREE, Plan, days_left, inner, level_of, outer
from sim.model.policy import NO_DISCOUNT, Decisions
from sim.model.shelves import stocked_ages
from sim.model.stock import Stores, order_up_to
from sim.runtime.kernels import kernel

CASES, MARKS, LEVEL = range(3)
_MOST_TRIALS, _ORDER_GRID, _MOST_MOVES = 128, 5, 40
_HOPELESS = 0.5  # In the network's money: about what a clearly wrong order costs.
_NO_TRIALS: Any = np.int64(0)  # For a plain 0, numba would compile each callee a second time.


class Room(NamedTuple):
    """What is open to one store at one decision."""

    fewest: int
    most: int
    stocked: int
    marked: int
    rule_ages: int
    shallowest: int
    deepest: int
    in_force: bool
    at_once: bool  # An order arrives now, and so may be marked.
    oldest_first: bool


@inner
def _room(plan: Plan, day: int, part: int, may_order: bool, stores: Stores, row: int) -> Room:
    stock, in_transit, discount = stores.stock[row], stores.in_transit[row], stores.discount[row]
    fewest, most = 0, plan.most_cases[day % 7] if may_order else 0
    if plan.base_stock != FREE:
        position, limit = _total(stock) + _total(in_transit), most * plan.case_size
        fewest = order_up_to(plan.base_stock, position, plan.case_size, limit) // plan.case_size
        most = fewest
    elif days_left(plan, day) <= len(in_transit):
        most = 0
    stocked = stocked_ages(stock)
    return Room(
        fewest,
        most,
        stocked,
        stores.marked[row] & stocked,
        plan.rule_ages[part],
        level_of(plan, discount),
        len(plan.discounts) - 1,
        discount != NO_DISCOUNT,
        len(in_transit) == 0,
        plan.oldest_first,
    )


@inner
def _total(units: np.ndarray) -> int:
    total = 0
    for slot in range(len(units)):
        total += units[slot]
    return total


@inner
def settle(room: Room, cases: int, marks: int, level: int) -> tuple[int, int, int]:
    cases = min(max(cases, room.fewest), room.most)
    stocked = room.stocked | (1 if room.at_once and cases > 0 else 0)
    marks = (room.marked | (marks if room.rule_ages == FREE else room.rule_ages)) & stocked
    if room.oldest_first:
        marks = stocked & -(marks & -marks)
    level = min(max(level, room.shallowest), room.deepest) if marks else room.shallowest
    return cases, marks, level


def best_trials(
    plan: Plan, weights: Weights, days: np.ndarray, part: int, may_order: bool, stores: Stores
) -> tuple[np.ndarray, np.ndarray]:
    """Each store's best trial, and its value."""
    best, values = np.empty((len(days), 3), np.int64), np.empty(len(days), np.float32)
    bench = Bench(
        np.empty((_MOST_TRIALS, 3), np.int64),
        np.empty((_MOST_TRIALS, len(weights[0])), np.float32),
        workspace(_MOST_TRIALS),
        np.empty(stores.stock.shape[1], np.int64),
        np.empty(stores.in_transit.shape[1], np.int64),
    )
    _search_all(plan, weights, (days, part, may_order), stores, bench, (best, values))
    return best, values


def as_decisions(plan: Plan, trials: np.ndarray, in_force: np.ndarray) -> Decisions:
    # Another scenario's discount in force may be deeper than any of this plan's.
    discount = np.maximum(plan.discounts[trials[:, LEVEL]], in_force)
    marks = trials[:, MARKS].copy()
    return Decisions(
        trials[:, CASES] * plan.case_size, marks, np.where(marks, discount, NO_DISCOUNT)
    )


class Bench(NamedTuple):
    """Working space, in which trials are listed and valued."""

    trials: np.ndarray
    rows: np.ndarray
    work: Weights
    stock: np.ndarray
    in_transit: np.ndarray


@kernel
def _search_all(
    plan: Plan, weights: Weights, when: tuple, stores: Stores, bench: Bench, found: tuple
) -> None:
    days, part, may_order = when
    trials, values = bench.trials, bench.work[2]
    for row in range(len(days)):
        room = _room(plan, days[row], part, may_order, stores, row)
        for age in range(len(bench.stock)):
            bench.stock[age] = stores.stock[row, age]
        for slot in range(len(bench.in_transit)):
            bench.in_transit[slot] = stores.in_transit[row, slot]
        task = (plan, weights, days[row], part, room, bench)
        # First a rough order, then the sets of oldest batches to mark with that order.
        count, span = _NO_TRIALS, room.most - room.fewest
        for point in range(_ORDER_GRID if span else 1):
            cases = room.fewest + (span * point * (point + 2) + 12) // 24
            count = _propose(trials, count, settle(room, cases, room.marked, room.shallowest))
        top = _appraise(task, count) if count > 1 else 0
        count = _propose_marks(trials, room, trials[top, CASES], len(bench.stock))
        top = rival = _appraise(task, count)
        for trial in range(count):
            other_marks = trials[trial, MARKS] != trials[top, MARKS]
            if other_marks and (rival == top or values[trial, 0] > values[rival, 0]):
                rival = trial
        # Marks shift the best order and discount, so the runner-up gets its chance too.
        first, second = _trial(trials, top), _trial(trials, rival)
        first_value, second_value = values[top, 0], values[rival, 0]
        best, value = _climb(task, first, first_value)
        if rival != top and second_value > first_value - _HOPELESS:
            other, other_value = _climb(task, second, second_value)
            if other_value > value:
                best, value = other, other_value
        _put(found[0], row, best)
        found[1][row] = value


@inner
def _trial(trials: np.ndarray, index: int) -> tuple[int, int, int]:
    return trials[index, CASES], trials[index, MARKS], trials[index, LEVEL]


@inner
def _put(trials: np.ndarray, index: int, trial: tuple[int, int, int]) -> None:
    trials[index, CASES], trials[index, MARKS], trials[index, LEVEL] = trial


@outer
def _propose(trials: np.ndarray, count: int, trial: tuple[int, int, int]) -> int:
    """List `trial` unless it is listed; return the new count."""
    for index in range(count):
        if _trial(trials, index) == trial:
            return count
    _put(trials, count, trial)
    return count + 1


@inner
def _propose_marks(trials: np.ndarray, room: Room, cases: int, life: int) -> int:
    count, deep = _NO_TRIALS, (room.shallowest + 2 * room.deepest + 1) // 3
    for freshest in range(life, -1, -1):
        if freshest in (0, life) or room.stocked >> freshest & 1:
            count = _propose(trials, count, settle(room, cases, -1 << freshest, room.shallowest))
            count = _propose(trials, count, settle(room, cases, -1 << freshest, deep))
    return count


@outer
def _climb(task: tuple, trial: tuple[int, int, int], value: float) -> tuple[tuple, float]:
    """Move to the best neighbour until none is better, in ever finer steps of the order."""
    room, bench = task[4], task[5]
    trials, stride = bench.trials, max((room.most - room.fewest) // 12, 1)
    for _ in range(_MOST_MOVES):
        cases, marks, level = trial
        count = _propose(trials, _NO_TRIALS, trial)
        for way in (-1, 1):
            count = _propose(trials, count, settle(room, cases + way * stride, marks, level))
            count = _propose(trials, count, settle(room, cases, marks, level + way))
        if not room.oldest_first:
            for age in range(len(bench.stock)):
                count = _propose(trials, count, settle(room, cases, marks ^ 1 << age, level))
        # The trial in hand was listed only so that no neighbour repeats it.
        count -= 1
        _put(trials, 0, _trial(trials, count))
        top = _appraise(task, count) if count else 0
        if count and bench.work[2][top, 0] > value:
            trial, value = _trial(trials, top), bench.work[2][top, 0]
        elif stride == 1:
            break
        else:
            stride = (stride + 1) // 2
    return trial, value


@outer
def _appraise(task: tuple, count: int) -> int:
    """Value the listed trials; return the index of the first that is best."""
    plan, weights, day, part, room, bench = task
    arrives, slot = (bench.stock, 0) if room.at_once else (bench.in_transit, -1)
    for index in range(count):
        cases, marks, level = _trial(bench.trials, index)
        arrives[slot] += cases * plan.case_size
        store = (bench.stock, bench.in_transit, marks, level if marks or room.in_force else -1)
        describe(plan, day, part, store, bench.rows[index])
        arrives[slot] -= cases * plan.case_size
    forward(weights, bench.rows[:count], bench.work)
    top, values = 0, bench.work[2]
    for index in range(1, count):
        if values[index, 0] > values[top, 0]:
            top = index
    return top


@kernel
def settle_all(plan: Plan, days: np.ndarray, part: int, stores: Stores, trials: np.ndarray) -> None:
    for row in range(len(days)):
        room = _room(plan, days[row], part, part == 0, stores, row)
        cases, marks, level = _trial(trials, row)
        _put(trials, row, settle(room, cases, marks, level))

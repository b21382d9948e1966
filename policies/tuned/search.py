"""The decision whose outcome the network values most, found by local search.

A trial is a row: cases to order, ages to mark, their level, and with a price for each batch, the
last day's own level. Any trial can be asked for: `settle` makes it legal, and obey the restriction.
"""

from typing import Any, NamedTuple

import numpy as np

from policies.tuned.features import describe, read_levels
from policies.tuned.network import Weights, forward, workspace
from policies.tuned.plan import FREE, Plan, days_left, inner, level_of, outer, slot
from sim.model.decisions import largest_order, order_up_to, with_older
from sim.model.policy import NO_DISCOUNT, Decisions
from sim.model.shelves import stocked_ages
from sim.model.stock import Stores, position
from sim.runtime.kernels import kernel

CASES, MARKS, LEVEL, LAST_LEVEL = range(4)
_MOST_TRIALS, _ORDER_GRID, _MOST_MOVES = 128, 5, 40
_HOPELESS = 0.5  # In the network's money: about what a clearly wrong order costs.
_NO_TRIALS: Any = np.int64(0)  # For a plain 0, numba would compile each callee a second time.
Trial = tuple[int, int, int, int]


class Options(NamedTuple):
    """What is open to one store at one decision."""

    fewest: int
    most: int
    stocked: int
    marked: int
    rule_ages: int
    shallowest: int
    deepest: int
    own_price: int  # The last day's age as a mask, where it may have a level of its own.
    in_force: bool
    climbs_ladder: bool
    at_once: bool  # An order arrives now, and so may be marked.
    oldest_first: bool
    minimum: int  # The fewest cases above 0.


class Scratch(NamedTuple):
    """Working space, in which one store's trials are listed and valued."""

    trials: np.ndarray
    costs: np.ndarray
    rows: np.ndarray
    work: Weights
    stock: np.ndarray
    in_transit: np.ndarray
    levels: np.ndarray  # By age: before the decision, and after a trial.


@inner
def _options(plan: Plan, day: int, part: int, may_order: bool, stores: Stores, row: int) -> Options:
    today, case_size, held = slot(day, plan.days.dated), plan.rules.case_size, position(stores, row)
    limit = largest_order(plan.rules, plan.days.most_cases[today] * case_size * may_order, held)
    fewest, most, lead_time = 0, limit // case_size, stores.in_transit.shape[1]
    smallest = plan.rules.smallest_order
    if plan.base_stock != FREE:
        fewest = most = order_up_to(plan.base_stock, held, case_size, limit, smallest) // case_size
    elif days_left(plan, day) <= lead_time:
        most = 0
    stocked, is_open = stocked_ages(stores.stock[row]), plan.days.is_open[today]
    shallowest = 0 if plan.per_batch else level_of(plan, stores.discount[row])
    return Options(
        fewest,
        most,
        stocked,
        stores.marked[row] & stocked,
        plan.rule_ages[part] if is_open else 0,
        shallowest,
        len(plan.odds.discounts) - 1 if is_open and not len(plan.ladder) else shallowest,
        plan.per_batch << stores.stock.shape[1] - 1,
        stores.discount[row] != NO_DISCOUNT,
        is_open and len(plan.ladder) > 0,
        lead_time == 0,
        plan.rules.oldest_first,
        smallest // case_size,
    )


@inner
def settle(options: Options, cases: int, marks: int, level: int, last_level: int) -> Trial:
    cases = min(max(cases, options.minimum if cases > 0 else 0, options.fewest), options.most)
    stocked = options.stocked | (1 if options.at_once and cases > 0 else 0)
    marks = (options.marked | (marks if options.rule_ages == FREE else options.rule_ages)) & stocked
    if options.oldest_first:
        marks = with_older(marks, stocked)
    level = min(max(level, options.shallowest), options.deepest)
    last_level = min(max(last_level, 0), options.deepest) if marks & options.own_price else 0
    return cases, marks, level if marks & ~options.own_price else options.shallowest, last_level


@inner
def _price(plan: Plan, part: int, options: Options, trial: Trial, levels: np.ndarray) -> int:
    """From the levels before a trial, `levels`[0], fill in those after it. Returns the deepest."""
    (_, marks, level, last_level), deepest = trial, -1
    for age in range(levels.shape[1]):
        wanted = last_level if options.own_price >> age & 1 else level
        wanted = plan.ladder[part, age] if options.climbs_ladder else wanted
        wanted = max(wanted, levels[0, age], deepest if options.oldest_first else -1)
        levels[1, age] = wanted if marks >> age & 1 else -1
        deepest = max(deepest, levels[1, age])
    return deepest


def best_trials(
    plan: Plan, weights: Weights, when: tuple[np.ndarray, int, bool], stores: Stores
) -> tuple[np.ndarray, np.ndarray]:
    """Each store's best trial and its value. `when`: the days, the part, and if they order."""
    (count, life), lead_time = stores.stock.shape, stores.in_transit.shape[1]
    best, values = np.empty((count, 4), np.int64), np.empty(count, np.float32)
    scratch = Scratch(
        np.empty((_MOST_TRIALS, 4), np.int64),
        np.empty(_MOST_TRIALS, np.float32),
        np.empty((_MOST_TRIALS, len(weights[0])), np.float32),
        workspace(_MOST_TRIALS),
        np.empty(life, np.int64),
        np.empty(lead_time, np.int64),
        np.empty((2, life), np.int64),
    )
    _search_all(plan, weights, when, stores, scratch, (best, values))
    return best, values


def as_decisions(
    plan: Plan, when: tuple[np.ndarray, int, bool], stores: Stores, trials: np.ndarray
) -> Decisions:
    """Settles the trials in place."""
    own, deepest = np.empty(stores.discounts.shape), np.empty(len(trials))
    _settle_all(plan, when, stores, trials, (deepest, own))
    order, marks = trials[:, CASES] * plan.rules.case_size, trials[:, MARKS].copy()
    return Decisions(order, marks, deepest).having(discounts=own)


@kernel
def _search_all(
    plan: Plan, weights: Weights, when: tuple, stores: Stores, scratch: Scratch, found: tuple
) -> None:
    days, part, may_order = when
    for row in range(len(days)):
        options = _options(plan, days[row], part, may_order, stores, row)
        for age in range(len(scratch.stock)):
            scratch.stock[age] = stores.stock[row, age]
        for due in range(len(scratch.in_transit)):
            scratch.in_transit[due] = stores.in_transit[row, due]
        read_levels(plan, stores, row, scratch.levels[0])
        # A charge for each delivery, or a minimum, makes ordering nothing a peak of its own.
        apart = (plan.delivery > 0 or options.minimum > 1) and options.fewest == 0 < options.most
        for turn in range(1 + apart):
            fewest = options.fewest + turn * options.minimum
            most = 0 if apart and not turn else options.most
            some = Options(fewest, most, *options[2:])
            best, value = _search((plan, weights, days[row], part, some, scratch))
            if not turn or value > found[1][row]:
                _put(found[0], row, best)
                found[1][row] = value


@inner
def _search(task: tuple) -> tuple[Trial, float]:
    """First a rough order, then the sets of oldest batches to mark with that order."""
    options, scratch = task[4], task[5]
    trials, values = scratch.trials, scratch.work[2]
    count, span = _NO_TRIALS, options.most - options.fewest
    for point in range(_ORDER_GRID if span else 1):
        cases = options.fewest + (span * point * (point + 2) + 12) // 24
        count = _propose(
            trials, count, settle(options, cases, options.marked, _NO_TRIALS, _NO_TRIALS)
        )
    top = _appraise(task, count) if count > 1 else 0
    count = _propose_marks(trials, options, trials[top, CASES], len(scratch.stock))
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
    return best, value


@inner
def _trial(trials: np.ndarray, index: int) -> Trial:
    return (
        trials[index, CASES],
        trials[index, MARKS],
        trials[index, LEVEL],
        trials[index, LAST_LEVEL],
    )


@inner
def _put(trials: np.ndarray, index: int, trial: Trial) -> None:
    for column in range(len(trial)):
        trials[index, column] = trial[column]


@outer
def _propose(trials: np.ndarray, count: int, trial: Trial) -> int:
    """List `trial` unless it is listed; return the new count."""
    for index in range(count):
        if _trial(trials, index) == trial:
            return count
    _put(trials, count, trial)
    return count + 1


@inner
def _propose_marks(trials: np.ndarray, options: Options, cases: int, life: int) -> int:
    count, deep = _NO_TRIALS, (options.shallowest + 2 * options.deepest + 1) // 3
    for freshest in range(life, -1, -1):
        if freshest in (0, life) or options.stocked >> freshest & 1:
            for level in (options.shallowest, deep):
                count = _propose(
                    trials, count, settle(options, cases, -1 << freshest, level, level)
                )
    return count


@outer
def _climb(task: tuple, trial: Trial, value: float) -> tuple[Trial, float]:
    """Move to the best neighbour until none is better, in ever finer steps of the order."""
    options, scratch = task[4], task[5]
    trials, stride = scratch.trials, max((options.most - options.fewest) // 12, 1)
    for _ in range(_MOST_MOVES):
        cases, marks, level, last = trial
        count = _propose(trials, _NO_TRIALS, trial)
        for way in (-1, 1):
            for more, deeper, last_deeper in ((way * stride, 0, 0), (0, way, 0), (0, 0, way)):
                near = settle(options, cases + more, marks, level + deeper, last + last_deeper)
                count = _propose(trials, count, near)
        if not options.oldest_first:
            for age in range(len(scratch.stock)):
                count = _propose(
                    trials, count, settle(options, cases, marks ^ 1 << age, level, last)
                )
        # The trial in hand was listed only so that no neighbour repeats it.
        count -= 1
        _put(trials, 0, _trial(trials, count))
        top = _appraise(task, count) if count else 0
        if count and scratch.work[2][top, 0] > value:
            trial, value = _trial(trials, top), scratch.work[2][top, 0]
        elif stride == 1:
            break
        else:
            stride = (stride + 1) // 2
    return trial, value


@outer
def _appraise(task: tuple, count: int) -> int:
    """Value the listed trials; return the index of the first that is best."""
    plan, weights, day, part, options, scratch = task
    stock, levels, values = scratch.stock, scratch.levels, scratch.work[2]
    arrives, due = (stock, 0) if options.at_once else (scratch.in_transit, -1)
    for index in range(count):
        trial = _trial(scratch.trials, index)
        arrives[due] += trial[CASES] * plan.rules.case_size
        level = max(
            _price(plan, part, options, trial, levels), trial[LEVEL] if options.in_force else -1
        )
        store = (stock, scratch.in_transit, trial[MARKS], level, levels[1])
        describe(plan, day, part, store, scratch.rows[index])
        scratch.costs[index] = plan.delivery * (trial[CASES] > 0)
        for age in range(len(stock)):
            scratch.costs[index] += plan.sticker * stock[age] * (levels[1, age] != levels[0, age])
        arrives[due] -= trial[CASES] * plan.rules.case_size
    forward(weights, scratch.rows[:count], scratch.work)
    top = 0
    for index in range(count):
        values[index, 0] -= scratch.costs[index]
        if values[index, 0] > values[top, 0]:
            top = index
    return top


@kernel
def _settle_all(plan: Plan, when: tuple, stores: Stores, trials: np.ndarray, priced: tuple) -> None:
    (days, part, may_order), (deepest, own) = when, priced
    levels, listed = np.empty((2, stores.stock.shape[1]), np.int64), plan.odds.discounts
    for row in range(len(days)):
        options = _options(plan, days[row], part, may_order, stores, row)
        cases, marks, level, last_level = _trial(trials, row)
        trial = settle(options, cases, marks, level, last_level)
        _put(trials, row, trial)
        read_levels(plan, stores, row, levels[0])
        level = _price(plan, part, options, trial, levels)
        # Another scenario's discount in force may be deeper than any of this plan's.
        deepest[row] = max(listed[level], stores.discount[row]) if level >= 0 else NO_DISCOUNT
        for age in range(own.shape[1]):
            chosen = listed[levels[1, age]] if levels[1, age] >= 0 else NO_DISCOUNT
            own[row, age] = max(chosen, stores.discounts[row, age])

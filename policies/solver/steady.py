"""The steady state, by value iteration over the daily or weekly cycle.

Whatever values a sweep starts from, the least and the greatest change that it makes bracket the
optimum (MacQueen's bounds). So the start can be shifted or damped without harm to the proof, and
all sweeps but the last can be rough.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from policies.saved import Record
from policies.solver.backup import Days, SolvedDay
from policies.solver.checkpoints import Checkpoint
from policies.solver.spans import change_bounds, largest
from sim.runtime import progress

# A sweep that leaves more of the span than this is taken to be going round a periodic chain.
_STALLED = 0.9
_DAMPING = 0.3
_ROUNDING = 2e-14
_DAILY_FALL = 0.3  # What a day is taken to leave of the span, until two sweeps have shown it.
_HARMLESS = 0.01


class Cycle(NamedTuple):
    days: list[SolvedDay]  # Values are relative where the objective is undiscounted.
    gain: float  # The mean per day, where undiscounted.
    error_bound: float
    iterations: int
    converged: bool
    best_levels: int  # How many levels, from the shallowest, are proved to have that mean.


def settle(
    backups: Days,
    start: int,
    limits: tuple[float, int],
    follow: list[np.ndarray] | None = None,
    checkpoint: Checkpoint | None = None,
) -> Cycle:
    """Sweep the cycle that begins on day `start`; with `follow`, under those morning actions.

    `limits` are the tolerance and the most sweeps.
    """
    problem, (tolerance, max_iterations) = backups.problem, limits
    length, discount = len(problem.shapes.cycle), problem.scenario.objective.discount
    # What a change per sweep adds up to: per day, or over all later sweeps as seen from the
    # cycle's last day, whose values it moves most.
    reach = 1 / length if discount == 1 else discount / (1 - discount**length)
    values, span, damped = problem.closing_values(start), np.inf, False
    if record := checkpoint and checkpoint.load():
        values = record.arrays["values"]
    is_rough = backups.aim_within(0 if record else np.inf)
    # Until an order has had time to arrive and expire, a slow fall means nothing.
    unsettled_days = 3 * (problem.layouts.life + problem.scenario.supply.lead_time)
    with progress.task("Solving", None) as advance:
        for iteration in range(1, max_iterations + 1):
            days = _sweep(backups, start, values, follow)
            low, high, lows = _bracket(backups, days, values)
            close_enough = max(tolerance / reach, _ROUNDING * largest(values))
            converged = high - low <= close_enough and not is_rough
            if converged or iteration == max_iterations:
                break
            damped |= iteration * length > unsettled_days and high - low > _STALLED * span
            if is_rough:
                fall = min((high - low) / span, 1) if 0 < span < np.inf else _DAILY_FALL**length
                is_rough = backups.aim_within(_harmless_error(high - low, fall, close_enough))
            span, latest = high - low, days[0].values
            days = []  # Frees the tables before the next sweep.
            with np.errstate(invalid="ignore"):  # A state that breaks the rule is worth -inf.
                values = latest + _DAMPING * _finite(values - latest) if damped else latest
            values = values - values[0, 0]
            if checkpoint:
                checkpoint.offer(partial(Record, {}, {"values": values}))
            advance(1)
    backups.aim_within(0)
    error = (high - low) / 2 * reach
    error += sum(day.error for day in days) * (reach if discount == 1 else reach + 1)
    if discount < 1:
        for offset, day in enumerate(days):
            day.values[:] += (low + high) / 2 * reach * discount ** (length - 1 - offset)
    best_levels = max(
        level + 1 for level, it in lows.items() if it >= min(low, high - close_enough)
    )
    return Cycle(days, (low + high) / 2 * reach, error, iteration, converged, best_levels)


def _harmless_error(span: float, fall: float, close_enough: float) -> float:
    """Far less than the next sweep will still be wrong by, or 0 if it may be the last."""
    return 0.0 if span * fall < 3 * close_enough else _HARMLESS * span * fall**2


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, copy=False, nan=0.0, posinf=0.0, neginf=0.0)


def _sweep(
    backups: Days, start: int, values: np.ndarray, follow: list[np.ndarray] | None
) -> list[SolvedDay]:
    days: list[SolvedDay] = []
    for offset in reversed(range(len(backups.problem.shapes.cycle))):
        days.append(backups.day(start + offset, values, follow[offset] if follow else None))
        values = days[-1].values
    return days[::-1]


def _bracket(
    backups: Days, days: list[SolvedDay], before: np.ndarray
) -> tuple[float, float, dict[int, float]]:
    """The least and greatest change that bear on the opening state; and for each level beyond
    which the policy never goes, the least change up to that level."""
    layouts = backups.problem.layouts
    low, high = change_bounds(days[0].values, before).T
    if layouts.unmarked == 1 or backups.problem.scenario.objective.discount < 1:
        return low.min(), high.max(), {layouts.levels: low.min()}
    # A discount that never resets gives deeper levels a lower mean for ever. The store starts at
    # the shallowest, so the lower bound may ignore the levels that the policy never enters.
    deepest = np.zeros(layouts.levels, np.int64)
    for actions in (actions for day in days for actions in day.actions):
        for level, codes in zip(layouts.floors, actions, strict=True):
            chosen = layouts.floors[codes.astype(np.int64) % layouts.count]
            deepest[level] = max(deepest[level], chosen.max())
    closed = np.flatnonzero(np.maximum.accumulate(deepest) <= np.arange(len(deepest)))
    lows = {int(level): low[layouts.floors <= level].min() for level in closed}
    return lows[closed[0]], high.max(), lows


def handover(backups: Days, cycle: Cycle, first_days: int) -> np.ndarray:
    """The values against which the days before the cycle are decided.

    Undiscounted, a level with a lower mean loses without end, which relative values do not show.
    It is charged more here than those days could gain by going there.
    """
    problem, values = backups.problem, cycle.days[0].values
    trapped = problem.layouts.floors >= cycle.best_levels
    if not (first_days and trapped.any()):
        return values
    units = (
        max(sum(shape.stock) for shape in problem.shapes.first) + 2 * problem.schedule.means.max()
    )
    at_stake = problem.at_stake * units
    return values - (2 * largest(values) + 2 * first_days * at_stake) * trapped[:, None]

"""A day that sold out says "at least this many". This is what else it says.

Each day has a share `stocked`: the part of its customers who came while there was stock. It is 1
on an ordinary day, 0 on a day with nothing to sell, and UNTIMED if nobody knows when it ran out.
"""

from math import erfc, exp, pi, sqrt

import numpy as np

from sim.runtime.kernels import hot_loop, kernel

UNTIMED = -1.0
# A sold-out day always argues for more than was expected, so a run of them would feed on itself.
# Shops stock near their demand: a day is completed to this many times the best recent one at most.
_BEYOND_THE_BEST, _RECENT_DAYS = 1.35, 56
EVERY_DAY = 7  # In a row of odds of a jump, after each weekday's own.
JUMP = 2.5  # In standard deviations.
_JUMPS, _WEEKDAY_JUMPS = 0.005, 0.012  # The prior odds, for each day that is seen.
_SUREST = 30.0  # Odds. Higher ones would linger long after demand is found.
_MOST_TOLD = 1.6  # By one day, in log odds: a coach party that empties the shelf is no jump.


@hot_loop
def completed(seen: float, stocked: float, due: float, relative: float, most: float) -> tuple:
    """The day's expected demand, and the share of its variance that is still unknown.

    Before the day, demand had the mean `due` and the variance `relative` times its square.
    """
    if stocked >= 1:
        return seen, 0.0
    if stocked == UNTIMED:
        demand, unknown = _at_least(max(seen - 0.5, 0.5 * seen), due, relative)
    else:  # The day's pace so far and the expected day each count by how sure they are.
        excess = max(relative * due - 1, 0.1)
        unknown = (1 - stocked) / (1 + excess * stocked)
        demand = seen + unknown * (due + excess * seen)
    return max(min(demand, most), seen), unknown


@hot_loop
def _at_least(least: float, due: float, relative: float) -> tuple:
    """The cube root of demand is nearly normal (Wilson and Hilferty), and is cut off here."""
    ninth = min(relative, 3.0) / 9
    centre, spread = 1 - ninth, sqrt(ninth)
    score = ((least / due) ** (1 / 3) - centre) / spread
    beyond = score + 1 / score if score > 8 else 0.0
    if score <= 8:
        beyond = sqrt(2 / pi) * exp(-(score**2) / 2) / erfc(score / sqrt(2))
    plain = centre**3 + 3 * centre * ninth
    more = spread * beyond * (3 * centre**2 + 3 * centre * spread * score + ninth * (2 + score**2))
    return due * (1 + more / plain), max(1 - beyond * (beyond - score), 0.0)


@hot_loop
def revise_odds(odds: np.ndarray, weekday: int, error: float, untimed: bool) -> None:
    """The odds that sell-outs hide a jump in demand, after a day with this standardised `error`.

    Each `untimed` sell-out raises them by how unlikely it was, and a day with stock to spare lowers
    them. The hour of a sell-out shows its demand well enough, and counts as a whole day does.
    """
    told = min(JUMP * (error - JUMP / 2), 0.0)
    if untimed:  # Nearly minus the log of the chance of that, given such days' mean error.
        told = min(0.55 * max(error, 0.0) + 0.43 * max(error, 0.0) ** 2, _MOST_TOLD)
    odds[weekday] = min((odds[weekday] + _WEEKDAY_JUMPS) * exp(told), _SUREST)
    odds[EVERY_DAY] = min((odds[EVERY_DAY] + _JUMPS) * exp(told), _SUREST)


@kernel
def all_completed(
    seen: np.ndarray, stocked: np.ndarray, due: np.ndarray, relative: np.ndarray, most: np.ndarray
) -> np.ndarray:
    found = np.empty(len(seen))
    for day in range(len(seen)):
        found[day] = completed(seen[day], stocked[day], due[day], relative[day], most[day])[0]
    return found


@kernel
def ceilings(seen: np.ndarray) -> np.ndarray:
    """[day]: the most that `completed` may make of it. Days that are NaN do not count."""
    found, recent, count, best = np.zeros(len(seen)), np.zeros(_RECENT_DAYS), 0, 0.0
    for day in range(len(seen)):
        if seen[day] == seen[day]:
            leaves, recent[count % _RECENT_DAYS] = recent[count % _RECENT_DAYS], seen[day]
            count, best = count + 1, recent.max() if leaves >= best else max(best, seen[day])
        found[day] = _BEYOND_THE_BEST * best
    return found

"""Shared limits: the last unit goes where it earns most.

Arrays are `gains[item, case]`, what each further case adds; `uses[limit, item]`, what one case
takes of each limit; and `at_most[limit]`. A gain of NaN or -inf ends an item's cases.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

# Three uses of 0.1 must fit a limit of 0.3.
SLACK = 1 + 1e-12
_GAP = 1e-4  # Of the best total.


def share_out(gains: Any, uses: Any, at_most: Any, least: Any = 0) -> np.ndarray:
    """The cases of each item that earn most within the limits, to 0.01%.

    Gains need not fall, so a delivery's cost can be taken off the first. An item gets no case,
    or at least its `least`.
    """
    gains = np.nan_to_num(np.array(gains, float, ndmin=2), nan=-np.inf, neginf=-np.inf)
    room = np.array(at_most, float, ndmin=1) * SLACK
    uses = np.array(uses, float).reshape(len(room), len(gains))
    totals = np.column_stack([np.zeros(len(gains)), gains.cumsum(axis=1)])
    counts = np.arange(totals.shape[1])
    totals[:, 1:][np.broadcast_to(counts[1:] < np.reshape(least, (-1, 1)), gains.shape)] = -np.inf
    totals[(uses[..., None] * counts > room[:, None, None]).any(axis=0)] = -np.inf
    cases = totals.argmax(axis=1)
    if (uses @ cases > room).any():
        rivals = uses.any(axis=0)
        cases[rivals] = _knapsack(totals[rivals], uses[:, rivals], room)
    return cases


def _knapsack(totals: np.ndarray, uses: np.ndarray, room: np.ndarray) -> np.ndarray:
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import csr_array

    # More cases are an option only where they earn more than any fewer do.
    item, fewer = np.nonzero(totals[:, 1:] > np.maximum.accumulate(totals, axis=1)[:, :-1])
    worth, taken = totals[item, fewer + 1], uses[:, item] * (fewer + 1)
    one_each = csr_array((np.ones(len(item)), (item, np.arange(len(item)))))
    scale = np.where(room > 0, room, 1)
    for margin in (0, 1e-5):  # The solver may overstep a limit by its own tolerance.
        rules = [
            LinearConstraint(one_each, ub=1),
            LinearConstraint(taken / scale[:, None], ub=room / scale * (1 - margin)),
        ]
        options = {"mip_rel_gap": _GAP, "presolve": False}
        found = milp(
            -worth / worth.max(), constraints=rules, integrality=1, bounds=(0, 1), options=options
        )
        chosen = found.x > 0.5
        cases = np.bincount(item[chosen], fewer[chosen] + 1, len(totals)).astype(np.int64)
        if (uses @ cases <= room).all():
            break
    return cases


@register_jitable
def cut_to_fit(
    cases: np.ndarray, gains: np.ndarray, uses: np.ndarray, at_most: np.ndarray, least: np.ndarray
) -> None:
    """`share_out` for a simulation's inner loop: greedy, in place, and never above `cases`.

    It drops whichever case earns least for the room that it frees, then refills any gap.
    """
    wanted, room = cases.copy(), at_most * SLACK
    for item in range(len(cases)):
        room -= uses[:, item] * cases[item]
    while True:
        best, most, steps = -1, -np.inf, 0
        is_over = room.min() < 0
        for item in range(len(cases)):
            if is_over:
                step = -1 if cases[item] > max(least[item], 1) else -cases[item]
            else:
                step = max(least[item] - cases[item], 1) * (cases[item] < wanted[item])
            rate = _rate(gains[item], cases[item], step, uses[:, item], room, at_most)
            if rate > most:
                best, most, steps = item, rate, step
        if best < 0:
            return
        cases[best] += steps
        for limit in range(len(room)):
            room[limit] -= uses[limit, best] * steps


@register_jitable
def _rate(
    gains: np.ndarray, cases: int, step: int, uses: np.ndarray, room: np.ndarray, at_most: Any
) -> float:
    """What a step gains for each share of the limits that it moves, or -inf if it is no help."""
    moved, gain = 0.0, 0.0
    for limit in range(len(room)):
        if step > 0 and uses[limit] * step > room[limit]:
            return -np.inf
        if step > 0 or room[limit] < 0:
            moved += uses[limit] * abs(step) / max(at_most[limit], 1e-9)
    for case in range(min(cases, cases + step), max(cases, cases + step)):
        gain += gains[case] if step > 0 else -gains[case]
    return gain / moved if moved else -np.inf

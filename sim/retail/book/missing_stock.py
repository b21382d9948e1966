"""Stock that the book has and the shelf has not, where nobody counts.

Shoppers who pass old units by, theft and short deliveries all leave the book with too many. Its
arithmetic would pass them on from batch to batch for ever, and take each sell-out for a slow day.
But an empty shelf shows: sales stop short, and the book is left with the same number each time.

So there is a chance for each number of missing units, in a shop that seldom loses any, in one that
often does, and in one that loses a few every day. Each day's sales weigh them.
"""

from math import erf, sqrt

import numpy as np
from numba.extending import register_jitable

from sim.runtime.kernels import hot_loop

_STEPS = 200
# For each kind of shop: its prior chance, the chance that a day loses some, and their usual share
# of a day's demand.
_KINDS, _LOSES, _USUAL_LOSS = (0.6, 0.25, 0.15), (0.01, 0.3, 0.95), (0.15, 0.15, 0.05)
_KIND_KEPT = 0.98
_FREAK = 0.02  # The chance of a day that the forecast says nothing about.


@register_jitable
def none_missing() -> np.ndarray:
    """Chances by [kind of shop, steps of missing stock]."""
    chances = np.zeros((len(_KINDS), _STEPS))
    for kind, chance in enumerate(_KINDS):
        chances[kind, 0] = chance
    return chances


def step_for(means: np.ndarray, portion: float) -> float:
    """One portion, or as many as it takes for the steps to span two of the busiest days."""
    return portion * max(np.ceil(2 * np.fmax.reduce(means, initial=0) / portion / _STEPS), 1)


@hot_loop
def write_off(chances: np.ndarray, steps: float) -> None:
    """The book has dropped so many, by expiry or, if infinite, by a count."""
    gone = int(min(steps + 0.5, _STEPS))
    if not (gone and chances[1, 1]):  # If even one is ruled out, so are more.
        return
    for kind in range(len(chances)):
        for missing in range(1, _STEPS):
            chance, chances[kind, missing] = chances[kind, missing], 0.0
            chances[kind, max(missing - gone, 0)] += chance


@hot_loop
def is_empty(chances: np.ndarray, left: float, sold: float, mean: float, variance: float) -> bool:
    """Weigh a day that ended with stock `left` in the book. All is in steps."""
    last, spread = int(left + 0.5), sqrt(variance + 0.1)
    at_least = _above((sold - 0.5 - mean) / spread) if sold else 1.0
    exactly = at_least - _above((sold + 0.5 - mean) / spread)
    exactly, at_least = exactly + _FREAK / (2 * mean + 1), at_least + _FREAK
    total, empty = 0.0, 0.0
    for kind in range(len(chances)):
        lost, further = 0.0, 1 - 1 / (1 + _USUAL_LOSS[kind] * mean)
        for missing in range(_STEPS):
            before = chances[kind, missing]
            chance = (1 - _LOSES[kind]) * before + (1 - further) * lost
            lost = further * lost + _LOSES[kind] * before
            chance *= exactly if missing < last else at_least * (missing == last)
            chances[kind, missing], total = chance, total + chance
            empty += chance * (missing == last)
    for kind in range(len(chances)):
        for missing in range(_STEPS):
            chances[kind, missing] *= _KIND_KEPT / total
        chances[kind, 0] += (1 - _KIND_KEPT) * _KINDS[kind]
    return last > 0 and empty > total / 2


@hot_loop
def _above(score: float) -> float:
    return 0.5 - 0.5 * erf(score / sqrt(2))

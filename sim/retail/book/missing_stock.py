"""Stock that the book has and the shelf has not, where nobody counts.

Shoppers who pass old units by, breakage and short deliveries all leave the book with too many. It
would then take each sell-out for a slow day, and the list would starve the shelf. But an empty
shelf shows: sales stop short, and the book is left with much the same number each time.

So there is a chance for each amount that may be missing, in each of three kinds of shop, and each
day's sales weigh them. Amounts are in steps, which are portions unless the item sells hundreds.
"""

from math import erf, exp, sqrt

import numpy as np
from numba.extending import register_jitable

from sim.runtime.kernels import hot_loop

_STEPS = 200
# Of stock that keeps, losses add up. For each kind of shop: its prior chance, the chance that a day
# loses some, and their usual share of a day's demand.
_KINDS, _LOSES, _USUAL_LOSS = (0.6, 0.25, 0.15), (0.01, 0.3, 0.95), (0.15, 0.15, 0.08)
# A one-day item lacks a fixed number each day, so many per cent, or about so many.
_FIXED, _PER_CENT, _ABOUT = range(3)
_MOST_LACKING, _EVER_LACKS, _LACKS_MORE = 25, 0.2, 0.8
_KEPT = 0.98  # The chance that a shop is as it was the day before.
_MOST_TOLD = (
    5.0  # Scales the most odds that a day gives, or a fall in demand would pass for a loss.
)


@register_jitable
def none_missing() -> np.ndarray:
    """Chances by [kind of shop, amount missing]."""
    chances = np.zeros((len(_KINDS), _STEPS))
    for kind, chance in enumerate(_KINDS):
        chances[kind, 0] = chance
    return chances


def step_for(means: np.ndarray, portion: float) -> float:
    """One portion, or as many as it takes for the steps to span two of the busiest days."""
    return portion * max(np.ceil(2 * np.fmax.reduce(means, initial=0) / portion / _STEPS), 1)


@hot_loop
def odds_if_empty(sold: float, mean: float, variance: float) -> float:
    """How much likelier these sales are if they were all that there was, than if more was left."""
    spread = sqrt(variance + 0.1)
    at_least = _above((sold - 0.5 - mean) / spread) if sold else 1.0
    exactly = at_least - _above((sold + 0.5 - mean) / spread)
    return min((at_least + 1e-9) / (exactly + 1e-9), _MOST_TOLD * (5 + spread))


@hot_loop
def _above(score: float) -> float:
    return 0.5 - 0.5 * erf(score / sqrt(2))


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
def is_empty(chances: np.ndarray, left: int, mean: float, odds: float) -> bool:
    """Weigh a day that ended with stock `left` in the book. `odds` are from `odds_if_empty`."""
    total, empty = 0.0, 0.0
    for kind in range(len(chances)):
        lost, further = 0.0, 1 - 1 / (1 + _USUAL_LOSS[kind] * mean)
        for missing in range(_STEPS):
            before = chances[kind, missing]
            chance = (1 - _LOSES[kind]) * before + (1 - further) * lost
            lost = further * lost + _LOSES[kind] * before
            chance *= odds if missing == left else 1.0 * (missing < left)
            chances[kind, missing], total = chance, total + chance
            empty += chance * (missing == left)
    for kind in range(len(chances)):
        for missing in range(_STEPS):
            chances[kind, missing] *= _KEPT / total
        chances[kind, 0] += (1 - _KEPT) * _KINDS[kind]
    return left > 0 and empty > total / 2


@hot_loop
def was_short(chances: np.ndarray, left: int, stocked: float, odds: float) -> bool:
    """The same for a one-day item, of which the book had `stocked` that morning."""
    total, empty = 0.0, 0.0
    for kind in range(len(chances)):
        prior = _EVER_LACKS * (1 - _LACKS_MORE)
        for amount in range(_MOST_LACKING):
            chance = _KEPT * chances[kind, amount]
            chance += (1 - _KEPT) * (prior if amount else 1 - _EVER_LACKS) / len(chances)
            prior *= _LACKS_MORE if amount else 1.0
            lacks = int(stocked * amount / 100 + 0.5) if kind == _PER_CENT else amount
            fewer, as_many = 1.0 * (lacks < left), 1.0 * (lacks == left)
            if kind == _ABOUT:
                fewer, as_many = _poisson(amount, left)
            chances[kind, amount] = chance * (fewer + as_many * odds)
            total, empty = total + chances[kind, amount], empty + chance * as_many * odds
    for kind in range(len(chances)):
        for amount in range(_MOST_LACKING):
            chances[kind, amount] /= total
    return left > 0 and empty > total / 2


@hot_loop
def _poisson(mean: int, count: int) -> tuple[float, float]:
    """The chances of less than `count`, and of just that."""
    below, chance = 0.0, exp(-mean)
    for each in range(min(count, 3 * _MOST_LACKING)):
        below, chance = below + chance, chance * mean / (each + 1)
    return below, chance

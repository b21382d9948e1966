"""A crowd at the shelves, as flows: the model's chances of buying each age, until it sells out.

Stock is by age, freshest first, and `off` has each batch's discount or NO_DISCOUNT. Demand is what
the usual shelf would sell at the regular price. The cost does not grow with the crowd.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.choice import sale_chances
from sim.model.policy import NO_DISCOUNT
from sim.retail.learn.shoppers.belief import Choices
from sim.runtime.kernels import hot_loop, kernel

NONE_LEFT = 1e-7
_SLOTS = 128
# A row of rates has each age's, and then these, from its end.
_MISSED, _ALL, _OLDEST = -1, -2, -3


class Memo(NamedTuple):
    """The rates of the shelves that have been met, for each unit of demand."""

    keys: np.ndarray
    rates: np.ndarray


class Sold(NamedTuple):
    demand: float  # That came meanwhile.
    units: float
    marked: float  # Of those units.
    takings: float  # In regular prices.
    missed: float


@register_jitable
def new_memo(life: int) -> Memo:
    return Memo(np.full(_SLOTS, -1, np.int64), np.zeros((_SLOTS, life + 3)))


@hot_loop
def _work_out(choices: Choices, stock: np.ndarray, off: np.ndarray, rates: np.ndarray) -> None:
    life, stocked, marked = len(stock), 0, 0
    for age in range(life):
        stocked |= (stock[age] > 0) << age
        marked |= (off[age] != NO_DISCOUNT) << age
    missed = sale_chances(choices.odds, stocked, marked, off, rates[:life])
    rates[_MISSED], rates[_ALL], rates[_OLDEST] = missed / choices.buyers, 0.0, 0
    for age in range(life):
        rates[age] /= choices.buyers
        if rates[age] > 0:
            rates[_ALL], rates[_OLDEST] = rates[_ALL] + rates[age], age


@register_jitable(_nrt=False, inline="always")
def sell(
    choices: Choices, memo: Memo, stock: np.ndarray, off: np.ndarray, crowd: tuple, until: float
) -> Sold:
    """Take the sales out of `stock`, and stop early once `until` units are sold.

    `crowd` is its demand, and a normal score for how many more than usual choose the oldest batch.
    """
    (wanted, luck), life, rates = crowd, len(stock), memo.rates
    left, units, marked, takings, missed = wanted, 0.0, 0.0, 0.0, 0.0
    while left > NONE_LEFT and units < until - NONE_LEFT:
        key = np.int64(0)
        for age in range(life):
            key = key * 1_000_003 + (stock[age] > 0) + 2 * int(1e4 * (1 + off[age]))
        slot = (key * 0x2545F4914F6CDD1D >> 40) & (_SLOTS - 1)
        if memo.keys[slot] != key:
            _work_out(choices, stock, off, rates[slot])
            memo.keys[slot] = key
        total, oldest = rates[slot, _ALL], int(rates[slot, _OLDEST])
        span, first, others = left, rates[slot, oldest], 1.0
        if total > first:
            least = min(first, total - first)
            shift = luck * np.sqrt(first * (total - first) / (total * max(wanted, 1.0)))
            shift = min(max(shift, -least), least)
            first, others = first + shift, 1 - shift / (total - first)
        if units + span * total > until:
            span = (until - units) / total
        for age in range(oldest + 1):
            rate = first if age == oldest else others * rates[slot, age]
            if rate * span > stock[age]:
                span = stock[age] / rate
        for age in range(oldest + 1):
            taken = span * (first if age == oldest else others * rates[slot, age])
            stock[age] = stock[age] - taken if stock[age] - taken > NONE_LEFT else 0.0
            if off[age] != NO_DISCOUNT:
                marked, takings = marked + taken, takings - off[age] * taken
        units, takings = units + span * total, takings + span * total
        left, missed = left - span, missed + span * rates[slot, _MISSED]
    return Sold(wanted - left, units, marked, takings, missed)


@kernel
def sold_from(choices: Choices, stock: np.ndarray, off: np.ndarray, wanted: float) -> tuple:
    """What an ordinary crowd buys of each age, and the demand that it leaves unmet."""
    left = stock * 1.0
    missed = sell(choices, new_memo(len(stock)), left, off, (wanted, 0.0), np.inf).missed
    return stock - left, missed

"""What befalls a delivery, and shrink. The engines and the solver share these rules."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sim.model.groups import Mishap, Supply
from sim.model.stock import Stores

_ROUNDING = 1e-9  # So that 0.29 of 100 cases is 29.


class Fates(NamedTuple):
    """An entry for each way in which a delivery can turn out, as promised included."""

    chance: np.ndarray
    share: np.ndarray
    age: np.ndarray
    late: np.ndarray
    case_size: int
    capacity: int


def fates(supply: Supply) -> Fates:
    rest = max(1 - sum(mishap.chance for mishap in supply.mishaps), 0.0)
    listed = [mishap for mishap in (*supply.mishaps, Mishap(chance=rest)) if mishap.chance]
    columns = zip(*((it.chance, it.share, it.days_old, it.late) for it in listed), strict=True)
    chance, share, age, late = map(np.array, columns)
    return Fates(chance, share, age, late, supply.case_size, supply.capacity)


@register_jitable
def units_that_come(fates: Fates, fate: int, promised: int) -> int:
    """The cases that do not come are those above the share, rounded down."""
    cases = promised // fates.case_size
    return promised - (cases - int(fates.share[fate] * cases + _ROUNDING)) * fates.case_size


@register_jitable
def units_taken_in(fates: Fates, age: int, held: int, units: int) -> int:
    """Old units join a batch that already holds `held`, as far as it has room."""
    return min(units, max(fates.capacity - held, 0)) if age else units


@register_jitable
def unload(
    stores: Stores, row: int, fates: Fates, fate: int, promised: int, late: np.ndarray
) -> int:
    """Put what came in the place of what was `promised`, or set it aside by age in `late`.

    Returns the units to be refunded.
    """
    stock, age, units = stores.stock[row], fates.age[fate], units_that_come(fates, fate, promised)
    stock[0] -= promised
    if fates.late[fate]:
        late[age] = units
    else:
        units = units_taken_in(fates, age, stock[age], units)
        stock[age] += units
    return promised - units


@register_jitable
def unload_late(stores: Stores, row: int, fates: Fates, late: np.ndarray) -> int:
    """Late units take no mark from a batch that has sold out. Returns those turned away."""
    stock, refused = stores.stock[row], 0
    for age in range(len(late)):
        if late[age] and not stock[age]:
            stores.marked[row] &= ~(1 << age)
        units = units_taken_in(fates, age, stock[age], late[age])
        stock[age] += units
        refused += late[age] - units
    return refused


def survivors(most: int, shrink: float) -> np.ndarray:
    """[held, left]: the chance of each number of units after a night's shrink."""
    table = np.zeros((most + 1, most + 1))
    table[0, 0] = 1.0
    for held in range(1, most + 1):
        table[held] = shrink * table[held - 1]
        table[held, 1:] += (1 - shrink) * table[held - 1, :-1]
    return table

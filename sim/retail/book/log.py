"""What the book knows of an item besides its sales: its lists, and every move of its stock.

Amounts are in the sales file's unit. An `hour` of 0 is the morning, before opening.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

# At one moment, moves take effect in this order.
DELIVERED, COUNTED, BATCH, NONE_ON_ORDER, ON_ORDER, ORDERED, STICKERED, WASTED = range(8)


class Move(NamedTuple):
    day: int
    hour: float
    kind: int
    date: float = np.nan  # A batch's last selling day, or the day that an order is due.
    units: float = 0.0
    discount: float = 0.0


class Listed(NamedTuple):
    """One line of a list that was made, with what was believed then."""

    day: int
    hour: float
    passed: float  # The share of the day's customers who had come.
    is_counted: float  # 1 if its stock was known, and 0 if that was a guess.
    due: float  # The day of its order's delivery, or NaN if none could be placed.
    order: float
    mean: float  # Of that day's demand, as are the next four.
    variance: float
    q10: float
    q50: float
    q90: float
    price: float
    factor: float  # What the price did to demand, beside the till's earlier prices.
    unit_cost: float
    waste_cost: float


def _rows(rows: Iterable[tuple], kind: type) -> np.ndarray:
    return np.array(list(rows), float).reshape(-1, len(kind._fields))  # type: ignore[attr-defined]


def _in_order(rows: np.ndarray, more: np.ndarray, keys: int) -> np.ndarray:
    """Both, by their first columns. `rows` are in order already."""
    if not len(more):
        return rows
    settled = np.searchsorted(rows[:, 0], more[:, 0].min())
    rest = np.concatenate([rows[settled:], more])
    return np.concatenate([rows[:settled], rest[np.lexsort(rest.T[keys - 1 :: -1])]])


class Log(NamedTuple):
    """Rows of `Move` and of `Listed`, in order of time."""

    moves: np.ndarray = _rows((), Move)
    lists: np.ndarray = _rows((), Listed)

    def having(self, moves: Iterable[tuple] = (), lists: Iterable[tuple] = ()) -> "Log":
        return Log(
            _in_order(self.moves, _rows(moves, Move), 3),
            _in_order(self.lists, _rows(lists, Listed), 2),
        )

    def before(self, day: int, hour: float = 0.0) -> "Log":
        return Log(*(it[(it[:, 0] < day) | ((it[:, 0] == day) & (it[:, 1] < hour))] for it in self))

    @property
    def listed(self) -> Any:
        """A `Listed` with each field as an array."""
        return Listed(*self.lists.T)

    @property
    def days_counted(self) -> np.ndarray:
        """A recount that was only estimated leaves a count's moves too, and is not among them."""
        listed, counts = self.listed, self.moves[self.moves[:, 2] == COUNTED]
        estimated = (listed.day * 24 + listed.hour)[(listed.hour > 0) & (listed.is_counted == 0)]
        return counts[~np.isin(counts[:, 0] * 24 + counts[:, 1], estimated), 0]

    @property
    def start(self) -> float:
        """The first day that it knows of."""
        return min((rows[0, 0] for rows in self if len(rows)), default=np.inf)

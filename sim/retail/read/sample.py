"""What the columns of a sales file look like, judged by its first rows."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from sim.retail.read import dates, values
from sim.retail.read.grid import Column, column_of_cells
from sim.retail.read.numerals import is_money, number

# Enough distinct cells to tell what kind a column is.
_GLANCE = 100
_CALENDAR_WORDS = (
    r"^((mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?|weekday|weekend|morning|afternoon|evening|night"
    r"|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?|spring|summer|autumn|fall|winter)$"
)


class Sampled:
    """One column's first rows."""

    def __init__(self, column: Column) -> None:
        self.column, self.header = column, column.header
        self.filled = ~column.blank & ~column.failed
        self.codes, self.rows = column.codes, int(self.filled.sum())
        used, counts = np.unique(column.codes[self.filled], return_counts=True)
        self.distinct = len(used)
        self._seen, self._counts = column.values.take(used[:_GLANCE]), counts[:_GLANCE]

    def emptied(self) -> "Sampled":
        """So that no role is offered a column that is known to mislead."""
        return Sampled(column_of_cells(self.header, [""])._replace(codes=0 * self.codes))

    def says(self, pattern: str) -> bool:
        """Whether the header has this in it. Underscores and capitals part its words."""
        words = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", self.header)
        return bool(re.search(pattern, words, re.IGNORECASE))

    def mostly(self, pattern: str) -> bool:
        return bool((self.column.matches(pattern) & self.filled).sum() > self.rows / 2)

    def _most(self, which: list | np.ndarray) -> bool:
        return bool(self._counts @ np.array(which, bool) > self._counts.sum() / 2)

    @cached_property
    def is_number(self) -> bool:
        cells = self._seen.to_pylist()
        return self._most([np.isfinite([number(c), number(c, "comma")]).any() for c in cells])

    @cached_property
    def is_money(self) -> bool:
        return self._most(list(map(is_money, self._seen.to_pylist())))

    @cached_property
    def is_date(self) -> bool:
        return bool(self.rows) and self._most(
            dates.are_dates(self.column._replace(values=self._seen))
        )

    @cached_property
    def is_clock(self) -> bool:
        return self.mostly(r"^(上午|下午|午前|午後|오전|오후)?\s*\d|\d{4}.*\d:\d\d")

    @cached_property
    def is_label(self) -> bool:
        """Whether a few values recur, and are no flags, times or words of the calendar."""
        if not 2 <= self.distinct <= self.rows / 3 or self.rows < len(self.codes) / 2:
            return False
        flags = not self.is_number and np.isfinite(values.flags(self.column)).mean() > 0.9
        dated = not self.is_number and (self.is_date or self.mostly(r"^\d\d?:\d\d"))
        return not (flags or dated or self.mostly(_CALENDAR_WORDS))

    @cached_property
    def numbers(self) -> np.ndarray:
        """Without their signs."""
        point, comma = values.readings(self.column).values()
        return np.abs(point if np.isnan(point).sum() <= np.isnan(comma).sum() else comma)[
            self.codes
        ]

    @cached_property
    def is_whole(self) -> bool:
        if not self.is_number or self.is_money:
            return False
        return bool(np.sum(self.numbers % 1 == 0) > 0.9 * self.rows)

    @property
    def is_priced(self) -> bool:
        """Whether the numbers could be prices: above 0, and in cents but not all whole."""
        cents = 100 * self.numbers[self.filled]
        priced = (cents > 0) & np.isclose(cents, np.rint(cents))
        return not self.is_whole and bool(priced.mean() > 0.95)

    @property
    def has_cents(self) -> bool:
        return self.is_money or (self.mostly(r"\d[.,]\d\d$") and not self.is_whole)


def joined(*columns: Sampled | None) -> np.ndarray:
    """A code for each combination of these columns' values. One of them must be there."""
    codes = np.array([each.codes for each in columns if each])
    return np.unique(codes, axis=1, return_inverse=True)[1].ravel()


def sameness(amounts: np.ndarray, groups: np.ndarray | None = None) -> float:
    """The share of rows with the same amount as the row before in their group.

    It is near 1 for prices within items, even as they change, and near 0 for takings.
    """
    rows = pd.DataFrame({"amount": amounts, "group": 0 if groups is None else groups}).dropna()
    # Without groups the order must not count, as the file may be sorted by item.
    rows = rows.sample(frac=1, random_state=0) if groups is None else rows
    before = rows.groupby("group")["amount"].shift().dropna()
    return float(np.isclose(before, rows["amount"][before.index]).mean()) if len(before) else 1.0


def agreement(one: np.ndarray, other: np.ndarray) -> float:
    """The share of rows in which two amounts of money are the same, give or take rounding."""
    known = np.isfinite(one) & np.isfinite(other) & (other > 0)
    same = np.isclose(one[known], other[known], rtol=0.005, atol=0.011)
    return float(same.mean()) if known.any() else 0.0

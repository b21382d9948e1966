"""A file's cells under its header, whatever its format, before any column has a meaning."""

import datetime as dt
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.model.errors import ColumnsInDoubt
from sim.retail.read.headers import Layout, match
from sim.retail.settings import Reading

HEADER_WITHIN = 60
SAMPLE_ROWS = 10_000
PADDING = " \t\r\n\u00a0\u202f\u3000\ufeff\u200b\u200e\u200f\x1a"
_NOT_KNOWN = ["na", "n/a", "nan", "null", "\\n"]
_BLANKS = ["", "-", "--", "–", "—", *_NOT_KNOWN]
# What a spreadsheet shows for a formula that failed, in any language: #VALUE!, #NAME?, #N/A.
_ERRORS = r"^(#[\pL/0_¡¿.]+[!?]|#(n/a|nv|n/d|n/b|н/д)|#{3,}|err:\d{3})$"


class Column(NamedTuple):
    """Each distinct cell once, so that a million rows cost a few hundred parses."""

    header: str
    values: pa.Array
    codes: np.ndarray  # For each row, an index into `values`.
    typed: np.ndarray  # Values that the file held as numbers: their decimal mark is a point.

    @property
    def blank(self) -> np.ndarray:
        return self._among(_BLANKS)

    @property
    def failed(self) -> np.ndarray:
        """A spreadsheet's errors. They are not blank, as a blank can mean none."""
        return self.matches(_ERRORS)

    @property
    def unknown(self) -> np.ndarray:
        """Cells that say that their value is not known."""
        return self._among(_NOT_KNOWN) | self.failed

    def without_errors(self) -> "Column":
        return self._replace(values=pc.replace_substring_regex(self.values, f"(?i){_ERRORS}", ""))

    def _among(self, words: list[str]) -> np.ndarray:
        found = pc.is_in(pc.utf8_lower(self.values), pa.array(words))
        return found.to_numpy(zero_copy_only=False)[self.codes]

    def matches(self, pattern: str) -> np.ndarray:
        found = pc.match_substring_regex(self.values, pattern, ignore_case=True)
        return found.to_numpy(zero_copy_only=False)[self.codes]


class Grid(NamedTuple):
    headers: list[str]
    # The columns at these positions, and each row's number as a spreadsheet shows it.
    load: Callable[[Sequence[int]], tuple[dict[int, Column], np.ndarray]]
    sample: Callable[[], list[Column]]  # The first rows of every column.
    form: str
    titles: int = 0  # Rows above the header.
    delimiter: str = ""
    notes: tuple[str, ...] = ()


class Source(NamedTuple):
    """A file, and what the user has said about it."""

    path: Path
    layout: Layout
    named: dict[str, str]
    reading: Reading
    content: Path  # What is read: the file itself, or the table unpacked from it.

    def doubt(self, reason: str, guesses: dict[str, str]) -> ColumnsInDoubt:
        """An error that ends with the command to run, if `guesses` are right."""
        named = (f"columns.{role}={name}" for role, name in self.named.items())
        stated = (f"read.{k}={v}" for k, v in self.reading.model_dump(exclude_none=True).items())
        line = ["calibrate", f"sales={self.path}", *named, *stated]
        return ColumnsInDoubt(f"{self.path.name}: {reason}", guesses, line)

    def best_row(self, rows: Sequence[Sequence[str]]) -> tuple[tuple[int, int], int]:
        """How much like a header the likeliest row is, and its index."""
        scores = [
            (len(match(row[:500], self.layout, self.named)), sum(map(bool, row))) for row in rows
        ]
        best = max(scores, default=(0, 0))
        return best, next(
            (at for at, s in enumerate(scores) if s == best or s[0] == best[0] > 1), 0
        )


def listing(names: Sequence[str], most: int = 30) -> str:
    shown = [name[:40] for name in names if name]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def column_of(header: str, values: pa.Array, codes: Any, typed: Any = False) -> Column:
    # Spreadsheets guard a code's leading zeros by writing it as ="007".
    text = pc.replace_substring_regex(pc.utf8_trim(values, PADDING), r'^="(.*)"$', r"\1")
    return Column(header, text, np.asarray(codes), np.broadcast_to(typed, len(values)))


def column_of_cells(header: str, cells: Sequence[Any]) -> Column:
    codes, distinct = pd.factorize(np.array(cells, object))
    typed = np.array([not isinstance(cell, str) for cell in distinct], bool)
    return column_of(header, pa.array(list(map(as_text, distinct)), pa.string()), codes, typed)


def as_text(cell: Any) -> str:
    if isinstance(cell, float):
        # A spreadsheet keeps 15 digits; any beyond are noise from its arithmetic.
        return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, dt.timedelta):
        return (dt.datetime.min + abs(cell)).time().isoformat()
    return str(cell)

"""A shop's file as columns with roles, and with every row accounted for."""

import csv
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.model.errors import InputError, suggestion
from sim.retail.read.archives import ZIP, unpacked
from sim.retail.read.grid import Column, Grid, Source, listing
from sim.retail.read.headers import IGNORED, Layout, match, named_columns
from sim.retail.read.text_files import read_text
from sim.retail.read.typed_files import read_parquet, read_workbook
from sim.retail.settings import Reading

MAX_BYTES = 10**9
SKIPPED_COLUMNS = ["file", "row", "column", "value", "reason"]


@dataclass
class Table:
    """The recognised columns of a file. Readers `skip` rows, and `kept` says which are left."""

    name: str
    layout: Layout
    reading: Reading
    headers: list[str]
    columns: dict[str, Column]
    rows: np.ndarray  # Numbered as a spreadsheet shows them.
    form: str
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    read_as: dict[str, str] = field(default_factory=dict)
    _skips: list[pd.DataFrame] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.rows), bool)

    def skip(self, which: np.ndarray, reason: str, role: str | None = None) -> int:
        """Leave out those of these rows that are still kept, and count them."""
        at = np.flatnonzero(which & self.kept)
        self.kept[at] = False
        if len(at):
            column = self.columns.get(role or "")
            values = column.values.take(column.codes[at]).to_pylist() if column else ""
            self.record(self.rows[at], reason, column.header if column else "", values)
        return len(at)

    def record(self, rows: np.ndarray, reason: str, header: str = "", values: Any = "") -> None:
        cells = (self.name, rows, header, values, reason)
        self._skips.append(pd.DataFrame(dict(zip(SKIPPED_COLUMNS, cells, strict=True))))

    @property
    def skipped(self) -> pd.DataFrame:
        if not self._skips:
            return pd.DataFrame(columns=SKIPPED_COLUMNS)
        return pd.concat(self._skips).sort_values("row", kind="stable", ignore_index=True)

    def place(self, role: str, at: int) -> str:
        """The file, row, column and value of a cell, to lead a message."""
        column = self.columns[role]
        value = column.values[column.codes[at]].as_py()
        return f"{self.name}, row {self.rows[at]}, column {column.header}: {value!r:.60}"

    def require(self, role: str) -> None:
        if role not in self.columns:
            raise InputError(
                f"{self.name} has no {role} column that Sellby recognises. Its columns are: "
                f"{listing(self.headers)}. Name it with {self.layout.key}.{role}=NAME."
            )

    def account(self) -> dict[str, Any]:
        """How the file was read, for the output."""
        used = {column.header: role for role, column in self.columns.items()}
        return {
            "file": self.name,
            "form": self.form,
            "rows_used": int(self.kept.sum()),
            "rows_skipped": self.skipped["reason"].value_counts().to_dict(),
            "columns": [
                {
                    "column": h,
                    "role": used.get(h, ""),
                    "read_as": self.read_as.get(used.get(h, ""), ""),
                }
                for h in self.headers
                if h
            ],
            "notes": self.notes,
        }


def read_table(
    path: str | Path,
    layout: Layout,
    named: Mapping[str, object] | None = None,
    reading: Reading | None = None,
) -> Table:
    """A file whose headers alone say what its columns hold."""
    with opened(path, layout, named, reading) as (source, grid):
        found = match(grid.headers, layout, source.named)
        return table_of(source, grid, one_each(source, grid.headers, found))


@contextmanager
def opened(
    path: str | Path, layout: Layout, named: Mapping[str, object] | None, reading: Reading | None
) -> Iterator[tuple[Source, Grid]]:
    """Open a file by its content, whatever its extension. Errors in reading it name it."""
    file, names = Path(path).expanduser(), named_columns(layout, named)
    try:
        with unpacked(file, MAX_BYTES) as content:
            source = Source(file, layout, names, reading or Reading(), content)
            yield source, _reader(source)(source)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{layout.kind}={path} cannot be read: {reason}.") from None
    except (pa.ArrowException, csv.Error, UnicodeError) as error:
        raise InputError(f"{file.name} is damaged or is no table: {error!s:.200}") from None


def one_each(source: Source, headers: list[str], found: dict[str, list[int]]) -> dict[str, int]:
    """The position of each role's column. Refuses a role with two, or a name that fits none."""
    key, file = source.layout.key, source.path.name
    for role, name in source.named.items():
        if role not in found and name != IGNORED and role != "name":
            raise InputError(
                f"{key}.{role}={name}: {file} has no such column. Its columns are: "
                f"{listing(headers)}.{suggestion(name, headers)}"
            )
    for role, claims in found.items():
        if len(claims) > 1:
            raise InputError(
                f"{file} has more than one {role} column: "
                f"{listing([headers[at] for at in claims])}. Rename all but one, or choose one, "
                f"as in {shlex.quote(f'{key}.{role}={headers[claims[0]]}')}."
            )
    return {role: claims[0] for role, claims in found.items()}


def table_of(source: Source, grid: Grid, roles: dict[str, int]) -> Table:
    """Load these columns, and leave out titles, empty rows and repeats of the header."""
    loaded, rows = grid.load(list(roles.values()))
    named = {role: loaded[at] for role, at in roles.items()}
    table = Table(
        source.path.name, source.layout, source.reading, grid.headers, named, rows, grid.form
    )
    table.delimiter, table.notes = grid.delimiter, list(grid.notes)
    if grid.titles:
        table.record(np.arange(grid.titles) + 1, "title above the header")
    if columns := list(table.columns.values()):
        table.skip(np.logical_and.reduce([column.blank for column in columns]), "empty row")
        fences = [column.blank | column.matches("^```") for column in columns]
        table.skip(np.logical_and.reduce(fences), "a code fence")
        again = [pc.equal(c.values, c.header).to_numpy(False)[c.codes] for c in columns]
        table.skip(np.logical_and.reduce(again), "the header again")
    return table


def _reader(source: Source) -> Callable[[Source], Grid]:
    size = source.content.stat().st_size
    if size > MAX_BYTES:
        raise InputError(
            f"{source.path.name} is {size / 1e9:.2f} GB, and the limit is 1 GB. Split it by store."
        )
    with source.content.open("rb") as file:
        start = file.read(4)
    if not start:
        raise InputError(f"{source.path.name} is empty.")
    if start.startswith((b"%PDF", b"7z\xbc", b"Rar!", b"\xfd7zX", b"BZh9", b"\x28\xb5\x2f")):
        raise InputError(
            f"{source.path.name} is a PDF, or packed by other means than zip or gzip. Give CSV, "
            "xlsx or Parquet."
        )
    if start in (ZIP, b"\xd0\xcf\x11\xe0"):
        return read_workbook
    return read_parquet if start == b"PAR1" else read_text

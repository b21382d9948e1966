"""A shop's CSV, workbook or Parquet file as columns of text, with every row accounted for."""

import csv
import datetime as dt
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.model.errors import InputError, suggestion
from sim.retail.read.encodings import find_encoding
from sim.retail.read.headers import IGNORED, Layout, match, named_columns
from sim.retail.settings import Reading

MAX_BYTES = 10**9
SKIPPED_COLUMNS = ["file", "row", "column", "value", "reason"]
_HEADER_WITHIN = 60
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_BLANKS = ["", "na", "n/a", "#n/a", "nan", "null", "\\n", "-", "--", "–", "—"]
_PADDING = " \t\r\n\u00a0\u202f\u3000\ufeff\u200b\u200e\u200f\x1a"


class Column(NamedTuple):
    """Each distinct cell once, so that a million rows cost a few hundred parses."""

    header: str
    values: pa.Array
    codes: np.ndarray  # For each row, an index into `values`.
    typed: np.ndarray  # Values that the file held as numbers: their decimal mark is a point.

    @property
    def blank(self) -> np.ndarray:
        blanks = pc.is_in(pc.utf8_lower(self.values), pa.array(_BLANKS))
        return blanks.to_numpy(zero_copy_only=False)[self.codes]

    def matches(self, pattern: str) -> np.ndarray:
        found = pc.match_substring_regex(self.values, pattern, ignore_case=True)
        return found.to_numpy(zero_copy_only=False)[self.codes]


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


def listing(names: Sequence[str], most: int = 30) -> str:
    shown = [name[:40] for name in names if name]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


class _Source(NamedTuple):
    path: Path
    layout: Layout
    named: dict[str, str]
    reading: Reading

    def best_row(self, rows: Sequence[Sequence[str]]) -> tuple[tuple[int, int], int]:
        """How much like a header the likeliest row is, and its index."""
        scores = [
            (len(match(row[:500], self.layout, self.named)), sum(map(bool, row))) for row in rows
        ]
        best = max(scores, default=(0, 0))
        return best, next(
            (at for at, s in enumerate(scores) if s == best or s[0] == best[0] > 1), 0
        )

    def roles(self, headers: list[str]) -> dict[str, int]:
        found, key = match(headers, self.layout, self.named), self.layout.key
        for role, name in self.named.items():
            if role not in found and name != IGNORED and role != "name":
                raise InputError(
                    f"{key}.{role}={name}: {self.path.name} has no such column. Its columns are: "
                    f"{listing(headers)}.{suggestion(name, headers)}"
                )
        for role, claims in found.items():
            if len(claims) > 1:
                raise InputError(
                    f"{self.path.name} has more than one {role} column: "
                    f"{listing([headers[at] for at in claims])}. Rename all but one, or choose "
                    f"with {key}.{role}=NAME."
                )
        return {role: claims[0] for role, claims in found.items()}

    def table(self, headers: list[str], columns: dict, rows: np.ndarray, form: str) -> Table:
        return Table(self.path.name, self.layout, self.reading, headers, columns, rows, form)


def read_table(
    path: str | Path,
    layout: Layout,
    named: Mapping[str, object] | None = None,
    reading: Reading | None = None,
) -> Table:
    """Read a file by its content, whatever its extension, less its titles and empty rows."""
    source = _Source(
        Path(path).expanduser(), layout, named_columns(layout, named), reading or Reading()
    )
    try:
        table = _reader(source)(source)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{layout.kind}={path} cannot be read: {reason}.") from None
    except (pa.ArrowException, csv.Error, UnicodeError) as error:
        raise InputError(f"{source.path.name} is damaged or is no table: {error!s:.200}") from None
    if columns := list(table.columns.values()):
        table.skip(np.logical_and.reduce([column.blank for column in columns]), "empty row")
        again = [pc.equal(c.values, c.header).to_numpy(False)[c.codes] for c in columns]
        table.skip(np.logical_and.reduce(again), "the header again")
    return table


def _reader(source: _Source) -> Any:
    size = source.path.stat().st_size
    if size > MAX_BYTES:
        raise InputError(
            f"{source.path.name} is {size / 1e9:.2f} GB, and the limit is 1 GB. Split it by store."
        )
    with source.path.open("rb") as file:
        start = file.read(4)
    if not start:
        raise InputError(f"{source.path.name} is empty.")
    if start.startswith((b"\x1f\x8b", b"%PDF")):
        raise InputError(f"{source.path.name} is compressed or a PDF. Give CSV, xlsx or Parquet.")
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _read_workbook
    return _read_parquet if start == b"PAR1" else _read_text


def _column(header: str, values: pa.Array, codes: Any, typed: Any = False) -> Column:
    # Spreadsheets guard a code's leading zeros by writing it as ="007".
    text = pc.replace_substring_regex(pc.utf8_trim(values, _PADDING), r'^="(.*)"$', r"\1")
    return Column(header, text, np.asarray(codes), np.broadcast_to(typed, len(values)))


def _encoded(header: str, cells: pa.ChunkedArray, typed: bool = False) -> Column:
    coded = cells.dictionary_encode().unify_dictionaries().combine_chunks()
    return _column(header, coded.dictionary, coded.indices, typed)


def _read_text(source: _Source) -> Table:
    encoding, guessed = find_encoding(source.path, source.reading.encoding)
    with source.path.open(encoding=encoding, newline="") as file:
        head = file.read(1 << 17).lstrip("\ufeff")
    if head.lstrip().lower().startswith(("<html", "<table", "<!doctype", "<?xml")):
        raise InputError(f"{source.path.name} is HTML or XML. Open it, and save it as xlsx or CSV.")
    splits = {
        mark: [
            [cell.strip(_PADDING) for cell in row]
            for row in islice(
                csv.reader(io.StringIO(head, newline=""), delimiter=mark, skipinitialspace=True),
                2 * _HEADER_WITHIN,
            )
        ]
        for mark in _DELIMITERS
    }
    best = {mark: source.best_row(rows[:_HEADER_WITHIN]) for mark, rows in splits.items()}
    mark = max(best, key=lambda each: best[each][0])
    if not best[mark][0][1]:
        raise InputError(f"{source.path.name} is empty.")
    top = best[mark][1]
    headers = splits[mark][top]
    roles = source.roles(headers)
    cells, rows, overlong = _split_rows(source.path, encoding, mark, headers, top, roles)
    columns = {role: _encoded(headers[at], cells[at]) for role, at in roles.items()}
    form = f"text in {encoding}, split at {_DELIMITERS[mark]}"
    table = source.table(headers, columns, rows, form)
    table.delimiter = mark
    if overlong:
        raise InputError(
            f"{table.name}, row {overlong[0]} has more cells than the header's {len(headers)}, or "
            f"a quote that is never closed. Put quotes round any value that holds {mark!r}."
        )
    if guessed:
        table.notes.append(
            f"{table.name} does not state its encoding and was read as {encoding}. If names look "
            "wrong, set read.encoding."
        )
    if top:
        table.record(np.arange(top) + 1, "title above the header")
    return table


def _split_rows(
    path: Path, encoding: str, mark: str, headers: list[str], top: int, roles: dict[str, int]
) -> tuple[dict[int, pa.ChunkedArray], np.ndarray, list[int]]:
    """The wanted columns below row `top`, each row's number, and the rows that are too long."""
    from pyarrow import csv as arrow_csv

    width, wanted = len(headers), sorted(set(roles.values())) or [0]
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number] = row.text
        return "skip"

    text = pa.dictionary(pa.int32(), pa.string())
    regular = arrow_csv.read_csv(
        path,
        arrow_csv.ReadOptions(
            use_threads=False,
            block_size=1 << 23,
            column_names=list(map(str, range(width))),
            encoding=encoding,
        ),
        arrow_csv.ParseOptions(
            delimiter=mark,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            include_columns=list(map(str, wanted)), column_types={str(at): text for at in wanted}
        ),
    )
    rows = np.delete(np.arange(len(regular) + len(ragged)), np.array(list(ragged), int) - 1) + 1
    mended = {
        number: next(
            csv.reader(io.StringIO(line, newline=""), delimiter=mark, skipinitialspace=True), []
        )
        for number, line in ragged.items()
        if number > top + 1
    }
    overlong = [
        n for n, row in mended.items() if "".join(row[width:]).strip() or ragged[n].count("\n") > 3
    ]
    first = int(np.searchsorted(rows, top + 2))
    cells = {}
    for at in wanted:
        more = pa.array([row[at] if at < len(row) else "" for row in mended.values()], pa.string())
        cells[at] = pa.chunked_array([*regular[str(at)][first:].chunks, more.dictionary_encode()])
    return cells, np.append(rows[first:], list(mended)).astype(np.int32), overlong


def _read_workbook(source: _Source) -> Table:
    sheet, grid, top = _choose_sheet(source)
    headers = [_as_text(cell).strip(_PADDING) for cell in grid[top]]
    columns = {}
    for role, at in source.roles(headers).items():
        codes, cells = pd.factorize(np.array([row[at] for row in grid[top + 1 :]], object))
        typed = [not isinstance(cell, str) for cell in cells]
        values = pa.array(list(map(_as_text, cells)), pa.string())
        columns[role] = _column(headers[at], values, codes, np.array(typed, bool))
    rows = np.arange(top + 2, len(grid) + 1)
    table = source.table(headers, columns, rows, f"workbook, sheet {sheet}")
    if top:
        table.record(np.arange(top) + 1, "title above the header")
    return table


def _choose_sheet(source: _Source) -> tuple[str, list[list[Any]], int]:
    from python_calamine import CalamineError, CalamineWorkbook

    name, stated = source.path.name, source.reading.sheet
    try:
        with source.path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            names = [stated] if stated in book.sheet_names else book.sheet_names
            grids = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except CalamineError as error:
        raise InputError(f"{name} is damaged, locked or no workbook: {error!s:.200}") from None
    # The key serves every file of a run, so a workbook of one sheet need not have that name.
    if stated and stated not in names and len(names) > 1:
        raise InputError(f"read.sheet={stated}: {name} has the sheets {listing(names)}.")
    best = {
        sheet: source.best_row([list(map(_as_text, row)) for row in grid[:_HEADER_WITHIN]])
        for sheet, grid in grids.items()
        if grid
    }
    if not best:
        raise InputError(f"{name} is empty.")
    most = max(score[0] for score, _ in best.values())
    tied = [sheet for sheet, (score, _) in best.items() if score[0] == most]
    if len(tied) > 1 and most:
        raise InputError(
            f"{name} has {source.layout.kind} on several sheets: {listing(tied)}. Join them, or "
            "choose with read.sheet=NAME."
        )
    return tied[0], grids[tied[0]], best[tied[0]][1]


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        # A spreadsheet keeps 15 digits; any beyond are noise from its arithmetic.
        return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, dt.timedelta):
        return (dt.datetime.min + abs(cell)).time().isoformat()
    return str(cell)


def _read_parquet(source: _Source) -> Table:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(source.path) as file:
        headers, columns = file.schema_arrow.names, {}
        for role, at in source.roles(headers).items():
            cells = file.read([headers[at]]).column(0)
            kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
            typed = not (pa.types.is_string(kind) or pa.types.is_large_string(kind))
            coded = cells.cast(kind).combine_chunks().dictionary_encode("encode")
            columns[role] = _column(headers[at], _spelt(coded.dictionary), coded.indices, typed)
        return source.table(headers, columns, np.arange(file.metadata.num_rows) + 1, "Parquet")


def _spelt(values: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(values.type) and values.type.tz:
        values = pc.local_timestamp(values)
    if pa.types.is_duration(values.type) or pa.types.is_float64(values.type):
        cells = ["" if cell is None else _as_text(cell) for cell in values.to_pylist()]
        return pa.array(cells, pa.string())
    return values.cast(pa.string()).fill_null("")

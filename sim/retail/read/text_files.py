"""CSV and its kin: any encoding and separator, with titles above the header."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sim.model.errors import InputError
from sim.retail.read.encodings import find_encoding
from sim.retail.read.grid import (
    HEADER_WITHIN,
    PADDING,
    SAMPLE_ROWS,
    Column,
    Grid,
    Source,
    column_of,
    column_of_cells,
)

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_HEADER_CHARACTERS, _SAMPLE_CHARACTERS = 1 << 17, 1 << 21


class _Dialect(NamedTuple):
    encoding: str
    delimiter: str
    width: int
    titles: int


def read_text(source: Source) -> Grid:
    name = source.path.name
    encoding, guessed = find_encoding(source.content, name, source.reading.encoding)
    with source.content.open(encoding=encoding, newline="") as file:
        head = file.read(_SAMPLE_CHARACTERS).lstrip("\ufeff")
    mark, top, headers = _find_header(source, head[:_HEADER_CHARACTERS])
    dialect = _Dialect(encoding, mark, len(headers), top)

    def load(wanted: Sequence[int]) -> tuple[dict[int, Column], np.ndarray]:
        cells, rows, overlong = _split_rows(source.content, dialect, sorted(wanted) or [0])
        if overlong:
            raise InputError(
                f"{name}, row {overlong[0]} has more cells than the header's {len(headers)}, or "
                f"a quote that is never closed. Put quotes round any value that holds {mark!r}."
            )
        return {at: _encoded(headers[at], cells[at]) for at in wanted}, rows

    def sample() -> list[Column]:
        rows = list(islice(_rows(head, mark), top + 1, top + 1 + SAMPLE_ROWS))
        return [
            column_of_cells(header, [row[at] if at < len(row) else "" for row in rows])
            for at, header in enumerate(headers)
        ]

    note = (
        f"{name} does not state its encoding and was read as {encoding}. If names look wrong, set "
        "read.encoding."
    )
    form = f"text in {encoding}, split at {_DELIMITERS[mark]}"
    return Grid(headers, load, sample, form, top, mark, (note,) if guessed else ())


def _rows(text: str, mark: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=mark, skipinitialspace=True)


def _find_header(source: Source, head: str) -> tuple[str, int, list[str]]:
    """The separator, the header's index among the rows, and its cells."""
    if head.lstrip().lower().startswith(("<html", "<table", "<!doctype", "<?xml")):
        raise InputError(f"{source.path.name} is HTML or XML. Open it, and save it as xlsx or CSV.")
    splits = {
        mark: [[c.strip(PADDING) for c in row] for row in islice(_rows(head, mark), HEADER_WITHIN)]
        for mark in _DELIMITERS
    }
    best = {mark: source.best_row(rows) for mark, rows in splits.items()}
    mark = max(best, key=lambda each: best[each][0])
    (_, filled), top = best[mark]
    if not filled:
        raise InputError(f"{source.path.name} is empty.")
    return mark, top, splits[mark][top]


def _encoded(header: str, cells: pa.ChunkedArray) -> Column:
    coded = cells.dictionary_encode().unify_dictionaries().combine_chunks()
    return column_of(header, coded.dictionary, coded.indices)


def _split_rows(
    path: Path, dialect: _Dialect, wanted: list[int]
) -> tuple[dict[int, pa.ChunkedArray], np.ndarray, list[int]]:
    """The wanted columns below the header, each row's number, and the rows that are too long."""
    from pyarrow import csv as arrow_csv

    encoding, mark, width, top = dialect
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
    mended = {n: next(_rows(line, mark), []) for n, line in ragged.items() if n > top + 1}
    overlong = [
        n for n, row in mended.items() if "".join(row[width:]).strip() or ragged[n].count("\n") > 3
    ]
    first = int(np.searchsorted(rows, top + 2))
    cells = {}
    for at in wanted:
        more = pa.array([row[at] if at < len(row) else "" for row in mended.values()], pa.string())
        cells[at] = pa.chunked_array([*regular[str(at)][first:].chunks, more.dictionary_encode()])
    return cells, np.append(rows[first:], list(mended)).astype(np.int32), overlong

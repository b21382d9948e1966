"""Workbooks and Parquet files, whose cells are numbers and dates as well as text."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sim.model.errors import InputError
from sim.retail.read.grid import (
    HEADER_WITHIN,
    PADDING,
    SAMPLE_ROWS,
    Column,
    Grid,
    Source,
    as_text,
    column_of,
    column_of_cells,
    listing,
)

_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*?(?:/>|>.*?</(?:\w+:)?c>)', re.S)
_LAST_CELL = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
# A formula saved without its result, and a number that no calendar reaches.
_NEVER_WORKED_OUT = re.compile(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>")
_FAR_BELOW_ZERO = re.compile(rb"v>-(\d{7}|[\d.]+[eE]\+?\d)")
# A cell beyond this many empty rows, or empty columns, is no part of the table.
_FAR_ROWS, _FAR_COLUMNS = 10_000, 200


def read_workbook(source: Source) -> Grid:
    sheets, strays = _sheets(source)
    sheet, top = _choose_sheet(source, sheets)
    headers = [as_text(cell).strip(PADDING) for cell in sheets[sheet][top]]
    rows = sheets[sheet][top + 1 :]

    def columns(wanted: Sequence[int], most: int | None = None) -> dict[int, Column]:
        return {at: column_of_cells(headers[at], [r[at] for r in rows[:most]]) for at in wanted}

    note = (
        f"{source.path.name} has cells far from any table, which are ignored: {listing(strays, 5)}."
    )
    return Grid(
        headers,
        lambda wanted: (columns(wanted), np.arange(len(rows)) + top + 2),
        lambda: list(columns(range(len(headers)), SAMPLE_ROWS).values()),
        f"workbook, sheet {sheet}",
        top,
        notes=(note,) if strays else (),
    )


def _sheets(source: Source) -> tuple[dict[str, list[list[Any]]], list[str]]:
    """The rows of the sheet that was asked for, else of each visible one; and the stray cells."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    name, stated = source.path.name, source.reading.sheet
    try:
        content, strays = _mended(source.content)
        book = CalamineWorkbook.from_filelike(content)
        visible = [
            each.name
            for each in book.sheets_metadata
            if each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet
        ]
        names = [stated] if stated and stated in book.sheet_names else visible or book.sheet_names
        sheets = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except BaseException as error:
        # A panic in calamine is no Exception, and its class cannot be imported.
        known = (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, OverflowError)
        if not isinstance(error, known) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{name} is damaged, locked or no workbook: {error!s:.200}") from None
    # The key serves every file of a run, so a workbook of one sheet need not have that name.
    if stated and stated not in names and len(names) > 1:
        raise InputError(f"read.sheet={stated}: {name} has the sheets {listing(names)}.")
    return sheets, strays


def _mended(path: Path) -> tuple[io.BytesIO, list[str]]:
    """The workbook with no cell that calamine would lose or choke on; and its stray cells."""
    content, strays, mended = io.BytesIO(path.read_bytes()), [], dict[str, bytes]()
    if content.getbuffer()[:2] == b"PK":
        with zipfile.ZipFile(content) as book:
            for part in book.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
                    xml, far = _near_cells(written := book.read(part))
                    strays += far
                    xml = _CELL.sub(_as_shown, xml) if _may_be_odd(xml) else xml
                    mended |= {part: xml} if xml != written else {}
            if mended:
                with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
                    for part in book.namelist():
                        copy.writestr(part, mended.get(part) or book.read(part))
    content.seek(0)
    return content, strays


def _may_be_odd(xml: bytes) -> bool:
    return b' t="e"' in xml or any(odd.search(xml) for odd in (_NEVER_WORKED_OUT, _FAR_BELOW_ZERO))


def _as_shown(cell: re.Match) -> bytes:
    """As text, where calamine would give an error as empty, or fail on a number as a date."""
    tag, _, inside = cell[0].partition(b">")
    stated = re.search(rb"v>([^<]+)<", inside)
    if b' t="e"' in tag or _FAR_BELOW_ZERO.search(inside):
        text = stated[1] if stated else b"#VALUE!"
    elif _NEVER_WORKED_OUT.search(inside) and b' t="str"' not in tag:
        text = b"#NOT_CALCULATED!"
    else:
        return bytes(cell[0])
    return b'<c r="%s%s" t="str"><v>%s</v></c>' % (cell[1], cell[2], text)


def _near_cells(xml: bytes) -> tuple[bytes, list[str]]:
    """A sheet is read as a full rectangle, so one cell at XFD1048576 asks for 17 billion."""
    last = _LAST_CELL.search(xml, 0, 4096)
    if last and _column_number(last[1]) * int(last[2]) <= 10 * xml.count(b"<c ") + _FAR_ROWS:
        return xml, []
    places = _CELL.findall(xml)
    last_row = _before_gap({int(row) for _, row in places}, _FAR_ROWS)
    last_column = _before_gap(set(map(_column_number, {c for c, _ in places})), _FAR_COLUMNS)
    far: list[str] = []

    def near(cell: re.Match) -> bytes:
        if int(cell[2]) <= last_row and _column_number(cell[1]) <= last_column:
            return bytes(cell[0])
        far.append((cell[1] + cell[2]).decode())
        return b""

    return _LAST_CELL.sub(rb'<dimension ref="A1"', _CELL.sub(near, xml), 1), far


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _before_gap(used: set[int], gap: int) -> int:
    ordered = np.array([0, *sorted(used), np.inf])
    return int(ordered[np.argmax(np.diff(ordered) > gap)])


def _choose_sheet(source: Source, sheets: dict[str, list[list[Any]]]) -> tuple[str, int]:
    """The sheet with the most columns that are recognised, and the index of its header."""
    name = source.path.name
    best = {
        sheet: source.best_row([list(map(as_text, row)) for row in rows[:HEADER_WITHIN]])
        for sheet, rows in sheets.items()
        if rows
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
    return tied[0], best[tied[0]][1]


def read_parquet(source: Source) -> Grid:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(source.content) as file:
        headers, count = file.schema_arrow.names, file.metadata.num_rows
        first = next(file.iter_batches(SAMPLE_ROWS), None) or file.schema_arrow.empty_table()

    def load(wanted: Sequence[int]) -> tuple[dict[int, Column], np.ndarray]:
        with ParquetFile(source.content) as file:
            found = {at: _typed(headers[at], file.read([headers[at]]).column(0)) for at in wanted}
        return found, np.arange(count) + 1

    return Grid(headers, load, lambda: list(map(_typed, headers, first.columns)), "Parquet")


def _typed(header: str, cells: Any) -> Column:
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_null(kind):
        return column_of_cells(header, ["" if c is None else str(c) for c in cells.to_pylist()])
    typed = not (pa.types.is_string(kind) or pa.types.is_large_string(kind))
    coded = pa.table({"": cells})[0].cast(kind).combine_chunks().dictionary_encode("encode")
    return column_of(header, _spelt(coded.dictionary), coded.indices, typed)


def _spelt(values: pa.Array) -> pa.Array:
    if pa.types.is_duration(values.type) or pa.types.is_float64(values.type):
        cells = ["" if cell is None else as_text(cell) for cell in values.to_pylist()]
        return pa.array(cells, pa.string())
    return values.cast(pa.string()).fill_null("")

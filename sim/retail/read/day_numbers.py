"""Days that a sales file numbers, as d_1 and d_2, or gives as year, month and day."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from sim.model.errors import InputError
from sim.retail.read import dates
from sim.retail.read.grid import Column, Grid, Source, column_of_cells
from sim.retail.read.headers import SALES, match, plain
from sim.retail.read.sample import Sampled

_NUMBERED = r"(?i)^(?:d|day|t|tag|j|jour|d[ií]a)?[ _.-]?(\d{1,4})$"
_DAY = "d day dayno daynumber dayindex dayid dayofmonth t tag jour dia date dateid period timeidx"
_MONTH, _YEAR = "month monat mois mes", "year jahr annee ano"
_LEAST_DAYS = 7


def with_dates(source: Source, grid: Grid) -> Grid:
    """The grid, with dates in place of such headers or of such a column."""
    claims = match(grid.headers, SALES, source.named).get("date", [])
    day, month, year = (_headed(grid, names) for names in (_DAY, _MONTH, _YEAR))
    day = claims[0] if claims and "date" in source.named else day
    if any(at != day for at in claims):
        return grid
    if day is None and np.isfinite(_numbers(grid.headers)).sum() < _LEAST_DAYS:
        return grid
    columns = [Sampled(each) for each in grid.sample()]
    # Codes of five digits pass for a spreadsheet's dates.
    if any(each.is_date and not each.mostly(r"^\d{5}$") for each in columns):
        return grid
    if day is None:
        return grid._replace(headers=_dated_headers(source, grid.headers))
    if not columns[day].mostly(_NUMBERED):
        return grid
    if month is not None and year is not None:
        weekdays = columns[month].distinct > 1 and columns[day].mostly("^[0-7]$")
        weekdays = weekdays and columns[day].distinct <= _LEAST_DAYS
        return grid if weekdays else _with_column(grid, [day, month, year], _joined)
    # Beside a month or a week, the numbers start again, and so do a week's seven.
    if month is not None or _headed(grid, "week woche semaine") is not None:
        return grid
    loaded = grid.load([day])[0][day]
    numbers = _numbers(loaded.values.to_pylist())
    if np.isfinite(numbers).sum() <= _LEAST_DAYS:
        return grid
    shift = _shift(source, f"the column {loaded.header} has", loaded.values.to_pylist())

    def dated(column: Column) -> Column:
        return column._replace(values=pa.array(_spelt(column.values.to_pylist(), shift)))

    return _with_column(grid, [day], dated)


def _headed(grid: Grid, names: str) -> int | None:
    known = (at for at, header in enumerate(grid.headers) if plain(header) in names.split())
    return next(known, None)


def _numbers(texts: Sequence[str]) -> np.ndarray:
    return np.array([float(it[1]) if (it := re.match(_NUMBERED, t)) else np.nan for t in texts])


def _dated_headers(source: Source, headers: list[str]) -> list[str]:
    numbers = _numbers(headers)
    days = numbers[np.isfinite(numbers)]
    if (np.diff(days) != 1).any():
        return headers
    # Bare numbers that start elsewhere are hours, years or products' codes.
    if days[0] != 1 and headers[int(np.nanargmin(numbers))].isdecimal():
        return headers
    return _spelt(headers, _shift(source, "its headers have", headers))


def _shift(source: Source, holder: str, texts: Sequence[str]) -> int:
    """What turns a day's number into its date."""
    numbers = _numbers(texts)
    first, last = texts[int(np.nanargmin(numbers))], texts[int(np.nanargmax(numbers))]
    if (day := dates.first_day(source.reading)) is None:
        raise InputError(
            f"{source.path.name}: {holder} {first} to {last}, which are days without dates. Give "
            f"the date of {first}, as in read.first_date=2025-01-06."
        )
    return day - int(np.nanmin(numbers))


def _spelt(texts: Sequence[str], shift: int) -> list[str]:
    days = zip(texts, _numbers(texts) + shift, strict=True)
    return [text if np.isnan(day) else str(dates.as_date(day)) for text, day in days]


def _joined(day: Column, month: Column, year: Column) -> Column:
    parts = (day, month, year)
    triples, codes = np.unique([each.codes for each in parts], axis=1, return_inverse=True)
    cells = (each.values.take(at).to_pylist() for each, at in zip(parts, triples, strict=True))
    spelt = [
        f"{y}-{m}-{d}" if m.isdecimal() else f"{d} {m} {y}" for d, m, y in zip(*cells, strict=True)
    ]
    column = column_of_cells("", spelt)
    return column._replace(codes=column.codes[codes.ravel()])


def _with_column(grid: Grid, parts: list[int], dated: Callable[..., Column]) -> Grid:
    """The first of `parts` becomes the dates that `dated` makes of them all."""
    at, header = parts[0], grid.headers[parts[0]]

    def load(wanted: Sequence[int]) -> tuple[dict[int, Column], np.ndarray]:
        cells, rows = grid.load(sorted({*wanted, *parts}))
        return cells | {at: dated(*(cells[each] for each in parts))._replace(header=header)}, rows

    def sample() -> list[Column]:
        cells = grid.sample()
        made = dated(*(cells[each] for each in parts))._replace(header=header)
        return [*cells[:at], made, *cells[at + 1 :]]

    return grid._replace(load=load, sample=sample)

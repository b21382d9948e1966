"""Receipts whose whole basket is in one cell, as "2 x Bun, 1 x Soup", turned into till lines."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sim.retail.read.grid import Column, Grid, column_of_cells
from sim.retail.read.sample import Sampled

_COUNT = r"-?\d{1,4}(?:\.\d+)?"
_BETWEEN = r"\s*(?:(?<!\d),|,(?!\d)|[;|\n、]|\s\+\s)\s*(?![^()]*\))"
# Where each part has its count, that tells where it starts or ends, whatever joins them.
_JOINT = r"(?:\s*[,+/&]\s*|\s+(?:and\s+|und\s+|et\s+)?)"
_BEFORE_COUNT = _JOINT + rf"(?![^()]*\))(?={_COUNT}\s*[xX×*]\s*[^\W\d])"
_AFTER_COUNT = "(?:" + "|".join(rf"(?<=[x×*]{it})" for it in (r"\d", r" \d", r"\d\d", r" \d\d"))
_AFTER_COUNT += rf"){_JOINT}(?=[^\W\d]{{2}})"
_PRICED = r"\s*(?:@\s*\S?\d[\d.,]*|\(\S?\d+[.,]\d\d\))$"
_TIMES = (
    rf"(?P<count>{_COUNT})\s*(?:[xX*]\s+|×\s*|x(?=[A-Z]))(?P<name>.+)",
    rf"(?P<name>.+?)(?:\s+\(?[xX*]|\s*[×*])\s*(?P<count>{_COUNT})\)?",
)
# Products' own names look like these too, as 7 Up and Eggs (6) do.
_BARE = (
    rf"(?P<count>{_COUNT}) (?P<name>.+)",
    rf"(?P<name>.+?) ?[(:=] ?(?P<count>{_COUNT})\)?",
)
# What a receipt says of these is true of each of its lines. Its money is not.
_SHARED = ("date", "time", "store", "type", "returned", "void", "status")


class _Spelling(NamedTuple):
    between: str
    counts: tuple[str, ...]

    def lines(self, cell: str) -> list[tuple[str, str]]:
        """Each part's name, and its count or ""."""
        if re.fullmatch(r"""\[(["']).*["']\]""", cell):  # As Python and JSON write a list.
            cell = re.sub(r"""["'], ?["']""", "\n", cell[2:-2])
        found = []
        for part in filter(None, re.split(self.between, cell)):
            part = re.sub(_PRICED, "", part)
            it = next(filter(None, (re.fullmatch(each, part) for each in self.counts)), None)
            found.append((it["name"], it["count"]) if it else (part, ""))
        return found


def by_line(grid: Grid, columns: list[Sampled], roles: dict[str, int]) -> Grid | None:
    """The long form of a file with a row for each receipt."""
    free = [at for at in range(len(columns)) if at not in roles.values()]
    for at in [roles["item"]] if "item" in roles else free:
        if not columns[at].is_number and (spelling := _spelling(columns[at], "units" in roles)):
            return _split(grid, at, spelling, roles)
    return None


def _spelling(column: Sampled, has_units: bool) -> _Spelling | None:
    """How the cells list their items, if they do."""
    if not column.column.matches(rf"{_COUNT}\s*[x×*]|[x×*]\s*\d|[,;|+\n]").any():
        return None
    cells = column.column.values.take(np.unique(column.codes[column.filled])).to_pylist()
    # Where every part starts with its count, a comma before anything else is within a name.
    counted = all(re.match(_TIMES[0], cell) for cell in cells)
    spelling = _Spelling(_BETWEEN + rf"(?={_COUNT}\s*[xX×*])" * counted, _TIMES)
    joined = _Spelling(_BEFORE_COUNT if counted else _AFTER_COUNT, _TIMES)
    for strict in (spelling, joined, *(_Spelling(_BETWEEN, (each,)) for each in _BARE)):
        split = list(map(strict.lines, cells))
        if any(len(it) > 1 for it in split) and all(n for it in split for _, n in it):
            return strict
    return spelling if _recur({cell: spelling.lines(cell) for cell in cells}, has_units) else None


def _recur(baskets: dict[str, list[tuple[str, str]]], has_units: bool) -> bool:
    """Whether splitting turns many cells into fewer names, where some parts have no count."""
    names = {name for lines in baskets.values() for name, _ in lines}
    counts = {count for lines in baskets.values() for _, count in lines}
    alone = {lines[0][0] for lines in baskets.values() if len(lines) == 1}
    mixed = any(len(lines) > 1 for lines in baskets.values())
    if sum(any(n for _, n in lines) for lines in baskets.values()) > len(baskets) / 2:
        # Beside a quantity, or where nobody buys one, "6 x Eggs" is a product.
        return len(names) < len(baskets) and (mixed or ("1" in counts and not has_units))
    # Beside a quantity, a few such cells may be set meals.
    return (5 if has_units else 1.5) * len(names) < len(baskets) and len(alone) > len(names) / 2


def _split(grid: Grid, basket: int, spelling: _Spelling, roles: dict[str, int]) -> Grid:
    dropped = {roles.get("units"), roles.get("name")}
    kept = [at for at in range(len(grid.headers)) if at not in dropped]
    shared = {roles[role] for role in _SHARED if role in roles}

    def spread(cells: dict[int, Column]) -> tuple[dict[int, Column], np.ndarray]:
        """These columns by line, the counts after them, and the receipt of each line."""
        baskets = [spelling.lines(cell) or [("", "")] for cell in cells[basket].values.to_pylist()]
        sizes, codes = np.array(list(map(len, baskets)), int), cells[basket].codes
        receipt = np.repeat(np.arange(len(codes)), sizes[codes])
        place = np.arange(len(receipt)) - np.searchsorted(receipt, receipt)
        line = (np.cumsum(sizes) - sizes)[codes][receipt] + place
        names = column_of_cells("Item", [name for each in baskets for name, _ in each])
        counts = column_of_cells("Units", [n or "1" for each in baskets for _, n in each])
        found = {len(kept): counts._replace(codes=counts.codes[line])}
        for at, column in cells.items():
            own = column.codes[receipt]
            if at == basket:
                column, own = names, names.codes[line]
            elif at not in shared:  # A receipt of one item still shows that item's price.
                own = np.where(sizes[codes][receipt] > 1, len(column.values), own)
                values = pa.concat_arrays([column.values, pa.array([""], column.values.type)])
                column = column._replace(values=values, typed=np.append(column.typed, False))
            found[kept.index(at)] = column._replace(codes=own)
        return found, receipt

    def load(wanted: Sequence[int]) -> tuple[dict[int, Column], np.ndarray]:
        cells, rows = grid.load(sorted({basket, *(kept[at] for at in wanted if at < len(kept))}))
        found, receipt = spread(cells)
        return found, rows[receipt]

    def sample() -> list[Column]:
        found, _ = spread({at: each for at, each in enumerate(grid.sample()) if at in kept})
        return [found[at] for at in sorted(found)]

    note = (
        f"Each cell of {grid.headers[basket]} is read as a basket, and split into its items. "
        "Prices come from the receipts that hold one item."
    )
    headers = ["Item" if at == basket else grid.headers[at] for at in kept] + ["Units"]
    return grid._replace(headers=headers, load=load, sample=sample, notes=(*grid.notes, note))

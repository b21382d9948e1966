"""Receipts whose whole basket is in one cell, as "2 x Bun, 1 x Soup", turned into till lines."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sim.retail.read.grid import Column, Grid, column_of_cells
from sim.retail.read.sample import Sampled

_COUNT = r"-?\d{1,4}(?:\.\d+)?"
_BETWEEN = r"\s*(?:[,;|\n]|\s\+\s)\s*(?![^()]*\))"
_LEADING = rf"(?P<count>{_COUNT})\s*(?:[xX*]\s+|×\s*)(?P<name>.+)"
_TRAILING = rf"(?P<name>.+?)(?:\s+\(?[xX*]|\s*×)\s*(?P<count>{_COUNT})\)?"
# What a receipt says of these is true of each of its lines. Its money is not.
_SHARED = ("date", "time", "store", "type", "returned", "void", "status")


def by_line(grid: Grid, columns: list[Sampled], roles: dict[str, int]) -> Grid | None:
    """The long form of a file with a row for each receipt."""
    free = [at for at in range(len(columns)) if at not in roles.values()]
    for at in [roles["item"]] if "item" in roles else free:
        if not columns[at].is_number and (between := _separator(columns[at], "units" in roles)):
            return _split(grid, at, between, roles)
    return None


def _lines(cell: str, between: str) -> list[tuple[str, str]]:
    """Each part's name, and its count or ""."""
    parts = [part for part in re.split(between, cell) if part]
    found = [re.fullmatch(_LEADING, part) or re.fullmatch(_TRAILING, part) for part in parts]
    return [
        (it["name"], it["count"]) if it else (p, "") for p, it in zip(parts, found, strict=True)
    ]


def _separator(column: Sampled, has_units: bool) -> str | None:
    """How to split the cells, if that turns many that are rare into a few names that recur."""
    if not column.column.matches(rf"{_COUNT}\s*[x×*]|[x×*]\s*\d|[,;|+\n]").any():
        return None
    cells = Counter(column.column.values.take(column.codes[column.filled]).to_pylist())
    # Where every part has its count, a comma before anything else is within a name.
    counted = all(re.match(_LEADING, cell) for cell in cells)
    between = _BETWEEN + rf"(?={_COUNT}\s*[xX×*])" * counted
    baskets = {cell: _lines(cell, between) for cell in cells}
    names = {name for lines in baskets.values() for name, _ in lines}
    alone = {lines[0][0] for lines in baskets.values() if len(lines) == 1}
    mixed = any(len(lines) > 1 for lines in baskets.values())
    with_counts = sum(cells[cell] for cell, lines in baskets.items() if any(n for _, n in lines))
    if with_counts > column.rows / 2:  # Beside a quantity, "6 x Eggs" alone is a product.
        proved = len(names) < len(cells) and (mixed or not has_units)
    else:
        proved = not has_units and 1.5 * len(names) < len(cells) and len(alone) > len(names) / 2
    return between if proved else None


def _split(grid: Grid, basket: int, between: str, roles: dict[str, int]) -> Grid:
    dropped = {roles.get("units"), roles.get("name")}
    kept = [at for at in range(len(grid.headers)) if at not in dropped]
    shared = {roles[role] for role in _SHARED if role in roles}

    def spread(cells: dict[int, Column]) -> tuple[dict[int, Column], np.ndarray]:
        """These columns by line, the counts after them, and the receipt of each line."""
        baskets = [_lines(cell, between) or [("", "")] for cell in cells[basket].values.to_pylist()]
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

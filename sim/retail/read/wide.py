"""Sheets with a column for each day or for each product, turned into a row for each sale."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sim.retail.read import dates, values
from sim.retail.read.grid import SAMPLE_ROWS, Column, Grid, column_of_cells, listing
from sim.retail.read.sample import Sampled, joined

_LEAST_DAYS = 4
# Numbers that shops keep beside their sales, and that are no product's.
NOT_SALES = (
    r"^$|^unnamed|^(id|index|no|nr|row|#)$|\b(temp(erature)?|rain(fall)?|precipitation|wind|weather"
    r"|humidity|holidays?|year|month|week|day|weekday|dow|quarter|customers|guests|visitors|footfall"
    r"|covers|transactions|open|closed|totals?|sum|stock|waste[d]?|left(over)?s?|delivered|made"
    r"|ordered|produced|price|cost|tax|vat|is)\b|^baked$"
)


def by_day(grid: Grid) -> Grid | None:
    """The long form of a sheet whose headers are dates."""
    headers = column_of_cells("", grid.headers)
    days = np.flatnonzero(dates.are_dates(headers)[headers.codes]).tolist()
    if len(days) < max(_LEAST_DAYS, sum(map(bool, grid.headers)) / 3):
        return None
    totals = headers.matches(values.TOTALS)
    lead = [at for at in range(days[0]) if not totals[at]]
    names = [grid.headers[at] or ("" if at else "Item") for at in lead]
    note = "Its columns are days, and each cell is read as the units sold."
    return _stacked(grid, dict(zip(lead, names, strict=True)), days, "Date", note)


def by_product(grid: Grid, columns: list[Sampled], roles: dict[str, int]) -> Grid | None:
    """The long form of a sheet with one row for each date, and counts under products' names."""
    if "date" not in roles or roles.keys() & {"item", "units", "price"}:
        return None
    products = [
        at
        for at, each in enumerate(columns)
        if at not in roles.values() and each.is_number and not each.says(NOT_SALES)
    ]
    lead = [roles[role] for role in ("date", "time", "store") if role in roles]
    slots = joined(*(columns[at] for at in lead))[columns[lead[0]].filled]
    if len(products) < 2 or len(np.unique(slots)) < 0.9 * len(slots):
        return None
    if any(columns[at].has_cents for at in products):
        return None
    note = (
        f"These columns are read as products, and each cell as the units sold: "
        f"{listing([grid.headers[at] for at in products], 8)}. If only one holds sales, name it "
        "with columns.units."
    )
    return _stacked(grid, {at: grid.headers[at] for at in lead}, products, "Item", note)


def _stacked(grid: Grid, lead: dict[int, str], across: list[int], what: str, note: str) -> Grid:
    """Repeat the `lead` columns for each cell of those `across` that is not blank."""
    loaded, rows = grid.load([*lead, *across])
    cells = [loaded[at] for at in across]
    row, place = np.nonzero(np.column_stack([~each.blank for each in cells]))
    starts = np.cumsum([0, *(len(each.values) for each in cells[:-1])])
    units = Column(
        "Units",
        pa.concat_arrays([each.values for each in cells]),
        (np.column_stack([each.codes for each in cells]) + starts)[row, place],
        np.concatenate([each.typed for each in cells]),
    )
    labels = column_of_cells(what, [grid.headers[at] for at in across])
    columns = [
        *(loaded[at]._replace(header=h, codes=loaded[at].codes[row]) for at, h in lead.items()),
        labels._replace(codes=labels.codes[place]),
        units,
    ]

    def load(wanted: Sequence[int]) -> tuple[dict[int, Column], np.ndarray]:
        return {at: columns[at] for at in wanted}, rows[row]

    step = len(row) // SAMPLE_ROWS + 1
    return grid._replace(
        headers=[each.header for each in columns],
        load=load,
        sample=lambda: [each._replace(codes=each.codes[::step]) for each in columns],
        notes=(*grid.notes, note),
    )

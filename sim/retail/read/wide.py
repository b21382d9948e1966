"""Sheets with a column for each day or for each product, turned into a row for each sale."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from sim.model.errors import InputError, suggestion
from sim.retail.read import dates, values
from sim.retail.read.grid import SAMPLE_ROWS, Column, Grid, Source, column_of_cells, listing
from sim.retail.read.headers import find_named
from sim.retail.read.sample import Sampled, joined

_LEAST_DAYS = 4
# Numbers that shops keep beside their sales, and that are no product's.
NOT_SALES = (
    r"^$|^unnamed|^(id|index|no|nr|row|#)$|\b(temp(erature)?|rain(fall)?|precipitation|wind|weather"
    r"|humidity|holidays?|year|month|week|day|weekday|dow|quarter|customers|guests|visitors|footfall"
    r"|covers|transactions|open|closed|totals?|sum|stock|waste[d]?|left(over)?s?|delivered|made"
    r"|ordered|produced|price|cost|tax|vat|is|unsold|returns|lag ?\d*)\b"
    r"|^(baked|cash|cards?|tips|events?|promo(tion)?|capacity)$"
)
PLANS = (
    r"forecast|pr[eé]visi|pr[eé]vu|prognose|predict|expected|estimate|budget|target"
    r"|\b(plan(ned)?|geplant|soll|yhat)\b"
)
_PEOPLE = (
    r"\b(emps?|employees?|staff|workers?|people|persons?|personnel|head ?count|pupils|students"
    r"|residents|patients|enrol\w*|attendance|absent\w*|leave|remote|sick|overtime|bookings"
    r"|reservations|occupancy|effectifs?|mitarbeiter|vacations?|trips?|travel\w*|wfh|home ?office"
    r"|telework\w*|on ?site|visits|members|pax|urlaub|krank|personen|gäste|congés?|inscrits)\b"
    r"|인원|자수|정원|人数"
)
_SOLD = r"\b(count|qty|quantity|units|sold|sales|served)\b"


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


def listed_products(source: Source, grid: Grid) -> list[int]:
    """The columns of `columns.units=[A,B]`; none if that key is no list."""
    named = source.named.get("units", "")
    if not named.startswith("[") or named in grid.headers:
        return []
    names = [name.strip(" '\"") for name in named[1:-1].split(",")]
    for name in names:
        if not find_named(grid.headers, name):
            raise InputError(
                f"columns.units lists {name}, and {source.path.name} has no such column. Its "
                f"columns are: {listing(grid.headers)}.{suggestion(name, grid.headers)}"
            )
    return sorted({find_named(grid.headers, name)[0] for name in names})


def by_product(
    source: Source, grid: Grid, columns: list[Sampled], roles: dict[str, int], listed: list[int]
) -> Grid | None:
    """The long form of a sheet with one row for each date, and counts under products' names."""
    lead = [roles[role] for role in ("date", "time", "store") if role in roles]
    products = listed or _products(source, columns, roles, lead)
    if not products:
        return None
    note = (
        f"These columns are read as products, and each cell as the units sold: "
        f"{listing([grid.headers[at] for at in products], 8)}. To choose others, list them as in "
        "columns.units=[A,B]."
    )
    return _stacked(grid, {at: grid.headers[at] for at in lead}, products, "Item", note)


def _products(
    source: Source, columns: list[Sampled], roles: dict[str, int], lead: list[int]
) -> list[int]:
    if "date" not in roles or {"item", "units"} & {*roles, *source.named} or "price" in roles:
        return []
    slots = joined(*(columns[at] for at in lead))[columns[lead[0]].filled]
    if len(np.unique(slots)) < 0.9 * len(slots):
        return []
    numeric = {at: it for at, it in enumerate(columns) if at not in roles.values() and it.is_number}
    counts = {at: it for at, it in numeric.items() if not it.says(f"{NOT_SALES}|{PLANS}")}
    counts = {at: it for at, it in counts.items() if not _is_worked_out(it, counts.values())}
    products = [at for at, it in counts.items() if not it.says(_PEOPLE)]
    # Where some headers say that they count sales, the others may count something else.
    said = [at for at in products if counts[at].says(_SOLD)]
    likely = said if len(said) > 1 else products
    if len(likely) < 2 or any(columns[at].has_cents for at in likely):
        return []
    if len(likely) == len(counts) or said == products:
        return likely
    names = [columns[at].header for at in likely]
    others = [it.header for at, it in counts.items() if at not in likely]
    reason = (
        f"Which columns are products? {listing(others, 5)} may count something else, such as "
        f"people. That leaves {listing(names)}."
    )
    raise source.doubt(reason, {"units": f"[{','.join(names)}]"})


def _is_worked_out(column: Sampled, counts: Collection[Sampled]) -> bool:
    """Whether a column numbers the rows, or is the sum of the others."""
    own = column.numbers[column.filled]
    others = [np.nan_to_num(it.numbers[column.filled]) for it in counts if it is not column]
    if column.distinct < _LEAST_DAYS:
        return False
    return bool((np.diff(own) == 1).all() or (len(others) > 1 and (sum(others) == own).all()))


def _stacked(grid: Grid, lead: dict[int, str], across: list[int], what: str, note: str) -> Grid:
    """Repeat the `lead` columns for each cell of those `across` that is not blank."""
    loaded, rows = grid.load([*lead, *across])
    cells = [loaded[at] for at in across]
    row, place = np.nonzero(np.column_stack([~each.blank | each.unknown for each in cells]))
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

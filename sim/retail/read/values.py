"""Numbers, flags and names, as shops spell them. What cannot be read comes back as NaN."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.read.grid import Column, listing
from sim.retail.read.headers import plain
from sim.retail.read.labels import folded, loosely, tidy_name
from sim.retail.read.numerals import header_scale, number
from sim.retail.read.tables import Table

_YES = "1 y yes t true x ja j oui si wahr vrai 是 да reduced markdown marked discounted"
_NO = "0 n no f false nein non falsch faux 否 нет regular normal none"
# A product in one size only has such a variation.
_NO_VARIATION = r"^(regular( price)?|standard|normal|default( title)?)$"
VARIATION_MARK = " - "
TOTALS = (
    r"^((grand|sub|daily|day|store) ?-?)?(totals?|sum|summe|gesamt|gesamtsumme|totale|totaal"
    r"|合计|总计|小计|итого)( (for|of) .*| général| sales)?\s*:?$"
)


def readings(column: Column) -> dict[str, np.ndarray]:
    """Each distinct cell as a number, under each decimal mark."""
    texts, scale = column.values.to_pylist(), header_scale(column.header)
    point = np.array([number(text, "point", scale) for text in texts])
    comma = np.array([number(text, "comma", scale) for text in texts])
    return {"point": point, "comma": np.where(column.typed, point, comma)}


def numbers(table: Table, roles: Iterable[str]) -> dict[str, np.ndarray]:
    """Those of these columns that the file has. One's decimal mark can settle another's."""
    read = {r: readings(table.columns[r]) for r in roles if r in table.columns}
    shown = {role: _marks_shown(table, role, both) for role, both in read.items()}
    found = {}
    for role, both in read.items():
        codes, point, comma = table.columns[role].codes, both["point"], both["comma"]
        marks = shown[role] or set().union(*shown.values())
        mark: str | None = table.reading.decimal
        mark = mark or (next(iter(marks)) if len(marks) == 1 else None)
        doubtful = (np.abs(point - comma) > 0)[codes] & table.kept
        if mark is None and doubtful.any():
            mark = _usual_mark(table, role, int(doubtful.argmax()), bool(marks))
        if mark is None:
            found[role] = np.where(np.isnan(point), comma, point)[codes]
        else:
            found[role] = both[mark][codes]
        told = mark and (shown[role] or doubtful.any())
        table.read_as[role] = f"numbers with a decimal {mark}" if told else "numbers"
        if (scale := header_scale(table.columns[role].header)) > 1:
            table.read_as[role] += f", divided by {scale:,} as the header says"
    return found


def _marks_shown(table: Table, role: str, both: dict[str, np.ndarray]) -> set[str]:
    """The decimal marks without which some cell is no number."""
    used = np.bincount(table.columns[role].codes[table.kept], minlength=len(both["point"])) > 0
    point, comma = np.isfinite(both["point"]) & used, np.isfinite(both["comma"]) & used
    return {m for m, only in (("point", point & ~comma), ("comma", comma & ~point)) if only.any()}


def _usual_mark(table: Table, role: str, at: int, mixed: bool) -> str:
    # Where the decimal mark is a comma, programs separate cells with something else.
    if table.delimiter == "," and not mixed:
        return "point"
    raise InputError(
        f"{table.place(role, at)} could hold a decimal mark or a thousands separator. "
        "Say which mark is the decimal one: read.decimal=point or read.decimal=comma."
    )


def flags(column: Column) -> np.ndarray:
    """1 for yes, 0 for no or blank."""
    known = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
    words = (re.sub(r"^([01])[.,]0+$", r"\1", text) for text in column.values.to_pylist())
    found = np.array(
        [np.nan if re.search(r"[.,%]", w) else known.get(plain(w), np.nan) for w in words]
    )
    return np.where(column.blank, 0.0, found[column.codes])


def names(table: Table, role: str) -> pd.Categorical:
    """A column of codes or names, in alphabetical categories; all "" if the file has none."""
    if role not in table.columns:
        return pd.Categorical.from_codes(np.zeros(len(table.rows), np.int8), [""])
    column = table.columns[role]
    rounded = column.matches(r"^\d([.,]\d+)?e\+\d\d$") & table.kept
    if rounded.any():
        raise InputError(
            f"{table.place(role, int(rounded.argmax()))} is a code that a spreadsheet has rounded, "
            "so its last digits are lost. Export the column again, as text."
        )
    tidy = np.array([tidy_name(text) for text in column.values.to_pylist()], object)
    if role in ("item", "store", "variant"):
        tidy = _one_spelling(
            table, tidy, np.bincount(column.codes[table.kept], minlength=len(tidy))
        )
    categories, codes = np.unique(tidy, return_inverse=True)
    table.read_as[role] = "text"
    return pd.Categorical.from_codes(codes.astype(np.int32)[column.codes], list(categories))


def products(table: Table) -> pd.Categorical:
    """Each row's code; where it has none, its name."""
    if "item" not in table.columns and sum(map(bool, table.headers)) > len(table.columns):
        table.notes.append(
            f"{table.name} has no item column that Sellby recognises, so all its rows are one "
            "item. If it has one, name it with columns.item."
        )
    codes, blank = names(table, "item"), unnamed(table, "item")
    if "name" not in table.columns or not (blank & table.kept).any():
        return codes
    return pd.Categorical(np.where(blank, names(table, "name"), codes))


def with_variation(table: Table, labels: pd.Categorical, rows: np.ndarray) -> pd.Categorical:
    """Labels such as "Sourdough - Half", in those of these rows that name a variation."""
    if "variant" not in table.columns:
        return labels
    variant, width = names(table, "variant"), len(labels.categories)
    rows = rows & ~unnamed(table, "variant") & ~table.columns["variant"].matches(_NO_VARIATION)
    pairs, codes = np.unique(
        (variant.codes.astype(np.int64) + 1) * rows * width + labels.codes, return_inverse=True
    )
    endings = ["", *(VARIATION_MARK + each for each in variant.categories)]
    joined = [labels.categories[pair % width] + endings[pair // width] for pair in pairs]
    return pd.Categorical(joined).take(codes)


def has_variations(table: Table, labels: pd.Categorical) -> np.ndarray:
    """The rows whose label comes in more than one variation."""
    if "variant" not in table.columns:
        return np.zeros(len(labels), bool)
    rows = pd.Series(with_variation(table, labels, table.kept).codes[table.kept])
    several = rows.groupby(labels.codes[table.kept]).nunique() > 1
    return np.isin(labels.codes, several.index[several])


def unnamed(table: Table, *roles: str) -> np.ndarray:
    """Rows that are blank in all of these columns; none if the file has no such column."""
    blanks = [_blank_label(table, role) for role in roles if role in table.columns]
    return np.logical_and.reduce(blanks) if blanks else np.zeros(len(table.rows), bool)


def require_items(table: Table) -> None:
    """With no item on any row, the whole file would be passed over."""
    if table.kept.any() and unnamed(table, "item", "name")[table.kept].all():
        header = (table.columns.get("item") or table.columns["name"]).header
        raise InputError(
            f"{table.name}: the column {header} is empty, so no row says which item it is about. "
            f"Fill it in, or name the items' column with {table.layout.key}.item=NAME."
        )


def _blank_label(table: Table, role: str) -> np.ndarray:
    """NA and Nan are names, unless the file writes NA for what is missing."""
    column = table.columns[role]
    named = column.matches("(?-i)^(NA|Na|Nan|NAN)$")
    if named.any():
        for other in table.columns.keys() & {"date", "expiry", "units"}:
            named &= ~table.columns[other].matches("^na$")
        if role == "item" and "name" in table.columns:
            named &= len(np.unique(table.columns["name"].codes[named])) == 1
    return column.blank & ~named | column.failed


def skip_totals(table: Table) -> None:
    for role, column in table.columns.items():
        totals = column.matches(TOTALS)
        if role == "name" and totals.any():  # With a code beside it, Total is a brand.
            totals &= unnamed(table, "item")
        table.skip(totals, "totals row", role)


def _one_spelling(table: Table, spellings: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each name as it is most often spelt, so that "milk" and "Milk" stay one item."""
    usual: dict[str, str] = {}
    for _, name in sorted(zip(-rows, spellings, strict=True)):
        usual.setdefault(folded(name), name)
    chosen = np.array([usual[folded(name)] for name in spellings], object)
    if len(changed := np.flatnonzero((chosen != spellings) & (rows > 0))):
        pairs = listing([f"{spellings[at]} as {chosen[at]}" for at in changed], 5)
        table.notes.append(f"Other spellings in {table.name} are read as the usual: {pairs}.")
    bare: dict[str, str] = {}
    for name in sorted(set(chosen[rows > 0])):
        if (other := bare.setdefault(loosely(name), name)) != name:
            table.notes.append(
                f"{table.name} has codes that differ only in leading zeros, such as {other} and "
                f"{name}. They are kept apart: if a spreadsheet dropped the zeros, restore them."
            )
            break
    return chosen

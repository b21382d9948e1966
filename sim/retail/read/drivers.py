"""What is known of past and coming days beside the calendar: weather, discounts, bookings."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from sim.model.errors import InputError
from sim.retail.read import dates, values
from sim.retail.read.events import refuse
from sim.retail.read.grid import column_of_cells, listing
from sim.retail.read.headers import SALES, Layout, match, plain
from sim.retail.read.tables import Table, one_each, opened, table_of
from sim.retail.settings import Reading

DRIVERS = Layout(
    "drivers",
    "drivers_columns",
    {
        "date": f"{SALES.roles['date']} time",
        "store": f"{SALES.roles['store']} locationid",
        "item": f"{SALES.roles['item']} itemname productname",
    },
)
KEY = ["store", "item", "day"]
TEMPERATURE, RAIN, SNOW, SUN, CLOUD, WIND, AIR, DISCOUNT = (
    *("temperature", "rain", "snow", "sun", "cloud", "wind", "air", "discount"),
)
WEATHER = (TEMPERATURE, RAIN, SNOW, SUN, CLOUD, WIND, AIR)
# By plain header. The short names are Meteostat's.
_KINDS = {
    TEMPERATURE: r"temperat|^(max|min|mean|avg)?temp(max|min|mean|avg)?[cf]?$|^t(avg|min|max)[cf]?$"
    r"|气温|気温",
    SNOW: r"^snow|^snwd|schnee|neige",
    RAIN: r"^rain|precip|^prcp|showers|^regen|niederschlag|pluie|lluvia|降水",
    SUN: r"sunshine|^tsun|^sun(hours)?$|radiation|uvindex|sonnenschein|soleil",
    CLOUD: r"cloud|^cldc|wolken",
    WIND: r"^wind(?!ow)|^wspd|^wpgt",
    AIR: r"humidity|^rhum|pressure|^pres$|dewpoint|evapotrans",
    DISCOUNT: r"discount|markdown|percentoff|pricecut|rabatt|remise|descuento|korting|折扣",
}
# Codes, bearings and bookkeeping of weather exports, and the calendar, which is known already.
_SAYS_NOTHING = re.compile(
    r"^(weathercode|coco$|wdir|winddirection|sunrise|sunset|daylight|latitude|longitude|elevation"
    r"|station|unnamed|index$|(week)?day$|dayofweek|week$|month$|year$|$)|source$"
)
_OUTCOMES = Layout(
    "", "", {it: SALES.roles[it] for it in ("units", "revenue", "stockout", "hours_out", "name")}
)
_MOST_COLUMNS = 40


def kind_of(header: str) -> str:
    """A kind of weather, DISCOUNT, or "" for anything else."""
    return next((kind for kind, names in _KINDS.items() if re.search(names, plain(header))), "")


def read_drivers(
    path: str | Path, near: int | None, columns: Mapping[str, object] | None, reading: Reading
) -> tuple[pd.DataFrame, Table]:
    """KEY, and each driver under its header, as numbers or text. An empty store or item means all.

    A row that cannot be read is an error: a promotion left out would not be ordered for.
    """
    table = _table(path, columns, reading)
    headers = [role.removeprefix(" ") for role in table.columns if role not in DRIVERS.roles]
    if not 0 < len(headers) <= _MOST_COLUMNS:
        raise InputError(
            f"{table.name} must have from 1 to {_MOST_COLUMNS} columns of drivers, such as "
            f"temperature or discount, beside its dates. It has: {listing(table.headers)}."
        )
    table.skip(table.columns["date"].matches(values.TOTALS), "totals row", "date")
    days = dates.dates(table, ["date"], near)["date"][0]
    refuse(table, "date", np.isnan(days), "is not a date, such as 2025-07-12")
    who = {role: values.names(table, role) for role in KEY[:2]}
    who = {
        role: it.map(lambda name: name * (plain(name) != "all"), na_action=None)
        for role, it in who.items()
    }
    cells = who | {"day": np.nan_to_num(days).astype(np.int32)} | _cells(table, headers)
    frame = pd.DataFrame(cells).astype(dict.fromkeys(who, "category"))[table.kept]
    if frame.duplicated(KEY).any():
        frame = _once_a_day(frame, table)
    return frame.reset_index(drop=True), table


def _table(path: str | Path, columns: Mapping[str, object] | None, reading: Reading) -> Table:
    """A driver's role is its header after a space, so that it is no other role."""
    with opened(path, DRIVERS, columns, reading) as (source, grid):
        headers = grid.headers
        roles = one_each(source, headers, match(headers, DRIVERS, source.named))
        parts = {plain(it): at for at, it in enumerate(headers)}
        parts = {it: parts[it] for it in ("year", "month", "day") if it in parts}
        is_split = len(parts) == 3 and roles.get("date", parts["day"]) == parts["day"]
        roles = {k: at for k, at in roles.items() if k != "date"} | parts if is_split else roles
        spare = [at for at in range(len(headers)) if at not in roles.values()]
        sold = [
            it for own in match([headers[at] for at in spare], _OUTCOMES, {}).values() for it in own
        ]
        own = [at for place, at in enumerate(spare) if place not in sold]
        own = [at for at in own if not _SAYS_NOTHING.search(plain(headers[at]))]
        if len({plain(headers[at]) for at in own}) < len(own):
            raise InputError(f"{source.path.name} has two columns of one name. Rename one.")
        table = table_of(source, grid, roles | {f" {headers[at]}": at for at in own})
    if sold:
        names = listing([headers[spare[at]] for at in sold])
        table.notes.append(
            f"These columns of {table.name} describe sales, and are no drivers: {names}."
        )
    if is_split:
        year, month, day = (np.array(values.names(table, it), object) for it in parts)
        table.columns = {k: it for k, it in table.columns.items() if k not in parts}
        table.columns["date"] = column_of_cells("day", list(year + "-" + month + "-" + day))
    table.require("date")
    return table


def _cells(table: Table, headers: list[str]) -> dict[str, np.ndarray]:
    found, numeric = {}, []
    for header in headers:
        column = table.columns[role := f" {header}"]
        given = ~column.blank & table.kept
        is_number = np.isfinite(np.fmax(*values.readings(column).values()))[column.codes]
        if np.isfinite(flags := values.flags(column))[given].all():
            found[header], table.read_as[role] = np.where(given, flags, np.nan), "yes or no"
        elif is_number[given].mean() > 0.5:
            numeric.append(role)
        else:
            found[header] = np.where(given, np.array(values.names(table, role), object), np.nan)
    for role, numbers in values.numbers(table, numeric).items():
        refuse(table, role, ~np.isfinite(numbers) & ~table.columns[role].blank, "is not a number")
        found[role[1:]] = (numbers - 32) / 1.8 if "°F" in role else numbers
    return {header.replace("°F", "°C"): found[header] for header in headers}


def _once_a_day(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Rows of one day may repeat or complete each other, but not differ."""
    groups = frame.groupby(KEY, observed=True, sort=False)
    first = groups.transform("first")
    for header, role in zip(first, (it for it in table.columns if it[0] == " "), strict=True):
        differs = np.zeros(len(table.kept), bool)
        differs[table.kept] = frame[header].notna() & (frame[header] != first[header])
        problem = "differs from an earlier row of that date. Give one row for each day, not hour, "
        refuse(table, role, differs, problem + "and name the store or item that it is for")
    return groups.first().reset_index()


def by_driver(frames: Iterable[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """For each header, KEY and `value`. A later frame replaces an earlier one's cells."""
    parts: dict[str, list[pd.DataFrame]] = {}
    spelt: dict[str, str] = {}
    for frame in frames:
        for header in frame.columns.drop(KEY):
            own = parts.setdefault(spelt.setdefault(plain(header), header), [])
            own.append(frame[KEY].assign(value=frame[header]))
    merged = {
        header: pd.concat(own).drop_duplicates(KEY, keep="last") if len(own) > 1 else own[0]
        for header, own in parts.items()
    }
    known = {header: rows.dropna().infer_objects() for header, rows in merged.items()}
    return {header: rows for header, rows in known.items() if len(rows)}

"""A country's public holidays, from the `holidays` library, and its other feasts."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from dateutil.easter import easter
from dateutil.relativedelta import SU, relativedelta

from sim.model.errors import InputError, shown, suggestion
from sim.retail.read.dates import as_date, as_day
from sim.retail.read.grid import listing
from sim.retail.read.headers import plain

# The library's United Kingdom has only what all four countries share, so no Easter Monday.
_USUAL_REGION = {"GB": "ENG"}
_NATIONS = ("england", "scotland", "wales", "northernireland")
_JOINED = "; "
# How sure a date is, and which day it stands in for, are no part of what a holiday is.
_ASIDES = re.compile(r" \((substituted.*?|estimated)\)|\*? \(\*estimated\)|, estimated(?=\))")
_NO_OTHER_FEASTS = ("public", "school", "government", "half_day")
_FEAST = re.compile(
    r"(Mother|Father|Women)'s Day|Carnival|Midsummer Eve|Easter Sunday|Good Friday|Halloween"
    r"|Saint Nicholas' Eve|Saint Patrick's Day|Ash Wednesday"
)
_FROM_EASTER = {"Easter Sunday": 0, "Good Friday": -2, "Easter Monday": 1}
# Where the library does not list them.
_MOTHERS_DAY = {
    "US CA AU NZ DE AT CH IT NL BE DK FI CZ SK GR TR JP CN TW HK SG IN PH BR CL CO PE ZA EE LV": (
        relativedelta(month=5, day=1, weekday=SU(2))
    ),
    "ES PT HU LT RO": relativedelta(month=5, day=1, weekday=SU(1)),
    "FR SE": relativedelta(month=5, day=31, weekday=SU(-1)),
    "NO": relativedelta(month=2, day=1, weekday=SU(2)),
    "AR": relativedelta(month=10, day=1, weekday=SU(3)),
    "PL": relativedelta(month=5, day=26),
    "MX": relativedelta(month=5, day=10),
}
_BEFORE_EASTER = {
    "GB IE": {"Mother's Day": 21, "Shrove Tuesday": 47},
    "DE AT CH NL BE LU": {"Carnival Thursday": 52, "Carnival Monday": 48, "Carnival": 47},
    "FR IT ES PT PL HR SI": {"Carnival Thursday": 52, "Carnival": 47},
    "SE FI EE": {"Shrove Tuesday": 47},
    "DK NO": {"Carnival Sunday": 49},
}
_MOST_LEFT_OUT = 0.7  # A country's own holidays, as a share of its usual region's.


class Holidays(NamedTuple):
    names: dict[int, str] = {}  # By day. `parts` splits those of two holidays at once.
    weekend: tuple[int, ...] = (5, 6)
    worked: frozenset[int] = frozenset()  # Weekend days that are worked in lieu.
    feasts: dict[int, str] = {}  # Days that move food sales without being holidays.
    school: frozenset[int] = frozenset()  # Its holidays, where the library has them.


def parts(name: str) -> list[str]:
    return name.split(_JOINED) if name else []


@cache
def place_of(country: str) -> tuple[str, str | None]:
    """The library's country and region, from codes or names: FR, DE-BW, France, DE-Bayern."""
    import holidays
    from holidays.registry import COUNTRIES

    by_name = {name.replace("_", " ").title(): codes[1] for name, codes in COUNTRIES.items()}
    spelt = {plain(it): codes[1] for name, codes in COUNTRIES.items() for it in (name, *codes[1:])}
    typed = f"GB-{country}" if plain(country) in _NATIONS else country.strip()
    code, _, region = re.sub(r"^(\w{2,3})[_/ ]", r"\1-", typed).partition("-")
    code, region = (typed, "") if plain(typed) in spelt else (code, region)
    if plain(code) not in spelt:
        near = suggestion(country, by_name).removeprefix(" Did you mean ").removesuffix("?")
        hint = f" Did you mean {by_name[near]} ({near})?" if near else ""
        raise InputError(
            f"country={shown(country)} is not a country whose holidays are known.{hint} "
            "Give its two-letter code, such as FR, or a region's, such as DE-BW."
        )
    found = holidays.country_holidays(code := spelt[plain(code)])
    names = {**found.subdivisions_aliases, **{each: each for each in found.subdivisions}}
    known = {plain(name): each for name, each in names.items()}
    if region and plain(region) not in known:
        allowed = f"Its regions are {listing(found.subdivisions, 60)}." if known else "It has none."
        raise InputError(
            f"country={shown(country)}: {code} has no region {region}."
            f"{suggestion(region, names)} {allowed}"
        )
    return code, known.get(plain(region)) or _USUAL_REGION.get(code)


@cache
def needs_a_region(country: str) -> str:
    """A note, if the country's regions have far more holidays than it has itself."""
    import holidays

    code, region = place_of(country)
    regions = () if region else holidays.country_holidays(code).subdivisions[:12]
    shared, *own = (len(holidays.country_holidays(code, it, years=2024)) for it in (None, *regions))
    if not own or shared > _MOST_LEFT_OUT * np.median(own):
        return ""
    return (
        f"country={code} has only the {shared} holidays that its regions share, and a region has "
        f"about {np.median(own):.0f}. Give yours, as in country={code}-{regions[0]}."
    )


def public_holidays(country: str | None, first: int, last: int) -> Holidays:
    """Of the years that these days touch, and a year either side."""
    if not country:
        return Holidays()
    import holidays

    years, place = range(as_date(first).year - 1, as_date(last).year + 2), place_of(country)
    found: Any = holidays.country_holidays(*place, years=years, language="en_US")
    names, feasts = dict(_named(found)), {}
    if others := [it for it in found.supported_categories if it not in _NO_OTHER_FEASTS]:
        listed = holidays.country_holidays(*place, years=years, language="en_US", categories=others)
        feasts = {d: it for d, own in _named(listed) for it in parts(own) if _FEAST.fullmatch(it)}
    feasts = dict(_reckoned(place[0], years, names)) | feasts
    school: Any = ()
    if "school" in found.supported_categories:
        school = holidays.country_holidays(*place, years=years, categories="school")
    return Holidays(
        names,
        tuple(sorted(found.weekend)) or (6,),
        frozenset(map(as_day, found.weekend_workdays)),
        {day: it for day, it in sorted(feasts.items()) if it not in names.get(day, "")},
        frozenset(map(as_day, school)),
    )


def _named(found: dict[dt.date, str]) -> Iterator[tuple[int, str]]:
    for date, name in sorted(found.items()):
        # Older versions of the library list every Sunday in Sweden.
        if own := [it for it in parts(_ASIDES.sub("", name)) if it not in ("Sunday", "Söndag")]:
            yield as_day(date), _JOINED.join(own)


def _reckoned(code: str, years: range, names: dict[int, str]) -> Iterator[tuple[int, str]]:
    """Easter follows the country's own holidays where they show it, as the churches differ."""
    sundays = {
        day - _FROM_EASTER[it]
        for day, own in names.items()
        for it in parts(own)
        if it in _FROM_EASTER
    }
    before = next((it for codes, it in _BEFORE_EASTER.items() if code in codes.split()), {})
    for sunday in sorted(sundays) or [as_day(easter(year)) for year in years if before]:
        yield from ((sunday - days, name) for name, days in before.items())
        yield sunday, "Easter Sunday"
    rule = next((it for codes, it in _MOTHERS_DAY.items() if code in codes.split()), None)
    for year in years:
        if rule is not None:
            date = dt.date(year, 1, 1) + rule
            gives_way = code == "FR" and (date - easter(year)).days == 49  # To Pentecost.
            yield as_day(date) + 7 * gives_way, "Mother's Day"
        if code in ("DK", "NO", "EE", "LV"):
            yield as_day(dt.date(year, 6, 23)), "Midsummer Eve"

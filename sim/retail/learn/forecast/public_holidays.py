"""A country's public holidays, from the `holidays` library."""

import re
from functools import cache
from typing import Any, NamedTuple

from sim.model.errors import InputError, shown, suggestion
from sim.retail.read.dates import as_date, as_day
from sim.retail.read.grid import listing
from sim.retail.read.headers import plain

# The library's United Kingdom has only what all four countries share, so no Easter Monday.
_USUAL_REGION = {"GB": "ENG", "UK": "ENG", "GBR": "ENG"}


class Holidays(NamedTuple):
    names: dict[int, str] = {}  # By day.
    weekend: tuple[int, ...] = (5, 6)
    worked: frozenset[int] = frozenset()  # Weekend days that are worked in lieu.


@cache
def place_of(country: str) -> tuple[str, str | None]:
    """The library's country and region for a code such as FR or DE-BW, or for an English name."""
    import holidays
    from holidays.registry import COUNTRIES

    regions = holidays.list_supported_countries()
    by_name = {name.replace("_", " ").title(): codes[1] for name, codes in COUNTRIES.items()}
    spelt = {plain(name): code for name, code in by_name.items()}
    code, _, region = re.sub(r"^(\w{2,3})[_/ ]", r"\1-", country.strip()).upper().partition("-")
    if plain(country) in spelt:
        code, region = spelt[plain(country)], ""
    if code not in regions:
        near = suggestion(country, by_name).removeprefix(" Did you mean ").removesuffix("?")
        hint = f" Did you mean {by_name[near]} ({near})?" if near else ""
        raise InputError(
            f"country={shown(country)} is not a country whose holidays are known.{hint} "
            "Give its two-letter code, such as FR, or a region's, such as DE-BW."
        )
    known = {each.upper(): each for each in regions[code]}
    if region and region not in known:
        allowed = f"Its regions are {listing(regions[code], 60)}." if known else "It has none."
        raise InputError(f"country={shown(country)}: {code} has no region {region}. {allowed}")
    return code, known.get(region) or _USUAL_REGION.get(code)


def public_holidays(country: str | None, first: int, last: int) -> Holidays:
    """Of the years that these days touch, and a year either side."""
    if not country:
        return Holidays()
    import holidays

    years = range(as_date(first).year - 1, as_date(last).year + 2)
    found: Any = holidays.country_holidays(*place_of(country), years=years, language="en_US")
    names = {as_day(date): re.sub(r" \(substituted.*?\)", "", it) for date, it in found.items()}
    worked = frozenset(map(as_day, found.weekend_workdays))
    return Holidays(dict(sorted(names.items())), tuple(sorted(found.weekend)) or (6,), worked)

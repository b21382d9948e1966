"""The keys of `calibrate` and `recommend` that are not part of a scenario."""

from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from sim.model.errors import suggestion
from sim.model.validation import Settings

# An override such as only.item=215 arrives as a number.
Name = Annotated[str | None, Field(coerce_numbers_to_str=True)]


def _as_names(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return tuple(str(each).strip() for each in values)


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


def _as_zone(typed: str | None) -> str | None:
    if typed is None:
        return None
    zones = {zone.lower(): zone for zone in sorted(available_timezones())}
    name = typed.strip().lower().replace(" ", "_")
    if name not in zones:
        cities = [zone for key, zone in zones.items() if key.endswith(f"/{name}")]
        hint = f" Did you mean {cities[0]}?" if cities else suggestion(typed, zones.values())
        raise ValueError(f"must be a zone's name, such as Europe/Paris.{hint}".rstrip("."))
    return zones[name]


class Reading(Settings):
    """The `read.*` keys: what a file cannot always say about itself."""

    encoding: Name = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: Name = None
    discount: Literal["flag", "multiplier", "fraction", "percent", "amount"] | None = None
    period: Literal["day"] | None = None  # Rows a week apart are single days, not weeks' totals.
    timezone: Annotated[Name, AfterValidator(_as_zone)] = None  # The shop's own.
    first_date: Name = None  # Of sales whose days are numbered, or have no year.


class Only(Settings):
    """The `only.*` keys. Nothing listed means everything."""

    item: Names = ()
    store: Names = ()

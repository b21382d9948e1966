"""The keys of `calibrate` and `recommend` that are not part of a scenario."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sim.model.validation import Settings

# An override such as only.item=215 arrives as a number.
Name = Annotated[str | None, Field(coerce_numbers_to_str=True)]


def _as_names(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return tuple(str(each).strip() for each in values)


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


class Reading(Settings):
    """The `read.*` keys: what a file cannot always say about itself."""

    encoding: Name = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: Name = None
    discount: Literal["flag", "multiplier", "fraction", "percent", "amount"] | None = None
    period: Literal["day"] | None = None  # Rows a week apart are single days, not weeks' totals.
    timezone: Name = None  # The shop's, for times that are written in UTC.
    first_date: Name = None  # Of day 1, where days are numbered.


class Only(Settings):
    """The `only.*` keys. Nothing listed means everything."""

    item: Names = ()
    store: Names = ()

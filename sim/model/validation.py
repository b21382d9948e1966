"""Frozen, validated settings whose errors name the key and what it allows."""

import datetime as dt
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, ValidationError

from sim.model import spelt_dates
from sim.model.errors import InputError, key_hint, shown, suggestion

LARGEST = 1e12
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
WEEK = len(WEEKDAYS)


def _not_a_flag(value: Any) -> Any:
    # YAML reads `yes` and `on` as true, which Python would count as 1.
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _as_list(value: Any) -> Any:
    return (value,) if isinstance(value, int | float | str) else value


def _as_hours(value: Any) -> Any:
    """Take 19.5, "19:30", or the 1170 that YAML makes of an unquoted 19:30."""
    if isinstance(value, str) and ":" in value:
        hours, _, minutes = value.strip().partition(":")
        if not (hours.isdigit() and minutes.isdigit() and int(minutes) < 60):
            raise ValueError("must be an hour such as 19, 19.5 or 19:30")
        return int(hours) + int(minutes) / 60
    if isinstance(value, int | float) and 24 < value <= 2400:
        hour, minute = divmod(round(value), 100)
        if hour and minute >= 60 and isinstance(value, int):  # No clock shows these digits.
            return value / 60
        meant = f"{hour}:{minute:02d}" if hour and minute < 60 else "19:30"
        raise ValueError(f'must be an hour from 0 to 24: write a time with its colon, as "{meant}"')
    return value


def as_weekday(value: Any) -> Any:
    """A weekday's English name, or its first two letters or more, as its number."""
    typed = str(value).strip().rstrip(".").lower()
    if not isinstance(value, str) or not typed.isalpha():
        return value
    for number, name in enumerate(WEEKDAYS):
        if len(typed) > 1 and f"{name.lower()}s".startswith(typed):
            return number
    raise ValueError("must be a weekday such as Monday or Mon, or a number from 0 (Monday) to 6")


def as_date(value: Any, start: dt.date | None = None) -> dt.date:
    """One without a year is the first such date from `start`."""
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    with suppress(ValueError):
        return dt.date.fromisoformat(str(value).strip())
    near = spelt_dates.as_day(start) + spelt_dates.HALF_YEAR if start else None
    is_spelt = isinstance(value, str) and len(value) < 60 and not value.strip().isdecimal()
    dates = list(map(spelt_dates.as_date, spelt_dates.meanings(value, near) if is_spelt else ()))
    if len(dates) > 1:
        raise ValueError(
            f"has {value}, which can be read in two ways. Write {dates[0]} or {dates[1]}"
        )
    if not dates:
        raise ValueError(
            f"needs real dates with their years, such as 2026-12-25, and {value!s:.30} is not one"
        )
    return dates[0]


def _as_fraction(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        raise ValueError("must be a fraction: write 0.3 for 30%")
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"must be a fraction: write {value / 100:g} for {value:g}%")
    return value


Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), BeforeValidator(_not_a_flag)]
Amount = Annotated[float, Field(ge=0, le=LARGEST), BeforeValidator(_not_a_flag)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_not_a_flag)]
Share = Annotated[
    float, Field(ge=0, le=1), BeforeValidator(_as_fraction), BeforeValidator(_not_a_flag)
]
Hour = Annotated[
    float, Field(ge=0, le=24), BeforeValidator(_as_hours), BeforeValidator(_not_a_flag)
]
Weekday = Annotated[Whole, BeforeValidator(as_weekday)]
Date = Annotated[dt.date, BeforeValidator(lambda value: as_date(value)), PlainSerializer(str)]
OneOrMore = BeforeValidator(_as_list)


class Settings(BaseModel):
    """A group of keys. `parse` raises InputError where the constructor raises pydantic's."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def parse(cls, values: Mapping[str, Any], prefix: str = "") -> Self:
        """Validate nested values; `prefix`, such as "run.", leads each key in messages."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            known = [prefix + key for key in cls.key_names()]
            lines = dict.fromkeys(_explain(each, known, prefix) for each in error.errors())
            raise InputError("\n".join(list(lines)[:8])) from None

    @classmethod
    def key_names(cls) -> Iterator[str]:
        """Every group and dotted key."""
        for name, field in cls.model_fields.items():
            yield name
            group = field.annotation
            if isinstance(group, type) and issubclass(group, Settings):
                yield from (f"{name}.{key}" for key in group.key_names())


def _explain(problem: Mapping[str, Any], known: list[str], prefix: str) -> str:
    names = [part for part in problem["loc"] if isinstance(part, str)]
    key = prefix + ".".join(names)
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {key}.{key_hint(key, known)}"
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    given = problem["input"]
    if problem["type"] == "value_error" and isinstance(given, Mapping | BaseModel):
        return reason  # A rule across keys names them itself.
    if problem["type"] == "missing":
        return f"{key} is missing (got {shown(given)})."
    if problem["type"] == "model_type":
        reason = "must be a group of keys"
    elif problem["type"] == "tuple_type":
        reason = "must be a list, such as [1, 2]"
    elif isinstance(given, float) and given != given:
        reason = "must be a finite number, not NaN"
    elif problem["type"] == "literal_error":
        hint = suggestion(str(given), problem["ctx"]["expected"].split("'")[1::2])
        return f"{key} {reason} (got {shown(given)}).{hint}"
    return f"{key} {reason} (got {shown(given)})."

"""Frozen, validated settings whose errors name the key and what it allows."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from sim.model.errors import InputError, key_hint, shown, suggestion

LARGEST = 1e12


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
    if isinstance(value, int) and 60 <= value <= 24 * 60:
        return value / 60
    return value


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

"""The keys that every command that forecasts shares. conf/forecasting.yaml states them."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import field_validator, model_validator

from sim.model.validation import Settings
from sim.retail.settings import Name

DEFAULT_MODEL = "amazon/chronos-2"


class Method(Settings):
    name: Literal["builtin", "pretrained"] = "builtin"
    model: Name = None  # A hub name or a folder; DEFAULT_MODEL if none.

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, stated: Any) -> Any:
        stated = stated if isinstance(stated, dict | Method) else {"name": stated}
        if isinstance(stated, dict) and stated.get("name") in (None, "default", "built-in"):
            return stated | {"name": "pretrained" if stated.get("model") else "builtin"}
        return stated


class Forecasting(Settings):
    country: Name = None
    events: Name = None
    events_columns: dict[str, Any] = {}
    drivers: Name = None
    drivers_columns: dict[str, Any] = {}
    forecaster: Method = Method()
    forecast: Name = None  # The user's own.
    forecast_columns: dict[str, Any] = {}

    @field_validator("country", mode="before")
    @classmethod
    def _norway(cls, country: Any) -> Any:
        return "NO" if country is False else country  # As YAML reads it.

    @field_validator("events", "drivers", "forecast", mode="before")
    @classmethod
    def _path(cls, path: Any) -> Any:
        return None if path is None else str(path)

    @classmethod
    def among(cls, config: Mapping[str, Any]) -> "Forecasting":
        """From those of a command's keys that are its own."""
        return cls.parse(
            {key: config[key] for key in cls.model_fields if config.get(key) is not None}
        )

"""What a user stated of a scenario, as dotted keys. The scenario derives the rest from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sim.model.errors import InputError, shown
from sim.model.validation import Settings

PRICE, SALES, ARRIVALS = "product.price", "customers.daily_sales", "customers.arrivals"
CAPACITY, DISCOUNTS = "supply.capacity", "markdown.discounts"
UNCERTAIN, APPEAL, PICKING = "uncertain", "markdown.appeal", "customers.freshest_share"
# What a shop cannot look up, and so seldom knows.
SHOPPERS = (
    *(APPEAL, PICKING, "customers.mu", "customers.similarity"),
    *("customers.quality_seekers", "customers.dispersion"),
)
_MAPPINGS = ("calendar.demand", UNCERTAIN)  # Each is one key, whose value maps names to values.


class Statement(NamedTuple):
    """`usual_price` is the one at which daily sales, and a grocery's tastes and unit cost, hold.

    It is the first that is stated with them. Any later price meets the same shoppers. `unsure`
    has the keys that the user did not give: a fitted one's standard error, or None if assumed.
    """

    keys: dict[str, Any]
    is_grocery: bool = False
    usual_price: Any = None
    unsure: dict[str, float | None] = {}

    def changed(self, changes: Mapping[str, Any]) -> "Statement":
        keys = overlay(self.keys, changes)
        unsure = {key: it for key, it in self.unsure.items() if keys.get(key) == self.keys.get(key)}
        if self.usual_price is None and (self.is_grocery or keys.get(SALES) is not None):
            return Statement(keys, self.is_grocery, keys.get(PRICE), unsure)
        return self._replace(keys=keys, unsure=unsure)

    def assumes(self, key: str) -> bool:
        """Whether nobody gave this key a value, or fitted one."""
        return key not in self.keys or self.unsure.get(key, 0) is None


@dataclass(eq=False)
class Origin:
    """What a scenario's values do not show of its statement."""

    as_typed: dict[str, Any] = field(default_factory=dict)  # Keys that validation rewrites.
    stated: frozenset[str] | None = None  # None where it was built from values: all of them.
    is_grocery: bool = False
    usual_price: float | None = None
    unsure: dict[str, float | None] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        """Scenarios with the same values are equal, however they came by them."""
        return isinstance(other, Origin)


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested groups as dotted keys. An objective's name comes first, as it resets the others."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Settings):
            in_sales = getattr(value, "daily_sales", None) is not None
            value = value.model_dump(exclude={"arrivals"} if in_sales else None)
        is_bare_product = f"{prefix}{key}".startswith("products.") and _is_empty(value)
        if isinstance(value, Mapping) and f"{prefix}{key}" not in _MAPPINGS and not is_bare_product:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return dict(sorted(flat.items(), key=lambda it: it[0] not in ("objective", "objective.name")))


def _is_empty(value: Any) -> bool:
    return isinstance(value, Mapping) and not value


def mapping_of(key: str) -> str:
    """The key whose entry this names, as calendar.demand for calendar.demand.2026-12-23."""
    return next((home for home in _MAPPINGS if key.startswith(f"{home}.")), "")


def overlay(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys with changes on top. Naming an objective drops the weights set beneath."""
    merged, flat = dict(keys), flatten(changes)
    for key, other in ((SALES, ARRIVALS), (ARRIVALS, SALES), (f"{ARRIVALS}_pmf", SALES)):
        if flat.get(key) is not None:  # Each is another way to say how many come.
            merged.pop(other, None)
    for key, value in flat.items():
        if home := mapping_of(key):  # One more entry.
            key, value = home, {**(merged.get(home) or {}), key.removeprefix(f"{home}."): value}
        if key in ("objective", "objective.name"):
            key = "objective.name"
            merged.pop("objective.alpha", None)
            merged.pop("objective.waste_penalty", None)
        merged[key] = value
    return merged


def nest(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as nested groups."""
    nested: dict[str, Any] = {}
    for key, value in keys.items():
        *groups, leaf = key.split(".")
        home = nested
        for group in groups:
            home = home.setdefault(group, {})
            if not isinstance(home, dict):
                raise InputError(f"{group} is given both as one value and as a group, in {key}.")
        if isinstance(home.get(leaf), dict):
            raise InputError(f"{key} must be a group of keys (got {shown(value)}).")
        home[leaf] = dict(value) if isinstance(value, dict) else value
    return nested

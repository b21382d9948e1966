"""A scenario: one product in one store. The defaults are the paper's base case."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationError, model_validator

from sim.model import grocery
from sim.model.errors import InputError, key_hint, suggestion
from sim.model.groups import (
    ALPHAS,
    MAX_CAPACITY,
    MAX_CUSTOMERS,
    Calendar,
    Costs,
    Customers,
    Markdown,
    Objective,
    Product,
    Store,
    Supply,
    Units,
    fresh_buyers,
)
from sim.model.ladder import Practice, check_steps
from sim.model.schedule import Schedule
from sim.model.settings import MAX_DAYS, RunSettings
from sim.model.statement import (
    ARRIVALS,
    CAPACITY,
    DISCOUNTS,
    PRICE,
    SALES,
    SHOPPERS,
    Origin,
    Statement,
    flatten,
    nest,
    overlay,
)
from sim.model.uncertain import Ranges
from sim.model.validation import OneOrMore, Settings, Whole

# Saved policies are found by a fingerprint, so keys that the first format lacks count in it only
# where they are set.
_LATER_KEYS = {
    "product": ("shrink",),
    "supply": ("max_stock", "min_order", "mishaps"),
    "markdown": ("pricing",),
    "costs": ("sticker", "delivery", "salvage"),
}
_DESCRIPTIVE: dict[str, Any] = {
    "name": True,
    "description": True,
    "practice": True,
    "uncertain": True,
    "customers": {"daily_sales"},
    "markdown": {"price_ending"},  # The discounts show what it did.
    "objective": {"name"},
    "product": {"weight_kg", "co2e_per_kg"},
}
_schedule = lru_cache(maxsize=1024)(Schedule)  # Room for the largest range, twice.


class Scenario(Settings):
    """Everything that defines the model. docs/model.md explains each key."""

    name: str = Field(default="paper", coerce_numbers_to_str=True)
    description: str = ""
    product: Product = Product()
    supply: Supply = Supply()
    markdown: Markdown = Markdown()
    store: Store = Store()
    customers: Customers = Customers()
    costs: Costs = Costs()
    calendar: Calendar = Calendar()
    practice: Practice = Practice()
    objective: Objective = Objective()
    horizon: Annotated[Whole, Field(ge=1, le=MAX_DAYS)] | None = 18
    opening_stock: Annotated[tuple[Units, ...], OneOrMore] = ()
    uncertain: Ranges = ()
    _origin: Origin = PrivateAttr(default_factory=Origin)

    @model_validator(mode="before")
    @classmethod
    def _fill_presets(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        values = {**values, "opening_stock": _or_empty(values.get("opening_stock"))}
        objective = values.get("objective", {})
        objective = {"name": objective} if isinstance(objective, str) else objective
        if not isinstance(objective, Mapping):
            return values
        name, costs = str(objective.get("name", "profit")), values.get("costs", {})
        if name not in ALPHAS:
            raise ValueError(
                f"objective must be one of {', '.join(ALPHAS)} (got {name!r})."
                + suggestion(name, ALPHAS)
            )
        preset = {"alpha": ALPHAS[name]}
        if name == "net_profit":
            stated = dict(costs) if isinstance(costs, Mapping | Costs) else {}
            with suppress(ValueError):  # A bad cost is reported under its own key.
                preset["waste_penalty"] = Costs(waste=stated.get("waste", Costs().waste)).waste
        given = {
            key: value
            for key, value in objective.items()
            if value is not None or key not in ("alpha", "waste_penalty")
        }
        return {**values, "objective": preset | given}

    @model_validator(mode="wrap")
    @classmethod
    def _sales_into_arrivals(cls, values: Any, validate: Callable[[Any], Self]) -> Self:
        stated = values.get("customers") if isinstance(values, Mapping) else None
        stated = stated.model_dump(exclude_unset=True) if isinstance(stated, Customers) else stated
        if not isinstance(stated, Mapping) or stated.get("daily_sales") is None:
            return validate(values)
        try:
            product = Product.model_validate(values.get("product", {}))
            customers = Customers.model_validate(stated)
        except ValidationError:  # It is reported under its own key.
            return validate(values)
        for key in ("arrivals", "arrivals_pmf"):
            if stated.get(key) is not None:
                raise ValueError(f"customers.daily_sales replaces customers.{key}. Keep one.")
        share = max(fresh_buyers(product, customers), 1e-300)
        if (arrivals := np.array(customers.daily_sales) / share).max() > MAX_CUSTOMERS:
            raise ValueError(
                f"customers.daily_sales would need over {MAX_CUSTOMERS:,} customers a day, as "
                f"{share:.2%} of them buy at this price. Start the file with `base: grocery`, "
                "whose shoppers' tastes follow the price."
            )
        crowd = {"arrivals": arrivals.tolist(), "daily_sales": None}
        scenario = validate({**values, "customers": {**stated, **crowd}})
        scenario._origin.as_typed[SALES] = customers.daily_sales
        scenario._origin.usual_price = product.price
        return scenario

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        reviews, store, customers = self.markdown.review_hours, self.store, self.customers
        if len(self.opening_stock) > self.product.shelf_life:
            raise ValueError(
                f"opening_stock lists {len(self.opening_stock)} ages, but product.shelf_life is "
                f"{self.product.shelf_life}. Give at most one count per age, freshest first."
            )
        for hour in reviews:
            if not store.opens < hour < store.closes:
                raise ValueError(
                    f"markdown.review_hours has {hour:g}, outside the opening hours. Choose an "
                    f"hour after store.opens ({store.opens:g}) and before store.closes "
                    f"({store.closes:g})."
                )
        for key in ("arrivals_pmf", "max_arrivals"):
            if reviews and getattr(customers, key) not in (None, "auto"):
                raise ValueError(
                    f"customers.{key} cannot go with markdown.review_hours, which cut the day into "
                    f"independent parts. Set customers.{key}=null or markdown.review_hours=[]."
                )
        check_steps(self.practice.steps or (), self.product, store, "practice.steps")
        return self

    @model_validator(mode="after")
    def _uncertain_keys_exist(self) -> Self:
        for key, *_ in self.uncertain:
            if key not in (known := list(self.key_names())):
                raise ValueError(f"uncertain has the unknown key {key}.{key_hint(key, known)}")
        return self

    @model_validator(mode="after")
    def _mishaps_leave_a_day(self) -> Self:
        for number, mishap in enumerate(self.supply.mishaps, 1):
            if mishap.days_old + mishap.late >= (life := self.product.shelf_life):
                raise ValueError(
                    f"Number {number} of supply.mishaps leaves the goods no selling day, as "
                    f"product.shelf_life is {life}. State it as share: 0."
                )
        return self

    @model_validator(mode="after")
    def _prices_end_as_asked(self) -> Self:
        if self.markdown.price_ending is not None:
            # Pydantic runs this again on a scenario that it is handed whole.
            self._origin.as_typed.setdefault(DISCOUNTS, self.markdown.discounts)
            discounts = tuple(sorted(set(map(self.rounded, self.markdown.discounts))))
            vars(self)["markdown"] = self.markdown.model_copy(update={"discounts": discounts})
        return self

    def rounded(self, discount: float) -> float:
        """What a discount comes to once its price has `markdown.price_ending`."""
        return self.markdown.rounded(discount, self.product.price)

    @model_validator(mode="after")
    def _prices_can_differ(self) -> Self:
        for key, allowed in (
            ("markdown.reset", self.markdown.reset),
            ("customers.substitute", self.customers.substitute),
        ):
            if self.markdown.per_batch and not allowed:
                raise ValueError(
                    f"markdown.pricing=per_batch cannot go with {key}=false, which is defined for "
                    f"one markdown price. Set {key}=true or markdown.pricing=shared."
                )
        return self

    @model_validator(mode="after")
    def _calendar_fits(self) -> Self:
        calendar = self.calendar
        if calendar == Calendar():
            return self
        if calendar.demand and self.customers.arrivals_pmf is not None:
            raise ValueError(
                "calendar.demand multiplies customers.arrivals, so it cannot go with "
                "customers.arrivals_pmf. Remove one of them."
            )
        if calendar.start and calendar.dates:
            last = max(calendar.dates)
            if (last - calendar.start).days >= MAX_DAYS:
                raise ValueError(f"The calendar's {last} is over {MAX_DAYS:,} days from its start.")
        if self.schedule.means.max() > MAX_CUSTOMERS:
            raise ValueError(f"calendar.demand brings over {MAX_CUSTOMERS:,} customers on one day.")
        if not any(day.order_limit for day in self.schedule.week):
            raise ValueError(
                "Every order would arrive on a weekday in calendar.closed, so nothing could be "
                "ordered. Change supply.order_days or supply.lead_time."
            )
        return self

    @classmethod
    def of(cls, statement: Statement) -> "Scenario":
        """The scenario with these keys, and with all that follows from them."""
        keys, usual, as_typed = statement.keys, statement.usual_price, {}
        price = Product.parse({} if usual is None else {"price": usual}, "product.").price
        if statement.is_grocery:
            keys = grocery.scaled_keys(price) | {CAPACITY: MAX_CAPACITY} | keys
        if keys.get(SALES) is not None:
            as_usual = cls.parse(nest(keys | {PRICE: price}))
            as_typed[SALES] = as_usual._origin.as_typed[SALES]
            keys = overlay(keys, {ARRIVALS: as_usual.customers.arrivals})
        scenario = cls.parse(nest(keys))
        if statement.is_grocery and CAPACITY not in statement.keys:
            groups = scenario.product, scenario.supply, scenario.customers, scenario.costs
            capacity = grocery.ample_capacity(*groups, scenario.schedule)
            scenario = cls.parse(nest(keys | {CAPACITY: capacity}))
        as_typed |= {key: None for key, value in statement.keys.items() if value is None}
        scenario._origin = Origin(
            as_typed | scenario._origin.as_typed,
            frozenset(statement.keys),
            statement.is_grocery,
            None if usual is None else price,
            statement.unsure,
        )
        return scenario

    @property
    def statement(self) -> Statement:
        """What was stated, as JSON values. `Scenario.of` gives this scenario back from it."""
        origin = self._origin
        keys = overlay(flatten(self.model_dump(mode="json")), origin.as_typed)
        if origin.stated is not None:
            keys = {key: value for key, value in keys.items() if key in origin.stated}
            return Statement(keys, origin.is_grocery, origin.usual_price, origin.unsure)
        if (self.objective.name, self.objective.waste_penalty) == ("net_profit", self.costs.waste):
            del keys["objective.waste_penalty"]  # So that it keeps following costs.waste.
        defaults = flatten(_DEFAULTS)
        unsure = dict.fromkeys(key for key in SHOPPERS if keys[key] == defaults[key])
        return Statement(keys, origin.is_grocery, origin.usual_price, unsure)

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A validated copy with changes, given as dotted keys or nested groups.

        What was stated stays, and what was derived is derived again.
        """
        for key in flatten(changes):
            group, dot, _ = key.partition(".")
            if dot and not isinstance(_DEFAULTS.get(group), dict):
                raise InputError(f"Unknown key {key}.{key_hint(key, self.key_names())}")
        return self.of(self.statement.changed(changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's unvalidated update overrules whatever the values were derived from."""
        copy = super().model_copy(update=update, deep=deep)
        copy._origin = Origin() if update else self._origin
        return copy

    def fingerprint(self) -> str:
        """Equal for scenarios that pose the same problem, whatever they are called."""
        values = self.model_dump(exclude=_DESCRIPTIVE)
        for group, keys in _LATER_KEYS.items():
            for key in keys:
                if values[group][key] == _DEFAULTS[group][key]:
                    del values[group][key]
        if self.calendar == Calendar():
            del values["calendar"]
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()

    @property
    def each(self) -> tuple["Scenario", ...]:
        """The products of a range. One product is a range of one."""
        return (self,)

    @property
    def practices(self) -> list[Practice]:
        """Each product's, if every one states its own. Else none."""
        stated = [it.practice for it in self.each if it.practice.stated]
        return stated if len(stated) == len(self.each) else []

    def mapped(self, change: Callable[["Scenario"], "Scenario"]) -> "Scenario":
        """With `change` applied to each product."""
        return change(self)

    def days(self, run: RunSettings) -> tuple[int, int]:
        """The first counted day, and the number of days that the store trades."""
        return (run.warmup, run.warmup + run.days) if self.horizon is None else (0, self.horizon)

    @property
    def opening(self) -> tuple[int, ...]:
        """Opening stock for every age."""
        return self.opening_stock + (0,) * (self.product.shelf_life - len(self.opening_stock))

    @property
    def daily_sales(self) -> tuple[float, ...]:
        """What a full, fresh shelf sells at the regular price, Monday first, before any cap."""
        share = fresh_buyers(self.product, self.customers)
        return tuple(mean * share for mean in self.customers.weekday_means)

    @property
    def schedule(self) -> Schedule:
        """Each day's weekday, crowd, parts and largest order."""
        reviews = self.markdown.review_hours
        return _schedule(self.supply, self.customers, self.store, reviews, self.calendar)

    @property
    def decision_hours(self) -> tuple[float, ...]:
        return self.schedule.hours

    @property
    def cycle(self) -> int:
        return self.schedule.cycle


def _or_empty(values: Any) -> Any:
    return () if values is None else values


_DEFAULTS = Scenario.parse({}).model_dump()

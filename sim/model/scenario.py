"""A scenario: one product in one store. The defaults are the paper's base case."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from sim.model.errors import InputError, key_hint, suggestion
from sim.model.settings import MAX_DAYS, RunSettings
from sim.model.validation import Amount, Hour, Number, OneOrMore, Settings, Share, Whole

MAX_SHELF_LIFE = 60
MAX_CAPACITY = 10_000
MAX_CUSTOMERS = 100_000
MAX_DISCOUNTS = 100
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
ALPHAS = {"profit": 1.0, "cost": 0.0, "balanced": 0.5, "net_profit": 1.0}

Ascending = AfterValidator(lambda values: tuple(sorted(set(values))))
Units = Annotated[Whole, Field(le=MAX_CAPACITY)]


class Product(Settings):
    shelf_life: Annotated[Whole, Field(ge=1, le=MAX_SHELF_LIFE)] = 3
    price: Amount = 4.0
    quality: Annotated[tuple[Amount, ...], OneOrMore] = (8.0, 5.0)

    @field_validator("quality")
    @classmethod
    def _some_quality(cls, quality: tuple[float, ...]) -> tuple[float, ...]:
        if not quality:
            raise ValueError("needs at least one value, first selling day first")
        return quality


class Supply(Settings):
    lead_time: Annotated[Whole, Field(le=60)] = 0
    case_size: Annotated[Units, Field(ge=1)] = 1
    capacity: Annotated[Units, Field(ge=1)] = 15
    order_days: Annotated[tuple[Whole, ...], OneOrMore, Ascending] | None = None

    @field_validator("order_days")
    @classmethod
    def _weekdays(cls, days: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if days is not None and (not days or days[-1] > 6):
            raise ValueError("must list weekdays from 0 (Monday) to 6, or be null for every day")
        return days

    @model_validator(mode="after")
    def _case_fits(self) -> Self:
        if self.case_size > self.capacity:
            raise ValueError(
                f"supply.case_size ({self.case_size}) is larger than supply.capacity "
                f"({self.capacity}), so nothing could be ordered. Raise the capacity."
            )
        return self

    @property
    def largest_order(self) -> int:
        return self.capacity - self.capacity % self.case_size

    def order_limit(self, day: int) -> int:
        """The most that may be ordered on `day`."""
        return self.largest_order if self.order_days is None or day % 7 in self.order_days else 0


class Markdown(Settings):
    discounts: Annotated[tuple[Share, ...], OneOrMore, Ascending] = (0.1, 0.15, 0.2, 0.25, 0.3)
    ages: Literal["any", "oldest_first"] = "any"
    reset: bool = True
    appeal: Amount = 1.0
    review_hours: Annotated[tuple[Hour, ...], OneOrMore, Ascending] = ()

    @field_validator("discounts", "review_hours", mode="before")
    @classmethod
    def _null_is_none(cls, values: Any) -> Any:
        return () if values is None else values

    @field_validator("discounts")
    @classmethod
    def _not_free(cls, discounts: tuple[float, ...]) -> tuple[float, ...]:
        if len(discounts) > MAX_DISCOUNTS:
            raise ValueError(f"can list at most {MAX_DISCOUNTS} discounts, not {len(discounts):,}")
        if 1 in discounts:
            raise ValueError("must be fractions below 1, such as 0.3 for 30% off")
        return discounts


class Store(Settings):
    opens: Hour = 8.0
    closes: Hour = 22.0
    footfall: Annotated[tuple[Amount, ...], OneOrMore] | None = None

    @model_validator(mode="after")
    def _trades(self) -> Self:
        if self.opens >= self.closes:
            raise ValueError(
                f"store.opens ({self.opens:g}) must come before store.closes ({self.closes:g})."
            )
        if self.footfall is not None and not sum(self.footfall):
            raise ValueError("store.footfall needs a weight above 0, or null for a flat day.")
        return self


class Customers(Settings):
    arrivals: float | tuple[float, ...] = 15.0
    dispersion: Annotated[Number, Field(ge=1, le=1000)] = 1.0
    max_arrivals: int | Literal["auto"] | None = "auto"
    arrivals_pmf: tuple[Amount, ...] | None = None
    quality_seekers: Share = 0.5
    freshest_share: Share = 0.0
    base_utility: Number = 0.0
    mu: Annotated[Number, Field(gt=0)] = 1.2
    similarity: Annotated[Share, Field(lt=1)] = 0.0
    substitute: bool = True

    @field_validator("arrivals", mode="before")
    @classmethod
    def _one_or_seven(cls, arrivals: Any) -> Any:
        weekly = isinstance(arrivals, list | tuple) or getattr(arrivals, "ndim", 0) == 1
        means = list(arrivals) if weekly else [arrivals]
        if weekly and len(means) != 7:
            raise ValueError(f"must be one mean, or seven with Monday first, not {len(means)}")
        try:
            valid = all(not isinstance(m, bool) and 0 <= float(m) <= MAX_CUSTOMERS for m in means)
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise ValueError(f"must be a number from 0 to {MAX_CUSTOMERS:,} customers a day")
        return tuple(map(float, means)) if weekly else float(arrivals)

    @field_validator("max_arrivals", mode="before")
    @classmethod
    def _cap(cls, cap: Any) -> Any:
        if cap is None or cap == "auto":
            return cap
        digits = str(cap).strip().removesuffix(".0")
        if not digits.isdecimal():
            raise ValueError("must be a whole number of customers, auto, or null for no cap")
        return int(digits)

    @field_validator("arrivals_pmf")
    @classmethod
    def _chances(cls, pmf: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if pmf is not None and abs(sum(pmf) - 1) > 1e-6:
            raise ValueError(f"must sum to 1, but sums to {sum(pmf):.7g}: rescale the chances")
        if pmf is not None and len(pmf) > MAX_CUSTOMERS + 1:
            raise ValueError(f"can cover at most {MAX_CUSTOMERS:,} customers a day")
        return pmf

    @property
    def weekday_means(self) -> tuple[float, ...]:
        """Mean arrivals before any cap, Monday first."""
        if self.arrivals_pmf is not None:
            return (sum(count * chance for count, chance in enumerate(self.arrivals_pmf)),) * 7
        return self.arrivals if isinstance(self.arrivals, tuple) else (self.arrivals,) * 7


class Costs(Settings):
    order: Amount = 1.0
    holding: Amount = 0.01
    shortage: Amount = 1.1
    waste: Amount = 0.5


class Objective(Settings):
    """`name` presets `alpha` and `waste_penalty`; values that are given win."""

    name: Literal["profit", "cost", "balanced", "net_profit"] = "profit"
    alpha: Share = 1.0
    waste_penalty: Amount = 0.0
    discount: Annotated[Share, Field(gt=0)] = 1.0


class Scenario(Settings):
    """Everything that defines the model. docs/model.md explains each key."""

    name: str = Field("paper", coerce_numbers_to_str=True)
    description: str = ""
    product: Product = Product()
    supply: Supply = Supply()
    markdown: Markdown = Markdown()
    store: Store = Store()
    customers: Customers = Customers()
    costs: Costs = Costs()
    objective: Objective = Objective()
    horizon: Annotated[Whole, Field(ge=1, le=MAX_DAYS)] | None = 18
    opening_stock: Annotated[tuple[Units, ...], OneOrMore] = ()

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
        return self

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A validated copy with changes, given as dotted keys or nested groups."""
        values = self.model_dump()
        objective = values["objective"]
        if objective["name"] == "net_profit" and objective["waste_penalty"] == self.costs.waste:
            del objective["waste_penalty"]  # So that it keeps following costs.waste.
        for key, value in flatten(changes).items():
            if key in ("objective", "objective.name"):
                values["objective"] = {"name": value, "discount": values["objective"]["discount"]}
                continue
            group, dot, leaf = key.partition(".")
            if not dot:
                values[key] = value
            elif isinstance(values.get(group), dict):
                values[group][leaf] = value
            else:
                raise InputError(f"Unknown key {key}.{key_hint(key, self.key_names())}")
        return Scenario.parse(values)

    def fingerprint(self) -> str:
        """Equal for scenarios that pose the same problem, whatever they are called."""
        values = self.model_dump(exclude={"name": True, "description": True, "objective": {"name"}})
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()

    def days(self, run: RunSettings) -> tuple[int, int]:
        """The first counted day, and the number of days that the store trades."""
        return (run.warmup, run.warmup + run.days) if self.horizon is None else (0, self.horizon)

    @property
    def opening(self) -> tuple[int, ...]:
        """Opening stock for every age."""
        return self.opening_stock + (0,) * (self.product.shelf_life - len(self.opening_stock))

    @property
    def decision_hours(self) -> tuple[float, ...]:
        """When each part of the day starts: the opening, then each review."""
        return (self.store.opens, *self.markdown.review_hours)

    @property
    def cycle(self) -> int:
        """Days after which the store's conditions repeat: 1 or 7."""
        days = {(self.supply.order_limit(d), self.customers.weekday_means[d]) for d in range(7)}
        return 1 if len(days) == 1 else 7


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested groups as dotted keys. An objective's name comes first, as it resets the others."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return dict(sorted(flat.items(), key=lambda it: it[0] not in ("objective", "objective.name")))


def _or_empty(values: Any) -> Any:
    return () if values is None else values

"""The groups of a scenario's keys, each checked by itself. docs/model.md explains every key."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from sim.model.validation import (
    WEEK,
    Amount,
    Date,
    Hour,
    Number,
    OneOrMore,
    Settings,
    Share,
    Weekday,
    Whole,
    as_date,
    as_weekday,
)

MAX_SHELF_LIFE = 60
MAX_CAPACITY = 10_000
MAX_CUSTOMERS = 100_000
MAX_DISCOUNTS = 100
MAX_MISHAPS = 20
ALPHAS = {"profit": 1.0, "cost": 0.0, "balanced": 0.5, "net_profit": 1.0}

Ascending = AfterValidator(lambda values: tuple(sorted(set(values))))
Units = Annotated[Whole, Field(le=MAX_CAPACITY)]


class Product(Settings):
    shelf_life: Annotated[Whole, Field(ge=1, le=MAX_SHELF_LIFE)] = 3
    price: Amount = 4.0
    quality: Annotated[tuple[Amount, ...], OneOrMore] = (8.0, 5.0)
    shrink: Share = 0.0
    weight_kg: Amount | None = None
    co2e_per_kg: Amount | None = None

    @field_validator("quality")
    @classmethod
    def _some_quality(cls, quality: tuple[float, ...]) -> tuple[float, ...]:
        if not quality:
            raise ValueError("needs at least one value, first selling day first")
        return quality

    @model_validator(mode="after")
    def _weighed(self) -> Self:
        if self.co2e_per_kg is not None and self.weight_kg is None:
            raise ValueError("product.co2e_per_kg needs product.weight_kg, the weight of a unit.")
        return self


class Mishap(Settings):
    """What can befall a delivery. `share` of its cases come, `days_old`, and perhaps `late`."""

    chance: Share
    share: Share = 1.0
    days_old: Whole = 0
    late: bool = False


class Supply(Settings):
    lead_time: Annotated[Whole, Field(le=60)] = 0
    case_size: Annotated[Units, Field(ge=1)] = 1
    capacity: Annotated[Units, Field(ge=1)] = 15
    order_days: Annotated[tuple[Weekday, ...], OneOrMore, Ascending] | None = None
    max_stock: Annotated[Whole, Field(ge=1, le=120 * MAX_CAPACITY)] | None = None
    min_order: Units = 0
    mishaps: tuple[Mishap, ...] = ()

    @field_validator("mishaps", mode="before")
    @classmethod
    def _listed(cls, mishaps: Any) -> Any:
        if mishaps is not None and not (
            isinstance(mishaps, list | tuple) and len(mishaps) <= MAX_MISHAPS
        ):
            raise ValueError(
                f"must list at most {MAX_MISHAPS} mishaps, such as [{{chance: 0.1, share: 0.5}}]"
            )
        known = list(Mishap.model_fields)
        for key in (key for it in mishaps or () if isinstance(it, Mapping) for key in it):
            if key not in known:
                raise ValueError(f"has the unknown key {key}. A mishap has {', '.join(known)}")
        return mishaps or ()

    @model_validator(mode="after")
    def _one_mishap_at_most(self) -> Self:
        if (total := sum(mishap.chance for mishap in self.mishaps)) > 1 + 1e-9:
            raise ValueError(
                f"The chances in supply.mishaps sum to {total:g}. A delivery meets at most one "
                "mishap, so they must sum to 1 or less."
            )
        return self

    @field_validator("order_days")
    @classmethod
    def _weekdays(cls, days: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if days is not None and (not days or days[-1] > 6):
            raise ValueError("must list weekdays from 0 (Monday) to 6, or be null for every day")
        return days

    @model_validator(mode="after")
    def _case_fits(self) -> Self:
        for key, most in (("capacity", self.capacity), ("max_stock", self.max_stock)):
            if most is not None and self.case_size > most:
                raise ValueError(
                    f"supply.case_size ({self.case_size}) is larger than supply.{key} "
                    f"({most}), so nothing could be ordered. Raise the {key}."
                )
            if most is not None and self.smallest_order > most:
                raise ValueError(
                    f"supply.min_order needs {self.smallest_order} units in whole cases, more than "
                    f"supply.{key} ({most}), so nothing could be ordered. Raise the {key}."
                )
        return self

    @property
    def smallest_order(self) -> int:
        """The least above 0, in whole cases."""
        return max(-(-self.min_order // self.case_size), 1) * self.case_size

    @property
    def comes_late(self) -> bool:
        return any(mishap.late and mishap.chance for mishap in self.mishaps)

    @property
    def old_arrivals(self) -> list[int]:
        """The ages above 0 at which a delivery can come."""
        return sorted({mishap.days_old for mishap in self.mishaps} - {0})

    @property
    def largest_order(self) -> int:
        most = min(self.capacity, self.max_stock or self.capacity)
        return most - most % self.case_size

    def order_limit(self, day: int) -> int:
        """The most that the supplier takes on this weekday, or on this day counted from a Monday.

        `Schedule.order_limit` also knows the calendar.
        """
        return self.largest_order if self.order_days is None or day % WEEK in self.order_days else 0


class Markdown(Settings):
    discounts: Annotated[tuple[Share, ...], OneOrMore, Ascending] = (0.1, 0.15, 0.2, 0.25, 0.3)
    ages: Literal["any", "oldest_first"] = "any"
    pricing: Literal["shared", "per_batch"] = "shared"
    reset: bool = True
    appeal: Amount = 1.0
    review_hours: Annotated[tuple[Hour, ...], OneOrMore, Ascending] = ()
    price_ending: Amount | None = None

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

    @property
    def per_batch(self) -> bool:
        return self.pricing == "per_batch"

    def rounded(self, discount: float, price: float) -> float:
        """The nearest discount that gives a price with `price_ending`, if any is below `price`.

        0.09 allows 1.09 and 1.19, 0.99 allows 1.99 and 2.99, and 0 allows whole prices.
        """
        if (ending := self.price_ending) is None or not discount:
            return discount
        step = 10.0 ** (math.floor(math.log10(ending)) + 1) if ending else 1.0
        least, most = int(not ending), math.ceil((price - ending) / step - 1e-9) - 1
        if most < least:
            return discount
        nearest = math.floor((price * (1 - discount) - ending) / step + 0.5 + 1e-9)
        return round(1 - (ending + step * min(max(nearest, least), most)) / price, 12)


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
    """`daily_sales` is another way to give `arrivals`, into which a scenario turns it."""

    arrivals: float | tuple[float, ...] = 15.0
    daily_sales: float | tuple[float, ...] | None = None
    dispersion: Annotated[Number, Field(ge=1, le=1000)] = 1.0
    max_arrivals: int | Literal["auto"] | None = "auto"
    arrivals_pmf: tuple[Amount, ...] | None = None
    quality_seekers: Share = 0.5
    freshest_share: Share = 0.0
    base_utility: Number = 0.0
    mu: Annotated[Number, Field(gt=0)] = 1.2
    similarity: Annotated[Share, Field(lt=1)] = 0.0
    substitute: bool = True

    @field_validator("arrivals", "daily_sales", mode="before")
    @classmethod
    def _one_or_seven(cls, arrivals: Any, field: ValidationInfo) -> Any:
        if arrivals is None and field.field_name == "daily_sales":
            return None
        weekly = isinstance(arrivals, list | tuple) or np.ndim(arrivals) == 1
        means = list(arrivals) if weekly else [arrivals]
        if weekly and len(means) != 7:
            raise ValueError(f"must be one mean, or seven with Monday first, not {len(means)}")
        try:
            valid = all(not isinstance(m, bool) and 0 <= float(m) <= MAX_CUSTOMERS for m in means)
        except (TypeError, ValueError):
            valid = False
        if not valid:
            unit = "customers" if field.field_name == "arrivals" else "units"
            raise ValueError(f"must be a number from 0 to {MAX_CUSTOMERS:,} {unit} a day")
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


def fresh_buyers(product: Product, customers: Customers) -> float:
    """The share of customers who buy from a full, fresh shelf at the regular price.

    It is the mean of `sim.model.choice`'s logit over theta, which has a closed form for one shelf.
    """
    start = (customers.base_utility - product.price) / customers.mu
    rise = max(product.quality[0] / customers.mu / 2, 1e-6)
    low, high = np.diff(np.logaddexp(0, start + rise * np.arange(3))) / rise
    return float(min(low + customers.quality_seekers * (high - low), 1))


class Costs(Settings):
    order: Amount = 1.0
    holding: Amount = 0.01
    shortage: Amount = 1.1
    waste: Amount = 0.5
    sticker: Amount = 0.0
    delivery: Amount = 0.0
    salvage: Amount = 0.0

    @model_validator(mode="after")
    def _waste_loses(self) -> Self:
        if self.salvage > self.order:
            raise ValueError(
                f"costs.salvage ({self.salvage:g}) is above the unit cost, costs.order "
                f"({self.order:g}), so the shop would gain by ordering stock to throw it away. "
                "Give what one wasted unit still brings in."
            )
        return self


class Objective(Settings):
    """`name` presets `alpha` and `waste_penalty`; values that are given win."""

    name: Literal["profit", "cost", "balanced", "net_profit"] = "profit"
    alpha: Share = 1.0
    waste_penalty: Amount = 0.0
    discount: Annotated[Share, Field(gt=0)] = 1.0


class Calendar(Settings):
    """Real dates. `demand` is written as a mapping, and kept as pairs so that it can be hashed."""

    start: Date | None = None
    demand: tuple[tuple[dt.date, float], ...] = ()
    closed: tuple[dt.date | int, ...] = ()

    @field_validator("demand", mode="before")
    @classmethod
    def _factors(cls, demand: Any, info: ValidationInfo) -> Any:
        try:
            stated = dict(demand or {})
        except (TypeError, ValueError):
            raise ValueError("must map dates to factors, such as {2026-12-23: 2.5}") from None
        start = info.data.get("start")
        factors = {as_date(date, start): _factor(date, factor) for date, factor in stated.items()}
        if len(factors) < len(stated):
            raise ValueError("has one date twice")
        return tuple(sorted(factors.items()))

    @field_validator("closed", mode="before")
    @classmethod
    def _dates_or_weekdays(cls, closed: Any, info: ValidationInfo) -> Any:
        listed = [closed] if isinstance(closed, int | str | dt.date | Mapping) else closed
        start = info.data.get("start")
        days = {_date_or_weekday(day, start) for day in (() if listed is None else listed)}
        if days >= set(range(WEEK)):
            raise ValueError("closes the store on every weekday")
        return tuple(sorted(days, key=lambda day: (isinstance(day, dt.date), day)))

    @model_validator(mode="after")
    def _dated(self) -> Self:
        if self.start is None and self.dates:
            raise ValueError(
                f"calendar.{'demand' if self.demand else 'closed'} has dates, so calendar.start "
                f"must give the date of day 0, such as {min(self.dates)}."
            )
        return self

    @field_serializer("demand")
    def _as_mapping(self, demand: tuple[tuple[dt.date, float], ...]) -> dict[str, float]:
        return {str(date): factor for date, factor in demand}

    @field_serializer("closed")
    def _as_text(self, closed: tuple[dt.date | int, ...]) -> tuple[str | int, ...]:
        return tuple(day if isinstance(day, int) else str(day) for day in closed)

    @property
    def dates(self) -> list[dt.date]:
        """Every date that `demand` or `closed` names."""
        closed = [day for day in self.closed if isinstance(day, dt.date)]
        return [date for date, _ in self.demand] + closed


def _factor(date: Any, factor: Any) -> float:
    try:
        if not isinstance(factor, bool) and 0 <= float(factor) <= MAX_CUSTOMERS:
            return float(factor)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"needs a factor of 0 or more for {date}, such as 1.5 for half as many again")


def _date_or_weekday(day: Any, start: dt.date | None) -> dt.date | int:
    number = str(as_weekday(day)).strip()
    if not number.isdecimal():
        return as_date(day, start)
    if int(number) >= WEEK:
        raise ValueError("must list dates such as 2026-12-25, or weekdays from 0 (Monday) to 6")
    return int(number)

"""From a fit to a scenario, with where each of its values came from."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.config.scenario_files import nest
from sim.model.arrivals import crowd
from sim.model.choice import choice_chances
from sim.model.groups import MAX_CAPACITY
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, tastes
from sim.model.validation import WEEK
from sim.retail.learn.fit import practice, response
from sim.retail.learn.fit.history import History
from sim.retail.learn.fit.likelihood import Fit, fit
from sim.retail.learn.fit.opening import Hours, hours_of, shut_now
from sim.retail.learn.fit.shelf_states import BOTH, MARKDOWN_ONLY, REGULAR_ONLY, STALE
from sim.retail.read.sales import DAILY

FITTED, GIVEN, ASSUMED, EDITED = "fitted", "given", "assumed", "edited"
_COST_SHARE = 0.5
_USUAL_HOURS = (8, 22)
# Given any of these, the scenario keeps the store's longest day, within which they are stated.
_CLOCK_KEYS = {
    *("store.opens", "store.closes", "store.footfall"),
    *("markdown.review_hours", "practice.steps"),
}
UNTRIED_DISCOUNTS = (0.25, 0.5)
# A taste counts as fitted once the sales have cut its prior's spread to this share.
_INFORMED = 0.8
_TASTES = {
    "customers.base_utility": response.BASE,
    "customers.mu": response.MU,
    "customers.similarity": response.SIMILARITY,
    "markdown.appeal": response.KEPT,
    "product.quality": response.QUALITY,
}


class Value(NamedTuple):
    value: Any
    source: str
    remark: str = ""
    error: float | None = None  # One standard error; of a typical entry, for a list.


Values = dict[str, Value]


def scenario_of(values: Values) -> Scenario:
    return Scenario.parse(nest({key: each.value for key, each in values.items()}))


def fit_scenario(
    history: History, hours: tuple[int, int] | None, given: Mapping[str, Any]
) -> tuple[Values, Fit]:
    """Fit `history`, and fill in every key that `given` leaves open."""
    stated = {key: Value(value, GIVEN) for key, value in given.items()}
    values = before_fit(history.regular_price[-1], hours, given) | stated
    trading = values["store.opens"].value, values["store.closes"].value
    scenario_of({key: values[key] for key in ("store.opens", "store.closes")})
    life, price = values["product.shelf_life"].value, values["product.price"].value
    found = fit(history, trading, life, price or 1.0, given)
    values = values | _tastes(found) | _crowd(found) | _usual_day(found, given) | stated
    values = values | _markdowns(found, values) | _practice(found, values) | stated
    if "customers.daily_sales" in given:
        del values["customers.arrivals"]
    if "supply.capacity" not in given:
        roomy = scenario_of(values | {"supply.capacity": Value(MAX_CAPACITY, ASSUMED)})
        values["supply.capacity"] = Value(_capacity(roomy), ASSUMED, "sized to the busiest days")
    return values, found


def _rounded(value: Any, digits: int = 4) -> Any:
    if np.ndim(value):
        return tuple(_rounded(each, digits) for each in value)
    return float(f"{round(value, 12) + 0.0:.{digits}g}")


def before_fit(latest: float, hours: Hours | None, given: Mapping[str, Any]) -> Values:
    """All that needs no fit. `latest` is the till's regular price, or NaN."""
    if np.isfinite(latest):
        price = Value(_rounded(latest, 8), FITTED, "the latest regular price in the file", 0.0)
    elif given.get("costs.order"):
        price = Value(given["costs.order"] / _COST_SHARE, ASSUMED, "twice the unit cost")
    else:
        price = Value(1.0, ASSUMED, "the file has no prices, so money is counted in prices")
    cost = given.get("costs.order", _rounded(_COST_SHARE * given.get("product.price", price.value)))
    source = (FITTED, "from the store's sales, to the hour", 0.5) if hours else (ASSUMED,)
    opens, closes = hours or _USUAL_HOURS
    return {
        "product.shelf_life": Value(3, ASSUMED),
        "product.price": price,
        "supply.lead_time": Value(0, ASSUMED, "a morning's order arrives before opening"),
        "supply.case_size": Value(1, ASSUMED),
        "supply.order_days": Value(None, ASSUMED, "every day"),
        "store.opens": Value(opens, *source),
        "store.closes": Value(closes, *source),
        "customers.max_arrivals": Value(None, ASSUMED, "no cap"),
        "customers.quality_seekers": Value(0.5, ASSUMED),
        "customers.freshest_share": Value(0.0, ASSUMED, "customers take the oldest unit"),
        "customers.substitute": Value(True, ASSUMED),
        "costs.order": Value(cost, ASSUMED, "half the price"),
        "costs.holding": Value(_rounded(0.002 * cost), ASSUMED, "0.2% of the unit cost a night"),
        "costs.shortage": Value(0.0, ASSUMED, "a lost sale costs its margin and no more"),
        "costs.waste": Value(_rounded(0.1 * cost), ASSUMED, "disposal: 10% of the unit cost"),
        "objective.name": Value("net_profit", ASSUMED),
        "horizon": Value(None, ASSUMED, "the steady state"),
    }


def _tastes(found: Fit) -> Values:
    count, keys = len(found.tastes), found.response.keys(found.tastes)
    covariance = found.covariance[:count, :count]
    informed = np.sqrt(np.diag(covariance)) < _INFORMED * response.SPREAD
    if found.response.shelf_life > 1:
        informed[response.QUALITY] |= informed[response.KEPT]
    nudged = [found.response.keys(found.tastes + step) for step in 1e-4 * np.eye(count)]
    values = {}
    for key, taste in _TASTES.items():
        slope = (
            np.array([np.ravel(each[key])[-1] - np.ravel(keys[key])[-1] for each in nudged]) / 1e-4
        )
        error = float(np.sqrt(slope @ covariance @ slope))
        if informed[taste] and error:
            values[key] = Value(_rounded(keys[key]), FITTED, error=error)
        else:
            remark = "the sales say little about it" if error else ""
            values[key] = Value(_rounded(keys[key]), ASSUMED, remark)
    return values


def _crowd(found: Fit) -> Values:
    level, buys = found.level, found.buys
    arrivals, share = found.week / buys, np.average(found.open_share, weights=found.week + 1e-12)
    error = np.hypot(level.now_error, level.now * level.pattern_error) * share / buys
    weights, buyers = found.days.weights, 1 + level.excess * share
    spread_error = buyers * np.sqrt(2 * (weights**2).sum()) / weights.sum()  # A sample variance's.
    remark = f"Monday first, given that {buys:.0%} of customers buy at the regular price"
    return {
        "customers.arrivals": Value(_rounded(arrivals), FITTED, remark, error),
        "customers.dispersion": Value(
            _rounded(min(1 + (buyers - 1) / buys, 1000)), FITTED, error=spread_error / buys
        ),
    }


def weekday_hours(found: Fit) -> list[Hours]:
    """When the store now opens and closes on each weekday, Monday first."""
    history, hours = found.history, found.trade.hours
    if history.shut is None:
        return [hours] * 7
    return [hours_of(shut, hours) for shut in shut_now(history.days, history.shut)]


def _usual_day(found: Fit, given: Mapping[str, Any]) -> Values:
    """A scenario has one day's hours and footfall: those in which most of the week's demand is."""
    if found.history.grain == DAILY:
        return {"store.footfall": Value(None, ASSUMED, "flat: the file has no times")}
    shares, count = found.footfall, len(found.tastes)
    centred = np.eye(len(shares)) - shares
    errors = shares * np.sqrt(np.diag(centred @ found.covariance[count:, count:] @ centred.T))
    values = {}
    if found.history.shut is not None and not given.keys() & _CLOCK_KEYS:
        whole = np.array([(np.floor(a), np.ceil(b)) for a, b in weekday_hours(found)], int)
        alike = (whole[:, None] == whole).all(axis=2)
        usual = np.argmax(alike @ found.week)
        (opens, closes), first = whole[usual].tolist(), int(found.trade.hours[0])
        is_open = found.trade.open_now[alike[usual] & (found.week > 0)].max(axis=0, initial=1e-3)
        shares = (shares * is_open)[opens - first : closes - first]
        errors, shares = errors / shares.sum(), shares / shares.sum()
        remark = "on its busiest days, from the store's sales"
        values["store.opens"] = Value(opens, FITTED, remark, 0.5)
        values["store.closes"] = Value(closes, FITTED, remark, 0.5)
    footfall = Value(_rounded(shares, 3), FITTED, "shares of the day", errors.mean())
    return values | {"store.footfall": footfall}


def _markdowns(found: Fit, values: Values) -> Values:
    units = found.days.weights @ found.trade.marked_units
    if units.sum() > 1e-3:
        common = [at for at in np.argsort(-units)[:3] if units[at] >= 0.05 * units.sum()]
        depths = {
            float(np.clip(round(found.trade.depths[at] * 20) / 20, 0.05, 0.95)) for at in common
        }
        discounts = Value(tuple(sorted(depths)), ASSUMED, "those that the shop uses most")
    else:
        discounts = Value(UNTRIED_DISCOUNTS, ASSUMED, "the file has no markdowns")
    return {
        "markdown.discounts": discounts,
        "markdown.ages": Value("oldest_first", ASSUMED),
        "markdown.reset": Value(True, ASSUMED),
        "markdown.review_hours": _review(found, values),
    }


def _practice(found: Fit, values: Values) -> Values:
    hours = values["store.opens"].value, values["store.closes"].value
    steps = practice.steps_of(found.history, hours, values["product.shelf_life"].value)
    if not steps:
        return {}
    fitted = {"practice.steps": Value(steps, FITTED, "the shop's habit, as its till shows it")}
    free = all(values.get(key, (True,))[0] for key in ("markdown.reset", "customers.substitute"))
    if free and len({step["days_left"] for step in steps}) > 1:
        fitted["markdown.pricing"] = Value("per_batch", FITTED, "it sells at two discounts at once")
    return fitted


def _review(found: Fit, values: Values) -> Value:
    """One review: when the shop marks now, or late in the day where there is no second day."""
    opens, closes = values["store.opens"].value, values["store.closes"].value
    slots = found.trade.slot_hours
    capped = values["customers.max_arrivals"].value not in (None, "auto")
    if (
        capped
        or "customers.arrivals_pmf" in values
        and values["customers.arrivals_pmf"].value
        or closes - opens < 3
    ):
        return Value((), ASSUMED)
    marks = found.shelves.moves[: len(slots), [REGULAR_ONLY, STALE]]
    marks = marks[..., [BOTH, MARKDOWN_ONLY]].sum(axis=(1, 2))
    later = marks * (slots >= 1) * (slots < slots[-1])
    if not found.trade.whole_price and later.sum() >= max(0.25 * marks.sum(), 3):
        share = slots[np.argmax(np.cumsum(later) >= later.sum() / 2)] / slots[-1]
        hour, remark = np.interp(share, (0, 1), found.trade.hours), "when the shop marks down now"
    elif values["product.shelf_life"].value == 1:
        late = late_review((opens, closes), values["store.footfall"].value)
        return Value(late, ASSUMED, "when three quarters of the customers have come")
    else:
        return Value((), ASSUMED, "markdowns are decided in the morning")
    return Value(_on_the_hour(hour, (opens, closes)), ASSUMED, remark)


def late_review(hours: Hours, footfall: Sequence[float] | None) -> tuple[float, ...]:
    arrived = np.append(0, np.cumsum(footfall or (1.0,)))
    hour = np.interp(0.75 * arrived[-1], arrived, np.linspace(*hours, len(arrived)))
    return _on_the_hour(hour, hours) if hours[1] - hours[0] >= 3 else ()


def _on_the_hour(hour: Any, hours: Hours) -> tuple[float]:
    return (float(np.clip(np.floor(hour + 0.25), hours[0] + 1, hours[1] - 1)),)


def _capacity(scenario: Scenario) -> int:
    """Enough for nearly all the demand that one delivery may have to meet, and little more: the
    solver's tables grow as a power of it."""
    supply, customers, life = scenario.supply, scenario.customers, scenario.product.shelf_life
    chances = choice_chances(tastes(scenario), [min(scenario.markdown.discounts, default=0.0)])[0]
    buys = chances[0, 0 if life == 1 and scenario.markdown.discounts else NO_AGE].sum()
    schedule, loads = scenario.schedule, []
    for day in filter(schedule.order_limit, range(WEEK)):
        gap = schedule.days_to_next_order(day)
        selling = range(day + supply.lead_time, day + supply.lead_time + min(gap, life))
        loads.append(sum(schedule.on(each).customers for each in selling))
    mean = buys * max(loads, default=0)
    demand = crowd(mean, 1 + (customers.dispersion - 1) * buys)
    units = max(int(np.searchsorted(np.cumsum(demand), 0.995)), 2)
    units = max(units, supply.min_order)
    return min(-(-units // supply.case_size), MAX_CAPACITY // supply.case_size) * supply.case_size

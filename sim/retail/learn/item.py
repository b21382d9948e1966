"""What is learnt once of an item, from the days before its first list."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from sim.model.errors import InputError
from sim.retail.learn.correction import demand_of, has_stickers
from sim.retail.learn.fit import diagnostics
from sim.retail.learn.fit.cautions import ABOUT_MARKDOWNS
from sim.retail.learn.fit.demand import fit_item, later_days
from sim.retail.learn.fit.history import Item, history_of
from sim.retail.learn.fit.scenario_values import GIVEN
from sim.retail.learn.forecast.demand import Demand
from sim.retail.learn.shoppers.belief import TASTE_KEYS, has_seen_markdowns
from sim.retail.read.sales import DAILY, too_coarse

_SHAPE_THE_FIT = {
    *("product.shelf_life", "store.opens", "store.closes", *TASTE_KEYS),
    *("customers.quality_seekers", "customers.freshest_share", "customers.substitute"),
}
_CLOCK = ("store.opens", "store.closes", "store.footfall")
_MARKDOWNS = ("markdown.discounts", "markdown.review_hours", "markdown.pricing")


class Learnt(NamedTuple):
    demand: Demand
    keys: dict[str, Any]  # Of its scenario, in portions.
    cautions: list[str]  # As in `CAUTIONS`.
    price: float | None = None  # Of a portion, when its shoppers had the tastes among `keys`.


def for_the_fit(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the validated scenario keys that change what is learnt. No cost or case does."""
    needed = _SHAPE_THE_FIT | ({"product.price"} if given.keys() & TASTE_KEYS else set())
    return {key: given[key] for key in sorted(given.keys() & needed)}


def try_learning(task: tuple[Item | None, Mapping[str, Any]]) -> Learnt | str:
    """Or say why nothing can be learnt."""
    try:
        return learnt_from(task[0], task[1]) if task[0] else "it has no sales"
    except InputError as error:
        return str(error)


def demand_in(item: Item, given: Mapping[str, Any]) -> Demand:
    """That of `learnt_from`, without the fit where the demand does not rest on it."""
    history = history_of(item)
    if history.grain == DAILY and not history.period and not has_stickers(history):
        return demand_of(item, history, None)
    return learnt_from(item, given).demand


def learnt_from(item: Item, given: Mapping[str, Any]) -> Learnt:
    """An item is fitted only where that can tell more: not if it is too new, or has daily totals
    at one price."""
    history, fitted = history_of(item), None
    if history.period:
        raise too_coarse("its store", history.period)
    if history.grain != DAILY or history.marked.any():
        with suppress(InputError, ArithmeticError, ValueError):
            fitted = fit_item(item, history, for_the_fit(given))
    demand = demand_of(item, history, fitted)
    if fitted is None:
        hours = dict(zip(_CLOCK, item.calendar.hours or (), strict=False))
        return Learnt(demand, hours, ["no markdowns seen"])
    values, later = fitted.values, later_days(item, history)
    warned = diagnostics.warnings(fitted.fit, values, fitted.portion, later)
    cautions = [each for each in warned if each in ABOUT_MARKDOWNS]
    is_seen, habits = has_seen_markdowns(cautions), demand.habits
    kept = {
        *_CLOCK,
        *(TASTE_KEYS if is_seen else ()),
        *(_MARKDOWNS if history.marked.any() else ()),
    }
    kept -= set() if habits and habits.stickers else {"markdown.review_hours"}
    keys = {key: it.value for key, it in values.items() if key in kept and it.source != GIVEN}
    return Learnt(demand, keys, cautions, values["product.price"].value if is_seen else None)

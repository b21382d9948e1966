"""What a manager types about a product, and the scenario that it makes."""

import json
import re
import unicodedata
from bisect import bisect_left
from functools import cache
from typing import Any

import yaml

from sim.config.scenario_files import load_scenario, nest
from sim.model.errors import InputError
from sim.model.scenario import Scenario, flatten
from sim.model.settings import RunSettings
from sim.model.statement import SHOPPERS
from sim.model.validation import WEEKDAYS
from sim.retail.learn.shoppers.belief import Shoppers
from sim.studies.compare import compare
from sim.studies.doubts import has_no_margin
from sim.studies.whatif_changes import changed, moves

RUN = RunSettings(replications=100, days=182, keep_paths=0)
Typed = dict[str, Any]  # Each field's text, or the list of what is ticked.
STEPS = 3
# Each field's scenario key, label, and first value.
FIELDS = {
    "price": ("product.price", "Price", "4.50"),
    "cost": ("costs.order", "Cost of one", "2.40"),
    "life": ("product.shelf_life", "Days it keeps", "2"),
    "sales": ("customers.daily_sales", "Sold a day: one number, or seven from Monday", "8"),
    "lead": ("supply.lead_time", "Days to delivery", "0"),
    "case": ("supply.case_size", "In a case", "1"),
    "opens": ("store.opens", "You open at", "08:00"),
    "closes": ("store.closes", "You close at", "22:00"),
    "bins": ("bins", "Binned a week", ""),
    "level": ("practice.base_stock", "Or: order up to", ""),
}
PLACES = {name: key for name, (key, _, _) in FIELDS.items()}
PLACES |= {"days": "supply.order_days", "ladder": "practice.steps"}
_SLIDERS = {f"more_{name}": PLACES[name] for name in ("sales", "price", "cost")}
_NEXT_TO_NONE = 0.25  # Units a week. Every level that is too low wastes none at all.


def place_of(message: str) -> str:
    """The field that a message is about: the one whose key it names first."""
    named = {message.find(key): name for name, key in PLACES.items() if key in message}
    return named[min(named)] if named else "price"


def change_of(typed: Typed, today: Scenario) -> dict[str, Any]:
    """What the sliders, the other order days and the other markdowns change."""
    change: dict[str, Any] = {
        key: {"times": 1 + step / 100}
        for name, key in _SLIDERS.items()
        if (step := int(typed[name]))
    }
    if longer := int(typed["more_life"]):
        change["product.shelf_life"] = {"plus": longer}
    if typed.get("new_days"):
        change["supply.order_days"] = [WEEKDAYS[int(each)] for each in typed["new_days"]]
    if typed.get("new_ladder"):
        change["practice.steps"] = _steps(typed, "new_")
    _with_a_margin(changed(today, change))
    return change if moves(today, change) else {}


def today_of(typed: Typed) -> Scenario:
    """As `base: grocery` makes it."""
    keys: dict[str, Any] = {"name": "my-product", "description": ""}
    keys |= {key: _number(typed[name]) for name, (key, _, _) in FIELDS.items()}
    if not re.fullmatch(r"(\d{1,6}(\.\d+)?)?", keys.pop("bins")):
        raise InputError("bins must be a number of units.")
    sales = keys["customers.daily_sales"]
    # In 8,5 9 10 the comma is a decimal mark, and in 8,9,10 or 8, 9, 10 it is not.
    is_spaced = re.search(r"\d[;\s]", sales)
    if len(weekdays := re.split(r",?[;\s]+" if is_spaced else r"[,\s]+", sales)) > 1:
        keys["customers.daily_sales"] = list(map(_number, weekdays))
    keys["practice.base_stock"] = keys["practice.base_stock"] or None
    if not (days := [WEEKDAYS[int(each)] for each in typed.get("days", ())]):
        raise InputError("supply.order_days need at least one day.")
    keys |= {"supply.order_days": days, "practice.steps": _steps(typed, "")}
    scenario = _with_a_margin(load_scenario("grocery", keys))
    return scenario.replace(_learnt(typed, scenario)) if typed.get("shoppers") else scenario


def _learnt(typed: Typed, scenario: Scenario) -> dict[str, Any]:
    """What the shop's till has shown of its shoppers: their tastes, and when they come."""
    try:
        *tastes, quality, footfall = json.loads(typed["shoppers"])
        keys = Shoppers(*tastes)._replace(quality=quality).keys(scenario.product.price)
    except (ValueError, TypeError):
        raise InputError("This address is damaged. Choose the item again.") from None
    return keys | {"store.footfall": footfall}


def with_level(typed: Typed, built_in: Any) -> Typed:
    """With the level to order up to at which today's markdowns waste most nearly what was typed."""
    if not (bins := _number(typed["bins"])) or typed["level"].strip():
        return typed
    today, a_week = today_of(typed), max(float(bins), _NEXT_TO_NONE)

    @cache
    def wasted(level: int) -> float:
        practice = built_in.within(**today.practice.restriction | {"base_stock": level})
        found = compare(today, {"practice": practice}, "fast", RUN)
        return found.summary["units_wasted"].iloc[0] * 7 / RUN.days

    levels = range(1, 2 * today.supply.capacity)
    if (above := bisect_left(levels, a_week, key=wasted)) == len(levels):
        raise InputError(
            f"Orders that waste {bins} units a week are too far above these sales to be tried. "
            "Check the sales, and the days that it keeps."
        )
    level = min(levels[max(above - 1, 0) : above + 1], key=lambda it: abs(wasted(it) - a_week))
    return typed | {"level": str(level)}


def _with_a_margin(scenario: Scenario) -> Scenario:
    if has_no_margin(scenario):
        raise InputError(
            f"costs.order ({scenario.costs.order:g}) is not below the price "
            f"({scenario.product.price:g}), so no sale makes money. Give the cost of one unit, not "
            "of a case."
        )
    return scenario


def _number(text: str) -> str:
    """Without a currency's sign, and with a decimal comma as a point. The scenario's own checks
    judge the rest."""
    bare = "".join(it for it in text if unicodedata.category(it) != "Sc")
    return re.sub(r"^(\d+),(\d\d?)$", r"\1.\2", bare.strip())


def _steps(typed: Typed, prefix: str) -> list[dict[str, Any]]:
    steps = []
    for at in range(STEPS):
        left, hour, off = (_number(typed[f"{prefix}{it}{at}"]) for it in ("left", "hour", "off"))
        if not (hour or off):
            continue
        if not re.fullmatch(r"\d\d?(\.\d+)?\s*%?", off):
            raise InputError("practice.steps need a percentage below 100 in each step.")
        steps.append(
            {
                "days_left": left or 0,
                "from_hour": hour or None,
                "discount": float(off.rstrip("%")) / 100,
            }
        )
    return steps


def as_file(scenario: Scenario) -> str:
    """A scenario file for which `sellby compare` gives the page's figures."""
    usual, stated = (
        flatten(each.model_dump(mode="json")) for each in (Scenario.parse({}), scenario)
    )
    content = {"format_version": 1} | nest(
        {key: it for key, it in stated.items() if it != usual[key]}
    )
    content["policies"] = [{"policy": "auto", "name": "kcdp"}, "no_markdown", "simple"]
    content |= {"engine": "fast", "run": RUN.model_dump(include={"replications", "days"})}
    header = "# Run it with: sellby compare scenario=my-product.yaml\n"
    text = yaml.safe_dump(content, sort_keys=False)
    assumed = [key.partition(".")[2] for key in SHOPPERS if scenario.statement.assumes(key)]
    return header + re.sub(rf"(?m)^  ({'|'.join(assumed)}): .*", r"\g<0>  # assumed", text)

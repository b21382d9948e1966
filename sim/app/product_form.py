"""What a manager types about a product, and the scenario that it makes."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Mapping
from functools import cache
from typing import Any

import yaml
from shiny import ui

from sim.config.scenario_files import load_scenario, nest
from sim.model.errors import InputError
from sim.model.scenario import Scenario, flatten
from sim.model.settings import RunSettings
from sim.model.statement import SHOPPERS
from sim.model.validation import WEEKDAYS
from sim.studies.compare import compare
from sim.studies.doubts import has_no_margin
from sim.studies.whatif_changes import changed

RUN = RunSettings(replications=100, days=182, keep_paths=0)
# Each field's scenario key, label, and first value.
FIELDS = {
    "price": ("product.price", "Price", "4.50"),
    "cost": ("costs.order", "What a unit costs you", "2.40"),
    "life": ("product.shelf_life", "Shelf life, in selling days", "2"),
    "sales": ("customers.daily_sales", "Units sold a day: one number, or seven from Monday", "8"),
    "lead": ("supply.lead_time", "Days from order to delivery", "0"),
    "case": ("supply.case_size", "Units in a case", "1"),
    "level": ("practice.base_stock", "You order up to this many units (optional)", ""),
    "bins": ("bins", "Or: units that you throw away in a week (optional)", ""),
}
PLACES = {name: key for name, (key, _, _) in FIELDS.items()}
PLACES |= {"days": "supply.order_days", "ladder": "practice.steps"}
_STEP = {"left": "Days before the last", "hour": "From (blank: opening)", "off": "% off"}
_SLIDERS = {
    "more_sales": ("customers.daily_sales", "Sales"),
    "more_price": ("product.price", "Price"),
    "more_cost": ("costs.order", "Unit cost"),
}
INPUTS = [
    *FIELDS,
    "days",
    "new_days",
    "more_life",
    *_SLIDERS,
    *(f"{part}{n}" for part in _STEP for n in range(3)),
]


def form(first: Mapping[str, str]) -> ui.TagList:
    """`first` has the first value of any field."""

    def field(name: str) -> ui.Tag:
        box = ui.input_text(name, FIELDS[name][1], first.get(name, FIELDS[name][2]), width="100%")
        return ui.div(box, ui.output_ui(f"{name}_problem"))

    steps = [
        ui.input_text(f"{part}{n}", label, width="100%")
        for n in range(3)
        for part, label in _STEP.items()
    ]
    return ui.TagList(
        ui.h2("The product"),
        ui.div(*map(field, list(FIELDS)[:-2]), class_="fields"),
        _days("days", "Order days", first.get("days", "0123456")),
        ui.output_ui("days_problem"),
        ui.h2("What you do now"),
        ui.p("Your markdowns, if any. 0 days before the last is the last day."),
        ui.div(*steps, class_="ladder"),
        ui.output_ui("ladder_problem"),
        field("level"),
        field("bins"),
        ui.p("With neither, your orders are taken to be the best possible."),
    )


def _days(name: str, label: str, ticked: str) -> ui.Tag:
    days = [day[:3] for day in WEEKDAYS]
    chosen = [day for number, day in enumerate(days) if str(number) in ticked]
    return ui.input_checkbox_group(name, label, days, selected=chosen, inline=True, width="100%")


def slider(name: str, label: str, low: int, high: int) -> ui.Tag:
    return ui.input_slider(name, label, low, high, 0, step=5, post="%", width="100%")


def sliders() -> ui.TagList:
    shares = (slider(name, label, -50, 50) for name, (_, label) in _SLIDERS.items())
    life = ui.input_slider("more_life", "Days more that it keeps", -2, 2, 0, step=1, width="100%")
    return ui.TagList(
        ui.div(*shares, life, class_="sliders"), _days("new_days", "Order only on these days", "")
    )


def place_of(message: str) -> str:
    """The field that a message is about: the one whose key it names first."""
    named = {message.find(key): name for name, key in PLACES.items() if key in message}
    return named[min(named)] if named else "price"


def scenario_of(typed: Mapping[str, Any]) -> Scenario:
    """The typed product, as the sliders change it."""
    return _with_a_margin(changed(today_of(typed), change_of(typed)))


def change_of(typed: Mapping[str, Any]) -> dict[str, Any]:
    change: dict[str, Any] = {
        key: {"times": 1 + typed[name] / 100} for name, (key, _) in _SLIDERS.items() if typed[name]
    }
    if typed["more_life"]:
        change["product.shelf_life"] = {"plus": typed["more_life"]}
    return change | ({"supply.order_days": list(typed["new_days"])} if typed["new_days"] else {})


def today_of(typed: Mapping[str, Any]) -> Scenario:
    """As `base: grocery` makes it."""
    keys: dict[str, Any] = {"name": "my-product", "description": ""}
    keys |= {key: _number(typed[name]) for name, (key, _, _) in FIELDS.items()}
    sales = keys["customers.daily_sales"]
    if len(weekdays := re.split(r"[;\s]+" if ";" in sales else r"[,\s]+", sales)) > 1:
        keys["customers.daily_sales"] = list(map(_number, weekdays))
    keys["practice.base_stock"] = keys["practice.base_stock"] or None
    keys |= {"supply.order_days": list(typed["days"]), "practice.steps": _steps(typed)}
    del keys["bins"]
    return _with_a_margin(load_scenario("grocery", keys))


def with_level(typed: Mapping[str, Any], built_in: Any) -> dict[str, Any]:
    """With the level to order up to at which today's markdowns waste most nearly what was typed."""
    if not (bins := _number(typed["bins"])) or typed["level"].strip():
        return dict(typed)
    if not re.fullmatch(r"\d{1,6}(\.\d+)?", bins):
        raise InputError("bins must be a number of units.")
    today, a_week = today_of(typed), float(bins)

    @cache
    def wasted(level: int) -> float:
        practice = built_in.within(**today.practice.restriction | {"base_stock": level})
        found = compare(today, {"practice": practice}, "fast", RUN)
        return found.summary["units_wasted"].iloc[0] * 7 / RUN.days

    levels = range(1, 2 * today.supply.capacity)
    above = min(bisect_left(levels, a_week, key=wasted), len(levels) - 1)
    level = min(levels[max(above - 1, 0) : above + 1], key=lambda it: abs(wasted(it) - a_week))
    return {**typed, "level": str(level)}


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


def _steps(typed: Mapping[str, Any]) -> list[dict[str, Any]]:
    steps = []
    for left, hour, off in zip(
        *([_number(typed[f"{part}{n}"]) for n in range(3)] for part in _STEP), strict=True
    ):
        if not (left or hour or off):
            continue
        if not re.fullmatch(r"\d\d?(\.\d+)?\s*%?", off):
            raise InputError(
                f"practice.steps needs a percentage below 100 in each step (got {off!r})."
            )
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

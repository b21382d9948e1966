"""Wording that the studies' reports share."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.report.kit.assumptions import count, objective_name
from sim.report.kit.style import number, percent

LABELS = {
    "profit": "Profit",
    "net_profit": "Net profit",
    "cash_profit": "Cash profit",
    "objective": "Score",
    "units_ordered": "Units ordered",
    "units_regular": "Units sold at full price",
    "units_markdown": "Units sold marked down",
    "units_wasted": "Units wasted",
    "units_short": "Missed sales",
    "revenue_regular": "Full-price revenue",
    "revenue_markdown": "Markdown revenue",
    "cost_order": "Ordering cost",
    "cost_holding": "Holding cost",
    "cost_shortage": "Shortage cost",
    "cost_waste": "Waste cost",
    "cost_sticker": "Sticker cost",
    "cost_delivery": "Delivery cost",
    "salvage": "Salvage",
    "units_undelivered": "Units not delivered",
    "units_lost": "Units gone missing",
}
# Scenario keys in a shop's words.
KEY_NAMES = {
    "customers.arrivals": "number of customers",
    "customers.daily_sales": "daily sales",
    "customers.dispersion": "unevenness of demand",
    "customers.mu": "randomness of choice",
    "customers.quality_seekers": "share who seek quality",
    "customers.freshest_share": "share who take the freshest",
    "customers.similarity": "similarity of the shelves",
    "markdown.appeal": "appeal of stickered stock",
    "product.price": "price",
    "product.quality": "quality",
    "product.shelf_life": "shelf life",
    "product.shrink": "share lost each night",
    "supply.lead_time": "lead time",
    "supply.capacity": "largest order",
    "supply.case_size": "case size",
    "supply.min_order": "minimum order",
    "supply.max_stock": "room for stock",
    "supply.mishaps": "mishaps",
    "supply.order_days": "order days",
    "practice.steps": "markdowns",
    "practice.base_stock": "level ordered up to",
    "costs.order": "unit cost",
    "costs.holding": "cost of holding a unit",
    "costs.shortage": "cost of a missed sale",
    "costs.waste": "cost of a wasted unit",
    "costs.sticker": "cost of a sticker",
    "costs.delivery": "cost of a delivery",
    "costs.salvage": "salvage of a wasted unit",
}
YEAR = 365
ONE_PATH = "This is one simulated path, so much of it may be luck: raise run.replications."
# How a policy was found, by its `solved_by`.
FOUND_BY = {
    "exact": "solved exactly: proved the best that its rule allows",
    "published": "solved with the paper's pruning rules, which can miss the best decision",
    "unconverged": "stopped before it was proved best",
    "tuned": "tuned by simulation, so a better one may exist",
    "search": "the best fixed rule of its kind that a search found",
    "separate": "the best for each product, as if it stood alone",
    "learnt": "the daily list, which learns from its own till and counts",
    "given": "used as it stands",
}
_NEAR_ZERO = 0.05  # Of the money that changes hands.


def bottom_line(before: Scenario, after: Scenario | None = None) -> str:
    """The metric to lead with: the money that the objective is about, where it is about money."""
    after, name = after or before, objective_name(before)
    if name == "objective":
        return "objective"
    waste_costs = [[it.costs.waste for it in scenario.each] for scenario in (before, after)]
    is_profit = name == objective_name(after) == "profit" and waste_costs[0] == waste_costs[1]
    return "profit" if is_profit else "net_profit"


def noun(metric: str) -> str:
    return "the score" if metric == "objective" else LABELS[metric].lower()


def the(key: str) -> str:
    """A scenario's key for a sentence. One without a plain name stays as it is typed."""
    root, name, inner = (*key.split(".", 2), "", "")[:3]
    if root == "products" and inner:
        return f"{the(inner)} of {name}"
    if root == "limits" and inner == "at_most":
        return f"the limit {name}"
    return f"the {KEY_NAMES[key]}" if key in KEY_NAMES else key


def axis_label(key: str) -> str:
    if key.startswith("products.") and key.count(".") > 1:
        _, name, inner = key.split(".", 2)
        return f"{name}: {axis_label(inner)}"
    return f"{KEY_NAMES[key].capitalize()} ({key})" if key in KEY_NAMES else key


def direction(change: float, up: str, down: str) -> str:
    """The word for a number's sign. A sentence takes it from the number that it goes on to give."""
    return up if change > 0 else down


def goes(before: float, after: float, shown: Callable[[float], str] = number) -> str:
    """The end of a sentence on a figure before and after."""
    if shown(before) == shown(after):
        return f"stays at {shown(after)}"
    return f"{direction(after - before, 'rises', 'falls')} from {shown(before)} to {shown(after)}"


def difference(row: Mapping[str, Any], column: str) -> str:
    """A signed difference, with its 95% interval where it was simulated."""
    text = number(row[column], signed=True)
    if not row[f"{column}_se"] > 0:
        return text
    return f"{text} ({number(row[f'{column}_low'])} to {number(row[f'{column}_high'])})"


def share_of(change: float, base: Mapping[str, Any], metric: str) -> str:
    """A change as " (3.1%)" of `base[metric]`. Nothing where that is a loss or near zero."""
    turnover = max(
        sum(base.get(it, 0) for it in LABELS if it.startswith(kind)) for kind in ("revenue", "cost")
    )
    if not base[metric] > max(_NEAR_ZERO * turnover, abs(change), 0.05):
        return ""
    if base[metric] < 2 * min(
        _NEAR_ZERO * turnover, abs(change)
    ):  # A thin base, and a large share.
        return ""
    if base[metric] < 2 * base[f"{metric}_se"]:
        return ""
    return f" ({percent(abs(change) / base[metric])})"


def amount(row: Mapping[str, Any], column: str, base: Mapping[str, Any] | None = None) -> str:
    """The size of a difference, for a sentence: 12.0 ± 0.4 (3.1%). `base` is the row to share."""
    reach = row[f"{column}_high"] - row[column]
    digits = 2 if abs(row[column]) < 0.5 else 1
    margin = f" ± {number(reach, digits)}" if round(reach, digits) > 0 else ""
    share = "" if base is None else share_of(row[column], base, column.removesuffix("_diff"))
    return f"{number(abs(row[column]), digits)}{margin}{share}"


def period(scenario: Scenario, run: RunSettings) -> str:
    return count(scenario.horizon or run.days, "day")


def method(table: pd.DataFrame, run: RunSettings) -> dict[str, str]:
    """How the policies were found and measured, for the report's assumptions."""
    kinds = dict.fromkeys(FOUND_BY.get(kind, FOUND_BY["given"]) for kind in table["solved_by"])
    engines = [
        "exact expectations, without sampling"
        if engine == "exact"
        else f"means of {count(run.replications, 'simulated path')} on the same customers "
        f"(engine={engine}, seed {run.seed}), with paired 95% intervals"
        for engine in dict.fromkeys(table["engine"])
    ]
    return {"Policies": _sentence("; or ".join(kinds)), "Numbers": _sentence("; or ".join(engines))}


def caveats(table: pd.DataFrame) -> str:
    """What a study's conclusion rests on, where that is not exact."""
    one_path = table["profit_se"].isna().all()
    return f"{_tuned_caveat(table)} {ONE_PATH if one_path else ''}".strip()


def _tuned_caveat(table: pd.DataFrame) -> str:
    if not (table["solved_by"] == "tuned").any():
        return ""
    caveat = "This rests on tuned policies, not on exact ones."
    if (table["engine"] == "exact").all():
        return caveat
    return f"{caveat} The numbers are simulated, and their intervals leave out the luck of tuning."


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "."

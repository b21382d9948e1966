"""A comparison's answer: what to do, what it gains, and what happens to waste and availability."""

from typing import NamedTuple

import pandas as pd

from sim.model.ranges import Range
from sim.report.compare.findings import Findings
from sim.report.kit.assumptions import count, listed
from sim.report.kit.style import label, number, percent, plain_name
from sim.report.kit.wording import ONE_PATH, direction, share_of

# The simple rule is advised over a better table of decisions while it earns this share of it.
_GOOD_ENOUGH = 0.95
_APPROXIMATE = "This policy is approximate: it was tuned by simulation, and a better one may exist."


class Conclusion(NamedTuple):
    answer: str
    steps: list[str]
    more: list[str]


def advised(found: Findings) -> str:
    """The policy to follow: the baseline, unless another clearly beats it or meets the target."""
    summary, best = found.summary, found.best
    serves = summary["fill_rate"] >= (found.fill_rate or 0)
    if "simple" in summary.index and serves["simple"]:
        near = summary["objective"]["simple"] >= _GOOD_ENOUGH * summary["objective"][best] > 0
        if near and (found.is_ahead("simple") or not serves[found.baseline]):
            return "simple"
    return best if found.is_ahead(best) or not serves[found.baseline] else found.baseline


def conclusion(found: Findings) -> Conclusion:
    name = advised(found)
    more = [
        _target(found, name),
        _waste_and_availability(found, name),
        *_causes(found, name),
        _cash(found, name),
        _rival(found, name),
        shelf_or_price(found),
        _APPROXIMATE if found.summary["solved_by"][name] == "tuned" else "",
        "" if found.exact or found.has_intervals else ONE_PATH,
    ]
    steps = [] if isinstance(found.scenario, Range) else _steps(found, name)
    return Conclusion(_answer(found, name), steps, [line for line in more if line])


def _answer(found: Findings, name: str) -> str:
    row, base = found.summary.loc[name], found.summary.loc[found.baseline]
    money = "its objective" if found.measure == "objective" else found.measure
    makes = f"makes {found.yearly(row[found.metric])} a year in {money}"
    if found.differences is None:
        return f"{label(name)} {makes}."
    if name == found.baseline:
        if not (found.exact or found.has_intervals):
            return f"No policy is clearly ahead. {label(name)} {makes}."
        return f"Stay with {plain_name(name)}: nothing tried clearly beats it. It {makes}."
    gap = found.gap(name)
    size = f"{found.yearly(abs(gap))}{share_of(gap, base, found.metric)}"
    return (
        f"Follow {plain_name(name)}. It makes {size} {direction(gap, 'more', 'less')} a year than "
        f"{plain_name(found.baseline)}."
    )


def _steps(found: Findings, name: str) -> list[str]:
    """The rule itself. What is not a fixed rule is described by what it does on average."""
    row, fixed = found.summary.loc[name], found.run.facts.get("sentences", {}).get(name, [])
    sold, orders, marks = row["units_regular"] + row["units_markdown"], [], []
    if row["units_ordered"] < 0.005 * found.days:
        return ["Order nothing: this product does not pay."]
    if row["solved_by"] not in ("search", "given") or not fixed:
        a_day = row["units_ordered"] / found.days
        orders = [f"Order about {number(a_day, 0 if a_day >= 10 else 1)} units a day"]
        orders[0] += (
            ", fewer when stock is left over." if found.scenario.product.shelf_life > 1 else "."
        )
    if not any(line.startswith(("Take", "Mark")) for line in fixed):
        marks = ["Hardly ever mark down." if row["units_markdown"] else "Mark nothing down."]
        if row["units_markdown"] > 0.005 * sold:
            marks = [
                f"Sell about {percent(row['units_markdown'] / sold, 0)} of units marked down, at "
                f"{percent(mean_discount(found, name), 0)} off on average."
            ]
    return [*orders, *fixed, *marks, *_dropped(found, name, fixed)]


def _dropped(found: Findings, name: str, fixed: list[str]) -> list[str]:
    """Today's steps that the advised rule does without."""
    steps = [step for step in found.scenario.practice.steps or () if str(step) not in fixed]
    if name == "practice" or found.baseline != "practice" or not steps:
        return []
    always = "" if fixed or not found.summary["units_markdown"][name] else "always "
    return [f"Stop {always}taking {listed(str(step)[len('Take ') : -1] for step in steps)}."]


def mean_discount(found: Findings, name: str) -> float:
    row = found.summary.loc[name]
    full = found.scenario.product.price * row["units_markdown"]
    return float(1 - row["revenue_markdown"] / full) if full else 0.0


def _target(found: Findings, name: str) -> str:
    if found.target is None or name not in found.target.index:
        return ""
    row, goal = found.target.loc[name], f"{100 * (found.fill_rate or 0):.4g}%"
    if row["fill_rate"] < (found.fill_rate or 0):
        most = percent(row["fill_rate"])
        return f"Availability of {goal} is out of reach: the most found is {most}."
    if not row["shortage_penalty"]:
        return f"It meets the target of {goal} availability at no cost."
    change, without = row[f"{found.metric}_diff"], percent(row["fill_rate_without"])
    return (
        f"Raising availability to the target of {goal}, from {without}, "
        f"{direction(change, 'gains', 'costs')} {found.yearly(abs(change))} a year."
    )


def _waste_and_availability(found: Findings, name: str) -> str:
    row, base = found.summary.loc[name], found.summary.loc[found.baseline]
    if name == found.baseline:
        return (
            f"It wastes {percent(row['waste_rate'])} of its stock: "
            f"{waste_amounts(found, row, ' a year')}. "
            f"It serves {percent(row['fill_rate'])} of demand."
        )
    change = (row.drop("solved_by") - base.drop("solved_by")).astype(float)
    units, share = change["units_wasted"], _moves(base["waste_rate"], row["waste_rate"])
    amounts = waste_amounts(found, change.abs(), f" {direction(units, 'more', 'less')} a year")
    waste = f"Waste {share} of stock: {amounts}."
    if not round(found.a_year(units)):
        waste = f"About as many units are wasted, and their share of stock {share}."
    elif not share.startswith(direction(units, "rises", "falls")):  # The orders changed too.
        amounts = waste_amounts(found, change.abs(), " a year")
        waste = (
            f"Waste {direction(units, 'rises', 'falls')} by {amounts}. Its share of stock {share}."
        )
    return f"{waste} Availability {_moves(base['fill_rate'], row['fill_rate'])} of demand."


def _moves(before: float, after: float) -> str:
    if percent(before) == percent(after):
        return f"stays at {percent(after)}"
    return (
        f"{direction(after - before, 'rises', 'falls')} from {percent(before)} to {percent(after)}"
    )


def waste_amounts(found: Findings, row: pd.Series, period: str = "") -> str:
    """A year's waste in units, then in whatever else the summary gives it."""
    forms = {"waste_money": "costing {}", "waste_kg": "{} kg", "waste_co2e": "{} kg CO₂e"}
    more = [
        form.format(number(found.a_year(row[it]), 0)) for it, form in forms.items() if it in row
    ]
    return ", ".join([count(round(found.a_year(row["units_wasted"])), "unit") + period, *more])


def _causes(found: Findings, name: str) -> list[str]:
    """Where the advised policy gains, and where each of the user's own gains or loses."""
    if found.split is None:
        return []
    built_in, lines = found.run.facts["sentences"], []
    for each in found.split.index.unique("policy"):
        ordering, markdowns, total = found.split.loc[each, f"{found.metric}_diff"]
        parts = (
            f"ordering {found.yearly(ordering, True)}, markdowns {found.yearly(markdowns, True)}"
        )
        if (
            each == name
            and found.baseline == "practice"
            and found.scenario.practice.base_stock is None
        ):
            lines.append(
                "It all comes from changing the markdowns, as today's orders are taken to be the "
                "best for them. Add practice.base_stock to the scenario to check your ordering too."
            )
        elif each == name and (found.baseline == "practice" or each not in built_in):
            lines.append(f"Where the gain comes from: {parts}.")
        elif each not in built_in and total < 0:
            cause = "its ordering" if ordering < markdowns else "its markdowns"
            lines.append(
                f"{each} makes {found.yearly(-total)} less a year than "
                f"{plain_name(found.baseline)}, mainly through {cause} ({parts})."
            )
    return lines


def _cash(found: Findings, name: str) -> str:
    """Where the figure that leads is not money in the till."""
    cash, base = found.summary["cash_profit"], found.baseline
    amount = cash[name] - (cash[base] if name != base else 0)
    shown = found.gap(name) if name != base else found.summary[found.metric][name]
    if found.yearly(amount) == found.yearly(shown):
        return ""
    what = "that is" if name == base else "the change is"
    return (
        f"In cash, {what} {found.yearly(amount, name != base)} a year: waste is paid for, and "
        "missed sales carry no penalty."
    )


def _rival(found: Findings, name: str) -> str:
    facts, money = found.run.facts, found.summary[found.metric]
    if share := facts.get("share"):
        best = "the optimum" if facts["proved"] else "the best policy found"
        line = f"The simple rule earns {percent(min(share, 1))} of {best}."
        extra = money[found.best] - money["simple"]
        if name == "simple" and "simple" not in (found.best, *facts["tied"]) and extra > 0:
            line += f" A daily list from sellby recommend would add {found.yearly(extra)} a year."
        return line
    if name != found.best or name == found.baseline:
        return ""
    level = [it for it in money.index if found.yearly(money[name] - money[it]) == found.yearly(0)]
    if tied := [it for it in dict.fromkeys([*facts["tied"], *level]) if it != name]:
        return f"{listed([label(tied[0]), *map(plain_name, tied[1:])])} would do about as well."
    second = money.drop(index=name).idxmax()
    if second == found.baseline or money[second] > money[name]:
        return ""
    return (
        f"Next comes {plain_name(second)}, with {found.yearly(money[name] - money[second])} less."
    )


def shelf_or_price(found: Findings) -> str:
    """A warning if most of the gain needs no discount at all."""
    if found.gain is None or found.baseline == "practice":
        return ""
    shelf, price, total = found.gain[f"{found.metric}_diff"]
    shelf_low, _, total_low = found.gain[f"{found.metric}_diff_low"]
    # Neither the gain nor the shelf's lead may be noise. One path has no interval: NaN.
    if not (shelf_low > price and total_low > 0) or found.money(total) == found.money(0):
        return ""
    how_much = f"Most ({shelf / total:.0%})"
    if shelf >= 0.995 * total:
        how_much = "All" if price <= 1e-9 * total else "Almost all"
    return (
        f"{how_much} of the gain from markdowns comes from having a second shelf, not from the "
        "lower price. It is real only if your customers see stickered stock as a separate offer."
    )

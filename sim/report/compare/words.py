"""A comparison's answer: what to do, what it gains, and what happens to waste and availability."""

from typing import NamedTuple

import pandas as pd

from sim.model.ranges import Range
from sim.report.compare import shoppers
from sim.report.compare.findings import Findings
from sim.report.kit import style
from sim.report.kit.assumptions import count, listed, off
from sim.report.kit.style import label, number, percent, plain_name
from sim.report.kit.wording import ONE_PATH, direction, goes, share_of
from sim.studies.advice.choice import WORTH_CHANGING
from sim.studies.advice.study import TODAY
from sim.studies.compare import PRACTICE
from sim.studies.doubts import has_no_margin

_APPROXIMATE = "This policy is approximate: it was tuned by simulation, and a better one may exist."


class Conclusion(NamedTuple):
    answer: str
    steps: list[str]
    more: list[str]

    def __str__(self) -> str:
        return "\n".join([self.answer, *(f"- {step}" for step in self.steps), *self.more])


def advised(found: Findings) -> str:
    return found.advice.advised


def conclusion(found: Findings) -> Conclusion:
    name = advised(found)
    if fault := _no_margin(found):
        return Conclusion(fault, [], [])
    more = [
        _target(found, name),
        _daily_list(found, name),
        _waste_and_availability(found, name),
        _gentler(found, name),
        shoppers.holds(found),
        shoppers.break_even(found),
        *_causes(found, name),
        _cash(found, name),
        _rival(found, name),
        shelf_or_price(found),
        _APPROXIMATE if found.summary["solved_by"][name] == "tuned" else "",
        "" if found.exact or found.has_intervals else ONE_PATH,
    ]
    answer, steps = _answer(found, name), []
    if not isinstance(found.scenario, Range):
        steps = [it for it in _steps(found, name) if it.lower().rstrip(".") not in answer.lower()]
        steps += _dropped(found, name, found.sentences(name))
    return Conclusion(answer, steps, [line for line in more if line])


def _no_margin(found: Findings) -> str:
    scenario = found.scenario
    if isinstance(scenario, Range) or not has_no_margin(scenario):
        return ""
    return (
        f"Check the unit cost. At {scenario.costs.order:g} it is not below the price of "
        f"{scenario.product.price:g}, so no sale makes money, and there is no advice to give."
    )


def _answer(found: Findings, name: str) -> str:
    said, base = found.advice, found.summary.loc[found.baseline]
    money = "its score" if found.measure == "objective" else found.measure
    today = plain_name(found.baseline)
    makes = f"makes {found.yearly(found.summary[found.metric][name])} a year in {money}"
    if found.differences is None:
        return f"{label(name)} {makes}."
    if said.waste_cut and not said.is_a_change:
        return f"Nothing found cuts waste by {off(said.waste_cut)}. {label(name)} {makes}."
    if not said.is_a_change:
        if not (found.exact or found.has_intervals):
            return f"No policy is clearly ahead. {label(name)} {makes}."
        keep = "Keep what you do" if found.baseline in (PRACTICE, TODAY) else f"Stay with {today}"
        whose = "It" if name == found.baseline else "With these orders, it"
        return (
            f"{keep}: nothing tried beats it by more than its uncertainty and "
            f"{off(WORTH_CHANGING)} of {money}. {whose} {makes}."
        )
    action, gap = f"follow {plain_name(name)}", found.gap(name)
    if found.is_worded(name) and not found.summary["units_markdown"][name]:
        action = "mark nothing down, and order by this rule"
    action = f"To cut waste by {off(said.waste_cut)}, {action}" if said.waste_cut else action
    size = f"{found.yearly(abs(gap))}{share_of(gap, base, found.metric)}"
    return (
        f"{action[0].upper()}{action[1:]}. It makes {size} {direction(gap, 'more', 'less')} a year "
        f"than {today}."
    )


def _steps(found: Findings, name: str) -> list[str]:
    """The rule itself. What is no fixed rule comes from a list, and is described by its means."""
    row, fixed = found.summary.loc[name], found.sentences(name)
    sold, orders, marks = row["units_regular"] + row["units_markdown"], [], []
    if row["units_ordered"] < 0.005 * found.days:
        return ["Order nothing: this product does not pay."]
    is_kept = name == found.baseline and name in (PRACTICE, TODAY) and found.differences is not None
    if is_kept:
        return fixed
    if row["solved_by"] != "given" and not any(it.startswith(("Order", "Each")) for it in fixed):
        command = "sellby today" if row["solved_by"] == "learnt" else "sellby recommend"
        orders = [f"Take each day's order from {command}, as it depends on the stock left."]
    if not any(line.startswith(("Take", "Mark")) for line in fixed):
        marks = ["Hardly ever mark down." if row["units_markdown"] else "Mark nothing down."]
        if row["units_markdown"] > 0.005 * sold:
            marks = [
                f"Expect to sell {percent(row['units_markdown'] / sold, 0)} of units marked down, "
                f"at {percent(mean_discount(found, name), 0)} off on average."
            ]
    return [*orders, *fixed, *marks]


def _gentler(found: Findings, name: str) -> str:
    """Beside advice that raises waste or lowers availability: the best that does neither."""
    if not (gentle := found.advice.gentle):
        return ""
    lead = "With no more waste and no less availability than"
    lead += " today" if found.baseline in (PRACTICE, TODAY) else f" {plain_name(found.baseline)}"
    cost = found.yearly(found.gap(name) - found.gap(gentle))
    if gentle == found.baseline:
        return f"{lead}, nothing tried is worth a change. Holding to that costs {cost} a year."
    how = "" if isinstance(found.scenario, Range) else " ".join(_steps(found, gentle))
    return (
        f"{lead}, the best is {plain_name(gentle)}. It gains {found.yearly(found.gap(gentle))} a "
        f"year, which is {cost} less. {how}"
    )


def _daily_list(found: Findings, name: str) -> str:
    """What a rule in words gives up against decisions that are worked out for each day's stock."""
    said, money = found.advice, found.summary[found.metric]
    if rule := said.in_words:
        less = found.yearly(money[name] - money[rule])
        return f"Without a list, this rule meets the target for {less} a year less. " + " ".join(
            _steps(found, rule)
        )
    best = said.cheapest or found.best
    extra = money[best] - money[name]
    if not found.is_worded(name) or found.is_worded(best) or not found.a_year(extra) >= 0.5:
        return ""
    return (
        f"That is for the rule exactly as it is worded. A daily list from sellby recommend could "
        f"add up to {found.yearly(extra)} a year."
    )


def _dropped(found: Findings, name: str, fixed: list[str]) -> list[str]:
    """Today's steps that the advised rule does without."""
    steps = [step for step in found.scenario.practice.steps or () if str(step) not in fixed]
    if not found.advice.is_a_change or found.baseline != "practice" or not steps:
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
    if not found.advice.is_a_change:
        return (
            f"It wastes {percent(row['waste_rate'])} of its stock: "
            f"{waste_amounts(found, row, ' a year')}. "
            f"It serves {percent(row['fill_rate'])} of demand."
        )
    change = (row.drop("solved_by") - base.drop("solved_by")).astype(float)
    units, share = change["units_wasted"], goes(base["waste_rate"], row["waste_rate"], percent)
    amounts = waste_amounts(found, change.abs(), f" {direction(units, 'more', 'less')} a year")
    waste = f"Waste {share} of stock: {amounts}."
    if not round(found.a_year(units)):
        waste = f"About as many units are wasted, and their share of stock {share}."
    elif not share.startswith(direction(units, "rises", "falls")):  # The orders changed too.
        amounts = waste_amounts(found, change.abs(), " a year")
        waste = (
            f"Waste {direction(units, 'rises', 'falls')} by {amounts}. Its share of stock {share}."
        )
    return f"{waste} Availability {goes(base['fill_rate'], row['fill_rate'], percent)} of demand."


def waste_amounts(found: Findings, row: pd.Series, period: str = "") -> str:
    """A year's waste in units, then in whatever else the summary gives it."""
    forms = {
        "waste_money": lambda total: f"costing {style.money(total, 0)}",
        "waste_kg": lambda total: f"{number(total, 0)} kg",
        "waste_co2e": lambda total: f"{number(total, 0)} kg CO₂e",
    }
    more = [form(found.a_year(row[it])) for it, form in forms.items() if it in row]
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
    base = base if found.advice.is_a_change else name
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
    facts, money = found.run.facts, found.as_compared.summary[found.metric]
    if (share := facts.get("share")) and name == "simple":
        best = "the optimum" if facts["proved"] else "the best policy found"
        return f"The simple rule earns {percent(min(share, 1))} of {best}."
    if name != found.best or name == found.baseline or found.advice.waste_cut:
        return ""
    level = [it for it in money.index if found.yearly(money[name] - money[it]) == found.yearly(0)]
    same = ["no_markdown"] * (not found.summary["units_markdown"][name])  # It is what is advised.
    if tied := [it for it in dict.fromkeys([*facts["tied"], *level]) if it not in (name, *same)]:
        return f"{listed([label(tied[0]), *map(plain_name, tied[1:])])} would do about as well."
    second = money.drop(index=name).idxmax()
    if second in (found.baseline, *same) or money[second] > money[name]:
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

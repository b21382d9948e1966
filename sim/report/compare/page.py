"""The report of `sellby compare` and `sellby run`."""

from pathlib import Path

import pandas as pd

from sim.model.ranges import Range
from sim.report.compare import days, learning, shoppers
from sim.report.compare.findings import Findings
from sim.report.compare.surprises import surprises
from sim.report.compare.words import advised, shelf_or_price, waste_amounts
from sim.report.kit.figures import zero_line
from sim.report.kit.folder import read_table
from sim.report.kit.page import Page
from sim.report.kit.policy_views import policy_views
from sim.report.kit.style import digits_for, label, number, palette, percent, plain_name
from sim.report.kit.weeks import bad_week
from sim.report.kit.wording import FOUND_BY, LABELS
from sim.report.ranges.compare import describe as describe_range

_RULES = {
    "no_markdown": "marks nothing",
    "complete": "marks every batch",
    "early": "marks all but the freshest batch",
    "delayed": "marks a batch on its last morning",
    "evening": "marks last-day stock at the last review",
    "base_stock": "orders up to one level",
    "kcdp": "chooses orders, batches and discounts freely, for each stock",
    "together": "adjusts each product's best policy to the links and the limits",
    "separate": "gives each product its best policy, as if it stood alone",
    "adviser": "follows the daily list, which learns from its own till and counts",
    "tuned": "chooses orders, batches and discounts freely, for each stock",
}
_REVENUE = ["revenue_regular", "revenue_markdown"]
_COSTS = ["cost_order", "cost_holding", "cost_shortage", "cost_waste"]
_LEVERS = ["cost_sticker", "cost_delivery", "salvage"]
_FATES = ["units_regular", "units_markdown", "units_wasted", "units_left"]
_MISSING = ["units_undelivered", "units_lost"]
_LABELS = LABELS | {"units_left": "Units left at the end"}
# Not the policies' colours: these stand for parts of a total.
_SHADES = ("#3e4c59", "#9aa5b1", "#8c2d04", "#e4d9c3", "#c49a6c", "#5b8a72")


def build(folder: Path) -> Path:
    found = Findings.read(folder)
    name, said = advised(found), learning.conclusion(folder, found)
    title = label(name) if found.differences is None else "What to order and mark down"
    page = Page(folder, title, [said.answer, *said.more], found.scenario.name)
    page.steps = said.steps
    if found.differences is not None:
        _picture(page, found)
    page.notes(found.notes)
    _results(page, found, name)
    learning.describe(page, found.as_compared)
    if isinstance(found.scenario, Range):
        describe_range(page, found, name)
        _risks(page, found)
    else:
        _describe_product(page, found, name)
    with page.fold("Where the money and the units went"):
        _flows(page, found)
    with page.fold("The policies, and how sure the figures are"):
        _policies(page, found)
    page.assumptions(found.scenario, {"Method": _method(found)})
    return page.write()


def _describe_product(page: Page, found: Findings, name: str) -> None:
    folder = page.folder
    for question, answer in surprises(found, name):
        page.heading(question)
        page.text(answer)
    _risks(page, found)
    page.section("In detail")
    if (folder / "decisions.csv").exists():
        with page.fold(f"What {plain_name(found.best)} does with each stock"):
            decisions = read_table(folder / "decisions.csv").assign(policy=found.best)
            policy_views(page, decisions, found.scenario, found.best in found.run.facts["optimal"])
    with page.fold("Where the gain comes from"):
        if found.split is not None and len(found.split):
            _split(page, found, found.split)
        if found.gain is not None:
            _gain(page, found, found.gain)
    with page.fold("Through the days"):
        for picture in (days.day_by_day, days.weekdays, days.hours):
            picture(page, found.as_compared)


def _risks(page: Page, found: Findings) -> None:
    shoppers.describe(page, found)
    if found.weeks is not None:
        weeks = found.weeks.rename(index=label)
        bad_week(page, weeks, found.metric, label(found.baseline), "Policy")


def _picture(page: Page, found: Findings) -> None:
    summary = found.summary.sort_values(found.metric, ascending=False, kind="stable")
    names, gaps = list(map(label, summary.index)), summary.index.map(found.gap).to_numpy()
    colours = summary.index.map(palette(found.summary.index))
    panels = {
        "Gain a year": (found.a_year(gaps), [found.yearly(gap, True) for gap in gaps]),
        "Waste": (summary["waste_rate"], summary["waste_rate"].map(percent)),
        "Availability": (summary["fill_rate"], summary["fill_rate"].map(percent)),
    }
    caption = f"The gain is in {found.measure}, over {plain_name(found.baseline)}."
    size = (7, 0.5 + 0.3 * len(names))
    grid = {"ncols": 3, "sharey": True, "width_ratios": (3, 2, 2)}
    with page.figure("profit_waste", caption, size, **grid) as axes:
        for ax, (title, (values, texts)) in zip(axes, panels.items(), strict=True):
            ax.bar_label(ax.barh(range(len(names)), values, 0.65, color=colours), texts, padding=3)
            zero_line(ax)
            low, high = min(min(values), 0), max(max(values), 0)
            room = 0.75 * (high - low) or 1
            ax.set(title=title, xticks=[], xlim=(low - room * (low < 0), high + room))
            ax.set_yticks(range(len(names)), names)
            ax.set_ylim(len(names) - 0.5, -0.5)
            ax.spines[["left", "bottom"]].set_visible(False)


def _results(page: Page, found: Findings, advised: str) -> None:
    summary = found.summary
    table = {"Policy": summary.index.map(label)}
    table[f"{found.measure.capitalize()} a year"] = summary[found.metric].map(found.yearly)
    caption = "Availability, or the fill rate, is the share of demand that finds stock."
    if not summary["cash_profit"].map(found.yearly).equals(summary[found.metric].map(found.yearly)):
        table["In cash"] = summary["cash_profit"].map(found.yearly)
        caption += " Cash counts the cost of waste, and no penalty for a missed sale."
    table["Waste a year"] = [waste_amounts(found, row) for _, row in summary.iterrows()]
    table["Availability"] = summary["fill_rate"].map(percent)
    if any(map(found.is_worded, summary.index)):
        table["Orders by"] = [_orders_by(found, name) for name in summary.index]
    if found.is_worded(advised) and summary[found.metric].idxmax() != advised:
        caption += (
            " The advice is in bold. A row that earns more needs a daily list or more markdowns, "
            "or gains too little to be sure of."
        )
    if found.scenario.horizon:
        caption += f" A year is these {found.period} at the same pace."
    page.table(pd.DataFrame(table), caption, highlight=[list(summary.index).index(advised)])


def _orders_by(found: Findings, name: str) -> str:
    if found.is_worded(name):
        return "a fixed rule"
    return "its own code" if found.summary["solved_by"][name] == "given" else "a daily list"


def _policies(page: Page, found: Findings) -> None:
    names = list(found.summary.index)
    rules = {
        name: f"It {_RULES[name]}." if name in _RULES else " ".join(found.sentences(name))
        for name in names
    }
    page.bullets(
        f"{label(name)}" + f", {name} in the files" * (name != label(name)) + f". {rule}"
        for name, rule in rules.items()
    )
    if not any(it.markdown.discounts for it in found.scenario.each):
        page.text("This scenario allows no markdowns, so only the orders matter.")
    caption = [f"{found.subtitle}."]
    if found.differences is not None and found.has_intervals:
        caption.append("Intervals are paired: every policy met the same customers.")
    if found.scenario.horizon:
        caption.append("Policies are ranked after a charge for stock left at the end.")
    if found.scenario.objective.discount < 1:
        caption.append("The objective alone is discounted.")
    kinds = [
        f"{it} is {FOUND_BY[it]}" for it in found.summary["solved_by"].unique() if it in FOUND_BY
    ]
    caption += [f"Found by: {'; '.join(kinds)}."] if kinds else []
    page.table(found.table(), " ".join(caption), highlight=[names.index(found.best)])


def _split(page: Page, found: Findings, split: pd.DataFrame) -> None:
    page.section(
        "Ordering or markdowns",
        f"Gains a year over {plain_name(found.baseline)}. The markdowns' part is what remains when "
        "both policies are given good orders. The rest is down to ordering.",
    )
    gaps = (
        split[f"{found.metric}_diff"].unstack(sort=False).map(lambda gap: found.yearly(gap, True))
    )
    table = gaps.rename(index=label, columns=str.capitalize).rename_axis(
        index="Policy", columns=None
    )
    page.table(table.reset_index())


def _gain(page: Page, found: Findings, gain: pd.DataFrame) -> None:
    policy, baseline = (plain_name(gain[column].iloc[0]) for column in ("policy", "baseline"))
    page.section(
        "A second shelf, or the lower price",
        f"A markdown does two things. It opens a second shelf, so that fresh stock no longer waits "
        f"behind old and each customer has two offers to weigh. And it lowers the price. To part "
        f"them, {policy} was worked out again with a sticker that takes nothing off. These are "
        f"totals over {found.period}.",
    )
    table = {"Part": ["A second shelf, at no discount", "The lower price", f"Gain over {baseline}"]}
    gaps = gain[f"{found.metric}_diff"]
    table[found.measure.capitalize()] = [found.money(gap, True) for gap in gaps]
    if found.has_intervals:
        table["95% interval"] = [found.interval(row) for _, row in gain.iterrows()]
    at_most = gain[f"{found.metric}_diff_high"]["price"]
    negative = at_most < 0 and found.money(at_most) != found.money(0)
    caption = "The price's part is negative: a sticker alone beats the discounts on the list."
    page.table(pd.DataFrame(table), caption if negative else "", highlight=[2])
    if shelf_or_price(found):
        similarity = found.scenario.customers.similarity
        higher = next((f", such as {it}," for it in (0.9, 0.99) if it > similarity), "")
        page.text(
            "The second shelf dominates, so treat the gain with care. It is real only if your "
            "customers see a stickered shelf as a separate offer. customers.similarity (here "
            f"{similarity:g}) says how alike they find the two shelves: "
            f"run again with a higher value{higher} to see how much of the gain remains."
        )


def _flows(page: Page, found: Findings) -> None:
    summary = found.summary.rename(index=label)
    levers = [name for name in _LEVERS if name in summary and summary[name].any()]
    costs = [*_COSTS, *(name for name in levers if name != "salvage")]
    fates = [*_FATES, *(name for name in _MISSING if name in summary and summary[name].any())]
    panels = {"Revenue": _REVENUE, "Costs": costs, "Units": fates}
    size = (9, 2.1 + 0.32 * len(summary))
    caption = f"Totals over {found.period}."
    with page.figure("money_units", caption, size, ncols=3, sharey=True) as axes:
        for ax, (title, parts) in zip(axes, panels.items(), strict=True):
            start = 0 * summary["objective"]
            shades = _SHADES if title != "Costs" else [_SHADES[at] for at in (0, 1, 4, 2, 3, 5)]
            for column, shade in zip(parts, shades, strict=False):
                part = _LABELS[column]
                ax.barh(summary.index, summary[column], 0.65, start, color=shade, label=part)
                start = start + summary[column]
            ax.set(title=title, ylim=(len(summary) - 0.4, -0.6))
            ax.grid(axis="y", visible=False)
            ax.locator_params(axis="x", nbins=4)
            ax.legend(loc="upper left", bbox_to_anchor=(0, 0), borderaxespad=2.8, borderpad=0)
    money = [*_REVENUE, *_COSTS, *levers, "net_profit"]
    for names in (money, ["units_ordered", *fates, "units_short"]):
        digits = digits_for(summary[names].max())
        table = summary[names].map(lambda value, digits=digits: number(value, digits))
        page.table(table.rename(columns=_LABELS).rename_axis("Policy").reset_index())


def _method(found: Findings) -> str:
    settings = found.run.settings
    warmup = "" if found.scenario.horizon else f" Counting starts after {settings.warmup} days."
    if found.exact:
        return "Exact expectations, without sampling." + warmup
    engine = "SimPy" if found.run.config["engine"] == "simpy" else "the compiled simulator"
    return f"{settings.replications:,} paths in {engine}, seed {settings.seed}.{warmup}"

"""The report of `sellby compare` and `sellby run`."""

from pathlib import Path

import pandas as pd
import seaborn as sns

from sim.report.compare import days
from sim.report.compare.words import Findings
from sim.report.kit.figures import legend_below, zero_line
from sim.report.kit.folder import read_table
from sim.report.kit.page import Page
from sim.report.kit.policy_views import policy_views
from sim.report.kit.style import digits_for, number, palette
from sim.report.kit.wording import FOUND_BY, LABELS

_RULES = {
    "no_markdown": "marks nothing",
    "complete": "marks every batch",
    "early": "marks all but the freshest batch",
    "delayed": "marks a batch on its last morning",
    "evening": "marks last-day stock at the last review",
    "base_stock": "orders up to one level",
    "kcdp": "chooses orders, batches and discounts freely",
    "tuned": "is tuned to the product",
}
_REVENUE = ["revenue_regular", "revenue_markdown"]
_COSTS = ["cost_order", "cost_holding", "cost_shortage", "cost_waste"]
_FATES = ["units_regular", "units_markdown", "units_wasted", "units_left"]
_LABELS = LABELS | {"units_left": "Units left at the end"}
# Not the policies' colours: these stand for parts of a total.
_SHADES = ("#3e4c59", "#9aa5b1", "#8c2d04", "#e4d9c3", "#c49a6c")


def build(folder: Path) -> Path:
    found = Findings.read(folder)
    single = found.differences is None
    title = f"The policy {found.best}" if single else "Which policy does best?"
    page = Page(folder, title, found.conclusion(), found.subtitle)
    page.notes(found.run.facts["notes"])
    _results(page, found)
    if not single:
        _profit_and_waste(page, found)
    if found.gain is not None:
        _gain(page, found, found.gain)
    _flows(page, found)
    days.day_by_day(page, found)
    days.weekdays(page, found)
    days.hours(page, found)
    if (folder / "decisions.csv").exists():
        decisions = read_table(folder / "decisions.csv").assign(policy=found.best)
        policy_views(page, decisions, found.scenario, found.best in found.run.facts["optimal"])
    page.assumptions(found.scenario, {"Method": _method(found)})
    return page.write()


def _results(page: Page, found: Findings) -> None:
    names, scenario = list(found.summary.index), found.scenario
    rules = "; ".join(f"{name} {_RULES[name]}" for name in names if name in _RULES)
    if not scenario.markdown.discounts:
        rules = "This scenario allows no markdowns, so only the orders matter"
    page.section("Results", rules and rules + ".")
    caption = [
        "Waste is a share of the units ordered. Fill rate is sales over sales and missed sales."
    ]
    if found.differences is not None and found.has_intervals:
        caption.append("Intervals are paired: every policy met the same customers.")
    caption.append("Net profit is profit less the cost of waste.")
    if scenario.horizon:
        caption.append(
            "The objective, which ranks the policies, charges for stock left at the end."
        )
    if scenario.objective.discount < 1:
        caption.append("The objective alone is discounted.")
    kinds = [
        f"{it} is {FOUND_BY[it]}" for it in found.summary["solved_by"].unique() if it in FOUND_BY
    ]
    caption += [f"Found by: {'; '.join(kinds)}."] if kinds else []
    page.table(found.table(), " ".join(caption), highlight=[names.index(found.best)])


def _profit_and_waste(page: Page, found: Findings) -> None:
    summary, metric = found.summary.reset_index(), found.metric
    colours, label = palette(summary["policy"]), found.measure.capitalize()
    summary["waste"] = 100 * summary["waste_rate"]
    page.section(f"{label} against waste")
    caption = f"Left: higher and further left is better. Right: the gap to {found.baseline}"
    caption += ", with paired 95% intervals." if found.has_intervals else "."
    with page.figure("profit_waste", caption, (9, 3.8), ncols=2) as (left, right):
        looks = {"hue": "policy", "palette": colours}
        sns.scatterplot(summary, x="waste", y=metric, style="policy", s=130, ax=left, **looks)
        left.set(xlabel="Waste, % of units ordered", ylabel=label)
        left.margins(0.15)
        left.set_xlim(left=max(left.get_xlim()[0], -0.03 * left.get_xlim()[1]))
        legend_below(left)
        assert found.differences is not None
        gaps = found.differences.drop(index=found.baseline)
        gap = gaps[f"{metric}_diff"].to_numpy()
        reach = gaps[f"{metric}_diff_high"].to_numpy() - gap if found.has_intervals else None
        bars = right.barh(gaps.index, gap, 0.6, color=[colours[n] for n in gaps.index], xerr=reach)
        right.bar_label(bars, [found.money(each, True) for each in gap], padding=4)
        zero_line(right)
        widest = max(len(found.money(each, True)) for each in gap)
        right.margins(x=0.2 + 0.05 * max(widest - 5, 0))  # Room for the labels.
        right.set(xlabel=f"{label} less that of {found.baseline}", ylim=(len(gap) - 0.3, -0.7))
        right.locator_params(axis="x", nbins=5)


def _gain(page: Page, found: Findings, gain: pd.DataFrame) -> None:
    policy, baseline = gain["policy"].iloc[0], gain["baseline"].iloc[0]
    page.section(
        "Where the gain comes from",
        f"A markdown does two things. It opens a second shelf, so that fresh stock no longer waits "
        f"behind old and each customer has two offers to weigh. And it lowers the price. To part "
        f"them, {policy} was worked out again with a sticker that takes nothing off.",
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
    if found.shelf_or_price():
        similarity = found.scenario.customers.similarity
        higher = next((f", such as {it}," for it in (0.9, 0.99) if it > similarity), "")
        page.text(
            "The second shelf dominates, so treat the gain with care. It is real only if your "
            "customers see a stickered shelf as a separate offer. customers.similarity (here "
            f"{similarity:g}) says how alike they find the two shelves: "
            f"run again with a higher value{higher} to see how much of the gain remains."
        )


def _flows(page: Page, found: Findings) -> None:
    summary = found.summary
    page.section("Where the money and the units went")
    panels = {"Revenue": _REVENUE, "Costs": _COSTS, "Units": _FATES}
    size = (9, 2.1 + 0.32 * len(summary))
    caption = f"Totals over {found.period}."
    with page.figure("money_units", caption, size, ncols=3, sharey=True) as axes:
        for ax, (title, parts) in zip(axes, panels.items(), strict=True):
            start = 0 * summary["objective"]
            shades = _SHADES if title != "Costs" else [_SHADES[at] for at in (0, 1, 4, 2)]
            for column, shade in zip(parts, shades, strict=False):
                label = _LABELS[column]
                ax.barh(summary.index, summary[column], 0.65, start, color=shade, label=label)
                start = start + summary[column]
            ax.set(title=title, ylim=(len(summary) - 0.4, -0.6))
            ax.grid(axis="y", visible=False)
            ax.locator_params(axis="x", nbins=4)
            ax.legend(loc="upper left", bbox_to_anchor=(0, 0), borderaxespad=2.8, borderpad=0)
    for names in ([*_REVENUE, *_COSTS, "net_profit"], ["units_ordered", *_FATES, "units_short"]):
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

"""A range's part of the report of `sellby compare` and `sellby run`."""

from pathlib import Path

import pandas as pd

from sim.report.compare.findings import Findings
from sim.report.kit.page import Page
from sim.report.kit.style import label, number, percent, plain_name
from sim.report.ranges.moves import draw_moves, limit_lines, read_rows

_MOST_STEPS = 8


def steps(folder: Path, found: Findings, name: str) -> list[str]:
    """What to order under this policy, with the products that change most first."""
    products = read_rows(folder, "products")
    a_day = products.pivot(index="product", columns="policy", values="units_ordered") / found.days
    a_day = a_day.reindex(products["product"].unique())
    change = a_day[name] - a_day[found.baseline]
    marked = products[products["policy"] == name].set_index("product")
    share = marked["units_markdown"] / (marked["units_markdown"] + marked["units_regular"])
    lines = []
    for product in change.abs().sort_values(ascending=False, kind="stable").index[:_MOST_STEPS]:
        now, before = (number(a_day[it][product]) for it in (name, found.baseline))
        line = f"{product}: order about {now} a day" if now != "0.0" else f"{product}: order none"
        line += f", not {before}" * (now != before)
        if share[product] >= 0.005:
            line += f", and sell {percent(share[product], 0)} marked down"
        lines.append(f"{line}.")
    more = len(change) - _MOST_STEPS
    return lines + [f"The table below has the other {more}."] * (more > 0)


def product_table(folder: Path, found: Findings, name: str) -> pd.DataFrame:
    """A row for each product, and the total."""
    products, metric = read_rows(folder, "products"), found.metric
    own, base = (products[products["policy"] == it] for it in (name, found.baseline))
    rows = pd.concat(
        [own, found.summary.loc[[name]].assign(product="All products")], ignore_index=True
    )
    table = {"Product": rows["product"]}
    table[f"{found.measure.capitalize()} a year"] = rows[metric].map(found.yearly)
    if name != found.baseline:
        gains = rows[metric] - [*base[metric], found.summary[metric][found.baseline]]
        table["Gain"] = gains.map(lambda gain: found.yearly(gain, True))
    table["Ordered a day"] = (rows["units_ordered"] / found.days).map(number)
    table["Waste"], table["Availability"] = (
        rows[it].map(percent) for it in ("waste_rate", "fill_rate")
    )
    return pd.DataFrame(table)


def describe(page: Page, found: Findings, name: str) -> None:
    """The products, limits and customers under the advised policy."""
    folder = page.folder
    page.steps = steps(folder, found, name)
    products, moves, limits = (read_rows(folder, it) for it in ("products", "moves", "limits"))
    page.section("Product by product", f"Under {plain_name(name)}.")
    table = product_table(folder, found, name)
    caption = "A customer who buys a second choice counts as served, and as that product's sale."
    if name != found.baseline:
        caption = f"The gain is over {plain_name(found.baseline)}. {caption}"
    page.table(table, caption, highlight=[len(table) - 1])
    page.bullets(limit_lines(limits[limits["policy"] == name]))
    own = (rows[rows["policy"] == name] for rows in (products, moves))
    draw_moves(page, next(own), next(own), found.days, plain_name(name))
    page.section("In detail")
    with page.fold("The products under the other policies"):
        for other in found.summary.index.drop(name):
            page.heading(label(other))
            page.table(product_table(folder, found, other), highlight=[len(table) - 1])
    with page.fold("Each product's rule"):
        for policy, rules in found.run.facts["product_sentences"].items():
            page.heading(label(policy))
            page.facts({product: " ".join(lines) for product, lines in rules.items()})

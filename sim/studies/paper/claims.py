"""The paper's claims, each judged from the experiments' tables by the checks stated beside it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from sim.studies.paper.printed import MODELS

REPRODUCED, PARTLY, NOT_REPRODUCED = VERDICTS = ("reproduced", "partly", "not reproduced")
# How near a printed number ours must be. The paper's are means of 1,000 paths, and it leaves the
# quality levels and mu unstated.
NEAR = 0.06
_MARKDOWNS = ["delayed", "early", "complete", "other"]
_PARTIAL = ["delayed", "early", "other"]


class Claim(NamedTuple):
    claim: str
    criterion: str
    evidence: str
    checks: Iterable[bool]


def claims(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Reproduced if all of a claim's checks hold, partly if some do, and not if none does."""
    ours = tables["models"].pivot(index=["case", "model"], columns="metric", values="ours")
    topics = {
        "solvers": _solvers(tables["solvers"]),
        "models": (*_printed(tables["models"]), *_objectives(ours), *_trade_off(ours)),
        "frontiers": _shortage(ours),
        "strategies": (*_strategies(tables["strategies"]), *_orders(tables["strategies"])),
        "reductions": _reductions(tables["reductions"]),
    }
    rows = []
    for topic, found in topics.items():
        for claim, criterion, evidence, checks in found:
            held = [bool(check) for check in checks]
            if held:  # A shortened run may leave a claim nothing to check.
                verdict = REPRODUCED if all(held) else PARTLY if any(held) else NOT_REPRODUCED
                rows.append((topic, claim, verdict, sum(held), len(held), criterion, evidence))
    columns = ["topic", "claim", "verdict", "checks_held", "checks", "criterion", "evidence"]
    return pd.DataFrame(rows, columns=columns)


def _listed(values: pd.Series, style: str = ".1f") -> str:
    return ", ".join(f"{name} {value:{style}}" for name, value in values.items())


def _span(values: pd.Series, style: str) -> str:
    low, high = f"{values.min():{style}}", f"{values.max():{style}}"
    return low if low == high else f"{low} to {high}"


def _solvers(table: pd.DataFrame) -> Iterator[Claim]:
    full, pruned = (
        table[table["pruning"] == p].set_index("capacity") for p in ("none", "published")
    )
    loss, printed = pruned["loss"] / full["value"].abs(), pruned.dropna(subset="paper_reduction")
    yield Claim(
        "KCDP's pruning rules lose nothing: it finds the same optimum as BDP.",
        "At each capacity, the published rules' policy is within a billionth of the optimum.",
        f"It falls short by {_span(loss.clip(lower=0), '.2%')}.",
        loss <= 1e-9,
    )
    yield Claim(
        "KCDP needs 62% to 92% fewer evaluations than BDP.",
        "At each capacity, the published rules save at least the paper's share less 5 points.",
        f"They save {_span(printed['reduction'], '.0%')}; "
        f"the paper has {_span(printed['paper_reduction'], '.0%')}.",
        printed["reduction"] >= printed["paper_reduction"] - 0.05,
    )
    yield Claim(
        "The saving grows with the capacity.",
        "From each capacity to the next, the share of evaluations saved rises.",
        "By capacity: " + ", ".join(f"{share:.0%}" for share in pruned["reduction"]) + ".",
        pruned["reduction"].diff().dropna() > 0,
    )
    faster = pruned["seconds"] < full["seconds"]
    yield Claim(
        "KCDP takes less time than BDP.",
        "At each capacity, the published rules solve faster than no pruning, on this machine.",
        f"Faster at {faster.sum()} of {len(faster)} capacities, timed once each.",
        faster,
    )
    gap = (full["value"] / full["paper_value"] - 1).dropna()
    yield Claim(
        "The optimal profits are those of the solver table.",
        f"At each capacity, our optimum is within {NEAR:.0%} of the printed one.",
        f"Ours differ by {_span(gap, '+.0%')}.",
        gap.abs() <= NEAR,
    )


def _printed(table: pd.DataFrame) -> Iterator[Claim]:
    for case in (1, 2):
        for what, metrics in (
            ("profits and orders", ["profit", "units_ordered"]),
            ("waste figures", ["units_wasted"]),
        ):
            gap = table.loc[(table["case"] == case) & table["metric"].isin(metrics), "gap"]
            yield Claim(
                f"Case {case}'s {what} are those of the model table.",
                f"For each model, ours are within {NEAR:.0%} of the printed ones.",
                f"Ours differ by {_span(gap, '+.1%')}.",
                gap.abs() <= NEAR,
            )


def _objectives(ours: pd.DataFrame) -> Iterator[Claim]:
    cases = [ours.loc[case].loc[list(MODELS)] for case in (1, 2)]

    def both(metric: str) -> str:
        return " ".join(f"Case {n}: {_listed(c[metric])}." for n, c in enumerate(cases, 1))

    yield Claim(
        "EPmax earns the most, then EWT, then ECmin.",
        "Profits fall in that order, in Case 1 and in Case 2.",
        both("profit"),
        [(case["profit"].diff().dropna() < 0).all() for case in cases],
    )
    yield Claim(
        "EPmax orders the most and wastes the most.",
        "It has the highest orders, and the highest waste, in Case 1 and in Case 2.",
        "Waste. " + both("units_wasted"),
        [c[m].idxmax() == "EPmax" for c in cases for m in ("units_ordered", "units_wasted")],
    )
    waste = [case["units_wasted"] for case in cases]
    yield Claim(
        "ECmin is the model for a firm that wants the least waste.",
        "It wastes less than EPmax, and less than EWT, in Case 1 and in Case 2.",
        "Waste. " + both("units_wasted"),
        [each["ECmin"] < each[other] for each in waste for other in ("EPmax", "EWT")],
    )
    both_cases = pd.concat(cases)
    marked = both_cases["revenue_markdown"]
    share = marked / (marked + both_cases["revenue_regular"])
    yield Claim(
        "Every model earns from both shelves.",
        "Markdowns bring 1% to 99% of revenue, for each model in Case 1 and in Case 2.",
        f"Markdowns' share in Case 1: {_listed(share.iloc[:3], '.1%')}.",
        share.between(0.01, 0.99),
    )
    metrics = ["profit", "units_ordered", "units_wasted"]
    moved = (cases[1].loc["EPmax", metrics] / cases[0].loc["EPmax", metrics] - 1).fillna(0)
    yield Claim(
        "The waste cost does not affect EPmax.",
        "Its profit, orders and waste each move by under 1% from Case 1 to Case 2.",
        "They move by {:+.1%}, {:+.1%} and {:+.1%}; ".format(*moved)
        + "the charge on stock left at the horizon includes the waste cost.",
        moved.abs() < 0.01,
    )


def _trade_off(ours: pd.DataFrame) -> Iterator[Claim]:
    fall = 1 - ours.xs("EWT", level="model") / ours.xs("EPmax", level="model")
    cut, loss = fall["units_wasted"], fall["profit"]
    evidence = " ".join(
        f"Case {case}: {cut[case]:.0%} less waste for {loss[case]:.1%} of profit."
        for case in fall.index
    )
    yield Claim(
        "EWT cuts waste substantially, at little cost in profit.",
        "In each case it wastes at least 40% less than EPmax, and loses at most 10% of profit.",
        evidence,
        (cut >= 0.4) & (loss <= 0.1),
    )
    yield Claim(
        "That trade is about half the waste for 5% to 10% of the profit.",
        "In each case the cut is 40% to 60%; in each case the loss is 5% to 10%.",
        evidence,
        [*cut.between(0.4, 0.6), *loss.between(0.05, 0.1)],
    )


def _shortage(ours: pd.DataFrame) -> Iterator[Claim]:
    low, high = (ours.loc[case].loc[list(MODELS)] for case in (1, 3))
    rise = high - low
    yield Claim(
        "A dearer shortage lowers every model's profit, and raises its orders.",
        "From Case 1 to Case 3, each model's profit falls and its orders rise.",
        f"Profit: {_listed(rise['profit'], '+.1f')}. "
        f"Orders: {_listed(rise['units_ordered'], '+.1f')}.",
        [*(rise["profit"] < 0), *(rise["units_ordered"] > 0)],
    )
    before, after = low.loc["ECmin"], high.loc["ECmin"]
    yield Claim(
        "ECmin then wastes sharply more, and its shortages drop to 0.64 units.",
        "Its waste rises by at least a quarter; its shortages are at most 1 unit.",
        f"Waste goes from {before['units_wasted']:.1f} to {after['units_wasted']:.1f}, "
        f"shortages from {before['units_short']:.2f} to {after['units_short']:.2f}.",
        [after["units_wasted"] >= 1.25 * before["units_wasted"], after["units_short"] <= 1],
    )
    yield Claim(
        "With the dearer shortage, EWT wastes the least.",
        "It has the lowest waste of the three in Case 3.",
        f"Waste: {_listed(high['units_wasted'])}.",
        [high["units_wasted"].idxmin() == "EWT"],
    )


def _strategies(table: pd.DataFrame) -> Iterator[Claim]:
    counts = table.groupby("model")[["none", *_MARKDOWNS]].sum().loc[list(MODELS)]
    shares = counts.div(counts.sum(axis=1), axis=0)
    profit, balanced, cost = (shares.loc[model] for model in MODELS)
    yield Claim(
        "EPmax mostly marks part of its stock, seldom nothing, and never everything.",
        "On the last day: a partial markdown on over half of paths; none on under a quarter; "
        "complete on no path.",
        f"Paths: {_listed(profit, '.1%')}.",
        [profit[_PARTIAL].sum() > 0.5, profit["none"] < 0.25, not profit["complete"]],
    )
    yield Claim(
        "ECmin marks down the least, and usually not at all.",
        "On the last day it marks nothing more often than the others; and on over half of paths.",
        f"No markdown: {_listed(shares['none'], '.1%')}.",
        [cost["none"] > max(profit["none"], balanced["none"]), cost["none"] > 0.5],
    )
    yield Claim(
        "When ECmin does mark down, it mostly marks everything.",
        "On the last day, complete markdowns are over half of its markdowns.",
        f"Paths: {_listed(counts.loc['ECmin', _MARKDOWNS], 'd')}.",
        [cost["complete"] > cost[_MARKDOWNS].sum() / 2],
    )
    partial = balanced[_PARTIAL].sum()
    yield Claim(
        "EWT blends the strategies, and none dominates.",
        "On the last day: partial and no markdown each cover 20% to 80% of paths; "
        "complete markdown occurs.",
        f"Partial on {partial:.1%} of paths. By strategy: {_listed(balanced, '.1%')}.",
        [0.2 <= partial <= 0.8 and 0.2 <= balanced["none"] <= 0.8, balanced["complete"] > 0],
    )


def _orders(table: pd.DataFrame) -> Iterator[Claim]:
    totals = table.assign(units=table["mean_order"] * table["paths"]).groupby("model")
    mean = (totals["units"].sum() / totals["paths"].sum()).loc[list(MODELS)]
    orders = table.pivot(index="stock_age_1", columns="model", values="mean_order")
    common = table[
        (table["model"] == "EPmax") & (table["paths"] >= 0.01 * totals["paths"].sum().max())
    ]
    steps = common["mean_order"].diff().dropna()
    yield Claim(
        "EPmax orders less as one-day-old stock grows.",
        "Its mean order on the last day does not rise from one stock level to the next, over "
        "levels seen on at least 1% of paths.",
        "Mean order by level: " + ", ".join(f"{order:.1f}" for order in common["mean_order"]) + ".",
        steps <= 0,
    )
    empty = orders.reindex([0]).iloc[0][["ECmin", "EPmax"]]
    yield Claim(
        "With no one-day-old stock, ECmin orders 5 or 6 units: about half of EPmax's order.",
        "Its mean order on the last day rounds to 5 or 6; and is 40% to 60% of EPmax's.",
        f"Mean order: {_listed(empty)}.",
        [
            4.5 <= empty["ECmin"] < 6.5,
            0.4 * empty["EPmax"] <= empty["ECmin"] <= 0.6 * empty["EPmax"],
        ],
    )
    yield Claim(
        "EWT orders more than ECmin and less than EPmax.",
        "Its mean order on the last day is above ECmin's; and below EPmax's.",
        f"Mean order: {_listed(mean, '.2f')}.",
        [mean["EWT"] > mean["ECmin"], mean["EWT"] < mean["EPmax"]],
    )


def _reductions(table: pd.DataFrame) -> Iterator[Claim]:
    last = table[table["period"] == "last_day"]
    kinds = last[last["age"] == 1].groupby("strategy")[["recent", "continued", "second"]].sum()
    kinds = kinds.reindex(_MARKDOWNS, fill_value=0)
    early = last[last["strategy"] == "early"]
    one, two = (early[early["age"] == age].set_index("stock") for age in (1, 2))
    recent = kinds.loc["early", "recent"]
    peak = one["recent"].idxmax() if recent else None
    yield Claim(
        "EWT's new reductions are mostly early ones, most often on 3 to 5 one-day-old units.",
        "On the last day, early markdowns are over half of the recent reductions; and their "
        "commonest one-day-old stock is 3, 4 or 5.",
        f"Recent reductions: {_listed(kinds['recent'], 'd')}."
        + (f" The commonest stock is {peak}." if recent else ""),
        [recent > kinds["recent"].sum() / 2, peak in (3, 4, 5)],
    )
    without = two[two.index == 0].sum(numeric_only=True)
    some = two[two.index > 0].sum(numeric_only=True)
    carried = some["continued"] + some["second"]
    yield Claim(
        "Early markdowns are new where no two-day-old stock is left, and continued where some is.",
        "On the last day, over half of the recent ones have no such stock; and where there is "
        "some, over half are continued or second reductions.",
        f"{without['recent']:.0f} of {recent} recent ones have none. Where there is some, "
        f"{carried:.0f} of {carried + some['recent']:.0f} carry on.",
        [without["recent"] > recent / 2, carried > some["recent"]],
    )
    named = kinds.loc[["early", "complete"]]
    yield Claim(
        "A markdown that carries on is usually deepened.",
        "On the last day, second reductions outnumber unchanged prices under early markdown; "
        "and under complete markdown.",
        f"Second reductions: {_listed(named['second'], 'd')}. "
        f"Unchanged: {_listed(named['continued'], 'd')}.",
        named["second"] > named["continued"],
    )

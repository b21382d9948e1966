"""The paper's numbers beside ours, and its claims with their verdicts."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from sim.model.scenario import Scenario
from sim.report.kit.assumptions import count
from sim.report.kit.folder import read_run
from sim.report.kit.page import Page
from sim.report.kit.style import number, percent
from sim.report.kit.wording import LABELS
from sim.report.paper import figures
from sim.studies.paper.claims import VERDICTS
from sim.studies.paper.printed import MODEL_METRICS, MODELS

Tables = Mapping[str, pd.DataFrame]

_TABLES = ("solvers", "models", "frontiers", "segments", "strategies", "reductions", "claims")
_SOURCE = (
    "Bhatia, Gülpınar and Aydın, “Dynamic Markdown Strategies for Perishable Products: "
    "Waste Reduction versus Profitability”"
)
_PRUNINGS = {"none": "BDP", "published": "KCDP", "certified": "certified"}
_CASES = {1: "Case 1: with a waste cost", 2: "Case 2: without a waste cost"}
_MARKS = dict(zip(VERDICTS, "✓◐✗", strict=True))


def build(folder: Path) -> Path:
    run = read_run(folder)
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in _TABLES}
    page = Page(folder, "The paper's experiments", conclusion(tables), _SOURCE)
    page.notes(run.facts.get("notes", ()))
    if run.scenario.fingerprint() != Scenario.parse({}).fingerprint():
        page.notes(["This run changes the base case, so the paper's numbers may not apply to it."])
    page.text(
        "EPmax maximises profit (α = 1), ECmin minimises cost (α = 0), and EWT has α = 0.5. "
        "A claim is reproduced if all of its checks hold, partly if some do, and not reproduced if "
        "none does. The paper states neither its quality levels nor μ. Sellby's defaults for them "
        "are a rounded fit to its model table, so agreement with that table is no independent test."
    )
    page.table(_tally(tables["claims"]))
    for section in (_solvers, _models, _frontiers, _strategies, _reductions, _segments):
        section(page, tables)
    paths = count(run.settings.replications, "simulated path")
    numbers = f"Exact expectations, but for the strategies and reductions: {paths}"
    page.assumptions(run.scenario, {"Numbers": f"{numbers}, seed {run.settings.seed}."})
    return page.write()


def conclusion(tables: Tables) -> list[str]:
    verdicts, models = tables["claims"]["verdict"], tables["models"]
    yes, partly, no = ((verdicts == verdict).sum() for verdict in VERDICTS)
    first = models[models["case"] == 1].set_index(["metric", "model"])
    gap, ours = first["gap"].abs(), first["ours"]
    widest = gap[["profit", "units_ordered"]].max()
    cut, loss = (
        1 - ours[metric, "EWT"] / ours[metric, "EPmax"] if ours[metric, "EPmax"] >= 1 else None
        for metric in ("units_wasted", "profit")
    )
    trade = f"Equal weights cut waste by {percent(cut, 0)} for {percent(loss)} of the profit"
    if cut is None or loss is None:
        trade = "There is too little profit or waste here to trade one for the other"
    pruned = tables["solvers"].query("pruning == 'published'")
    lost = (pruned["loss"] / (pruned["value"] + pruned["loss"]).abs()).max()
    return [
        f"Of {len(verdicts)} claims in the paper's experiments, {yes} are reproduced, {partly} "
        f"partly, and {no} not.",
        f"In Case 1, profit and orders are within {percent(widest)} "
        f"of the paper's, and waste differs by up to {percent(gap['units_wasted'].max(), 0)}. "
        f"{trade}; the paper has about 50% for 5% to 10%. Its pruning rules "
        + (f"lose up to {percent(lost, 2)} of the optimum." if lost > 1e-9 else "lose nothing."),
    ]


def _tally(claims: pd.DataFrame) -> pd.DataFrame:
    counts = pd.crosstab(claims["topic"], claims["verdict"])
    counts = counts.reindex(index=claims["topic"].unique(), columns=list(VERDICTS), fill_value=0)
    return counts.rename(index=str.capitalize, columns=str.capitalize).reset_index(names="Topic")


def _claims(page: Page, tables: Tables, topic: str) -> None:
    rows = (
        {
            "The paper's claim": row["claim"],
            "Verdict": f"{_MARKS[row['verdict']]}\xa0{row['verdict']} "
            f"({row['checks_held']}\xa0of\xa0{row['checks']})",
            "Checks": row["criterion"],
            "What we find": row["evidence"],
        }
        for _, row in tables["claims"].iterrows()
        if row["topic"] == topic
    )
    page.table(pd.DataFrame(rows))


def _solvers(page: Page, tables: Tables) -> None:
    page.section(
        "Solvers: BDP against KCDP",
        "Mean arrivals equal the capacity, capped at twice that, since the paper's profits grow in "
        "step with it. The paper does not say just what it counts as an evaluation, so compare "
        "the shares saved and not the counts. Its times come from other code on another machine, "
        "and cannot be compared with ours. Sellby takes each expectation once for all decisions "
        "that lead to it, which leaves pruning little time to save.",
    )
    _claims(page, tables, "solvers")
    table = tables["solvers"]
    columns = {
        "capacity": ("Capacity", "d"),
        "pruning": ("Method", _PRUNINGS.get),
        "value": ("Value", ",.2f"),
        "paper_value": ("Paper's", ",.2f"),
        "evaluations": ("Evaluations", ",.0f"),
        "paper_evaluations": ("Paper's count", ",.0f"),
        "reduction": ("Saved", ".1%"),
        "paper_reduction": ("Paper's saving", ".1%"),
        "seconds": ("Seconds here", ".3f"),
        "paper_seconds": ("Seconds on its machine", ",.2f"),
    }
    shown = table[list(columns)].set_axis([name for name, _ in columns.values()], axis=1)
    caption = (
        "BDP is solver.pruning=none, and KCDP is published. Certified is Sellby's own pruning, "
        "which skips only what a bound rules out."
    )
    page.table(shown, caption, dict(columns.values()))
    figures.solvers(page, table)


def _models(page: Page, tables: Tables) -> None:
    page.section(
        "Models: the three objectives",
        "The paper's columns for ECmin and EWT contradict its text, so they are read as swapped. "
        "Our total cost is revenue less profit. The paper's is that too in Case 1, but in Case 2 "
        "it includes 0.5 for each wasted unit, which suggests that its cases are swapped as well. "
        "They are compared as labelled.",
    )
    _claims(page, tables, "models")
    table, labels = tables["models"].set_index(["case", "metric", "model"]), dict(LABELS)
    labels["cost_total"] = "Total cost"
    for case, title in _CASES.items():
        page.heading(title)
        rows = []
        for metric in MODEL_METRICS:
            row = {"": labels[metric]}
            for model in MODELS:
                ours, paper, gap = table.loc[(case, metric, model), ["ours", "paper", "gap"]]
                row[f"{model}, ours"] = number(ours, 2)
                row[f"{model}, paper (gap)"] = f"{number(paper, 2)} ({percent(gap, 1, True)})"
            rows.append(row)
        page.table(pd.DataFrame(rows))


def _frontiers(page: Page, tables: Tables) -> None:
    page.section("Frontiers: a dearer shortage", "Case 3 raises the shortage cost to 1.5.")
    _claims(page, tables, "frontiers")
    figures.frontiers(page, tables["frontiers"], tables["models"])


def _strategies(page: Page, tables: Tables) -> None:
    page.section(
        "Strategies: markdowns and orders on the last day",
        "The freshest marked batch names the strategy: today's delivery is complete, one day old "
        "is early, two days old is delayed. Other marks a batch and leaves an older one at full "
        "price, which the paper has no name for. Early, delayed and other are partial markdowns.",
    )
    _claims(page, tables, "strategies")
    figures.strategies(page, tables["strategies"])


def _reductions(page: Page, tables: Tables) -> None:
    page.section(
        "Reductions: recent, continued and second",
        "Under EWT. A reduction is recent if nothing was on the markdown shelf that morning. "
        "Otherwise it is continued at the same discount, or deepened in a second reduction.",
    )
    _claims(page, tables, "reductions")
    table = tables["reductions"]
    figures.reductions(page, table[table["period"] == "last_day"])
    totals = table[table["age"] == 1].groupby(["period", "strategy"], sort=False)
    page.table(
        totals[["recent", "continued", "second"]]
        .sum()
        .reset_index()
        .rename(columns=str.capitalize),
        "Mornings of each kind, on the last day and on all days.",
        {"Period": lambda period: period.replace("_", " ")},
    )


def _segments(page: Page, tables: Tables) -> None:
    table = tables["segments"]
    profit = table.pivot(index="quality_seekers", columns="model", values="profit")
    gain = profit["EPmax"] - profit["no_markdown"]
    ends = dict.fromkeys(
        f"{number(gain[share], signed=True)} where {percent(share, 0)} seek quality"
        for share in gain.index[[0, -1]]
    )
    page.section(
        "Segments: the mix of customers",
        "The paper announces this experiment but prints no result, so there is no claim to judge. "
        f"Markdowns change EPmax's profit by {', and '.join(ends)}.",
    )
    figures.segments(page, table)

"""The experiments of the paper's section 5, run on Sellby's model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from sim.engines.evaluate import evaluate
from sim.engines.results import keeping_what_fits
from sim.model.errors import InputError
from sim.model.policy import Case
from sim.model.scenario import Scenario, Units
from sim.model.settings import RunSettings, SolverSettings
from sim.model.validation import OneOrMore, Settings, Share
from sim.runtime import progress
from sim.studies.frontier import ALPHA, weighted
from sim.studies.paper.claims import claims
from sim.studies.paper.printed import MODEL_METRICS, MODELS, model_table, solver_table

Solve = Callable[[Scenario, SolverSettings], Any]

PRUNINGS = ("none", "published", "certified")
CASES: dict[int, dict[str, float]] = {1: {}, 2: {"costs.waste": 0.0}, 3: {"costs.shortage": 1.5}}
STRATEGIES = ("none", "delayed", "early", "complete", "other")
REDUCTIONS = ("recent", "continued", "second")

Shares = Annotated[tuple[Share, ...], OneOrMore, Field(min_length=1)]


class PaperSettings(Settings):
    """The `paper.*` keys. Shorter lists make a quicker run."""

    capacities: Annotated[
        tuple[Annotated[Units, Field(ge=1)], ...], OneOrMore, Field(min_length=1)
    ] = (5, 10, 15, 20, 25, 30, 35)
    alphas: Shares = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
    quality_seekers: Shares = (0.0, 0.25, 0.5, 0.75, 1.0)


def paper(
    solve: Solve,
    scenario: Scenario | None = None,
    run: RunSettings | None = None,
    solver: SolverSettings | None = None,
    **sizes: Sequence[float],
) -> dict[str, pd.DataFrame]:
    """Every experiment's table, and the paper's `claims` judged against them.

    `solve` is `policies.solve`. `sizes` may shorten `capacities`, `alphas` and `quality_seekers`.
    """
    plan, scenario = PaperSettings.parse(sizes, "paper."), scenario or Scenario.parse({})
    if scenario.product.shelf_life != 3 or scenario.horizon is None:
        raise InputError(
            "The paper's experiments need product.shelf_life=3 and a horizon in days. "
            "For another product, use sellby compare, whatif or frontier."
        )
    solver = solver or SolverSettings()
    optimum = _Optimum(solve, solver)
    tables = {"solvers": _solvers(solve, scenario, solver, sorted(set(plan.capacities)))}
    with progress.task("Solving the paper's cases", None):
        tables["models"] = _models(optimum, scenario)
        tables["frontiers"] = _frontiers(optimum, scenario, plan.alphas)
        tables["segments"] = _segments(optimum, scenario, plan.quality_seekers)
        days = _simulated_days(optimum, scenario, run or RunSettings())
    tables["strategies"] = _strategies(days[days["last_day"]])
    tables["reductions"] = _reductions(days[days["model"] == "EWT"])
    return tables | {"claims": claims(tables)}


class _Optimum:
    """Optimal policies' exact metrics, worked out once for each scenario."""

    def __init__(self, solve: Solve, solver: SolverSettings) -> None:
        self.solve, self.solver = solve, solver
        self.known: dict[str, dict[str, float]] = {}

    def case(self, name: str, scenario: Scenario) -> Case:
        return Case(name, scenario, self.solve(scenario, self.solver))

    def metrics(self, scenario: Scenario, alpha: float) -> dict[str, float]:
        scenario = weighted(scenario, ALPHA, alpha)
        if (key := scenario.fingerprint()) not in self.known:
            cases = [self.case("kcdp", scenario)]
            row = evaluate(cases, "exact", None, self.solver.max_memory_gb).summary.iloc[0]
            cost = row["revenue_regular"] + row["revenue_markdown"] - row["profit"]
            row["cost_total"] = cost
            self.known[key] = row[["objective", *MODEL_METRICS]].to_dict()
        return self.known[key]


def _solvers(
    solve: Solve, scenario: Scenario, solver: SolverSettings, capacities: Sequence[int]
) -> pd.DataFrame:
    def solved(capacity: int, pruning: str) -> dict[str, Any]:
        # The paper's profits grow in step with the capacity, so its demand must have grown too.
        crowd = {"arrivals": capacity, "max_arrivals": 2 * capacity}
        sized = scenario.replace({"supply.capacity": capacity, "customers": crowd})
        found = solve(weighted(sized, ALPHA, 1), solver.model_copy(update={"pruning": pruning}))
        facts = {"value": found.value, "states": found.states, "evaluations": found.evaluations}
        facts |= {"seconds": found.seconds, "loss": found.loss if pruning == "published" else 0.0}
        return {"capacity": capacity, "pruning": pruning} | facts

    rows = []
    with progress.task("Comparing solvers", sum(c**3 for c in capacities) * 3) as advance:
        for pruning in PRUNINGS:
            solved(2, pruning)  # Loads the compiled kernels, which is no part of a solve's time.
        # Largest first: one that does not fit is refused before any work is lost.
        for capacity in reversed(capacities):
            for pruning in PRUNINGS:
                rows.append(solved(capacity, pruning))
                advance(capacity**3)
    table = pd.DataFrame(rows).sort_values("capacity", kind="stable")
    table = table.merge(solver_table(), how="left", on=["capacity", "pruning"])
    full = table[table["pruning"] == "none"].set_index("capacity")
    for prefix in ("", "paper_"):
        counts = prefix + "evaluations"
        table[prefix + "reduction"] = 1 - table[counts] / table["capacity"].map(full[counts])
    return table


def _models(optimum: _Optimum, scenario: Scenario) -> pd.DataFrame:
    rows = [
        (case, model, metric, optimum.metrics(scenario.replace(change), alpha)[metric])
        for case, change in CASES.items()
        for model, alpha in MODELS.items()
        for metric in MODEL_METRICS
    ]
    table = pd.DataFrame(rows, columns=["case", "model", "metric", "ours"])
    table = table.merge(model_table(), how="left", on=["case", "model", "metric"])
    return table.assign(gap=table["ours"] / table["paper"] - 1)


def _frontiers(optimum: _Optimum, scenario: Scenario, alphas: Sequence[float]) -> pd.DataFrame:
    variants = {case: scenario.replace(CASES[case]) for case in (1, 3)}
    return pd.DataFrame(
        {"case": case, "shortage_cost": variant.costs.shortage, "alpha": alpha}
        | optimum.metrics(variant, alpha)
        for case, variant in variants.items()
        for alpha in sorted({*alphas, *MODELS.values()})
    )


def _segments(optimum: _Optimum, scenario: Scenario, shares: Sequence[float]) -> pd.DataFrame:
    variants: dict[str, tuple[Mapping[str, Any], float]] = {
        model: ({}, alpha) for model, alpha in MODELS.items()
    }
    variants["no_markdown"] = ({"markdown.discounts": []}, 1.0)
    return pd.DataFrame(
        {"quality_seekers": share, "model": model}
        | optimum.metrics(scenario.replace({**change, "customers.quality_seekers": share}), alpha)
        for share in sorted(set(shares))
        for model, (change, alpha) in variants.items()
    )


def _simulated_days(optimum: _Optimum, scenario: Scenario, run: RunSettings) -> pd.DataFrame:
    cases = [optimum.case(model, weighted(scenario, ALPHA, a)) for model, a in MODELS.items()]
    # The compiled simulator serves the SimPy store's own customers.
    run = run.model_copy(update={"keep_paths": run.replications})
    if keeping_what_fits(cases, run) != run:
        raise InputError("The paper's experiments keep every path: lower run.replications.")
    results = evaluate(cases, "fast", run)
    days = classified(results.daily).rename(columns={"policy": "model"})
    return days.assign(last_day=days["day"] == days["day"].max())


def classified(days: pd.DataFrame) -> pd.DataFrame:
    """Daily rows of a three-day product, with each morning's `strategy` and `reduction`.

    The freshest marked batch names the strategy, provided that all older stock is marked too.
    """
    marked = days["marked"]
    skipped = (marked & 3 != 0) & (marked & 4 == 0) & (days["stock_age_2"] > 0)
    skipped |= (marked & 3 == 1) & (days["stock_age_1"] > 0)
    strategy = np.select(
        [marked == 0, skipped, marked & 1 != 0, marked & 2 != 0],
        ["none", "other", "complete", "early"],
        "delayed",
    )
    reduction = np.select(
        [marked == 0, days["marked_before"] == 0, days["discount"] > days["discount_before"]],
        ["", "recent", "second"],
        "continued",
    )
    return days.assign(strategy=strategy, reduction=reduction)


def _strategies(days: pd.DataFrame) -> pd.DataFrame:
    """Paths under each strategy, and the mean order, by model and one-day-old stock."""
    keys = ["model", "stock_age_1"]
    flags = days[keys].assign(**{name: days["strategy"] == name for name in STRATEGIES})
    orders = days.groupby(keys)["units_ordered"].agg(paths="size", mean_order="mean")
    return orders.join(flags.groupby(keys).sum()).reset_index()


def _reductions(days: pd.DataFrame) -> pd.DataFrame:
    """Mornings with each kind of reduction, by strategy and by the stock of one age."""
    tables = []
    for period, chosen in (("last_day", days[days["last_day"]]), ("all_days", days)):
        marked = chosen[chosen["strategy"] != "none"]
        for age in (1, 2):
            keys = marked[["strategy"]].assign(age=age, stock=marked[f"stock_age_{age}"])
            flags = keys.assign(**{name: marked["reduction"] == name for name in REDUCTIONS})
            counts = flags.groupby(list(keys)).sum().reset_index()
            tables.append(counts.assign(period=period)[["period", *counts.columns]])
    return pd.concat(tables, ignore_index=True)

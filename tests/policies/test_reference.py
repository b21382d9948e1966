"""Values from solvers written apart from this one, and from the literature."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

import policies
from sim import Case, RunSettings, Scenario, evaluate
from sim.config.scenario_files import load_scenario
from sim.model.policy import prepared

POLICIES = {
    "kcdp": policies.KCDP,
    "no_markdown": policies.NoMarkdown,
    "complete": policies.Complete,
    "early": policies.Early,
    "delayed": policies.Delayed,
}


def de_moor(life, lead, picking):
    changes = {"product.shelf_life": life, "supply.lead_time": lead}
    return load_scenario("de_moor", changes | {"customers.freshest_share": int(picking == "lifo")})


def test_every_reference_row(shared):
    rows = pd.read_csv(shared / "reference/exact-values.csv", keep_default_na=False)
    assert len(rows) == 18
    for _, row in rows.iterrows():
        pairs = (override.split("=") for override in row.pop("overrides").split())
        changes = {key: yaml.safe_load(value) for key, value in pairs}
        policy = POLICIES[changes.pop("policy", "kcdp")]()
        scenario = Scenario().replace(changes)
        policy = prepared(policy, scenario)
        ours = evaluate([Case("policy", scenario, policy)], "exact").summary.iloc[0]
        assert policy.solution.value == pytest.approx(row.objective, abs=1e-6), changes
        assert ours[row.index].to_dict() == pytest.approx(row.to_dict(), abs=1e-5), changes


@pytest.mark.parametrize("number", range(14))
def test_levers_and_calendars_have_their_reference_values_in_every_engine(shared, number):
    case = json.loads((shared / "reference/shop-values.json").read_text())[number]
    scenario, policy = Scenario().replace(case["scenario"]), policies.KCDP()
    if case["overrides"]:
        steps = case["overrides"][1].partition("=")[2].replace(":", ": ")
        policy = policies.Ladder(steps=yaml.safe_load(steps))
    cases = [Case("policy", scenario, prepared(policy, scenario))]
    assert cases[0].policy.solution.value == pytest.approx(case["value"], rel=1e-8)

    def objective(engine, paths):
        run = RunSettings(replications=paths, warmup=0, days=210, keep_paths=0)
        return evaluate(cases, engine, run).summary.iloc[0]

    assert objective("exact", 1).objective == pytest.approx(case["value"], rel=1e-7)
    assert objective("simpy", 5).equals(objective("fast", 5))
    sampled = objective("fast", 3000)
    assert sampled.objective == pytest.approx(case["value"], abs=4 * sampled.objective_se)


@pytest.mark.parametrize("lead, picking", [(1, "fifo"), (1, "lifo"), (2, "fifo")])
def test_de_moor_orders_and_values_in_every_state(shared, lead, picking):
    theirs = pd.read_csv(shared / f"reference/de-moor-life2-lead{lead}-{picking}.csv")
    theirs = theirs.rename(columns={"stock_life_2": "stock_age_0", "stock_life_1": "stock_age_1"})
    ours = pd.concat(policies.solve(de_moor(2, lead, picking)).tables())
    both = theirs.merge(ours, on=list(theirs.columns[:-2]), suffixes=("", "_ours"), validate="1:1")
    assert len(both) == len(ours) == 11 ** (lead + 1)
    assert (both.order == both.order_ours).all()
    assert np.abs(both.value - both.value_ours).max() < 1e-5


# Farrington et al. (2025), Table 3: optimal and best base-stock cost. The levels are recomputed.
@pytest.mark.parametrize(
    "life, lead, picking, optimal, base_stock, level",
    [
        (2, 1, "lifo", 1553, 1565, 5),
        (2, 1, "fifo", 1457, 1474, 7),
        (2, 2, "lifo", 1551, 1590, 7),
        (2, 2, "fifo", 1461, 1495, 9),
        (3, 1, "lifo", 1490, 1500, 6),
        (3, 1, "fifo", 1424, 1435, 8),
        (3, 2, "lifo", 1513, 1533, 8),
        (3, 2, "fifo", 1435, 1456, 10),
    ],
)
@pytest.mark.slow
def test_de_moor_published_costs(life, lead, picking, optimal, base_stock, level):
    scenario = de_moor(life, lead, picking)
    best, baseline = prepared(policies.KCDP(), scenario), prepared(policies.BaseStock(), scenario)
    cases = [Case("kcdp", scenario, best), Case("base_stock", scenario, baseline)]
    costs = -evaluate(cases, "exact", RunSettings(days=365, warmup=100)).summary.objective
    assert costs.tolist() == pytest.approx([optimal, base_stock], abs=2)
    assert baseline.level == level


@pytest.mark.parametrize("life, capacity, profit", [(2, 10, 2.215143), (3, 15, 2.398508)])
def test_hendrix_mean_profit(life, capacity, profit):
    scenario = load_scenario("hendrix", {"product.shelf_life": life, "supply.capacity": capacity})
    assert policies.solve(scenario).value == pytest.approx(profit, abs=1e-6)

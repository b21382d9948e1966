from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import policies
from sim import InputError, RunSettings, Scenario
from sim.studies.paper.claims import claims
from sim.studies.paper.experiments import STRATEGIES, classified, paper
from sim.studies.paper.printed import model_table, solver_table

PATHS = 300


@pytest.fixture(scope="module")
def tables():
    sizes = {"capacities": [5, 10], "alphas": [1], "quality_seekers": [0.5]}
    return paper(policies.solve, run=RunSettings(replications=PATHS), **sizes)


def verdict(tables, words):
    found = claims(tables)
    return found.loc[found["claim"].str.contains(words), "verdict"].item()


def test_case_1_profit_and_orders_are_within_six_percent_of_the_paper(tables):
    ours = tables["models"].set_index(["case", "metric", "model"])["ours"]
    printed = {"EPmax": (399.50, 168.23), "EWT": (384.90, 149.85), "ECmin": (283.97, 103.04)}
    for model, (profit, orders) in printed.items():
        assert ours[1, "profit", model] == pytest.approx(profit, rel=0.06)
        assert ours[1, "units_ordered", model] == pytest.approx(orders, rel=0.06)
    assert ours[1, "profit", "EPmax"] == pytest.approx(406.083440, rel=1e-5)


def test_the_printed_tables_agree_with_their_own_totals():
    wide = model_table().pivot(index=["case", "model"], columns="metric", values="paper").loc[1]
    revenue = wide["revenue_regular"] + wide["revenue_markdown"]
    assert list(revenue - wide["cost_total"]) == pytest.approx(list(wide["profit"]), abs=0.02)
    counts = solver_table().pivot(index="capacity", columns="pruning", values="paper_evaluations")
    saved = (100 * (1 - counts["published"] / counts["none"])).dropna()
    assert list(saved) == pytest.approx([61.87, 78.76, 84.99, 88.33, 90.39, 91.78], abs=0.01)


def test_the_solver_table_sets_each_method_against_no_pruning(tables):
    table = tables["solvers"].set_index(["pruning", "capacity"])
    crowd = {"supply.capacity": 5, "customers.arrivals": 5, "customers.max_arrivals": 10}
    assert table.loc[("none", 5), "value"] == pytest.approx(
        policies.solve(Scenario().replace(crowd)).value
    )
    full, certified, published = (table.loc[p] for p in ("none", "certified", "published"))
    assert list(certified["value"]) == pytest.approx(list(full["value"]), rel=1e-12)
    assert list(published["value"] + published["loss"]) == pytest.approx(list(full["value"]))
    assert (published["evaluations"] < full["evaluations"]).all()
    assert list(full["reduction"]) == [0, 0]


def test_the_segment_mix_at_one_half_is_the_base_case(tables):
    values = tables["segments"].set_index("model")["objective"]
    expected = [405.025349, 122.229425, -113.286339, 337.595014]
    assert list(values[["EPmax", "EWT", "ECmin", "no_markdown"]]) == pytest.approx(expected)


def test_every_path_is_counted_once(tables):
    strategies, reductions = tables["strategies"], tables["reductions"]
    assert list(strategies.groupby("model")["paths"].sum()) == [PATHS] * 3
    assert (strategies[list(STRATEGIES)].sum(axis=1) == strategies["paths"]).all()
    marked = PATHS - strategies.loc[strategies["model"] == "EWT", "none"].sum()
    last = reductions[reductions["period"] == "last_day"].groupby("age")
    assert list(last[["recent", "continued", "second"]].sum().sum(axis=1)) == [marked, marked]


@pytest.mark.parametrize(
    ("stock", "before", "after", "expected"),
    [
        ((2, 1), (0b000, np.nan), (0b000, np.nan), ("none", "")),
        ((2, 1), (0b000, np.nan), (0b100, 0.3), ("delayed", "recent")),
        ((2, 0), (0b000, np.nan), (0b010, 0.1), ("early", "recent")),
        ((2, 1), (0b100, 0.1), (0b110, 0.1), ("early", "continued")),
        ((2, 1), (0b100, 0.1), (0b111, 0.2), ("complete", "second")),
        ((0, 0), (0b000, np.nan), (0b001, 0.1), ("complete", "recent")),
        ((2, 1), (0b000, np.nan), (0b010, 0.1), ("other", "recent")),
        ((2, 1), (0b000, np.nan), (0b101, 0.1), ("other", "recent")),
    ],
)
def test_mornings_are_classified(stock, before, after, expected):
    names = ["stock_age_1", "stock_age_2", "marked_before", "discount_before", "marked", "discount"]
    row = classified(pd.DataFrame([(*stock, *before, *after)], columns=names)).iloc[0]
    assert (row["strategy"], row["reduction"]) == expected


def test_verdicts_follow_the_results(tables):
    models = tables["models"]
    as_printed = models.assign(ours=models["paper"].fillna(models["ours"]), gap=0.0)
    for words in ("Case 1's waste", "wants the least waste"):
        assert verdict(tables, words) != "reproduced"
        assert verdict(tables | {"models": as_printed}, words) == "reproduced"
    solvers = tables["solvers"]
    for losses, expected in (
        (0.0, "reproduced"),
        (1.0 * (solvers["capacity"] == 5), "partly"),
        (1.0, "not reproduced"),
    ):
        assert (
            verdict(tables | {"solvers": solvers.assign(loss=losses)}, "lose nothing") == expected
        )


def test_a_store_that_never_marks_down_fails_the_markdown_claims():
    bare = Scenario().replace({"markdown.discounts": [], "supply.capacity": 4, "horizon": 4})
    sizes = {"capacities": [3], "alphas": [1], "quality_seekers": [0.5]}
    found = paper(policies.solve, bare, RunSettings(replications=5), **sizes)
    assert verdict(found, "earns from both shelves") == "not reproduced"
    assert verdict(found, "usually deepened") == "not reproduced"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"capacities": [0]}, "paper.capacities"),
        ({"capacites": [5]}, "Did you mean paper.capacities"),
        ({"scenario": Scenario(horizon=None)}, "horizon"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        paper(policies.solve, **arguments)


def test_the_docs_quote_these_results(tables):
    page = (Path(__file__).parents[3] / "docs" / "paper.md").read_text(encoding="utf-8")
    models = tables["models"].query("case < 3")
    quoted = [f"{row.ours:.2f} / {row.paper:.2f} ({row.gap:+.1%})" for row in models.itertuples()]
    assert len(quoted) == 42
    assert [text for text in quoted if text not in page] == []

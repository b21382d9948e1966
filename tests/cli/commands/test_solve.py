import json
from pathlib import Path

import pandas as pd
import pytest

SMALL = "supply.capacity=6 customers.arrivals=6 horizon=6 hydra.run.dir=out"


def solution():
    return json.loads(Path("out/solution.json").read_text())


def test_hendrix_is_solved_afresh_each_time(sellby, no_report):
    for _ in range(2):
        assert sellby("solve scenario=hendrix hydra.run.dir=out").code == 0
        # A loaded policy has no values.
        assert pd.read_csv("out/policy.csv")["value"].notna().all()
    facts = solution()
    assert facts["value"] == pytest.approx(2.215143, abs=2e-6) and facts["optimal"]
    assert {"error_bound", "states", "evaluations", "iterations", "method", "seconds"} < set(facts)


def test_de_moors_orders_reach_policy_csv(sellby, no_report, shared):
    sellby("solve scenario=de_moor hydra.run.dir=out")
    theirs = pd.read_csv(shared / "reference" / "de-moor-life2-lead1-fifo.csv")
    theirs = theirs.set_index(["stock_life_2", "stock_life_1"])["order"]
    ours = pd.read_csv("out/policy.csv").set_index(["stock_age_0", "stock_age_1"])["order"]
    assert ours.to_dict() == theirs.to_dict()


def test_a_rule_is_solved_but_not_called_optimal(sellby, no_figures):
    ran = sellby(f"solve policy=delayed {SMALL}")
    assert "with the best choices that it leaves open" in ran.out and not solution()["optimal"]
    assert "optimal" not in Path("out/report.html").read_text()
    assert set(pd.read_csv("out/policy.csv")["mark"]) == {0, 0b100}


@pytest.mark.slow
def test_a_policy_without_tables_claims_no_value(sellby, no_report):
    ran = sellby(f"solve policy=auto solver.max_seconds=0 {SMALL}")
    facts = solution()
    assert (facts["value"], facts["method"], facts["policy_csv"]) == (None, "tuned", "sample")
    assert "approximate" in ran.out and "optimal" not in ran.out
    sellby(f"run policy=tuned engine=exact {SMALL}")
    exactly = pd.read_csv("out/summary.csv")["objective"].item()
    assert abs(facts["simulated_objective"] - exactly) < 4 * facts["simulated_objective_se"]


def test_a_table_of_millions_of_rows_is_written_only_on_request(sellby, no_report):
    ran = sellby("solve supply.capacity=25 horizon=250 customers.arrivals=2 hydra.run.dir=out")
    assert solution()["policy_csv"] == "sample" and "Add max_rows=" in ran.out
    assert Path("out/policy.csv").stat().st_size < 1e5


def test_a_table_beyond_max_rows_is_sampled_and_says_so(sellby, no_report):
    assert "max_rows" in sellby(f"solve max_rows=10 {SMALL}").out
    assert solution()["policy_csv"] == "sample" and len(pd.read_csv("out/policy.csv")) == 7 * 7

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[3]
SMALL = "supply.capacity=4 customers.arrivals=4 horizon=3 run.replications=4"


def test_the_docs_example_runs_from_outside_the_checkout(sellby, no_report):
    docs = (ROOT / "docs" / "plugins.md").read_text()
    shutil.copytree(ROOT / "examples", "examples")
    for name in ("two_step.py", "two_step.yaml"):
        assert Path("examples", name).read_text() in docs
    line = re.search(r"^sellby (compare .*two_step.yaml.*)$", docs, re.MULTILINE)[1]
    ran = sellby(line.replace("'", ""), "run.replications=8", "run.workers=2", "hydra.run.dir=out")
    assert ran.code == 0, ran.err
    daily = pd.read_parquet("out/daily.parquet").query("policy == 'two_step'")
    assert set(daily["discount"][daily["stock_age_1"] > 0]) == {0.3}
    assert set(daily["discount_review_1"].dropna()) == {0.6}


def plugin(body, name="mine"):
    Path("own/policy").mkdir(parents=True, exist_ok=True)
    Path(f"own/policy/{name}.yaml").write_text(f"_target_: {name}.Mine")
    Path(f"own/policy/{name}.py").write_text(f"from sim import Decision\nclass Mine:\n    {body}\n")


@pytest.mark.parametrize(
    "line",
    [
        "policy=own/policy/mine.yaml",
        "--config-dir own policy=mine",
        "--config-dir own/policy policy._target_=mine.Mine",
    ],
)
def test_each_way_to_name_a_plugin(sellby, no_report, line):
    plugin("def decide(self, seen): return Decision(2)")
    assert sellby(f"run {SMALL} {line} hydra.run.dir=out").code == 0
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert (row["policy"].lower(), row["units_ordered"]) == ("mine", 6)


def test_a_scenario_file_finds_its_policies_beside_it(sellby, no_report):
    plugin("def decide(self, seen): return Decision(1)")
    Path("own/pie.yaml").write_text("policies: [policy/mine.yaml]")
    assert sellby(f"compare {SMALL} scenario=own/pie.yaml hydra.run.dir=out").code == 0
    assert pd.read_csv("out/summary.csv")["units_ordered"].item() == 3


FAULTS = {
    "def decide(self, seen): return Decision(9 * seen.day)": "day 1.*supply.capacity",
    "def decide(self, seen): return 1 / 0": "day 0.*ZeroDivisionError",
    "def decide(self, seen) return": "SyntaxError.*mine.py, line 3",
    "decide = prepare = lambda self, it: it.typo": "cannot be prepared.*typo",
    "def __init__(self, level): pass": "cannot be built.*level",
    "pass": "no decide method",
}


@pytest.mark.parametrize("body", FAULTS)
def test_a_faulty_plugin_is_named(sellby, body):
    plugin(body)
    ran = sellby(f"run {SMALL} policy=own/policy/mine.yaml")
    assert ran.code == 2 and re.search("Policy mine.*" + FAULTS[body], ran.err), ran.err


def test_a_plugin_named_like_a_library_is_explained(sellby):
    plugin("pass", "random")
    assert "another module is called random" in sellby("run policy=own/policy/random.yaml").err


@pytest.mark.parametrize("method", ["check", "prepare", "decide"])
@pytest.mark.parametrize(
    "command", ["run", "solve", "whatif", "whatif +change.costs.order=2", "frontier"]
)
def test_a_fault_in_any_method_names_the_plugin_in_every_command(sellby, command, method):
    Path("faulty.py").write_text(
        f"class Faulty:\n    def decide(self, seen): pass\n    def {method}(self, it): 1 / 0\n"
    )
    ran = sellby(f"{command} horizon=2 run.replications=2 policy._target_=faulty.Faulty")
    assert ran.code == 2 and "Policy Faulty " in ran.err and "ZeroDivisionError" in ran.err

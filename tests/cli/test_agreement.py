"""Every way to change a key gives the same scenario, and so the same answer."""

import json
import os
import pickle
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sim
from policies import KCDP, Auto, Delayed, NoMarkdown, Practice
from sim import Decision, InputError, RunSettings, Scenario, load_scenario
from sim.cli.config.composer import Composer
from sim.studies.whatif_changes import changed

THOROUGH = int(os.environ.get("SELLBY_THOROUGH", 1))
Q = "base: grocery\nproduct: {price: 3.5, shelf_life: 2}\n"
Q += "costs.order: 0.7\ncustomers.daily_sales: 6\n"
PRACTICE = "practice: {steps: [{days_left: 0, discount: 0.5}], base_stock: 14}\n"
RUN = RunSettings(replications=20, days=14, warmup=7, workers=1)
STATED = {
    "customers.daily_sales": [2, 3],
    "customers.quality_seekers": [0.3, 0.7],
    "customers.mu": [0.6, 1.5],
    "customers.dispersion": [1, 1.5],
    "product.price": [2.5, 5],
    "product.shelf_life": [1, 2],
    "supply.capacity": [5, 7],
    "supply.case_size": [1, 2],
    "supply.order_days": [[0, 3]],
    "costs.waste": [0.2, 1],
    "costs.delivery": [0.5],
    "markdown.price_ending": [0.49, 0.09],
    "objective": ["net_profit", "balanced"],
    "objective.waste_penalty": [0.2],
    "calendar.closed": [[6]],
}
KEYS = st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in STATED.items()})
FILES = st.builds(
    lambda base, keys: {"base": base, "product.price": 3.5, "customers.daily_sales": 2} | keys,
    st.sampled_from(["grocery", "paper"]),
    KEYS,
)
in_one_folder = partial(settings, suppress_health_check=list(HealthCheck))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    Path("q.yaml").write_text(Q)
    Path("pr.yaml").write_text(Q + PRACTICE)


def written(keys):
    Path("drawn.yaml").write_text(json.dumps(keys))
    return load_scenario("drawn.yaml")


@in_one_folder(max_examples=40 * THOROUGH)
@given(FILES, KEYS, KEYS)
@pytest.mark.slow
def test_python_and_the_command_line_change_a_scenario_alike(file, first, second):
    scenario = written(file)
    if "objective" in second:  # On one line, a weight would stand beside the name and win.
        first.pop("objective.waste_penalty", None)
    *_, typed = Composer("compare").resolve({"scenario": "drawn.yaml"} | first | second)
    in_steps = pickle.loads(pickle.dumps(scenario.replace(first))).replace(second)
    assert typed == in_steps == changed(scenario, first | second)
    stored = json.loads(json.dumps(typed.statement))
    assert Scenario.of(type(typed.statement)(*stored)) == typed
    if "product.price" not in first | second and "objective" not in first | second:
        assert written(file | first | second) == typed


@in_one_folder(max_examples=10 * THOROUGH)
@given(
    FILES,
    st.sampled_from(["customers.quality_seekers", "customers.daily_sales", "product.price"]),
    st.sampled_from([{}, {"practice.base_stock": 4}, {"practice.steps": []}]),
)
def test_a_sweeps_point_a_whatifs_side_and_a_tornados_side_agree(file, key, practice):
    scenario = written(file | practice | {"product.shelf_life": 2, "horizon": 4})
    sides = sim.tornado(scenario, KCDP(), "exact", keys=[key]).query("side == 'low'")
    value = sides["value"].iloc[0]
    whatif = sim.whatif(scenario, {key: value}, KCDP(), "exact")
    point = sim.sweep(scenario, {"kcdp": KCDP()}, {key: [value]}, "exact")
    assert sides["objective"].tolist() == pytest.approx(whatif["objective"][1:], nan_ok=True)
    assert whatif["objective"][2] == pytest.approx(point["objective"][0])
    if key != "product.price" or "markdown.price_ending" not in file:  # Else the discounts move.
        assert whatif["reason"][1] == ""


def test_a_sweep_of_the_sales_sizes_the_capacity_again_and_says_so(sellby):
    line = "compare -m scenario=q.yaml customers.daily_sales=6,20 policies=[kcdp,no_markdown]"
    ran = sellby(f"{line} engine=exact hydra.sweep.dir=swept")
    rivals, sales = (
        {"kcdp": KCDP(), "no_markdown": NoMarkdown()},
        {"customers.daily_sales": [6, 20]},
    )
    table = sim.sweep(load_scenario("q.yaml"), rivals, sales, "exact")
    assert table["objective"].tolist() == pytest.approx(
        pd.read_csv("swept/summary.csv")["objective"]
    )
    assert table.loc[2, ["objective", "objective_diff"]].tolist() == pytest.approx(
        [19178, 448], abs=1
    )
    (note,) = table.attrs["notes"]
    assert "supply.capacity follows the sales" in note and note in " ".join(ran.out.split())


def test_the_tornado_holds_the_stated_sales_and_says_so(sellby):
    ran = sellby("whatif scenario=q.yaml tornado.keys=customers.quality_seekers hydra.run.dir=out")
    low = pd.read_csv("out/tornado.csv").query("side == 'low' and case == 'policy_adapted'")
    assert low["objective_diff"].item() == pytest.approx(154, abs=3)
    assert "customers.arrivals follows customers.daily_sales" in " ".join(ran.out.split())


def test_a_derived_capacity_does_not_stop_the_kept_policy():
    table = sim.whatif(load_scenario("q.yaml"), {"customers.daily_sales": 1}, KCDP(), run=RUN)
    assert table["reason"][1] == "" and table["units_wasted_diff"][1] > 0


def test_a_scenario_built_in_python_remembers_its_sales_and_its_listed_discounts():
    keys = {"customers": {"daily_sales": 5}, "markdown": {"discounts": [0.3], "price_ending": 0.99}}
    scenario = Scenario.parse(keys)
    assert scenario.replace({"customers.quality_seekers": 0.2}).daily_sales[0] == pytest.approx(5)
    assert scenario.replace({"product.price": 20}).markdown.discounts == (0.3005,)
    by_hand = scenario.model_copy(update={"customers": Scenario().customers})
    assert by_hand.replace({"horizon": 2}).customers.arrivals == 15


@pytest.mark.parametrize("policy", ["auto", "practice"])
def test_a_whatif_starts_from_the_practice_and_shows_the_best_after(sellby, policy):
    ran = sellby(
        f"whatif scenario=pr.yaml change=dearer_supplier policy={policy} hydra.run.dir=out"
    )
    table = pd.read_csv("out/whatif.csv")
    assert table["profit"].tolist() == pytest.approx([4040, 3626, 5028], rel=0.002)
    assert table["profit"][0] + table["profit_adapting"][0] == pytest.approx(5386, rel=0.002)
    said = " ".join(ran.out.split())
    assert "With today's practice, the change lowers profit by 414" in said and "raises" not in said


@pytest.mark.parametrize("level", [14, None])
@pytest.mark.parametrize("change", [{"product.shelf_life": 3}, {"practice.base_stock": 9}])
def test_the_practice_is_followed_in_the_changed_store(change, level):
    scenario = load_scenario("pr.yaml", {"practice.base_stock": level, "supply.capacity": 14})
    table = sim.whatif(scenario, change, Auto(), "fast", RUN)
    alone = sim.compare(scenario.replace(change), {"practice": Practice()}, "fast", RUN)
    assert table["profit"][1] == alone.summary["profit"][0]


def test_the_tornado_ranks_by_the_effect_on_the_practice(sellby):
    ran = sellby("whatif scenario=pr.yaml tornado.keys=costs.order run.days=14 hydra.run.dir=out")
    kept = pd.read_csv("out/tornado.csv").query("case == 'policy_kept'")["profit"]
    assert f"but {kept.iloc[0]:.1f} at 0.56 and {kept.iloc[1]:.1f} at" in " ".join(ran.out.split())


def test_another_policy_is_not_passed_off_as_the_practice():
    rule = Delayed(discount=0.3, base_stock=9)
    table = sim.whatif(load_scenario("pr.yaml"), {"costs.order": 1}, rule, run=RUN, name="mine")
    assert not table["practice"].any()
    assert any("mine, not the scenario's practice" in note for note in table.attrs["notes"])


class Daily:
    def __init__(self, units=1, spare=0):
        self.units, self.spare = units, spare

    def decide(self, seen):
        return Decision(self.units + self.spare)


class Doubled(Daily):
    def __init__(self, units=1, spare=0):
        super().__init__(units, 2 * spare)


SMALL = {"supply.capacity": 8, "customers.arrivals": 6, "horizon": 4}


@pytest.mark.slow
def test_a_sweep_names_the_best_value_of_a_plugins_key(sellby):
    Path("daily.py").write_text(
        "from sim import Decision\nclass Daily:\n"
        "    def __init__(self, units=1): self.units = units\n"
        "    def decide(self, seen): return Decision(self.units)\n"
    )
    Path("daily.yaml").write_text("_target_: daily.Daily")
    line = "compare -m policies=[kcdp,daily.yaml] policies.daily.units=1,3,8 engine=exact"
    keys = [f"{key}={value}" for key, value in SMALL.items()]
    said = " ".join(sellby(line, *keys, "hydra.sweep.dir=one").out.split())
    rivals, axes = {"kcdp": KCDP(), "daily": Daily()}, {"policies.daily.units": [1, 3, 8]}
    table = sim.sweep(Scenario().replace(SMALL), rivals, axes, "exact")
    assert table["objective"].tolist() == pytest.approx(pd.read_csv("one/summary.csv")["objective"])
    assert table["units_ordered"][1::2].tolist() == pytest.approx([4, 12, 32])
    assert table["objective"][1::2].idxmax() == 3
    assert f"daily does best at units=3, where the profit is {table['objective'][3]:.2f}" in said
    said = " ".join(sellby(line, *keys, "costs.order=1,9", "hydra.sweep.dir=two").out.split())
    assert "at units=3 where costs.order=1; does best at units=1 where costs.order=9" in said


def test_a_python_sweep_builds_each_policy_anew_with_its_other_arguments():
    def ordered(policy, key="policy.units"):
        table = sim.sweep(Scenario().replace(SMALL), {"mine": policy}, {key: [2]}, "exact")
        return table["units_ordered"][0]

    assert ordered(Daily(spare=1)) == pytest.approx(12)
    assert ordered(partial(Doubled, spare=1)) == pytest.approx(16)
    assert ordered(Delayed(discount=0.2), "policies.mine.base_stock") == ordered(
        Delayed(discount=0.2, base_stock=2), "costs.waste"
    )
    for policy, key, message in [
        (Doubled(spare=1), "policy.units", "Give its class"),
        (Daily(), "policy.unit", "Did you mean units"),
        (Daily(), "policies.nine.units", "Did you mean mine"),
    ]:
        with pytest.raises(InputError, match=message):
            ordered(policy, key)

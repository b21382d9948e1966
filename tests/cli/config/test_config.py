import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from sim import RunSettings, SolverSettings
from sim.cli.config import overrides
from sim.cli.main import COMMANDS


@pytest.fixture
def config(sellby):
    def resolve(line, *more):
        ran = sellby(line, *more, "--cfg", "job")
        assert ran.code == 0, ran.err
        return yaml.safe_load(ran.out)

    return resolve


def test_help_lists_every_command_and_imports_nothing_heavy():
    heavy = "{'hydra', 'numpy', 'pandas', 'pydantic', 'yaml', 'rich'}"
    script = (
        "import sys; from sim.cli.main import main; main(['--help']); main(['run', '-h']);"
        f"sys.exit(len({heavy} & set(sys.modules)))"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 0
    assert all(f"\n  {command} " in ran.stdout for command in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(sellby, command):
    ran = sellby(f"{command} --help")
    assert ran.code == 0 and f"Usage: sellby {command}" in ran.out and "_self_" not in ran.out


def test_the_defaults_are_the_librarys_but_for_saved_policies(config):
    found = config("compare")
    assert found["run"] == RunSettings().model_dump()
    assert found["solver"] == SolverSettings(policy_dir="cache").model_dump()
    assert " ".join(it["name"] for it in found["policies"]) == (
        "kcdp no_markdown complete early delayed"
    )


def test_the_line_beats_the_file_and_the_file_beats_the_defaults(config):
    Path("my (1).yaml").write_text(
        "costs: {waste: 2, order: 3}\nobjective: {alpha: 0.3}\nengine: fast\n"
        "run: {seed: 4, days: 7}\npolicies: [early]"
    )
    found = config("compare costs.waste=5 run.seed=9 objective=net_profit", "scenario=my (1).yaml")
    assert (found["costs"]["waste"], found["costs"]["order"], found["engine"]) == (5, 3, "fast")
    assert (found["run"]["seed"], found["run"]["days"], found["name"]) == (9, 7, "my (1)")
    assert (found["objective"]["alpha"], found["objective"]["waste_penalty"]) == (1, 5)
    assert [policy["name"] for policy in found["policies"]] == ["early"]


def test_a_weight_on_the_line_beats_the_named_objective_in_either_order(config):
    for line in ("objective.alpha=0.3 objective=cost", "objective=cost objective.alpha=0.3"):
        assert config("run " + line)["objective"]["alpha"] == 0.3


def test_only_the_line_is_interpolated(config):
    Path("x.yaml").write_text("name: ${oc.env:HOME}\ndescription: ???\ncosts: {order: 2}")
    found = config("compare scenario=x.yaml costs.waste=${costs.order}")
    assert (found["name"], found["description"]) == ("${oc.env:HOME}", "???")
    assert found["costs"]["waste"] == 2


@given(st.text("ab\\${}: '", max_size=12))
def test_escaped_text_comes_back_from_omegaconf_unchanged(text):
    assert OmegaConf.create({"key": overrides.escaped(text)}).key == text


@pytest.mark.parametrize(
    "text", ["my file (1).csv", "销售日期", "007", "1.10", "2026-12-21", "a,b", "${x}", r"C:\a b\c"]
)
def test_file_names_and_labels_stay_as_typed(config, text):
    found = config(
        "calibrate", *(f"{key}={text}" for key in ("sales", "columns.date", "only.item"))
    )
    assert found["sales"] == found["columns"]["date"] == found["only"]["item"] == text


def test_a_change_comes_by_name_and_by_key(config):
    found = config("whatif +change.customers.arrivals=20 change=waste_tax")
    assert found["change"] == {"_file_": "waste_tax", "customers": {"arrivals": 20}}


def test_lists_hours_and_deletions(config):
    found = config("run markdown.review_hours=[15,19:30] markdown.discounts=[] ~horizon")
    assert found["markdown"]["review_hours"] == [15, 19.5]
    assert found["markdown"]["discounts"] == [] and found["horizon"] is None


def test_a_rules_keys_can_be_fixed_in_run_and_in_compare(config):
    assert config("run policy.discount=0.2 policy=early")["policy"]["discount"] == 0.2
    line = "policies=[early,{policy:early,name:deep,discount:0.3}] policies.early.base_stock=9"
    early, deep = config("compare " + line)["policies"]
    assert (early["base_stock"], early["discount"]) == (9, None)
    assert (deep["name"], deep["base_stock"], deep["discount"]) == ("deep", None, 0.3)


def test_a_users_own_hydra_groups_compose(config):
    for name, text in {
        "experiment/dear": "# @package _global_\ncosts: {order: 2}\nrun: {seed: 5}",
        "scenario/pie": "horizon: 4",
    }.items():
        Path("mine", name).parent.mkdir(parents=True)
        Path("mine", name + ".yaml").write_text(text)
    found = config("run -cd mine +experiment=dear scenario=pie")
    assert (found["costs"]["order"], found["run"]["seed"], found["horizon"]) == (2, 5, 4)
    assert config("run -cd mine +experiment=dear")["costs"]["order"] == 2


@pytest.mark.parametrize("word", ["override ", ""])
def test_an_experiment_may_choose_the_scenario_objective_and_policy(config, word):
    chosen = {"scenario": "bakery", "objective": "cost", "policy": "early"}
    lines = "".join(f"  - {word}/{group}: {name}\n" for group, name in chosen.items())
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/buns.yaml").write_text(
        f"# @package _global_\ndefaults:\n{lines}policy: {{discount: 0.3}}\ncosts: {{order: 2}}"
    )
    typed = "run scenario=bakery objective=cost policy=early policy.discount=0.3 costs.order=2"
    assert config("run -cd mine +experiment=buns") == config(typed)
    assert config("run -cd mine +experiment=buns scenario=salad")["name"] == "salad"


def test_a_files_engine_leaves_the_studies_exact(config):
    assert config("compare scenario=hendrix")["engine"] == "fast"
    assert config("frontier scenario=hendrix")["engine"] == "auto"
    assert config("whatif scenario=hendrix engine=fast")["engine"] == "fast"


def test_a_long_simpy_run_says_so_first(sellby, monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("sim.engines.store.simulate", stop)
    ran = sellby("run horizon=2 run.replications=1000000 run.workers=1")
    assert ran.code == 130 and "engine=fast" in ran.err

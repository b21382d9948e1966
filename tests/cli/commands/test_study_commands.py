"""`sellby whatif`, `frontier` and `paper`, from the command line to the report."""

import html
import json
import re
import shlex

import pandas as pd
import pytest

from sim.cli.job import Job
from sim.cli.main import main
from sim.config.scenario_files import built_in, find, load_scenario, read_yaml
from sim.studies.whatif_changes import changed, differences

SMALL = ["supply.capacity=5", "customers.arrivals=5", "horizon=5", "solver.policy_dir=null"]
FEW = ["frontier.prices=[0,2]", "frontier.alphas=[0.5]", "policies=[early]"]


def sellby(folder, *arguments):
    assert main([*arguments, f"hydra.run.dir={folder}"]) == 0
    return folder


def conclusion(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.search(r'class="conclusion">(.*?)</div>', page, re.DOTALL)[1])


def rebuilds_alike(folder):
    before = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    return main(["report", str(folder)]) == 0 and (folder / "report.html").read_bytes() == before


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes most of a small run's time."""
    monkeypatch.setattr(Job, "finish", Job.record)


def test_whatif_opens_with_the_effect_and_the_worth_of_adapting(tmp_path):
    sellby(tmp_path, "whatif", *SMALL, "+change.customers.arrivals=7")
    table = pd.read_csv(tmp_path / "whatif.csv", index_col="case")
    assert list(table.index) == ["baseline", "policy_kept", "policy_adapted"]
    baseline, kept, adapted = table["profit"]
    assert f"raises profit by {kept - baseline:.1f}" in conclusion(tmp_path)
    assert f"is worth {adapted - kept:.1f}" in conclusion(tmp_path)
    assert rebuilds_alike(tmp_path)


def test_whatif_says_why_the_policy_cannot_be_kept(tmp_path):
    sellby(tmp_path, "whatif", *SMALL, "change=longer_life", "engine=fast", "run.replications=1")
    assert "cannot be kept" in conclusion(tmp_path)
    assert "shelf_life" in pd.read_csv(tmp_path / "whatif.csv")["reason"][1]


@pytest.mark.parametrize("scenario", built_in("scenario"))
def test_every_named_change_changes_every_built_in_scenario(scenario):
    before = load_scenario(scenario)
    for name in built_in("change"):
        change = read_yaml(find("change", name))
        assert change.pop("description")
        if name == "short_dated" and min(it.product.shelf_life for it in before.each) == 1:
            with pytest.raises(ValueError, match="no selling day"):
                changed(before, change)
        else:
            assert differences(before, changed(before, change))
    surge = changed(before, {"customers": read_yaml(find("change", "demand_surge"))["customers"]})
    for old, new in zip(before.each, surge.each, strict=True):
        expected = [1.3 * mean for mean in old.customers.weekday_means]
        assert new.customers.weekday_means == pytest.approx(expected)


def test_a_users_change_file_is_read_and_typed_keys_replace_its_own(tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("description: <b>$5$</b>\ncosts:\n  order: {times: 2}\n  shortage: -50%\n")
    out = sellby(tmp_path / "out", "whatif", *SMALL, f"change={file}", "+change.costs.order=+25%")
    costs = json.loads((out / "run.json").read_text())["facts"]["after"]["costs"]
    assert (costs["order"], costs["shortage"]) == (1.25, 0.55)
    assert "&lt;b&gt;$5$&lt;/b&gt;" in (out / "report.html").read_text(encoding="utf-8")


def test_whatif_with_no_change_draws_a_tornado(tmp_path):
    keys = "tornado.keys=[costs.shortage,customers.arrivals,product.shelf_life]"
    sellby(tmp_path, "whatif", *SMALL, keys)
    assert "What matters most is the number of customers" in conclusion(tmp_path)
    assert len(pd.read_csv(tmp_path / "tornado.csv")) == 1 + 3 * 2 * 2
    assert (tmp_path / "figures" / "tornado_profit.png").is_file()


def test_frontier_opens_with_the_cost_of_the_target(tmp_path):
    sellby(tmp_path, "frontier", *SMALL, *FEW)
    table = pd.read_csv(tmp_path / "frontier.csv")
    assert set(table["method"]) == {"alpha", "waste_penalty"}
    assert list(pd.read_csv(tmp_path / "rules.csv")["policy"]) == ["early"]
    cost = table["profit"][0] - table.loc[table["target"], "profit"].item()
    assert f"Halving waste costs {cost:.1f}" in conclusion(tmp_path)
    assert rebuilds_alike(tmp_path)


def test_frontier_says_when_the_target_is_out_of_reach(tmp_path):
    sellby(tmp_path, "frontier", *SMALL, *FEW, "opening_stock=[0,0,12]", "target.waste_cut=0.9")
    assert "Cutting waste by 90% is out of reach" in conclusion(tmp_path)


@pytest.mark.parametrize(
    "keys",
    [
        ["objective=net_profit", "customers.arrivals=[3,3,4,4,6,7,2]", "markdown.reset=false"],
        ["engine=fast", "run.seed=3", "run.replications=50", "policy=early", "policy.discount=0.2"],
        ["horizon=null", "run.days=364"],
    ],
)
def test_the_printed_command_reproduces_the_target_policy(tmp_path, capsys, no_report, keys):
    file = tmp_path / "my product.yaml"
    file.write_text("costs: {waste: 0.2}\nrun: {days: 14}\n")
    sellby(tmp_path / "a", "frontier", f"scenario={file}", *SMALL, *FEW, *keys)
    command = shlex.split(re.search("To run that policy: sellby (.*)", capsys.readouterr().out)[1])
    again = pd.read_csv(sellby(tmp_path / "b", *command) / "summary.csv").iloc[0]
    points = pd.concat(pd.read_csv(tmp_path / "a" / f) for f in ("frontier.csv", "rules.csv"))
    target = points[points["target"]].iloc[0]
    for metric in ("objective", "profit", "units_wasted"):
        assert again[metric] == pytest.approx(target[metric], rel=1e-9)


@pytest.mark.slow
def test_paper_writes_each_table_and_counts_the_verdicts(tmp_path):
    sizes = ["paper.capacities=[5]", "paper.alphas=[1]", "paper.quality_seekers=[0.5]"]
    sellby(tmp_path, "paper", *SMALL, *sizes, "run.replications=30")
    tables = {"solvers", "models", "frontiers", "segments", "strategies", "reductions", "claims"}
    assert {path.stem for path in tmp_path.glob("*.csv")} == tables
    verdicts = pd.read_csv(tmp_path / "claims.csv")["verdict"]
    assert f"{(verdicts == 'reproduced').sum()} are reproduced" in conclusion(tmp_path)
    assert "changes the base case" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["whatif", "+change.costs.wast=1"], "Did you mean costs.waste?"),
        (["whatif", "change=waste_tx"], "Did you mean waste_tax?"),
        (["whatif", "change=bad.yaml"], "bad.yaml: Unknown key change.product.shelflife"),
        (["whatif", "policy=kcdp", "+change.product.shelf_life=30"], "solver.max_memory_gb"),
        (["whatif", "tornado.swing=20"], "tornado.swing"),
        (["frontier", "target.waste_cut=50"], "write 0.5"),
        (["frontier", "policies=[evening]"], "review"),
        (["paper", "product.shelf_life=4"], "product.shelf_life=3"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(
    tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.yaml").write_text("product: {shelflife: 4}")
    assert main([*arguments, "hydra.run.dir=out"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

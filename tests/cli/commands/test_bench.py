"""robust, trial, rerun and runs side by side, from the command line."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from sim.studies.robust import study

SHOP = "supply: {capacity: 4}\ncustomers: {arrivals: 4}\nhorizon: 8\nrun: {replications: 20}\n"
DELI = "base: grocery\nproduct.shelf_life: 2\ncosts.order: 0.8\ncustomers.daily_sales: 3\n"
STORED = Path(__file__).parents[2] / "release/stored"


@pytest.fixture(autouse=True)
def files(sellby):
    Path("shop.yaml").write_text(SHOP)
    Path("deli.yaml").write_text(DELI + "uncertain: {markdown.appeal: [0.6, 1.1]}")
    Path("tax.yaml").write_text("description: A tax\nwaste_tax: 25%\ncosts: {order: +10%}\n")


@pytest.mark.slow
def test_robust_leads_with_the_safe_policy_and_resumes(sellby, monkeypatch, no_figures):
    line = "robust scenario=deli.yaml policies=[no_markdown,delayed] hydra.run.dir=out"
    line += " run.workers=1 run.days=14"
    met, meet = [], study._Rivals.meet

    def counted(self, world, stop_at=None):
        if len(met) == stop_at:
            raise KeyboardInterrupt
        met.append(world)
        return meet(self, world)

    monkeypatch.setattr(study._Rivals, "meet", lambda *given: counted(*given, 6))
    assert sellby(line, "worlds=12").code == 130 and not Path("out/worlds.csv").exists()
    with open("out/finished.jsonl", "a") as file:
        file.write('\n{"format_version": 1, "dig')
    monkeypatch.setattr(study._Rivals, "meet", counted)
    ran = sellby(line, "worlds=16")
    assert ran.code == 0 and len(met) == 2 + 16  # The stated world twice, and each other once.
    summary, worlds = (pd.read_csv(f"out/{name}.csv") for name in ("robust", "worlds"))
    assert summary.policy[summary.regret_max.idxmin()] == "no_markdown"
    assert (
        "The safest choice is no markdowns" in ran.out and "choose no markdowns; above" in ran.out
    )
    flip, gaps = pd.read_csv("out/unknowns.csv").flips_at[0], worlds.regret.diff()[1::2]
    assert ((gaps < 0) == (worlds["markdown.appeal"][1::2] > flip)).all()
    assert "appeal of stickered stock" in Path("out/report.html").read_text()
    assert "numbers match" in sellby("rerun out").out
    sellby(line, "worlds=2", "costs.order=2", "+uncertain.customers.mu=[1,2]")
    assert "customers.mu" in pd.read_csv("out/worlds.csv") and len(met) == 18 + 17 + 3


@pytest.mark.slow
def test_a_trial_starts_from_the_practice_and_its_figure_is_text(sellby):
    ran = sellby("trial scenario=shop.yaml practice.base_stock=2 power=0.9 hydra.run.dir=out")
    table = pd.read_csv("out/trial.csv")
    assert (table.baseline[0], table.policy[0], len(table)) == ("practice", "simple", 4)
    assert f"Plan for {table.store_weeks[0]:.0f} store-weeks" in ran.out and "90%" in ran.out
    texts = ElementTree.parse("out/figures/store_weeks.svg").getroot().itertext()
    assert "Profit, separate stores" in " ".join(" ".join(texts).split())


@pytest.mark.parametrize(
    "line",
    [
        "compare policies=[kcdp,delayed] policies.delayed.discount=0.2 run.seed=3",
        "whatif change=tax.yaml +change.customers.arrivals=+20%",
        "frontier frontier.prices=[1] frontier.alphas=[] policies=[no_markdown]",
        "solve",
        "whatif -m change=tax.yaml costs.order=1,-1,2",
    ],
)
@pytest.mark.slow
def test_a_rerun_needs_nothing_but_its_folder(sellby, no_report, line):
    sellby(line, "scenario=shop.yaml", "hydra.run.dir=first")
    Path("shop.yaml").write_text("horizon: 2")
    Path("tax.yaml").unlink()
    ran = sellby(f"rerun {shutil.move('first', 'moved')} hydra.run.dir=again")
    assert ran.code == 0 and "The numbers match" in ran.out
    tables = list(Path("moved").rglob("[!p]*.csv"))
    assert tables and all(
        path.read_bytes() == Path("again", *path.parts[1:]).read_bytes() for path in tables
    )


def test_a_rerun_says_which_numbers_moved(sellby, no_report):
    sellby("run scenario=shop.yaml hydra.run.dir=first")
    table = pd.read_csv("first/summary.csv")
    table.assign(profit=table.profit + 1e-6).to_csv("first/summary.csv", index=False)
    ran = sellby("rerun first")
    assert ran.code == 1 and "summary.csv differs in profit." in ran.out


@pytest.mark.parametrize("folder", ["run", "sweep"])
def test_the_first_releases_folders_rerun_to_the_same_numbers(sellby, no_report, folder):
    assert "The numbers match" in sellby("rerun", str(shutil.copytree(STORED / folder, folder))).out


def test_bad_folders_are_refused(sellby, no_report):
    sellby("solve scenario=shop.yaml hydra.run.dir=first")
    for line, said in {
        "rerun .": "holds no run.json",
        "rerun first costs.order=2": "changes no key",
        "rerun first hydra.run.dir=first": "is not empty",
        "report first .": "holds no run.json",
    }.items():
        assert (ran := sellby(line)).code == 2 and said in ran.err
    stored = json.loads(Path("first/run.json").read_text())
    stored["config"]["policy"] = {"name": "it", "_target_": "os.mkdir", "path": "made"}
    Path("first/run.json").write_text(json.dumps(stored))
    assert "which is no policy" in sellby("rerun first").err and not Path("made").exists()


def test_runs_stand_side_by_side_with_the_keys_that_differ(sellby, no_report, no_figures):
    line = "compare scenario=shop.yaml engine=exact policies=[no_markdown,delayed]"
    sellby(line, "hydra.run.dir=a/out")
    sellby(line, "costs.order=2", "policies.delayed.discount=0.2", "hydra.run.dir=<b>/out")
    ran = sellby("report a/out <b>/out hydra.run.dir=both")
    keys = pd.read_csv("both/keys.csv", index_col="Key", dtype=str)
    assert keys.to_dict("index") == {
        "costs.order": {"a/out": "1", "<b>/out": "2"},
        "policies.delayed.discount": {"a/out": "–", "<b>/out": "0.2"},
    }
    profits = pd.concat(pd.read_csv(f"{it}/out/summary.csv") for it in ("a", "<b>")).profit
    assert pd.read_csv("both/runs.csv").profit.tolist() == pytest.approx(profits.tolist())
    page = Path("both/report.html").read_text()
    assert "<b>/out" not in page and all(f"{it:.2f}" in ran.out for it in profits)


@pytest.mark.slow
def test_a_range_has_weeks_and_reruns_but_no_worlds(sellby, no_report, no_figures):
    Path("two.yaml").write_text(SHOP + "products: {bun: {}, tart: {costs: {order: 2}}}")
    sellby("compare scenario=two.yaml policies=[delayed,no_markdown] engine=fast hydra.run.dir=a")
    days = pd.read_parquet("a/daily.parquet").query("day < 7 and policy == 'delayed'")
    median = sorted(days.groupby("replication").profit.sum())[9]
    assert pd.read_csv("a/weeks.csv").week_profit_q50[0] == pytest.approx(median)
    assert sellby("whatif scenario=two.yaml change=short_dated hydra.run.dir=b").code == 0
    assert pd.read_csv("b/whatif.csv").profit.notna().all()
    assert sellby("rerun b").code == sellby("report a b").code == 0
    for command in ("robust", "trial"):
        assert "needs one product" in sellby(f"{command} scenario=two.yaml").err

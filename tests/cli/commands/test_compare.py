import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

SMALL = "supply.capacity=6 customers.arrivals=6 horizon=6"


def contents(folder):
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.slow
def test_the_same_seed_gives_the_same_files_and_report_rebuilds_them(sellby):
    line = f"compare {SMALL} run.replications=20 solver.policy_dir=saved"
    ran = sellby(line, "hydra.run.dir=first (1)")
    assert ran.code == 0 and "report.html" in ran.out
    first = contents("first (1)")
    assert {"summary.csv", "comparison.csv", "daily.parquet", "figures/days.png"} < set(first)
    sellby(line, "hydra.run.dir=second")  # This one loads the saved policies.
    assert contents("second") == first
    shutil.rmtree("second/figures")
    Path("second/report.html").unlink()
    assert sellby("report second").code == 0
    assert contents("second") == first


def test_the_files_hold_the_exact_values(sellby, no_report, shared):
    known = pd.read_csv(shared / "reference" / "exact-values.csv").fillna("")
    known = known.set_index("overrides")["objective"]
    assert sellby("compare engine=exact hydra.run.dir=out").code == 0
    found = pd.read_csv("out/summary.csv", index_col="policy")["objective"]
    expected = [known["" if name == "kcdp" else f"policy={name}"] for name in found.index]
    assert len(found) == 5 and found.tolist() == pytest.approx(expected, rel=1e-6)


def test_runs_get_a_folder_each_and_record_their_seed(sellby, no_report):
    for seed in (1, 2):
        sellby(f"run policy=early {SMALL} engine=fast run.seed={seed} name=${{oc.env:HOME}}")
    folders = sorted(Path("outputs/run").iterdir())
    runs = [json.loads((folder / "run.json").read_text()) for folder in folders]
    assert [run["seed"] for run in runs] == [1, 2]
    assert runs[0]["config"]["name"] == "${oc.env:HOME}" and runs[0]["format_version"] == 1
    assert not (folders[0] / "comparison.csv").exists()
    assert len({(folder / "summary.csv").read_text() for folder in folders}) == 2


def test_a_fixed_rule_does_as_it_is_told(sellby, no_report):
    fixed = "policies=[early] policies.early.discount=0.2 policies.early.base_stock=5"
    sellby(f"compare {SMALL} engine=fast {fixed} hydra.run.dir=out")
    daily = pd.read_parquet("out/daily.parquet")
    assert set(daily["discount"].dropna()) == {0.2}
    assert set(daily.filter(like="stock_age").sum(axis=1) + daily["units_ordered"]) == {5}


REVIEWS = "markdown.review_hours=[15,19] markdown.discounts=[0.2,0.5] product.shelf_life"
WEEK = "customers.arrivals=[3,3,3,4,5,6,2] horizon=null run.days=14 run.warmup=7"
SHAPES = {
    f"compare supply.capacity=4 {WEEK} {REVIEWS}=2 supply.lead_time=1 policies=[kcdp,evening]": (
        ["Through the week", "Through the day", "To pin up", "At 19:00", "Steady state"],
        ["Where the gain"],
    ),
    f"run {SMALL} {REVIEWS}=1 run.keep_paths=0 run.replications=1": (
        ["Price at opening", "Means over all paths"],
        ["95%", "against waste", ">nan<"],
    ),
    "compare scenario=hendrix engine=exact run.days=7": (
        ["allows no markdowns", "Expected values", "than ordering up to one level"],
        ["95%", "To pin up"],
    ),
    f"compare {SMALL} markdown.discounts=[] policies=[kcdp,no_markdown] engine=exact": (
        ["Stay with no markdowns"],
        ["Where the gain"],
    ),
}


@pytest.mark.parametrize("line", SHAPES, ids=["week", "one day", "hendrix", "no discounts"])
@pytest.mark.slow
def test_the_report_suits_the_scenario(sellby, no_figures, line):
    command, _, keys = line.partition(" ")
    assert sellby(f"{command} engine=fast run.replications=30 {keys} hydra.run.dir=out").code == 0
    page, (present, absent) = Path("out/report.html").read_text(), SHAPES[line]
    assert [text for text in present if text not in page] == []
    assert [text for text in absent if text in page] == []


@pytest.mark.slow
def test_an_approximate_policy_is_never_called_optimal(sellby, no_figures):
    line = f"run {SMALL} engine=fast run.replications=20 solver.max_seconds=0 hydra.run.dir=out"
    ran = sellby(line)
    assert pd.read_csv("out/summary.csv")[["policy", "solved_by"]].values.tolist() == [
        ["tuned"] * 2
    ]
    for text in (ran.out, Path("out/report.html").read_text()):
        assert "approximate" in text and "optimal" not in text and "kcdp" not in text


@pytest.mark.parametrize("names", ["kcdp,adviser", "adviser,kcdp"])
def test_the_adviser_beside_the_optimum_leads_with_its_share(sellby, no_figures, names):
    ran = sellby(
        "compare scenario=grocery customers.daily_sales=5 product.shelf_life=1 engine=fast "
        f"policies=[{names}] run.replications=2 run.days=14 run.warmup=0 hydra.run.dir=out"
    )
    page = Path("out/report.html").read_text(encoding="utf-8")
    lead = re.sub("<.*?>", "", page.partition('class="conclusion">')[2]).strip()
    for said in (ran.out.split("\n\n")[-1], lead):
        assert re.match(r"The adviser starts [^.]+\. It earns [\d.]+% of what the optimum", said)
        assert "sellby today" in said
        assert "Stay with" not in said and "sellby recommend" not in said

"""What users wrote and stored with release f76aac9 keeps working.

That release wrote everything in `stored/`, from synthetic data. Never write those files again:
a failure here is a broken promise, to be mended in the code or by a migration.
"""

import json
import runpy
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import policies
import sim
from sim.cli.config import plugins
from sim.cli.main import main

STORED = Path(__file__).with_name("stored")
PROGRAM = runpy.run_path(str(Path(__file__).with_name("program.py")))
RESULTS = json.loads((STORED / "results.json").read_text())
CONFIGS = json.loads((STORED / "configs.json").read_text())
COMPARE = "compare scenario=product.yaml policies=[kcdp,no_markdown] solver.policy_dir=null"
TARGETS = ("KCDP", "Auto", "Tuned", "NoMarkdown", "Complete", "Early", "Delayed", "Evening")


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    monkeypatch.setattr("sim.report.kit.page._png", lambda figure: b"")


def departures(now, then, place=""):
    """Where `now` differs from `then`. It may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then:
            yield from departures(now.get(key, "missing"), then[key], f"{place}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for index, pair in enumerate(zip(now, then, strict=True)):
            yield from departures(*pair, f"{place}/{index}")
    elif now != (pytest.approx(then, rel=1e-7, abs=1e-7) if isinstance(then, float) else then):
        yield f"{place}: {now!r}, but it was {then!r}"


def assert_same_table(path, stored, skip=()):
    read = pd.read_csv if stored.endswith(".csv") else pd.read_parquet
    then = read(STORED / stored).drop(columns=list(skip))
    pd.testing.assert_frame_equal(read(path)[then.columns], then, check_dtype=False, atol=1e-7)


@pytest.mark.parametrize("part", PROGRAM["PARTS"], ids=lambda part: part.__name__)
def test_the_program_gives_the_same_results(part):
    now = json.loads(json.dumps(part()))
    assert list(departures(now, RESULTS[part.__name__])) == []


def test_every_public_name_remains():
    names = {*RESULTS["signatures"], "Solution", "Policy", "InputError", "TooLarge"}
    assert names | {"IllegalDecision"} <= {*sim.__all__, *policies.__all__}


@pytest.mark.parametrize("line", CONFIGS)
def test_commands_keep_their_keys_and_defaults(line, capsys):
    assert main([*line.split(), "--cfg", "job"]) == 0
    assert list(departures(yaml.safe_load(capsys.readouterr().out), CONFIGS[line])) == []


@pytest.mark.parametrize("target", [*TARGETS, "BaseStock"])
def test_a_policy_file_may_name_any_target(target):
    Path("mine.yaml").write_text(f"_target_: policies.{target}")
    spec = plugins.PolicyFinder().one("mine.yaml", {})
    assert type(plugins.build(spec, sim.SolverSettings(), 0)) is getattr(policies, target)


@pytest.mark.parametrize(
    ("folder", "says"),
    [
        ("run", "36.75"),
        ("sweep", "51.1"),
        ("sweep/1", "15.5"),
        ("fit", "Chicken wrap"),
        ("advice", "2.52"),
    ],
)
def test_a_stored_folder_gives_its_report(folder, says):
    assert main(["report", folder]) == 0
    assert says in Path(folder, "report.html").read_text(encoding="utf-8")


def test_a_run_into_its_old_folder_gives_the_same_files():
    assert main([*COMPARE.split(), "hydra.run.dir=run"]) == 0
    for path in (STORED / "run").iterdir():
        if path.suffix != ".json":
            assert_same_table(f"run/{path.name}", f"run/{path.name}")


def test_a_stored_sweep_resumes_to_the_same_table():
    sweep = "-m costs.order=1,2 run.keep_paths=0 hydra.sweep.dir=sweep"
    assert main([*COMPARE.split(), *sweep.split()]) == 0
    assert_same_table("sweep/summary.csv", "sweep/summary.csv")


def test_a_stored_fit_gives_the_same_orders():
    line = "recommend scenarios=fit stock=stock.csv date=2025-02-17 hydra.run.dir=today"
    assert main(line.split()) == 0
    assert_same_table("today/orders.csv", "advice/orders.csv", skip=["notes"])
    assert_same_table("today/markdowns.csv", "advice/markdowns.csv")


def test_the_synthetic_shop_runs_as_a_module(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["synthetic", "shop"])
    monkeypatch.delitem(sys.modules, "sim.retail.synthetic", raising=False)
    runpy.run_module("sim.retail.synthetic", run_name="__main__")
    sales = pd.read_csv("shop/sales.csv")
    assert (len(sales), sales["Unit price"].sum()) == pytest.approx((9170, 33564.7))
    assert Path("shop/catalogue.csv").exists() and Path("shop/stock.csv").exists()

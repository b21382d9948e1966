import datetime as dt
import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from policies import KCDP, NoMarkdown
from sim import RunSettings
from sim.cli.sweep import worker as sweep_worker
from sim.config.scenario_files import load_scenario
from sim.studies.sweep import sweep

SMALL = "supply.capacity=3 customers.arrivals=4 horizon=3 engine=fast run.replications=20"
TWO = f"compare -m {SMALL} policies=[kcdp,no_markdown] hydra.sweep.dir=out"
PLUGIN = """
import os, pathlib, signal, time
from sim import Decision

class Mine:
    def prepare(self, scenario):
        if scenario.costs.order == 2 and pathlib.Path("hang").exists():
            pathlib.Path("pid").write_text(str(os.getpid()))
            os.rename("pid", "hanging")
            time.sleep(120)
        if scenario.costs.order == 9:
            os.kill(os.getpid(), signal.SIGKILL)

    def decide(self, seen):
        return Decision(2)
"""


@pytest.fixture
def ran_jobs(monkeypatch):
    """Run points in this process, which spares a start-up, and list the jobs that ran."""
    jobs = []

    def run(self, point):
        folder = Path(point["folder"])
        jobs.append(folder.name)
        outcome = sweep_worker.run_point(point)
        sweep_worker.write_status(point["command"], folder, point["digest"], *outcome)

    monkeypatch.setattr(sweep_worker._Child, "run", run)
    return jobs


@pytest.fixture
def mine(sellby):
    Path("mine.py").write_text(PLUGIN)
    Path("mine.yaml").write_text("_target_: mine.Mine")
    return f"run -m {SMALL} policy=mine.yaml"


def test_the_table_equals_the_librarys_and_points_draw_nothing(sellby, ran_jobs, no_figures):
    ran = sellby(f"{TWO} costs.order=0.5,1 objective=profit,cost")
    assert ran.code == 0 and "The best policy comes first at every point" in ran.out
    scenario = load_scenario("paper", {"supply.capacity": 3, "customers.arrivals": 4, "horizon": 3})
    axes = {"costs.order": [0.5, 1], "objective": ["profit", "cost"]}
    policies = {"kcdp": KCDP(), "no_markdown": NoMarkdown()}
    expected = sweep(scenario, policies, axes, "fast", RunSettings(replications=20))
    pd.testing.assert_frame_equal(pd.read_csv("out/summary.csv"), expected)
    assert list(Path("out").rglob("*.html")) == [Path("out/report.html")]
    assert Path("out/figures/sweep_winner.png").exists()
    crowds = [pd.read_parquet(f"out/{job}/daily.parquet")["customers"] for job in (0, 3)]
    assert crowds[0].equals(crowds[1])
    page = Path("out/report.html").read_bytes()
    assert sellby("report out out/0").code == 0 and Path("out/report.html").read_bytes() == page


def test_only_missing_changed_or_damaged_points_run_again(sellby, ran_jobs, no_report):
    def rerun(keys):
        ran_jobs.clear()
        assert sellby(f"{TWO} {keys}").code == 0
        return list(ran_jobs), Path("out/summary.csv").read_text()

    _, table = rerun("costs.order=1,2")
    assert rerun("costs.order=1,2 run.workers=1") == ([], table)
    Path("out/1/summary.csv").write_text("policy\n")
    assert rerun("costs.order=1,2") == (["1"], table)
    assert rerun("costs.order=0.5,2,1")[0] == ["0"]  # The other two only move.
    assert rerun("costs.order=1,2") == ([], table)
    assert rerun("costs.order=1,2 run.seed=1")[0] == ["0", "1"]


def test_an_edited_file_is_a_different_point(sellby, mine, ran_jobs, no_report):
    Path("pie.yaml").write_text("costs: {waste: 1}")
    for edited, text in [("", ""), ("pie.yaml", "costs: {waste: 2}"), ("mine.py", PLUGIN + "#")]:
        if edited:
            Path(edited).write_text(text)
        sellby(f"{mine} scenario=pie.yaml hydra.sweep.dir=out")
    assert ran_jobs == ["0"] * 3


def test_a_scenario_is_solved_once(sellby, ran_jobs, no_report, monkeypatch):
    import policies.planned

    solves, solve = [], policies.planned.solve_leaving
    monkeypatch.setattr(
        "policies.planned.solve_leaving", lambda *it: solves.append(it) or solve(*it)
    )
    sellby(f"{TWO} run.seed=1,2,3 solver.policy_dir=saved")
    assert len(ran_jobs) == 3 and len(solves) == 2


def test_a_plugins_imports_and_the_files_that_it_names_count_too(sellby, mine, ran_jobs, no_report):
    Path("mine.py").write_text(
        "import helper\n" + PLUGIN + "\n    def __init__(self, table):\n        pass\n"
    )
    Path("mine.yaml").write_text("_target_: mine.Mine\ntable: levels.csv")
    edits = {"helper.py": "import deeper", "deeper.py": "", "levels.csv": "1", "other.py": ""}
    for name, text in edits.items():
        Path(name).write_text(text)
    sellby(f"{mine} hydra.sweep.dir=out")
    for name, text in edits.items():
        ran_jobs.clear()
        Path(name).write_text(text + "\n")
        assert sellby(f"{mine} hydra.sweep.dir=out").code == 0
        assert ran_jobs == ["0"] * (name != "other.py"), name


def test_advice_is_reused_only_for_the_same_fit_stock_and_day(
    sellby, ran_jobs, no_report, monkeypatch
):
    Path("fit/scenarios").mkdir(parents=True)
    pie = "product: {shelf_life: 1}\nhorizon: null\ncustomers: {arrivals: %d}"
    Path("fit/scenarios/pie.yaml").write_text(pie % 4)
    Path("stock.csv").write_text("item,expiry,units\npie,2020-01-01,0\n")

    def rerun():
        ran_jobs.clear()
        ran = sellby("recommend -m scenarios=fit stock=stock.csv hydra.sweep.dir=fit/advice")
        assert ran.code == 0, ran.err
        return bool(ran_jobs), pd.read_csv("fit/advice/summary.csv")["order_units"].item()

    _, few = rerun()
    assert rerun() == (False, few)
    Path("fit/scenarios/pie.yaml").write_text(pie % 16)
    ran_again, many = rerun()
    assert ran_again and many > few
    Path("stock.csv").write_text("item,expiry,units\npie,2020-01-02,0\n")
    assert rerun() == (True, many)
    tomorrow = SimpleNamespace(today=lambda: dt.date.today() + dt.timedelta(1))
    monkeypatch.setattr("sim.cli.sweep.inputs.dt", SimpleNamespace(date=tomorrow))
    assert rerun()[0]


def test_a_run_and_a_sweep_keep_out_of_each_others_folders(sellby, ran_jobs, no_report):
    assert sellby(f"{TWO} costs.order=1,2").code == 0
    assert sellby(f"run {SMALL} hydra.run.dir=one/0").code == 0
    before = {path: path.read_bytes() for path in Path().rglob("*.*") if path.is_file()}
    for line, holds in {
        f"run {SMALL} hydra.run.dir=out": "a sweep",
        f"run {SMALL} hydra.run.dir=out/1": "a sweep",
        f"run -m {SMALL} hydra.sweep.dir=one/0": "a single run",
        f"run -m {SMALL} hydra.sweep.dir=one": "a single run",
    }.items():
        ran = sellby(line)
        assert ran.code == 2 and f"holds {holds}" in ran.err
    assert {path: path.read_bytes() for path in Path().rglob("*.*") if path.is_file()} == before


SHAPES = {
    "compare engine=exact policies=[kcdp,early] costs.order=range(0.1,0.35,0.1)": (
        "sweep_waste",
        "(costs.order=0.3)",
    ),
    "compare policies=[early] markdown.discounts=[],[0.1,0.2]": ("sweep_objective", "[0.1,0.2]"),
    "run policy=early,delayed horizon=2,3": ("sweep_objective", "Marking from day two comes first"),
    "run costs.order=1,2 horizon=2,3 run.seed=0,1": ("sweep_waste_rate", "at 8 points"),
    "whatif engine=auto +change.costs.order=1,2": ("sweep_waste", "With the policy adapted"),
    "solve solver.pruning=none,certified": ("sweep_objective", "at every point"),
}


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("line", SHAPES)
def test_the_report_suits_the_keys(sellby, ran_jobs, no_figures, line):
    command, _, keys = line.partition(" ")
    assert sellby(f"{command} {SMALL} -m {keys} hydra.sweep.dir=out").code == 0
    figure, text = SHAPES[line]
    assert Path(f"out/figures/{figure}.png").exists()
    assert text in Path("out/report.html").read_text()


def test_points_can_be_named_as_in_hydra(sellby, ran_jobs, no_report):
    sellby(f"{TWO} costs.order=1,2 hydra.sweep.subdir=${{hydra.job.override_dirname}}")
    assert ran_jobs == ["costs.order=1", "costs.order=2"]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_point_that_is_invalid_or_dies_leaves_the_rest(sellby, mine, no_figures):
    ran = sellby(f"{mine} costs.order=1,-1,9,3 hydra.sweep.dir=out")
    points = pd.read_csv("out/points.csv")
    assert ran.code == 1 and points["status"].tolist() == ["done", "failed", "failed", "done"]
    assert "costs.order must be" in points["reason"][1] and "SIGKILL" in points["reason"][2]
    assert pd.read_csv("out/summary.csv")["costs.order"].tolist() == [1, 3]
    assert "2 points failed" in Path("out/report.html").read_text()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("stop", "code"), [("SIGKILL", -9), ("SIGINT", 130)])
@pytest.mark.slow
def test_a_stopped_sweep_resumes_to_the_same_table(sellby, mine, ran_jobs, no_report, stop, code):
    line = f"{mine} costs.order=1,2,3"
    Path("hang").touch()
    command = [sys.executable, "-m", "sim.cli", *line.split(), "hydra.sweep.dir=broken"]
    # As at a terminal: tests started in the background would pass on an ignored Ctrl-C.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, preexec_fn=heed, **pipes) as process:
        while not Path("hanging").exists():
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.05)
        process.send_signal(getattr(signal, stop))
        said = process.communicate(timeout=60)[0]  # Ends only once no child holds the pipe.
    assert process.returncode == code and b"Traceback" not in said
    assert json.loads(Path("broken/1/status.json").read_text())["status"] == "started"
    Path("hang").unlink()
    assert sellby(line, "hydra.sweep.dir=broken").code == 0
    assert ran_jobs == ["1", "2"]
    sellby(line, "hydra.sweep.dir=whole")
    assert Path("broken/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


def test_a_tie_is_not_a_win_for_whichever_comes_first(sellby, ran_jobs, no_figures):
    line = f"compare -m {SMALL} engine=exact policies=[kcdp,no_markdown,early] hydra.sweep.dir=out"
    said = " ".join(sellby(f"{line} markdown.discounts=[],[0.1] costs.waste=0,1").out.split())
    first = "The best policy comes first at every point"
    assert f"{first}, though another policy does as well at 2 of them." in said
    assert "marking from day two comes first at 2 of 4 points; two or more tie at 2." in said
    assert "leaves out costs.waste" in said and "simulated means" not in said
    assert "At markdown.discounts=[], costs.waste=0: supply.capacity binds" in said


@pytest.mark.slow
def test_a_worker_that_has_grown_is_not_started_again(sellby, no_report):
    Path("grows.py").write_text(
        "import os, time\nfrom sim import Decision\nHELD = b'x' * 350_000_000\n"
        "class Mine:\n    def prepare(self, scenario):\n        time.sleep(1.1)\n"
        "        print(os.getpid(), file=open('pids', 'a'), flush=True)\n"
        "    def decide(self, seen): return Decision(2)\n"
    )
    Path("grows.yaml").write_text("_target_: grows.Mine")
    assert sellby(f"run -m {SMALL} policy=grows.yaml costs.order=1,2 hydra.sweep.dir=out").code == 0
    assert len(set(Path("pids").read_text().split())) == 1

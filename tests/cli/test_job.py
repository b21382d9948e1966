"""A folder holds one run, whole, whatever goes wrong."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SMALL = "supply.capacity=3 customers.arrivals=4 horizon=3 run.replications=20 hydra.run.dir=out"
STORED = Path(__file__).parents[1] / "release" / "stored"
LINES = {
    "compare": f"compare {SMALL} engine=fast policies=[kcdp,no_markdown]",
    "solve": f"solve {SMALL}",
    "whatif": f"whatif {SMALL} tornado.keys=[costs.order]",
    "frontier": f"frontier {SMALL} policies=[early] frontier.prices=[1] frontier.alphas=[1]",
    "calibrate": "calibrate sales=sales.csv only.item=0101 product.shelf_life=1 hydra.run.dir=out",
    "recommend": "recommend scenarios=fit stock=stock.csv date=2025-02-17 hydra.run.dir=out",
}


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path("out").rglob("*")}


def fill_the_disk_at(name, monkeypatch):
    def replace(source, target, replace=os.replace):
        if Path(target).name == name:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)


@pytest.mark.parametrize("command", LINES)
@pytest.mark.slow
def test_a_failed_run_leaves_the_earlier_one_whole(sellby, no_figures, monkeypatch, command):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    assert sellby(LINES[command], "costs.order=1").code == 0
    Path("out/notes.txt").write_text("Mine")
    before = contents()
    with monkeypatch.context() as patch:
        fill_the_disk_at("report.html", patch)  # The last file, after all others were replaced.
        ran = sellby(LINES[command], "costs.order=1.5")
    assert ran.code == 2 and "No space left" in ran.err and "report.html" in ran.err
    assert contents() == before


def test_a_first_run_keeps_its_results_only_if_they_are_all_there(sellby, no_figures, monkeypatch):
    with monkeypatch.context() as patch:
        fill_the_disk_at("daily.parquet", patch)
        assert sellby(LINES["compare"]).code == 2 and not contents()
    with monkeypatch.context() as patch:
        fill_the_disk_at("report.html", patch)
        assert sellby(LINES["compare"]).code == 2
    assert sellby("report out").code == 0


@pytest.mark.skipif(os.name != "posix", reason="needs ulimit")
def test_a_real_limit_on_file_size_is_met_likewise(sellby, no_report):
    line = f"{LINES['compare']} run.replications=1000"
    assert sellby(line).code == 0
    before = contents()
    command = ["sh", "-c", 'ulimit -f 40; exec "$@"', "sh", sys.executable, "-m", "sim.cli"]
    ran = subprocess.run([*command, *line.split(), "run.seed=1"], capture_output=True, text=True)
    assert ran.returncode == 2 and "File too large" in ran.stderr
    assert contents() == before


def test_a_new_run_drops_the_old_ones_leftovers_and_keeps_the_users_files(sellby, no_figures):
    sellby(LINES["whatif"])
    mine = [Path("out/notes.txt"), Path("out/figures/mine.png")]
    for path in mine:
        path.write_text("Mine")
    assert list(Path("out").rglob("tornado*"))
    assert sellby(f"whatif {SMALL} +change.costs.order=2").code == 0
    assert not list(Path("out").rglob("tornado*")) and all(map(Path.exists, mine))


@pytest.mark.parametrize("command", ["compare", "solve", "whatif", "frontier"])
def test_a_doubt_about_the_scenario_comes_before_the_answer(sellby, no_figures, command):
    assert "almost nobody buys" in sellby(LINES[command], "product.price=12").out
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert 0 < page.find("almost nobody buys") < page.find('class="conclusion"')


@pytest.mark.parametrize("command", ["compare", "frontier", "sweep"])
@pytest.mark.slow
def test_figures_name_policies_as_they_were_typed(sellby, monkeypatch, command):
    from matplotlib.text import Text

    legends, texts = [], []

    def draw(figure):
        texts.extend(text.get_text() for text in figure.findobj(Text))
        legends.extend({text.get_text() for text in it.get_texts()} for it in figure.legends)
        return b""

    monkeypatch.setattr("sim.report.kit.page._png", draw)
    monkeypatch.setattr("sim.report.kit.page.FORKS", False)  # A worker would keep what it saw.
    policies = "policies=[{policy:early,name:_mine},{policy:delayed,name:'=1+1'},complete]"
    line = LINES.get(command, f"{LINES['compare']} -m costs.order=1,2")
    assert sellby(line, policies).code == 0
    of_policies = [names for names in legends if names & {"complete", "Marking everything"}]
    assert of_policies and all(names > {"_mine", "=1+1"} for names in of_policies)
    assert not [text for text in texts if "'=" in text]

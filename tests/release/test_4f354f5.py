"""What users wrote and stored with release 4f354f5 keeps working.

That release wrote everything in `stored_4f354f5/`, from synthetic data. Never write it again.
"""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import policies
import sim
from sim.cli.main import main
from tests.release.test_release import departures

STORED = Path(__file__).with_name("stored_4f354f5")
PROGRAM = runpy.run_path(str(Path(__file__).with_name("program_4f354f5.py")))
RESULTS, CONFIGS = (
    json.loads((STORED / f"{it}.json").read_text()) for it in ("results", "configs")
)


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    monkeypatch.setattr("sim.report.kit.page._png", lambda figure: b"")


@pytest.mark.parametrize("part", PROGRAM["PARTS"], ids=lambda part: part.__name__)
def test_the_program_gives_the_same_results(part):
    now, then = json.loads(json.dumps(part())), dict(RESULTS[part.__name__])
    assert now.pop("roughly", 0) == pytest.approx(then.pop("roughly", 0), rel=0.1)
    assert list(departures(now, then)) == []


@pytest.mark.parametrize("line", CONFIGS)
def test_commands_keep_their_keys_and_defaults(line, capsys):
    assert main([*line.split(), "--cfg", "job"]) == 0
    assert list(departures(yaml.safe_load(capsys.readouterr().out), CONFIGS[line])) == []


@pytest.mark.parametrize("folder", ["fit", "advice", "forecast", "replay", "run", "whatif"])
def test_a_stored_folder_gives_its_report(folder):
    assert main(["report", folder]) == 0
    assert ("loaf" if folder not in ("run", "whatif") else "waste") in Path(
        folder, "report.html"
    ).read_text(encoding="utf-8").lower()


def test_a_stored_forecast_is_ordered_on_as_it_stands():
    advice = sim.recommend("fit", "stock.csv", None, "2025-02-25", forecast="forecast/forecast.csv")
    stored = pd.read_csv("forecast/forecast.csv").set_index(["item", "date"])["mean"]
    expected = [stored["loaf", "2025-02-25"], stored["wrap", "2025-02-26"]]
    assert advice.orders["forecast"].tolist() == pytest.approx(expected, abs=0.006)


def test_a_stored_fit_keeps_its_edits_and_its_other_items_when_one_is_calibrated_again():
    loaf = Path("fit/scenarios/loaf.yaml")
    loaf.write_text(loaf.read_text().replace("order: 1.5 ", "order: 1.9 "))
    sim.calibrate("sales.csv", "catalogue.csv", only={"item": "loaf"}, earlier="fit").write("fit")
    advice = sim.recommend("fit", "stock.csv", None, "2025-02-25")
    assert sim.load_scenario(loaf).costs.order == 1.9
    assert (
        advice.orders["status"].tolist() == ["ok", "ok"] and (advice.orders["forecast"] > 3).all()
    )


def test_a_stored_checkpoint_is_gone_on_from(monkeypatch):
    said, scenario = [], sim.load_scenario("paper", {"supply.capacity": 6})
    monkeypatch.setattr("sim.runtime.progress.notice", said.append)
    resumed = policies.solve(scenario, {"policy_dir": "killed"})
    assert any("Going on from" in each for each in said)
    assert resumed.value == pytest.approx(policies.solve(scenario).value, abs=1e-6)

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sim import load_scenario
from sim.cli.main import main
from sim.retail.learn.calibrate.folder import FitFolder

RELEASE = Path(__file__).parents[3] / "release" / "stored"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sim.report.shop.calibrate.DETAILED_ITEMS", 0)


def calibrate(*keys, code=0, **means):
    dates, random = pd.date_range("2025-03-03", periods=42), np.random.default_rng(0)
    rows = [
        pd.DataFrame({"date": dates, "item": item, "qty": random.poisson(4 * mean, 42) / 4})
        for item, mean in means.items()
    ]
    sales = pd.concat(rows).assign(price=2.0)
    sales["qty"] = sales["qty"].where(sales["item"] == "ham", sales["qty"].round())
    sales.to_csv("sales.csv", index=False)
    assert main(["calibrate", "sales=sales.csv", "hydra.run.dir=fit", *keys]) == code


def edit(item, key, value):
    path = Path(f"fit/scenarios/{item}.yaml")
    path.write_text(re.sub(rf"(?m)^(  {key}:) [^#]+", rf"\1 {value}  ", path.read_text()))


def scenario(item):
    return load_scenario(f"fit/scenarios/{item}.yaml")


def names(folder):
    return sorted(path.stem for path in Path("fit", folder).glob("*"))


def test_a_delisted_item_leaves_and_the_users_own_file_stays(capsys):
    calibrate(bun=9, pie=5)
    Path("fit/scenarios/mine.yaml").write_text("product: {shelf_life: 2}")
    calibrate(bun=9)
    assert (names("scenarios"), names("previous")) == (["bun", "mine"], ["pie"])
    assert "previous/: pie.yaml" in capsys.readouterr().out


def test_only_leaves_the_other_items_as_they_are():
    calibrate(bun=9, pie=5)
    before = scenario("pie")
    calibrate("only.item=bun", bun=30, pie=50)
    fit = FitFolder("fit")
    assert scenario("pie") == before and not names("previous")
    assert fit.items["mean_daily_units"].tolist() == pytest.approx([30, 5], abs=1)
    assert [each.units.mean() for each in fit.demands.values()] == pytest.approx([30, 5], abs=1)


def test_edits_outlast_every_new_fit_until_their_line_is_deleted():
    calibrate("costs.order=1", bun=9)
    edit("bun", "shelf_life", 1)
    edit("bun", "order", 0.7)
    path = Path("fit/scenarios/bun.yaml")
    path.write_text(path.read_text() + "run: {seed: 3}\n")
    for mean in (20, 40):
        crowd = scenario("bun").customers.arrivals[0]
        calibrate("costs.order=1", bun=mean)
        now = scenario("bun")
        assert (now.product.shelf_life, now.costs.order, len(now.product.quality)) == (1, 0.7, 1)
        assert now.customers.arrivals[0] > 1.5 * crowd and "run.seed: 3" in path.read_text()
    assert "shelf life" not in FitFolder("fit").items["warnings"][0]
    path.write_text(re.sub(r".*shelf_life.*\n", "", path.read_text()))
    calibrate("costs.order=1", bun=40)
    assert (scenario("bun").product.shelf_life, scenario("bun").costs.order) == (3, 0.7)


def test_a_newly_given_value_wins_over_an_edit_and_says_so(capsys):
    calibrate("costs.order=1", bun=9)
    edit("bun", "order", 0.7)
    calibrate("costs.order=1.2", bun=9)
    assert scenario("bun").costs.order == 1.2
    assert "edited by hand to 0.7, and is now given as 1.2" in capsys.readouterr().out
    assert load_scenario("fit/previous/bun.yaml").costs.order == 0.7


def test_an_edit_to_goods_by_weight_keeps_its_portion():
    calibrate(ham=2)
    price = scenario("ham").product.price
    edit("ham", "case_size", 3)
    edit("ham", "order", 0.11)
    calibrate(ham=30)
    now = scenario("ham")
    assert (now.supply.case_size, now.costs.order, now.product.price) == (3, 0.11, price)
    assert price < 2


def test_a_broken_edit_is_set_aside(capsys):
    calibrate(bun=9)
    edit("bun", "shelf_life", "soon")
    calibrate(bun=9)
    assert "soon" in Path("fit/previous/bun.yaml").read_text()
    assert scenario("bun").product.shelf_life == 3 and "cannot be read" in capsys.readouterr().out


def test_a_run_that_fits_nothing_leaves_the_folder_alone():
    calibrate(bun=9)
    before = {path: path.read_bytes() for path in Path("fit").rglob("*") if path.is_file()}
    calibrate(code=2, pie=0)
    assert before == {path: path.read_bytes() for path in Path("fit").rglob("*") if path.is_file()}


def test_edits_in_a_folder_of_the_first_release_are_kept():
    shutil.copytree(RELEASE / "fit", "fit")
    loaf, wrap = names("scenarios")
    edit(loaf, "waste", 0.9)
    files = f"sales={RELEASE / 'sales.csv'}", f"catalogue={RELEASE / 'catalogue.csv'}"
    assert main(["calibrate", *files, "hydra.run.dir=fit"]) == 0
    assert scenario(loaf).costs.waste == 0.9 and names("previous") == [loaf]
    assert "# edited" not in Path(f"fit/scenarios/{wrap}.yaml").read_text()


@pytest.mark.parametrize("damaged", ["fit.json", "fit-values.parquet"])
def test_damage_is_named_and_costs_no_item_and_no_edit(damaged, capsys):
    calibrate(bun=9, pie=5)
    Path("fit", damaged).write_text("{")
    calibrate("only.item=bun", code=2, bun=9, pie=5)
    assert damaged in capsys.readouterr().err and names("scenarios") == ["bun", "pie"]
    calibrate(bun=9, pie=5)
    assert damaged in capsys.readouterr().out and not names("previous")
    edit("pie", "shelf_life", 5)
    Path("fit", damaged).write_text("{")
    calibrate(code=0 if damaged == "fit.json" else 2, bun=9, pie=5)
    assert damaged in "".join(capsys.readouterr()) and scenario("pie").product.shelf_life == 5

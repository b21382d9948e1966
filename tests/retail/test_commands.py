import html
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sim.cli.main import main
from sim.config.scenario_files import load_scenario
from sim.report.shop import common as shop
from sim.retail import synthetic
from sim.retail.learn.calibrate.calibration import calibrate
from sim.retail.read.labels import Label
from tests.offline_ray import needs_ray, offline

HOSTILE = ["=1+1", "<script>", "${oc.env:HOME}", "$5 deal$", "../x", "云南生菜"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_tutorial():
    tutorial = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()
    tutorial = tutorial.partition("## With no sales file")[0]
    make, *commands = (block.split() for block in re.findall(r"```sh\n(.*?)```", tutorial, re.S))
    assert make[:3] == ["python", "-m", synthetic.__name__] and len(commands) == 5
    synthetic.main(make[3:])
    for command in commands:
        assert main(command[1:]) == 0
    orders, evening, tuesday = (
        shop.read_csv(Path(f"shop/{it}/orders.csv")) for it in ("monday", "evening", "tuesday")
    )
    assert orders["item"].tolist() == tuesday["item"].tolist() == ["0101", "0205", "0310", "0422"]
    assert (orders["order_units"] == orders["order_cases"] * [1, 4, 2, 2]).all()
    assert orders["order_units"][0] > 15 and tuesday["on_order"][3] == orders["order_units"][3]
    # One old wrap is left, which will sell anyway. Five salads will not, and that needs a word.
    stickered = shop.read_csv(Path("shop/evening/markdowns.csv"))["name"].tolist()
    assert "Chicken wrap" not in stickered and evening["expected_waste_today"][3] < 0.5
    assert evening["expected_waste_today"][1] > 3
    assert ("Mixed salad" in stickered) != ("No discount pays" in evening["notes"][1])
    assert Path("shop/monday/orders.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert (
        not evening["order_units"].any() and len(list(Path("shop/monday/suppliers").iterdir())) == 3
    )
    page = Path("shop/monday/report.html")
    before = page.read_text()
    assert f"Order {orders['order_units'].sum()} units" in before
    page.unlink()
    assert main(["report", "shop/monday"]) == 0 and page.read_text() == before


@pytest.mark.slow
def test_names_stay_plain_text_everywhere(till, tmp_path):
    lines = till[till["Unit price"] < 3].drop(columns="Name")
    pd.concat([lines.assign(Item=name) for name in HOSTILE]).to_csv("sales.csv", index=False)
    pd.DataFrame({"item": HOSTILE, "expiry": "2025-07-07", "units": 9}).to_csv("stock.csv")
    assert (
        main(["calibrate", "sales=sales.csv", "product.shelf_life=2", "hydra.run.dir=a/fit"]) == 0
    )
    files = ["scenarios=a/fit", "stock=stock.csv", "solver.policy_dir=null"]
    assert (
        main(["recommend", *files, "date=2025-07-07", "costs.waste=3", "hydra.run.dir=a/list"]) == 0
    )
    for table in ("fit/items", "list/orders", "list/markdowns"):
        cells = pd.read_csv(f"a/{table}.csv")["item"].tolist()
        assert sorted(cells) == sorted("'" * name.startswith("=") + name for name in HOSTILE)
    for folder in ("fit", "list"):
        page = Path(f"a/{folder}/report.html").read_text()
        assert "<script>" not in page and all(name in html.unescape(page) for name in HOSTILE)
    written = sorted(Path("a/fit/scenarios").iterdir())
    assert sorted(load_scenario(path).name for path in written) == sorted(HOSTILE)
    assert {path.name for path in Path("a").iterdir()} == {"fit", "list"}
    assert len(list(Path("a/fit/figures").glob("*.png"))) == len(HOSTILE)
    home = next(path for path in written if "home" in path.name)
    assert main(["solve", f"scenario={home}", "solver.policy_dir=null", "hydra.run.dir=b"]) == 0
    assert '"name": "${oc.env:HOME}"' in Path("b/run.json").read_text()


@given(st.lists(st.tuples(st.text(max_size=5), st.text()), min_size=2, max_size=2, unique=True))
def test_file_names_are_safe_and_distinct(pairs):
    one, other = (Label(store, item, "").file_name for store, item in pairs)
    assert one.lower() != other.lower()
    assert re.fullmatch(r"\w[\w.-]*\.yaml", one) and len(one.encode()) < 255


def test_bad_input_exits_with_2(capsys):
    Path("sales.csv").write_text("date,qty\n2025-01-01,3\n2025-01-02,4\n")
    for line, message in [
        ("calibrate sales=missing.csv", "sales=missing.csv cannot be read"),
        ("calibrate sales=sales.csv", "needs 7 days"),
        ("calibrate sales=sales.csv read.date_order=dym", "Did you mean"),
        ("calibrate sales=sales.csv columns.unit=qty", "Did you mean units"),
        ("recommend scenarios=nowhere stock=sales.csv", "does not exist"),
    ]:
        assert main(line.split()) == 2
        assert message in capsys.readouterr().err


def test_a_doubt_about_columns_prints_the_users_own_line_to_run(till, capsys, monkeypatch):
    monkeypatch.setattr("sim.report.shop.calibrate.DETAILED_ITEMS", 0)
    till.drop(columns="Item").rename(columns={"Name": "What it is"}).to_csv("s.csv", index=False)
    assert main(["calibrate", "sales=s.csv", "product.shelf_life=2", "hydra.run.dir=a b"]) == 2
    assert main(shlex.split(capsys.readouterr().err.splitlines()[1])[1:]) == 0
    scenarios = map(load_scenario, Path("a b/scenarios").iterdir())
    assert [each.product.shelf_life for each in scenarios] == [2, 2]


@settings(max_examples=40)
@example(seed=0, mean=3000, days=8, step="2h", marked=0.02, out=None, life=2)
@example(seed=0, mean=0.05, days=70, step="D", marked=1, out=None, life=1)
@example(seed=0, mean=3000, days=8, step="2h", marked=1, out=None, life=2)
@example(seed=0, mean=3000, days=70, step="2h", marked=0.02, out=None, life=2)
@given(
    seed=st.integers(0, 10**6),
    mean=st.sampled_from([0.05, 0.5, 4, 60, 3000]),
    days=st.sampled_from([8, 20, 70]),
    step=st.sampled_from(["D", "2h", "170min"]),
    marked=st.sampled_from([0, 0.02, 0.5, 1]),
    out=st.sampled_from([None, 0.1, 1]),
    life=st.sampled_from([1, 2, 30]),
)
@pytest.mark.slow
def test_any_history_is_fitted_or_explained(
    tmp_path_factory, seed, mean, days, step, marked, out, life
):
    random = np.random.default_rng(seed)
    when = pd.date_range(
        "2025-03-01", pd.Timestamp("2025-03-01") + pd.Timedelta(days, "D"), freq=step
    )
    units = random.poisson(random.gamma(0.5, 2 * mean * days / len(when), len(when)))
    reduced = random.random(len(when)) < marked
    price = np.where(reduced, random.choice([0, 1, 1.9, 2.5], len(when)), 2)
    sales = pd.DataFrame({"date": when, "units": units, "price": price, "reduced": reduced})
    if out:
        sales["stockout"] = random.random(len(when)) < out
    path = tmp_path_factory.mktemp("odd") / "sales.csv"
    sales.to_csv(path, index=False)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        row = calibrate(path, given={"product.shelf_life": life}).items.iloc[0]
    if row["status"] == "ok":
        assert 0 < row["current_daily_demand"] < np.inf
        assert out or row["fitted_daily_demand"] < 3 * units.sum() / row["fitted_days"]
        if row["current_daily_demand"] > 3 * sales.groupby(when.date)["units"].sum().max() + 1:
            assert "demand far above sales" in row["warnings"]
    else:
        assert re.search("needs 7 days|no sales|out of stock", row["status"])


ON_RAY = """
import sys, ray
from policies import Auto
from sim.retail.learn.calibrate.calibration import calibrate
from sim.retail.advise.recommendation import recommend
from sim.retail.advise.shop_book import ShopBook

ray.init("local", num_cpus=1, include_dashboard=False, _temp_dir=sys.argv[1])
for backend in ("local", "ray"):
    parallel = {"backend": backend}
    calibrate("sales.csv", given={"product.shelf_life": 2}, parallel=parallel).write(backend)
    recommend(backend, "stock.csv", Auto(), "2025-07-07", parallel=parallel).write(backend)
    book = ShopBook(f"{backend}/shop")
    book.add(sales="sales.csv", stock="stock.csv", given={"product.shelf_life": 2})
    book.today("2025-07-07", parallel=parallel).write(f"{backend}/list")
ray.shutdown()
"""


@needs_ray
@pytest.mark.slow
def test_ray_gives_the_same_results(till):
    till.to_csv("sales.csv", index=False)
    Path("stock.csv").write_text("item,expiry,units\n00123,2025-07-07,9\n")
    with offline() as (prefix, variables):
        command = [*prefix, sys.executable, "-c", ON_RAY, variables["HOME"]]
        subprocess.run(command, env=variables, check=True, timeout=300)
    assert pd.read_csv("ray/orders.csv")["status"].tolist() == ["ok", "ok"]
    for name in (
        "items.csv",
        "orders.csv",
        "markdowns.csv",
        "scenarios/00123.yaml",
        "list/orders.csv",
    ):
        assert Path("ray", name).read_bytes() == Path("local", name).read_bytes()


@pytest.mark.slow
def test_a_calibrated_one_day_product_meets_the_evening_rule_and_no_rule_twice(monkeypatch):
    monkeypatch.setattr("sim.cli.job.build_report", lambda kind, folder: folder)
    sales = Path(__file__).with_name("cases") / "hours-half-day-saturday.csv"
    assert main(["calibrate", f"sales={sales}", "product.shelf_life=1", "hydra.run.dir=fit"]) == 0
    (scenario,) = Path("fit/scenarios").iterdir()
    assert main(["compare", f"scenario={scenario}", "engine=exact", "hydra.run.dir=out"]) == 0
    policies = shop.read_csv(Path("out/summary.csv"))["policy"].tolist()
    assert policies == ["kcdp", "simple", "no_markdown", "complete", "evening"]

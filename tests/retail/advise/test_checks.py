"""The last check, from the files to every place that shows it."""

import datetime as dt
import html
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from policies import Auto
from sim import Decision, calibrate, recommend
from sim.cli.main import main
from sim.retail.learn.fit.cautions import CAUTIONS

TODAY = dt.date(2025, 4, 28)
CODES = ["007", "=1+1", "102900011030097"]
RELEASE = Path(__file__).parents[2] / "release" / "stored"


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder, dates = tmp_path_factory.mktemp("shop"), pd.date_range("2025-03-03", periods=56)
    units = np.random.default_rng(0).poisson(8, (3, 56))
    rows = {"date": np.tile(dates, 3), "item": np.repeat(CODES, 56), "qty": units.ravel()}
    pd.DataFrame(rows).assign(price=2.0).to_csv(folder / "sales.csv", index=False)
    (folder / "stock.csv").write_text(f"item,expiry,units\n007,{TODAY},14\n")
    given = {"product.shelf_life": 2, "costs.order": 1, "markdown.discounts": [0.3]}
    calibrate(folder / "sales.csv", given=given).write(folder / "fit")
    return folder


def advise(shop, changes=None, policy=None, date=TODAY, stock="stock.csv"):
    return recommend(shop / "fit", shop / stock, policy or Auto(), date, changes=changes)


def line(shop, *more):
    return ["recommend", f"scenarios={shop}/fit", f"stock={shop}/stock.csv", f"date={TODAY}", *more]


class Always:
    def __init__(self, *decision):
        self.decision = Decision(*decision)

    def decide(self, seen):
        return Decision(0) if seen.review else self.decision


@pytest.mark.parametrize(
    ("changes", "policy", "says"),
    [
        ({}, None, None),
        ({"supply.capacity": 99}, Always(60), "An order of 60 is far above"),
        ({"supply.capacity": 99}, Always(20), None),
        ({}, Always(0), "leaves the shelf nearly empty"),
        ({}, Always(9, [0], 0.3), "stickers fresh stock"),
        ({"costs.order": 0.01}, None, "A margin of 99.5%"),
        ({"costs.order": 2.5}, None, "No margin"),
        ({"product.price": 200, "costs.order": 90}, None, "the till charged 2.00"),
    ],
)
def test_each_doubt_has_its_warning(shop, changes, policy, says):
    warnings = advise(shop, changes, policy).orders["warnings"][1]
    assert says in warnings if says else not warnings


def test_a_warning_is_on_the_page_in_the_terminal_and_in_the_files(shop, tmp_path, capsys):
    more = "customers.arrivals=150", "supply.capacity=60", "product.shelf_life=1", "only.item=007"
    assert main(line(shop, *more, f"hydra.run.dir={tmp_path}")) == 0
    row = pd.read_csv(tmp_path / "orders.csv").iloc[0]
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    terminal, book = capsys.readouterr().out, openpyxl.load_workbook(tmp_path / "orders.xlsx")
    assert "far above" in row["warnings"] and "stock-outs unseen" in row["fit_warnings"]
    assert row["warnings"] in next(book["Orders"].iter_rows(2, values_only=True))
    for shown in (page, terminal):
        assert row["warnings"] in shown and "Stock-outs unseen" in shown


def test_a_fit_without_stores_checks_a_count_that_names_one(shop):
    (shop / "named.csv").write_text(f"store,item,expiry,units\nHigh St,007,{TODAY},1\n")
    orders = advise(shop, {"supply.capacity": 99}, Always(60), stock="named.csv").orders
    assert orders["store"][0] == "High St" and "far above" in orders["warnings"][0]


def test_a_folder_of_the_first_release_is_checked_too():
    files = RELEASE / "fit", RELEASE / "stock.csv"
    orders = recommend(*files, Always(15), "2025-06-02", only={"item": "0101"}).orders
    assert "106 days old" in orders["warnings"][0] and "far above" in orders["warnings"][0]


def test_the_count_sheet_reads_back(shop):
    changes = {"supply.lead_time": 1, "supply.capacity": 12}
    (shop / "today.csv").write_text(f"item,expiry,units\n007,{TODAY + dt.timedelta(1)},6\n")
    today = advise(shop, changes, stock="today.csv")
    today.write(shop / "list")
    book = openpyxl.load_workbook(shop / "list" / "count.xlsx")
    codes = [row[0] for row in book.active.iter_rows(2)]
    assert {cell.value for cell in codes} == set(CODES)
    assert {(cell.data_type, cell.number_format) for cell in codes} == {("s", "@")}
    book.active["D2"] = 2
    book.save(shop / "counted.xlsx")
    for name, on_hand in (("list/count.xlsx", 0), ("counted.xlsx", 2)):
        tomorrow = advise(shop, changes, date=TODAY + dt.timedelta(1), stock=name)
        assert tomorrow.orders["on_hand"].tolist() == [on_hand, 0, 0] and tomorrow.skipped.empty
        assert tomorrow.orders["on_order"].tolist() == today.orders["order_units"].tolist()


@pytest.mark.parametrize("command", ["calibrate", "recommend"])
@pytest.mark.slow
def test_a_full_disk_leaves_the_folder_as_it_was(command, shop, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.report.shop.calibrate.DETAILED_ITEMS", 0)

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    keys = line(shop) if command == "recommend" else [command, f"sales={shop}/sales.csv"]
    keys += [f"hydra.run.dir={tmp_path}", "only.item=007", "solver.policy_dir=null"]
    assert main(keys) == 0
    before, again = files(), [sys.executable, "-m", "sim.cli", *keys, "costs.order=0.5"]
    failed = subprocess.run(again, preexec_fn=small_disk, capture_output=True, text=True)
    assert failed.returncode == 2 and str(tmp_path) in failed.stderr and files() == before


def test_the_docs_explain_every_warning_of_calibrate():
    page = (Path(__file__).parents[3] / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert [name for name in CAUTIONS if f"| {name} |" not in page] == []

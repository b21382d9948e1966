"""What the screens say of awkward files and records."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import sim
from sim.app.past import _replayed
from sim.app.shops import Shop
from sim.app.words import plain
from sim.retail.learn.fit.cautions import CAUTIONS
from sim.retail.read.dates import as_day
from tests.app.test_mornings import press, type_into
from tests.app.test_page import downloaded

CASES = Path(__file__).parents[1] / "retail/cases"
DAYS = pd.date_range("2025-01-06", periods=70)
SALES = pd.DataFrame({"date": DAYS, "item": "Bun", "units": 9 + DAYS.day % 5, "price": 2.0})


def shop_with(visit, path):
    page = visit("shops")
    page.fill("[name=name]", path.stem)
    press(page, "Start")
    page.set_input_files("#sales", path)
    return page


def test_the_page_finds_the_prices_that_the_command_finds(visit):
    page = shop_with(visit, CASES / "basket-total.csv")
    expect(page.locator("tr", has_text="Rye loaf")).to_contain_text("4.20", timeout=10_000)


@pytest.mark.slow
def test_a_till_without_prices_gets_no_invented_money(visit, served, tmp_path):
    SALES.drop(columns="price").to_csv(path := tmp_path / "unpriced.csv", index=False)
    press(page := shop_with(visit, path), "Yes, go on")
    press(page, "Go to Today")
    press(page, "Count")
    (tmp_path / "count.csv").write_text("item,expiry,units\nBun,2025-03-17,lots\nBun,2025-03-18,0")
    page.set_input_files("#stock", tmp_path / "count.csv")
    expect(page.locator(".tally:not(.saved) .doubt")).to_contain_text("'lots' is not a number")
    page.locator(".tally [name=units]").first.fill("80")  # And the box is never left.
    expect(page.locator(".tally.saved")).to_be_visible()
    press(page, "Get the list")
    expect(page.locator(".answer")).to_contain_text("Order nothing")
    shop = Shop(served.home / "unpriced", "key")  # Whether a sticker pays is not the point here.
    kept = shop["list 0"]
    sticker = {"store": "", "item": "Bun", "name": "Bun", "number": 1, "units": 80, "trial": False}
    sticker |= {"expiry_date": "2025-03-17", "regular_price": 1, "discount": 0.5, "new_price": 0.5}
    kept["markdowns"]["data"] = [[sticker.get(it, 0) for it in kept["markdowns"]["columns"]]]
    shop["list 0"] = kept
    expect(page.locator(".list").first).to_contain_text(re.compile(r"Sticker 80\s+\d+% off"))
    book = openpyxl.load_workbook(downloaded(page, "Excel", tmp_path))
    assert dict(zip(*book["Mark down"].values, strict=True))["New price"] is None
    printed = page.request.get(page.url.replace("today", "file?as=print")).text()
    assert "<b>Sticker 80</b>" in printed
    press(page, "How it went")
    expect(page.locator("main .problem")).to_contain_text("The till has no prices")
    assert not re.search("You took|Profit", page.inner_text("main"))


@pytest.mark.slow
def test_a_coming_days_weather_can_be_typed(visit, tmp_path):
    days = pd.date_range("2025-01-06", periods=140)
    heat = np.random.default_rng(0).uniform(10, 30, len(days)).round()
    weather = pd.DataFrame({"date": days, "temperature": heat})
    weather.to_csv(tmp_path / "weather.csv", index=False)
    sales = pd.DataFrame({"date": days, "item": "Ice", "units": 3 * heat, "price": 2.0})
    sales.to_csv(path := tmp_path / "ices.csv", index=False)
    press(page := shop_with(visit, path), "Yes, go on")
    type_into(page, page.locator("[data-column=shelf_life]"), "1")
    press(page, "Coming days")
    page.set_input_files("#drivers", tmp_path / "weather.csv")
    page.get_by_label("temperature").fill("30")
    page.get_by_label("Day", exact=True).fill("2025-05-31")
    press(page, "Use it")
    expect(page.locator(".card .note")).to_contain_text(re.compile(r"Sat 31: Hot.*more demand"))


@pytest.mark.slow
def test_a_replay_of_an_earlier_span_sees_no_later_sales_and_has_the_shops_own_orders(tmp_path):
    shop, given = Shop(tmp_path / "shop", "key"), {"product.shelf_life": 1, "costs.order": 0.5}
    baked = SALES[["date", "item"]].assign(delivered=15)
    shop.book.add(sales=SALES, deliveries=baked, given=given)
    ours = _replayed(shop, range(as_day(DAYS[50].date()), as_day(DAYS[60].date())))
    SALES[:60].to_csv(tmp_path / "sales.csv", index=False)
    baked.to_csv(tmp_path / "baked.csv", index=False)
    theirs = sim.replay(tmp_path / "sales.csv", 10, given=given, orders=tmp_path / "baked.csv")
    pd.testing.assert_frame_equal(ours.totals, theirs.totals)
    assert not list(shop.scratch.iterdir())


@pytest.mark.parametrize(
    "message",
    [
        *(text for name, text in CAUTIONS.items() if name != "fractional units"),
        "Compiling kernels for this machine. This happens once.",
        "The sales are too short for days=365, so the last 160 are replayed.",
        "country=Frnce is not a country whose holidays are known.",
        "read.sheet=May: till.xlsx has the sheets April, June.",
    ],
)
def test_messages_reach_the_page_without_keys_or_jargon(message):
    assert not re.search(r"[a-z]\.[a-z]+_|\w=|`|\b(fit|kernels|policy|calibrate)\b", plain(message))

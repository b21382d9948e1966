"""Small synthetic files in the shapes of real shops' exports, each once misread or misadvised."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from policies import Auto
from sim import InputError, calibrate, recommend

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def advised(tmp_path):
    """Calibrate, then advise: the item's rows of items.csv and orders.csv, and all the advice."""

    def run(name, life, date, stock=None, given=None, item=0, hour=None):
        found = calibrate(CASES / f"{name}.csv", given={"product.shelf_life": life} | (given or {}))
        found.write(tmp_path)
        advice = recommend(tmp_path, CASES / f"{stock or name}-stock.csv", Auto(), date, hour)
        fitted = found.items.iloc[item]
        orders = advice.orders.set_index(["store", "item"])
        return fitted, orders.loc[fitted["store"], fitted["item"]], advice

    return run


def test_a_stalls_short_hours_are_no_stock_outs(advised):
    fitted, saturday, _ = advised("hours-market-stall", 1, "2025-06-28", "hours")
    assert fitted["lost_share"] < 0.03
    assert 14 <= saturday["order_units"] <= 18 and not saturday["warnings"]
    assert "08:00" < saturday["next_review"] < "12:00"
    _, tuesday, _ = advised("hours-market-stall", 1, "2025-06-24", "hours")
    assert 6 <= tuesday["order_units"] <= 9 and "15:00" < tuesday["next_review"] < "19:00"


def test_a_half_day_is_no_stock_out(advised):
    fitted, order, _ = advised("hours-half-day-saturday", 1, "2025-05-03", "hours")
    assert fitted["lost_share"] < 0.03
    assert 10 <= order["order_units"] <= 13 and order["next_review"] < "13:00"
    _, late, _ = advised("hours-half-day-saturday", 1, "2025-05-03", "hours", hour=14)
    assert "not before store.closes (13)" in late["status"]


def test_nothing_is_ordered_after_the_season(advised):
    _, pies, advice = advised("season-over", 2, "2025-05-01")
    assert pies["order_units"] == 0 and "last sale was on 2024-12-24" in pies["warnings"]
    loaf = advice.orders.iloc[1]
    assert loaf["order_units"] > 10 and not loaf["warnings"]


def test_an_old_fit_gives_its_age(advised):
    _, loaf, _ = advised("season-over", 2, "2026-12-23", "stale", item=1)
    assert "602 days old" in loaf["warnings"] and "2025-04-30" in loaf["warnings"]


def test_a_holidays_crowd_is_no_lift(advised):
    fitted, order, advice = advised("holiday-promotion", 2, "2025-05-12")
    assert fitted["current_daily_demand"] == pytest.approx(7.6, abs=0.6)
    assert 8 <= order["order_units"] <= 11 and advice.markdowns.empty
    assert "promotions left out" in order["fit_warnings"]


def test_one_open_sunday_makes_no_trading_weekday(advised):
    _, order, _ = advised("one-off-sunday", 1, "2025-06-01")
    assert order["order_units"] == 0 and "Closed on Sundays" in order["reason"]


def test_goods_by_weight_are_advised_in_their_own_unit(advised):
    _, order, _ = advised("by-weight", 1, "2025-04-14")
    assert (order["on_hand"], order["order_units"]) == (0.4, pytest.approx(0.5, abs=0.11))
    assert order["expected_sales"] == pytest.approx(0.8, abs=0.1)
    _, cased, _ = advised("by-weight", 1, "2025-04-15", given={"supply.case_size": 1})
    assert (cased["order_cases"], cased["order_units"], cased["expired"]) == (1, 1, 0.4)


def test_one_weekly_store_is_refused_alone(advised):
    village, order, _ = advised("one-store-weekly", 2, "2025-06-01", item=2)
    assert village["units"] == 844 and "weekly totals" in village["status"]
    assert order["status"] == village["status"] and pd.isna(order["order_units"])
    assert calibrate(CASES / "one-store-weekly.csv").items["status"].tolist()[:2] == ["ok", "ok"]


def test_pence_are_not_pounds(advised):
    fitted, order, _ = advised("pence", 2, "2025-04-07", given={"costs.order": 0.8})
    assert (fitted["regular_price"], order["warnings"]) == (1.35, "")
    # What is left sells tomorrow, so the best order is where a further unit is so unlikely to sell
    # today that its margin pays for little more than a night's doubt. Read as pounds, it was 30.
    sells_today = stats.poisson.sf(order["order_units"] - np.array([1, 0]), order["forecast"])
    assert order["forecast"] == pytest.approx(15, rel=0.1) and order["order_units"] <= 22
    assert sells_today[0] > 0.015 * 1.35 / (1.35 - 0.8) > sells_today[1] / 2


@pytest.mark.parametrize(
    ("name", "units", "prices"),
    [
        ("item-line-number", [117, 110, 110], [1.2, 3.5, 6]),
        ("void-column", [181], None),
        ("square-variations", [157, 139], [2.5, 4.5]),
        ("item-header-menu-item", [93, 74, 84], [3.5, 2, 5.5]),
        ("price-header-item-price", [534], [1.35]),
        ("daypart-beside-datetime", [140], None),
        ("currency-rand", [534], [21.5]),
        ("pence-suffix", [534], [0.85]),
        ("powerbi-headers", [534], [1.35]),
        ("wide-column-per-day", [1315, 461, 193], None),
        ("wide-column-per-product", [1298, 516, 188], None),
    ],
)
def test_the_file_is_read(name, units, prices):
    items = calibrate(CASES / f"{name}.csv").items
    assert sorted(items["units"]) == sorted(units) and (items["status"] == "ok").all()
    assert not items["markdown_share"].any()
    if prices:
        assert items[["units", "regular_price"]].values.tolist() == [
            list(pair) for pair in zip(units, prices, strict=True)
        ]


@pytest.mark.parametrize(
    ("name", "why"), [("weekly-unknown-quantity", "weekly totals"), ("takings-only", "takings")]
)
def test_the_file_is_refused_by_name(name, why):
    with pytest.raises(InputError, match=why):
        calibrate(CASES / f"{name}.csv")

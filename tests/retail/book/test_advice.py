"""Shops in which the list was once wrong, through the book and through `recommend` alike."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sim
from tests.dated_shop import ONE_DAY, on, totals

TODAY = 84


def steady(mean, days=TODAY, seed=0):
    return np.random.default_rng(seed).poisson(mean, days)


def with_another(rows):
    return pd.concat([rows, totals(steady(20, seed=9), item="loaf")]).fillna(0)


def count(*batches, item="bun"):
    rows = [(item, on(TODAY + days_left), units) for days_left, units in batches]
    return pd.DataFrame(rows or [(item, None, 0)], columns=["item", "expiry", "units"])


@pytest.fixture(params=["today", "recommend"])
def advised(request, book, saved, tmp_path):
    def run(sales, given, stock=None, date=TODAY, newer=None, changes=None):
        stock = count() if stock is None else stock
        if request.param == "today":
            book.add(sales=sales, given=given)
            book.add(sales=newer, stock=stock, given=changes)
            return book.today(on(date))
        sim.calibrate(saved(sales), given=given).write(tmp_path)
        more = {} if newer is None else {"sales": saved(newer, "newer.csv")}
        return sim.recommend(
            tmp_path, saved(stock, "stock.csv"), None, on(date), None, changes, **more
        )

    return run


@pytest.mark.parametrize("flagged", [0, 1])
def test_an_item_that_missed_two_deliveries_is_ordered_as_before(advised, flagged):
    missed = np.arange(TODAY) >= TODAY - 2
    rows = totals(steady(30) * ~missed, **({"sold out": missed * 1} if flagged else {}))
    bun = advised(with_another(rows), ONE_DAY | {"costs.order": 0.6}).orders.iloc[0]
    assert bun["order_units"] == pytest.approx(33, abs=3)
    assert ("Not sold lately" in bun["warnings"]) != flagged


def test_the_range_widens_when_most_days_are_cut_short(advised):
    demand = steady(30)
    bun = advised(
        totals(demand.clip(0, 22), **{"sold out": (demand >= 22) * 1}), ONE_DAY
    ).orders.iloc[0]
    assert np.diff(stats.poisson.cdf([bun["q10"], bun["q90"]], 30)) > 0.7
    assert bun["order_units"] > 26 and "often sold out" in bun["why"]


def test_a_price_that_the_till_already_charges_changes_no_order(advised):
    newer = totals(steady(40, 42), TODAY, price=2.1)
    row = advised(
        totals(steady(20)),
        ONE_DAY | {"costs.order": 0.5},
        date=TODAY + 42,
        newer=newer,
        changes={"product.price": 2.1},
    )
    assert row.orders["order_units"][0] == pytest.approx(45, abs=3)


def test_a_new_price_is_a_factor_on_the_forecast(advised):
    dearer = advised(totals(steady(40)), ONE_DAY, changes={"product.price": 2.4}).orders.iloc[0]
    assert 22 < dearer["forecast"] < 35


@pytest.mark.parametrize("order_days", [None, [0, 1, 2, 3, 4, 5]])
def test_saturdays_list_covers_the_monday_after_a_closed_sunday(advised, order_days):
    rows = totals(steady(30, 82))
    given = ONE_DAY | {"supply.lead_time": 1, "supply.order_days": order_days}
    bun = advised(rows[rows["date"].dt.day_of_week < 6], given, date=82).orders.iloc[0]
    assert (bun["delivery_date"], bun["order_units"]) == ("2025-03-31", pytest.approx(30, abs=3))


def test_a_store_that_was_not_counted_gets_an_order_a_word_and_a_count_sheet(advised):
    rows = pd.concat([totals(steady(10), store=name) for name in ("North", "South")])
    advice = advised(rows, ONE_DAY | {"product.shelf_life": 2}, count((0, 3)).assign(store="North"))
    north, south = advice.orders.itertuples()
    assert south.order_units > north.order_units > 0 and set(advice.count["store"]) == {
        "North",
        "South",
    }
    assert "not in the stock file" in south.warnings or "Never counted" in south.notes


@pytest.mark.parametrize(("case", "cases", "order"), [(5, 0.5, 10), (5, 0, 15), (2.5, 2, 7.5)])
def test_goods_by_weight_come_in_any_case_and_part_of_one_counts(advised, case, cases, order):
    kilograms = np.random.default_rng(0).normal(11, 0.6, TODAY).round(2)
    given = ONE_DAY | {
        "product.shelf_life": 2,
        "supply.case_size": case,
        "customers.freshest_share": 0.9,
    }
    stock = count((0, cases)).rename(columns={"units": "On hand (cases)"})
    row = advised(totals(kilograms), given | {"costs.order": 0.4}, stock).orders.iloc[0]
    assert (row["on_hand"], row["case_size"]) == (case * cases, case)
    assert row["order_units"] == order == row["order_cases"] * case


def test_an_order_beside_stock_that_will_be_binned_has_its_reason(advised):
    given = ONE_DAY | {"product.shelf_life": 2, "supply.lead_time": 1}
    advice = advised(totals(steady(8)), given, count((0, 25)))
    eclairs = advice.orders.iloc[0]
    assert eclairs["order_units"] and "The order is for the days after" in eclairs["notes"]
    assert advice.markdowns["units"].tolist() == [25] and "is assumed" in eclairs["notes"]
    assert eclairs["expected_sales"] + eclairs["expected_waste_today"] == pytest.approx(
        25, abs=0.02
    )


def test_a_glut_that_expires_tomorrow_is_marked_down_and_its_waste_is_shown(advised):
    advice = advised(totals(steady(25)), ONE_DAY | {"product.shelf_life": 3}, count((1, 300)))
    lettuce = advice.orders.iloc[0]
    assert advice.markdowns["units"].tolist() == [300] and lettuce["order_units"] == 0
    assert 170 < lettuce["expected_waste"] < 245 and lettuce["expected_waste_today"] == 0


def test_the_book_and_recommend_give_the_same_first_list(book, saved, tmp_path):
    rows, stock = with_another(totals(steady(12))), count((0, 30), (1, 6))
    given = ONE_DAY | {"product.shelf_life": 3, "supply.lead_time": 1, "supply.case_size": 4}
    book.add(sales=rows, stock=stock, given=given, trials=False)
    sim.calibrate(saved(rows), given=given).write(tmp_path)
    ours, theirs = book.today(on(TODAY)), sim.recommend(tmp_path, saved(stock), None, on(TODAY))
    columns = ["order_units", "forecast", "q10", "q90", "expected_waste", "why"]
    assert ours.orders[columns].equals(theirs.orders[columns])
    assert ours.markdowns.equals(theirs.markdowns) and len(ours.markdowns)

"""A shop that follows its list every morning, and sees only what the list let it sell."""

import numpy as np
import pandas as pd
import pytest

import sim
from tests.dated_shop import ONE_DAY, as_rows, drawn, on, totals, true_means


def followed(book, demand, first):
    """Each morning's row, for a one-day item whose till exports daily totals."""
    book.add(sales=totals(demand[:first]), given=ONE_DAY)
    rows = []
    for day in range(first, len(demand)):
        rows.append(book.today(on(day)).orders.iloc[0])
        book.add(sales=totals([min(demand[day], rows[-1]["order_units"])], day))
    return pd.DataFrame(rows, range(first, len(demand)))


@pytest.mark.slow
def test_a_steady_fifty_stays_near_fifty_and_a_doubling_is_found_in_three_weeks(book):
    demand = np.random.default_rng(0).poisson(np.repeat([50, 100], [204, 28]))
    orders = followed(book, demand, 84)["order_units"]
    assert orders.loc[174:203].mean() == pytest.approx(50, abs=2.5)
    assert orders.loc[84:203].between(43, 58).all()
    assert orders.loc[224:].mean() == pytest.approx(100, rel=0.12)


SHOPS = {
    "one day": {"product.shelf_life": 1},
    "one day, a recount": {
        "product.shelf_life": 1,
        "supply.lead_time": 1,
        "markdown.discounts": [0.3, 0.5],
    },
    "two days": {"product.shelf_life": 2, "supply.case_size": 12, "markdown.discounts": [0.2, 0.4]},
    "three days": {"product.shelf_life": 3, "supply.lead_time": 1, "supply.order_days": [1, 4, 6]},
}


class Shelves:
    """An item's batches by expiry, kept apart from replay's. They sell as many as replay's did."""

    def __init__(self):
        self.units, self.off, self.coming = {}, {}, {}

    def count(self, item):
        batches = [
            (item, date, units, self.off.get(date)) for date, units in self.units.items() if units
        ]
        return batches or [(item, None, 0, None)]

    def sell(self, units, marked):
        for date in sorted(self.units):
            if marked is None or marked == (date in self.off):
                taken = min(units, self.units[date])
                self.units[date], units = self.units[date] - taken, units - taken
                yield taken, self.off.get(date, 0)


@pytest.mark.parametrize("shop", SHOPS)
@pytest.mark.slow
def test_following_the_book_from_outside_gives_replays_orders_and_stickers(shop, book, saved):
    means = true_means("2025-01-06", "2025-04-27", (24, 9))
    means[
        (means.index.day_of_week == 0) | means.index.isin(pd.date_range("2025-04-09", periods=2))
    ] = np.nan
    means.loc["2025-04-15":"2025-04-17"] *= 0.3
    rows, given, first = as_rows(drawn(means)), ONE_DAY | SHOPS[shop], pd.Timestamp("2025-03-25")
    events = saved("date,end,event\n2025-04-09,2025-04-10,Closed\n", "events.csv")
    lived = sim.replay(saved(rows), 34, given=given, events=events, parallel={"workers": 1}).days
    lived = lived[lived["method"] == "sellby"].set_index(["date", "item"])
    book.add(sales=rows[rows["date"] < first], events=events, given=given)
    shelves, life, stickered = {item: Shelves() for item in "ab"}, given["product.shelf_life"], 0

    def listed(date, hour=None):
        count = [row for item, shelf in shelves.items() for row in shelf.count(item)]
        if life > 1 or hour:
            book.add(stock=pd.DataFrame(count, columns=["item", "expiry", "units", "discount"]))
        advice = book.today(date, hour)
        for each in advice.markdowns.itertuples():
            shelves[each.item].off[pd.Timestamp(each.expiry_date)] = each.discount
        return advice.orders.set_index("item"), len(advice.markdowns)

    for date in pd.date_range(first, periods=34):
        (orders, marks), today, sales = listed(date), lived.loc[date], []
        assert orders["order_units"].tolist() == today["order_units"].tolist(), date
        for item, shelf in shelves.items():
            if orders.at[item, "order_units"]:
                shelf.coming[pd.Timestamp(orders.at[item, "delivery_date"])] = orders.at[
                    item, "order_units"
                ]
            shelf.units[date + pd.Timedelta(days=life - 1)] = shelf.coming.pop(date, 0)
        if hour := orders["next_review"].max():
            early = (today["demand"] * (int(hour[:2]) - 8) / 14).round()
            sales = [
                (item, *it)
                for item, shelf in shelves.items()
                for it in shelf.sell(early[item], None)
            ]
            marks += listed(date, hour)[1]
        for item, shelf in shelves.items():
            sold, marked = today.loc[item, ["sold", "sold_marked"]]
            in_force = [off for expiry, off in shelf.off.items() if shelf.units.get(expiry)]
            assert (
                max(in_force, default=0) * (not today.at[item, "closed"])
                == today.at[item, "discount"]
            ), date
            regular = sold - marked - sum(units for name, units, _ in sales if name == item)
            sales += [
                (item, *it) for it in (*shelf.sell(marked, True), *shelf.sell(regular, False))
            ]
            assert shelf.units.pop(date, 0) == today.at[item, "wasted"]
        stickered += marks
        if not today["closed"].any():
            till = [
                (date, item, units, round(2 * (1 - off), 2))
                for item, units, off in sales
                if units or not off
            ]
            book.add(sales=pd.DataFrame(till, columns=["date", "item", "units", "price"]))
    assert stickered or shop == "one day"


def lived(saved, demand, first, cost=1.0):
    """Sellby's orders by day, where it sees its own sales alone."""
    given = ONE_DAY | {"costs.order": cost}
    days = sim.replay(saved(totals(demand)), len(demand) - first, given=given).days
    return days[days["method"] == "sellby"].set_index(np.arange(first, len(demand)))


@pytest.mark.parametrize(("usual", "cost"), [(50, 0.8), (300, 0.8), (300, 1.3)])
def test_a_doubling_is_stocked_for_in_its_third_week(saved, usual, cost):
    demand = np.random.default_rng(5).poisson(np.repeat([usual, 2 * usual], [126, 21]))
    orders = lived(saved, demand, 112, cost)["order_units"]
    assert orders.loc[140:].mean() == pytest.approx(2 * usual, rel=0.1)


def test_one_weekday_that_doubles_is_found_and_leaves_the_others_alone(saved):
    days = np.arange(196)
    is_busy = (days >= 119) & (days % 7 == 5)
    demand = np.random.default_rng(5).poisson(np.where(is_busy, 400, 200))
    orders = lived(saved, demand, 112, 0.8)["order_units"].loc[168:]
    assert orders[orders.index % 7 == 5].mean() == pytest.approx(400, rel=0.15)
    assert orders[orders.index % 7 != 5].median() == pytest.approx(204, rel=0.05)


def test_an_item_that_sold_too_few_to_stock_is_tried_and_comes_back(saved):
    means = np.repeat([12, 0.7, 12], [84, 42, 70])
    days = lived(saved, np.random.default_rng(2).poisson(means), 70, 1.3)
    assert (days["order_units"].loc[110:125] == 0).mean() > 0.5
    assert days["order_units"].loc[182:].mean() == pytest.approx(11, abs=3)


def test_an_order_that_follows_a_fall_or_a_sell_out_raises_no_alarm(book):
    fallen = totals(np.repeat([50, 5], [70, 20]))
    capped = totals(np.full(90, 12), item="pie").assign(**{"sold out": 1})
    catalogue = pd.DataFrame({"item": ["pie"], "case size": [12], "cost": [0.5]})
    book.add(sales=pd.concat([fallen, capped]).fillna(0), catalogue=catalogue, given=ONE_DAY)
    orders = book.today(on(90)).orders.set_index("item")
    assert 4 <= orders.at["bun", "order_units"] <= 8 and orders.at["pie", "order_units"] == 24
    assert not orders["warnings"].any()


def never_counted(book, demand, freshest_first, stolen):
    """Each morning's row and the day's sales, for a three-day item in a shop that never counts."""
    book.add(sales=totals(demand[:56]), given=ONE_DAY | {"product.shelf_life": 3})
    rows, shelf = [], [0, 0]
    for day in range(56, len(demand)):
        row = book.today(on(day)).orders.iloc[0]
        shelf, wanted = [row["order_units"] - stolen, *shelf[:2]], demand[day]
        for age in range(3) if freshest_first else (2, 1, 0):
            taken = min(shelf[age], wanted)
            shelf[age], wanted = shelf[age] - taken, wanted - taken
        rows.append({**row, "sold": demand[day] - wanted})
        book.add(sales=totals([demand[day] - wanted], day))
    return pd.DataFrame(rows)


@pytest.mark.slow
@pytest.mark.parametrize(("freshest_first", "stolen"), [(True, 0), (False, 2), (False, 0)])
def test_stock_that_only_the_book_has_does_not_starve_the_shelf(book, freshest_first, stolen):
    demand = np.random.default_rng(3).poisson(30, 112)
    days = never_counted(book, demand, freshest_first, stolen)
    assert days["sold"][-28:].sum() > 0.9 * demand[-28:].sum()
    assert days["forecast"].iloc[-1] == pytest.approx(30, rel=0.15)
    doubted = days["warnings"].str.contains("count it to be sure").sum()
    assert doubted > 2 if freshest_first or stolen else doubted <= 2


def test_a_sold_out_flag_empties_the_books_shelf(book):
    book.add(sales=totals([30] * 56), given=ONE_DAY | {"product.shelf_life": 3})
    book.today(on(56))
    book.add(sales=totals([25], 56, **{"sold out": 1}))
    assert book.today(on(57)).orders.iloc[0]["on_hand"] == 0


def test_a_fall_in_sales_asks_for_a_count_and_an_estimate_is_none(book):
    book.add(sales=totals([30] * 56), given=ONE_DAY | {"product.shelf_life": 3})
    book.today(on(56))
    book.today(on(56), hour=17)
    book.add(sales=totals([15] * 8, 56))
    row = book.today(on(64)).orders.iloc[0]
    assert "fallen while nobody counted" in row["warnings"] and "Never counted" in row["notes"]
    book.add(stock=pd.DataFrame({"item": ["bun"], "expiry": [on(65)], "units": [9]}))
    assert not book.today(on(64)).orders.iloc[0]["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize(("broken", "varies"), [(2, True), (0, True), (0, False)])
def test_a_one_day_item_that_always_comes_short_is_not_starved(book, broken, varies):
    demand = np.random.default_rng(3).poisson(50, 126) if varies else np.full(126, 50)
    book.add(sales=totals(demand[:56]), given=ONE_DAY)
    doubts = 0
    for day in range(56, 126):
        row = book.today(on(day)).orders.iloc[0]
        doubts += "reaches the shelf" in row["warnings"]
        book.add(sales=totals([min(demand[day], row["order_units"] - broken)], day))
    assert row["forecast"] == pytest.approx(50, rel=0.1)
    assert doubts > 10 if broken else doubts <= 1

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sim
from sim.cli.main import main
from tests.dated_shop import as_rows, drawn, true_means

MEANS = true_means("2024-10-07", "2025-06-01", holiday=2)
MEANS[(MEANS.index.day_of_week == 0) | (MEANS.index == "2025-05-01")] = np.nan
UNITS = drawn(MEANS)
ONE_DAY = {"product.shelf_life": 1, "costs.order": 0.8, "costs.waste": 0, "costs.holding": 0}
THREE_DAYS = ONE_DAY | {"product.shelf_life": 3, "supply.lead_time": 1, "markdown.discounts": []}


def replayed(path, days, given, **keys):
    return sim.replay(path, days, given=given, parallel={"workers": 1}, **keys)


def of(found, method, column):
    rows = found.days[found.days["method"] == method]
    return rows.pivot(index="date", columns="item", values=column)


@pytest.fixture(scope="module")
def sales(tmp_path_factory):
    path = tmp_path_factory.mktemp("shop") / "sales.csv"
    as_rows(UNITS).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def one_day(sales):
    return replayed(sales, 84, ONE_DAY, country="FR", sees="demand")


@pytest.fixture(scope="module")
def three_days(sales):
    return replayed(sales, 70, THREE_DAYS, country="FR")


def test_one_day_items_sell_the_lesser_of_the_order_and_the_record(one_day):
    days, recorded = one_day.days, UNITS[-84:].fillna(0).to_numpy()
    assert len(days) == 84 * 3 * 4 and not days["modelled"].any()
    assert np.array_equal(of(one_day, "sellby", "demand"), recorded)
    assert (days["sold"] == np.minimum(days["order_units"], days["demand"])).all()
    assert days["profit"].to_numpy() == pytest.approx(2 * days["sold"] - 0.8 * days["order_units"])
    assert np.array_equal(of(one_day, "hindsight", "order_units"), recorded)
    assert not days.loc[days["closed"], "order_units"].any() and days["closed"].sum() == 13 * 12


def test_the_rules_of_thumb_are_what_they_say(one_day):
    april = slice("2025-04-01", "2025-04-30")
    weeks = np.array([UNITS.shift(7 * back).loc[april].fillna(0) for back in range(1, 5)])
    usual = weeks.mean(axis=0) + 0.2533 * weeks.std(axis=0, ddof=1)
    assert np.array_equal(of(one_day, "same_day_last_week", "order_units").loc[april], weeks[0])
    assert np.abs(of(one_day, "weekday_mean", "order_units").loc[april] - usual).max().max() < 0.51


def test_the_gain_and_its_interval(one_day):
    ours, theirs = (of(one_day, it, "profit") for it in ("sellby", "same_day_last_week"))
    weekly = (ours - theirs).to_numpy().reshape(12, -1).sum(axis=1)
    row = one_day.totals.set_index("method").loc["same_day_last_week"]
    interval = np.array(stats.ttest_1samp(weekly, 0).confidence_interval()) * 12
    assert [row["gain_low"], row["gain_high"]] == pytest.approx(interval)
    assert row["gain_low"] > 0 and len(one_day.summary) == 3 * 4


def test_the_rules_of_thumb_learn_from_their_own_sales_too(sales):
    found, may = replayed(sales, 28, ONE_DAY), slice("2025-05-13", "2025-05-18")
    orders, sold = (of(found, "same_day_last_week", it) for it in ("order_units", "sold"))
    assert np.array_equal(orders.loc[may], sold.shift(7).loc[may])
    assert (sold.shift(7).loc[may].to_numpy() < UNITS.shift(7).loc[may].to_numpy()).any()


def test_longer_lives_keep_every_unit_as_a_store_written_apart_does(three_days):
    came, demand = (of(three_days, "sellby", it).to_numpy() for it in ("delivered", "demand"))
    stock, sold, wasted = np.zeros((3, 3)), [], []
    for delivery, wanted in zip(came, demand, strict=True):
        stock = np.vstack([stock[1:], delivery])
        taken = np.diff(np.minimum(stock.cumsum(axis=0), wanted), axis=0, prepend=0)
        stock -= taken
        sold.append(taken.sum(axis=0))
        wasted.append(stock[0])
    assert np.array_equal(of(three_days, "sellby", "sold"), sold)
    assert np.array_equal(of(three_days, "sellby", "wasted"), wasted)
    earned = three_days.totals.set_index("method")["earned"]
    assert earned["hindsight"] > earned["sellby"] > earned["weekday_mean"]


def test_nobody_orders_while_closed_and_the_first_day_back_is_stocked(three_days):
    days = three_days.days[three_days.days["date"] > "2025-03-25"]
    assert not days.loc[days["closed"], "order_units"].any()
    assert (of(three_days, "sellby", "delivered").loc["2025-04-01"::7, "a"] > 0).all()


def earlier_days(found, date):
    """Every column up to the eve of `date`, and that morning's orders and forecast."""
    days = found.days[found.days["method"] != "hindsight"].reset_index(drop=True)
    morning = days.loc[days["date"] == date, ["order_units", "mean", "q10", "q50", "q90"]]
    return [it.to_numpy().tolist() for it in (days[days["date"] < date], morning)]


def test_changing_later_sales_changes_no_earlier_order(three_days, saved):
    rows = as_rows(UNITS)
    later = rows["date"] >= "2025-04-16"
    rows.loc[later, ["units", "price"]] *= [3, 1.5]
    new_item = rows[later & (rows["item"] == "a")].assign(item="0 new")
    rows = pd.concat([rows[~later | (rows["item"] != "c")], new_item])
    changed = replayed(saved(rows), 70, THREE_DAYS, country="FR")
    assert earlier_days(changed, "2025-04-16") == earlier_days(three_days, "2025-04-16")
    assert earlier_days(changed, "2025-04-17") != earlier_days(three_days, "2025-04-17")
    assert "These join the replay after their first sale: 0 new." in changed.notes


@pytest.mark.parametrize("dropped", [[], ["Reduced"], ["Reduced", "Time"]])
@pytest.mark.slow
def test_nor_does_it_where_stock_outs_and_markdowns_are_corrected_for(till, saved, dropped):
    lines, given = (
        till.drop(columns=dropped),
        {"product.shelf_life": 2, "markdown.discounts": [0.4]},
    )
    later = lines["Date"] >= "2025-02-08"
    changed = lines[~later | (lines.index % 3 > 0)].copy()
    changed.loc[later, "Unit price"] *= 0.7
    before, after = (replayed(saved(each), 21, given) for each in (lines, changed))
    assert before.days["modelled"].any()
    assert earlier_days(before, "2025-02-08") == earlier_days(after, "2025-02-08")


def test_a_true_forecast_of_your_own_matches_hindsight(sales, saved):
    rows = as_rows(UNITS).rename(columns={"units": "mean"})
    rows = rows.assign(q10=rows["mean"], q90=rows["mean"])
    found = replayed(sales, 28, ONE_DAY, forecast=saved(rows))
    assert of(found, "sellby", "profit").equals(of(found, "hindsight", "profit"))


@pytest.mark.parametrize(("header", "arrives"), [("Ordered", 1), ("Delivered", 0)])
def test_the_shops_own_orders_are_lived_too(sales, saved, header, arrives):
    orders = as_rows(UNITS[["a", "b"]]).drop(columns="price").rename(columns={"units": header})
    given = ONE_DAY | {"supply.lead_time": 1}
    found = replayed(sales, 28, given, orders=saved(orders))
    expected = UNITS[["a", "b"]].dropna().shift(arrives).reindex(UNITS.index).fillna(0)[-26:]
    assert np.array_equal(of(found, "own_orders", "delivered")[2:], expected)
    assert "without any: c." in found.notes[0]
    with pytest.raises(sim.InputError, match="or days=13"):
        replayed(sales, 28, given, orders=saved(orders[orders["date"] >= "2025-05-20"]))


def test_a_one_day_item_is_recounted_only_when_discounts_are_given(sales, one_day):
    thrifty = {"markdown.discounts": [0.3, 0.5], "customers.base_utility": -2}
    found = replayed(sales, 84, ONE_DAY | thrifty, country="FR", sees="demand")
    marked = found.days[found.days["sold_marked"] > 0]
    assert set(marked["method"]) == {"sellby"} and not one_day.days["sold_marked"].any()
    takings = 2 * (marked["sold"] - marked["discount"] * marked["sold_marked"])
    assert marked["profit"].to_numpy() == pytest.approx(takings - 0.8 * marked["order_units"])
    assert (found.days["sold"] + found.days["wasted"] == found.days["delivered"]).all()
    assert found.totals["wasted"][0] < one_day.totals["wasted"][0]


def test_a_short_saturday_is_no_sell_out_and_weekly_totals_are_no_days():
    cases = Path(__file__).parents[1] / "cases"
    days = replayed(cases / "hours-half-day-saturday.csv", 60, ONE_DAY).days
    assert days["demand"].sum() == pytest.approx(days["recorded"].sum(), rel=0.01)
    found = replayed(cases / "one-store-weekly.csv", 70, ONE_DAY)
    assert "Village" not in set(found.days["store"]) and "weekly totals" in found.notes[0]


def test_goods_by_weight_sell_the_recorded_weight(saved):
    rows = as_rows(UNITS[["a"]][-70:]).assign(units=lambda it: (it["units"] * 0.137).round(3))
    days = replayed(saved(rows), 14, ONE_DAY).days
    assert (
        days["demand"].to_numpy() == pytest.approx(days["recorded"]) and not days["modelled"].any()
    )
    assert days["sold"].to_numpy() == pytest.approx(np.minimum(days["demand"], days["delivered"]))
    assert days["profit"].to_numpy() == pytest.approx(2 * days["sold"] - 0.8 * days["order_units"])
    assert days["sold"].sum() > 0.85 * days["demand"].sum()


def daily(units, **columns):
    dates = pd.date_range("2025-01-06", periods=len(units))
    return pd.DataFrame({"date": dates, "item": "bun", "units": units, "price": 2.0} | columns)


def earned(found):
    return found.totals.set_index("method")["earned"]


def test_days_without_a_sale_are_no_closures_that_were_known_beforehand(saved):
    random = np.random.default_rng(0)
    rows = daily(random.poisson(10, 280) * (random.random(280) < 0.6))
    absent, zeros = (replayed(saved(it), 140, ONE_DAY) for it in (rows[rows["units"] > 0], rows))
    assert not absent.days["closed"].any() and (absent.days["demand"] == 0).mean() > 0.3
    assert earned(absent)["sellby"] < 0.3 * earned(absent)["hindsight"]
    assert earned(absent)["sellby"] == pytest.approx(earned(zeros)["sellby"], abs=40)


def test_a_promotion_is_served_as_the_till_recorded_it(saved):
    promoted = np.arange(140) % 10 == 9
    found = replayed(
        saved(daily(np.where(promoted, 42, 30), price=np.where(promoted, 1.5, 2))), 40, ONE_DAY
    )
    days = found.days[(found.days["method"] == "hindsight") & (found.days["recorded"] == 42)]
    assert days[["demand", "sold", "wasted", "price"]].drop_duplicates().values.tolist() == [
        [42, 42, 0, 1.5]
    ]
    assert days["profit"].tolist() == pytest.approx([42 * (1.5 - 0.8)] * 4)


def test_a_shop_that_sells_its_leftovers_at_half_price_wastes_nothing(saved):
    regular = np.random.default_rng(0).poisson(30, 140).clip(0, 40)
    rows = pd.concat([daily(regular), daily(40 - regular, price=1.0)])
    orders = saved(
        daily(np.full(140, 40)).drop(columns="price").rename(columns={"units": "delivered"}),
        "o.csv",
    )
    own = replayed(saved(rows[rows["units"] > 0]), 42, ONE_DAY, orders=orders).totals.iloc[-1]
    assert (own["method"], own["wasted"], own["sold"]) == ("own_orders", 0, 40 * 42)
    assert own["earned"] == pytest.approx((regular[-42:] + 40 - 0.8 * 40).sum())


def test_days_that_the_orders_file_lacks_are_left_out_of_the_comparison(saved):
    sold = np.random.default_rng(0).poisson(30, 140).clip(0, 32)
    sales, orders = saved(daily(sold)), daily(np.full(140, 32)).drop(columns="price")
    gaps = (np.arange(140) % 7 == 3) & (np.arange(140) > 60)
    whole, part = (
        replayed(sales, 84, ONE_DAY, orders=saved(it, "o.csv")) for it in (orders, orders[~gaps])
    )
    gains = of(whole, "own_orders", "gain")["bun"]
    assert part.totals["gain"].iloc[-1] == pytest.approx(gains[~gaps[-84:]].sum())
    assert any(f"no row for {gaps.sum()} of" in note for note in part.notes)
    assert not any("no row" in note for note in whole.notes)


def test_too_few_days(saved):
    with pytest.raises(sim.InputError, match="needs 7 days"):
        replayed(saved(as_rows(UNITS[-6:])), 140, ONE_DAY)
    assert (
        "the last 13 are replayed" in replayed(saved(as_rows(UNITS[-21:])), 140, ONE_DAY).notes[0]
    )
    with pytest.raises(sim.InputError, match="days must be"):
        replayed("any.csv", 0, ONE_DAY)


@pytest.mark.parametrize("command", ["forecast", "replay"])
def test_the_commands_keep_names_as_text_and_rebuild_their_reports(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sim.report.kit.page._png", lambda figure: b"")
    names = {"a": "=1+1", "b": "<script>{x}", "c": "007"}
    as_rows(UNITS[-42:].rename(columns=names)).to_csv("sales.csv", index=False)
    Path("events.csv").write_text("date,event\n2025-05-28,<b>Fête\n2025-06-04,<b>Fête\n", "utf-8")
    line = [command, "sales=sales.csv", "days=21", "country=NO", "events=events.csv"]
    assert main([*line, "hydra.run.dir=out"]) == 0
    table, page = pd.read_csv(f"out/{command}.csv", dtype=str), Path("out/report.html")
    assert set(table["item"]) == {"'=1+1", "<script>{x}", "007"} and "<b>Fête" in set(
        table["reason"]
    )
    before = page.read_text()
    assert "<script>" not in before and "<b>" not in before
    assert all(name in html.unescape(before) for name in names.values())
    page.unlink()
    assert main(["report", "out"]) == 0 and page.read_text() == before

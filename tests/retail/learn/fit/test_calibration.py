import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from benchmarks.backtest import backtest
from benchmarks.recovery import recover
from sim import InputError
from sim.config.scenario_files import load_scenario
from sim.model.choice import choice_chances
from sim.model.shelves import NO_AGE, tastes
from sim.retail.learn.calibrate.calibration import calibrate
from sim.retail.learn.fit import crowds
from sim.retail.synthetic import Habit, product, till_lines

YEAR = pd.date_range("2025-01-06", periods=364)


def only(found):
    return found.items.iloc[0], next(iter(found.scenarios.values()))


def daily(units, **more):
    return pd.DataFrame({"date": YEAR[: len(units)], "units": units, **more})


def test_the_counting_law_is_scipys():
    sold, mean = np.arange(30.0), np.full(30, 7.0)
    law = stats.nbinom(7 / 1.5, 1 / 2.5)
    assert crowds.log_chance(sold, mean, 1.5) == pytest.approx(law.logpmf(sold))
    assert crowds.at_least(sold, mean, 1.5) == pytest.approx(law.sf(sold - 1))
    assert [crowds.quantiles(mean, 1.5, q)[0] for q in (0.1, 0.9)] == law.ppf([0.1, 0.9]).tolist()


def test_level_weekdays_dispersion_and_a_closed_day(saved):
    means = np.array([20, 20, 20, 20, 30, 40, 0])
    units = np.random.default_rng(0).negative_binomial(np.tile(means, 52) / 2 + 1e-9, 1 / 3)
    row, scenario = only(calibrate(saved(daily(units)[YEAR.day_of_week < 6])))
    buys = row["current_daily_demand"] / np.mean(scenario.customers.arrivals[:6])
    assert np.array(scenario.customers.arrivals) * buys == pytest.approx(means, rel=0.13)
    assert row["dispersion"] == pytest.approx(3, abs=0.5)
    assert row["days"] == 312


def test_recent_weeks_count_most(saved):
    units = np.random.default_rng(1).poisson([10] * 329 + [30] * 35)
    assert only(calibrate(saved(daily(units))))[0]["current_daily_demand"] == pytest.approx(
        30, abs=3
    )


def test_a_few_bulk_buyers_add_only_their_own_units(saved):
    lines = till_lines(product(2, 3.0, 1.2, 22), Habit(cover=1.9), 200, seed=1)
    plain, _ = only(calibrate(saved(lines), given={"product.shelf_life": 2}))
    lines.loc[lines.sample(12, random_state=1).index, "Qty"] = 24
    row, _ = only(calibrate(saved(lines), given={"product.shelf_life": 2}))
    more = 12 * 23 / 200
    assert row["current_daily_demand"] == pytest.approx(plain["current_daily_demand"] + more, abs=1)
    assert row["markdown_lift"] < 2 * plain["markdown_lift"]


def test_a_spell_off_the_shelf_is_no_fall_in_demand(saved):
    units = np.random.default_rng(2).poisson([12] * 100 + [0] * 60 + [12] * 10)
    row, _ = only(calibrate(saved(daily(units))))
    assert row["current_daily_demand"] == pytest.approx(12, abs=1.2)
    assert (row["days"], row["fitted_days"]) == (170, 110)


def test_a_slow_seller_keeps_the_days_that_have_no_row(saved):
    sales = daily(np.random.default_rng(3).poisson(0.7, 364))
    row, _ = only(calibrate(saved(sales[sales["units"] > 0])))
    assert row["mean_daily_units"] > 1.3
    assert row["current_daily_demand"] == pytest.approx(0.7, abs=0.15)


def test_flagged_days_reveal_hidden_demand(saved):
    demand = np.random.default_rng(4).negative_binomial(20, 0.5, 364)
    row, _ = only(calibrate(saved(daily(np.minimum(demand, 19), stockout=demand >= 19))))
    assert row["mean_daily_units"] < 17.5
    assert row["current_daily_demand"] == pytest.approx(20, abs=1.2)
    assert row["dispersion"] == pytest.approx(2, abs=0.5)


def test_flagged_hours_reveal_hidden_demand(saved):
    random, hours = np.random.default_rng(5), np.arange(8, 20)
    out = hours >= random.integers(12, 26, (120, 1))
    units = random.poisson(np.where(hours < 16, 1.0, 3.0), out.shape) * ~out
    rows = {"date": YEAR[:120].repeat(12), "hour": np.tile(hours, 120)}
    found = calibrate(saved(pd.DataFrame(rows | {"units": units.ravel(), "oos": out.ravel()})))
    row, scenario = only(found)
    assert row["current_daily_demand"] == pytest.approx(20, abs=1.3)
    assert sum(scenario.store.footfall[-4:]) == pytest.approx(0.6, abs=0.04)


def test_markdowns_on_slow_evenings_do_not_bias_their_lift(saved):
    truth = product(1, 4.0, 2.0, 60).replace({"markdown.discounts": [0.3]})
    lines = till_lines(truth, Habit(cover=1.2, patience=1.5), 364, seed=0)
    chances = choice_chances(tastes(truth), [0.3])[0]
    lift = chances[NO_AGE, 0, 1] / chances[0, NO_AGE, 0] - 1
    by_day = (
        lines.assign(marked=lines["Reduced"] == "yes")
        .groupby("Date")["marked"]
        .agg(["any", "size"])
    )
    naive = by_day["size"][by_day["any"]].mean() / by_day["size"][~by_day["any"]].mean() - 1
    row, scenario = only(calibrate(saved(lines), given={"product.shelf_life": 1}))
    assert naive < lift - 0.15
    assert row["markdown_lift"] == pytest.approx(lift, abs=0.1)
    demand = np.mean(truth.customers.arrivals) * chances[0, NO_AGE, 0]
    assert row["current_daily_demand"] == pytest.approx(demand, rel=0.05)
    assert scenario.markdown.review_hours == (17,)
    assert scenario.markdown.discounts == (0.3,)


def test_a_slow_day_is_not_blamed_on_its_markdown(saved):
    """Here the crowd is the same all day, and a quiet morning brings on a sticker worth +50%."""
    random, rows = np.random.default_rng(6), []
    for date, crowd in zip(YEAR, random.gamma(8, 3 / 8, 364), strict=True):
        morning = random.poisson(crowd, 6)
        marked = morning.sum() < 16
        evening = random.poisson(crowd * (1.5 if marked else 1), 6)
        rows += [(date, 8 + h, n, 4, 0) for h, n in enumerate(morning)]
        rows += [
            (date, 14 + h, n, 2.4 if marked else 4, int(marked)) for h, n in enumerate(evening)
        ]
    sales = pd.DataFrame(rows, columns=["date", "hour", "units", "price", "markdown"])
    naive = sales[sales["hour"] >= 14].groupby("markdown")["units"].mean()
    row, _ = only(calibrate(saved(sales), given={"product.shelf_life": 1}))
    assert naive[1] / naive[0] < 1.1
    assert row["markdown_lift"] == pytest.approx(0.5, abs=0.2)


@pytest.mark.slow
def test_advice_from_till_lines_is_nearly_optimal():
    # The seeds of one-day and two-day lives, which solve quickly. The benchmark has all three.
    shares = [recover(seed)["calibrated"] for seed in (0, 1, 3, 4, 6, 9, 10, 12, 13, 15)]
    assert np.mean(shares) >= 0.97
    assert max(shares) <= 1.001


def test_each_value_says_where_it_came_from(till, saved, tmp_path):
    catalogue = saved("SKU;Shelf life (days);Cost;Order days\n123;2;600,50;Mon-Wed, Fri\n", "c.csv")
    given = {"product.shelf_life": 4, "customers.mu": 0.7}
    found = calibrate(saved(till), catalogue, given)
    found.write(tmp_path)
    for row in found.items.itertuples():
        assert load_scenario(tmp_path / "scenarios" / row.scenario) == found.scenarios["", row.item]
    listed, other = found.scenarios.values()
    assert (listed.product.shelf_life, listed.costs.order, other.product.shelf_life) == (
        2,
        600.5,
        4,
    )
    assert listed.supply.order_days == (0, 1, 2, 4)
    assert (other.customers.mu, other.horizon, other.objective.name) == (0.7, None, "net_profit")
    text = found.yaml["00123.yaml"]
    assert yaml.safe_load(text)["format_version"] == 1
    values = [line for line in text.splitlines()[6:] if not line.endswith(":")]
    values = [line for line in values if not ("steps: " in line and "# fitted:" in line)]
    assert all(any(f"# {s}" in line for s in ("fitted ±", "given", "assumed")) for line in values)
    assert "shelf_life: 2  # given" in text and "lead_time: 0  # assumed" in text
    assert ["unit cost assumed" in each for each in found.items["warnings"]] == [False, True]


def test_capacity_follows_the_item(saved):
    for mean in (3, 300):
        units = np.random.default_rng(mean).poisson(mean, 60)
        _, scenario = only(calibrate(saved(daily(units)), given={"supply.case_size": 6}))
        assert stats.poisson.ppf(0.99, mean) <= scenario.supply.capacity <= 1.6 * mean + 12
        assert scenario.supply.capacity % 6 == 0


def test_one_bad_item_never_stops_the_rest(till, saved):
    new = till.tail(1).assign(Item="new")
    returned = till.tail(1).assign(Item="returned", Qty=-1)
    catalogue = saved("item,shelf life\n00123,soon\n", "catalogue.csv")
    status = calibrate(saved(pd.concat([till, new, returned])), catalogue).items["status"].tolist()
    assert "catalogue.csv, row 2, column shelf life: 'soon' is not a number" in status[0]
    assert status[1] == "ok"
    assert "needs 7 days" in status[2] and "no sales" in status[3]


def test_only_and_workers_change_no_result(till, saved):
    path = saved(pd.concat([till.assign(Store=store) for store in ("a", "b")]))
    alone = calibrate(path, parallel={"workers": 1})
    assert calibrate(path, parallel={"workers": 2}).yaml == alone.yaml
    one = calibrate(path, only={"item": 123, "store": "B"})
    assert one.yaml == {"b_00123.yaml": alone.yaml["b_00123.yaml"]}
    with pytest.raises(InputError, match="only.item=00132 matches no item. Did you mean 00123"):
        calibrate(path, only={"item": "00132"})
    with pytest.raises(InputError, match="product.shelf_life"):
        calibrate(path, given={"product.shelf_life": 0})


@pytest.mark.slow
def test_the_lettuce(shared):
    path = shared / "data" / "lettuce-till.xlsx"
    found = calibrate(path, given={"product.shelf_life": 1})
    row, scenario = only(found)
    assert (row["item"], row["days"], row["units"]) == ("102900011030097", 410, 8848)
    assert row["mean_daily_units"] == pytest.approx(21.5805, abs=5e-5)
    assert row["variance_daily_units"] == pytest.approx(280.0925, abs=5e-5)
    assert row["markdown_share"] == pytest.approx(0.2309, abs=5e-5)
    assert row["mean_discount"] == pytest.approx(0.344, abs=5e-4)
    assert np.argmax(scenario.customers.arrivals) == 5
    assert 18 <= scenario.markdown.review_hours[0] <= 20
    assert [(step.days_left, step.from_hour) for step in scenario.practice.steps] == [(0, 19)]
    early, late = (
        hours.sum(numeric_only=True)
        for _, hours in found.hourly.groupby(found.hourly["hour"] >= 19)
    )
    assert early["fitted_markdown"] < 0.1 * early["fitted_regular"]
    assert late["fitted_markdown"] > late["fitted_regular"]
    assert late["fitted_markdown"] == pytest.approx(late["markdown"], rel=0.05)
    scores = backtest(path, every=6)
    assert 0.7 <= scores["coverage_80"]["sellby"] <= 0.9
    assert scores["pinball_loss"]["sellby"] < scores["pinball_loss"]["poisson"]


def test_the_hourly_file(shared):
    items = calibrate(shared / "data" / "freshretailnet-hourly.csv").items.set_index("item")
    facts = ["units", "mean_daily_units", "variance_daily_units"]
    assert items.loc["215", facts].tolist() == pytest.approx([269.4, 2.9933, 1.9152], abs=5e-5)
    assert items.loc["117", facts].tolist() == pytest.approx([432.9, 4.81, 2.747], abs=5e-4)
    assert items.loc["117", "markdown_share"] == 0
    assert items.loc["215", "fitted_daily_demand"] == pytest.approx(3.97, abs=0.4)

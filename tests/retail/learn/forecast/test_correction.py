import numpy as np
import pandas as pd
import pytest

import sim
from sim.retail.learn import correction
from sim.retail.learn.fit.history import items_before, items_of
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.settings import Forecasting
from sim.retail.learn.item import learnt_from
from sim.retail.read.sales import read_sales
from sim.retail.settings import Only
from tests.dated_shop import day, drawn, true_means

MEANS = true_means("2025-01-06", "2025-05-25", [40])
WANTED = drawn(MEANS)["a"]
STOCK = np.where(np.arange(len(WANTED)) % 3 == 0, 20, 500)  # Every third day is short.


def till_lines():
    random, rows = np.random.default_rng(0), []
    for (date, wanted), stock in zip(WANTED.items(), STOCK, strict=True):
        seconds = np.sort(random.integers(8 * 3600, 18 * 3600, wanted))[:stock]
        rows += list(date + pd.to_timedelta(seconds, "s"))
    return pd.DataFrame({"timestamp": rows, "qty": 1, "price": 2.0})


def flagged_days():
    columns = {"units": np.minimum(WANTED, STOCK), "sold out": (WANTED >= STOCK) * 1}
    return pd.DataFrame(columns).rename_axis("date").reset_index()


def cut_prices():
    cut = np.arange(len(WANTED)) % 5 == 0
    columns = {"units": (WANTED * (1 + 0.5 * cut)).round(), "price": np.where(cut, 1.4, 2)}
    return pd.DataFrame(columns).rename_axis("date").reset_index()


def completed(demand):
    return Forecaster([demand], Forecasting()).ahead(demand.days[-1] + 1, 1)[0].past


@pytest.mark.parametrize("sales", [till_lines, flagged_days, cut_prices])
def test_demand_is_what_a_full_shelf_would_sell_at_the_regular_price(saved, sales):
    path, true = saved(sales()), WANTED[-56:].sum()
    item = next(items_of(read_sales(path), Only())[1])
    whole, cut = learnt_from(item, {"product.shelf_life": 1}).demand, day(WANTED.index[-56])
    assert abs(whole.sold[-56:].sum() / true - 1) > 0.09
    assert completed(whole)[-56:].sum() == pytest.approx(true, rel=0.05)
    # The same days again, as they would be added morning by morning to an earlier fit.
    earlier = items_before({item.label: item.lines}, cut, False)[item.label]
    added = correction.extended(
        learnt_from(earlier, {"product.shelf_life": 1}).demand, item.lines, cut
    )
    assert added.days[-1] == day("2025-05-25") and np.array_equal(added.sold, whole.sold)
    assert completed(added)[-56:].sum() == pytest.approx(true, rel=0.05)
    untouched = whole.sold == WANTED.to_numpy()
    assert np.mean(np.isclose(completed(added), added.sold)[-56:][untouched[-56:]]) > 0.9
    assert sim.forecast(path, 7).days["mean"].sum() == pytest.approx(280, rel=0.1)


def test_goods_by_weight_are_forecast_in_the_files_unit(saved):
    kilograms = (WANTED * 0.015).rename("units").rename_axis("date").reset_index()
    days = sim.forecast(saved(kilograms), 7).days
    assert days["mean"].sum() == pytest.approx(280 * 0.015, rel=0.1)
    assert (days["q10"] > 0.5 * days["mean"]).all() and (days["q90"] < 1.6 * days["mean"]).all()

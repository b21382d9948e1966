"""A shop's events, its own forecast, and its country."""

import numpy as np
import pandas as pd
import pytest

import sim
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.public_holidays import place_of, public_holidays
from sim.retail.learn.forecast.settings import Forecasting
from tests.dated_shop import day, demands, drawn, true_means

MEANS = true_means("2025-01-06", "2025-06-08", (60, 25))
UNITS, MONDAY = drawn(MEANS[:-7]), day("2025-06-02")


def week(units=UNITS, **keys):
    forecaster = Forecaster(demands(units), Forecasting.among(keys))
    return forecaster.ahead(MONDAY, 7), forecaster


@pytest.mark.parametrize(
    ("typed", "place"),
    [("fr", ("FR", None)), ("de_bw", ("DE", "BW")), ("United Kingdom", ("GB", "ENG"))],
)
def test_a_country_as_people_type_it(typed, place):
    assert place_of(typed) == place


@pytest.mark.parametrize(
    ("typed", "said"), [("Frnace", "Did you mean FR"), ("XX", "two-letter"), ("DE-XX", "BW, BY")]
)
def test_an_unknown_country_is_refused_before_the_sales_are_read(typed, said):
    with pytest.raises(sim.InputError, match=said):
        sim.forecast("no such file.csv", country=typed)


def test_britain_has_easter_monday():
    assert public_holidays("GB", MONDAY, MONDAY).names[day("2025-04-21")] == "Easter Monday"


def test_an_event_is_learnt_from_its_earlier_dates(saved):
    markets = pd.date_range("2025-01-15", "2025-06-04", freq="28D")
    means = MEANS.mul(np.where(MEANS.index.isin(markets), 2, 1), axis=0)
    events = saved(pd.DataFrame({"Datum": markets.strftime("%d.%m.%Y"), "Event": "Market"}))
    found = week(drawn(means[:-7]), events=events)[0][0]
    assert found.mean == pytest.approx(means["a"][-7:].to_numpy(), rel=0.2)
    assert found.reason.tolist() == ["", "", "Market", "", "", "", ""]


@pytest.mark.parametrize("effect", ["factor\n1.8", "uplift\n80%", "factor\n+80%", "uplift\n0.8"])
def test_a_stated_effect_moves_its_own_item_and_days(saved, effect):
    header, value = effect.split()
    events = saved(f"from,to,item,name,{header}\n2025-06-03,2025-06-04,B,Tasting,{value}\n")
    (a, b), (plain_a, plain_b) = week(events=events)[0], week()[0]
    assert b.mean / plain_b.mean == pytest.approx([1, 1.8, 1.8, 1, 1, 1, 1], rel=0.1)
    assert a.mean == pytest.approx(plain_a.mean, rel=0.02)


def test_a_promotion_keeps_what_its_price_added(saved):
    offers = pd.date_range("2025-01-15", "2025-06-04", freq="28D")
    every = demands(UNITS)
    every[0].sold[:] *= 1 + UNITS.index.isin(offers)
    events = saved(pd.DataFrame({"date": offers, "item": "a", "type": "promotion"}))
    found = Forecaster(every, Forecasting.among({"events": events})).ahead(MONDAY, 7)[0]
    assert found.mean[2] == pytest.approx(2 * MEANS["a"].iloc[-5], rel=0.2)


@pytest.mark.parametrize(
    ("text", "closed"),
    [
        ("date,event\n2025-06-04,Closed\n", True),
        ("date,name,closed\n2025-06-04,Stocktake,yes\n2025-06-05,Fair,\n", True),
        ("Date;Name;Type\n4 June 2025;Refit;closure\n", True),
        ("date,event,factor\n2025-06-04,Refit,0\n", True),
        ("date,event\n2025-06-04,Closed early\n", False),
        ("date,event\n2025-06-04,Road closed\n", False),
        ("date,event,store\n2025-06-04,Closed,all\n", True),
    ],
)
def test_closures_as_shops_write_them(saved, text, closed):
    found = week(events=saved(text))[0][0]
    assert found.closed.tolist() == [False, False, closed, *[False] * 4]
    assert (found.mean[2] == 0) == closed


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("date,event\n2025-06-04,Fair\n2025-02-30,Fair\n", "row 3, column date: '2025-02-30'"),
        ("date,end,event\n2025-06-04,2025-06-01,Fair\n", "row 2, column end.*before"),
        ("date,closed\n2025-06-04,perhaps\n", "row 2.*yes or no"),
        ("date,event,factor\n2025-06-04,Fair,-2\n", "row 2, column factor"),
        ("event,who\nFair,us\n", "no date column"),
    ],
)
def test_a_bad_event_is_named_by_its_row(saved, text, said):
    with pytest.raises(sim.InputError, match=said):
        week(events=saved(text))


def theirs(days=7, **columns):
    return pd.DataFrame({"ds": pd.date_range("2025-06-02", periods=days), **columns})


@pytest.mark.parametrize(
    ("columns", "bounds"),
    [
        ({"item": "a", "mean": 100, "q10": 70, "q50": 100, "q90": 140}, (70, 140)),
        ({"item": "a", "trend": 3, "yhat_lower": 80, "yhat_upper": 120, "yhat": 100}, (80, 120)),
        ({"unique_id": "A", "ETS": 100, "ETS-lo-80": -5, "ETS-hi-80": 205}, (0, 205)),
        ({"unique_id": "a", "ETS": 100, "ETS-lo-95": 80.4, "ETS-hi-95": 119.6}, (87.18, 112.82)),
    ],
    ids=["ours", "prophet", "nixtla", "nixtla at 95%"],
)
def test_a_users_forecast_replaces_ours(saved, columns, bounds):
    (a, b), forecaster = week(forecast=saved(theirs(**columns)))
    assert a.mean == pytest.approx(100)
    assert a.quantiles[0, [spread.Q10, spread.Q90]] == pytest.approx(bounds, abs=0.01)
    assert b.mean == pytest.approx(week()[0][1].mean)
    assert forecaster.notes == ["Not in your forecast, so Sellby's own is used: b."]


def test_a_forecast_without_bounds_borrows_our_spread_and_ends_with_a_note(saved):
    (found,), forecaster = week(UNITS[["a"]], forecast=saved(theirs(3, yhat=200)))
    assert found.mean.tolist() == [200] * 3 + week(UNITS[["a"]])[0][0].mean[3:].tolist()
    assert 140 < found.quantiles[0, spread.Q10] < 180 and 220 < found.quantiles[0, spread.Q90] < 260
    assert "ends on 2025-06-04" in forecaster.notes[0]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (theirs(yhat=[5, 5, -1, 5, 5, 5, 5]), "row 4, column yhat: '-1' is negative"),
        (theirs(yhat=[5, 5, None, 5, 5, 5, 5]), "row 4, column yhat.*gap"),
        (theirs(yhat=5).drop(index=2), "row 4.*no forecast for 2025-06-04"),
        (theirs(yhat=5).iloc[[0, 1, 1]], "row 4.*twice"),
        (theirs(mean=5, q10=9, q90=7), "row 2, column q90.*below"),
        (theirs(mean=5, q10=-1, q90=7), "row 2, column q10.*negative"),
        (theirs(ETS=5, ARIMA=6), "forecast_columns.mean=NAME"),
        (theirs(yhat=5, item="z"), "none of the items"),
    ],
)
def test_a_bad_forecast_is_named_by_its_row(saved, table, said):
    with pytest.raises(sim.InputError, match=said):
        week(UNITS[["a"]], forecast=saved(table))


def test_a_forecast_may_leave_out_the_days_that_are_closed(saved):
    units = UNITS[["a"]][UNITS.index.day_of_week != 2]
    found = week(units, forecast=saved(theirs(yhat=5).drop(index=2)))[0][0]
    assert found.mean.tolist() == [5, 5, 0, 5, 5, 5, 5]

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.demand import from_frame, to_frame
from sim.retail.learn.forecast.forecaster import Forecast, Forecaster
from sim.retail.learn.forecast.settings import Forecasting
from tests.dated_shop import FRENCH, day, demands, drawn, true_means

FRANCE = Forecasting(country="FR")


def ahead(units, days, keys=FRANCE):
    return Forecaster(demands(units), keys).ahead(day(units.index[-1]) + 1, days)


@pytest.fixture(scope="module")
def year():
    """The truth, the sales and each morning's forecasts, in a shop's third year."""
    means = true_means("2022-01-01", "2024-12-31", holiday=2.2, season=0.7)
    units, mornings = drawn(means), np.arange(day("2024-01-01"), day("2025-01-01"))
    every, forecaster, days = demands(units), Forecaster(demands(units), FRANCE), []
    for today in mornings.tolist():
        forecaster.demands = [each.between(-np.inf, today) for each in every]
        days.append([each[:7] for each in forecaster.ahead(today, 15)])
    found = [Forecast(*map(np.array, zip(*item, strict=True))) for item in zip(*days, strict=True)]
    return means.loc["2024"], units, found


@pytest.mark.slow
def test_the_mean_follows_weekdays_seasons_and_holidays(year):
    means, _, found = year
    ours, holiday = (
        np.array([it.mean[:, 0] for it in found]).T,
        [it in FRENCH for it in means.index],
    )
    assert np.abs(ours / means - 1).to_numpy().mean() < 0.08
    assert ours[holiday].sum() == pytest.approx(means[holiday].to_numpy().sum(), rel=0.1)
    assert found[0].reason[day("2024-07-14") - day("2024-01-01"), 0] == "National Day"


def test_the_summer_is_seen_coming(year):
    means, _, found = year
    then = found[0].mean[day("2024-07-15") - day("2024-01-01"), 8:15].sum()
    now = means.loc["2024-07-08":"2024-07-13", "a"].mean() * 7
    assert then == pytest.approx(means.loc["2024-07-23":"2024-07-29", "a"].sum(), rel=0.15)
    assert then > 1.3 * now


@pytest.mark.parametrize("days_ahead", [0, 7, 14])
def test_the_range_holds_eight_days_in_ten(year, days_ahead):
    _, units, found = year
    quantiles = np.array([it.quantiles[: 366 - days_ahead, days_ahead] for it in found])
    sold = units.loc["2024"].to_numpy().T[:, days_ahead:]
    inside = (quantiles[..., spread.Q10] <= sold) & (sold <= quantiles[..., spread.Q90])
    assert 0.75 < inside.mean() < 0.85


def test_spread_grows_with_the_days_ahead(year):
    quantiles = year[2][0].quantiles
    width = (quantiles[..., spread.Q90] - quantiles[..., spread.Q10]).mean(axis=0)
    assert width[0] < width[7] < width[14]


def test_a_lesson_that_was_kept_gives_the_forecast_that_a_new_one_would(year):
    _, units, found = year
    alone, at = ahead(units.loc[:"2024-04-27"], 15), day("2024-04-28") - day("2024-01-01")
    for ours, theirs in zip(found, alone, strict=True):
        assert ours.quantiles[at] == pytest.approx(theirs.quantiles, rel=1e-9)


def test_a_rising_level_is_carried_forward():
    means = true_means("2025-01-06", "2025-06-15", [300])
    means = means.mul(1.01 ** np.arange(len(means)), axis=0)
    found = ahead(drawn(means[:-14]), 14, Forecasting())[0]
    assert found.mean[7:].sum() > 1.015 * found.mean[:7].sum()
    assert found.mean.sum() == pytest.approx(means[-14:]["a"].sum(), rel=0.08)


@pytest.mark.parametrize("across", ["items", "stores"])
def test_a_new_item_learns_the_holiday_from_the_others(across):
    means = true_means("2023-01-01", "2025-07-14", (80, 60, 40), holiday=2.5)
    units = drawn(means[:-1])
    units.loc[:"2025-06-12", "c"] = np.nan
    every = demands(units)
    if across == "stores":
        every = [
            it._replace(label=it.label._replace(store=it.label.item, item="x")) for it in every
        ]
    together, alone = (
        Forecaster(some, FRANCE).ahead(day("2025-07-14"), 1)[-1].mean[0]
        for some in (every, every[2:])
    )
    assert together > 1.4 * alone
    assert together == pytest.approx(means["c"].iloc[-1], rel=0.4)


def test_a_short_history_gets_the_plain_method_and_a_note():
    units = pd.DataFrame({"a": [20, 24, 17, 21, 18]}, pd.date_range("2025-03-03", periods=5))
    forecaster = Forecaster(demands(units), Forecasting())
    found = forecaster.ahead(day("2025-03-08"), 7)[0]
    assert found.mean == pytest.approx(20, rel=0.2) and not found.closed.any()
    assert (found.quantiles[:, spread.Q90] > 26).all()
    assert "plain method" in forecaster.notes[0]


def test_an_item_that_has_gone_is_not_expected_back():
    units = drawn(true_means("2024-09-02", "2025-04-30", (40, 30)))
    units.loc["2024-12-25":, "b"] = 0
    for today in ("2025-05-01", "2026-12-23"):
        gone = Forecaster(demands(units), Forecasting()).ahead(day(today), 7)[1]
        assert not gone.quantiles[:, spread.Q50].any()
        assert set(gone.reason) == {"Not sold since 2024-12-24"}


def test_an_item_comes_back_at_its_old_level():
    means = true_means("2025-01-06", "2025-06-01", (40, 30))
    units = drawn(means[:-7])
    units.loc["2025-04-20":"2025-05-22", "b"] = 0
    median = ahead(units, 7)[1].quantiles[:, spread.Q50]
    assert median.sum() == pytest.approx(means["b"][-7:].sum(), rel=0.2)


def test_an_item_for_weekends_alone():
    units = drawn(true_means("2025-01-06", "2025-05-04", (40, 30)))
    units.loc[units.index.day_of_week < 5, "b"] = 0
    median = ahead(units, 7, Forecasting())[1].quantiles[:, spread.Q50]
    assert not median[:5].round().any() and median[5:] == pytest.approx([45, 30], rel=0.25)


def test_closed_weekdays_and_holidays_are_foreseen():
    units = drawn(true_means("2024-01-01", "2025-12-21"))
    units[(units.index.day_of_week == 0) | (units.index == "2024-12-25")] = np.nan
    for keys in (FRANCE, Forecasting()):
        found = ahead(units, 7, keys)[0]
        assert found.closed.tolist() == [True, False, False, True, False, False, False]
        assert found.reason[0] == "Closed on Mondays" and "Christmas Day" in found.reason[3]
        assert not found.quantiles[found.closed].any() and found.mean[~found.closed].all()


@pytest.mark.parametrize(("first", "warned"), [("2024-12-01", False), ("2025-06-01", True)])
def test_a_holiday_that_the_sales_have_not_seen_gets_a_note(first, warned):
    forecaster = Forecaster(demands(drawn(true_means(first, "2025-12-21", [30]))), FRANCE)
    forecaster.ahead(day("2025-12-22"), 7)
    assert any("no earlier Christmas Day" in note for note in forecaster.notes) == warned


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 0, 1, 3, 40, 0.25, 50_000, np.nan]), min_size=1, max_size=70))
def test_any_history_gives_an_ordered_and_bounded_forecast(sold):
    units = pd.DataFrame({"a": [1, *sold], "b": [*sold, 2]})
    units.index = pd.date_range("2025-04-01", periods=len(units))
    for found in ahead(units, 9):
        assert (np.diff(found.quantiles, axis=1) >= -1e-9).all() and (found.quantiles >= 0).all()
        assert (found.quantiles[:, spread.Q50] <= 4 * units.max().max() + 2).all()
        assert ((found.shared >= 0) & (found.shared < 1)).all() and np.isfinite(found.mean).all()


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.4), (2, 2.001), (3.5, 9), (60, 200)])
def test_rounded_quantiles_are_those_of_the_count(mean, variance):
    found = spread.quantiles_of(np.array([mean], float), np.array([variance], float), spread.SCORES)
    true = stats.nbinom.ppf(spread.CHANCES, mean**2 / (variance - mean), mean / variance)
    assert np.abs(found[0].round() - true).max() <= (mean > spread.SHAPED)


def test_demand_is_stored_and_read_back(tmp_path):
    every = demands(drawn(true_means("2025-01-06", "2025-02-01")), "007")[::-1]
    to_frame(every, [each.units for each in every]).to_parquet(tmp_path / "demand.parquet")
    for ours, read in zip(
        every, from_frame(pd.read_parquet(tmp_path / "demand.parquet")), strict=True
    ):
        assert ours.label == read.label
        assert (
            ours.table[["day", "sold", "units"]].tolist()
            == read.table[["day", "sold", "units"]].tolist()
        )

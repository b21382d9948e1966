import datetime as dt
import sys

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sim
from sim.retail.learn.forecast import forest
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.public_holidays import needs_a_region, place_of, public_holidays
from sim.retail.learn.forecast.settings import Forecasting
from tests.dated_shop import day, demands, drawn, totals, true_means


def ahead(units, days, country=None, today=None):
    forecaster = Forecaster(demands(units), Forecasting(country=country))
    return forecaster.ahead(day(today) if today else day(units.index[-1]) + 1, days)[0], forecaster


@pytest.mark.parametrize(
    ("typed", "place"),
    [
        *((it, ("GB", "ENG")) for it in ("England", "uk", "GB")),
        *((it, ("GB", "SCT")) for it in ("GB-Scotland", "Scotland")),
        ("DE-Bayern", ("DE", "BY")),
        ("germany-baden-wurttemberg", ("DE", "BW")),
        ("New Zealand", ("NZ", None)),
    ],
)
def test_names_of_regions(typed, place):
    assert place_of(typed) == place


def test_a_country_that_needs_a_region_says_so():
    assert all(map(needs_a_region, ("CH", "CA", "AU")))
    assert not any(map(needs_a_region, ("CH-ZH", "FR", "DE", "GB", "US")))


def test_sundays_are_no_holidays(monkeypatch):
    def older(*place, **keys):
        found = real(*place, **keys)
        for date in (dt.date(2025, 4, 13), dt.date(2025, 4, 20)):
            found[date] = "Sunday"
        return found

    real = holidays.country_holidays
    monkeypatch.setattr(holidays, "country_holidays", older)
    names = public_holidays("SE", day("2025-04-01"), day("2025-05-01")).names
    assert day("2025-04-13") not in names and names[day("2025-04-20")] == "Easter Sunday"


@pytest.mark.parametrize(
    ("country", "name", "date"),
    [("AE", "Eid al-Fitr", "2030-02-04"), ("NO", "Constitution Day", "2027-05-17")],
)
def test_a_holiday_keeps_its_history_under_another_label(country, name, date):
    units = drawn(true_means("2023-01-01", "2024-12-31", [30]))
    listed = holidays.country_holidays(country, years=[2023, 2024], language="en_US")
    units.loc[pd.to_datetime(listed.get_named(name, "exact"))] = np.nan
    assert listed[date] != name
    assert ahead(units, 1, country, date)[0].reason[0] == f"Closed for {name}, as last time"


@pytest.mark.parametrize(
    ("country", "name", "dates"),
    [
        ("GB", "Mother's Day", ["2022-03-27", "2023-03-19", "2024-03-10", "2025-03-30"]),
        ("FR", "Mother's Day", ["2022-05-29", "2023-06-04", "2024-05-26", "2025-05-25"]),
        ("FR", "Easter Sunday", ["2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20"]),
        ("SE", "Midsummer Eve", ["2022-06-24", "2023-06-23", "2024-06-21", "2025-06-20"]),
        ("DE-NW", "Carnival Monday", ["2022-02-28", "2023-02-20", "2024-02-12", "2025-03-03"]),
    ],
)
def test_feasts_that_are_no_holidays(country, name, dates):
    means = true_means("2022-01-01", dates[-1], [200])
    means.loc[pd.to_datetime(dates)] *= 2
    found = ahead(drawn(means[:-1]), 1, country)[0]
    assert found.reason[0] == name
    assert found.mean[0] == pytest.approx(means["a"].iloc[-1], rel=0.2)


@pytest.mark.parametrize(("last", "closed"), [("2025-12-19", True), ("2025-12-24", False)])
def test_a_yearly_break_is_foreseen_unless_the_shop_trades_on(last, closed):
    units = drawn(true_means("2022-09-01", last, [200]))
    date = units.index.strftime("%m-%d")
    units[((date >= "12-21") | (date <= "01-04")) & (units.index < "2025-06")] = np.nan
    found = ahead(units, 14, "FR", "2025-12-27")[0]
    assert found.closed.tolist() == [closed] * 9 + [False] * 5
    assert not closed or found.reason[0] == "Closed at this time in earlier years"


def test_a_break_in_one_year_is_no_habit():
    units = drawn(true_means("2023-01-01", "2025-07-31", [200]))
    units.loc["2024-08-01":"2024-08-20"] = np.nan
    assert not ahead(units, 14)[0].closed.any()


def test_a_day_off_is_remembered_when_nothing_is_ordered_for_it():
    every = demands(drawn(true_means("2025-01-06", "2025-09-28", (150, 40))))
    mondays = (every[0].days - day("2025-01-06")) % 7 == 0
    every[0].units[mondays] = every[0].sold[mondays] = 0
    every[0].stocked[mondays & (every[0].days > day("2025-03-01"))] = 0
    found = Forecaster(every, Forecasting()).ahead(day("2025-09-29"), 1)[0]
    assert found.mean[0] == 0 and found.reason[0] == "Not sold on Mondays"


def test_a_collapse_does_not_rise_again():
    units = pd.DataFrame({"a": [128050, 4200, 0, 0, 0]}, pd.date_range("2025-03-03", periods=5))
    found, forecaster = ahead(units, 14)
    assert found.mean.max() <= 1.5 * 4200 and "Check the sales of: a" in " ".join(forecaster.notes)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 99),
    length=st.integers(10, 150),
    level=st.sampled_from([0.7, 9, 4000]),
    off=st.sets(st.integers(0, 6), max_size=4),
    sold_out=st.sampled_from([0, 0.5, 0.97]),
    ending=st.sampled_from([1, 0.6, 0]),
    closed=st.integers(0, 30),
)
def test_no_day_is_absurd(seed, length, level, off, sold_out, ending, closed):
    """With days off, a closure, heavy censoring, and a season that fades or stops."""
    means = true_means(
        "2025-01-06", pd.Timestamp("2025-01-06") + pd.Timedelta(days=length), (level, 30)
    )
    means.loc[means.index.day_of_week.isin(off), "a"] = 0
    means.iloc[-8:, 0] *= float(ending) ** np.arange(1, 9)
    means.iloc[length // 2 : length // 2 + min(closed, length // 3)] = np.nan
    every, random = demands(drawn(means, seed)), np.random.default_rng(seed)
    item = every[0]
    item.stocked[(random.random(len(item.days)) < sold_out) & (item.sold > 0)] = -1
    found = Forecaster(every, Forecasting()).ahead(day(means.index[-1]) + 1, 28)[0]
    assert np.isfinite(found.quantiles).all() and (found.mean <= 1.5 * item.sold.max()).all()
    if level > 1000 and length > 70:
        assert not found.mean[np.isin((length + 1 + np.arange(28)) % 7, list(off))].any()
    if level > 1000 and length > 70 and not ending and not off:
        assert found.mean[0] < 0.3 * level


@pytest.mark.parametrize(("hours", "low", "high"), [(1, 0.97, 1.03), (12, 1.15, 1.4)])
def test_an_hour_out_of_stock_is_not_a_day(tmp_path, hours, low, high):
    rows = totals([38, 42, 40] * 25, hours_out=[hours, hours, 0] * 25)
    rows.to_csv(path := tmp_path / "sales.csv", index=False)
    assert low < sim.forecast(path, 7).days["mean"].mean() / 40 < high


def test_without_lightgbm_there_is_a_note_and_a_forecast(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    means = true_means("2024-01-01", "2025-03-08")
    found, forecaster = ahead(drawn(means[:-7]), 7)
    assert forest.NO_OPENMP in forecaster.notes
    assert found.mean.sum() == pytest.approx(means["a"][-7:].sum(), rel=0.12)

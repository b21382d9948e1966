"""Synthetic shops whose answer to each driver is known."""

import re

import numpy as np
import pandas as pd
import pytest

import sim
from sim.report.shop import checklist
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.settings import Forecasting
from sim.retail.read.drivers import read_drivers
from sim.retail.settings import Reading
from tests.dated_shop import ONE_DAY, as_rows, day, demands, drawn, true_means

MEANS = true_means("2024-01-01", "2025-07-13", (80, 60, 40))
TODAY, SATURDAY = pd.Timestamp("2025-07-07"), pd.Timestamp("2025-07-12")
NORMAL = pd.Series(12 - 9 * np.cos(2 * np.pi * (MEANS.index.day_of_year - 20) / 365), MEANS.index)
WARMER = pd.Series(np.random.default_rng(1).normal(0, 3.5, len(MEANS)), MEANS.index)
WARMER[TODAY:], WARMER[SATURDAY] = 0, 7
WEATHER = (NORMAL + WARMER).round(1).rename("temperature").rename_axis("date").reset_index()
# Heat sells the first item, puts people off the second, and leaves the third alone.
HEATED = MEANS * np.exp(np.outer(WARMER, [0.04, -0.03, 0]))


def week(tmp_path, means, drivers, seed=0):
    """[date, item], with the forecasts and the notes."""
    if drivers is not None:
        drivers.to_csv(tmp_path / "drivers.csv", index=False)
    keys = Forecasting.among({"drivers": None if drivers is None else tmp_path / "drivers.csv"})
    forecaster = Forecaster(demands(drawn(means, seed)[:-7]), keys)
    found = forecaster.ahead(day(TODAY), 7)
    table = pd.DataFrame(np.array([it.mean for it in found]).T, means.index[-7:], means.columns)
    return table, found, forecaster.notes


def test_each_item_has_its_own_answer_to_heat(tmp_path):
    means, found, _ = week(tmp_path, HEATED, WEATHER)
    assert [it.moved[5] for it in found] == pytest.approx(np.exp([0.28, -0.21, 0]), abs=0.06)
    assert means.loc[SATURDAY].to_numpy() == pytest.approx(HEATED.loc[SATURDAY], rel=0.12)
    assert found[0].reason[5] == f"Hot Saturday: expect {found[0].moved[5] - 1:.0%} more"
    # July is warmer than the year, yet an ordinary July day is no news.
    assert not any(found[0].reason[:5])


def test_a_coming_day_without_a_value_is_an_ordinary_one(tmp_path):
    _, found, notes = week(tmp_path, HEATED, WEATHER[:-7])
    assert found[0].moved == pytest.approx(1, abs=0.02)
    assert "no value for the coming day" in " ".join(notes)


@pytest.mark.parametrize("written", [0.25, 25, "25%", 0.75, "yes"])
def test_a_planned_discount_is_learnt_from_other_items(tmp_path, written):
    random, means = np.random.default_rng(2), MEANS.copy()
    cuts = [(date, item) for item in "ab" for date in means.index[:-7] if random.random() < 0.08]
    cuts.append((SATURDAY, "c"))
    for cell in cuts:
        means.loc[cell] *= 1.6
    plan = pd.DataFrame(cuts, columns=["date", "item"]).assign(discount=written)
    ours, found, _ = week(tmp_path, means, plan)
    assert found[2].moved[5] == pytest.approx(1.6, rel=0.08) and "iscount" in found[2].reason[5]
    assert ours.sum().to_numpy() == pytest.approx(means[-7:].sum(), rel=0.1)


def test_bookings_and_words(tmp_path):
    random = np.random.default_rng(3)
    booked, match = random.integers(10, 60, len(MEANS)), random.random(len(MEANS)) < 0.1
    booked[-7:], match[-7:] = [35, 58, 12, 35, 35, 35, 35], np.arange(7) == 4
    means = MEANS.mul((0.5 + booked / 70) * np.where(match, 1.4, 1), axis=0)
    told = pd.DataFrame(
        {"date": MEANS.index, "bookings": booked, "game": np.where(match, "home", "")}
    )
    ours, found, _ = week(tmp_path, means, told)
    assert ours.sum(axis=1).to_numpy() == pytest.approx(means[-7:].sum(axis=1), rel=0.12)
    assert found[0].reason[1].startswith("Bookings at 58") and "is home" in found[0].reason[4]


def test_noise_is_left_aside(tmp_path):
    moved = []
    for seed in range(5):
        noise = pd.DataFrame(np.random.default_rng(seed).normal(size=(len(MEANS), 5)))
        found = week(tmp_path, MEANS, noise.add_prefix("x").assign(date=MEANS.index), seed)[1]
        plain = week(tmp_path, MEANS, None, seed)[1]
        moved += [np.log(one.moved / other.moved) for one, other in zip(found, plain, strict=True)]
    assert np.sqrt(np.mean(np.square(moved))) < 0.008


def test_the_book_recommend_and_replay_agree_and_never_look_ahead(tmp_path):
    rows, later = as_rows(drawn(HEATED["2025-01-01":SATURDAY])), WEATHER.copy()
    rows.to_csv(every := tmp_path / "all.csv", index=False)
    rows[rows["date"] < SATURDAY].to_csv(sales := tmp_path / "sales.csv", index=False)
    later.loc[later["date"] > SATURDAY, "temperature"] = 40
    later.to_csv(weather := tmp_path / "weather.csv", index=False)
    book = sim.ShopBook(tmp_path / "shop")
    book.add(sales=sales, drivers=WEATHER.assign(temperature=NORMAL.to_numpy()), given=ONE_DAY)
    book.add(drivers=WEATHER)
    listed = book.today(SATURDAY.date()).orders
    assert (
        "Hot Saturday: expect" in listed["reason"][0] and listed["reason"][0].count("expect") == 1
    )
    (said,) = checklist.reasons(listed)
    assert re.fullmatch(r".*Hot Saturday.*Expect \d+% (less|more) to \d+% more demand.", said)
    alone = sim.forecast(sales, 1, drivers=weather).days["mean"].to_numpy()
    replayed = sim.replay(every, 1, given=ONE_DAY, drivers=weather)
    sim.calibrate(sales, given=ONE_DAY).write(tmp_path / "fit")
    (stock := tmp_path / "stock.csv").write_text("item,expiry,units\n")
    advised = sim.recommend(tmp_path / "fit", stock, date=SATURDAY.date(), drivers=weather).orders
    for found in (listed["forecast"], advised["forecast"]):
        assert found.to_numpy() == pytest.approx(alone, abs=0.06)
    assert replayed.days.query("method == 'sellby'")["mean"].to_numpy() == pytest.approx(alone)
    assert "the weather that came, not its forecast" in " ".join(replayed.notes)
    book.export(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/drivers.csv")["temperature"].equals(WEATHER["temperature"])
    book.undo()
    assert "Hot" not in book.today(SATURDAY.date()).orders["reason"][0]


EXPORTS = {
    "Open-Meteo": "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "52.52,13.42,38.0,7200,Europe/Berlin,CEST\n\n"
    "time,weather_code (wmo code),temperature_2m_max (°F),precipitation_sum (mm),sunrise\n"
    "2025-07-01,3,68.0,0.00,2025-07-01T04:48\n2025-07-02,61,NaN,2.50,2025-07-02T04:49\n",
    "Meteostat": "date,tavg,prcp,wdir\n2025-07-01 00:00:00,20,0,27\n2025-07-02 00:00:00,,2.5,\n",
    "Meteostat in bulk": "year,month,day,temp,temp_source,prcp,prcp_source\n"
    "2025,7,1,20.0,dwd_daily,0.0,dwd_daily\n2025,7,2,,,2.5,dwd_daily\n",
    "With sales": "date;units;Temperatur;Regen\n01.07.2025;5;20,0;0\n02.07.2025;7;;2,5\n",
}


@pytest.mark.parametrize("text", EXPORTS.values(), ids=EXPORTS)
def test_weather_exports(tmp_path, text):
    (path := tmp_path / "weather.csv").write_text(text, "utf-8")
    rows = read_drivers(path, day(TODAY), {}, Reading())[0]
    expected = [[day("2025-07-01"), 20, 0], [day("2025-07-02"), np.nan, 2.5]]
    np.testing.assert_allclose(rows.iloc[:, 2:].to_numpy(float), expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time,rain\n2025-07-01T01:00,2\n2025-07-01T02:00,3\n", "row 3, column rain.*each day"),
        ("date,rain\n2025-07-01,2\n2025-07-02,3\n2025-07-03,lots\n", "row 4, column rain.*number"),
        ("date,rain\n2025-07-01,2\n2025-07-02,2\nsoon,3\n", "row 4, column date"),
        ("date,store\n2025-07-01,2\n", "columns of drivers"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, said):
    (path := tmp_path / "weather.csv").write_text(text)
    with pytest.raises(sim.InputError, match=said):
        read_drivers(path, day(TODAY), {}, Reading())


def test_an_item_starts_like_another_and_then_goes_its_own_way(tmp_path):
    units = drawn(true_means("2025-03-03", "2025-06-15", (100, 30, 200)))
    units.loc[:"2025-06-01", "c"] = np.nan
    rows, catalogue = as_rows(units), tmp_path / "items.csv"
    catalogue.write_text("item,name,like\nc,Fig bun,a\nd,Never sold,b\ne,Lost,bb\n")
    rows[rows["date"] <= "2025-06-01"].to_csv(sales := tmp_path / "sales.csv", index=False)
    found = sim.forecast(sales, 7, catalogue)
    means = found.days.groupby("item")["mean"].mean()
    assert means[["c", "d"]].to_numpy() == pytest.approx([100, 30], rel=0.1) and "e" not in means
    assert "row 4, column item: 'e' is like 'bb', which has no sales" in " ".join(found.notes)
    book = sim.ShopBook(tmp_path / "shop")
    book.add(sales=sales, catalogue=catalogue, given=ONE_DAY)
    listed = book.today("2025-06-02").orders.set_index("item")
    assert listed["order_units"]["c"] == pytest.approx(80, rel=0.12)
    assert listed["name"]["c"] == "Fig bun"
    book.add(sales=rows[rows["date"] > "2025-06-01"])
    listed = book.today("2025-06-16").orders.set_index("item")
    assert listed["forecast"]["c"] == pytest.approx(160, rel=0.12) and "d" not in listed.index


def test_whole_days_at_a_cut_price_are_taken_out_of_demand(tmp_path):
    means = true_means("2025-01-06", "2025-06-01", [50])
    is_cut = np.random.default_rng(0).random(len(means)) < 0.3
    rows = as_rows(drawn(means.mul(np.where(is_cut, 2.2, 1), axis=0)))
    rows.drop(columns="price").assign(discount=np.where(is_cut, "30%", "0%")).to_csv(
        sales := tmp_path / "sales.csv", index=False
    )
    assert sim.forecast(sales, 7).days["mean"].mean() == pytest.approx(50, rel=0.08)

"""Dates without a year, times in another zone, and dates that were mistyped."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim import InputError
from sim.retail.read import dates
from sim.retail.read.dates import as_date, as_day, typed_day
from sim.retail.read.headers import SALES
from sim.retail.read.sales import read_sales
from sim.retail.read.stock import read_stock
from sim.retail.read.tables import read_table
from sim.retail.settings import Reading

CASES = Path(__file__).parents[1] / "cases"
TODAY = as_day(dt.date(2025, 3, 31))
STAMPS = [
    day + pd.Timedelta(minutes=minute)
    for day in pd.date_range("2025-03-01", "2025-04-04")
    for minute in range(545, 1400, 71)
]
TILL = pd.DataFrame({"Date": STAMPS, "Item": "Bun", "Qty": 1})
DAILY = TILL.groupby(TILL.Date.dt.normalize())["Qty"].sum().reset_index()


@pytest.mark.parametrize(
    ("name", "batches"),
    [("expiry-in-days-stock", [(1, 8)]), ("expiry-no-year-stock", [(1, 5), (2, 3)])],
)
def test_expiry_as_exports_and_labels_give_it(name, batches):
    (count,) = read_stock(CASES / f"{name}.csv", TODAY, None, Reading())[0].values()
    assert not count.fault
    assert [(batch.expiry - TODAY, batch.units) for batch in count.batches] == batches


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("Item,Qty,Days to expiry\nBun,8,2", [2]),
        ("Item,Qty,Expiry (In Days),Count date\nBun,8,2,2025-03-30", [1]),
        ("Item,Qty,Expiry (days)\nBun,8,2", []),
    ],
)
def test_days_left_give_the_expiry_where_no_column_has_dates(text, left, saved):
    (count,) = read_stock(saved(text), TODAY, None, Reading())[0].values()
    assert [it.expiry - TODAY for it in count.batches] == left and bool(count.fault) != bool(left)


@given(
    st.dates(dt.date(2020, 1, 1), dt.date(2030, 1, 1)),
    st.integers(-170, 170),
    st.sampled_from(
        ["%d/%m", "%d %b", "%B %d", "%d.%m.", "%a %d-%b", "%m月%d日", "%Y-%m-%d"]
        + ["%d-%m", "Use by %d %b", "%Y/%m/%d(金)"]
    ),
)
def test_a_date_without_a_year_is_the_nearest(date, away, form):
    assert as_date(typed_day(date.strftime(form), "date", as_day(date) + away, "dmy")) == date


def test_a_typed_date_is_never_guessed():
    assert typed_day("24/12", "date", TODAY) == typed_day("12/24", "date", TODAY) == TODAY - 97
    with pytest.raises(InputError, match="date=02/04 .* 2025-04-02 or 2025-02-04"):
        typed_day("02/04", "date", TODAY)
    for typed in ("1025-07-07", "Dec", "31/02", "soon"):
        with pytest.raises(InputError, match="date must be a date"):
            typed_day(typed, "date", TODAY)


def test_only_stock_settles_day_and_month_by_nearness(saved):
    table = read_table(saved("date\n01/04\n"), SALES)
    with pytest.raises(InputError, match="read.date_order=dmy"):
        dates.dates(table, ["date"], TODAY)
    table = read_table(saved("date\n01/04\n25/04\n26 Apr\n"), SALES)
    assert (dates.dates(table, ["date"], TODAY)["date"][0] - TODAY).tolist() == [1, 25, 26]


def test_sales_without_years_must_be_recent_or_say_when_they_start(saved):
    def spelt(days_ago):
        days = pd.date_range(end=dt.date.today() - dt.timedelta(days_ago), periods=20)
        return saved(pd.DataFrame({"Date": days.strftime("%d %b"), "Qty": 5})), days[0].date()

    path, first = spelt(1)
    assert as_date(read_sales(path).lines["day"][0]) == first
    path, first = spelt(500)
    with pytest.raises(InputError, match="has no year.*read.first_date="):
        read_sales(path)
    assert as_date(read_sales(path, None, Reading(first_date=str(first))).lines["day"][0]) == first


def test_utc_stamps_are_read_on_the_shops_clock():
    assert "read.timezone=" in read_sales(CASES / "utc-stamps.csv").account["notes"][0]
    lines = read_sales(
        CASES / "utc-stamps.csv", None, Reading(timezone="America/Mexico_City")
    ).lines
    daily = lines.groupby("day")["units"].sum()
    assert dates.weekday(daily.index.to_numpy()).tolist() == [1, 2, 3, 4, 5] * 8
    assert daily.mean() == pytest.approx(51.85)


def test_every_spelling_of_an_instant_gives_the_local_time_across_a_clock_change(saved, tmp_path):
    expected = read_sales(saved(TILL)).lines[["day", "second"]]
    zone = Reading(timezone="america/new york")
    utc = TILL.Date.dt.tz_localize("America/New_York").dt.tz_convert("UTC")
    bare = TILL.drop(columns="Date")
    TILL.assign(Date=utc).to_parquet(tmp_path / "sales.parquet")
    frames = [
        TILL,
        TILL.assign(Date=utc),
        TILL.assign(Date=utc.dt.tz_convert("Asia/Kolkata")),
        TILL.assign(Date=utc.map(pd.Timestamp.timestamp).astype(int)),
        TILL.assign(Date=utc.dt.date, Time=utc.dt.strftime("%H:%M:%SZ")),
        TILL.assign(Date=TILL.Date.dt.date, Timestamp=utc),
        bare.assign(**{"Date (UTC)": utc.dt.tz_localize(None)}),
    ]
    for path in [tmp_path / "sales.parquet", *(saved(f, f"{n}") for n, f in enumerate(frames))]:
        pd.testing.assert_frame_equal(
            read_sales(path, None, zone).lines[["day", "second"]], expected
        )
    midnights = saved(DAILY.assign(Date=DAILY.Date.dt.tz_localize("UTC")))
    assert read_sales(midnights, None, zone).lines["day"].max() == TODAY + 4
    with pytest.raises(InputError, match="read.timezone must be.*Did you mean Europe/Paris"):
        Reading.parse({"timezone": "Paris"}, "read.")


@pytest.mark.parametrize("frame", [TILL, DAILY], ids=["till", "daily"])
@pytest.mark.parametrize(("rows", "later"), [([-1], [20]), ([-3], [150]), ([-9, -4], [40, 150])])
def test_a_mistyped_date_does_not_move_the_present(frame, rows, later, saved):
    slips = frame.iloc[rows].assign(Date=lambda it: it.Date + pd.to_timedelta(later, "D"))
    sales = read_sales(saved(pd.concat([frame, slips])))
    pd.testing.assert_frame_equal(sales.lines, read_sales(saved(frame)).lines)
    assert f"row {len(frame) + 2}, column Date" in sales.account["notes"][0]
    assert len(sales.skipped) == len(rows)


@pytest.mark.parametrize("day", ["2025-03-20", "2025-04-04"])
def test_a_whole_day_in_the_wrong_month_is_mistyped(day, saved):
    wrong = TILL.Date.dt.normalize() == day
    sales = read_sales(saved(TILL.assign(Date=TILL.Date + pd.to_timedelta(61 * wrong, "D"))))
    assert sales.skipped["row"].tolist() == (np.flatnonzero(wrong) + 2).tolist()


@pytest.mark.parametrize(("frame", "days"), [(TILL, 1), (TILL, 5), (DAILY, 2)])
def test_a_shop_that_reopens_is_read(frame, days, saved):
    again = frame[frame.Date < frame.Date[0].normalize() + pd.Timedelta(days=days)]
    both = pd.concat([frame, again.assign(Date=again.Date + pd.Timedelta(days=75))])
    for order in (both, both[::-1]):
        assert read_sales(saved(order)).lines["units"].sum() == both.Qty.sum()

import numpy as np
import pandas as pd
import pytest

from sim import calibrate

DATES = pd.date_range("2025-03-03", periods=168)


def till(is_open, items=1, pace=2.0):
    """Customers come at an even pace in each half hour that `is_open(date, hour)`."""
    random, rows = np.random.default_rng(0), []
    for date in DATES:
        for hour in (each for each in np.arange(6, 22, 0.5) if is_open(date, each)):
            for item in np.repeat(range(items), random.poisson(pace / 2, items)):
                rows.append((date + pd.Timedelta(hour + random.random() / 2, "h"), f"i{item}"))
    return pd.DataFrame(rows, columns=["date", "item"]).assign(qty=1, price=2.0)


def fitted(saved, lines):
    found = calibrate(saved(lines), given={"product.shelf_life": 1}, only={"item": "i0"})
    return found.items.iloc[0], found.scenarios["", "i0"]


@pytest.mark.parametrize(("before", "after"), [(21, 16), (16, 21)])
def test_demand_is_that_of_the_present_hours(before, after, saved):
    lines = till(lambda date, hour: 8 <= hour < (before if date < DATES[126] else after))
    row, scenario = fitted(saved, lines)
    assert row["current_daily_demand"] == pytest.approx(2 * (after - 8), rel=0.1)
    assert scenario.store.closes == after and row["lost_share"] < 0.03


def test_a_midday_break_and_a_late_night_move_their_own_weekdays(saved):
    def is_open(date, hour):
        on_a_break = date.day_of_week == 0 and 11 <= hour < 15
        return 9 <= hour < (21 if date.day_of_week == 3 else 17) and not on_a_break

    row, scenario = fitted(saved, till(is_open))
    assert scenario.daily_sales == pytest.approx([8, 16, 16, 24, 16, 16, 16], rel=0.16)
    assert row["lost_share"] < 0.03


def test_an_item_that_sells_out_while_others_sell_has_lost_demand(saved):
    lines = till(lambda date, hour: 8 <= hour < 18, items=4)
    turn = lines.groupby([lines["date"].dt.date, "item"]).cumcount()
    row, _ = fitted(saved, lines[(lines["item"] != "i0") | (turn < 16)])
    assert row["mean_daily_units"] < 16
    assert row["current_daily_demand"] == pytest.approx(20, rel=0.1)


def test_an_item_offered_at_weekends_has_no_demand_in_the_week(saved):
    lines = till(lambda date, hour: 8 <= hour < 18, items=2)
    _, scenario = fitted(saved, lines[(lines["item"] != "i0") | (lines["date"].dt.day_of_week > 4)])
    assert scenario.daily_sales == pytest.approx([0] * 5 + [20, 20], rel=0.12)

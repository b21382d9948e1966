import datetime as dt

import pytest

from sim import InputError, Scenario

WEEK = [4, 3, 5, 5, 8, 10, 2]
CHRISTMAS = Scenario().replace(
    {
        "customers.arrivals": WEEK,
        "supply.lead_time": 1,
        "calendar.start": "2026-12-19",
        "calendar.demand": {"2026-12-23": 2.5, dt.date(2026, 12, 24): 0},
        "calendar.closed": ["2026-12-25", "Sunday"],
    }
)


def test_each_day_has_its_weekday_crowd_and_largest_order():
    schedule = CHRISTMAS.schedule
    assert [schedule.weekday(day) for day in range(4)] == [5, 6, 0, 1]
    assert [schedule.on(day).customers for day in range(9)] == [10, 0, 4, 3, 12.5, 0, 0, 10, 0]
    assert [day for day in range(9) if not schedule.is_open(day)] == [1, 6, 8]
    assert [day for day in range(9) if not schedule.order_limit(day)] == [0, 5, 7]
    assert schedule.on(4 + 364) == (5, 15, True)


def test_a_scenario_survives_being_stored():
    assert Scenario.parse(CHRISTMAS.model_dump(mode="json")) == CHRISTMAS


def test_hours_and_weekdays_are_read_as_people_write_them():
    changes = {"markdown.review_hours": ["19:30"], "supply.order_days": ["mon", "Thursdays"]}
    scenario = Scenario().replace(changes)
    assert (scenario.markdown.review_hours, scenario.supply.order_days) == ((19.5,), (0, 3))


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"markdown.review_hours": [1200]}, 'markdown.review_hours .* "12:00"'),
        ({"store.opens": 800}, 'store.opens .* "8:00"'),
        ({"store.closes": 2130}, 'store.closes .* "21:30"'),
        ({"supply.order_days": ["Mox"]}, "supply.order_days must be a weekday"),
        ({"calendar.closed": ["2026-12-25"]}, "calendar.start must give"),
        ({"calendar.start": "25 Dec"}, "calendar.start needs real dates with their years"),
        ({"calendar.start": "5/6/2026"}, "Write 2026-06-05 or 2026-05-06"),
        ({"calendar.start": "2026-02-30"}, "calendar.start needs real dates"),
        ({"calendar.closed": list(range(7))}, "every weekday"),
        (
            {"calendar": {"start": "2026-12-19", "demand": {"2026-12-23": -1}}},
            "factor of 0 or more",
        ),
        ({"calendar.closed": [0], "supply.order_days": [0]}, "nothing could be ordered"),
        ({"costs.salvage": 1.5}, "costs.salvage .* above the unit cost"),
        ({"markdown.pricing": "per_batch", "markdown.reset": False}, "cannot go with"),
        ({"practice.steps": [{"days_left": 3, "discount": 0.3}]}, "beyond the shelf life"),
        ({"practice.steps": [{"days_left": 0, "discount": 30}]}, "write 0.3 for 30%"),
        ({"practice.steps": [{"days_left": 0, "from_hour": 23, "discount": 0.3}]}, "store.closes"),
    ],
)
def test_bad_dates_hours_and_levers_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario().replace(changes)


def test_a_calendars_dates_may_be_spelt_as_a_shop_spells_them():
    spelt = {"start": "20.12.2026", "closed": ["25 Dec", "1/1", "Sun"], "demand": {"24/12": 2}}
    plain = {"start": "2026-12-20", "closed": ["2026-12-25", "2027-01-01", 6]}
    plain["demand"] = {"2026-12-24": 2}
    assert Scenario.parse({"calendar": spelt}) == Scenario.parse({"calendar": plain})

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from policies import Auto, Practice
from sim import Decision, InputError, Observation
from sim.config.scenario_files import load_scenario
from sim.model.choice import choice_chances
from sim.model.groups import Markdown
from sim.model.policy import prepared
from sim.model.shelves import NO_AGE, tastes
from sim.retail.advise.recommendation import recommend

WEDNESDAY = dt.date(2025, 7, 9)
HEADER = "item,expiry,units,discount,on order,due\n"
SCENARIO = """
product: {shelf_life: 2}
supply: {capacity: 12, case_size: 2}
markdown: {discounts: [0.2, 0.5], ages: oldest_first, review_hours: [18]}
customers: {arrivals: [6, 6, 14, 6, 6, 9, 6], similarity: 0.6}
objective: net_profit
horizon: null
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    for item in ("007", "bun"):
        (folder / f"{item}.yaml").write_text(SCENARIO)
    return folder


@pytest.fixture(scope="module")
def advise(folder):
    """Advice on item 007 for rows whose dates count days from today."""

    def run(rows, changes=None, date=WEDNESDAY, hour=None, policy=None, only="007"):
        def cell(row, at):
            return (
                date + dt.timedelta(row[at])
                if at in (1, 5) and isinstance(row[at], int)
                else row[at]
            )

        lines = [",".join(str(cell(row, at)) for at in range(len(row))) + "\n" for row in rows]
        (folder / "stock.csv").write_text(HEADER + "".join(lines))
        policy = policy or Auto({"policy_dir": str(folder / "saved")})
        advice = recommend(
            folder, folder / "stock.csv", policy, date, hour, changes, only={"item": only}
        )
        return advice.orders.iloc[0], advice

    return run


def test_a_one_day_item_gets_the_newsvendors_order(advise, folder):
    changes = {"product.shelf_life": 1, "supply.case_size": 1, "markdown.discounts": []}
    scenario = load_scenario(folder / "007.yaml", changes)
    demand = stats.poisson(14 * choice_chances(tastes(scenario), [0])[0, 0, NO_AGE, 0])
    short, over = 4 - 1 + 1.1, 1 + 0.01 + 0.5
    order = demand.ppf(short / (short + over))
    sales = demand.sf(np.arange(order)).sum()
    row, _ = advise([], changes)
    assert row["order_units"] == order
    assert row[["expected_sales", "expected_waste"]].tolist() == pytest.approx(
        [sales, order - sales], abs=0.006
    )
    assert "Not in the stock file" in row["notes"]


@pytest.mark.parametrize(("old", "hour"), [(0, None), (3, None), (11, None), (5, 18)])
def test_the_advice_is_the_policys(old, hour, advise, folder):
    policy = prepared(Auto(), load_scenario(folder / "007.yaml"))
    seen = Observation(2, int(bool(hour)), hour or 8, (0, old), (False, False), None, ())
    order, mark, discount = policy.decide(seen)
    row, advice = advise([("7", 0, old)], hour=hour)
    assert (row["order_units"], row["order_cases"], row["status"]) == (order, order // 2, "ok")
    expected = [[old, 4 * (1 - discount)]] if 1 in mark else []
    assert advice.markdowns[["units", "new_price"]].to_numpy().tolist() == expected


def test_the_next_day_needs_no_solve(advise):
    advise([("007", 0, 4)])
    assert advise([("007", 0, 40, 0.35)], date=WEDNESDAY + dt.timedelta(1))[1].policies_loaded == 1


def test_expired_stock_is_reported_and_ignored(advise):
    row, _ = advise([("007", -1, 9), ("007", 0, 3)])
    clean, _ = advise([("007", 0, 3)])
    assert (row["expired"], row["on_hand"], row["order_units"]) == (9, 3, clean["order_units"])
    assert "9 units have expired" in row["notes"]


def test_a_batch_beyond_the_capacity_is_counted_in_full(advise):
    row, advice = advise([("007", 0, 100)])
    assert "larger than supply.capacity" in row["notes"]
    assert advice.markdowns["units"].tolist() == [100]
    assert row["expected_sales"] + row["expected_waste"] == pytest.approx(100, abs=0.02)


def test_a_glut_that_no_discount_helps_is_explained(advise):
    row, advice = advise([("007", 0, 12)], {"customers.mu": 30, "customers.arrivals": 3})
    assert advice.markdowns.empty and "No discount pays" in row["notes"]
    assert "No discount pays" not in advise([("007", 0, 100)])[0]["notes"]


@pytest.mark.parametrize(("in_force", "stickers"), [("25%", [0.5]), ("45%", []), ("70%", [])])
def test_an_unlisted_discount_never_gets_shallower(in_force, stickers, advise):
    row, advice = advise([("007", 0, 12, in_force)], hour=18)
    assert "not one of markdown.discounts" in row["notes"]
    assert advice.markdowns["discount"].tolist() == stickers


@pytest.mark.parametrize(("pricing", "stickers"), [("per_batch", []), ("shared", [0.5])])
def test_batches_keep_their_own_discounts_where_they_may(pricing, stickers, advise):
    changes = {"markdown.pricing": pricing, "product.shelf_life": 3, "supply.capacity": 6}
    _, advice = advise([("007", 0, 2, 0.5), ("007", 1, 2, 0.2)], changes, hour=18)
    assert advice.markdowns["discount"].tolist() == stickers


def test_the_shops_ladder_gives_each_batch_its_step_at_a_rounded_price(advise):
    steps = [{"days_left": 1, "discount": 0.3}, {"days_left": 0, "from_hour": 20, "discount": 0.6}]
    changes = {"product.shelf_life": 3, "supply.capacity": 4, "practice.steps": steps}
    changes["markdown.price_ending"] = 0.09
    rows = [("007", 0, 2, 0.3), ("007", 1, 3), ("007", 2, 4)]
    _, advice = advise(rows, changes, hour=20, policy=Practice())
    assert advice.markdowns[["units", "new_price"]].values.tolist() == [[2, 1.59], [3, 2.79]]


@pytest.mark.parametrize(("ending", "price"), [(0.09, 2.79), (0.5, 2.5), (0.99, 2.99), (0, 3)])
def test_expected_figures_use_the_rounded_price(ending, price, advise):
    changes = {"markdown.discounts": [0.3], "markdown.price_ending": ending}
    row, advice = advise([("007", 0, 12)], changes, hour=18)
    plain, _ = advise([("007", 0, 12)], {"markdown.discounts": [1 - price / 4]}, hour=18)
    assert advice.markdowns["new_price"].tolist() == [price]
    assert row["expected_markdown_sales"] == plain["expected_markdown_sales"] > 0


@given(st.integers(1, 5000), st.floats(0.01, 0.95), st.sampled_from([0, 5, 9, 49, 50, 99, 900]))
def test_a_rounded_price_is_the_nearest_with_the_ending(cents, discount, ending):
    width = len(str(ending)) if ending else 2
    allowed = [each for each in range(1, cents) if each % 10**width == ending]
    markdown = Markdown(price_ending=ending / 100)
    rounded, wanted = markdown.rounded(discount, cents / 100), cents * (1 - discount)
    nearest = min((abs(each - wanted) for each in allowed), default=0)
    assert abs(cents * (1 - rounded) - wanted) == pytest.approx(nearest, abs=1e-5)
    assert markdown.rounded(rounded, cents / 100) == rounded


def test_orders_on_their_way_count(advise):
    lead = {"supply.lead_time": 1}
    arriving, _ = advise([("007", "", "", "", 6, 0)], lead)
    arrived, _ = advise([("007", 1, 6)], lead)
    for column in ("order_units", "expected_sales"):
        assert arriving[column] == arrived[column] > 0
    assert arrived["delivery_date"] == "2025-07-10"
    placed, _ = advise([("007", 1, 6, "", 2, 1)], lead)
    assert placed["order_units"] == arrived["order_units"] - 2


def test_bad_items_never_stop_the_rest(advise):
    _, advice = advise([("007", "soon", 2), ("bum", 0, 1), ("bun", 0, 2)], only=None)
    status = dict(zip(advice.orders["item"], advice.orders["status"], strict=True))
    assert status["007"] == "stock.csv, row 2, column expiry: 'soon' is not a date"
    assert status["bum"].startswith("unknown item") and status["bun"] == "ok"
    assert advice.skipped["row"].tolist() == [2, 3]
    with pytest.raises(InputError, match="can be read in two ways"):
        advise([], date="9/7/25")


def test_dates_near_today_settle_their_own_order(advise):
    for spelt in ("09/07/2025", "07/09/2025"):
        assert advise([("007", spelt, 3)])[0][["on_hand", "expired", "notes"]].tolist() == [
            3,
            0,
            "",
        ]


def test_a_plugin_can_advise(advise):
    class Always:
        def decide(self, seen):
            return Decision(0 if seen.review else 4, [1] if seen.stock[1] else [], 0.2)

    row, advice = advise([("007", 0, 3)], policy=Always())
    assert (row["order_cases"], advice.markdowns["new_price"].tolist()) == (2, [3.2])


def test_simulation_agrees_with_the_sum(advise, monkeypatch):
    summed, _ = advise([("007", 0, 7)])
    monkeypatch.setattr("sim.engines.simulation._MOST_STATES", 0)
    simulated, _ = advise([("007", 0, 7)])
    for column in ("expected_sales", "expected_markdown_sales", "expected_waste"):
        assert simulated[column] == pytest.approx(summed[column], abs=0.15)


BATCH = st.tuples(
    st.just("007"),
    st.integers(-1, 4),
    st.integers(0, 25),
    st.sampled_from([0, 0, 0.2, 0.33, 0.5, 0.8]),
)
ON_ORDER = st.tuples(*map(st.just, ("007", "", "", "")), st.integers(1, 20), st.integers(-1, 3))
SUPPLY = [
    {"product.shelf_life": life, "supply.lead_time": lead, "supply.order_days": days}
    | {"supply.capacity": 6, "markdown.discounts": discounts, "markdown.ages": ages}
    for life, lead, days, discounts, ages in [
        (3, 0, None, [0.2, 0.5], "oldest_first"),
        (3, 0, [0, 3], [0.2, 0.5], "any"),
        (3, 2, [1, 4], [0.3], "oldest_first"),
        (2, 1, None, [], "any"),
        (1, 0, [0, 2], [0.3], "any"),
    ]
]
SUPPLY += [each | {"markdown.pricing": "per_batch"} for each in SUPPLY[:2]]


@settings(max_examples=150)
@given(
    st.lists(BATCH | ON_ORDER, max_size=4),
    st.sampled_from(SUPPLY),
    st.integers(0, 6),
    st.sampled_from([None, 12, 18, 20.5]),
)
@pytest.mark.slow
def test_any_shelf_gets_legal_advice(advise, rows, changes, days, hour):
    date = WEDNESDAY + dt.timedelta(days)
    row, advice = advise(rows, changes, date, hour)
    assert row["status"] == "ok"
    may_order = hour is None and date.weekday() in (changes["supply.order_days"] or range(7))
    assert row["order_units"] in ((0, 2, 4, 6) if may_order else (0,))
    assert (advice.markdowns["discount"] > advice.markdowns["discount_before"]).all()
    most = row["on_hand"] + row["on_order"] + row["order_units"]
    assert row["expected_sales"] + row["expected_waste"] <= most + 0.02

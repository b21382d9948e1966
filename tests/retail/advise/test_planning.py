import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sim
from benchmarks.planner import share_of_optimum
from sim.model.policy import NO_DISCOUNT
from sim.retail.advise.facts import facts_in
from sim.retail.advise.futures import Moment
from sim.retail.advise.morning import delivery_days
from sim.retail.advise.plan import Shelf
from sim.retail.advise.planning import Planner
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.forecaster import Forecast
from tests.dated_shop import day

MONDAY = day("2025-06-02")


def product(**changes):
    """Every customer buys, at a price of 1 and a cost of 0.4."""
    keys = {"product.price": 1, "supply.capacity": 5000, "markdown.discounts": [], "horizon": None}
    keys |= {"costs": {"order": 0.4, "holding": 0, "shortage": 0, "waste": 0}}
    keys |= {"customers": {"base_utility": 100, "max_arrivals": None}}
    named = {key.replace("__", "."): value for key, value in changes.items()}
    return sim.Scenario.parse({}).replace(keys).replace(named)


def foreseen(means, excess=1.0, shared=0.0, closed=()):
    means, shut = np.array(means, float), np.isin(np.arange(len(means)), closed)
    quantiles = spread.quantiles_of(means, means * (1 + excess), spread.SCORES) * ~shut[:, None]
    same = np.ones(len(means))
    return Forecast(MONDAY, means * ~shut, quantiles, shared * same, shut, same, same)


def plan(scenario, forecast, stock=(), stated=("customers.mu",), moment=Moment(), trial=None):  # noqa: B008
    given = dict.fromkeys(("supply.capacity", "customers.freshest_share", *stated))
    facts, life = facts_in(scenario, 1, given, ["few markdowns seen"]), scenario.product.shelf_life
    shelf = Shelf(np.pad(stock, (0, life - len(stock))), np.full(life, NO_DISCOUNT), np.zeros(9))
    due = delivery_days(np.pad(forecast.closed, (0, 70)), facts, MONDAY, shelf.coming)
    due[0] = -1 if moment.passed else due[0]
    return Planner(facts.product, facts.belief, shelf, forecast, due, moment).plan(trial)


def order(scenario, forecast, stock=()):
    return plan(scenario, forecast, stock).order


@pytest.mark.parametrize("mean", [0.7, 3, 40, 900])
@pytest.mark.parametrize(("cost", "waste"), [(0.1, 0), (0.4, 0), (0.6, 0.2)])
def test_a_one_day_item_gets_the_newsvendors_order(mean, cost, waste):
    scenario = product(
        product__shelf_life=1, supply__lead_time=1, costs__order=cost, costs__waste=waste
    ).replace({"objective": "net_profit"})
    best = stats.nbinom.ppf((1 - cost) / (1 + waste), mean, 0.5)
    assert order(scenario, foreseen([500, mean])) == best


@pytest.mark.parametrize(("case", "delivery"), [(6, 0), (25, 0), (100, 0), (1, 15), (1, 25)])
def test_the_newsvendor_with_cases_and_a_delivery_charge(case, delivery):
    scenario = product(product__shelf_life=1, supply__case_size=case, costs__delivery=delivery)
    orders, units = np.arange(0, 201, case), np.arange(300)
    sold = np.minimum(orders[:, None], units) @ stats.nbinom.pmf(units, 40, 0.5)
    best = orders[np.argmax(sold - 0.4 * orders - delivery * (orders > 0))]
    assert order(scenario, foreseen([40])) == best


@pytest.mark.parametrize(
    "changes",
    [
        {"product__shelf_life": 3, "supply__lead_time": 1},
        {"product__shelf_life": 2, "customers__freshest_share": 1},
        {"product__shelf_life": 3, "supply__case_size": 4, "costs__delivery": 0.8},
        {"product__shelf_life": 3, "supply__min_order": 8},
    ],
)
def test_a_steady_week_earns_nearly_what_the_exact_optimum_does(changes):
    scenario = product(supply__capacity=12, customers__arrivals=3.5, **changes)
    assert share_of_optimum(scenario, 20) > 0.985


@pytest.mark.parametrize("name", ["salad", "sushi"])
@pytest.mark.slow
def test_with_markdowns_it_earns_nearly_the_optimum_and_more_than_without(name):
    scenario = sim.load_scenario(name, {"customers.daily_sales": 4, "supply.capacity": 12})
    plain = share_of_optimum(scenario, 20, planned=scenario.replace({"markdown.discounts": []}))
    assert share_of_optimum(scenario, 20) > max(0.975, plain + 0.01)


def test_an_assumed_response_stickers_only_what_would_expire_and_orders_no_more_for_it():
    scenario, usual = (
        product(product__shelf_life=2, markdown__discounts=[0.25, 0.5]),
        foreseen([10.0] * 12),
    )
    few, glut = (plan(scenario, usual, [0, old], stated=()) for old in (9, 30))
    assert few.off.tolist() == [NO_DISCOUNT] * 2 and glut.off[0] == NO_DISCOUNT < glut.off[1]
    assert glut.order <= plan(scenario.replace({"markdown.discounts": []}), usual, [0, 30]).order


def test_a_trial_is_another_discount_on_stock_that_would_expire():
    scenario, usual = (
        product(product__shelf_life=2, markdown__discounts=[0.2, 0.3, 0.4]),
        foreseen([10.0] * 12),
    )
    best, tried, fine = (
        plan(scenario, usual, [0, old], (), trial=luck)
        for old, luck in ((25, None), (25, (0, 0)), (5, (0, 0)))
    )
    assert tried.is_trial and NO_DISCOUNT < tried.off[1] != best.off[1]
    assert not (best.is_trial or fine.is_trial) and fine.off[1] == NO_DISCOUNT


def test_it_stocks_up_before_a_peak_that_one_delivery_cannot_meet():
    scenario, usual = product(supply__lead_time=1, supply__capacity=100), [30.0] * 15
    peak = [30, 30, 160, *usual[3:]]
    assert order(scenario, foreseen(usual), [45]) < 50 < 95 < order(scenario, foreseen(peak), [45])


def test_it_runs_down_before_a_closure():
    scenario, usual = product(supply__lead_time=1), [30.0] * 15
    plain, before = (order(scenario, foreseen(usual, closed=shut), [30]) for shut in ((), (2, 3)))
    assert 25 < before < plain - 8


@pytest.mark.parametrize(
    ("lead", "order_days", "closed", "due"),
    [
        (1, None, [6], [1, 2, 3, 4, 5, 7, -1]),
        (1, [0, 1, 2, 3, 4, 5], [6], [1, 2, 3, 4, 5, 7, -1]),
        (2, None, [6], [2, 3, 4, 5, 7, 8, -1]),
        (1, [0, 3], [3], [1, -1, 4, -1, -1, -1, -1]),
        (0, None, [2], [0, 1, -1, 3, 4, 5, 6]),
    ],
)
def test_every_delivery_is_ordered_on_an_open_day_for_an_open_day(lead, order_days, closed, due):
    facts = facts_in(product(supply__lead_time=lead, supply__order_days=order_days), 1, {}, [])
    assert (
        delivery_days(np.isin(np.arange(30), closed), facts, MONDAY, np.zeros(9))[:7].tolist()
        == due
    )


def test_doubt_about_the_level_widens_a_long_order():
    scenario = product(product__shelf_life=7, supply__order_days=[0], costs__order=0.1)
    sure, unsure = (order(scenario, foreseen([100] * 18, 5, shared)) for shared in (0, 0.6))
    spreads = np.sqrt(600 * np.array([7, 7 + 42 * 0.6]))
    assert [sure, unsure] == pytest.approx(700 + stats.norm.ppf(0.9) * spreads, rel=0.03)


@settings(max_examples=30)
@given(st.data())
def test_every_order_is_legal(data):
    def draw(*options):
        return data.draw(st.sampled_from(options))

    scenario = product(
        product__shelf_life=draw(1, 2, 5),
        supply__lead_time=draw(0, 1, 3),
        supply__case_size=draw(1, 6),
        supply__capacity=draw(7, 400),
        supply__max_stock=draw(None, 30),
        supply__order_days=draw(None, [0, 3], [1]),
        supply__min_order=draw(0, 5),
        costs__order=draw(0, 0.4, 2),
    )
    length, stock = 30, draw(0, 9, 40)
    forecast = foreseen([draw(0.01, 2, 300)] * length, closed=draw((), (0,), (1, 2, 3)))
    units = order(scenario, forecast, [stock])
    assert 0 <= units <= scenario.supply.largest_order
    assert units % scenario.supply.case_size == 0 and not 0 < units < scenario.supply.min_order
    assert not units or (
        scenario.costs.order < 1 and units + stock <= (scenario.supply.max_stock or 1e9)
    )

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import policies
import sim
from sim.model.stock import opening_stores
from sim.retail.advise.planning import dated_schedule, days_to_plan, plan_order
from sim.retail.forecast import spread
from sim.retail.forecast.forecaster import Forecast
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


def order(scenario, forecast, stock=()):
    stores = opening_stores(scenario.replace({"opening_stock": stock}), 1)
    return plan_order(scenario, stores, forecast)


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
    ],
)
def test_a_steady_week_earns_nearly_what_the_exact_optimum_does(changes):
    scenario = product(supply__capacity=12, customers__arrivals=3.5, **changes)
    forecast = foreseen([3.5] * days_to_plan(scenario), excess=1e-4)

    class Planned:
        def prepare(self, scenario):
            self.known = {}

        def decide(self, seen):
            if (state := (seen.stock, seen.in_transit)) not in self.known:
                stores = opening_stores(scenario, 1)
                stores.stock[0], stores.in_transit[0] = state
                self.known[state] = plan_order(scenario, stores, forecast)
            return sim.Decision(self.known[state])

    run = sim.RunSettings(replications=20, days=140)
    found = sim.compare(scenario, {"best": policies.KCDP(), "ours": Planned()}, "fast", run)
    best, ours = found.summary.set_index("policy")["profit"][["best", "ours"]]
    assert ours > 0.985 * best


def test_it_stocks_up_before_a_peak_that_one_delivery_cannot_meet():
    scenario, usual = product(supply__lead_time=1, supply__capacity=100), [30.0] * 15
    peak = [30, 30, 160, *usual[3:]]
    assert order(scenario, foreseen(usual), [45]) < 50 < 95 < order(scenario, foreseen(peak), [45])


def test_it_runs_down_before_a_closure_and_orders_nothing_to_arrive_in_one():
    scenario, usual = product(supply__lead_time=1), [30.0] * 15
    plain, before, during = (
        order(scenario, foreseen(usual, closed=shut), [30]) for shut in ((), (2, 3), (1,))
    )
    assert during == 0 and 25 < before < plain - 8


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
        costs__order=draw(0, 0.4, 2),
    )
    length, stock = days_to_plan(scenario), draw(0, 9, 40)
    forecast = foreseen([draw(0.01, 2, 300)] * length, closed=draw((), (0,), (1, 2, 3)))
    units = order(scenario, forecast, [stock])
    assert 0 <= units <= dated_schedule(scenario, MONDAY, forecast.closed).order_limit(0)
    assert units % scenario.supply.case_size == 0
    assert not units or (
        scenario.costs.order < 1 and units + stock <= (scenario.supply.max_stock or 1e9)
    )

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies import Restriction
from policies.tuned import TunedPolicy, trading
from policies.tuned.features import width
from policies.tuned.network import Learner, predict, shapes
from policies.tuned.plan import make_plan
from sim import Case, Decision, RunSettings, Scenario, evaluate
from sim.engines.day import Shops
from sim.model.decisions import order_up_to
from sim.model.policy import NO_DISCOUNT
from sim.model.shelves import SHORTAGE
from sim.model.stock import Stores, opening_stores


def random_stores(scenario, rng, count=20):
    life, lead_time = scenario.product.shelf_life, scenario.supply.lead_time
    stock = rng.integers(0, rng.choice([2, 9, 10_000]), (count, life))
    marked = rng.integers(0, 1 << life, count) * rng.integers(0, 2, count)
    if scenario.markdown.ages == "oldest_first":
        marked = -(marked & -marked)
    discounts = scenario.markdown.discounts
    in_force = rng.choice(discounts or [NO_DISCOUNT], count)
    due = rng.integers(0, 9, (count, lead_time))
    return Stores(stock, marked * bool(discounts), in_force, due, np.empty((count, 0)))


@settings(max_examples=60)
@given(
    changes=st.fixed_dictionaries(
        {
            "product.shelf_life": st.sampled_from([1, 2, 5, 13, 60]),
            "supply.lead_time": st.sampled_from([0, 1, 8]),
            "supply.case_size": st.sampled_from([1, 4]),
            "supply.order_days": st.sampled_from([None, [1, 4]]),
            "markdown.discounts": st.sampled_from([[], [0.2], [0, 0.2, 0.5]]),
            "markdown.ages": st.sampled_from(["any", "oldest_first"]),
            "markdown.reset": st.booleans(),
            "horizon": st.sampled_from([None, 3]),
        }
    ),
    rule=st.sampled_from(["free", "no_markdown", "complete", "early", "delayed", "evening"]),
    base_stock=st.sampled_from([None, 11]),
    day=st.integers(0, 9),
    review=st.integers(0, 2),
)
def test_any_network_decides_legally_and_by_its_rule(changes, rule, base_stock, day, review):
    scenario = Scenario().replace(changes | {"markdown.review_hours": [12, 18]})
    restriction, rng = Restriction(rule=rule, base_stock=base_stock), np.random.default_rng(day)
    weights = tuple(rng.normal(size=shape).astype(np.float32) for shape in shapes(width(scenario)))
    policy, stores = TunedPolicy(scenario, restriction, weights), random_stores(scenario, rng)
    shops = Shops(scenario, stores, day, review)
    shops.lapse()
    positions, marked = stores.stock.sum(axis=1) + stores.in_transit.sum(axis=1), stores.marked + 0
    orders = shops.decide(policy.decide_many(shops.observe())).ordered
    if (ages := restriction.ages(scenario, review)) is not None:
        stocked = (stores.stock > 0) @ (1 << np.arange(scenario.product.shelf_life))
        assert np.array_equal(stores.marked, marked | stocked & ages)
    if base_stock is not None:
        size, limit = scenario.supply.case_size, 0 if review else scenario.supply.order_limit(day)
        assert orders.tolist() == [order_up_to(11, each, size, limit) for each in positions]


class MarksTheOldest:
    def decide(self, observation):
        return Decision(0, [2], 0.3)


@pytest.mark.parametrize("crowd", [6, 400])
@pytest.mark.parametrize("substitute", [True, False])
def test_sampled_trading_sells_what_the_simulator_does(crowd, substitute):
    changes = {"customers.arrivals": crowd, "customers.dispersion": 3, "horizon": 1}
    changes |= {"customers.freshest_share": 0.4, "customers.substitute": substitute}
    scenario = Scenario().replace(changes | {"opening_stock": [crowd // 6] * 2 + [crowd // 3]})
    run = RunSettings(replications=10_000, keep_paths=10_000)
    truth = evaluate([Case("truth", scenario, MarksTheOldest())], "fast", run).daily
    stores = opening_stores(scenario, 16 * 1000)
    stores.marked[:], stores.discount[:] = 4, 0.3
    till = trading.SampledTill(scenario, make_plan(scenario, Restriction()), np.uint64(1))
    sales = till.serve(Shops(scenario, stores, np.zeros(16 * 1000, np.int64)), (1, 16))
    short = sales.outcomes[:, SHORTAGE]
    for sampled, name in (
        (stores.stock[:, 2], "wasted"),
        (stores.stock[:, :2].sum(axis=1), "left"),
    ):
        real = truth[f"units_{name}"]
        assert sampled.mean() == pytest.approx(real.mean(), abs=0.07 * real.std())
        assert sampled.std() == pytest.approx(real.std(), rel=0.07)
    assert short.mean() == pytest.approx(
        truth.units_short.mean(), abs=0.07 * truth.units_short.std()
    )


def test_the_network_learns_a_curved_function():
    rng = np.random.default_rng(0)
    rows = np.column_stack([np.ones(4000), rng.uniform(-1, 1, (4000, 2))]).astype(np.float32)
    truth = rows[:, 1] * rows[:, 2] + np.abs(rows[:, 1])
    learner = Learner(3, 1, 3000, rng)
    learner.add(rows[:3000], truth[:3000])
    for rate in np.linspace(0.01, 0.0005, 40):
        learner.fit(20, rate, 3000)
    assert np.abs(predict(learner.weights, rows[3000:]) - truth[3000:]).mean() < 0.01

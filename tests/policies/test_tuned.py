import pickle
from contextlib import nullcontext

import numpy as np
import pytest
from scipy.stats import nbinom

import policies
from policies import Restriction, effort
from policies.fixed import FixedRule, trial
from policies.tuned import TunedPolicy, tune, tuning
from sim import Case, IllegalDecision, Observation, RunSettings, Scenario, evaluate
from sim.config.scenario_files import load_scenario
from sim.model.policy import prepared
from sim.runtime import progress

FREE = Restriction()
SMALL = Scenario().replace({"supply.capacity": 7, "customers.arrivals": 7, "horizon": 8})


def objective(scenario, policy, engine="exact", **run):
    results = evaluate([Case("policy", scenario, policy)], engine, RunSettings(**run))
    return results.summary.objective[0]


@pytest.fixture(scope="module")
def small():
    return tune(SMALL, FREE, threads=1)


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(tuning, "rounds_needed", lambda plan: 8)


def test_close_to_the_optimum_over_a_finite_horizon(small):
    assert 0.995 < objective(SMALL, small) / policies.solve(SMALL).value <= 1 + 1e-9


@pytest.mark.parametrize(
    ("changes", "restriction"),
    [
        ({"markdown.review_hours": [18], "supply.order_days": [0, 2, 4]}, FREE),
        ({"markdown.reset": False, "markdown.discounts": [0.1, 0.6]}, FREE),
        ({"objective.discount": 0.9}, Restriction(rule="early")),
    ],
)
@pytest.mark.slow
def test_close_to_the_optimum_in_a_steady_state(changes, restriction):
    steady = {"horizon": None, "supply.lead_time": 1, "product.shelf_life": 2}
    scenario = SMALL.replace(steady | changes)
    tuned, best = tune(scenario, restriction), policies.solve(scenario, None, restriction)
    reloaded = TunedPolicy.from_arrays(scenario, restriction, tuned.to_arrays())
    ratio = objective(scenario, reloaded, warmup=0) / objective(scenario, best, warmup=0)
    assert ratio == pytest.approx(1, abs=0.01)
    assert reloaded.restriction == tuned.restriction


def test_beats_the_published_base_stock_cost_of_a_de_moor_case():
    # Life 2, lead time 1, FIFO: the optimum costs 1457 and the best base-stock level 1474.
    scenario = load_scenario("de_moor")
    assert 1455 < -objective(scenario, tune(scenario, FREE), days=365, warmup=100) < 1462


@pytest.mark.slow
def test_a_large_newsvendor_orders_the_critical_fractile():
    changes = {"product.shelf_life": 1, "horizon": None, "markdown.discounts": []}
    changes |= {"customers.arrivals": 5000, "customers.dispersion": 50, "supply.capacity": 10_000}
    changes |= {"customers.base_utility": 1000, "costs.holding": 0, "costs.shortage": 0}
    policy = tune(Scenario().replace(changes), FREE)
    order = policy.decide(Observation(0, 0, 8.0, (0,), (False,), None, ())).order
    # A unit short loses 3 and a unit over loses 1.
    assert nbinom.cdf(order, 5000 / 49, 1 / 50) == pytest.approx(0.75, abs=0.04)


@pytest.mark.slow
def test_milk_beats_the_best_base_stock_level():
    milk = load_scenario("milk")
    rival = prepared(policies.BaseStock(rule="delayed", discount=0.2), milk)
    cases = [Case("base_stock", milk, rival), Case("tuned", milk, tune(milk, FREE))]
    gain = evaluate(cases, "fast", RunSettings(replications=20)).comparison("base_stock")
    assert gain.objective_diff_low[1] > 0


def test_the_seed_decides_the_policy_and_the_threads_do_not(briefly):
    one, same, other = (tune(SMALL, FREE, *how).weights for how in ((3, 1), (3, 4), (4, 1)))
    assert all(map(np.array_equal, one, same))
    assert not any(map(np.array_equal, one, other))


def test_copies_and_engines_agree(small):
    reloaded = TunedPolicy.from_arrays(SMALL, FREE, small.to_arrays())
    expected = objective(SMALL, small, "fast", replications=30)
    for copy in (reloaded, pickle.loads(pickle.dumps(small))):
        assert objective(SMALL, copy, "simpy", replications=30) == expected


@pytest.mark.parametrize("damage", [lambda layer: layer[1:], lambda layer: layer * np.nan])
def test_damaged_arrays_are_refused(small, damage):
    arrays = small.to_arrays()
    with pytest.raises(ValueError, match="layer_1"):
        TunedPolicy.from_arrays(SMALL, FREE, arrays | {"layer_1": damage(arrays["layer_1"])})


@pytest.mark.parametrize(
    "changes", [{"horizon": 20}, {"markdown.review_hours": [12, 18]}, {"customers.arrivals": 8}]
)
def test_keeps_working_in_a_changed_store(small, changes):
    changed = SMALL.replace(changes)
    assert objective(changed, small) > 0.9 * policies.solve(changed).value


@pytest.mark.parametrize("key", ["product.shelf_life", "supply.lead_time"])
def test_refuses_another_shape_of_stock(small, key):
    with pytest.raises(IllegalDecision, match=key):
        objective(SMALL.replace({key: 2}), small)


def test_reports_all_of_its_progress(briefly, monkeypatch):
    totals, done = [], []

    class Listener(progress.Listener):
        def task(self, description, total):
            totals.append(total)
            return nullcontext(done.append)

    monkeypatch.setattr(tuning, "_TRIAL_DECISIONS", 100)
    with progress.listening(Listener()):
        tune(SMALL.replace({"markdown.reset": False, "horizon": None}), FREE)
    assert totals == [sum(done)] == [16]


@pytest.mark.parametrize(
    "changes",
    [
        {"customers.arrivals": 0},
        {"customers.arrivals": 100_000, "supply.capacity": 10_000, "product.shelf_life": 60},
        {"supply.lead_time": 60, "horizon": 1, "opening_stock": [10_000]},
        {"product.price": 0, "costs": dict.fromkeys(("order", "holding", "shortage", "waste"), 0)},
        {"customers.base_utility": -1000},
    ],
)
def test_extremes_leave_finite_weights(briefly, changes):
    weights = tune(SMALL.replace(changes), FREE).weights
    assert all(np.isfinite(layer).all() for layer in weights)


@pytest.mark.slow
def test_more_effort_closes_the_gap_to_a_published_optimum():
    changes = {"customers": {"base_utility": 1000, "arrivals": 4, "freshest_share": 1}}
    changes |= {
        "supply.lead_time": 1,
        "markdown.discounts": [],
        "horizon": None,
        "objective": "cost",
    }
    scenario = Scenario().replace(
        changes | {"costs": {"order": 0, "holding": 0, "shortage": 100, "waste": 100}}
    )
    cases = [
        Case(str(level), scenario, prepared(policies.Tuned(effort=level), scenario))
        for level in (1, 2)
    ]
    summary = evaluate(cases, "exact", RunSettings(warmup=200, days=100)).summary
    quick, thorough = -summary.objective / 100
    assert thorough <= quick and thorough == pytest.approx(75.8469, rel=0.002)  # DCL's optimum.
    assert set(summary.solved_by) == {"tuned"}


def test_a_close_trial_goes_on_until_it_finds_the_better_policy(monkeypatch):
    monkeypatch.setattr(effort, "_VISITS", 8000)  # Too few for one heat to tell them apart.
    changes = {"horizon": None, "markdown.discounts": [], "customers.arrivals": 8}
    scenario = Scenario().replace(changes)
    worse, better = (
        FixedRule(scenario, Restriction(base_stock=level, rule="no_markdown")) for level in (6, 5)
    )
    exactly = trial(scenario, 0, visits=0)
    assert 1 < exactly.score(better)[0] / exactly.score(worse)[0] < 1.02
    for seed in range(0, 50, 10):
        for rivals in ([worse, better], [better, worse]):
            assert effort.last_to_win(iter(rivals), scenario, seed) is better

import pandas as pd
import pytest
from hypothesis import given, settings

from policies import KCDP
from sim import (
    Case,
    Decision,
    IllegalDecision,
    InputError,
    Observation,
    RunSettings,
    Scenario,
    Simulation,
    evaluate,
    prepared,
)
from tests.strategies import scenarios

SMALL = Scenario().replace({"supply.capacity": 6, "customers.arrivals": 5, "horizon": 5})


@settings(max_examples=20)
@given(scenarios())
def test_stepping_gives_the_fast_engines_ledger(scenario):
    policy, simulation = prepared(KCDP(), scenario), Simulation(scenario, seed=3, replication=2)
    steps = []
    while not simulation.done:
        seen = simulation.observation
        steps.append({"day": seen.day} | simulation.step(policy.decide(seen))[1].totals)
    ours = pd.DataFrame(steps).groupby("day").sum()
    run = RunSettings(seed=3, replications=3)
    theirs = evaluate([Case("kcdp", scenario, policy)], "fast", run).daily.query("replication == 2")
    for column in ours:
        assert ours[column].tolist() == pytest.approx(theirs[column].tolist()), column


def test_it_starts_from_any_stock_on_any_day():
    shut = SMALL.replace({"calendar": {"start": "2026-12-23", "closed": ["2026-12-25"]}})
    simulation = Simulation(shut, stock=[1, 2, 3], day=2)
    assert (simulation.observation.weekday, simulation.order_limit) == (4, 0)
    seen, happened = simulation.step(Decision())
    assert (seen.day, seen.stock, happened.visits) == (3, (0, 1, 2), [])
    assert (happened.totals["units_wasted"], happened.totals["profit"]) == (3, -0.06)


def test_an_illegal_decision_changes_nothing():
    simulation = Simulation(SMALL, stock=[0, 2])
    before = simulation.observation
    with pytest.raises(IllegalDecision, match="holds stock"):
        simulation.step(Decision(3, [2], 0.1))
    assert simulation.observation == before


def test_each_batch_keeps_its_own_discount_and_pays_for_its_stickers():
    changes = {"markdown.pricing": "per_batch", "costs.sticker": 0.5, "customers.arrivals": 0}
    simulation = Simulation(SMALL.replace(changes), stock=[4, 2, 1])
    seen, happened = simulation.step(Decision(discount={0: 0.1, 1: 0.3}))
    assert seen.discounts == (None, 0.1, 0.3) and happened.totals["cost_sticker"] == 3
    with pytest.raises(IllegalDecision, match="shallower"):
        simulation.step(Decision(discount={2: 0.2}))
    assert simulation.step(Decision(0, [1], 0.2))[1].decided.discounts == (None, 0.2, 0.3)
    with pytest.raises(IllegalDecision, match="per_batch"):
        Simulation(SMALL, stock=[4, 2]).step(Decision(discount={0: 0.1, 1: 0.3}))


def test_the_outlook_is_the_exact_engines_day():
    scenario = SMALL.replace({"opening_stock": [0, 3, 4], "markdown.review_hours": [19]})
    policy = prepared(KCDP(), scenario)
    expected = Simulation(scenario).outlook(policy).totals
    day = evaluate([Case("kcdp", scenario, policy)], "exact").daily.iloc[0]
    assert expected == pytest.approx(day[list(expected)].to_dict())


@pytest.mark.parametrize("stock", [[1, 2, 3, 4], [-1], [1.5], "many"])
def test_impossible_stock_is_refused(stock):
    with pytest.raises(InputError, match="stock must be"):
        Simulation(SMALL, stock)


def test_a_discount_that_is_not_listed_is_refused():
    seen = Observation(0, 0, 8, (0, 0, 2), (False, False, True), 0.77, ())
    with pytest.raises(InputError, match="markdown.discounts"):
        Simulation.resume(SMALL, seen)

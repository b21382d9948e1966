"""Mishaps, shrink and a minimum order: against reference values, a naive solver and each other."""

import json
import os

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from policies import KCDP, Auto, Early, Restriction, Tuned, solve
from sim import Case, Decision, InputError, RunSettings, Scenario, Simulation, evaluate, prepared
from tests.engines.test_agreement import Erratic, assert_agree
from tests.naive import Naive
from tests.strategies import ruled, scenarios, unlucky

THOROUGH = int(os.environ.get("SELLBY_THOROUGH", 1))
SMALL = Scenario().replace(
    {"supply.capacity": 6, "customers.arrivals": 6, "horizon": 6, "customers.max_arrivals": None}
    | {"markdown.discounts": [0.3, 0.6], "costs.order": 1.8, "customers.similarity": 0.5}
)
SHORT, NONE = {"chance": 0.2, "share": 0.5}, {"chance": 0.1, "share": 0}
OLD = {"chance": 0.3, "days_old": 1}


def exactly(scenario, policy, **run):
    return evaluate([Case("it", scenario, policy)], "exact", RunSettings(**run)).summary


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({"supply.mishaps": [SHORT, NONE]}, 24.32598832),
        ({"supply.mishaps": [OLD, {"chance": 0.1, "days_old": 2}]}, 22.40666638),
        ({"product.shrink": 0.1}, 26.83429402),
        ({"supply.min_order": 5}, 26.04996681),
        (
            {"supply": {"mishaps": [SHORT, OLD], "lead_time": 1, "case_size": 2}}
            | {"product.shelf_life": 2},
            7.37009033,
        ),
        (
            {"supply.mishaps": [NONE, OLD], "product.shrink": 0.05, "costs.sticker": 0.1}
            | {"markdown.review_hours": [17]},
            21.26986206,
        ),
    ],
)
def test_values_of_a_solver_written_apart(keys, value):
    scenario = SMALL.replace(keys)
    solution = solve(scenario)
    assert solution.value == pytest.approx(value, abs=1e-7)
    assert exactly(scenario, solution).objective[0] == pytest.approx(value, abs=1e-7)
    assert Scenario.parse(json.loads(scenario.model_dump_json())) == scenario


TINY = unlucky(scenarios(most_cells=30, longest=4))


@settings(max_examples=50 * THOROUGH)
@given(ruled(TINY) | TINY.map(lambda scenario: (scenario, Restriction())))
def test_the_solver_and_the_exact_engine_equal_a_naive_solver(problem):
    scenario, rule = problem
    assume(rule.discount is None)
    solution, steps = solve(scenario, None, rule), [dict(step) for step in rule.steps or ()]
    naive = Naive(scenario, None if rule.rule == "free" else rule.rule, rule.base_stock, steps)
    assert solution.value == pytest.approx(naive.value(), abs=1e-7)
    assert exactly(scenario, solution).objective[0] == pytest.approx(solution.value, abs=1e-7)


@settings(max_examples=15 * THOROUGH)
@given(unlucky(scenarios(most_cells=40, steady=True)), st.sampled_from(["certified", "published"]))
def test_a_steady_state_earns_its_value(scenario, pruning):
    scenario = scenario.replace({"objective.discount": 0.8})
    solution = solve(scenario, {"pruning": pruning})
    earned = exactly(scenario, solution, warmup=0, days=105).objective[0]
    assert earned == pytest.approx(solution.value, abs=1e-5)


@settings(max_examples=30 * THOROUGH)
@given(unlucky(scenarios(most_cells=130), late=True))
@pytest.mark.slow
def test_the_engines_agree_and_conserve_units(scenario):
    punctual = [dict(mishap) | {"late": False} for mishap in scenario.supply.mishaps]
    roomy = [*punctual, {"chance": 0, "days_old": min(scenario.product.shelf_life - 1, 1)}]
    solved = Case("solved", scenario, solve(scenario.replace({"supply.mishaps": roomy})))
    both = [solved, Case("erratic", scenario, prepared(Erratic(), scenario))]
    simpy, fast = (evaluate(both, it, RunSettings(replications=5)) for it in ("simpy", "fast"))
    pd.testing.assert_frame_equal(simpy.daily, fast.daily, check_exact=True)
    for _, days in fast.daily.groupby(["policy", "replication"]):
        came = days.units_ordered.shift(scenario.supply.lead_time, fill_value=0)
        went = days.units_regular + days.units_markdown + days.units_wasted + days.units_lost
        held = sum(scenario.opening) + (came - days.units_undelivered - went).cumsum()
        assert (held == days.units_left).all()
    steps = Simulation(scenario, replication=4).follow(solved.policy, scenario.horizon)
    last = fast.daily.query("policy == 'solved' and replication == 4")
    assert sum(step.totals["profit"] for step in steps) == pytest.approx(last.profit.sum())
    many = evaluate([solved], "fast", RunSettings(replications=5000, keep_paths=0))
    assert_agree(many, exactly(scenario, solved.policy), 4.5)


def test_late_goods_miss_the_day_pay_holding_and_come_unmarked():
    scenario = SMALL.replace({"supply.mishaps": [{"chance": 1, "share": 0.7, "late": True}]})
    seen, happened = Simulation(scenario).step(Decision(6, [0], 0.3))
    assert (seen.stock, seen.marked, seen.discount) == ((0, 4, 0), (False,) * 3, None)
    totals = happened.totals
    assert totals["units_undelivered"] == 2 and totals["units_markdown"] == 0
    assert (totals["cost_order"], totals["cost_holding"]) == pytest.approx((4 * 1.8, 4 * 0.01))


def test_late_goods_that_follow_a_sold_out_markdown_leave_its_takings():
    late = [{"chance": 0.5, "days_old": 1, "late": True}]
    scenario = SMALL.replace({"supply.mishaps": late, "opening_stock": [0, 1]})
    case = Case("early", scenario, prepared(Early(discount=0.3, base_stock=5), scenario))
    simpy, fast = (evaluate([case], it, RunSettings(replications=20)) for it in ("simpy", "fast"))
    pd.testing.assert_frame_equal(simpy.daily, fast.daily, check_exact=True)
    assert fast.daily.revenue_markdown.tolist() == pytest.approx(2.8 * fast.daily.units_markdown)


def test_new_luck_leaves_the_customers_as_they_were():
    harmless = SMALL.replace({"supply.mishaps": [{"chance": 0.5}], "product.shrink": 1e-12})
    cases = [Case(name, it, solve(SMALL)) for name, it in (("a", SMALL), ("b", harmless))]
    assert evaluate(cases, "fast").comparison("a").profit_diff_se[1] == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"supply.mishaps": [NONE, OLD], "product.shrink": 0.2, "markdown.review_hours": [17]},
        {"supply.min_order": 6, "customers.arrivals": 4, "product.shelf_life": 4},
    ],
)
@pytest.mark.slow
def test_the_tuner_comes_near_the_optimum(keys):
    scenario = SMALL.replace(keys | {"horizon": 12, "costs.order": 1.2})
    earned = exactly(scenario, prepared(Tuned(), scenario)).objective[0]
    assert earned > 0.98 * solve(scenario).value


def test_a_late_delivery_is_refused_by_the_solver_and_tuned_by_auto():
    scenario = SMALL.replace({"supply.mishaps": [{"chance": 0.6, "late": True}]})
    with pytest.raises(InputError, match="late delivery.*policy=auto"):
        prepared(KCDP(), scenario)
    tuned, unaware = prepared(Auto(), scenario), solve(SMALL)
    assert tuned.solved_by == "tuned"
    assert exactly(scenario, tuned).objective[0] > exactly(scenario, unaware).objective[0]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"supply.mishaps": [{"chance": 0.7}, {"chance": 0.4}]}, "supply.mishaps sum to 1.1"),
        ({"supply.mishaps": [{"chance": 10}]}, "supply.mishaps.chance must be a fraction"),
        ({"supply.mishaps": [{"share": 0.5}]}, "supply.mishaps.chance is missing"),
        ({"supply.mishaps": [{"chance": 0.1, "shar": 0}]}, "key shar. A mishap has chance, share"),
        ({"supply.mishaps": [{"chance": 0.1, "days_old": 2, "late": True}]}, "as share: 0"),
        ({"supply.mishaps": 0.1}, "supply.mishaps must list"),
        ({"supply": {"min_order": 5, "case_size": 4}}, "supply.min_order needs 8 units"),
    ],
)
def test_bad_input_names_its_cause(keys, said):
    with pytest.raises(InputError, match=said):
        SMALL.replace(keys)


def test_an_order_below_the_minimum_is_refused():
    with pytest.raises(InputError, match=r"at least supply.min_order \(5\)"):
        Simulation(SMALL.replace({"supply.min_order": 5})).step(Decision(4))

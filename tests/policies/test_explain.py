"""A solution's next-best decisions, against a naive solver's values."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from policies import Restriction, solve
from sim import Decision, Scenario, Simulation
from tests.naive import Naive
from tests.strategies import ruled, scenarios, unlucky

TINY = scenarios(most_cells=30, longest=3)


def somewhere(scenario, solution, steps):
    store = Simulation(scenario)
    for _ in range(steps):
        store.step(solution.decide(store.observation))
    return store.observation


@settings(max_examples=25)
@given(ruled(TINY) | TINY.map(lambda it: (it, Restriction())), st.integers(0, 4))
def test_every_decision_has_the_naive_solvers_value(problem, steps):
    scenario, rule = problem
    assume(rule.discount is None)
    solution = solve(scenario, None, rule)
    seen = somewhere(scenario, solution, steps % (scenario.horizon * len(scenario.decision_hours)))
    table, ladder = solution.explain(seen, None), [dict(step) for step in rule.steps or ()]
    naive = Naive(scenario, None if rule.rule == "free" else rule.rule, rule.base_stock, ladder)
    floor = -1 if scenario.markdown.per_batch or seen.discount is None else seen.discount
    state = (seen.day, seen.review, seen.stock, seen.discounts, floor, seen.in_transit)
    values = sorted(naive.options(*state), reverse=True)
    assert table["value"].tolist() == pytest.approx(values, abs=1e-7)
    assert table["cost"].tolist() == pytest.approx([values[0] - it for it in values], abs=1e-7)
    assert table["order"][0] == solution.decide(seen).order


@settings(max_examples=10)
@given(unlucky(scenarios(most_cells=30, steady=True)) | scenarios(most_cells=30, steady=True))
def test_a_steady_states_own_decision_has_its_value_and_no_better_rival(scenario):
    scenario = scenario.replace({"objective.discount": 0.8})
    solution = solve(scenario)
    table = solution.explain(Simulation(scenario).observation)
    assert table["value"][0] == pytest.approx(solution.value, abs=1e-5) and table.cost.min() > -1e-5


def test_each_row_is_a_decision_that_the_store_takes():
    scenario = Scenario().replace({"supply.capacity": 3, "markdown.pricing": "per_batch"})
    scenario = scenario.replace(
        {"markdown.discounts": [0.1, 0.5], "horizon": 3, "opening_stock": [0, 2, 3]}
    )
    table = solve(scenario).explain(Simulation(scenario).observation, None)
    assert len(table) == 9 + 3 * 27
    for row in table.itertuples():
        _, happened = Simulation(scenario).step(Decision(row.order, row.mark, row.discount))
        assert sum(happened.decided.marked) == len(row.mark)

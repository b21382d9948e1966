"""What is called optimal or exact is so, to within the stated bound."""

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from policies import KCDP, Delayed, Restriction, solve
from sim import Case, RunSettings, Scenario, compare, evaluate, prepared
from tests.strategies import scenarios

PAPER = Scenario()


def test_a_glut_at_opening_does_not_trap_the_optimum_at_a_deep_discount():
    changes = {"product.shelf_life": 2, "horizon": None, "markdown.reset": False}
    changes |= {"supply.capacity": 4, "customers.arrivals": 10, "opening_stock": [0, 12]}
    changes |= {"markdown.discounts": [0.2, 0.6], "costs.waste": 3, "objective": "net_profit"}
    rivals = {"kcdp": KCDP(), "delayed": Delayed(discount=0.2)}
    optimum, rule = compare(PAPER.replace(changes), rivals, "exact").summary.objective
    assert rule == pytest.approx(3409.2, abs=0.05) and optimum >= rule - 1e-6


@settings(max_examples=40)
@given(scenarios(most_cells=60, steady=True), st.data())
def test_no_rule_beats_the_optimum_on_its_own_measure(scenario, data):
    glut = [0] * (scenario.product.shelf_life - 1) + [data.draw(st.sampled_from([0, 12]))]
    scenario = scenario.replace({"opening_stock": glut, "customers.quality_seekers": 0.5})
    rule = data.draw(st.sampled_from(["no_markdown", "complete", "early", "delayed"]))
    discount = data.draw(st.sampled_from([None, *scenario.markdown.discounts]))
    solver, restriction = {"max_iterations": 150}, Restriction(rule=rule, discount=discount)
    solutions = solve(scenario, solver), solve(scenario, solver, restriction)
    assume(solutions[0].solved_by == "exact")
    discounted = scenario.objective.discount < 1
    run = RunSettings(warmup=0 if discounted else 420, days=420, keep_paths=0)
    cases = [Case(str(number), scenario, each) for number, each in enumerate(solutions)]
    optimum, ruled = evaluate(cases, "exact", run).summary.objective / (1 if discounted else 420)
    assert optimum >= ruled - 1e-4


@pytest.mark.parametrize("mu", [1e-6, 1e-4, 1e-2])
def test_the_bound_covers_the_quadrature_however_sharp_the_choice(mu):
    changes = {"product.shelf_life": 1, "markdown.discounts": [], "horizon": 1}
    changes |= {"customers.mu": mu, "customers.max_arrivals": None, "product.quality": [7.3]}
    solution, turn = solve(PAPER.replace(changes)), 4 / 7.3
    points = [turn + mu * width for width in (-5, -1, 0, 1, 5)]
    share = integrate.quad(lambda at: special.expit((7.3 * at - 4) / mu), 0, 1, points=points)[0]
    demand = stats.poisson(15 * share)

    def profit(order):
        sold = demand.sf(range(order)).sum()
        return 4 * sold - order - 0.01 * (order - sold) - 1.1 * (demand.mean() - sold)

    assert abs(solution.value - max(map(profit, range(16)))) <= solution.error_bound < 1e-6


def test_a_steeply_discounted_week_meets_the_tolerance_before_it_is_called_exact():
    changes = {"customers.arrivals": [4, 3, 5, 5, 8, 9, 2], "supply.capacity": 6}
    scenario = PAPER.replace(changes | {"horizon": None, "objective.discount": 0.05})
    solution = solve(scenario)
    assert solution.solved_by == "exact" and solution.error_bound < 1e-5
    assert solution.value == pytest.approx(solve(scenario.replace({"horizon": 20})).value, abs=1e-5)


def test_a_loaded_policy_has_the_values_of_a_solved_one(tmp_path):
    scenario = PAPER.replace({"horizon": None, "supply.capacity": 4})
    solved, loaded = (prepared(KCDP({"policy_dir": str(tmp_path)}), scenario) for _ in range(2))
    tables = [pd.concat(each.solution.tables()) for each in (solved, loaded)]
    assert loaded.loaded and tables[1].value.notna().all() and tables[0].equals(tables[1])

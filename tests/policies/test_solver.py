import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from policies import Restriction, estimate, solve
from policies.solver import trading
from sim import Case, IllegalDecision, Observation, RunSettings, Scenario, TooLarge, evaluate
from sim.runtime import progress as reporting
from tests.memory import peak_bytes
from tests.naive import Naive
from tests.strategies import ladders, scenarios

PAPER = Scenario()
RULES = ["no_markdown", "complete", "early", "delayed", "evening"]


def exact(scenario, policy, **run):
    results = evaluate([Case("policy", scenario, policy)], "exact", RunSettings(**run))
    return results.summary.iloc[0]


def same_decisions(one, other):
    pairs = zip(sum(one.actions, []), sum(other.actions, []), strict=True)
    return all(np.array_equal(*pair) for pair in pairs)


def test_base_case_has_the_value_and_size_that_quantecon_finds():
    solution = solve(PAPER, {"pruning": "none"})
    assert solution.value == pytest.approx(405.025349, abs=1e-6)
    assert solution.states == 3781
    one_more_day = solve(PAPER.replace({"horizon": 19}), {"pruning": "none"})
    assert one_more_day.evaluations - solution.evaluations == 669_646


@pytest.mark.parametrize("dispersion", [1, 4])
def test_one_day_life_without_markdowns_is_the_newsvendor(dispersion):
    changes = {"product.shelf_life": 1, "markdown.discounts": [], "supply.capacity": 30}
    changes |= {"customers.max_arrivals": None, "customers.dispersion": dispersion}
    solution = solve(PAPER.replace(changes | {"objective": "net_profit", "horizon": None}))
    # Thinning the crowd to those who would buy keeps its law.
    mean = 15 * integrate.quad(lambda theta: special.expit((8 * theta - 4) / 1.2), 0, 1)[0]
    size = 15 / max(dispersion - 1, 1e-300)
    demand = stats.poisson(mean) if dispersion == 1 else stats.nbinom(size, size / (size + mean))
    underage, overage = 4 - 1 + 1.1, 1 + 0.01 + 0.5
    order = int(demand.ppf(underage / (underage + overage)))
    sold = demand.sf(np.arange(order)).sum()
    profit = 4 * sold - order - 0.51 * (order - sold) - 1.1 * (mean - sold)
    assert solution.decide(Observation(5, 0, 8, (0,), (False,), None, ())).order == order
    assert solution.value == pytest.approx(profit, abs=1e-7)


@settings(max_examples=40)
@given(scenarios(most_cells=36, longest=4))
def test_optimum_equals_a_naive_solver(scenario):
    assert solve(scenario).value == pytest.approx(Naive(scenario).value(), abs=1e-7)


@settings(max_examples=30)
@given(scenarios(most_cells=36, longest=4), st.sampled_from(RULES), st.sampled_from([None, 3]))
def test_rules_equal_a_naive_solver(scenario, rule, level):
    assume(rule != "evening" or scenario.markdown.review_hours)
    solution = solve(scenario, None, Restriction(rule=rule, base_stock=level))
    assert solution.value == pytest.approx(Naive(scenario, rule, level).value(), abs=1e-7)
    assert exact(scenario, solution).objective == pytest.approx(solution.value, abs=1e-7)


@settings(max_examples=30)
@given(scenarios(most_cells=36, longest=4), st.data(), st.sampled_from([None, 3]))
def test_ladders_equal_a_naive_solver(scenario, data, level):
    steps = data.draw(ladders(scenario))
    ladder = Restriction(rule="ladder", steps=steps, base_stock=level)
    scenario = ladder.widen(scenario)
    solution = solve(scenario, None, ladder)
    assert solution.value == pytest.approx(
        Naive(scenario, "ladder", level, steps).value(), abs=1e-7
    )
    assert exact(scenario, solution).objective == pytest.approx(solution.value, abs=1e-7)


@settings(max_examples=100)
@given(scenarios(most_cells=2500, longest=30))
def test_certified_equals_none(scenario):
    certified, none = (solve(scenario, {"pruning": each}) for each in ("certified", "none"))
    assert certified.value == pytest.approx(none.value, abs=1e-10)
    assert same_decisions(certified, none)
    assert certified.evaluations <= none.evaluations


def test_certified_skips_most_of_a_roomy_store():
    roomy = PAPER.replace({"supply.capacity": 25})
    certified, none = (solve(roomy, {"pruning": each}) for each in ("certified", "none"))
    assert same_decisions(certified, none)
    assert certified.evaluations < none.evaluations / 2


@settings(max_examples=30)
@given(scenarios())
def test_published_reports_the_true_value_and_loss_of_its_policy(scenario):
    published, optimum = solve(scenario, {"pruning": "published"}), solve(scenario)
    assert exact(scenario, published).objective == pytest.approx(published.value, abs=1e-7)
    assert published.value + published.loss == pytest.approx(optimum.value, abs=1e-8)


def test_published_rules_cut_work_and_value_in_the_base_case():
    published, none = (solve(PAPER, {"pruning": each}) for each in ("published", "none"))
    assert published.evaluations < none.evaluations / 3
    assert 0.01 < published.loss < 1
    assert published.solved_by == "published"


@settings(max_examples=60)
@given(scenarios(most_cells=130, steady=True), st.sampled_from(["certified", "published"]))
def test_steady_state_value_is_what_its_policy_earns(scenario, pruning):
    solution = solve(scenario, {"pruning": pruning, "max_iterations": 400})
    if scenario.objective.discount < 1:
        earned = exact(scenario, solution, warmup=0, days=280).objective
        assert solution.converged
    else:
        earned = exact(scenario, solution, warmup=420, days=420).objective / 420
    assert earned == pytest.approx(solution.value, abs=3 * solution.error_bound + 1e-6)
    assert solution.error_bound < 1e-5 or not solution.converged


@settings(max_examples=25)
@given(scenarios(most_cells=130, steady=True))
@pytest.mark.slow
def test_discounted_steady_state_is_the_limit_of_long_horizons(scenario):
    scenario = scenario.replace({"objective.discount": 0.8})
    limit = solve(scenario.replace({"horizon": 120}), {"pruning": "none"}).value
    for tolerance in (0.5, 1e-6):
        solution = solve(scenario, {"tolerance": tolerance})
        assert abs(solution.value - limit) <= solution.error_bound + 1e-8


def test_a_periodic_chain_stops_with_the_right_mean():
    # One customer a day and cases of three: the store orders every third day, for ever.
    changes = {"customers.arrivals_pmf": [0, 1], "customers.base_utility": 1000, "horizon": None}
    changes |= {"supply.case_size": 3, "supply.capacity": 3, "markdown.discounts": []}
    solution = solve(PAPER.replace(changes))
    assert solution.converged
    assert solution.value == pytest.approx(4 - 1 - 0.01, abs=1e-6)


def test_the_iteration_cap_is_never_silent():
    heard, listener = [], reporting.Listener()
    listener.notice = heard.append
    steady = PAPER.replace({"horizon": None, "supply.capacity": 6})
    with reporting.listening(listener):
        stopped = solve(steady, {"max_iterations": 2})
    assert not stopped.converged and stopped.solved_by == "unconverged"
    assert any("solver.max_iterations" in line for line in heard)
    assert abs(stopped.value - solve(steady).value) <= stopped.error_bound


@pytest.mark.parametrize("freshest", [0, 0.3])
def test_threads_and_cache_blocking_change_nothing(freshest):
    changes = {"supply.capacity": 26, "horizon": 4, "customers.freshest_share": freshest}
    scenario = PAPER.replace(changes | {"markdown.discounts": [0.2]})
    assert trading.CACHE_CELLS < 3 * 27**3
    one, three = (solve(scenario, {"threads": count}) for count in (1, 3))
    assert one.value == three.value and same_decisions(one, three)
    assert exact(scenario, one).objective == pytest.approx(one.value, abs=1e-8)


def test_a_solve_repeats_to_the_last_digit_when_idle_customers_are_left_out():
    busy = {"supply.capacity": 20, "customers.arrivals": 20, "customers.max_arrivals": 60}
    solutions = [solve(PAPER.replace(busy), {"threads": count}) for count in (1, 1, 2, 2, 3)]
    assert len({(each.value, each.cell_passes) for each in solutions}) == 1


def test_tables_list_every_state_once_with_its_decision():
    scenario = PAPER.replace({"horizon": None, "supply.capacity": 5, "customers.arrivals": 4})
    solution = solve(scenario)
    table = pd.concat(solution.tables())
    stock = ["stock_age_0", "stock_age_1", "stock_age_2"]
    assert len(table) == solution.states == 36 + 5 * (11 * 11 - 36)
    assert not table.duplicated([*stock, "marked", "discount_in_force"]).any()
    row = table.query("stock_age_1 == 4 and stock_age_2 == 2 and marked == 4").iloc[2]
    seen = Observation(3, 0, 8, (0, 4, 2), (False, False, True), row.discount_in_force, ())
    decision = solution.decide(seen)
    assert (decision.order, decision.discount) == (row.order, row.discount)
    assert sum(1 << age for age in decision.mark) == row.mark


def test_a_state_outside_the_tables_is_refused():
    with pytest.raises(IllegalDecision, match=r"\[0, 16, 0\]"):
        solve(PAPER).decide(Observation(5, 0, 8, (0, 16, 0), (False,) * 3, None, ()))


@pytest.mark.parametrize("life, lead", [(9, 0), (60, 60)])
def test_too_large_is_refused_before_any_work(life, lead):
    changes = {"product.shelf_life": life, "supply.lead_time": lead, "supply.capacity": 10_000}
    with pytest.raises(TooLarge, match="solver.max_memory_gb.*policy=auto"):
        solve(PAPER.replace(changes))


LARGER = [
    {},
    {"horizon": 200, "supply.capacity": 10},
    {"supply.capacity": 22, "horizon": 5},
    {"markdown.review_hours": [15, 19], "horizon": 6},
    {"horizon": None, "supply.lead_time": 1, "supply.capacity": 9},
    {"horizon": None, "supply.order_days": [0, 1, 2, 4], "markdown.review_hours": [19]},
    {"horizon": None, "customers.arrivals": [9, 8, 9, 9, 12, 14, 5], "markdown.reset": False},
    {"horizon": None, "supply.lead_time": 2, "supply.capacity": 10, "markdown.discounts": []},
    {"horizon": 7, "product.shelf_life": 5, "supply.capacity": 9, "markdown.discounts": []},
    {"horizon": 5, "markdown.pricing": "per_batch", "supply.capacity": 9, "costs.sticker": 0.1},
    {"horizon": None, "calendar": {"start": "2026-12-19", "closed": ["2026-12-25"]}},
    {"horizon": 2, "product.shelf_life": 2, "supply.capacity": 300},
    {"horizon": 3, "product.shelf_life": 1, "supply.capacity": 5000, "customers.arrivals": 4000},
]


@pytest.mark.parametrize("pruning", ["certified", "none"])
@pytest.mark.parametrize("changes", LARGER)
def test_memory_estimate_is_between_the_peak_and_twice_it(changes, pruning):
    scenario, solver = PAPER.replace(changes), {"pruning": pruning, "threads": 1}
    solve(PAPER.replace({"horizon": 5}))  # Loading kernels is not table memory.
    peak = peak_bytes(solve, scenario, solver)
    assert peak <= estimate(scenario, solver).memory_gb * 2**30 <= 2 * peak


@pytest.mark.parametrize("keys", [{}, {"objective.discount": 0.95}, {"supply.order_days": [0, 3]}])
def test_settled_days_of_a_long_horizon_are_repeated_without_changing_the_answer(keys):
    small = {"supply.capacity": 6, "customers.arrivals": 5, "horizon": 200}
    scenario = Scenario.parse({}).replace(small | keys)
    quick, plain = solve(scenario), solve(scenario, {"pruning": "none"})
    earned = evaluate([Case("quick", scenario, quick)], "exact").summary.objective[0]
    assert [quick.value, earned] == pytest.approx([plain.value] * 2, abs=quick.error_bound)
    assert quick.error_bound < 1e-6 * abs(quick.value)
    assert quick.cell_passes == solve(scenario.replace({"horizon": 270})).cell_passes


def test_a_limit_on_stock_that_cannot_bind_costs_no_more_work():
    free, limited = (
        solve(Scenario.parse({}).replace({"supply.max_stock": it})) for it in (None, 45)
    )
    assert limited.value == pytest.approx(free.value, abs=1e-9)
    assert not limited.is_bounded and limited.cell_passes <= free.cell_passes

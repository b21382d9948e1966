from functools import cache
from itertools import product

import numpy as np
import pytest
from filelock import FileLock
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from policies import KCDP, Auto, Separate, Together, solve
from policies.pair.solve import solve_pair
from sim import (
    Case,
    InputError,
    RunSettings,
    SolverSettings,
    TooLarge,
    evaluate,
    load_scenario,
    prepared,
)
from sim.model.policy import solved_by
from tests.ranges.pairs import REFERENCE, pair, ranges
from tests.strategies import scenarios

PLAIN = {"markdown.discounts": [], "supply.mishaps": [], "customers.dispersion": 1}
PLAIN |= {"customers.max_arrivals": None, "customers.arrivals_pmf": None}


def pairs(linked, steady=False):
    each = scenarios(most_cells=100, longest=5, steady=steady).map(lambda it: it.replace(PLAIN))
    return ranges(linked, each, sizes=[2])


@pytest.mark.parametrize(("a", "b", "value"), REFERENCE)
@pytest.mark.slow
def test_reference_values_by_the_solver_simpy_and_together(a, b, value):
    scenario = pair(a, b)
    assert solve_pair(scenario, SolverSettings()).value == pytest.approx(value, rel=1e-6)
    best, tuned = (
        Case(str(n), scenario, prepared(it, scenario)) for n, it in enumerate((KCDP(), Together()))
    )
    row = evaluate([best], "simpy", RunSettings(replications=60, days=100)).summary.iloc[0]
    assert row.profit == pytest.approx(100 * value, abs=3 * row.profit_se)
    found = evaluate([best, tuned], "fast", RunSettings(replications=500, days=200, keep_paths=0))
    assert found.comparison("0")["profit_diff_low"][1] > -0.005 * 200 * value


@settings(max_examples=25)
@given(st.one_of(pairs(linked=False), pairs(linked=False, steady=True)))
def test_with_no_links_it_is_the_sum_of_two_single_solves(scenario):
    apart = sum(solve(it).value for it in scenario.each)
    assert solve_pair(scenario, SolverSettings()).value == pytest.approx(apart, abs=1e-5)


@settings(max_examples=20)
@given(pairs(linked=True))
def test_its_orders_earn_its_value_and_need_no_scaling(scenario):
    best = solve_pair(scenario, SolverSettings())
    found = evaluate(
        [Case("it", scenario, best)], "fast", RunSettings(replications=4000, keep_paths=0)
    )
    row = found.summary.iloc[0]
    assert row.objective == pytest.approx(best.value, abs=4 * row.objective_se + 0.01)
    assert not found.limits["scaled_down"].any()


def test_against_the_exponential_of_the_whole_chain():
    """Two days, with footfalls that differ, mixed picking, shortage costs and an oven."""
    crowds, chances, prices, shortage = (
        np.array([[0.5, 1.8], [1.5, 0.6]]),
        (0.4, 0.9),
        (3, 2),
        (0.7, 0.2),
    )
    keys = {"horizon": 2, "supply": {"capacity": 2, "lead_time": 0}, "costs.holding": 0.1}
    keys |= {
        "customers.freshest_share": 0.3,
        "limits": [{"name": "oven", "at_most": 3, "uses": {"A": 1, "B": 1}}],
    }
    for at, (name, other) in enumerate(("AB", "BA")):
        own = {"store.footfall": crowds[:, at].tolist(), "customers.arrivals": crowds[:, at].sum()}
        own |= {"product.price": prices[at], "costs.shortage": shortage[at]}
        keys[f"products.{name}"] = own | {f"customers.second_choice.{other}": chances[at]}
    states = list(product(product(range(3), repeat=2), repeat=2))  # Each product's fresh and old.

    def flows(state, at):
        """Chance, next state and money, for a customer of this product."""
        for there, chance in ((at, 1), (1 - at, chances[at])):
            fresh, old = state[there]
            if fresh + old:
                for share, takes_fresh in ((0.3, fresh > 0), (0.7, old == 0)):
                    left = (fresh - takes_fresh, old - (not takes_fresh))
                    yield (
                        chance * share,
                        (left, state[1]) if there == 0 else (state[0], left),
                        prices[there],
                    )
                yield 1 - chance, state, -shortage[at]
                return
        yield 1, state, -shortage[at]

    day = np.eye(len(states) + 1)  # The last column gathers money.
    for means in crowds:
        rates = np.zeros_like(day)
        for (row, state), at in product(enumerate(states), (0, 1)):
            for chance, after, money in flows(state, at):
                np.add.at(
                    rates[row],
                    [states.index(after), row, -1],
                    means[at] * chance * np.array([1, -1, money]),
                )
        day = day @ expm(rates)

    @cache
    def best(days, old):
        if not days:
            return -0.1 * sum(old)
        closing = [best(days - 1, (a[0], b[0])) - 0.1 * (sum(a) + sum(b)) for a, b in states]
        orders = [it for it in product(range(3), repeat=2) if sum(it) <= 3]
        return max(
            day[states.index(tuple(zip(it, old, strict=True)))] @ [*closing, 1] - 0.5 * sum(it)
            for it in orders
        )

    assert prepared(KCDP(), load_scenario("hendrix_pair", keys)).value == pytest.approx(
        best(2, (0, 0)), abs=1e-10
    )


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"products.B.markdown.discounts": 0.2}, "B has markdown.discounts.*policy=together"),
        ({"customers.dispersion": 2}, "A has customers.dispersion"),
        ({"customers.arrivals": 15}, "max_arrivals=null"),
        ({"supply.mishaps": [{"chance": 0.1, "share": 0}]}, "supply.mishaps"),
    ],
)
def test_kcdp_refuses_what_it_cannot_solve(change, said):
    with pytest.raises(InputError, match=said):
        prepared(KCDP(), load_scenario("hendrix_pair", change))


@pytest.mark.parametrize("life", [4, 60])
def test_kcdp_refuses_what_does_not_fit(life):
    with pytest.raises(TooLarge):
        prepared(KCDP(), load_scenario("hendrix_pair", {"product.shelf_life": life}))


def test_a_saved_pair_decides_alike(tmp_path):
    scenario, policy = pair(*REFERENCE[3][:2]), Auto({"policy_dir": str(tmp_path)})
    found, loaded = prepared(policy, scenario), prepared(policy, scenario)
    assert (solved_by(loaded), loaded.facts()) == ("exact", found.facts())
    assert np.array_equal(loaded.orders, found.orders)


@pytest.mark.slow
def test_together_is_saved_though_its_lock_is_named_as_a_products(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "policies.saved.FileLock",
        lambda path, **_: FileLock(
            path.with_name("the.lock") if path.parent.name == "locks" else path, timeout=1
        ),
    )
    monkeypatch.setattr("policies.together.search._ROUNDS", 2)
    scenario, policy = pair(*REFERENCE[3][:2]), Together({"policy_dir": str(tmp_path)})
    found = prepared(policy, scenario)
    monkeypatch.delattr("policies.together.search.Search")
    assert np.array_equal(prepared(policy, scenario).terms, found.terms)
    assert len(list(tmp_path.rglob("*.npz"))) >= 3


@pytest.mark.slow
def test_together_gives_a_full_oven_to_what_earns_most_and_works_with_mishaps(monkeypatch):
    monkeypatch.setattr("policies.together.search._MOST_PATHS", 200)
    oven = {"name": "oven", "at_most": 12, "uses": {"A": 1, "B": 2}}
    keys = {"product.shelf_life": 1, "products.A.product.price": 2, "limits": [oven]}
    sure = load_scenario("hendrix_pair", keys)
    shaky = sure.replace({"supply.mishaps": [{"chance": 0.1, "share": 0.5}]})
    policies = {"kcdp": (sure, KCDP()), "together": (sure, Together())}
    policies |= {"auto": (shaky, Auto()), "separate": (shaky, Separate())}
    cases = [Case(name, it, prepared(policy, it)) for name, (it, policy) in policies.items()]
    found = evaluate(cases, "fast", RunSettings(replications=500, days=50, keep_paths=0))
    profit = found.summary["profit"]
    assert profit[1] > 0.995 * profit[0] and profit[2] > 1.01 * profit[3]
    assert (found.limits["scaled_down"] > 0).tolist() == [False, False, False, True]


def test_python_solves_a_pair_as_the_command_does():
    *sides, value = REFERENCE[3]
    assert solve(pair(*sides)).value == pytest.approx(value, rel=1e-6)

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies import KCDP, BaseStock, Delayed, Separate
from sim import (
    Case,
    Decision,
    IllegalDecision,
    InputError,
    RunSettings,
    evaluate,
    load_scenario,
    prepared,
)
from sim.engines import draws, fast, range_fast, range_store
from sim.engines.crowd import Crowd
from sim.model.accounts import METRICS
from sim.model.shelves import MARKDOWN, REGULAR
from tests.ranges.pairs import ranges

KEY, PATHS = draws.seed_key(3), range(2, 6)
POLICIES = st.sampled_from([Separate(), Delayed(), BaseStock(level=4, rule="complete")])
# Everyone buys whatever is offered, and stock lasts a day.
SURE = {"horizon": 1, "product.shelf_life": 1, "customers.base_utility": 1000}


def same(one, other):
    return all(map(np.array_equal, one.columns(), other.columns()))


@settings(max_examples=20)
@given(ranges(), POLICIES)
def test_simpy_equals_fast_and_nothing_is_lost_or_overrun(scenario, policy):
    case, days = Case("it", scenario, prepared(policy, scenario)), range(scenario.horizon)
    quick, slow = (it.simulate(case, KEY, PATHS, days) for it in (range_fast, range_store))
    assert all(map(same, quick.products, slow.products))
    assert all(map(np.array_equal, quick[1:], slow[1:]))
    tempted, switched, _ = quick.moves
    for at, (product, ledger) in enumerate(
        zip(scenario.trading.values(), quick.products, strict=True)
    ):
        sold = ledger.outcomes[..., [REGULAR, MARKDOWN]].sum(axis=(2, 3))
        came = ledger.stock.sum(axis=2) + ledger.ordered * (not product.supply.lead_time)
        assert np.array_equal(
            came - ledger.undelivered, sold + ledger.expired + ledger.left + ledger.lost
        )
        crowd, parts = (
            Crowd(product, draws.product_key(KEY, at)),
            range(len(product.decision_hours)),
        )
        own = sum(len(crowd.arrivals(PATHS, day, part)[0]) for day in days for part in parts)
        gone = tempted + switched
        assert ledger.outcomes.sum() == own - gone[at].sum() + gone[:, at].sum()
    used = np.stack([ledger.ordered for ledger in quick.products], axis=2) @ scenario.uses.T
    assert (used <= np.array([limit.at_most for limit in scenario.limits]) + 1e-9).all()


@settings(max_examples=12)
@given(ranges(linked=False), POLICIES)
def test_with_no_links_a_range_equals_its_products_run_apart(scenario, policy):
    case, days = Case("it", scenario, prepared(policy, scenario)), scenario.horizon
    whole = range_fast.simulate(case, KEY, PATHS, range(days))
    alone = [Case("it", it, prepared(policy, it)) for it in scenario.each]
    for at, (each, ledger) in enumerate(zip(alone, whole.products, strict=True)):
        assert same(ledger, fast.simulate(each, draws.product_key(KEY, at), PATHS, days))
    total = sum(evaluate([it], "exact").summary[list(METRICS)] for it in alone)
    assert np.allclose(evaluate([case], "exact").summary[list(METRICS)], total)


@pytest.mark.parametrize("engine", ["simpy", "fast"])
def test_one_product_is_a_range_of_one_and_twins_have_their_own_luck(engine):
    one, run = load_scenario("paper", {"horizon": 4}), RunSettings(replications=20)
    found = [
        evaluate([Case("it", it, prepared(Delayed(), it))], engine, run)
        for it in (
            one,
            *(
                load_scenario("paper", {"horizon": 4, "products": dict.fromkeys(names)})
                for names in ("a", "ab")
            ),
        )
    ]
    pd.testing.assert_frame_equal(found[0].summary, found[1].summary)
    assert found[2].products()["profit"].nunique() == 2


class Fixed:
    """A whole range's decisions, the same each day."""

    def __init__(self, **decisions):
        self.decisions = decisions

    def decide_range(self, seen):
        return self.decisions


def test_a_sticker_next_door_as_worked_out_by_hand():
    # Half of the 10 bun customers pass the tart, whose utility at half price is 2 - 1 = mu ln 3:
    # 3 in 4 take it. So 10 x 0.5 x 0.75 = 3.75 are tempted, and the other 6.25 buy a bun.
    tart = {"product": {"price": 2, "quality": 0}, "markdown.discounts": 0.5}
    tart["customers"] = {"arrivals": 0, "base_utility": 2, "mu": 1 / np.log(3)}
    bun = {"customers": {"arrivals": 10, "tempted_by": {"tart": 0.5}}}
    scenario = load_scenario(
        "paper", SURE | {"supply.capacity": 50, "products": {"bun": bun, "tart": tart}}
    )
    cases = [
        Case(name, scenario, Fixed(bun=Decision(50), tart=Decision(50, marks, 0.5)))
        for name, marks in (("sticker", [0]), ("none", []))
    ]
    found = evaluate(cases, "fast", RunSettings(replications=4000))
    sold = found.products()[["units_regular", "units_markdown", "revenue_markdown"]].to_numpy()
    assert sold == pytest.approx(
        np.array([[6.25, 0, 0], [0, 3.75, 3.75], [10, 0, 0], [0, 0, 0]]), abs=0.15
    )
    assert found.moves.values.tolist() == [["sticker", "bun", "tart", sold[1, 1], 0, 0]]


@pytest.mark.parametrize("engine", ["simpy", "fast"])
def test_a_second_choice_is_the_last_and_its_failure_is_the_first_products(engine):
    # Five miss a and try b, which has two. None goes on to c.
    five = {"arrivals_pmf": [0, 0, 0, 0, 0, 1], "second_choice": {"b": 1}}
    products = {"a": {"customers": five, "dropped": True, "opening_stock": 3}}
    products |= {"b": {"customers.second_choice.c": 1}, "c": None}
    scenario = load_scenario("paper", SURE | {"customers.arrivals": 0, "products": products})
    policy = Fixed(a=Decision(9), b=Decision(2), c=Decision(9))
    found = evaluate([Case("it", scenario, policy)], engine, RunSettings(replications=2))
    assert found.products()[["units_regular", "units_short"]].values.tolist() == [
        [0, 3],
        [2, 0],
        [0, 0],
    ]
    assert found.moves.values.tolist() == [["it", "a", "b", 0, 2, 3]]


def test_orders_over_a_limit_are_scaled_down_alike_and_noted():
    oven = {"name": "oven", "at_most": 12, "uses": {"a": 1, "b": 2}}
    scenario = load_scenario("paper", SURE | {"products": dict.fromkeys("abc"), "limits": [oven]})
    asked = Fixed(a=Decision(12), b=Decision(6), c=Decision(15))
    found = evaluate([Case("it", scenario, asked)], "fast", RunSettings(replications=2))
    assert found.products()["units_ordered"].tolist() == [6, 3, 15]
    assert "scaled down to fit the limit oven, for it (100.0% of days)" in found.notes[0]


@pytest.mark.parametrize("engine", ["simpy", "fast"])
@pytest.mark.parametrize(
    ("decisions", "said"),
    [
        ({"b": Decision(99)}, r"mine \(for b\).*day 0.*ordered 99"),
        ({"z": Decision()}, "'z', an unknown"),
    ],
)
def test_a_plugins_fault_is_named_even_under_a_limit(engine, decisions, said):
    oven = {"name": "oven", "at_most": 5, "uses": {"b": 1}}
    scenario = load_scenario("paper", {"products": dict.fromkeys("ab"), "limits": [oven]})
    with pytest.raises(IllegalDecision, match=said):
        evaluate([Case("mine", scenario, Fixed(**decisions))], engine, RunSettings(replications=1))


def test_the_exact_engine_refuses_links():
    scenario = load_scenario("hendrix_pair", {"supply.capacity": 2})
    with pytest.raises(InputError, match="Use engine=fast"):
        evaluate([Case("it", scenario, prepared(KCDP(), scenario))], "exact")


class Reader:
    def decide(self, seen):
        return Decision()

    def read_till(self, lines):
        pass


class RangeReader(Reader):
    def decide_range(self, seen):
        return {}


@pytest.mark.parametrize("engine", ["simpy", "fast"])
@pytest.mark.parametrize("policy", [Reader(), RangeReader()])
def test_a_policy_that_waits_for_till_lines_is_refused(engine, policy):
    scenario = load_scenario("paper", {"products": dict.fromkeys("ab")})
    case = Case("mine", scenario, prepared(policy, scenario))
    with pytest.raises(InputError, match="mine defines read_till, but a range gives no till"):
        evaluate([case], engine, RunSettings(replications=1))

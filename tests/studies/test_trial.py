"""Pilots of the size that `trial` gives, simulated and tested as an analyst would."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

import sim
from policies import KCDP, Delayed, Ladder, NoMarkdown
from sim import Case, InputError, RunSettings, evaluate, load_scenario, prepared
from sim.report.trial import conclusion
from sim.studies.alternating import Alternating
from tests.strategies import ruled, scenarios

SHOP = load_scenario(
    "grocery",
    {"product.price": 3.5, "product.shelf_life": 2, "costs.order": 1.2, "customers.daily_sales": 3},
)
STEPS = [{"days_left": 0, "discount": 0.5}]
RIVALS = {"old": Ladder(steps=STEPS, base_stock=10), "new": NoMarkdown(base_stock=5)}


@pytest.fixture(scope="module")
def sizes():
    return sim.trial(SHOP, RIVALS).set_index(["design", "metric"])


def weekly(policy, weeks, seed):
    """A thousand pilots' weekly figures [pilot, week]."""
    run = RunSettings(seed=seed, days=7 * weeks, replications=1000)
    daily = evaluate([Case("it", SHOP, policy)], "fast", run).daily.query("not warmup")
    return {
        it: daily[it].to_numpy().reshape(1000, weeks, 7).sum(axis=2)
        for it in ("profit", "units_wasted")
    }


@pytest.mark.parametrize("metric", ["profit", "units_wasted"])
def test_separate_stores_find_the_difference_as_often_as_asked(sizes, metric):
    row = sizes.loc["separate_stores", metric]
    old, new = (
        weekly(prepared(policy, SHOP), int(row.store_weeks), seed)[metric]
        for seed, policy in enumerate(RIVALS.values(), 1)
    )
    assert 0.75 <= (stats.ttest_ind(new, old, axis=1, equal_var=False).pvalue < 0.05).mean() <= 0.85
    assert row.difference == pytest.approx(new.mean() - old.mean(), rel=0.08)


class Turns:
    """The two rules in alternate weeks, written out by hand."""

    def decide_many(self, seen):
        is_old = seen.day // 7 % 2 == 0
        order = np.maximum((10 if is_old else 5) - seen.stock.sum(axis=1), 0)
        marks = 2 * (seen.stock[:, 1] > 0) * is_old
        return sim.Decisions(order, marks, np.full(len(order), 0.5))

    def decide(self, seen):
        raise NotImplementedError


@pytest.mark.parametrize("metric", ["profit", "units_wasted"])
def test_alternating_weeks_find_the_difference_that_carried_stock_leaves(sizes, metric):
    row = sizes.loc["alternating_weeks", metric]
    weeks = weekly(Turns(), 2 * int(row.store_weeks), 3)[metric]
    old, new = weeks[:, ::2], weeks[:, 1::2]
    assert 0.75 <= (stats.ttest_rel(new, old, axis=1).pvalue < 0.05).mean() <= 0.85
    assert row.difference == pytest.approx(new.mean() - old.mean(), rel=0.08)
    lasting = sizes.loc["separate_stores", metric]
    assert abs(row.difference - lasting.difference) > 4 * lasting.difference_se


@settings(max_examples=25)
@given(ruled(scenarios(most_cells=70, steady=True)))
def test_any_rule_can_take_turns_with_the_optimum_and_with_no_markdowns(problem):
    scenario, rule = problem[0], KCDP().within(**dict(problem[1]) | {"base_stock": None})
    for pair in ((rule, KCDP()), (KCDP(), NoMarkdown())):
        cases = [Case("it", scenario, prepared(policy, scenario)) for policy in pair]
        turns = Case("turns", scenario, Alternating(scenario, cases, 0))
        run = RunSettings(replications=20, days=22, warmup=0, workers=1)
        first, alone = (evaluate([it], "fast", run).daily for it in (turns, cases[0]))
        assert first.query("day < 7").profit.equals(alone.query("day < 7").profit)


def test_no_difference_needs_a_pilot_without_end():
    same = {"a": Delayed(discount=0.2, base_stock=0), "b": NoMarkdown(base_stock=0)}
    assert np.isinf(sim.trial(SHOP, same).store_weeks).all()


@pytest.mark.parametrize(
    ("policies", "keys", "said"),
    [
        (RIVALS, {"power": 80}, "power must be a fraction"),
        (RIVALS, {"level": 0}, "level must be greater"),
        ({"one": KCDP()}, {}, "exactly two policies"),
    ],
)
def test_bad_input_names_its_cause(policies, keys, said):
    with pytest.raises(InputError, match=said):
        sim.trial(SHOP, policies, **keys)


def test_the_answer_warns_when_alternation_misleads_on_waste_alone():
    rows = pd.MultiIndex.from_product(
        [["separate_stores", "alternating_weeks"], ["profit", "units_wasted"]],
        names=["design", "metric"],
    )
    table = pd.DataFrame({"difference": [25, 1.7, 26, 3.4]}, rows).reset_index()
    same = {"difference_se": 0.01, "store_weeks": 20, "store_weeks_high": 21}
    said = " ".join(conclusion(table.assign(**same, policy="a", baseline="b"), 0.8))
    assert "On waste they mislead" in said and "3.40 units more" in said and "On profit" not in said

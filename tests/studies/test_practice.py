"""Today's practice as the baseline, the causes of a gain, and a target for availability."""

import numpy as np
import pytest

from policies import KCDP, Delayed, Ladder, NoMarkdown
from sim import Case, Decision, RunSettings, Scenario, compare, evaluate, frontier, prepared

STEPS = [{"days_left": 0, "discount": 0.3}]
SMALL = Scenario().replace({"supply.capacity": 9, "customers.arrivals": 5, "horizon": 6})


def objective(scenario, policy):
    return evaluate([Case("it", scenario, prepared(policy, scenario))], "exact").summary.objective[
        0
    ]


def test_the_gain_over_practice_splits_into_ordering_and_markdowns():
    scenario = SMALL.replace({"practice": {"steps": STEPS, "base_stock": 9}})
    found = compare(scenario, {"kcdp": KCDP(), "no_markdown": NoMarkdown()}, "exact")
    today, well_ordered, best = (
        objective(SMALL, policy)
        for policy in (Delayed(discount=0.3, base_stock=9), Ladder(steps=STEPS), KCDP())
    )
    assert found.baseline == "practice" and found.summary.objective.iloc[-1] == pytest.approx(today)
    parts = found.split().query("policy == 'kcdp'").set_index("part").objective_diff
    assert parts.to_dict() == pytest.approx(
        {"ordering": well_ordered - today, "markdowns": best - well_ordered, "total": best - today}
    )


class Hoarder:
    """Sound markdowns, and far too much stock."""

    def decide(self, seen):
        return Decision(9, [2] * (seen.stock[2] > 0), 0.1)


@pytest.mark.parametrize("engine", ["exact", "fast"])
def test_a_plugins_loss_is_put_down_to_its_true_cause(engine):
    rivals = {"kcdp": KCDP(), "no_markdown": NoMarkdown(), "hoarder": Hoarder()}
    split = compare(SMALL, rivals, engine, RunSettings(replications=200)).split()
    ordering, markdowns, total = split.query("policy == 'hoarder'").objective_diff
    assert markdowns > 0 > total and ordering + markdowns == pytest.approx(total)


THRIFTY = SMALL.replace({"costs.order": 2.6, "costs.shortage": 0, "supply.capacity": 12})


def test_a_target_is_met_by_the_most_profitable_order_at_a_one_day_life():
    day = THRIFTY.replace({"product.shelf_life": 1, "horizon": None})
    fixed = [
        Case(str(level), day, prepared(NoMarkdown(base_stock=level), day)) for level in range(13)
    ]
    table = evaluate(fixed, "exact").summary
    found = compare(day, {"no_markdown": NoMarkdown()}, "exact", fill_rate=0.97)
    best = table.objective[table.fill_rate >= 0.97].max()
    assert found.summary.objective[0] == pytest.approx(best)
    assert found.target().objective_diff[0] == pytest.approx(best - table.objective.max())


def test_a_steered_policy_meets_the_target_and_is_not_called_optimal():
    found = compare(THRIFTY, {"kcdp": KCDP()}, "exact", fill_rate=0.97)
    assert 0.97 <= found.summary.fill_rate[0] < 0.98 and found.optimal == []
    table = frontier(THRIFTY, KCDP(), prices=[], alphas=[], fill_rate=0.97)
    assert table.profit[table.target].item() == pytest.approx(found.summary.profit[0])


def test_a_target_out_of_reach_says_so():
    found = compare(
        THRIFTY.replace({"supply.capacity": 2}), {"kcdp": KCDP()}, "exact", fill_rate=0.99
    )
    assert any("misses target.fill_rate" in note for note in found.notes)


def test_waste_is_given_in_money_weight_and_carbon_and_cash_leaves_out_the_penalty():
    changes = {"product.weight_kg": 0.4, "product.co2e_per_kg": 5, "costs.salvage": 0.2}
    row = compare(SMALL.replace(changes), {"kcdp": KCDP()}, "exact").summary.iloc[0]
    assert [row.waste_money, row.waste_kg, row.waste_co2e] == pytest.approx(
        np.array([1.3, 0.4, 2]) * row.units_wasted
    )
    takings = row.revenue_regular + row.revenue_markdown + row.salvage
    assert row.cash_profit == pytest.approx(
        takings - row.cost_order - row.cost_holding - row.cost_waste
    )

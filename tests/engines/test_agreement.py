"""Engine against engine, on scenarios that mix every option."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import policies
from sim import Case, Decision, RunSettings, Scenario, evaluate
from sim.model.accounts import METRICS
from sim.model.policy import prepared
from tests.memory import peak_bytes
from tests.strategies import scenarios

FIVE = {
    "kcdp": policies.KCDP,
    "no_markdown": policies.NoMarkdown,
    "complete": policies.Complete,
    "early": policies.Early,
    "delayed": policies.Delayed,
}


def cases(scenario, kinds=FIVE):
    return [Case(name, scenario, prepared(kind(), scenario)) for name, kind in kinds.items()]


class Erratic:
    """A plugin with memory, which wanders over the legal decisions."""

    def prepare(self, scenario):
        self.scenario, self.luck = scenario, np.random.default_rng(1)

    def decide(self, seen):
        supply, markdown = self.scenario.supply, self.scenario.markdown
        room = (supply.max_stock or 1000) - sum(seen.stock) - sum(seen.in_transit)
        limit = 0 if seen.review else min(self.scenario.schedule.order_limit(seen.day), room)
        cases = max(limit, 0) // supply.case_size
        order = self.luck.integers(cases + 1) * supply.case_size
        order *= order >= supply.min_order
        stock = np.add(seen.stock, np.eye(len(seen.stock))[0] * order * (not seen.in_transit))
        wanted = (self.luck.random(len(stock)) < 0.3) & bool(markdown.discounts) & (stock > 0)
        if markdown.ages == "oldest_first":
            wanted = np.maximum.accumulate(wanted | seen.marked) & (stock > 0)
        allowed = [each for each in markdown.discounts if each >= (seen.discount or 0)]
        return Decision(order, np.flatnonzero(wanted), self.luck.choice(allowed or [None]))


@settings(max_examples=40)
@given(scenarios() | scenarios(most_cells=130, steady=True))
def test_fast_and_simpy_ledgers_are_equal_and_conserve_units_and_money(scenario):
    both = cases(scenario, {"erratic": Erratic, "delayed": policies.Delayed, "kcdp": policies.KCDP})
    run = RunSettings(replications=6, days=12, warmup=3, seed=7)
    simpy, fast = (evaluate(both, engine, run) for engine in ("simpy", "fast"))
    pd.testing.assert_frame_equal(simpy.daily, fast.daily, check_exact=True)
    pd.testing.assert_frame_equal(simpy.summary, fast.summary, check_exact=True)
    for _, days in simpy.daily.groupby(["policy", "replication"]):
        sold = days.units_regular + days.units_markdown
        delivered = days.units_ordered.shift(scenario.supply.lead_time, fill_value=0)
        change = (delivered - sold - days.units_wasted).cumsum()
        assert (sum(scenario.opening) + change == days.units_left).all()
        assert (sold + days.units_short <= days.customers).all()
        costs, revenue = scenario.costs, days.revenue_regular + days.revenue_markdown
        spent = costs.order * days.units_ordered + costs.shortage * days.units_short
        spent += costs.holding * (days.units_left + days.units_wasted)
        spent += costs.sticker * days.units_stickered + costs.delivery * (days.units_ordered > 0)
        spent -= costs.salvage * days.units_wasted
        np.testing.assert_allclose(days.profit, revenue - spent, atol=1e-9)
        assert (revenue <= scenario.product.price * sold + 1e-9).all()
    counts = simpy.daily.pivot(index=["replication", "day"], columns="policy", values="customers")
    assert (counts.erratic == counts.delayed).all()


@settings(max_examples=25)
@given(scenarios(longest=8))
@pytest.mark.slow
def test_simpy_agrees_with_exact_and_no_rule_beats_the_optimum(scenario):
    evening = {"evening": policies.Evening} if scenario.markdown.review_hours else {}
    every = cases(scenario, FIVE | evening | {"base_stock": policies.BaseStock})
    exact = evaluate(every, "exact").summary
    assert exact.objective[0] == pytest.approx(every[0].policy.solution.value, abs=1e-8)
    assert exact.objective.max() <= exact.objective[0] + 1e-8
    assert exact.objective[0] == pytest.approx(policies.solve(scenario, {"pruning": "none"}).value)
    assert_agree(evaluate(every[:1], "simpy", RunSettings(replications=150)), exact[:1], 4.5)
    assert_agree(
        evaluate(every, "fast", RunSettings(replications=10_000, keep_paths=0)), exact, 4.5
    )


def assert_agree(simulated, exact, errors):
    # An event too rare to be seen has a standard error of 0; allow for a few having been missed.
    unseen, summary = 12 / simulated.run.replications, simulated.summary
    for metric in METRICS:
        gap = (summary[metric] - exact[metric]).abs()
        assert (gap <= np.maximum(errors * summary[f"{metric}_se"], unseen)).all(), metric


@pytest.mark.slow
def test_base_case_simpy_means_lie_within_four_standard_errors():
    five = cases(Scenario())
    assert_agree(evaluate(five, "simpy"), evaluate(five, "exact").summary, 4)


def test_steady_state_totals_agree():
    changes = {"horizon": None, "supply.capacity": 6, "customers.arrivals": [4, 3, 5, 5, 8, 9, 2]}
    scenario = Scenario().replace(changes | {"objective.discount": 0.98, "supply.lead_time": 1})
    five, run = cases(scenario), RunSettings(replications=3000, days=80, warmup=10, keep_paths=0)
    assert_agree(evaluate(five, "fast", run), evaluate(five, "exact", run).summary, 4)


@pytest.mark.parametrize("engine, paths", [("simpy", 30), ("fast", 4000)])
def test_results_depend_on_the_seed_but_not_on_the_workers(engine, paths):
    early = cases(Scenario(), {"early": policies.Early})
    one, two, other = (
        evaluate(early, engine, RunSettings(replications=paths, workers=workers, seed=seed))
        for workers, seed in ((1, 0), (2, 0), (1, 1))
    )
    assert one.summary.equals(two.summary) and one.daily.equals(two.daily)
    assert one.summary.profit[0] != other.summary.profit[0]


def test_intervals_are_the_paired_t_intervals_of_the_daily_rows():
    from scipy import stats

    pair = cases(Scenario(), {"early": policies.Early, "no_markdown": policies.NoMarkdown})
    results = evaluate(pair, "fast", RunSettings(replications=3000, keep_paths=3000))
    profit = results.daily.groupby(["policy", "replication"]).profit.sum()
    interval = stats.ttest_rel(profit["early"], profit["no_markdown"]).confidence_interval()
    row = results.comparison("no_markdown").iloc[0]
    assert (row.profit_diff_low, row.profit_diff_high) == pytest.approx(interval)
    assert results.summary.profit_se[0] == pytest.approx(stats.sem(profit["early"]))


def test_memory_does_not_grow_with_the_replications():
    early, peaks = cases(Scenario(), {"early": policies.Early}), []
    for paths in (100, 12_000, 60_000):
        run = RunSettings(replications=paths, keep_paths=0, workers=1)
        peaks.append(peak_bytes(evaluate, early, "fast", run))
    assert peaks[2] < 1.1 * peaks[1]

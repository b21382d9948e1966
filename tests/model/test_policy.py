"""A policy that wraps another edits observations and decisions, and must lose nothing by it."""

import numpy as np

import sim
from policies import Ladder
from sim import Observation, RunSettings, Scenario, compare

STEPS = [{"days_left": 1, "discount": 0.2}, {"days_left": 0, "discount": 0.5}]
SEEN = Observation(3, 0, 8, (4, 2, 1), (False, True, True), 0.5, ()).having(
    weekday=5, discounts=(None, 0.2, 0.5)
)


def test_replacing_keeps_the_weekday_and_each_batchs_discount():
    fewer = SEEN._replace(stock=(1, 1, 1))
    assert (fewer.weekday, fewer.discounts) == (5, (None, 0.2, 0.5))
    assert SEEN._replace(day=6).weekday == 1
    assert SEEN._replace(marked=(True, True, False)).discounts == (0.5, 0.2, None)
    assert SEEN._replace(discount=0.6).discounts == (None, 0.6, 0.6)
    rows = SEEN.as_rows()._replace(day=6, marked=np.array([0b011]))
    assert (rows.weekday, rows.discounts.tolist()) == (1, [[0.5, 0.2, -1]])


class Wrapper:
    def __init__(self, inner):
        self.inner, self.prepare = inner, inner.prepare

    def decide(self, seen):
        return self.inner.decide(seen._replace(hour=seen.hour))

    def decide_many(self, seen):
        answer = self.inner.decide_many(seen._replace(hour=seen.hour))
        return answer._replace(order=answer.order.copy())


def test_a_wrapper_that_changes_nothing_earns_the_same():
    ladder = Ladder(steps=STEPS, base_stock=25)
    rivals = {"ladder": ladder, "wrapped": Wrapper(ladder)}
    summary = compare(Scenario(), rivals, "fast", RunSettings(replications=20)).summary
    assert summary.revenue_markdown[0] == summary.revenue_markdown[1] > 0


def test_the_tills_names_are_public():
    assert {"ReadsTill", "TillLine"} <= set(sim.__all__)
    assert isinstance(sim.Adviser(), sim.ReadsTill) and not isinstance(
        Ladder(steps=STEPS), sim.ReadsTill
    )
    assert sim.TillLine._fields == ("day", "hour", "price", "discount")

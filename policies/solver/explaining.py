"""Every decision open to one store, valued by trading to the next morning under each."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from policies.solver.backup import Backups
from policies.solver.bounded.backup import BoundedBackups, BoundedProblem
from policies.solver.layouts import UNMARKED, against_rule, layouts_of
from policies.solver.problem import Problem
from sim.engines import exact
from sim.engines.ledger import Ledger
from sim.engines.manager import Manager
from sim.model.decisions import largest_order, order_up_to, rules
from sim.model.errors import IllegalDecision
from sim.model.policy import Case, Decision, Decisions, Observation, Observations, encode
from sim.model.scenario import Scenario
from sim.model.stock import stores_of
from sim.runtime import progress
from sim.runtime.threads import cores

Locate = Callable[[Observations], np.ndarray]  # Places in a flat table of morning values.


def ranked(solution: Any, seen: Observation, locate: Locate, is_bounded: bool) -> pd.DataFrame:
    """The solution's own decision, then the others from the best down."""
    scenario, chosen, rows = solution.scenario, solution.decide(seen), {}
    tomorrow = _morning_values(solution, seen.day + 1, is_bounded).ravel()
    till = exact.Till(Case("the solution", scenario, solution), 4.0)

    def value(asked: Decisions) -> float:
        shops, ledger = _store(scenario, seen), Ledger.blank(scenario, 1, 1, float)
        manager = Manager(
            till.name, lambda it: asked if it.review == seen.review else solution.decide_many(it)
        )
        manager.run_day(shops, till.serve, ledger, 0)
        later = shops.measure(tomorrow[locate(shops.observe())])
        today = ledger.accounts(scenario)["objective"].item()
        return float(today + scenario.objective.discount * later)

    with progress.task("Valuing decisions", None) as advance:
        for decision in (chosen, *_candidates(solution, seen)):
            shops, asked = _store(scenario, seen), encode([decision], len(seen.stock))
            try:
                shops.decide(asked)
            except IllegalDecision:
                continue
            if (outcome := (decision.order, next(shops.observe().rows()).discounts)) not in rows:
                rows[outcome] = _described(*outcome) | {"value": value(asked)}
            advance(1)
    first, *others = rows.values()
    table = pd.DataFrame([first, *sorted(others, key=lambda row: -row["value"])], dtype=object)
    table = table.astype({"order": int, "value": float})
    return table.assign(cost=first["value"] - table["value"])


def _described(order: int, discounts: tuple[float | None, ...]) -> dict[str, Any]:
    own = {age: off for age, off in enumerate(discounts) if off is not None}
    discount = own if len(set(own.values())) > 1 else next(iter(own.values()), None)
    return {"order": order, "mark": tuple(own), "discount": discount}


def _morning_values(solution: Any, day: int, is_bounded: bool) -> np.ndarray:
    """[layout, state]. A solution keeps few days' values, so the others are worked out again."""
    scenario, backups = solution.scenario, None
    problem = (BoundedProblem if is_bounded else Problem)(scenario, solution.restriction)
    first, cycle = map(len, problem.shapes)
    if not scenario.horizon and day >= first:
        return np.asarray(solution.values[first + (day - first) % cycle])
    if isinstance(problem, BoundedProblem):
        backups = BoundedBackups(problem, cores())
    days, end = problem.shapes.stored_days(scenario.horizon), scenario.horizon or first
    work = backups or Backups(problem, solution.pruning, cores(), days)
    values = problem.closing_values(end) if scenario.horizon else solution.values[end]
    for earlier in reversed(range(day, end)):
        values = work.day(earlier, values).values
    return np.asarray(values)


def _store(scenario: Scenario, seen: Observation) -> exact.LikelyShops:
    stores = stores_of(seen.as_rows(), scenario.markdown.per_batch)
    shops = exact.LikelyShops(scenario, stores, seen.day, seen.review)
    shops.lapse()
    return shops


def _candidates(solution: Any, seen: Observation) -> Iterator[Decision]:
    """All that the solution's rule allows. The store refuses some of them."""
    scenario, restriction = solution.scenario, solution.restriction
    limits, held = rules(scenario), sum(seen.stock) + sum(seen.in_transit)
    most = (
        0 if seen.review else largest_order(limits, scenario.schedule.order_limit(seen.day), held)
    )
    orders = list(range(0, most + 1, limits.case_size))
    if (level := restriction.base_stock) is not None:
        orders = [order_up_to(level, held, limits.case_size, most, limits.smallest_order)]
    listed, levels = restriction.discounts(scenario), layouts_of(scenario, restriction).by_age
    barred = against_rule(scenario, restriction, seen.review) * scenario.schedule.is_open(seen.day)
    for order in orders:
        stocked = np.array(seen.stock) > 0
        stocked[0] |= order > 0 and not seen.in_transit
        allowed = levels[barred & (stocked @ (1 << np.arange(len(stocked)))) == 0]
        for row in np.unique(np.where(stocked, allowed, UNMARKED), axis=0).tolist():
            own = {age: listed[at] for age, at in enumerate(row) if at != UNMARKED}
            yield Decision(order, tuple(own), own or None)

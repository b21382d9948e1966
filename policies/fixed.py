"""Rules with nothing left to choose, and their score in a search among them."""

from typing import NamedTuple

import numpy as np

from policies.restriction import Restriction
from sim.engines import exact, fast
from sim.engines.draws import seed_key
from sim.engines.ledger import Ledger
from sim.model.accounts import path_totals
from sim.model.decisions import Rules, order_for_level, rules
from sim.model.policy import NO_DISCOUNT, ArrayPolicy, Case, Decisions, Observations
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.model.shelves import stocked_ages
from sim.model.validation import WEEK
from sim.runtime.kernels import kernel

_SEARCH_CUSTOMERS = 1  # The purpose of their seed: no evaluation meets them.


class FixedRule(ArrayPolicy):
    """A rule with nothing left to choose: a base-stock level, and a ladder or one discount."""

    def __init__(
        self, scenario: Scenario, restriction: Restriction, solved_by: str = "given"
    ) -> None:
        self.schedule, self.rules = scenario.schedule, rules(scenario)
        self.level, self.solved_by = restriction.base_stock, solved_by
        self.weekly_from, reviews = self.schedule.dated_days, range(len(self.schedule.hours))
        self.discount = (*restriction.discounts(scenario), NO_DISCOUNT)[0]
        self.ages = [restriction.ages(scenario, review) for review in reviews]
        due = [restriction.ladder(scenario, review) for review in reviews if restriction.steps]
        self.ladder = np.nan_to_num(np.array(due, float), nan=NO_DISCOUNT)

    def levels(self, seen: Observations) -> np.ndarray:
        """What each store orders up to."""
        return np.full(len(seen.stock), self.level or 0, np.int64)

    def decide_many(self, seen: Observations) -> Decisions:
        limit = 0 if seen.review else self.schedule.order_limit(seen.day)
        review = min(seen.review, len(self.ages) - 1)
        position = np.einsum("ij->i", seen.stock) + np.einsum("ij->i", seen.in_transit)
        stores = (seen.stock, position, self.levels(seen), not seen.in_transit.size)
        order, mark = _follow(stores, self.ages[review], self.rules, limit)
        if not len(self.ladder):
            return Decisions(order, mark, np.full(len(order), self.discount))
        is_marked = mark[:, None] >> np.arange(seen.stock.shape[1]) & 1
        own = np.where(is_marked, self.ladder[review], NO_DISCOUNT)
        return Decisions(order, mark, own.max(axis=1)).having(discounts=own)


@kernel
def _follow(stores: tuple, ages: int, rules: Rules, limit: int) -> tuple[np.ndarray, np.ndarray]:
    stock, position, levels, arrives_now = stores
    order, mark = np.empty(len(stock), np.int64), np.empty(len(stock), np.int64)
    for row in range(len(stock)):
        order[row] = order_for_level(rules, limit, position[row], levels[row])
        mark[row] = ages & (stocked_ages(stock[row]) | (arrives_now and order[row] > 0))
    return order, mark


class Trial(NamedTuple):
    """How rules are scored: on the same `paths` of customers, or with no paths, exactly."""

    scenario: Scenario
    run: RunSettings
    paths: int

    def score(self, rule: ArrayPolicy) -> tuple[float, Ledger]:
        totals, ledger = self.totals(rule)
        return float(totals.mean()), ledger

    def totals(self, rule: ArrayPolicy) -> tuple[np.ndarray, Ledger]:
        """The objective of each path."""
        scenario = self.scenario
        case, (first_day, days) = Case("rule", scenario, rule), scenario.days(self.run)
        if self.paths:
            key = seed_key(self.run.seed, _SEARCH_CUSTOMERS)
            ledger = fast.simulate(case, key, range(self.paths), days)
        else:
            ledger = exact.expect(case, days)
        return path_totals(scenario, ledger.accounts(scenario), first_day)[:, 0], ledger


def trial(scenario: Scenario, seed: int, visits: int, days: int = 52 * WEEK) -> Trial:
    """About this many customers, or with none an exact score. A steady state counts `days`."""
    warmup = WEEK * max(4, (scenario.product.shelf_life + scenario.supply.lead_time) // 2)
    run = RunSettings(seed=seed, warmup=warmup, days=days)
    if scenario.horizon is None:
        # After the warm-up every week is alike, so discounting would only add noise.
        scenario = scenario.replace({"objective.discount": 1})
    a_path = scenario.days(run)[1] * (scenario.schedule.means.max() + scenario.product.shelf_life)
    return Trial(scenario, run, int(np.clip(visits / a_path, 2, 2000)) if visits else 0)

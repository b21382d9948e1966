"""Stores that follow the policy as it stands, and yield examples for the networks.

Values count stock at cost, so ordering is free and a unit is paid for as it is sold or lost. That
changes no decision, and leaves the networks only the small part of the value that does.
"""

from typing import NamedTuple

import numpy as np

from policies.tuned import trading
from policies.tuned.features import describe_all, width
from policies.tuned.network import Weights, predict
from policies.tuned.plan import ENDLESS, Plan
from policies.tuned.search import CASES, LEVEL, MARKS, as_decisions, best_trials, settle_all
from sim.engines.desk import carry_out, lapse, overnight
from sim.model import stock
from sim.model.accounts import objective_weights
from sim.model.scenario import Scenario
from sim.model.stock import Stores, opening_stores

SIBLINGS = 4  # Decisions tried in each store; the first is the best known.
_SAMPLES = 16  # Of the trading that follows each. A power of two.
_STRAYS = 0.4  # How often a store goes on from another decision than the best.
_DRIFT_INERTIA = 20


def stores_at_once(plan: Plan) -> int:
    return max(96 // len(plan.rule_ages), 32)


class Lesson(NamedTuple):
    """Examples for both networks, from one decision in many stores."""

    before_rows: np.ndarray
    before_values: np.ndarray
    after_rows: np.ndarray
    after_values: np.ndarray


class Practice:
    """Each store is on its own day, but all are at the same hour."""

    def __init__(self, scenario: Scenario, plan: Plan, rng: np.random.Generator) -> None:
        self.scenario, self.plan, self.rng = scenario, plan, rng
        self.crowds, self.rules = trading.crowds(scenario), stock.rules(scenario)
        self.key, self.visits = rng.integers(1 << 63, dtype=np.uint64), 0
        self.weights = weights = objective_weights(scenario)
        # Orders are varied by about `step` units. The networks count in what that puts at stake.
        self.step = max(0.7 * (plan.daily_sales * plan.dispersion) ** 0.5, 0.1 * plan.daily_sales)
        stakes = max(plan.price, weights.ordered) + weights.short + weights.wasted + weights.held
        self.money = 0.5 * max(self.step, plan.case_size / 2) * (stakes or 1.0)
        self.drift = np.zeros((len(plan.rule_ages), 7 * (plan.memory + 2)))
        count = stores_at_once(plan)
        self.stores, self.days = opening_stores(scenario, count), np.zeros(count, np.int64)
        self._reopen(np.arange(count), scattered=1.0)

    def one_day(self, after: Weights, before: Weights) -> list[Lesson]:
        lessons = [self._decide(part, after, before) for part in range(len(self.plan.rule_ages))]
        self.days += 1
        retired = self.rng.random(len(self.days)) < 1 / min(6 * self.plan.memory, 90)
        self._reopen(np.flatnonzero(retired | (self.days >= self.plan.horizon)), scattered=0.35)
        return lessons

    def _reopen(self, rows: np.ndarray, scattered: float) -> None:
        """Start afresh: as on day 0, but a `scattered` share with random stock on a random day."""
        for column, opening in zip(self.stores, opening_stores(self.scenario, 1), strict=True):
            column[rows] = opening
        self.days[rows] = 0
        plan, rng = self.plan, self.rng
        if plan.ratchet:
            self.stores.discount[rows] = plan.discounts[0]
        rows = rows[rng.random(len(rows)) < scattered]
        if not (count := len(rows)):
            return
        if plan.ratchet:
            self.stores.discount[rows] = rng.choice(plan.discounts, count)
        # All but the last days of a long horizon are alike.
        end = 7 if plan.horizon == ENDLESS else plan.horizon
        self.days[rows] = end - 1 - rng.integers(min(end, 8 * plan.memory), size=count)
        # A long life leaves room for a glut, which the networks must have met to stop ordering.
        life = self.stores.stock.shape[1]
        ages = rng.dirichlet(np.full(life, 0.7 * min(1, 8 / life)), count)
        units = rng.exponential(max(1.5, life / 4) * plan.daily_sales, (count, 1)) * ages
        self.stores.stock[rows] = units + rng.random(units.shape)
        due = rng.uniform(0, 2 * plan.daily_sales, self.stores.in_transit[rows, :-1].shape)
        self.stores.in_transit[rows, :-1] = np.minimum(due, self.scenario.supply.capacity)

    def _decide(self, part: int, after: Weights, before: Weights) -> Lesson:
        plan, days, stores = self.plan, self.days, self.stores
        best, values = best_trials(plan, after, days, part, part == 0, stores)
        tried, tried_days = _repeated(stores, SIBLINGS), days.repeat(SIBLINGS)
        trials = self._variations(best, part)
        settle_all(plan, tried_days, part, tried, trials)
        decisions = as_decisions(plan, trials, tried.discount)
        fault, row = carry_out(tried, decisions, self.rules, self.scenario.supply.largest_order)
        assert not fault, stock.broken_rule(fault, self.scenario, decisions, row)
        rows, samples = self._rows(tried_days, part, tried), _repeated(tried, _SAMPLES)
        targets = self._sample(part, samples, before).reshape(-1, _SAMPLES).mean(axis=1)
        errors = (targets - predict(after, rows)).reshape(-1, SIBLINGS).mean(axis=1)
        targets -= self._drift(part, errors).repeat(SIBLINGS)
        first = np.arange(len(days)) * SIBLINGS
        stray = first + self.rng.integers(1, SIBLINGS, len(days))
        strays = self.rng.random(len(days)) < _STRAYS
        if plan.ratchet:  # Else every store would soon be stuck at the deepest discount.
            strays &= trials[stray, LEVEL] <= best[:, LEVEL]
        followed = np.where(strays, stray, first) * _SAMPLES
        self.stores = Stores(*(column[followed] for column in samples))
        return Lesson(self._rows(days, part, stores), values, rows, targets)

    def _drift(self, part: int, errors: np.ndarray) -> np.ndarray:
        """The part of each error that depends on the calendar alone, which is not worth learning.

        It holds the day's mean gain, by which undiscounted values would grow without end.
        """
        plan, table = self.plan, self.drift[part]
        stage = self.days % 7 * plan.weekly
        stage += 7 * np.minimum(plan.horizon - self.days, plan.memory + 1)
        drift = errors.mean() + table[stage]
        stores = np.bincount(stage, minlength=len(table))
        table += np.bincount(stage, errors - drift, len(table)) / (stores + _DRIFT_INERTIA)
        return drift

    def _variations(self, best: np.ndarray, part: int) -> np.ndarray:
        """For each store, its best trial and others around it."""
        plan, rng, trials = self.plan, self.rng, best.repeat(SIBLINGS, axis=0)
        count = len(trials)
        varied = np.arange(count) % SIBLINGS > 0
        remark = varied & (rng.random(count) < (1 if part else 0.6 * (plan.rule_ages[0] != 0)))
        reorder = varied & (~remark | (rng.random(count) < 0.5))
        size = np.ceil(rng.exponential(self.step / plan.case_size, count)).astype(np.int64)
        trials[:, CASES] += reorder * np.where(rng.random(count) < 0.5, size, -size)
        held = self.stores.stock.repeat(SIBLINGS, axis=0) > 0
        held[:, 0] |= trials[:, CASES] > 0
        age, kind = np.argmax(held * rng.random(held.shape), axis=1), rng.random(count)
        from_an_age = np.where(kind < 0.25, -1, -2) << age
        marks = np.where(kind < 0.45, from_an_age, trials[:, MARKS] ^ 1 << age)
        trials[:, MARKS] = np.where(remark & (kind < 0.75), marks, trials[:, MARKS])
        relevel = remark & ((kind >= 0.75) | (rng.random(count) < 0.4))
        trials[relevel, LEVEL] = rng.integers(len(plan.discounts), size=relevel.sum())
        return trials

    def _sample(self, part: int, stores: Stores, before: Weights) -> np.ndarray:
        """Trade until the next decision. Returns what each store earns, and is then worth."""
        plan, weights = self.plan, self.weights
        opening, shortages = stores.stock.copy(), np.empty(len(stores.marked))
        self.visits += 1
        luck = (self.key, self.visits, SIBLINGS, _SAMPLES)
        trading.trade(plan, self.crowds, (self.days, part), stores, luck, shortages)
        sold = opening - stores.stock
        reduced = _total(sold * (stores.marked[:, None] >> np.arange(sold.shape[1]) & 1))
        earned = plan.margin * _total(sold) - plan.price * stores.discount * reduced
        earned -= weights.short * shortages
        days = self.days.repeat(SIBLINGS * _SAMPLES)
        future: np.ndarray | float = 1.0
        part = (part + 1) % len(plan.rule_ages)
        if part == 0:
            days, delta = days + 1, self.scenario.objective.discount
            wasted, ends = stores.stock[:, -1], days >= plan.horizon
            carried, future = _total(stores.stock) - wasted, delta * ~ends
            earned -= (weights.held + weights.wasted + weights.ordered) * wasted
            earned -= (weights.held + delta * weights.left_at_end * ends) * carried
            earned -= (1 - future) * weights.ordered * (carried + _total(stores.in_transit))
            overnight(stores)
        lapse(stores, self.scenario.markdown.reset)
        return earned / self.money + future * predict(before, self._rows(days, part, stores))

    def _rows(self, days: np.ndarray, part: int, stores: Stores) -> np.ndarray:
        rows = np.empty((len(days), width(self.scenario)), np.float32)
        describe_all(self.plan, days, part, stores, rows)
        return rows


def _repeated(stores: Stores, times: int) -> Stores:
    return Stores(*(column.repeat(times, axis=0) for column in stores))


def _total(units: np.ndarray) -> np.ndarray:
    return np.einsum("ij->i", units)

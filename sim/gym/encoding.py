"""Observations and decisions as the arrays that learners take, a row for each store."""

import numpy as np
from gymnasium import spaces

from sim.model.decisions import SAME_DISCOUNT, largest_order, rules
from sim.model.policy import NO_DISCOUNT, Decisions, Observations
from sim.model.scenario import Scenario
from sim.model.validation import WEEK


class Encoding:
    """An action is the cases to order, then for each age 0 for full price or a discount's number.

    docs/plugins.md lists the observation's columns.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.schedule, self.rules = scenario, scenario.schedule, rules(scenario)
        supply, life = scenario.supply, scenario.product.shelf_life
        self.discounts = np.array([NO_DISCOUNT, *scenario.markdown.discounts])
        self.ages = 1 << np.arange(life)
        self.action_space = spaces.MultiDiscrete(
            [supply.largest_order // supply.case_size + 1, *[len(self.discounts)] * life]
        )
        width = 3 * life + supply.lead_time + 1 + len(self._moment(0, 0))
        # Old deliveries can fill a batch to the capacity, however little may be ordered.
        filled = supply.capacity if supply.old_arrivals else 0
        fullest = max(
            1 + max(scenario.opening) / supply.largest_order, filled / supply.largest_order
        )
        self.fewest_cases = supply.smallest_order // supply.case_size
        self.observation_space = spaces.Box(0, fullest, (width,), np.float32)

    def features(self, seen: Observations) -> np.ndarray:
        units = np.column_stack([seen.stock, seen.in_transit]) / self.scenario.supply.largest_order
        prices = np.column_stack(
            [seen.marked[:, None] & self.ages > 0, seen.discounts, seen.discount]
        )
        moment = np.tile(self._moment(seen.day, seen.review), (len(units), 1))
        return np.column_stack([units, np.maximum(prices, 0), moment]).astype(np.float32)

    def _moment(self, day: int, review: int) -> list[float]:
        scenario, schedule = self.scenario, self.schedule
        moment = [float(review == each) for each in range(1, len(schedule.hours))]
        if schedule.cycle > 1:
            moment += [schedule.weekday(day) == each for each in range(WEEK)]
        if scenario.horizon:
            moment.append(max(1 - day / scenario.horizon, 0))
        if schedule.dated_days:
            for later in range(scenario.product.shelf_life + scenario.supply.lead_time):
                then = schedule.on(day + later)
                moment += [then.customers / (schedule.means.max() or 1), then.is_open]
        return moment

    def masks(self, seen: Observations) -> tuple[np.ndarray, ...]:
        """For each part of the action, [store, choice]: 1 where it is allowed."""
        most, now = self._most_cases(seen), self._number(seen.discounts)
        choices = np.arange(len(self.discounts))
        deep_enough = choices >= np.maximum(self._floor(seen), 1)[..., None]
        can_mark = self._stocked(seen, most) & self.schedule.is_open(seen.day)
        prices = (choices == now[..., None]) | (can_mark[..., None] & deep_enough)
        cases = np.arange(self.action_space.nvec[0])
        orders = (cases <= most[:, None]) & ((cases == 0) | (cases >= self.fewest_cases))
        return orders.astype(np.int8), *prices.swapaxes(0, 1).astype(np.int8)

    def decisions(self, seen: Observations, actions: np.ndarray) -> Decisions:
        """The nearest legal decisions. Where batches share a price, the deepest asked for holds."""
        actions = np.asarray(actions, np.int64).reshape(len(seen.marked), 1 + len(self.ages))
        cases, now = np.clip(actions[:, 0], 0, self._most_cases(seen)), self._number(seen.discounts)
        cases = np.where(2 * cases < self.fewest_cases, 0, np.maximum(cases, self.fewest_cases))
        asked = np.clip(actions[:, 1:], 0, len(self.discounts) - 1) * self.schedule.is_open(
            seen.day
        )
        stocked = self._stocked(seen, cases)
        numbers = np.maximum(now, np.maximum(asked, self._floor(seen)) * (asked > 0) * stocked)
        if self.rules.oldest_first:
            numbers = np.maximum.accumulate(numbers, axis=1) * stocked
        own = self.discounts[numbers]
        decided = Decisions(
            cases * self.rules.case_size, (numbers > 0) @ self.ages, own.max(axis=1)
        )
        return decided.having(discounts=own) if self.scenario.markdown.per_batch else decided

    def actions(self, seen: Observations, decided: Decisions) -> np.ndarray:
        """The actions that carry out these decisions."""
        shared = np.where(decided.discount == NO_DISCOUNT, seen.discount, decided.discount)
        own = np.where(decided.mark[:, None] & self.ages, shared[:, None], NO_DISCOUNT)
        numbers = self._number(decided.discounts if decided.discounts.size else own)
        numbers = np.maximum(numbers, self._number(seen.discounts))
        return np.column_stack([decided.order // self.rules.case_size, numbers])

    def _number(self, discounts: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.discounts, discounts - SAME_DISCOUNT)

    def _floor(self, seen: Observations) -> np.ndarray:
        """[store, age]: the shallowest discount that the batch may be given."""
        shared = seen.discount[:, None].repeat(len(self.ages), axis=1)
        return self._number(seen.discounts if self.scenario.markdown.per_batch else shared)

    def _most_cases(self, seen: Observations) -> np.ndarray:
        limit = 0 if seen.review else self.schedule.order_limit(seen.day)
        positions, rows = np.unique(
            seen.stock.sum(axis=1) + seen.in_transit.sum(axis=1), return_inverse=True
        )
        most = np.array([largest_order(self.rules, limit, each) for each in positions.tolist()])
        return most[rows] // self.rules.case_size

    def _stocked(self, seen: Observations, cases: np.ndarray) -> np.ndarray:
        stocked = seen.stock > 0
        stocked[:, 0] |= (cases > 0) & (not self.scenario.supply.lead_time)
        return stocked

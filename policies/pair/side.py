"""One product of a pair: how its states are numbered, and what 0, 1, 2... customers leave.

Digits run from the oldest stock to the newest order. Stock from age 1 on is in units, and the
rest in cases. A morning's state and its order, read again, are the stock that trades and the
orders on their way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sim.model.choice import choice_chances
from sim.model.decisions import largest_order, rules
from sim.model.mishaps import survivors
from sim.model.policy import Observations
from sim.model.scenario import Scenario
from sim.model.shelves import NO_AGE, tastes

HELD, EXPIRED, BUYS, EMPTY = range(4)


class Selling(NamedTuple):
    """For each stock that trades, after each number of customers."""

    units: np.ndarray  # [stock], before any customer.
    starts: np.ndarray  # Where each stock's entries begin.
    columns: np.ndarray  # Each entry's overnight stock. The empty one is left out.
    chances: np.ndarray  # [customers, entry]
    means: np.ndarray  # [HELD to EMPTY, customers, stock]
    kind: np.ndarray  # Stocks of one kind sell out alike.
    examples: np.ndarray  # A stock of each kind.


class Side:
    def __init__(self, scenario: Scenario, is_dropped: bool) -> None:
        self.scenario, self.life = scenario, scenario.product.shelf_life
        self.lead, self.case = scenario.supply.lead_time, scenario.supply.case_size
        largest = 0 if is_dropped else scenario.supply.largest_order
        self.choices = largest // self.case + 1
        self.levels = max(largest + scenario.opening[0], *scenario.opening) + 1
        self.overnight, self.pipelines = self.levels ** (self.life - 1), self.choices**self.lead
        self.stocks, self.states = self.overnight * self.choices, self.overnight * self.pipelines
        self.digits = (self.levels,) * (self.life - 1) + (self.choices,) * self.lead
        self.buys = choice_chances(tastes(scenario), [0.0])[0, : self.life, NO_AGE, 0]

    @property
    def is_indifferent(self) -> bool:
        """Whether age makes no difference to the chance of a sale."""
        return bool(np.ptp(self.buys) < 1e-14)

    def held_over(self, day: int) -> int:
        """Fresh units that no order brought."""
        return 0 if day else self.scenario.opening[0]

    def contents(self, states: np.ndarray, day: int) -> tuple[np.ndarray, np.ndarray]:
        """Stock [state, age], freshest first, and the orders in transit before today's."""
        digits = np.column_stack(np.unravel_index(states, (1, *self.digits)))[:, 1:]
        cases = digits[:, self.life - 1 :] * self.case
        fresh = cases[:, :1].sum(axis=1) + self.held_over(day)
        return np.column_stack([fresh, digits[:, : self.life - 1][:, ::-1]]), cases[:, 1:]

    def locate(self, seen: Observations) -> np.ndarray | None:
        """Each row's state, or None if any has none."""
        if seen.stock.shape[1] != self.life or seen.in_transit.shape[1] != self.lead:
            return None
        fresh = seen.stock[:, :1] - self.held_over(seen.day)
        cases, odd = np.divmod(np.hstack([fresh, seen.in_transit]), self.case)
        # With no lead time the last of these is the fresh stock, which only an order can bring.
        digits = np.hstack([seen.stock[:, :0:-1], cases[:, : self.lead], cases[:, -1:]])
        if odd.any() or (digits < 0).any() or (digits >= (*self.digits, 1)).any():
            return None
        return np.ravel_multi_index(tuple(digits.T), (*self.digits, 1))

    @property
    def opening(self) -> int:
        digits = (*self.scenario.opening[:0:-1], *[0] * self.lead)
        return int(np.ravel_multi_index((0, *digits), (1, *self.digits)))

    def most_cases(self, day: int) -> np.ndarray:
        """The largest order in each state."""
        stock, due = self.contents(np.arange(self.states), day)
        positions = stock.sum(axis=1) + due.sum(axis=1)
        limit, allowed = self.scenario.schedule.order_limit(day), rules(self.scenario)
        most = [largest_order(allowed, limit, it) for it in range(positions.max() + 1)]
        return (np.array(most) // self.case)[positions]

    def selling(self, held_over: int, customers: int) -> Selling:
        stock = np.indices((self.levels,) * self.life).reshape(self.life, -1)[::-1].T
        older, cases = np.divmod(np.arange(self.stocks), self.choices)
        rows = older * self.levels + held_over + cases * self.case
        moves, buys, units = self._moves(stock)
        night = survivors(self.levels - 1, self.scenario.product.shrink)
        closing: np.ndarray = np.ones((1, 1))
        for _ in range(1, self.life):
            closing = np.kron(closing, night)
        closing = np.tile(closing[:, 1:], (self.levels, 1))
        reached = sum((it[rows] for it in _after(closing, moves, customers)), closing[rows])
        entries = np.nonzero(reached)
        chances = [it[rows[entries[0]], entries[1]] for it in _after(closing, moves, customers)]
        facts = np.column_stack([units, stock[:, -1], buys, units == 0]).astype(float)
        means = np.array([it[rows] for it in _after(facts, moves, customers)]).transpose(2, 0, 1)
        alike = units[rows] if self.is_indifferent else rows
        _, examples, kind = np.unique(alike, return_index=True, return_inverse=True)
        starts = np.searchsorted(entries[0], np.arange(self.stocks + 1))
        return Selling(
            units[rows], starts, entries[1] + 1, np.array(chances), means, kind, examples
        )

    def _moves(self, stock: np.ndarray) -> tuple[list[tuple], np.ndarray, np.ndarray]:
        """For each way to pick, the chance of a sale and the stock after it."""
        units, share = stock.sum(axis=1), self.scenario.customers.freshest_share
        freshest = (stock > 0).argmax(axis=1)
        oldest = self.life - 1 - (stock[:, ::-1] > 0).argmax(axis=1)
        moves = [
            (
                part * self.buys[age] * (units > 0),
                np.arange(len(stock)) - self.levels**age * (units > 0),
            )
            for part, age in ((share, freshest), (1 - share, oldest))
            if part
        ]
        return moves, np.sum([chance for chance, _ in moves], axis=0), units


def _after(table: np.ndarray, moves: list[tuple], customers: int) -> Iterator[np.ndarray]:
    """The mean of `table` [stock, column] after 0, 1, 2... customers."""
    stays = np.maximum(1 - sum(chance for chance, _ in moves), 0)[:, None]
    for _ in range(customers):
        yield table
        table = stays * table + sum(chance[:, None] * table[to] for chance, to in moves)

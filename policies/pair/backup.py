"""One day of the pair: from tomorrow's values to today's, and the best orders."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from policies.pair.side import BUYS, EMPTY, EXPIRED, HELD, Selling, Side
from policies.pair.visits import counts, slices, visits
from sim.model.accounts import objective_weights
from sim.model.allocation import SLACK
from sim.model.range_keys import SECOND_CHOICE
from sim.model.ranges import Range
from sim.model.validation import WEEK
from sim.runtime.kernels import kernel
from sim.runtime.threads import in_threads

_TIE = 1e-11  # Goes to the smaller order.
_WORTH_THREADS, _PIECES = 500_000, 8
# These flags let a sum or a maximum be taken several at a time. Infinite costs keep their meaning.
_inner_loop = register_jitable(
    _nrt=False, forceinline=True, fastmath={"nnan", "nsz", "reassoc", "contract"}
)


class Trading(NamedTuple):
    """One product's day. The first three are as in Selling."""

    kind: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    alone: np.ndarray  # [entry]: chances under its own crowd.
    visited: np.ndarray  # [the other's kind, entry]: with the other's overflow too.
    reward: np.ndarray  # [the other's kind, stock]


class Orders(NamedTuple):
    """What may be ordered of one product. A stock that trades comes from `states` mornings in a
    row, each with `orders` orders in a row."""

    first_state: np.ndarray  # [stock]
    first_order: np.ndarray
    states: int
    orders: int
    most: np.ndarray  # [state]


def sides_of(scenario: Range) -> list[Side]:
    return [Side(it, name in scenario.dropped) for name, it in scenario.trading.items()]


def orders_type(sides: list[Side]) -> type:
    return np.uint16 if sides[0].choices * sides[1].choices <= 2**16 else np.uint32


class Days:
    def __init__(self, scenario: Range, threads: int) -> None:
        self.scenario, self.sides, self.evaluations = scenario, sides_of(scenario), 0
        a, b = self.sides
        self.pairs = a.states * a.choices * b.states * b.choices
        self.threads = threads if self.pairs > _WORTH_THREADS else 1
        chances = scenario.chances(SECOND_CHOICE)
        self.overflow = (chances[1, 0] * b.buys[0], chances[0, 1] * a.buys[0])  # To each.
        busiest = [side.scenario.schedule.means.max() for side in self.sides]
        self.longest = [
            len(counts(busiest[at] + self.overflow[at] * busiest[1 - at])) + 1 for at in (0, 1)
        ]
        self._selling = cache(lambda at, held: self.sides[at].selling(held, self.longest[at]))
        self._trading, self._choices = lru_cache(WEEK)(self._trade), lru_cache(WEEK)(self._choose)

    def closing_values(self) -> np.ndarray:
        """After the horizon, or to start a steady state from."""
        charges = []
        for side in self.sides:
            overnight = side.contents(np.arange(side.states), 1)[0][:, 1:].sum(axis=1)
            charges.append(objective_weights(side.scenario).left_at_end * overnight)
        return -np.add.outer(*charges)

    def day(self, day: int, tomorrow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and orders [one's state, the other's]. An order is both in cases, as digits."""
        a, b = self.sides
        crowds = tuple(side.scenario.schedule.on(day).customers for side in self.sides)
        trading = self._trading(crowds, (a.held_over(day), b.held_over(day)))
        choices, ahead = self._choices(day), self._parted(tomorrow)
        best: tuple = (
            np.full(tomorrow.shape, -np.inf),
            np.zeros(tomorrow.shape, orders_type(self.sides)),
        )
        # With no lead time, one morning's orders are stocks in a row, which one thread must have.
        by_kind = np.argsort(trading[0].kind, kind="stable")
        count = 1 if self.threads == 1 else self.threads * (_PIECES if self.pairs > 1e9 else 1)
        pieces = (
            np.array_split(by_kind, count)
            if a.lead
            else [by_kind[by_kind // a.choices % count == piece] for piece in range(count)]
        )
        in_threads(
            lambda rows: _back_up(*trading, ahead, choices, rows, best), pieces, self.threads
        )
        self.evaluations += self.pairs
        return best

    def _parted(self, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """W, A, B and V(0, 0), discounted, each with the pairs of pipelines as its last axis."""
        a, b = self.sides
        both = values.reshape(a.overnight, a.pipelines, b.overnight, b.pipelines).swapaxes(1, 2)
        both = np.multiply(both, self.scenario.objective.discount, order="C")
        both = both.reshape(a.overnight, b.overnight, -1)
        neither = both[0, 0].copy()
        only_a, only_b = both[:, 0] - neither, both[0] - neither
        both -= only_a[:, None]
        both -= only_b + neither
        return both.reshape(a.overnight, -1), only_a, only_b, neither

    def _choose(self, day: int) -> tuple:
        """Each side's orders, and the cost of each pair of them: infinite if it is not allowed."""
        orders, costs, taken = [], [], []
        for side, uses in zip(self.sides, self.scenario.uses.T, strict=True):
            weights, units = objective_weights(side.scenario), np.arange(side.choices) * side.case
            cost = weights.ordered * units + weights.delivery * (units > 0)
            costs.append(
                np.where((units > 0) & (units < side.scenario.supply.min_order), np.inf, cost)
            )
            taken.append(np.outer(units, uses))
            state, order = np.divmod(np.arange(side.stocks) * side.pipelines, side.choices)
            run = side.choices if side.lead else 1
            orders.append(Orders(state, order, side.pipelines // run, run, side.most_cases(day)))
        at_most = np.array([limit.at_most for limit in self.scenario.limits])
        fits = (taken[0][:, None] + taken[1] <= at_most * SLACK).all(axis=2)
        table = np.where(fits, np.add.outer(*costs), np.inf)
        return *orders, table, table.ravel()

    def _trade(self, crowds: tuple[float, float], held_over: tuple[int, int]) -> list[Trading]:
        selling, found = [self._selling(at, held_over[at]) for at in (0, 1)], []
        for at, (side, own) in enumerate(zip(self.sides, selling, strict=True)):
            other, longest = selling[1 - at], self.longest[at]
            shares = slices(side.scenario.schedule, self.sides[1 - at].scenario.schedule)
            sells_out = np.diff(
                other.means[EMPTY][:, other.examples], axis=0, prepend=0, append=1
            ).T
            size = (sells_out.shape[1], longest)
            in_all, found_by_own = sells_out @ visits(
                shares * (crowds[at], crowds[1 - at]), self.overflow[at], size
            )
            chances = counts(crowds[at], longest) @ own.chances, in_all @ own.chances
            reward = self._reward(at, own, in_all, found_by_own)
            found.append(Trading(own.kind, own.starts, own.columns, *chances, reward))
        return found

    def _reward(self, at: int, own: Selling, in_all: np.ndarray, by_own: np.ndarray) -> np.ndarray:
        side, weights = self.sides[at], objective_weights(self.sides[at].scenario)
        held, expired = in_all @ own.means[HELD], in_all @ own.means[EXPIRED]
        sold, missed = own.units - held, side.buys[0] * (by_own @ own.means[EMPTY])
        # Each sale to one of the other's customers spares the other a shortage.
        spared = objective_weights(self.sides[1 - at].scenario).short * (
            sold - by_own @ own.means[BUYS]
        )
        revenue = weights.revenue * side.scenario.product.price * sold
        return (
            revenue
            + spared
            - weights.held * held
            - weights.wasted * expired
            - weights.short * missed
        )


@kernel
def _back_up(
    a: Trading, b: Trading, ahead: tuple, choices: tuple, rows: np.ndarray, best: tuple
) -> None:
    both, only_a, only_b, neither = ahead
    mixed = np.empty((len(only_b), len(neither)))
    of_a, of_b = np.empty((len(a.visited), len(neither))), np.empty((len(b.kind), len(neither)))
    zeros, total, kind = np.zeros(mixed.size), np.empty(len(neither)), -1
    for one in rows:
        if a.kind[one] != kind:
            kind = a.kind[one]
            for other in range(len(b.kind)):
                _mean(of_b[other], neither, zeros, b, b.visited[kind], other, only_b)
        for each in range(len(of_a)):
            _mean(of_a[each], zeros, zeros, a, a.visited[each], one, only_a)
        _mean(mixed.reshape(-1), zeros, zeros, a, a.alone, one, both)
        _against_all(a, b, one, (mixed, of_a, of_b, total), choices, best)


@_inner_loop
def _against_all(
    a: Trading, b: Trading, one: int, means: tuple, choices: tuple, best: tuple
) -> None:
    (mixed, of_a, of_b, total) = means
    (first, second, cost, costs_in_a_row) = choices
    (values, chosen) = best
    width = second.states * second.orders
    for other in range(len(b.kind)):
        _mean(total, of_a[b.kind[other]], of_b[other], b, b.alone, other, mixed)
        reward = a.reward[b.kind[other], one] + b.reward[a.kind[one], other]
        row, column = first.first_state[one], second.first_state[other]
        if len(total) == cost.size == (first.most[row] + 1) * (second.most[column] + 1) and (
            first.states == second.states == 1
        ):
            most, chosen[row, column] = _best(total, costs_in_a_row)
            values[row, column] = most + reward
            continue
        for down in range(first.states):
            row, low = first.first_state[one] + down, first.first_order[one]
            for across in range(second.states):
                column, left = second.first_state[other] + across, second.first_order[other]
                most, order = values[row, column] - reward, -1
                count = min(second.orders, second.most[column] + 1 - left)
                for step in range(min(first.orders, first.most[row] + 1 - low)):
                    at = (down * first.orders + step) * width + across * second.orders
                    gains, costs = total[at:], cost[low + step, left:]
                    for more in range(count):
                        if gains[more] - costs[more] > most + _TIE:
                            most = gains[more] - costs[more]
                            order = (low + step) * cost.shape[1] + left + more
                if order >= 0:
                    values[row, column], chosen[row, column] = most + reward, order


@_inner_loop
def _best(gains: np.ndarray, costs: np.ndarray) -> tuple[float, int]:
    """The usual case, in which one morning has every pair of orders. It has no branch."""
    most, order = gains[0] - costs[0], len(gains)
    for at in range(len(gains)):
        net = gains[at] - costs[at]
        most = net if net > most else most
    for at in range(len(gains)):
        order = min(
            order, at if gains[at] - costs[at] >= most - _TIE * (1 + abs(most)) else len(gains)
        )
    return most, order


@_inner_loop
def _mean(
    total: np.ndarray,
    base: np.ndarray,
    more: np.ndarray,
    day: Trading,
    chances: np.ndarray,
    stock: int,
    table: np.ndarray,
) -> None:
    """`base` + `more` + the rows of `table` that `stock` can leave, each times its chance."""
    entry, end, columns = day.starts[stock], day.starts[stock + 1], day.columns
    for at in range(len(total)):
        total[at] = base[at] + more[at]
    while entry + 4 <= end:  # Four at a time, as storing the sum costs most.
        p, q, r, s = chances[entry], chances[entry + 1], chances[entry + 2], chances[entry + 3]
        w, x = table[columns[entry]], table[columns[entry + 1]]
        y, z = table[columns[entry + 2]], table[columns[entry + 3]]
        for at in range(len(total)):
            total[at] += (p * w[at] + q * x[at]) + (r * y[at] + s * z[at])
        entry += 4
    for last in range(entry, end):
        p, w = chances[last], table[columns[last]]
        for at in range(len(total)):
            total[at] += p * w[at]

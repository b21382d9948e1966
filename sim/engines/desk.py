"""The decision step of every engine: show the policy the shelves, check it, and obey."""

from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from sim.model import stock
from sim.model.errors import IllegalDecision, InputError
from sim.model.policy import Case, Decisions, Observations, Policy, encode
from sim.model.stock import Rules, Stores
from sim.runtime.kernels import kernel


@kernel
def lapse(stores: Stores, reset: bool) -> None:
    stock.lapse(stores, reset)


@kernel
def overnight(stores: Stores) -> None:
    stock.overnight(stores)


@kernel
def carry_out(stores: Stores, decisions: Decisions, rules: Rules, limit: int) -> tuple[int, int]:
    return stock.carry_out(stores, decisions, rules, limit)


Ask = Callable[[Observations], Decisions]


def one_by_one(policies: Sequence[Policy]) -> Ask:
    """Ask each row's own policy; a lone policy answers for every row."""

    def ask(seen: Observations) -> Decisions:
        rows = enumerate(seen.rows())
        answers = (policies[row % len(policies)].decide(each) for row, each in rows)
        return encode(answers, seen.stock.shape[1])

    return ask


def for_paths(policy: Policy, paths: int) -> Ask:
    """Ask in bulk where the policy allows it, else give each path a copy with its own memory."""
    in_bulk = getattr(policy, "decide_many", None)
    return in_bulk or one_by_one([deepcopy(policy) for _ in range(paths)])


class Desk:
    def __init__(self, case: Case, ask: Ask) -> None:
        self.name, self.scenario, self.ask = case.name, case.scenario, ask
        self.rules = stock.rules(case.scenario)

    def decide(self, stores: Stores, day: int, review: int) -> np.ndarray:
        """Take one decision in each store, whose marks must have lapsed. Returns the orders."""
        hour = self.scenario.decision_hours[review]
        try:
            answer = self.ask(Observations(day, review, hour, *(each.copy() for each in stores)))
            decisions = _as_arrays(answer, len(stores.marked))
        except InputError as error:
            raise self._refusal(day, review, str(error)) from error
        except Exception as error:
            raise self._refusal(day, review, f"it raised {error!r}") from error
        limit = 0 if review else self.scenario.supply.order_limit(day)
        fault, row = carry_out(stores, decisions, self.rules, limit)
        if fault:
            raise self._refusal(
                day, review, stock.broken_rule(fault, self.scenario, decisions, row)
            )
        return decisions.order

    def _refusal(self, day: int, review: int, reason: str) -> IllegalDecision:
        minutes = round(self.scenario.decision_hours[review] * 60)
        when = f"day {day}" + (f" at {minutes // 60}:{minutes % 60:02d}" if review else "")
        return IllegalDecision(f"Policy {self.name} cannot go on, on {when}: {reason.rstrip('.')}.")


def _as_arrays(answer: Decisions, rows: int) -> Decisions:
    # The kernel reads these unchecked.
    order, mark, discount = map(np.ascontiguousarray, answer)
    if not order.shape == mark.shape == discount.shape == (rows,):
        raise IllegalDecision(f"decide_many must return three arrays of {rows} values")
    if order.dtype.kind not in "iu" or mark.dtype.kind not in "iu":
        raise IllegalDecision("decide_many must return orders and marks as integers")
    return Decisions(order.astype(np.int64), mark.astype(np.int64), discount.astype(float))

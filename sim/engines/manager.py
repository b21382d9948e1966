"""Asking a policy for its decisions, and naming it when one cannot be carried out."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy

import numpy as np

from sim.engines.crowd import Visit
from sim.engines.day import Decided, Serve, Shops
from sim.engines.ledger import Ledger
from sim.model.clock import clock
from sim.model.errors import IllegalDecision, InputError
from sim.model.policy import (
    DecidesMany,
    Decisions,
    Observations,
    Policy,
    ReadsTill,
    encode,
    till_lines,
)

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
    if isinstance(policy, DecidesMany):
        return policy.decide_many
    return one_by_one([deepcopy(policy) for _ in range(paths)])


class Manager:
    """Runs shops by one policy."""

    def __init__(self, name: str, ask: Ask) -> None:
        self.name, self.ask = name, ask
        self.reader: ReadsTill | None = None

    @classmethod
    def of_one_path(cls, name: str, policy: Policy) -> "Manager":
        """Always through `decide`, so that comparing engines checks it against `decide_many`."""
        own = policy if isinstance(policy, DecidesMany) else deepcopy(policy)
        manager = cls(name, one_by_one([own]))
        manager.reader = own if isinstance(own, ReadsTill) else None
        return manager

    def hear(self, visits: Iterable[Visit]) -> None:
        """Tell the policy what these customers bought, if it reads its till."""
        if self.reader:
            self.reader.read_till(till_lines(visits))

    def decide(self, shops: Shops) -> Decided:
        return self.carry_out(shops, self.answer(shops))

    def answer(self, shops: Shops) -> Decisions:
        try:
            return _as_arrays(self.ask(shops.observe()), shops.stores.stock.shape)
        except InputError as error:
            raise self._refusal(shops, str(error)) from error
        except Exception as error:
            raise self._refusal(shops, f"it raised {error!r}") from error

    def carry_out(self, shops: Shops, answer: Decisions) -> Decided:
        try:
            return shops.decide(answer)
        except IllegalDecision as error:
            raise self._refusal(shops, str(error)) from None

    def run_day(self, shops: Shops, serve: Serve, ledger: Ledger, row: int) -> None:
        """From the coming decision to tomorrow morning, into one of the ledger's days."""
        ledger.record_morning(row, shops)
        for review in range(shops.review, len(shops.schedule.hours)):
            ledger.record_decision(row, shops, self.decide(shops))
            ledger.record_trading(row, review, *shops.trade(serve))

    def _refusal(self, shops: Shops, reason: str) -> IllegalDecision:
        hour = f" at {clock(shops.schedule.hours[shops.review])}" if shops.review else ""
        when = f"day {shops.day}{hour}"
        return IllegalDecision(f"Policy {self.name} cannot go on, on {when}: {reason.rstrip('.')}.")


def _as_arrays(answer: Decisions, shape: tuple[int, ...]) -> Decisions:
    # The kernel reads these unchecked.
    order, mark, discount = map(np.ascontiguousarray, answer)
    if not order.shape == mark.shape == discount.shape == shape[:1]:
        raise IllegalDecision(f"decide_many must return three arrays of {shape[0]} values")
    if order.dtype.kind not in "iu" or mark.dtype.kind not in "iu":
        raise IllegalDecision("decide_many must return orders and marks as integers")
    checked = Decisions(order.astype(np.int64), mark.astype(np.int64), discount.astype(float))
    if not (isinstance(answer, Decisions) and np.size(answer.discounts)):
        return checked
    if np.shape(answer.discounts) != shape:
        raise IllegalDecision(f"decide_many must give discounts by age in the shape {shape}")
    return checked.having(discounts=np.array(answer.discounts, float, order="C"))

"""Asking a range's policy for every product's decision, and keeping the orders within limits."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from sim.engines.day import Shops
from sim.engines.ledger import Ledger
from sim.engines.manager import Manager, for_paths
from sim.model.allocation import SLACK, cut_to_fit
from sim.model.errors import IllegalDecision, InputError
from sim.model.policy import (
    NO_DISCOUNT,
    ArrayPolicy,
    Case,
    DecidesRanges,
    Decision,
    Decisions,
    Observations,
    PerProduct,
    ReadsTill,
    encode,
    takes_a_range,
)
from sim.model.range_keys import check_product
from sim.model.ranges import Range
from sim.runtime.kernels import kernel

AskAll = Callable[[Mapping[str, Observations]], Mapping[str, Decisions]]


class RangeLedger(NamedTuple):
    """The last two are totals over the paths and the counted days."""

    products: list[Ledger]
    moves: np.ndarray  # Customers [move, from, to].
    scaled_down: np.ndarray  # Days [limit] on which the policy asked for more.


class Idle(ArrayPolicy):
    """For a product that is not stocked."""

    def decide_many(self, seen: Observations) -> Decisions:
        none = np.zeros(len(seen.marked), np.int64)
        return Decisions(none, none, np.full(len(none), NO_DISCOUNT))


def own_cases(case: Case) -> dict[str, Case]:
    """Each product's case, with its own policy if it has one."""
    scenario, policy = case.scenario, case.policy
    assert isinstance(scenario, Range)
    if not (isinstance(policy, PerProduct) or takes_a_range(policy)):
        raise InputError(f"Policy {case.name} is for one product. Use sim.prepared(policy, range).")
    cases = {}
    for name, product in scenario.trading.items():
        own = policy.policies.get(name, Idle()) if isinstance(policy, PerProduct) else policy
        cases[name] = Case(case.name, product, Idle() if name in scenario.dropped else own)
        if isinstance(cases[name].policy, ReadsTill):
            raise InputError(
                f"Policy {case.name} defines read_till, but a range gives no till lines. "
                "Run it on a scenario without `products`, or remove read_till."
            )
    return cases


class Sharing(NamedTuple):
    """The limits, in cases and in a form that kernels accept."""

    case_size: np.ndarray
    uses: np.ndarray  # [limit, product]
    at_most: np.ndarray
    least: np.ndarray

    @classmethod
    def of(cls, scenario: Range) -> "Sharing":
        size = np.array([it.supply.case_size for it in scenario.each])
        least = np.array([it.supply.smallest_order for it in scenario.each]) // size
        at_most = np.array([limit.at_most for limit in scenario.limits], float)
        return cls(size, scenario.uses * size, at_most, least)

    def broken(self, cases: np.ndarray) -> np.ndarray:
        """[store, limit], of cases [store, product]."""
        return np.einsum("sp,lp->sl", cases, self.uses) > self.at_most * SLACK


def with_order(asked: Decisions, order: np.ndarray, seen: Observations) -> Decisions:
    """Another order. A fresh batch that no longer comes cannot be marked."""
    if seen.in_transit.size:
        return asked._replace(order=order)
    gone = (order == 0) & (asked.order > 0) & (seen.stock[:, 0] == 0)
    return asked._replace(order=order, mark=asked.mark & ~(1 * gone))


class RangeManager:
    """Runs a range's shops by one policy, and scales down orders that would break a limit."""

    def __init__(self, case: Case, paths: int, first_day: int) -> None:
        assert isinstance(case.scenario, Range)
        self.sharing, self.first_day = Sharing.of(case.scenario), first_day
        self.scaled_down = np.zeros(len(self.sharing.at_most), np.int64)
        self.managers, self._jointly = {}, set()
        self._answers: Callable[[], Mapping[str, Decisions]] = dict
        for name, own in own_cases(case).items():
            if own.policy is case.policy:
                self._jointly.add(name)
            ask = (
                partial(self._told, name) if name in self._jointly else for_paths(own.policy, paths)
            )
            self.managers[name] = Manager(f"{case.name} (for {name})", ask)
        self._ask_all: AskAll = _asking(case.policy, paths) if self._jointly else lambda _: {}

    def answers(self, deciding: Mapping[str, Shops]) -> dict[str, Decisions]:
        """For the products that have a decision now: in the morning, all of them."""
        self._answers = cache(lambda: self._ask_all({n: s.observe() for n, s in deciding.items()}))
        found = {name: self.managers[name].answer(shops) for name, shops in deciding.items()}
        if len(self.scaled_down) and not any(shops.review for shops in deciding.values()):
            self._keep_within(found, list(deciding.values()))
        return found

    def _told(self, name: str, _: Observations) -> Decisions:
        if name not in (answers := self._answers()):
            raise IllegalDecision(f"decide_ranges must give decisions for {name}")
        return answers[name]

    def _keep_within(self, answers: dict[str, Decisions], shops: Sequence[Shops]) -> None:
        sharing, day = self.sharing, shops[0].day
        cases, odd = np.divmod(
            np.column_stack([it.order for it in answers.values()]), sharing.case_size
        )
        most = [each.schedule.order_limit(day) for each in shops] // sharing.case_size
        is_illegal = (odd != 0) | (cases > most) | ((cases != 0) & (cases < sharing.least))
        broken = sharing.broken(cases)
        if is_illegal.any() or not broken.any():  # The shops refuse an illegal order as it stands.
            return
        self.scaled_down += broken.sum(axis=0) * (day >= self.first_day)
        _scale_down(cases, np.flatnonzero(broken.any(axis=1)), sharing)
        for name, each, order in zip(answers, shops, (cases * sharing.case_size).T, strict=True):
            answers[name] = with_order(answers[name], order.copy(), each.observe())


@kernel
def _scale_down(cases: np.ndarray, rows: np.ndarray, sharing: Sharing) -> None:
    """Every product that shares a limit loses about the same share of its order."""
    gains = np.empty((cases.shape[1], cases.max()))
    for row in rows:
        for item in range(cases.shape[1]):
            room = 0.0
            for limit in range(len(sharing.at_most)):
                room += sharing.uses[limit, item] / max(sharing.at_most[limit], 1e-9)
            for case in range(cases[row, item]):
                gains[item, case] = room * (1 - (case + 0.5) / cases[row, item])
        cut_to_fit(cases[row], gains, sharing.uses, sharing.at_most, sharing.least)


def _asking(policy: Any, paths: int) -> AskAll:
    """In bulk where the policy allows it, else from a copy for each path."""
    if isinstance(policy, DecidesRanges):
        return policy.decide_ranges
    copies = [deepcopy(policy) for _ in range(paths)]

    def ask(seen: Mapping[str, Observations]) -> dict[str, Decisions]:
        stores = zip(copies, *(each.rows() for each in seen.values()), strict=True)
        answers = [own.decide_range(dict(zip(seen, rows, strict=True))) for own, *rows in stores]
        for answer in answers:
            if not isinstance(answer, Mapping):
                raise IllegalDecision(
                    "decide_range must return a Decision for each product, by name"
                )
            for name in answer:
                check_product(str(name), seen, "decide_range")
        return {
            name: encode((it.get(name, Decision()) for it in answers), each.stock.shape[1])
            for name, each in seen.items()
        }

    return ask

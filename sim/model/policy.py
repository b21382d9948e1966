"""The plugin interface: an observation in, a decision out."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import deepcopy
from numbers import Real
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from sim.model.errors import IllegalDecision
from sim.model.scenario import Scenario

NO_DISCOUNT = -1.0


class Observation(NamedTuple):
    """What a policy sees. Stock and marks are by age, freshest first."""

    day: int
    review: int  # 0 in the morning, then 1, 2... at each review hour.
    hour: float
    stock: tuple[int, ...]
    marked: tuple[bool, ...]
    discount: float | None  # In force: no decision may go shallower.
    in_transit: tuple[int, ...]  # Due in 1, 2... days. The last is today's order: 0 until placed.

    @property
    def weekday(self) -> int:
        """0 is Monday."""
        return self.day % 7


class Decision(NamedTuple):
    """Units to order, ages to mark, and the discount (None keeps the one in force).

    Batches that are already marked stay so, listed or not.
    """

    order: int = 0
    mark: Collection[int] = ()
    discount: float | None = None


class Observations(NamedTuple):
    """Many stores at one moment, a row each. Marks are bit masks; NO_DISCOUNT stands for None."""

    day: int
    review: int
    hour: float
    stock: np.ndarray
    marked: np.ndarray
    discount: np.ndarray
    in_transit: np.ndarray

    def rows(self) -> Iterator[Observation]:
        ages = range(self.stock.shape[1])
        columns = (self.stock, self.marked, self.discount, self.in_transit)
        for stock, marked, discount, due in zip(*(each.tolist() for each in columns), strict=True):
            flags = tuple(bool(marked >> age & 1) for age in ages)
            in_force = None if discount == NO_DISCOUNT else discount
            yield Observation(*self[:3], tuple(stock), flags, in_force, tuple(due))


class Decisions(NamedTuple):
    """A decision for each row of Observations, in the same encoding."""

    order: np.ndarray
    mark: np.ndarray
    discount: np.ndarray


@runtime_checkable
class Policy(Protocol):
    """Anything with `decide`. It may also follow any of the protocols below."""

    def decide(self, observation: Observation) -> Decision: ...


@runtime_checkable
class ChecksScenario(Protocol):
    def check(self, scenario: Scenario) -> None:
        """Before any policy is solved, raise InputError to refuse the scenario."""


@runtime_checkable
class Prepares(Protocol):
    def prepare(self, scenario: Scenario) -> None:
        """Runs once, on a copy, before any decision."""


@runtime_checkable
class DecidesMany(Protocol):
    """Has no memory. Any other policy is copied afresh for each path."""

    def decide_many(self, seen: Observations) -> Decisions: ...


@runtime_checkable
class NamesMethod(Protocol):
    @property
    def solved_by(self) -> str: ...


@runtime_checkable
class HasNotes(Protocol):
    @property
    def notes(self) -> Sequence[str]: ...


@runtime_checkable
class RepeatsWeekly(Protocol):
    @property
    def weekly_from(self) -> int | None:
        """The day from which decisions depend on the weekday but not the date, if there is one."""


@runtime_checkable
class Restricted(Protocol):
    """The best found within a `policies.Restriction`: a rule, a discount, a base-stock level."""

    restriction: Any


@runtime_checkable
class Tabulated(Protocol):
    def tables(self) -> Iterator[Any]:
        """Every state and its decision, as frames. It has no decision for any other state."""


@runtime_checkable
class BuiltIn(Restricted, Protocol):
    """One of ours, which `prepare` solves, tunes, or loads from where it was saved."""

    refresh: bool  # Set it to ignore a saved policy.
    loaded: bool

    @property
    def optimal(self) -> bool:
        """Proved the best of all policies, not just of those that a rule allows."""

    @property
    def solution(self) -> Any:
        """The `policies.Solution`, or None if it was not solved exactly."""


class Case(NamedTuple):
    """A prepared policy, and the scenario that it faces."""

    name: str
    scenario: Scenario
    policy: Policy


class ArrayPolicy:
    """A base for policies without memory that decide for many stores at once."""

    def decide_many(self, seen: Observations) -> Decisions:
        raise NotImplementedError

    def decide(self, observation: Observation) -> Decision:
        discount = NO_DISCOUNT if observation.discount is None else observation.discount
        seen = Observations(
            *observation[:3],
            np.array([observation.stock], np.int64),
            np.array([sum(bool(flag) << age for age, flag in enumerate(observation.marked))]),
            np.array([discount], float),
            np.array([observation.in_transit], np.int64),
        )
        order, mark, discount = (column.item() for column in self.decide_many(seen))
        ages = tuple(age for age in range(len(observation.stock)) if mark >> age & 1)
        return Decision(order, ages, None if discount == NO_DISCOUNT else discount)


def prepared(policy: Policy, scenario: Scenario) -> Policy:
    """A copy of `policy`, ready for `scenario`. The original can serve other scenarios."""
    if not isinstance(policy, Policy):
        raise IllegalDecision(f"{type(policy).__name__} is no policy: it has no decide method.")
    policy = deepcopy(policy)
    if isinstance(policy, Prepares):
        policy.prepare(scenario)
    return policy


def solved_by(policy: Policy) -> str:
    """`exact` (proved best of its kind), `published`, `tuned`, `search`, or `given`."""
    return policy.solved_by if isinstance(policy, NamesMethod) else "given"


def notes_of(policy: Policy) -> list[str]:
    return list(policy.notes) if isinstance(policy, HasNotes) else []


def weekly_from(policy: Policy) -> int | None:
    return policy.weekly_from if isinstance(policy, RepeatsWeekly) else None


def is_optimal(policy: Policy) -> bool:
    return isinstance(policy, BuiltIn) and policy.optimal


def encode(decisions: Iterable[Decision], shelf_life: int) -> Decisions:
    """Single decisions as arrays. Refuses what the arrays could not hold."""
    orders: list[int] = []
    marks: list[int] = []
    discounts: list[float] = []
    for decision in decisions:
        if not isinstance(decision, Decision):
            raise IllegalDecision(f"decide must return a Decision, not {decision!r:.60}")
        order, ages, discount = decision
        if not isinstance(order, Real) or not abs(order) < 1e15 or order != int(order):
            raise IllegalDecision(f"the order must be a whole number, not {order!r:.60}")
        listed = list(ages) if isinstance(ages, Iterable) else [None]
        if any(isinstance(a, bool | np.bool_) or a not in range(shelf_life) for a in listed):
            raise IllegalDecision(f"mark must list ages from 0 to {shelf_life - 1}: {ages!r:.60}")
        if discount is not None and not (isinstance(discount, Real) and float(discount) >= 0):
            raise IllegalDecision(f"the discount must be a fraction or None: {discount!r:.60}")
        orders.append(int(order))
        marks.append(sum(1 << int(age) for age in set(listed)))  # type: ignore[arg-type]
        discounts.append(NO_DISCOUNT if discount is None else float(discount))
    return Decisions(np.array(orders, np.int64), np.array(marks, np.int64), np.array(discounts))

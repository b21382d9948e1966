"""The plugin interface: an observation in, a decision out."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from sim.model import schedule
from sim.model.errors import IllegalDecision
from sim.model.ranges import Range
from sim.model.scenario import Scenario
from sim.model.validation import WEEK

NO_DISCOUNT = -1.0


class _Extended:
    """For tuples that plugins unpack, and so must keep their length: more values by name alone."""

    def having(self, **more: Any) -> Self:
        """Set `weekday` or `discounts`, which otherwise follow from the tuple."""
        vars(self).update(more)
        return self

    def _replace(self, /, **changes: Any) -> Self:
        """Keeps the weekday in step with the day, and each marked batch at its own discount.

        A new `discount` applies to every marked batch.
        """
        old: Any = self
        new = super()._replace(**changes)  # type: ignore[misc]
        if "weekday" in vars(old):
            new.having(weekday=(old.weekday + new.day - old.day) % WEEK)
        if "discounts" in vars(old) and np.array_equal(new.discount, old.discount):
            new.having(discounts=new._keeping(old.discounts))
        return new

    __replace__ = _replace


class _Observation(NamedTuple):
    day: int
    review: int  # 0 in the morning, then 1, 2... at each review hour.
    hour: float
    stock: tuple[int, ...]
    marked: tuple[bool, ...]
    discount: float | None  # In force, or the deepest where each batch has its own.
    in_transit: tuple[int, ...]  # Due in 1, 2... days. The last is today's order: 0 until placed.


class Observation(_Extended, _Observation):
    """What a policy sees. Stock and marks are by age, freshest first."""

    @cached_property
    def weekday(self) -> int:
        """0 is Monday."""
        return schedule.weekday(self.day)

    @cached_property
    def discounts(self) -> tuple[float | None, ...]:
        """Each batch's discount, or None."""
        return tuple(self.discount if marked else None for marked in self.marked)

    def _keeping(self, own: Sequence[float | None]) -> tuple[float | None, ...]:
        kept = {
            age: it for age, it in enumerate(own) if it is not None and len(own) == len(self.marked)
        }
        return tuple(
            it if it is None else kept.get(age, it) for age, it in enumerate(self.discounts)
        )

    def as_rows(self) -> "Observations":
        """The same, as the only row of arrays."""
        discounts = [
            NO_DISCOUNT if each is None else each for each in (self.discount, *self.discounts)
        ]
        return Observations(
            *self[:3],
            np.array([self.stock], np.int64),
            np.array([sum(bool(flag) << age for age, flag in enumerate(self.marked))]),
            np.array(discounts[:1], float),
            np.array([self.in_transit], np.int64),
        ).having(weekday=self.weekday, discounts=np.array([discounts[1:]], float))


class Decision(NamedTuple):
    """Units to order, ages to mark, and the discount (None keeps the one in force).

    Batches that are already marked stay so, listed or not. A mapping from ages to discounts marks
    each of those batches at its own.
    """

    order: int = 0
    mark: Collection[int] = ()
    discount: float | Mapping[int, float] | None = None


class _Observations(NamedTuple):
    day: int
    review: int
    hour: float
    stock: np.ndarray
    marked: np.ndarray
    discount: np.ndarray
    in_transit: np.ndarray


class Observations(_Extended, _Observations):
    """Many stores at one moment, a row each. Marks are bit masks; NO_DISCOUNT stands for None."""

    @cached_property
    def weekday(self) -> int:
        return schedule.weekday(self.day)

    @cached_property
    def discounts(self) -> np.ndarray:
        """[store, age]"""
        is_marked = self.marked[:, None] >> np.arange(self.stock.shape[1]) & 1
        return np.where(is_marked, self.discount[:, None], NO_DISCOUNT)

    def _keeping(self, own: np.ndarray) -> np.ndarray:
        if own.shape != self.discounts.shape:
            return self.discounts
        return np.where(np.minimum(own, self.discounts) == NO_DISCOUNT, self.discounts, own)

    def rows(self) -> Iterator[Observation]:
        ages, weekday = range(self.stock.shape[1]), self.weekday
        columns = (each.tolist() for each in self[3:])
        for row, (stock, marked, discount, due) in enumerate(zip(*columns, strict=True)):
            flags = tuple(bool(marked >> age & 1) for age in ages)
            seen = Observation(*self[:3], tuple(stock), flags, _or_none(discount), tuple(due))
            if marked and "discounts" in vars(self):
                seen.having(discounts=tuple(map(_or_none, self.discounts[row].tolist())))
            yield seen.having(weekday=weekday)

    def take(self, rows: slice) -> "Observations":
        some = Observations(*self[:3], *(column[rows] for column in self[3:]))
        return some.having(weekday=self.weekday, discounts=self.discounts[rows])


class _Decisions(NamedTuple):
    order: np.ndarray
    mark: np.ndarray
    discount: np.ndarray


class Decisions(_Extended, _Decisions):
    """A decision for each row of Observations, in the same encoding."""

    @cached_property
    def discounts(self) -> np.ndarray:
        """[store, age], for marked batches that get their own. No columns if none does."""
        return np.empty((len(self.order), 0))

    def _keeping(self, own: np.ndarray) -> np.ndarray:
        return np.where(self.mark[:, None] >> np.arange(own.shape[1]) & 1, own, NO_DISCOUNT)


def _or_none(discount: float) -> float | None:
    return None if discount == NO_DISCOUNT else discount


@runtime_checkable
class Policy(Protocol):
    """Anything with `decide`. It may also follow any of the protocols below."""

    def decide(self, observation: Observation) -> Decision: ...


@runtime_checkable
class WidensScenario(Protocol):
    def widen(self, scenario: Scenario) -> Scenario:
        """The scenario with the review hours, discounts and pricing that this policy needs."""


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


class TillLine(NamedTuple):
    """One unit sold."""

    day: int
    hour: float
    price: float
    discount: float


def till_lines(visits: Iterable[Any]) -> list[TillLine]:
    """All that a till sees of these customers."""
    return [TillLine(it.day, it.hour, it.price, it.discount) for it in visits if it.age is not None]


@runtime_checkable
class ReadsTill(Protocol):
    def read_till(self, lines: Sequence[TillLine]) -> None:
        """What has been sold since its last decision, before it takes the next."""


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
class BuiltIn(Policy, Restricted, Protocol):
    """One of ours, which `prepare` solves, tunes, or loads from where it was saved."""

    refresh: bool  # Set it to ignore a saved policy.
    loaded: bool

    @property
    def optimal(self) -> bool:
        """Proved the best of all policies, not just of those that a rule allows."""

    @property
    def solution(self) -> Any:
        """The `policies.Solution`, or None if it was not solved exactly."""

    @property
    def sentences(self) -> list[str]:
        """What it does, as orders to staff, as far as that is a fixed rule."""

    def within(self, **restriction: Any) -> "BuiltIn":
        """Unprepared: the best policy under another restriction, with this one's settings."""

    def as_practised(self) -> "BuiltIn":
        """Unprepared: each product's stated practice, with this one's settings."""


@runtime_checkable
class DecidesRange(Protocol):
    def decide_range(self, seen: Mapping[str, Observation]) -> Mapping[str, Decision]:
        """For the products that have a decision now, by name. One that is left out does nothing."""


@runtime_checkable
class DecidesRanges(Protocol):
    def decide_ranges(self, seen: Mapping[str, Observations]) -> Mapping[str, Decisions]:
        """The same for many stores at once, and so with no memory."""


@runtime_checkable
class PlansRange(Protocol):
    """Works out a range's policy itself, where any other is copied for each product."""

    def check_range(self, scenario: Range) -> None: ...

    def for_range(self, scenario: Range) -> Any: ...

    def separately(self) -> Policy: ...


class PerProduct:
    """A range's prepared policy, in which each stocked product follows one of its own."""

    def __init__(self, policies: Mapping[str, Policy], stands_apart: bool = False) -> None:
        self.policies, methods = dict(policies), set(map(solved_by, policies.values()))
        self.optimal = stands_apart and all(map(is_optimal, policies.values()))
        weakest = ("unconverged", "tuned", "search", "given", "published")
        proved = "exact" if stands_apart else "separate"
        self.solved_by = next((it for it in weakest if it in methods), proved)
        self.notes: list[str] = []

    @classmethod
    def of(cls, scenario: Range, prepare: Callable[[Scenario], Policy]) -> Any:
        stocked = {n: it for n, it in scenario.products.items() if n not in scenario.dropped}
        return cls({name: prepare(it) for name, it in stocked.items()}, scenario.stands_apart)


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
        return decode(self.decide_many(observation.as_rows()))


def prepared(policy: Policy, scenario: Scenario) -> Policy:
    """A copy of `policy`, ready for `scenario`. The original can serve other scenarios."""
    if isinstance(scenario, Range) and not takes_a_range(policy):
        if isinstance(policy, PlansRange):
            return deepcopy(policy).for_range(scenario)
        return PerProduct.of(scenario, lambda product: prepared(policy, product))
    if not isinstance(policy, Policy) and not isinstance(scenario, Range):
        raise IllegalDecision(f"{type(policy).__name__} is no policy: it has no decide method.")
    policy = deepcopy(policy)
    if isinstance(policy, Prepares):
        policy.prepare(scenario)
    return policy


def takes_a_range(policy: Any) -> bool:
    return isinstance(policy, DecidesRange | DecidesRanges)


def solved_by(policy: Policy) -> str:
    """`exact` (proved best of its kind), `published`, `tuned`, `search`, or `given`."""
    return policy.solved_by if isinstance(policy, NamesMethod) else "given"


def notes_of(policy: Policy) -> list[str]:
    return list(policy.notes) if isinstance(policy, HasNotes) else []


def weekly_from(policy: Policy) -> int | None:
    return policy.weekly_from if isinstance(policy, RepeatsWeekly) else None


def is_optimal(policy: Policy) -> bool:
    is_ours = isinstance(policy, BuiltIn | PerProduct | DecidesRanges)
    return is_ours and getattr(policy, "optimal", False)


def encode(decisions: Iterable[Decision], shelf_life: int) -> Decisions:
    """Single decisions as arrays. Refuses what the arrays could not hold."""
    orders: list[int] = []
    marks: list[int] = []
    discounts: list[float] = []
    own: dict[tuple[int, int], float] = {}
    for row, decision in enumerate(decisions):
        if not isinstance(decision, Decision):
            raise IllegalDecision(f"decide must return a Decision, not {decision!r:.60}")
        order, ages, discount = decision
        if not isinstance(order, Real) or not abs(order) < 1e15 or order != int(order):
            raise IllegalDecision(f"the order must be a whole number, not {order!r:.60}")
        mark = _as_mask(ages, shelf_life)
        if isinstance(discount, Mapping):
            mark |= _as_mask(discount, shelf_life)
            own |= {(row, int(age)): _as_discount(each) for age, each in discount.items()}
            discount = None
        orders.append(int(order))
        marks.append(mark)
        discounts.append(_as_discount(discount))
    answer = Decisions(np.array(orders, np.int64), np.array(marks, np.int64), np.array(discounts))
    if own:
        answer.having(discounts=np.full((len(orders), shelf_life), NO_DISCOUNT))
        answer.discounts[tuple(zip(*own, strict=True))] = list(own.values())
    return answer


def decode(decided: Decisions) -> Decision:
    """The decision of a lone store."""
    order, mark, discount = (column.item() for column in decided)
    ages = tuple(age for age in range(mark.bit_length()) if mark >> age & 1)
    own = {age: it for age, it in enumerate(decided.discounts[0].tolist()) if it != NO_DISCOUNT}
    return Decision(order, ages, own or _or_none(discount))


def _as_mask(ages: Any, shelf_life: int) -> int:
    listed: list[Any] = list(ages) if isinstance(ages, Iterable) else [None]
    if any(isinstance(age, bool | np.bool_) or age not in range(shelf_life) for age in listed):
        raise IllegalDecision(f"mark must list ages from 0 to {shelf_life - 1}: {ages!r:.60}")
    return sum(1 << int(age) for age in set(listed))


def _as_discount(discount: Any) -> float:
    if discount is not None and not (isinstance(discount, Real) and float(discount) >= 0):
        raise IllegalDecision(f"the discount must be a fraction or None: {discount!r:.60}")
    return NO_DISCOUNT if discount is None else float(discount)

"""A solved policy: its tables of decisions, and how it was found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from policies.restriction import Restriction
from policies.solver.layouts import UNMARKED, LadderLayouts, Layouts, layouts_of
from policies.solver.shapes import Shape, Shapes, shapes_of
from sim.model.decisions import level_of
from sim.model.errors import IllegalDecision
from sim.model.policy import NO_DISCOUNT, ArrayPolicy, Decisions, Observation, Observations
from sim.model.scenario import Scenario
from sim.model.shelves import stocked_ages
from sim.runtime.kernels import kernel

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 250_000
_NOT_FACTS = ("scenario", "restriction", "actions", "values")


@dataclass(eq=False)
class Solution(ArrayPolicy):
    """`value` is the objective from the opening state, or its mean per day in an undiscounted
    steady state. It is within `error_bound` of the true value."""

    scenario: Scenario = field(repr=False)
    restriction: Restriction
    actions: Sequence[Sequence[np.ndarray]] = field(repr=False)  # [stored day][decision]
    values: Mapping[int, np.ndarray] = field(repr=False)  # By stored day, where kept.
    value: float
    error_bound: float
    states: int
    evaluations: int
    iterations: int
    method: str
    pruning: str
    converged: bool
    lost_customers: float  # Per day, by cutting the tail of the count.
    cell_passes: int
    seconds: float = 0.0
    loss: float | None = None  # Against the optimum, under published pruning.
    is_bounded: ClassVar[bool] = False

    def facts(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _NOT_FACTS}

    @property
    def solved_by(self) -> str:
        if self.pruning == "published":
            return "published"
        return "exact" if self.converged else "unconverged"

    @property
    def proved(self) -> bool:
        """Whether it is proved the best that its restriction allows."""
        return self.solved_by == "exact"

    @property
    def notes(self) -> list[str]:
        notes = []
        if not self.converged:
            notes.append(unconverged_note(self.iterations, self.error_bound))
        if self.loss is not None:
            notes.append(f"Published pruning loses {self.loss:.6g} against the optimum.")
        return notes

    @property
    def weekly_from(self) -> int | None:
        return len(self._shapes.first) if self.scenario.horizon is None else None

    @cached_property
    def _shapes(self) -> Shapes:
        return shapes_of(self.scenario, self.restriction)

    @cached_property
    def _layouts(self) -> Layouts:
        return layouts_of(self.scenario, self.restriction)

    @cached_property
    def _discounts(self) -> np.ndarray:
        """By level. The last, which UNMARKED selects, is for none."""
        return np.array((*self.restriction.discounts(self.scenario), NO_DISCOUNT), float)

    def _stored_day(self, day: int) -> int:
        first, cycle = map(len, self._shapes)
        return day if self.scenario.horizon or day < first else first + (day - first) % cycle

    def decide_many(self, seen: Observations) -> Decisions:
        self._check_fit(seen)
        layouts, shape = self._layouts, self._shapes.on(seen.day).seen_at(seen.review)
        per_batch, case_size = self.scenario.markdown.per_batch, self.scenario.supply.case_size
        state, spare_cases = self._places(seen, shape)
        if state.min() < 0:
            row = int(state.argmin())
            raise IllegalDecision(
                f"it was solved for a store that cannot reach this state (stock by age "
                f"{seen.stock[row].tolist()}, in transit {seen.in_transit[row].tolist()})"
            )
        codes = self.actions[self._stored_day(seen.day)][seen.review].ravel()[state]
        cases, layout = np.divmod(codes.astype(np.int64), layouts.count)
        cases -= spare_cases
        cases *= cases * case_size >= self.scenario.supply.smallest_order
        mark = _with_stock(layouts.marks[layout], seen.stock, cases * (not shape.transit))
        if not per_batch:
            discount = np.where(mark, self._deepest[layout], NO_DISCOUNT)
            return Decisions(cases * case_size, mark, discount)
        is_marked = mark[:, None] >> np.arange(layouts.life) & 1
        own = self._discounts[np.where(is_marked, layouts.by_age[layout], UNMARKED)]
        return Decisions(cases * case_size, mark, own.max(axis=1)).having(discounts=own)

    def explain(self, observation: Observation, most: int | None = 10) -> "pd.DataFrame":
        """The decision for this state, then the next-best ones that the restriction allows.

        `cost` is what each would lose in the objective, if the policy were followed afterwards.
        `value` runs from now on; in an undiscounted steady state only its differences count.
        """
        from policies.solver.explaining import ranked

        def locate(seen: Observations) -> np.ndarray:
            return self._places(seen, self._shapes.on(seen.day).seen_at(0))[0]

        return ranked(self, observation, locate, self.is_bounded).iloc[:most]

    def _places(self, seen: Observations, shape: Shape) -> tuple[np.ndarray, Any]:
        """Each row's place in a flat table or -1, and the cases that it holds beyond that state."""
        return self._locate(seen, shape.stock + shape.transit, shape.held), 0

    def _locate(self, seen: Observations, sizes: tuple[int, ...], held: int = 0) -> np.ndarray:
        layouts, per_batch = self._layouts, self.scenario.markdown.per_batch
        shelves = (*seen[3:], seen.discounts if per_batch else np.empty((0, 0)))
        axes = (np.array(sizes, np.int64), held, self.scenario.supply.case_size)
        return _locate(shelves, layouts.with_mark, layouts.unmarked, self._discounts[:-1], axes)

    def _contents(self, shape: Shape, cells: np.ndarray) -> np.ndarray:
        return shape.contents(self.scenario.supply.case_size, cells)

    def _cells(self, shape: Shape) -> int:
        return shape.cells

    @cached_property
    def _deepest(self) -> np.ndarray:
        return self._discounts[self._layouts.by_age.max(axis=1)]

    def _check_fit(self, seen: Observations) -> None:
        scenario, reviews = self.scenario, self.scenario.markdown.review_hours
        if seen.stock.shape[1] != scenario.product.shelf_life:
            solved_for = f"product.shelf_life={scenario.product.shelf_life}"
        elif seen.in_transit.shape[1] != scenario.supply.lead_time:
            solved_for = f"supply.lead_time={scenario.supply.lead_time}"
        elif seen.review > len(reviews):
            solved_for = f"markdown.review_hours={list(reviews)}"
        elif seen.day < 0 or (scenario.horizon and seen.day >= scenario.horizon):
            solved_for = f"horizon={scenario.horizon}"
        else:
            return
        raise IllegalDecision(f"it was solved for {solved_for}, and has no decision here")

    def tables(self) -> Iterator["pd.DataFrame"]:
        """Every state and its decision, in pieces that have the same columns."""
        for day, decisions in enumerate(self.actions):
            for review, actions in enumerate(decisions):
                for start in range(0, actions.size, _ROWS_AT_ONCE):
                    entries = np.arange(start, min(start + _ROWS_AT_ONCE, actions.size))
                    table = self._table(day, review, entries)
                    if len(table):
                        yield table

    def _table(self, day: int, review: int, entries: np.ndarray) -> "pd.DataFrame":
        import pandas as pd

        layouts, scenario, life = self._layouts, self.scenario, self._layouts.life
        shape, hour = self._shapes.on(day).seen_at(review), scenario.schedule.hours[review]
        layout, cell = np.divmod(entries, self._cells(shape))
        units = self._contents(shape, cell)
        stock, transit = units[:, :life].copy(), units[:, life:].copy()
        markable = (stock > 0) & (np.arange(life) + review > 0)
        own = self._discounts[np.where(markable, layouts.by_age[layout], UNMARKED)]
        marked = (own != NO_DISCOUNT) @ (1 << np.arange(life))
        kept = self._discounts[np.where(layout > 0, layouts.floors[layout], UNMARKED)]
        in_force = np.where(marked, own.max(axis=1), kept)
        seen = Observations(day, review, hour, stock, marked, in_force, transit)
        answer = self.decide_many(seen.having(discounts=own))
        table: dict[str, Any] = self._when(day) | {"review": review, "hour": hour}
        due = range(transit.shape[1] - (not scenario.markdown.review_hours))
        table |= {f"in_transit_{slot + 1}": transit[:, slot] for slot in due}
        table |= {f"stock_age_{age}": stock[:, age] for age in range(life)}
        table |= {"marked": marked, "discount_in_force": _or_nan(in_force)}
        table |= {"order": answer.order, "mark": answer.mark, "discount": _or_nan(answer.discount)}
        for age, chosen in enumerate(answer.discounts.T):
            table[f"discount_in_force_age_{age}"] = _or_nan(own[:, age])
            table[f"discount_age_{age}"] = _or_nan(chosen)
        has_values = day in self.values and not review
        table["value"] = self.values[day].ravel()[entries] if has_values else np.nan
        # A mark on an empty batch repeats another row, and a rule leaves some marks unreachable.
        distinct = layout == (
            0 if isinstance(layouts, LadderLayouts) else layouts.lapsed(layout, markable)
        )
        ruled = self.restriction.ages(scenario, review)
        return pd.DataFrame(table)[distinct & (ruled is None or marked & ~ruled == 0)]

    def _when(self, day: int) -> dict[str, Any]:
        (first, cycle), schedule = map(len, self._shapes), self.scenario.schedule
        is_own = self.scenario.horizon or day < first
        when: dict[str, Any] = {"day": day if is_own else np.nan} if first else {}
        if when and schedule.start:
            when["date"] = str(schedule.date(day)) if is_own else ""
        is_weekly = cycle > 1 and not self.scenario.horizon
        return when | ({"weekday": schedule.weekday(day)} if is_weekly else {})


def unconverged_note(iterations: int, error_bound: float) -> str:
    return (
        f"The solver stopped at solver.max_iterations ({iterations:,}) before it converged, so the "
        f"policy is not proved best: its value is known to within {error_bound:.3g}."
    )


def _or_nan(discounts: np.ndarray) -> np.ndarray:
    return np.where(discounts == NO_DISCOUNT, np.nan, discounts)


@kernel
def _locate(
    shelves: tuple, with_mark: np.ndarray, unmarked: int, listed: np.ndarray, axes: tuple
) -> np.ndarray:
    """Each row's place in a flat table [layout, state], or -1 if it has none."""
    (stock, marked, discount, in_transit, own), (sizes, held, case_size) = shelves, axes
    places, life = np.empty(len(stock), np.int64), stock.shape[1]
    for row in range(len(stock)):
        level = level_of(listed, discount[row])
        place = min(level, unmarked - 1)
        for age in range(life - 1, -1, -1):
            if place >= 0 and marked[row] >> age & 1 and stock[row, age] > 0:
                level = level_of(listed, own[row, age]) if len(own) else level
                place = with_mark[place, age, level] if level < len(listed) else -1
        inside = place >= 0
        for axis in range(len(sizes) - 1, -1, -1):
            if axis < life:
                count, odd = stock[row, axis] - (held if axis == 0 else 0), 0
            else:
                count, odd = divmod(in_transit[row, axis - life], case_size)
            inside &= 0 <= count < sizes[axis] and odd == 0
            place = place * sizes[axis] + count
        places[row] = place if inside else -1
    return places


@kernel
def _with_stock(marks: np.ndarray, stock: np.ndarray, arriving: np.ndarray) -> np.ndarray:
    for row in range(len(marks)):
        marks[row] &= stocked_ages(stock[row]) | (arriving[row] > 0)
    return marks

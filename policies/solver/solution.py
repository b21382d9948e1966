"""A solved policy: its tables of decisions, and how it was found."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from policies.restriction import Restriction
from policies.solver.layouts import Family, family_of, layout_of, marks_and_level
from policies.solver.shapes import Calendar, calendar_of
from sim.model.errors import IllegalDecision
from sim.model.policy import NO_DISCOUNT, ArrayPolicy, Decisions, Observations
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
    actions: list[list[np.ndarray]] = field(repr=False)  # [stored day][decision]
    values: dict[int, np.ndarray] = field(repr=False)  # By stored day, where kept.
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

    def facts(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _NOT_FACTS}

    @property
    def solved_by(self) -> str:
        if self.pruning == "published":
            return "published"
        return "exact" if self.converged else "unconverged"

    @property
    def notes(self) -> list[str]:
        notes = []
        if not self.converged:
            notes.append(
                f"The solver stopped at solver.max_iterations ({self.iterations:,}) before it "
                f"converged, so the policy is not proved best: its value is known to within "
                f"{self.error_bound:.3g}."
            )
        if self.loss is not None:
            notes.append(f"Published pruning loses {self.loss:.6g} against the optimum.")
        return notes

    @property
    def weekly_from(self) -> int | None:
        return len(self._calendar.first) if self.scenario.horizon is None else None

    @cached_property
    def _calendar(self) -> Calendar:
        return calendar_of(self.scenario, self.restriction)

    @cached_property
    def _family(self) -> Family:
        return family_of(self.scenario, self.restriction)

    @cached_property
    def _discounts(self) -> np.ndarray:
        return np.array(self.restriction.discounts(self.scenario), float)

    def _stored_day(self, day: int) -> int:
        first, cycle = map(len, self._calendar)
        return day if self.scenario.horizon or day < first else first + (day - first) % cycle

    def decide_many(self, seen: Observations) -> Decisions:
        self._check_fit(seen)
        shape = self._calendar.shape(seen.day).seen_at(seen.review)
        actions = self.actions[self._stored_day(seen.day)][seen.review]
        sizes, case_size = np.array(shape.stock + shape.transit), self.scenario.supply.case_size
        state = _locate(*seen[3:], *self._family, self._discounts, sizes, shape.held, case_size)
        if state.min() < 0:
            row = int(state.argmin())
            raise IllegalDecision(
                f"it was solved for a store that cannot reach this state (stock by age "
                f"{seen.stock[row].tolist()}, in transit {seen.in_transit[row].tolist()})"
            )
        codes = actions.ravel()[state].astype(np.int64)
        joins = not shape.transit
        return Decisions(
            *_decode(codes, seen.stock, *self._family, self._discounts, case_size, joins)
        )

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

        family, scenario = self._family, self.scenario
        shape, life = self._calendar.shape(day).seen_at(review), family.life
        layout, cell = np.divmod(entries, shape.cells)
        units = shape.contents(scenario.supply.case_size, cell)
        stock, transit = units[:, :life].copy(), units[:, life:].copy()
        marks, level = np.array([marks_and_level(family, n) for n in range(family.layouts)])[
            layout
        ].T
        marked = marks & (stock > 0) @ (1 << np.arange(life)) & (-1 if review else -2)
        in_force = np.append(self._discounts, NO_DISCOUNT)[np.where(layout > 0, level, -1)]
        hour = scenario.decision_hours[review]
        seen = Observations(day, review, hour, stock, marked, in_force, transit)
        order, mark, discount = self.decide_many(seen)
        table: dict[str, Any] = self._when(day) | {"review": review, "hour": hour}
        due = range(transit.shape[1] - (not scenario.markdown.review_hours))
        table |= {f"in_transit_{slot + 1}": transit[:, slot] for slot in due}
        table |= {f"stock_age_{age}": stock[:, age] for age in range(life)}
        table |= {"marked": marked, "discount_in_force": np.where(in_force < 0, np.nan, in_force)}
        table |= {"order": order, "mark": mark, "discount": np.where(mark, discount, np.nan)}
        kept = day in self.values and not review
        table["value"] = self.values[day].ravel()[entries] if kept else np.nan
        # A mark on an empty batch repeats another row, and a rule leaves some marks unreachable.
        needs_stock = marks & -marks if family.oldest_first else marks
        ruled = self.restriction.ages(scenario, review)
        reachable = True if ruled is None else marked & ~ruled == 0
        return pd.DataFrame(table)[(marked & needs_stock == needs_stock) & reachable]

    def _when(self, day: int) -> dict[str, Any]:
        first, cycle = map(len, self._calendar)
        if self.scenario.horizon:
            return {"day": day}
        when: dict[str, Any] = {"day": day if day < first else np.nan} if first else {}
        return when | ({"weekday": day % 7} if cycle > 1 else {})


# A Family goes in as its fields: numba takes longer to type a named tuple than these take to run.
@kernel
def _locate(
    stock: np.ndarray,
    marked: np.ndarray,
    discount: np.ndarray,
    in_transit: np.ndarray,
    *rest: Any,
) -> np.ndarray:
    """Each row's place in a flat table [layout, state], or -1 if it has none."""
    family = Family(*rest[:5])
    discounts, sizes, held, case_size = rest[5:]
    places = np.empty(len(stock), np.int64)
    for row in range(len(stock)):
        level = 0
        while level < len(discounts) and discounts[level] < discount[row] - 1e-12:
            level += 1
        place = layout_of(family, marked[row] & stocked_ages(stock[row]), level)
        inside = place >= 0
        for axis in range(len(sizes) - 1, -1, -1):
            if axis < family.life:
                count, odd = stock[row, axis] - (held if axis == 0 else 0), 0
            else:
                count, odd = divmod(in_transit[row, axis - family.life], case_size)
            inside &= 0 <= count < sizes[axis] and odd == 0
            place = place * sizes[axis] + count
        places[row] = place if inside else -1
    return places


@kernel
def _decode(codes: np.ndarray, stock: np.ndarray, *rest: Any) -> tuple:
    family = Family(*rest[:5])
    discounts, case_size, order_joins_stock = rest[5:]
    order, mark, discount = np.empty_like(codes), np.empty_like(codes), np.empty(len(codes))
    for row in range(len(codes)):
        cases, layout = divmod(codes[row], family.unmarked + family.levels * family.mark_sets)
        marks, level = marks_and_level(family, layout)
        order[row] = cases * case_size
        mark[row] = marks & (stocked_ages(stock[row]) | (order_joins_stock and cases > 0))
        discount[row] = discounts[level] if mark[row] else NO_DISCOUNT
    return order, mark, discount

"""The best joint orders, as a table for each stored day."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from policies.pair.backup import sides_of
from policies.pair.side import Side
from policies.saved import Record
from policies.solver.solution import unconverged_note
from sim.engines.range_manager import Idle
from sim.model.errors import IllegalDecision
from sim.model.policy import Decisions, Observations
from sim.model.ranges import Range

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 250_000
_FACTS = (
    "value",
    "error_bound",
    "states",
    "evaluations",
    "iterations",
    "method",
    "converged",
    "seconds",
)


def stored_days(scenario: Range) -> tuple[int, int]:
    """How many days come first, and how many then repeat."""
    if scenario.horizon:
        return scenario.horizon, 0
    first = max(max(it.schedule.dated_days, it.opening[0] > 0) for it in scenario.each)
    return int(first), max(it.cycle for it in scenario.each)


@dataclass(eq=False)
class PairSolution:
    """`value` is as in `Solution`, for both products."""

    scenario: Range = field(repr=False)
    orders: Sequence[np.ndarray] = field(repr=False)
    value: float
    error_bound: float
    states: int
    evaluations: int
    iterations: int
    method: str
    converged: bool
    seconds: float

    def facts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FACTS}

    def packed(self) -> Record:
        return Record(self.facts(), {str(day): it for day, it in enumerate(self.orders)})

    @classmethod
    def unpacked(cls, scenario: Range, record: Record) -> "PairSolution":
        orders = [record.arrays[str(day)] for day in range(sum(stored_days(scenario)))]
        return cls(scenario, orders, **record.facts)

    @property
    def solved_by(self) -> str:
        return "exact" if self.converged else "unconverged"

    @property
    def optimal(self) -> bool:
        return self.converged

    @property
    def notes(self) -> list[str]:
        return [] if self.converged else [unconverged_note(self.iterations, self.error_bound)]

    @cached_property
    def _sides(self) -> dict[str, Side]:
        return dict(zip(self.scenario.products, sides_of(self.scenario), strict=True))

    def decide_ranges(self, seen: Mapping[str, Observations]) -> dict[str, Decisions]:
        answers = {name: Idle().decide_many(each) for name, each in seen.items()}
        if any(each.review for each in seen.values()):
            return answers
        day, (first, cycle) = next(iter(seen.values())).day, stored_days(self.scenario)
        if day >= first and not cycle:
            raise IllegalDecision(f"it was solved for horizon={first}, and has no decision here")
        states = [side.locate(seen[name]) for name, side in self._sides.items()]
        if any(each is None for each in states):
            raise IllegalDecision("it was solved for a store that cannot reach this state")
        orders = self.orders[day if day < first else first + (day - first) % cycle][*states]
        return {name: answers[name]._replace(order=it) for name, it in self._units(orders).items()}

    def _units(self, orders: np.ndarray) -> dict[str, np.ndarray]:
        sides = self._sides
        cases = np.unravel_index(orders, [side.choices for side in sides.values()])
        return {name: each * sides[name].case for name, each in zip(sides, cases, strict=True)}

    def tables(self) -> Iterator["pd.DataFrame"]:
        """Every state and its orders, in pieces. A product's columns start with its name."""
        import pandas as pd

        (first, cycle), schedule = stored_days(self.scenario), self.scenario.each[0].schedule
        for day, orders in enumerate(self.orders):
            when: dict[str, Any] = {"day": day if day < first else np.nan} if first else {}
            when |= {"weekday": schedule.weekday(day)} if cycle > 1 else {}
            for start in range(0, orders.size, _ROWS_AT_ONCE):
                entries = np.arange(start, min(start + _ROWS_AT_ONCE, orders.size))
                table = dict(when)
                states = np.unravel_index(entries, orders.shape)
                for (name, side), state in zip(self._sides.items(), states, strict=True):
                    stock, due = side.contents(state, day)
                    table |= {f"{name}.in_transit_{n}": it for n, it in enumerate(due.T, 1)}
                    table |= {f"{name}.stock_age_{age}": it for age, it in enumerate(stock.T)}
                units = self._units(orders.ravel()[entries])
                yield pd.DataFrame(table | {f"{name}.order": it for name, it in units.items()})

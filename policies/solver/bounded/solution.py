"""A policy solved within a limit on stock. A store that holds more still gets a decision."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from policies.solver.bounded.space import Space
from policies.solver.shapes import Shape, stock_limit
from policies.solver.solution import Solution
from sim.model.policy import Observations

COVERS_ALL, UNCHANGED, UNSETTLED = "covers_all", "unchanged_by_widening", "unsettled"


@dataclass(eq=False, repr=False)
class BoundedSolution(Solution):
    """Where the solver chose the limit, `stock_bound` gives it, `scenario` has it as its
    `supply.max_stock`, and `bound_check` says why it is thought wide enough."""

    stock_bound: int | None = None
    bound_check: str | None = None
    bound_change: float | None = None  # What the last widening added to `value`.
    is_bounded: ClassVar[bool] = True

    @property
    def solved_by(self) -> str:
        return "unconverged" if self.bound_check == UNSETTLED else super().solved_by

    @property
    def proved(self) -> bool:
        return super().proved and self.bound_check in (None, COVERS_ALL)

    @property
    def notes(self) -> list[str]:
        within = f"It was solved exactly for at most {self.stock_bound} units on hand and on order"
        change = "" if self.bound_change is None else f" by {self.bound_change:.2g}"
        reasons = {
            COVERS_ALL: f"{within}, which is all that the store could hold.",
            UNCHANGED: f"{within}. The last widening of that bound changed the value{change}, "
            "next to nothing. That is evidence that the bound does not matter, not a proof.",
            UNSETTLED: f"{within}, as a wider bound would not fit solver.max_memory_gb. The last "
            f"widening still raised the value{change}, so a better policy may exist.",
        }
        return super().notes + ([reasons[self.bound_check]] if self.bound_check else [])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_space"}

    @cached_property
    def _space(self) -> Any:
        limit, case_size = stock_limit(self.scenario), self.scenario.supply.case_size
        return lru_cache(32)(lambda shape: Space(shape, limit, case_size))

    def _contents(self, shape: Shape, cells: np.ndarray) -> np.ndarray:
        return self._space(shape).contents(cells)

    def _cells(self, shape: Shape) -> int:
        return self._space(shape).cells

    def _places(self, seen: Observations, shape: Shape) -> tuple[np.ndarray, Any]:
        space, layouts = self._space(shape), self._locate(seen, ())
        cells, left_out = space.nearest(np.column_stack([seen.stock, seen.in_transit]))
        places = np.where(np.minimum(layouts, cells) < 0, -1, layouts * space.cells + cells)
        return places, -(-left_out // self.scenario.supply.case_size)

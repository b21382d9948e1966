"""A solution as the arrays of a saved policy, and back. Values are too large to be worth saving."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from policies.restriction import Restriction
from policies.saved import Record
from policies.solver import checkpoints
from policies.solver.bounded import sizing
from policies.solver.bounded.solution import COVERS_ALL, UNSETTLED, BoundedSolution
from policies.solver.cost import can_widen, check_size
from policies.solver.layouts import layouts_of, rules_out_a_layout
from policies.solver.shapes import shapes_of
from policies.solver.solution import Solution
from policies.solver.solve import solve
from sim.model.choice import is_sharp
from sim.model.scenario import Scenario
from sim.model.settings import SolverSettings
from sim.model.shelves import tastes

# Raise this when the solver's tables change meaning, so that saved ones are not misread.
TABLES_VERSION = 1
_MENDED = {"mended": np.ones(1, bool)}


class _ValuesOnDemand(Mapping[int, np.ndarray]):
    def __init__(self, solve_again: Callable[[], Solution]) -> None:
        self._solve_again = solve_again

    @cached_property
    def _values(self) -> Mapping[int, np.ndarray]:
        return self._solve_again().values

    def __getitem__(self, day: int) -> np.ndarray:
        return self._values[day]

    def __iter__(self) -> Iterator[int]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def pack(solution: Solution) -> Record:
    """All mornings in one array and all reviews in another: a zip member is slow to open."""
    if isinstance(solution, BoundedSolution):
        return Record(solution.facts(), checkpoints.as_arrays(solution.actions) | _MENDED)
    mornings = [day[0].ravel() for day in solution.actions]
    reviews = [actions.ravel() for day in solution.actions for actions in day[1:]]
    arrays = {"mornings": np.concatenate(mornings)}
    arrays |= {"reviews": np.concatenate(reviews)} if reviews else {}
    if _was_solved_wrongly(solution.scenario, solution.restriction, np.inf):
        arrays |= _MENDED
    return Record(solution.facts(), arrays)


def unpack(
    scenario: Scenario, solver: SolverSettings, restriction: Restriction, record: Record
) -> Solution:
    """Raises ValueError if the record is damaged or stale."""
    if "squeezed" in record.arrays:
        return _unpack_bounded(scenario, solver, restriction, record)
    shapes, count = shapes_of(scenario, restriction), layouts_of(scenario, restriction).count
    unread, actions = dict(record.arrays), []
    slack = record.facts["error_bound"] / solver.tolerance
    if unread.pop("mended", None) is None and _was_solved_wrongly(scenario, restriction, slack):
        raise ValueError("saved before a fault of the solver was mended")
    for day in shapes.stored_days(scenario.horizon):
        tables = []
        for review in range(len(scenario.schedule.hours)):
            name, cells = "reviews" if review else "mornings", shapes.on(day).seen_at(review).cells
            tables.append(unread[name][: count * cells].reshape(count, cells))
            unread[name] = unread[name][count * cells :]
        actions.append(tables)
    if any(map(len, unread.values())):
        raise ValueError("the tables do not fit the scenario")
    values = _ValuesOnDemand(partial(solve, scenario, solver, restriction))
    return Solution(scenario, restriction, actions, values, **record.facts)


def _unpack_bounded(
    scenario: Scenario, solver: SolverSettings, restriction: Restriction, record: Record
) -> Solution:
    if "mended" not in record.arrays and rules_out_a_layout(scenario, restriction):
        raise ValueError("saved when bounded tables could break the rule")
    if limit := record.facts["stock_bound"]:
        if _can_do_better(scenario, solver, restriction, limit, record.facts["bound_check"]):
            raise ValueError("saved under tighter limits on the solver")
        scenario = sizing.bounded(scenario, limit)
    days = checkpoints.from_arrays(record.arrays, len(scenario.schedule.hours))
    # A steady state's few tables are asked for again and again.
    actions = days if scenario.horizon else list(map(list, days))
    values = _ValuesOnDemand(partial(solve, scenario, solver, restriction))
    return BoundedSolution(scenario, restriction, actions, values, **record.facts)


def _can_do_better(
    scenario: Scenario, solver: SolverSettings, restriction: Restriction, limit: int, check: str
) -> bool:
    """Whether a solve with these settings would go beyond the bound at which a saved one ended."""
    if check != COVERS_ALL and not check_size(scenario, solver, restriction):
        return True
    return check == UNSETTLED and can_widen(scenario, solver, restriction, limit)


def _was_solved_wrongly(scenario: Scenario, restriction: Restriction, slack: float) -> bool:
    """Whether a file that is not marked as mended may hold a wrong answer for this scenario.

    `slack` is its error bound over the tolerance.
    """
    steady, discounted = scenario.horizon is None, scenario.objective.discount < 1
    has_traps = not discounted and layouts_of(scenario, restriction).unmarked > 1
    stopped_early = discounted and scenario.schedule.cycle > 1 and slack > 100
    misled = has_traps and bool(shapes_of(scenario, restriction).first)
    return (steady and (stopped_early or misled)) or is_sharp(tastes(scenario))

"""The exact solver for one product or for a pair, whichever the scenario is."""

from typing import Any

from policies.pair import solve as pair
from policies.restriction import Restriction
from policies.solver import cost
from policies.solver.solve import solve as solve_one
from sim.model.ranges import Range
from sim.model.scenario import Scenario


def solve(
    scenario: Scenario, solver: cost.Solver = None, restriction: Restriction | None = None
) -> Any:
    """The best policy that the restriction allows. Raises TooLarge before allocating anything."""
    if isinstance(scenario, Range) and restriction in (None, Restriction()):
        pair.check(scenario, settings := cost.solver_settings(solver))
        return pair.solve_pair(scenario, settings)
    return solve_one(scenario, solver, restriction)

"""What `policy.effort` buys: rivals to the tuned policy, each kept only if it wins a trial."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from typing import Annotated

import numpy as np
from pydantic import Field

from policies.fixed import trial
from policies.restriction import Restriction
from policies.solver.bounded import sizing
from policies.solver.cost import estimate, is_bounded
from sim.model.policy import ArrayPolicy, Decisions, Observations, weekly_from
from sim.model.scenario import Scenario
from sim.model.settings import SolverSettings
from sim.model.validation import Settings, Whole

_SECONDS_AT_TWO = 25  # Estimated on one core. Each further level of effort doubles it.
_TIGHTEST = 0.7  # Of the solver's first guess at a bound on stock, which is generous.
_VISITS, _MOST_HEATS = 1_500_000, 8
_DECISIVE = 3  # Standard errors.

Heats = Callable[[int], np.ndarray]  # A policy's objective on each path of a heat.


class Effort(Settings):
    effort: Annotated[Whole, Field(ge=1, le=8)] = 1


class Approximation(ArrayPolicy):
    """The exact policy of a smaller store, used for a larger one."""

    solved_by = "tuned"

    def __init__(self, solution: ArrayPolicy) -> None:
        self._solution, self.weekly_from = solution, weekly_from(solution)

    def decide_many(self, seen: Observations) -> Decisions:
        return self._solution.decide_many(seen)


def smaller_store(
    scenario: Scenario, solver: SolverSettings, restriction: Restriction, effort: int
) -> Scenario | None:
    """The same product with the most room for stock that this effort can solve, if any."""
    budget = solver.model_copy(update={"max_seconds": _SECONDS_AT_TWO * 2 ** (effort - 2)})
    wider = [*islice(sizing.limits(scenario), effort)]
    tighter = np.unique(np.ceil(np.linspace(_TIGHTEST, 1, 10, endpoint=False) * wider[0]))
    least = max(scenario.supply.smallest_order, sum(scenario.opening))
    for limit in reversed([*(int(it) for it in tighter if it >= least), *wider]):
        smaller = sizing.bounded(scenario, limit)
        if is_bounded(smaller, solver, restriction) and estimate(smaller, solver, restriction).fits(
            budget
        ):
            return smaller
    return None


def _heats(policy: ArrayPolicy, scenario: Scenario, seed: int) -> Heats:
    """Each heat has its own customers, and is simulated once however many rivals it meets."""
    return cache(lambda heat: trial(scenario, seed + heat, _VISITS, days=140).totals(policy)[0])


def _beats(rival: Heats, holder: Heats) -> bool:
    """Whether it leads by over a standard error. A close trial goes on to another heat."""
    leads = np.empty(0)
    for heat in range(_MOST_HEATS):
        leads = np.append(leads, rival(heat) - holder(heat))
        error = leads.std(ddof=1) / len(leads) ** 0.5
        if abs(leads.mean()) >= _DECISIVE * error:
            break
    return bool(leads.mean() > error)


def last_to_win(rivals: Iterator[ArrayPolicy], scenario: Scenario, seed: int) -> ArrayPolicy:
    holder = next(rivals)
    held = _heats(holder, scenario, seed)
    for rival in rivals:
        heats = _heats(rival, scenario, seed)
        if _beats(heats, held):
            holder, held = rival, heats
    return holder

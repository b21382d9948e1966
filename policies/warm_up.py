"""Compile all that a first run needs but the solver's trading, which takes as long as the rest.

`sim.cli.warm_up` runs this as a process of its own, with the engine's name as its argument.
"""

import sys
from dataclasses import fields
from typing import Any

import numpy as np

from policies.restriction import Restriction
from policies.solver.backup import Backups
from policies.solver.problem import Problem
from policies.solver.solution import Solution
from sim.engines import exact, fast, store
from sim.engines.draws import seed_key
from sim.model.policy import Case
from sim.model.scenario import Scenario


class _NoTrading(Backups):
    def _trade(self, stage: Any, review: int, orders: Any, post: np.ndarray, ends: Any) -> None:
        post[:] = 0


def _worthless_solution(scenario: Scenario) -> Solution:
    """It has the types of a real one, which is all that the compiler looks at."""
    problem = Problem(scenario, Restriction())
    backups = _NoTrading(problem, "certified", 1, range(1))
    days = [backups.day(0, problem.closing_values(1)) for _ in range(2)]
    facts: Any = dict.fromkeys((each.name for each in fields(Solution)[4:]), 0)
    return Solution(scenario, Restriction(), [days[0].actions], {}, **facts)


def compile_for(engine: str) -> None:
    scenario = Scenario().replace({"horizon": 1})
    case = Case("idle", scenario, _worthless_solution(scenario))
    if engine == "simpy":
        store.simulate([case], seed_key(0), range(2), 1, ())
    if engine in ("exact", "auto"):
        exact.expect(case, 1)
    fast.simulate(case, seed_key(0), range(2), 1)


if __name__ == "__main__":
    compile_for(sys.argv[1])

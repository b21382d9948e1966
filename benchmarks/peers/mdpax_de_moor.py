"""De Moor (life 4, lead time 2, FIFO) in mdpax at its defaults. Solves once per input line."""

import json
import sys
import time

import jax
import numpy as np


def main() -> None:
    jax.config.update("jax_enable_x64", True)  # Before mdpax builds any array.
    from mdpax.problems.perishable_inventory.de_moor_single_product import (
        DeMoorSingleProductPerishable,
    )
    from mdpax.solvers.value_iteration import ValueIteration

    problem = DeMoorSingleProductPerishable(max_useful_life=4, lead_time=2, issue_policy="fifo")
    solver = ValueIteration(problem=problem, gamma=0.99, verbose=0)
    start = solver.values
    for line in sys.stdin:
        solver.values, solver.iteration = start, 0  # The same solver keeps its compiled code.
        started = time.perf_counter()
        orders = np.asarray(solver.solve(int(line)).policy).ravel()
        answer = {"seconds": time.perf_counter() - started, "sweeps": solver.iteration}
        states = np.asarray(problem.state_space).tolist()
        print(json.dumps(answer | {"states": states, "orders": orders.tolist()}), flush=True)


if __name__ == "__main__":
    main()

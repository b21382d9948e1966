"""Hendrix's first pair of products in mdpax at its defaults. Solves once per input line."""

import json
import sys
import time

import jax


def main() -> None:
    jax.config.update("jax_enable_x64", True)  # Before mdpax builds any array.
    from mdpax.problems.perishable_inventory.hendrix_two_product import HendrixTwoProductPerishable
    from mdpax.solvers.relative_value_iteration import RelativeValueIteration

    solver = RelativeValueIteration(problem=HendrixTwoProductPerishable(), verbose=0)
    start = solver.values
    for line in sys.stdin:
        # The same solver keeps its compiled code.
        solver.values, solver.iteration, solver.gain = start, 0, 0.0
        started = time.perf_counter()
        jax.block_until_ready(solver.solve(int(line)).policy)
        answer = {"seconds": time.perf_counter() - started, "sweeps": solver.iteration}
        print(json.dumps(answer | {"value": float(solver.gain)}), flush=True)


if __name__ == "__main__":
    main()

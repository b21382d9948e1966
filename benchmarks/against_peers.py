"""The solver beside QuantEcon and mdpax, which run in an environment of their own."""

import json
import os
import subprocess
import sys
import venv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import seconds, side_by_side
from policies import solve
from sim import Scenario, load_scenario
from sim.model.arrivals import crowd

HOME = Path(os.environ.get("SELLBY_PEERS", Path(__file__).parents[1] / ".venv-peers"))
# mdpax goes in without its dependencies, which would bring 6 GB of CUDA; these stand in for them.
PACKAGES = "quantecon jax jaxlib chex hydra-core jaxtyping loguru numpyro orbax-checkpoint"
_NAMES = count()


def afresh(scenario: Scenario, **solver: Any) -> float:
    """Seconds from scenario to policy, with nothing remembered from an earlier solve."""
    crowd.cache_clear()
    renamed = scenario.replace({"name": f"round {next(_NAMES)}"})
    return seconds(lambda: solve(renamed, solver))


@contextmanager
def peer(script: str) -> Iterator[Callable[..., dict[str, Any]]]:
    python = HOME / "bin/python"
    if not (HOME / "ready").exists():
        venv.create(HOME, with_pip=True)
        for packages in (PACKAGES.split(), ["--no-deps", "mdpax==0.2.2"]):
            subprocess.run([python, "-m", "pip", "install", "-q", *packages], check=True)
        (HOME / "ready").touch()
    command = [python, "-W", "ignore", Path(__file__).parent / "peers" / script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:

        def ask(request: int = 0) -> dict[str, Any]:
            assert run.stdin and run.stdout
            print(request, file=run.stdin, flush=True)
            return json.loads(run.stdout.readline())

        yield ask


def quantecon() -> None:
    with peer("quantecon_base_case.py") as ask:
        first, theirs, ours = ask(), ask(), solve(Scenario())
        assert abs(theirs["value"] - ours.value) < 1e-6 and theirs["states"] == ours.states
        print(f"QuantEcon {theirs}; ours {ours.value}")
        print(f"QuantEcon's compilation: {max(first['seconds'] - theirs['seconds'], 0):.1f} s")
        for threads in (None, 1):
            side_by_side(
                f"Base case, QuantEcon against us on {threads or 'all'} threads",
                lambda: ask()["seconds"],
                lambda threads=threads: afresh(Scenario(), threads=threads),
                15,
                "none" if threads else "40",
            )


def mdpax() -> None:
    scenario = load_scenario("de_moor", {"product.shelf_life": 4, "supply.lead_time": 2})
    solution = solve(scenario)
    axes = ["in_transit_1", *(f"stock_age_{age}" for age in range(4))]
    ours = pd.concat(solution.tables()).set_index(axes)["order"]
    with peer("mdpax_de_moor.py") as ask:
        compiling = ask(1)["seconds"] - ask(1)["seconds"]

        def theirs() -> float:
            answer = ask(2000)
            states = pd.MultiIndex.from_arrays(np.array(answer["states"]).T)
            assert len(states) == len(ours) and (ours[states] == answer["orders"]).all()
            print(f"Same order in {len(ours):,} states; sweeps: mdpax {answer['sweeps']}", end="")
            print(f", ours {solution.iterations}")
            return answer["seconds"]

        print(f"mdpax's compilation: {compiling:.1f} s")
        side_by_side(
            "De Moor, mdpax against us",
            theirs,
            lambda: median(afresh(scenario) for _ in range(5)),
            1,
            "400",
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("quantecon", "mdpax"):
        {"quantecon": quantecon, "mdpax": mdpax}[name]()

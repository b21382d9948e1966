"""Pruning, threads, the compiled simulator and start-up, each beside the plain way."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.against_peers import afresh
from benchmarks.timing import seconds, side_by_side
from policies import solve
from sim import Case, RunSettings, Scenario, evaluate

ROOMY = Scenario().replace({"supply.capacity": 35})
BUSY = ROOMY.replace({"customers.arrivals": 35, "customers.max_arrivals": 70})


def pruning() -> None:
    assert abs(solve(ROOMY).value - solve(ROOMY, {"pruning": "none"}).value) < 1e-9
    side_by_side(
        "Capacity 35, none against certified",
        lambda: afresh(ROOMY, pruning="none"),
        lambda: afresh(ROOMY),
        11,
        "2",
    )


def threads() -> None:
    assert solve(BUSY, {"threads": 1}).value == solve(BUSY, {"threads": 2}).value
    side_by_side(
        "Capacity 35 and arrivals 35, one thread against two",
        lambda: afresh(BUSY, threads=1),
        lambda: afresh(BUSY, threads=2),
        11,
        "1.6",
    )


def simulators() -> None:
    cases, summaries = [Case("kcdp", Scenario(), solve(Scenario()))], {}

    def run(engine: str, paths: int = 10_000) -> None:
        summaries[engine] = evaluate(cases, engine, RunSettings(replications=paths)).summary

    for engine in ("simpy", "fast"):
        run(engine, 1000)  # Starts the workers and loads the kernels.
    side_by_side(
        "10,000 paths, simpy against fast",
        lambda: seconds(lambda: run("simpy")),
        lambda: seconds(lambda: run("fast")),
        3,
        "50",
    )
    assert summaries["simpy"].equals(summaries["fast"])


def _command(*words: str | Path, **environment: str) -> float:
    env = os.environ | environment
    return seconds(lambda: subprocess.run(words, check=True, capture_output=True, env=env))


def startup() -> None:
    sellby = Path(sys.executable).with_name("sellby")
    side_by_side(
        "sellby --help against importing hydra",
        lambda: _command(sellby, "--help"),
        lambda: _command(sys.executable, "-c", "import hydra"),
        15,
        "at most 2",
    )
    script = "import policies, sim; policies.solve(sim.Scenario())"
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (_command(sys.executable, "-c", script, SELLBY_CACHE=cache) for _ in range(2))
    print(f"The solver's compilation: {cold - warm:.1f} s")


PARTS = {part.__name__: part for part in (pruning, threads, simulators, startup)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()

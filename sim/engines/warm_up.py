"""On a first run, compile the engines on another core while this one compiles the solver."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sim.engines import exact, fast
from sim.engines.crowd import Crowd
from sim.engines.draws import seed_key
from sim.model.policy import Case, Decision, Observation
from sim.model.scenario import Scenario
from sim.runtime.kernels import is_cached
from sim.runtime.threads import cores


@contextmanager
def compiling_aside(engine: str) -> Iterator[None]:
    """Whichever process needs a kernel second waits for the first, and loads it from the cache."""
    if cores() == 1 or is_cached(fast.serve_stores):
        yield
        return
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command, silent = [sys.executable, "-P", "-m", __name__, engine], subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=silent, stdout=silent, stderr=silent, env=variables
    ) as aside:
        try:
            yield
        finally:
            aside.terminate()


class _Idle:
    def decide(self, observation: Observation) -> Decision:
        return Decision()


if __name__ == "__main__":
    case = Case("idle", Scenario.parse({}), _Idle())
    if sys.argv[1] in ("exact", "auto"):
        exact.expect(case, 1)
    fast.simulate(case, seed_key(0), range(2), 1)
    if sys.argv[1] == "simpy":
        Crowd(case.scenario, seed_key(0)).arrivals(0, 0, 0)

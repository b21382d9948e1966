"""On a first run, compile half of the kernels on another core."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sim.engines import fast
from sim.runtime.kernels import is_cached
from sim.runtime.threads import cores


@contextmanager
def compiling_aside(engine: str) -> Iterator[None]:
    """Whichever process needs a kernel second waits for the first, and loads it from the cache."""
    if cores() == 1 or is_cached(fast.serve_stores):
        yield
        return
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command, silent = [sys.executable, "-P", "-m", "policies.warm_up", engine], subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=silent, stdout=silent, stderr=silent, env=variables
    ) as aside:
        try:
            yield
        finally:
            aside.terminate()

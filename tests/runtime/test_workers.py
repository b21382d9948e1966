import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from sim import InputError
from sim.runtime.workers import Parallel, each_item

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

NAPS = """
import os, time
from sim.runtime.workers import Parallel, each_item

def nap(task):
    if task:
        print(os.getpid(), flush=True)
        time.sleep(60)

list(each_item(nap, range(3), 3, Parallel(workers=2), "Napping"))
"""


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_workers_end_when_their_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", NAPS], stdout=subprocess.PIPE) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        parent.kill()
    deadline = time.monotonic() + 20
    while any(map(running, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    left = list(filter(running, workers))
    for pid in left:
        os.kill(pid, signal.SIGKILL)
    assert not left


def test_a_killed_worker_is_explained():
    with pytest.raises(InputError, match="worker process was stopped.*parallel.workers=1"):
        list(each_item(signal.raise_signal, [0, 9, 9], 3, Parallel(workers=2), "Dying"))

"""Against a stand-in for Ray, which starts nothing."""

import os
import sys

import pytest
from omegaconf import OmegaConf

from sim import InputError
from sim.cli.sweep.launch import _ray_cores
from sim.runtime.workers import Parallel, each_item

SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
RAY = f"""
import os, types
outward = os.environ.get("{SWITCH}") != "0"  # As Ray does, it asks on import.
exceptions = types.SimpleNamespace(WorkerCrashedError=EOFError, OutOfMemoryError=MemoryError)
is_initialized, cluster_resources = bool, dict
init = shutdown = lambda *given, **named: None

def remote(**named):
    raise exceptions.OutOfMemoryError
"""


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    (tmp_path / "ray.py").write_text(RAY)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if k != SWITCH})
    monkeypatch.delitem(sys.modules, "ray", raising=False)
    yield
    sys.modules.pop("ray", None)


@pytest.mark.parametrize(("address", "outward"), [(None, False), ("auto", True)])
def test_our_own_ray_stays_on_loopback_and_lack_of_memory_is_explained(address, outward):
    with pytest.raises(InputError, match="memory runs out"):
        list(each_item(abs, [1], 1, Parallel(backend="ray", address=address), "Working"))
    assert sys.modules["ray"].outward == outward


@pytest.mark.parametrize(("address", "outward"), [("local", False), ("auto", True)])
def test_so_does_a_sweeps(address, outward):
    _ray_cores(OmegaConf.create({"address": address}))
    assert sys.modules["ray"].outward == outward

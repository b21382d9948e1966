"""Sellby's store, and everything that measures it.

Names load on first use, so that `sellby --help` never waits for numba or pandas.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Case": "sim.engines.evaluate",
    "Decision": "sim.model.policy",
    "IllegalDecision": "sim.model.errors",
    "InputError": "sim.model.errors",
    "Observation": "sim.model.policy",
    "Policy": "sim.model.policy",
    "RunSettings": "sim.model.settings",
    "Scenario": "sim.model.scenario",
    "SolverSettings": "sim.model.settings",
    "TooLarge": "sim.model.errors",
    "evaluate": "sim.engines.evaluate",
    "load_scenario": "sim.scenario_files",
    "trace": "sim.engines.store",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__

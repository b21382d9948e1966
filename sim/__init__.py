"""Sellby's store, and everything that measures it.

Names load on first use, so that `sellby --help` never waits for numba or pandas.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Adviser": "sim.retail.advise.adviser",
    "Case": "sim.model.policy",
    "Decision": "sim.model.policy",
    "Decisions": "sim.model.policy",
    "IllegalDecision": "sim.model.errors",
    "InputError": "sim.model.errors",
    "Observation": "sim.model.policy",
    "Observations": "sim.model.policy",
    "PerProduct": "sim.model.policy",
    "Policy": "sim.model.policy",
    "Range": "sim.model.ranges",
    "ReadsTill": "sim.model.policy",
    "RunSettings": "sim.model.settings",
    "Scenario": "sim.model.scenario",
    "ShopBook": "sim.retail.advise.shop_book",
    "SimPyStore": "sim.engines.store",
    "Simulation": "sim.engines.simulation",
    "SolverSettings": "sim.model.settings",
    "TillLine": "sim.model.policy",
    "TooLarge": "sim.model.errors",
    "advice": "sim.studies.advice.study",
    "calibrate": "sim.retail.learn.calibrate.calibration",
    "compare": "sim.studies.compare",
    "evaluate": "sim.engines.evaluate",
    "forecast": "sim.retail.learn.forecast.forecasting",
    "frontier": "sim.studies.frontier",
    "load_scenario": "sim.config.scenario_files",
    "paper": "sim.studies.paper.experiments",
    "prepared": "sim.model.policy",
    "recommend": "sim.retail.advise.recommendation",
    "replay": "sim.retail.replay.study",
    "robust": "sim.studies.robust.study",
    "sweep": "sim.studies.sweep",
    "tornado": "sim.studies.whatif",
    "trace": "sim.engines.simulation",
    "trial": "sim.studies.trial",
    "whatif": "sim.studies.whatif",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__

"""A comparison at every point of a grid, in one process and without Hydra."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from sim.config.scenario_files import SCENARIO_KEYS, check_key
from sim.model.errors import InputError
from sim.model.policy import Policy
from sim.model.range_keys import is_range_key
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings
from sim.studies.derived import Derived
from sim.studies.sweep_policies import Varied, is_setting

if TYPE_CHECKING:
    import pandas as pd

# What a sweep's table takes from each point's paired differences.
_PAIRED = ("objective", "profit", "units_wasted", "waste_rate", "fill_rate")
DIFFERENCES = (
    "baseline",
    *(f"{metric}_diff{end}" for metric in _PAIRED for end in ("", "_se", "_low", "_high")),
)


def grid(axes: Mapping[str, Iterable[Any]]) -> Iterator[dict[str, Any]]:
    """Every combination of values. The last key changes fastest, as in Hydra."""
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def column_name(key: str) -> str:
    """A swept key's column. The summary has an `objective` and a `policy` of its own."""
    key = key.lstrip("+")
    return {"objective": "objective.name", "policy": "policy.name"}.get(key, key)


def sweep(
    scenario: Scenario,
    policies: Mapping[str, Policy | Callable[..., Policy]],
    axes: Mapping[str, Iterable[Any]],
    engine: str = "simpy",
    run: RunSettings | None = None,
    baseline: str | None = None,
) -> "pd.DataFrame":
    """A row for each point and policy: `job`, the keys of `axes`, then the summary's columns.

    `axes` maps keys to their values: a scenario's, as in {"costs.waste": [0, 0.5, 1]}, or a
    policy's, as in {"policies.early.discount": [0.1, 0.2]}. A policy may also be given as its class
    or a function that builds it. A point with bad input raises a warning and has no rows;
    `attrs["failed"]` maps its job to the reason. `attrs["notes"]` lists what else to know.
    """
    import warnings

    import pandas as pd

    from sim.studies.compare import compare
    from sim.studies.plotted import plotted

    for key, values in axes.items():
        if not (is_setting(key) or is_range_key(key)):
            check_key(key, SCENARIO_KEYS)
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"The values of {key} must be a list (got {values!r}).")
    run = (run or RunSettings()).model_copy(update={"keep_paths": 0})
    frames, failed, derived, varied = [], {}, Derived(), Varied(policies, axes)
    for job, point in enumerate(grid(axes)):
        try:
            here = scenario.replace({k: v for k, v in point.items() if not is_setting(k)})
            found = compare(here, varied.at(point), engine, run, baseline)
        except InputError as error:
            failed[job] = str(error)
            continue
        derived.see(here)
        labels = {"job": job} | {column_name(key): value for key, value in point.items()}
        rows = pd.DataFrame([labels] * len(found.summary))
        frames.append(rows.join([found.summary, found.comparison[list(DIFFERENCES)]]))
    if not frames:
        raise InputError(next(iter(failed.values()), "The sweep has no points."))
    for job, reason in failed.items():
        warnings.warn(f"Point {job} of the sweep failed: {reason}", stacklevel=2)
    table = pd.concat(frames, ignore_index=True)
    table.attrs |= {"failed": failed, "notes": derived.notes}
    return plotted(table, "sweep", scenario, [column_name(key) for key in axes])

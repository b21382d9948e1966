"""A comparison at every point of a grid, in one process and without Hydra."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from sim.config.scenario_files import SCENARIO_KEYS, check_key
from sim.model.errors import InputError
from sim.model.policy import Policy
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings

if TYPE_CHECKING:
    import pandas as pd

# What a sweep's table takes from each point's paired differences.
DIFFERENCES = ("baseline", *(f"objective_diff{end}" for end in ("", "_se", "_low", "_high")))


def grid(axes: Mapping[str, Iterable[Any]]) -> Iterator[dict[str, Any]]:
    """Every combination of values. The last key changes fastest, as in Hydra."""
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def column_name(key: str) -> str:
    """A swept key's column. The summary has an `objective` and a `policy` of its own."""
    key = key.lstrip("+")
    return {"objective": "objective.name", "policy": "policy.name"}.get(key, key)


def sweep(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    axes: Mapping[str, Iterable[Any]],
    engine: str = "simpy",
    run: RunSettings | None = None,
    baseline: str | None = None,
) -> "pd.DataFrame":
    """A row for each point and policy: `job`, the keys of `axes`, then the summary's columns.

    `axes` maps scenario keys to their values, as in {"costs.waste": [0, 0.5, 1]}. A point with
    bad input raises a warning and has no rows; `attrs["failed"]` maps its job to the reason.
    """
    import warnings

    import pandas as pd

    from sim.studies.compare import compare

    for key, values in axes.items():
        check_key(key, SCENARIO_KEYS)
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"The values of {key} must be a list (got {values!r}).")
    run = (run or RunSettings()).model_copy(update={"keep_paths": 0})
    frames, failed = [], {}
    for job, point in enumerate(grid(axes)):
        try:
            found = compare(scenario.replace(point), policies, engine, run, baseline)
        except InputError as error:
            failed[job] = str(error)
            continue
        labels = {"job": job} | {column_name(key): value for key, value in point.items()}
        rows = pd.DataFrame([labels] * len(found.summary))
        frames.append(rows.join([found.summary, found.comparison[list(DIFFERENCES)]]))
    if not frames:
        raise InputError(next(iter(failed.values()), "The sweep has no points."))
    for job, reason in failed.items():
        warnings.warn(f"Point {job} of the sweep failed: {reason}", stacklevel=2)
    table = pd.concat(frames, ignore_index=True)
    table.attrs["failed"] = failed
    return table

"""`sellby frontier`: profit against waste, and the policy that meets a waste target."""

import json
import re
import shlex
from contextlib import suppress
from typing import Any

import pandas as pd

from sim.cli.job import Job
from sim.config.scenario_files import built_in, read_scenario
from sim.model.errors import InputError
from sim.model.settings import RunSettings, SolverSettings
from sim.report import frontier as report
from sim.report.kit.terminal import print_notes, print_table, say
from sim.runtime.files import write_csv
from sim.studies.frontier import FILL, RULE, frontier, objective_keys

# These are the frontier itself, though a scenario's file may list them among its policies.
_UNRESTRICTED = ("policies.KCDP", "policies.Auto")
_NO_EFFECT_ON_RESULTS = ("workers", "keep_paths", "threads", "policy_dir")


def run(job: Job) -> None:
    config = job.config
    specs = {s["name"]: s for s in config["policies"] if s["_target_"] not in _UNRESTRICTED}
    table = frontier(
        job.scenario,
        job.policy(),
        {name: policy for name, policy in job.policies().items() if name in specs},
        job.engine,
        job.run,
        job.solver.max_memory_gb,
        config["target"]["waste_cut"],
        name=config["policy"]["name"],
        fill_rate=config["target"]["fill_rate"],
        **config["frontier"],
    )
    is_rule = table["method"] == RULE
    write_csv(job.folder / "frontier.csv", table[~is_rule])
    write_csv(job.folder / "rules.csv", table[is_rule])
    command = None
    for _, point in table[table["target"]].iterrows():
        spec = specs[point["policy"]] if point["method"] == RULE else config["policy"]
        command = _command(job, point, spec)
    print_table(report.overview(table, job.scenario))
    conclusion = report.conclusion(table, job.scenario, **config["target"])
    say(" ".join(conclusion))
    if command:
        say(f"To run that policy: {command}")
    print_notes(note for note in table.attrs["notes"] if note not in conclusion)
    job.finish(notes=table.attrs["notes"], command=command)


def _command(job: Job, point: pd.Series, spec: dict[str, Any]) -> str:
    """The `sellby run` line that gives a point's policy and its numbers."""
    keys = {"scenario": job.config["scenario"]} if job.config["scenario"] != "paper" else {}
    keys |= {key.removesuffix(".name"): value for key, value in job.changes.items()}
    if point["method"] == FILL:
        keys |= objective_keys(RULE, job.scenario.objective.waste_penalty)
        keys["target.fill_rate"] = job.config["target"]["fill_rate"]
    else:
        keys |= objective_keys(point["method"], point["weight"])
    keys |= _policy_keys(spec)
    keys["engine"] = point["engine"]
    in_file: dict[str, Any] = {}
    with suppress(InputError):  # In a rerun, the file may be gone.
        in_file = read_scenario(job.config["scenario"], job.config_dirs).settings
    for group, defaults in (("run", RunSettings()), ("solver", SolverSettings())):
        for name, default in defaults:
            key, value = f"{group}.{name}", job.config[group][name]
            if name not in _NO_EFFECT_ON_RESULTS and value != in_file.get(key, default):
                keys[key] = value
    folders = [word for folder in job.config_dirs for word in ("--config-dir", str(folder))]
    return shlex.join(["sellby", "run", *folders, *(f"{k}={_typed(v)}" for k, v in keys.items())])


def _policy_keys(spec: dict[str, Any]) -> dict[str, Any]:
    keys = {f"policy.{key}": value for key, value in spec.items()}
    if spec["name"] not in built_in("policy") or "_path_" in spec:
        return keys
    del keys["policy.name"], keys["policy._target_"]
    return {"policy": spec["name"]} | {key: it for key, it in keys.items() if it is not None}


def _typed(value: Any) -> str:
    if isinstance(value, str):
        return value
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False).removesuffix(".0")
    return re.sub(r'"([\w-]+)":', r"\1:", text)  # Hydra takes no quotes round a key.

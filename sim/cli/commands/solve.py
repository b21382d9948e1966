"""`sellby solve`: the policy itself, found afresh."""

import time
from itertools import accumulate
from typing import Any

import pandas as pd

from sim.cli.job import Job
from sim.engines.evaluate import evaluate
from sim.model.errors import InputError, shown
from sim.model.policy import BuiltIn, Case, is_optimal, notes_of, solved_by
from sim.report.kit.style import label
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.solve import conclusion, solver_facts
from sim.runtime import progress
from sim.runtime.files import remove, whole_file, write_csv, write_json
from sim.studies.compare import shown_name
from sim.studies.compare_decisions import decisions
from sim.studies.doubts import doubts
from sim.studies.paired import check_named, prepare_named, widened
from sim.studies.solutions import solution_of

FORMAT_VERSION = 1
_EXACT_FACTS = ("value", "error_bound", "states", "evaluations", "iterations")


def run(job: Job) -> None:
    name, scenario, max_rows = job.config["policy"]["name"], job.scenario, job.config["max_rows"]
    if type(max_rows) not in (int, float) or not max_rows >= 0:
        raise InputError(f"max_rows must be a number of rows, 0 or more (got {shown(max_rows)}).")
    unprepared = job.policy()
    if isinstance(unprepared, BuiltIn):
        unprepared.refresh = True
    scenario, added = widened(scenario, [unprepared])
    check_named(name, unprepared, scenario)
    started = time.perf_counter()
    policy = prepare_named(name, unprepared, scenario)
    seconds = time.perf_counter() - started
    case = Case(shown_name(name, {name: policy}), scenario, policy)
    solution = solution_of(policy, scenario)
    notes = [*doubts(scenario), *added, *notes_of(policy)]
    facts = {"format_version": FORMAT_VERSION, "policy": case.name, "solved_by": solved_by(policy)}
    facts["optimal"] = is_optimal(policy)
    facts |= solution.facts() if solution else _estimate(job, case) | {"seconds": seconds}
    complete = solution is not None and _fits(solution, max_rows)
    sample = None if complete and job.in_sweep else decisions(case, job.run.seed)
    if complete:
        _write_tables(job, solution)
    else:
        notes.append(_why_no_table(solution, sample is not None, max_rows))
    for file in ("decisions.csv",) if complete else ("decisions.csv", "policy.csv"):
        if sample is None:
            remove(job.folder / file)
        else:
            write_csv(job.folder / file, sample)
    facts["policy_csv"] = "complete" if complete else "none" if sample is None else "sample"
    write_json(job.folder / "solution.json", facts)
    print_table(
        pd.DataFrame(solver_facts(facts).items(), columns=[scenario.name, label(case.name)])
    )
    say("\n" + " ".join(conclusion(facts, scenario)))
    sentences = policy.sentences if isinstance(policy, BuiltIn) else []
    for sentence in sentences:
        say(f"- {sentence}")
    print_notes(notes)
    job.finish(notes=notes, sentences=sentences)


def _estimate(job: Job, case: Case) -> dict[str, Any]:
    """A policy without tables has no proved value, so it is simulated instead."""
    run = job.run.model_copy(update={"keep_paths": 0})
    row = evaluate([case], "fast", run).summary.iloc[0]
    first_day, days = case.scenario.days(run)
    return dict.fromkeys(_EXACT_FACTS) | {
        "method": getattr(case.policy, "method", None) or solved_by(case.policy),
        "simulated_objective": float(row["objective"]),
        "simulated_objective_se": float(row["objective_se"]) if run.replications > 1 else None,
        "simulated_days": days - first_day,
    }


def _fits(solution: Any, max_rows: float) -> bool:
    """`states` counts one morning, and the table has rows for every day and review."""
    rows = accumulate(map(len, solution.tables()))
    return solution.states <= max_rows and all(so_far <= max_rows for so_far in rows)


def _why_no_table(solution: Any, sampled: bool, max_rows: float) -> str:
    holds = "policy.csv holds a sample of states" if sampled else "There is no policy.csv"
    if solution is None:
        return f"{holds}, as this policy is a rule and not a table."
    return (
        f"{holds}, as the whole table has more than max_rows ({max_rows:,.0f}) rows. "
        "Add max_rows=1e9 for all of it; a million rows take about 50 MB."
    )


def _write_tables(job: Job, solution: Any) -> None:
    import pyarrow
    from pyarrow import csv  # Ten times faster than pandas, over millions of rows.

    with (
        progress.task("Writing policy.csv", None),
        whole_file(job.folder / "policy.csv") as scratch,
        scratch.open("wb") as file,
    ):
        for table in solution.tables():
            if not file.tell():
                file.write(",".join(table.columns).encode() + b"\n")
            rows = pyarrow.Table.from_pandas(table, preserve_index=False)
            csv.write_csv(rows, file, csv.WriteOptions(include_header=False))

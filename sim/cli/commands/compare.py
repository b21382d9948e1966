"""`sellby compare`: several policies on the same customers."""

from typing import Any

from sim.cli.job import Job
from sim.model.policy import Policy, is_optimal
from sim.report.compare.words import Findings
from sim.report.kit.terminal import print_notes, print_table, say
from sim.runtime.files import remove, write_csv, write_parquet
from sim.studies.compare import Comparison, compare
from sim.studies.compare_decisions import decisions

_FILES = (
    *("summary.csv", "comparison.csv", "daily.parquet"),
    *("gain.csv", "decisions.csv", "by_day.parquet", "by_hour.parquet"),
)


def run(job: Job) -> None:
    measure(job, job.policies(), job.config["baseline"])


def measure(job: Job, policies: dict[str, Policy], baseline: str | None) -> None:
    """Run the policies, write the files, and print the table."""
    found = compare(job.scenario, policies, job.engine, job.run, baseline, job.solver.max_memory_gb)
    tables = {"summary.csv": found.summary, "daily.parquet": found.daily}
    if job.command == "compare":
        tables["comparison.csv"] = found.comparison
    if not job.in_sweep:  # These serve only the report, and would slow each point.
        best = next(case for case in found.results.cases if case.name == found.best)
        tables |= {"gain.csv": found.gain(), "decisions.csv": decisions(best, job.run.seed)}
        tables |= {"by_day.parquet": found.results.by_day, "by_hour.parquet": found.results.by_part}
    for name in _FILES:
        if tables.get(name) is None:
            remove(job.folder / name)  # An earlier run's would mislead.
        else:
            (write_csv if name.endswith(".csv") else write_parquet)(job.folder / name, tables[name])
    facts = _facts(found)
    if not job.in_sweep:
        job.record(**facts)
        findings = Findings.read(job.folder)
        print_table(findings.table(short=True), findings.subtitle)
        say("\n" + " ".join(findings.conclusion()))
        print_notes(facts["notes"])
    job.finish(**facts)


def _facts(found: Comparison) -> dict[str, Any]:
    policies = found.policies
    return {
        "policies": list(policies),
        "best": found.best,
        "tied": found.level_with(found.best),
        "baseline": found.baseline,
        "optimal": [name for name, each in policies.items() if is_optimal(each)],
        "notes": [str(note) for note in found.notes],
    }

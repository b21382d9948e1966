"""`sellby compare`: several policies on the same customers."""

from typing import Any

from sim.cli.job import Job
from sim.files import write_csv, write_parquet
from sim.model.policy import Policy
from sim.report.compare_words import Findings
from sim.report.terminal import print_notes, print_table, say
from sim.studies.compare import Comparison, compare
from sim.studies.compare_decisions import decisions


def run(job: Job) -> None:
    measure(job, job.policies(), job.config["baseline"])


def measure(job: Job, policies: dict[str, Policy], baseline: str | None) -> None:
    """Run the policies, write the files, and print the table."""
    found = compare(job.scenario, policies, job.engine, job.run, baseline, job.solver.max_memory_gb)
    tables = {"summary.csv": found.summary, "comparison.csv": None}
    if job.command == "compare":
        tables["comparison.csv"] = found.comparison
    best = next(case for case in found.results.cases if case.name == found.best)
    # These two serve only the report, and the first costs a solve.
    tables["gain.csv"] = None if job.in_sweep else found.gain()
    tables["decisions.csv"] = None if job.in_sweep else decisions(best, job.run.seed)
    for name, table in tables.items():
        if table is None:
            (job.folder / name).unlink(missing_ok=True)  # An earlier run's would mislead.
        else:
            write_csv(job.folder / name, table)
    write_parquet(job.folder / "daily.parquet", found.daily)
    write_parquet(job.folder / "by_day.parquet", found.results.by_day)
    write_parquet(job.folder / "by_hour.parquet", found.results.by_part)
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
    behind = found.results.comparison(found.best)
    tied = behind["objective_diff_high"] >= -1e-9 * found.summary["objective"].abs()
    return {
        "policies": list(policies),
        "best": found.best,
        "tied": [name for name in behind["policy"][tied] if name != found.best],
        "baseline": found.baseline,
        "optimal": [name for name, each in policies.items() if getattr(each, "optimal", False)],
        "notes": [str(note) for note in found.notes],
    }

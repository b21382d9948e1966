"""`sellby compare`: several policies on the same customers."""

import pandas as pd

from sim.cli.job import Job
from sim.engines.range_results import RangeResults
from sim.model.policy import Policy
from sim.model.ranges import Range
from sim.report.compare.findings import Findings, facts_of
from sim.report.compare.learning import conclusion
from sim.report.compare.words import advised
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.ranges.compare import product_table
from sim.runtime.files import remove, write_csv, write_parquet
from sim.studies.advice.study import Advice, advice
from sim.studies.compare import SEPARATE, TOGETHER, Comparison, compare
from sim.studies.compare_decisions import decisions
from sim.studies.weeks import sampled_days, weekly

_FILES = (
    *("summary.csv", "comparison.csv", "daily.parquet"),
    *("gain.csv", "split.csv", "target.csv", "decisions.csv", "by_day.parquet", "by_hour.parquet"),
    *("products.csv", "moves.csv", "limits.csv", "weeks.csv", "rules.csv", "shoppers.csv"),
    "beliefs.csv",
)


def run(job: Job) -> None:
    policies = job.with_practice()
    if TOGETHER in policies and SEPARATE not in policies:
        policies[SEPARATE] = job.built_in(SEPARATE)
    measure(job, policies, job.config["baseline"])


def _beliefs(found: Comparison) -> pd.DataFrame | None:
    run = found.results.run
    learnt = [
        policy.beliefs(scenario, scenario.days(run)[1], run.seed).assign(policy=name)
        for name, scenario, policy in found.results.cases
        if hasattr(policy, "beliefs")
    ]
    return pd.concat(learnt) if learnt else None


def measure(job: Job, policies: dict[str, Policy], baseline: str | None) -> None:
    """Run the policies, write the files, and print the table."""
    limits = job.solver.max_memory_gb, job.config["target"]["fill_rate"]
    found = compare(job.scenario, policies, job.engine, job.run, baseline, *limits)
    tables = {"summary.csv": found.summary, "daily.parquet": found.daily}
    if job.command == "compare":
        tables["comparison.csv"] = found.comparison
    tables["target.csv"] = found.target()
    if isinstance(results := found.results, RangeResults):
        tables["products.csv"] = found.products if job.command == "compare" else results.products()
        tables |= {"moves.csv": results.moves, "limits.csv": results.limits}
    said = advice(found)
    if job.command == "compare" and not job.in_sweep:
        said = advice(found, job.built_in("simple"), job.config["target"]["waste_cut"])
    tables |= {"rules.csv": said.rules, "shoppers.csv": said.shoppers}
    if not job.in_sweep:  # These serve only the report, and would slow each point.
        best = next(case for case in found.results.cases if case.name == found.best)
        tables |= {"gain.csv": found.gain(), "decisions.csv": decisions(best, job.run.seed)}
        tables["beliefs.csv"] = _beliefs(found)
        tables |= {"split.csv": found.split(), "weeks.csv": _weeks(found, said)}
        tables |= {"by_day.parquet": found.results.by_day, "by_hour.parquet": found.results.by_part}
    for name in _FILES:
        if tables.get(name) is None:
            remove(job.folder / name)  # An earlier run's would mislead.
        else:
            (write_csv if name.endswith(".csv") else write_parquet)(job.folder / name, tables[name])
    facts = facts_of(found, said)
    if not job.in_sweep:
        if "simple" in found.policies:
            facts |= {"share": found.share_of_best("simple"), "proved": found.best_is_proved}
        job.record(**facts)
        _print(job, Findings.read(job.folder))
    job.finish(**facts)


def _weeks(found: Comparison, said: Advice) -> pd.DataFrame:
    if not said.cases:
        return found.weeks()
    rules = weekly(sampled_days(said.cases, found.results.run), found.baseline)
    return pd.concat([found.weeks(), rules.iloc[1:]])


def _print(job: Job, found: Findings) -> None:
    print_table(found.table(), found.subtitle)
    if isinstance(found.scenario, Range):
        name = advised(found)
        print_table(product_table(job.folder, found, name), f"\nBy product, under {name}")
    say(f"\n{conclusion(job.folder, found)}")
    print_notes(found.run.facts["notes"])

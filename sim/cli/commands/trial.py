"""`sellby trial`: how long a pilot in real shops must run."""

from sim.cli.job import Job
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.trial import conclusion, overview
from sim.runtime.files import write_csv
from sim.studies.trial import trial


def run(job: Job) -> None:
    config = job.config
    today = "practice" if job.scenario.practice.stated else "no_markdown"
    policies = job.policies() or {name: job.built_in(name) for name in (today, "simple")}
    table = trial(job.scenario, policies, config["power"], config["level"], job.run)
    write_csv(job.folder / "trial.csv", table)
    print_table(overview(table))
    say("\n".join(["", *filter(None, conclusion(table, float(config["power"])))]))
    print_notes(table.attrs["notes"])
    job.finish(notes=table.attrs["notes"])

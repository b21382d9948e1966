"""`sellby paper`: the paper's experiments, with its claims judged against the results."""

from hydra.utils import get_method

from sim.cli.job import Job
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.paper import page as report
from sim.runtime.files import write_csv
from sim.studies.doubts import doubts
from sim.studies.paper.experiments import paper


def run(job: Job) -> None:
    solve = get_method("policies.solve")
    tables = paper(solve, job.scenario, job.run, job.solver, **job.config["paper"])
    for name, table in tables.items():
        write_csv(job.folder / f"{name}.csv", table)
    print_table(tables["claims"][["verdict", "claim"]], max_rows=len(tables["claims"]))
    say(" ".join(report.conclusion(tables)))
    notes = doubts(job.scenario)
    print_notes(notes)
    job.finish(notes=notes)

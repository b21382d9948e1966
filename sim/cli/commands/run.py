"""`sellby run`: one policy."""

from sim.cli.commands.compare import measure
from sim.cli.job import Job


def run(job: Job) -> None:
    measure(job, {job.config["policy"]["name"]: job.policy()}, None)

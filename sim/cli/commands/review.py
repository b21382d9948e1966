"""`sellby review`: how a shop's last days went."""

from sim.cli.commands.today import opened
from sim.cli.job import Job
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.shop.review import losses, verdict


def run(job: Job) -> None:
    config = job.config
    found = opened(config["shop"]).review(config["days"], config["date"], only=config["only"])
    found.write(job.folder)
    say(" ".join(verdict(found.days)))
    print_table(losses(found.days), max_rows=10)
    print_notes(found.notes)
    job.finish(notes=found.notes)

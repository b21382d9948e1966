"""`sellby replay`: the file's last days lived again."""

from typing import Any

from sim.cli.job import Job
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.shop import common as shop
from sim.report.shop.replay import by_method, cautions, verdict
from sim.retail.learn.shop import KEYS
from sim.retail.replay.study import replay


def run(job: Job) -> None:
    config = job.config
    keys: dict[str, Any] = {
        name: config.get(name) for name in (*KEYS, "orders", "orders_columns", "sees", "trials")
    }
    found = replay(config["sales"], config["days"], config["catalogue"], job.changes, **keys)
    found.write(job.folder)
    for account in found.files:
        shop.print_reading(account)
    print_table(by_method(found.totals))
    say(verdict(found.totals, found.summary)[0])
    print_notes(found.notes + cautions(found.items))
    job.finish(files=found.files, notes=found.notes)

"""`sellby replay`: the file's last days lived again."""

from sim.cli.job import Job
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.shop import common as shop
from sim.report.shop.replay import by_method, cautions, verdict
from sim.retail.advise.replay.study import replay
from sim.retail.forecast.shop import KEYS


def run(job: Job) -> None:
    config = job.config
    keys = {name: config.get(name) for name in (*KEYS, "orders", "orders_columns")}
    found = replay(config["sales"], config["days"], config["catalogue"], job.changes, **keys)
    found.write(job.folder)
    for account in found.files:
        shop.print_reading(account)
    print_table(by_method(found.totals))
    say(verdict(found.totals, found.summary)[0])
    print_notes(found.notes + cautions(found.items))
    job.finish(files=found.files, notes=found.notes)

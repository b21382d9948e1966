"""`sellby forecast`: demand for each item and date."""

from sim.cli.job import Job
from sim.report.kit.terminal import print_notes, print_table
from sim.report.shop import common as shop
from sim.report.shop.forecast import by_date
from sim.retail.learn.forecast.forecasting import forecast
from sim.retail.learn.shop import KEYS


def run(job: Job) -> None:
    config = job.config
    keys = {name: config.get(name) for name in KEYS}
    found = forecast(config["sales"], config["days"], config["catalogue"], job.changes, **keys)
    found.write(job.folder)
    for account in found.files:
        shop.print_reading(account)
    print_table(by_date(found.days), "Units of demand", max_rows=21)
    print_notes(found.notes)
    job.finish(files=found.files, notes=found.notes)

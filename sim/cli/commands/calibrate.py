"""`sellby calibrate`: a scenario for each item in a sales file."""

from sim.cli.job import Job
from sim.model.errors import InputError
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.shop import common as shop
from sim.report.shop.calibrate import FORMATS, cautions, overview
from sim.retail.fit.calibration import calibrate
from sim.retail.fit.cautions import OK

GROUPS = ("columns", "catalogue_columns", "read", "only", "parallel")


def run(job: Job) -> None:
    config = job.config
    groups = {name: config.get(name) for name in GROUPS}
    found = calibrate(config["sales"], config["catalogue"], job.changes, **groups)
    found.write(job.folder)
    for account in found.files:
        shop.print_reading(account)
    print_table(overview(found.items), formats=FORMATS, max_rows=20)
    print_notes(cautions(found.items))
    fitted = (found.items["status"] == OK).any()
    if fitted:
        say(f"Scenarios: {job.folder / 'scenarios'}")
    job.finish(files=found.files)
    if not fitted:
        raise InputError(f"No item could be fitted. The first is {found.items['status'][0]}")

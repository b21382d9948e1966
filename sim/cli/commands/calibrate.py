"""`sellby calibrate`: a scenario for each item in a sales file."""

from typing import Any

from sim.cli.job import Job
from sim.model.errors import InputError
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.shop import common as shop
from sim.report.shop.calibrate import FORMATS, cautions, overview
from sim.retail.learn.calibrate.calibration import calibrate
from sim.retail.learn.fit.cautions import OK

GROUPS = (
    "columns",
    "catalogue_columns",
    "read",
    "only",
    "parallel",
    "country",
    "events",
    "events_columns",
)


def run(job: Job) -> None:
    config = job.config
    groups: dict[str, Any] = {name: config.get(name) for name in GROUPS}
    files = config["sales"], config["catalogue"]
    found = calibrate(*files, job.changes, earlier=job.output, **groups)
    fitted = (found.items["status"] == OK).any()
    failure = InputError(f"No item could be fitted. The first is {found.items['status'][0]}")
    if not fitted and any(job.output.glob("scenarios/*")):
        raise failure  # A wrong file must not clear out a good fit.
    notes = _first(found.notes) + found.write(job.folder)
    for account in found.files:
        shop.print_reading(account)
    print_table(overview(found.items), formats=FORMATS, max_rows=20)
    print_notes(notes + cautions(found.items))
    if fitted:
        say(f"Scenarios: {job.folder / 'scenarios'}")
    job.finish(files=found.files, notes=notes)
    if not fitted:
        raise failure


def _first(notes: list[str], most: int = 10) -> list[str]:
    more = f"{len(notes) - most:,} more scenarios had edits. Kept values are marked `# edited`."
    return notes[:most] + [more] * (len(notes) > most)

"""`sellby whatif`: a change against the baseline, or with none, a tornado of the assumptions."""

from typing import Any

import pandas as pd

from sim.cli.job import Job
from sim.config.scenario_files import find, read_yaml
from sim.model.errors import InputError
from sim.model.ranges import Range
from sim.model.statement import flatten
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.ranges import whatif as ranges
from sim.report.whatif import page as report
from sim.report.whatif import tornado as whatif_tornado
from sim.runtime.files import remove, write_csv
from sim.studies.whatif import tornado, whatif
from sim.studies.whatif_changes import changed, merged, moves

RANGE_TABLES = ("products", "moves", "limits")


def run(job: Job) -> None:
    title, change = _change(job)
    how = (job.policy(), job.engine, job.run, job.solver.max_memory_gb)
    name = job.config["policy"]["name"]
    if change:
        after = changed(job.scenario, change)
        table = cases = whatif(job.scenario, change, *how, name=name, weeks=not job.in_sweep)
        remove(job.folder / "tornado.csv")
        facts: dict[str, Any] = {
            "title": title,
            "after": after.model_dump(mode="json"),
            "change": change,
        }
        facts["moved"] = moved = report.in_words(moves(job.scenario, change))
        print_table(report.overview(table, job.scenario, after))
        say(" ".join(report.conclusion(table, job.scenario, after, moved)))
        if isinstance(job.scenario, Range) and isinstance(after, Range):
            for file in RANGE_TABLES:
                write_csv(job.folder / f"{file}.csv", pd.DataFrame(table.attrs.pop(file)))
            found = job.folder, job.scenario, after, after.horizon or job.run.days
            print_table(ranges.product_table(*found), "\nBy product")
            say(" ".join(ranges.findings(*found)))
    else:
        table = tornado(job.scenario, *how, **job.config["tornado"], name=name)
        cases, facts = table.iloc[:1].drop(columns=["key", "side", "value_before", "value"]), {}
        write_csv(job.folder / "tornado.csv", table)
        print_table(whatif_tornado.overview(table, job.scenario))
        say(" ".join(whatif_tornado.conclusion(table, job.scenario)))
    for file in () if change and isinstance(job.scenario, Range) else RANGE_TABLES:
        remove(job.folder / f"{file}.csv")
    write_csv(job.folder / "whatif.csv", cases)
    print_notes(table.attrs["notes"])
    job.finish(notes=table.attrs["notes"], **facts)


def _change(job: Job) -> tuple[str, dict[str, Any]]:
    """The description and the keys of the change's file, with the typed keys over them."""
    typed = dict(job.config["change"])
    name = typed.pop("_file_", None)
    if name is None:
        return str(typed.pop("_title_", "")), flatten(typed)
    if not isinstance(name, str):
        raise InputError("change takes one name or file. Set single keys as +change.costs.waste=2.")
    path = find("change", name, job.config_dirs)
    keys = read_yaml(path)
    title = str(keys.pop("description", None) or path.stem)
    change = merged(keys, typed)
    try:
        if not change:
            raise InputError("it names no key to change, such as `costs: {waste: 2}`.")
        changed(job.scenario, change)
    except InputError as error:
        raise InputError(f"{path}{' with +change keys' if typed else ''}: {error}") from None
    return title, change

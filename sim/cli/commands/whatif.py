"""`sellby whatif`: a change against the baseline, or with none, a tornado of the assumptions."""

from typing import Any

import pandas as pd

from sim.cli.job import Job
from sim.config.scenario_files import find, read_yaml
from sim.model.errors import InputError
from sim.model.ranges import Range
from sim.model.statement import flatten
from sim.report.compare.findings import Findings
from sim.report.compare.words import conclusion
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.kit.wording import bottom_line
from sim.report.ranges import whatif as ranges
from sim.report.whatif import page as report
from sim.report.whatif import tornado as whatif_tornado
from sim.runtime.files import remove, write_csv
from sim.studies.advice.study import advice
from sim.studies.paired import Measuring
from sim.studies.whatif import examined, tornado
from sim.studies.whatif_changes import changed, merged, moves

RANGE_TABLES = ("products", "moves", "limits")
_FILES = ("whatif", "tornado", "shoppers", "rules", *RANGE_TABLES)


def run(job: Job) -> None:
    title, change = _change(job)
    tables, facts = _one_change(job, change) if change else _tornado(job)
    for name in _FILES:
        if tables.get(name) is None:
            remove(job.folder / f"{name}.csv")  # An earlier run's would mislead.
        else:
            write_csv(job.folder / f"{name}.csv", tables[name])
    if change and isinstance(before := job.scenario, Range):
        after: Any = changed(before, change)
        found = job.folder, before, after, after.horizon or job.run.days
        print_table(ranges.product_table(*found), "\nBy product")
        say(" ".join(ranges.findings(*found)))
    print_notes(facts["notes"])
    job.finish(**facts, **{"title": title} if change else {})


def _one_change(job: Job, change: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    before, after, name = job.scenario, changed(job.scenario, change), job.config["policy"]["name"]
    how = Measuring.by(job.engine, job.run, job.solver.max_memory_gb)
    table, today = examined(before, change, job.policy(), how, name, weeks=not job.in_sweep)
    tables: dict[str, Any] = {
        it: pd.DataFrame(table.attrs.pop(it)) for it in RANGE_TABLES if it in table.attrs
    }
    facts = {
        "notes": table.attrs["notes"],
        "after": after.model_dump(mode="json"),
        "change": change,
    }
    facts["moved"] = report.in_words(moves(before, change))
    if not job.in_sweep:
        tables["shoppers"] = today.other_shoppers(bottom_line(before, after))
        print_table(report.overview(table, before, after))
        say(
            "\n"
            + "\n".join(
                filter(
                    None,
                    report.conclusion(table, before, after, facts["moved"], tables["shoppers"]),
                )
            )
        )
        if found := today.afterwards(name):
            said = advice(found, job.built_in("simple"))
            tables["rules"], facts["advice"] = said.rules, conclusion(Findings.of(found, said))
            say(f"\nAfter the change: {facts['advice']}")
    return tables | {"whatif": table}, facts


def _tornado(job: Job) -> tuple[dict[str, Any], dict[str, Any]]:
    how = (job.policy(), job.engine, job.run, job.solver.max_memory_gb)
    table = tornado(job.scenario, *how, **job.config["tornado"], name=job.config["policy"]["name"])
    print_table(whatif_tornado.overview(table, job.scenario))
    say(" ".join(whatif_tornado.conclusion(table, job.scenario)))
    baseline = table.iloc[:1].drop(columns=["key", "side", "value_before", "value"])
    return {"tornado": table, "whatif": baseline}, {"notes": table.attrs["notes"]}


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

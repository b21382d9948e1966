"""`sellby robust`: the policies in many possible worlds, each beside that world's optimum."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from sim.cli.job import Job
from sim.cli.sweep.inputs import Digests
from sim.report.kit.terminal import print_notes, print_table, say
from sim.report.robust import Findings, conclusion
from sim.runtime import progress
from sim.runtime.files import write_csv
from sim.studies.robust.study import robust

FORMAT_VERSION = 1


class _Finished(dict):
    """Worlds that outlast a stopped run, a line each. Lines of other settings are ignored."""

    def __init__(self, path: Path, digest: str) -> None:
        self.path, self.head = path, {"format_version": FORMAT_VERSION, "digest": digest}
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            with suppress(ValueError, LookupError, TypeError):  # A kill can cut the last line.
                stored = json.loads(line)
                if {key: stored[key] for key in self.head} == self.head:
                    super().__setitem__(stored["world"], stored["rows"])

    def __setitem__(self, world: str, rows: Any) -> None:
        super().__setitem__(world, rows)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(self.head | {"world": world, "rows": rows}))


def run(job: Job) -> None:
    config = job.config
    settings = {key: value for key, value in config.items() if key not in ("worlds", "parallel")}
    digest = Digests(job.command, job.config_dirs, job.output).of(settings, job.statement)
    # Beside `job.folder`, whose files are taken back if the run stops.
    if done := _Finished(job.output / "finished.jsonl", digest):
        progress.notice(f"{len(done):,} worlds are already done in {job.output}.")
    found = robust(
        job.scenario,
        job.with_practice(),
        None,
        config["worlds"],
        job.engine,
        job.run,
        job.solver.max_memory_gb,
        optimum=job.built_in("auto"),
        parallel=config["parallel"],
        done=done,
    )
    tables = {"worlds": found.worlds, "robust": found.summary, "unknowns": found.unknowns}
    for name, table in tables.items():
        write_csv(job.folder / f"{name}.csv", table)
    job.record(notes=found.notes, sentences=found.sentences)
    findings = Findings.read(job.folder)
    print_table(findings.table(), findings.caption)
    say("\n".join(["", *conclusion(findings)]))
    print_notes(found.notes)
    job.finish()

"""What a command is given. A command's module needs one function:

    def run(job: Job) -> None:
        table = study(job.scenario, job.policy("auto"), job.engine, job.run)
        write_csv(job.folder / "whatif.csv", table)
        print_table(table)                  # sim.report.kit.terminal; silenced in a sweep
        job.finish(notes=[...])             # run.json, then the report and its path

It raises InputError for bad input, and may return an exit code. The report's `build(folder)`
gets the config and those facts back from `sim.report.kit.folder.read_run(folder)`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from sim.cli.config import plugins
from sim.model.errors import InputError
from sim.model.policy import Policy
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings, SolverSettings
from sim.report import PAGES
from sim.report.kit.folder import Run, write_run
from sim.report.kit.terminal import say
from sim.runtime import progress


@dataclass
class Job:
    """One run of a command, or one point of a sweep.

    `config` is the resolved config as plain values; config/composer.py says how a primary config
    declares keys. `config["change"]` is always a dict: the nested `+change.*` keys, and under
    `_file_` the name or path from `change=`. `changes` holds the scenario keys that were typed
    on the command line, dotted, with `objective=` as `objective.name`.
    """

    command: str
    config: dict[str, Any]
    changes: dict[str, Any]
    output: Path
    config_dirs: tuple[Path, ...] = ()
    in_sweep: bool = False
    facts: dict[str, Any] = field(default_factory=dict)
    _recorded: bool = False

    @cached_property
    def scenario(self) -> Scenario:
        return Run(self.command, self.config, {}).scenario

    @cached_property
    def run(self) -> RunSettings:
        return RunSettings.parse(self.config["run"], "run.")

    @cached_property
    def solver(self) -> SolverSettings:
        return SolverSettings.parse(self.config["solver"], "solver.")

    @property
    def engine(self) -> str:
        return str(self.config["engine"])

    @cached_property
    def folder(self) -> Path:
        """The output folder. It is made on first use, so that bad input leaves none behind."""
        self.output.mkdir(parents=True, exist_ok=True)
        return self.output

    def policy(self, name: str | None = None, **arguments: Any) -> Policy:
        """An unprepared policy with this run's solver settings and seed.

        `name` is one of conf/policy, or a file; without it, the config's `policy` is built.
        """
        if name is None:
            return self._build(self.config["policy"] | arguments)
        return self._build(plugins.Catalogue(self.config_dirs).one(name, arguments))

    def policies(self) -> dict[str, Policy]:
        """The config's `policies`, unprepared, by name."""
        return {spec["name"]: self._build(spec) for spec in self.config["policies"]}

    @contextmanager
    def policy_as(self, *cases: str) -> Iterator[None]:
        """A study runs the config's policy under the names of its cases. Errors give its own."""
        try:
            yield
        except InputError as error:
            name, text = self.config["policy"]["name"], str(error)
            for case in (case for case in cases if text.startswith(f"Policy {case} ")):
                error.args = (text.replace(case, f"{name} ({case})", 1),)
            raise

    def record(self, **facts: Any) -> None:
        """Write run.json, with `facts` (JSON values) added to those recorded before."""
        self.facts, self._recorded = self.facts | facts, True
        write_run(self.folder, self.command, self.config, self.facts)

    def finish(self, **facts: Any) -> None:
        """Record, then build the report and print its path. A sweep's points draw nothing."""
        self.record(**facts)
        if not self.in_sweep:
            say(f"Report: {build_report(self.command, self.folder)}")

    def execute(self) -> int:
        code = import_module(f"sim.cli.commands.{self.command}").run(self)
        if not self._recorded:
            self.record()
        return int(code or 0)

    def _build(self, spec: plugins.Spec) -> Policy:
        return plugins.build(spec, self.solver, self.run.seed)


def build_report(kind: str, folder: Path) -> Path:
    with progress.task("Drawing the report", None):
        return Path(import_module(PAGES[kind]).build(folder))

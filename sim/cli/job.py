"""What a command is given. A command's module needs one function:

    def run(job: Job) -> None:
        table = study(job.scenario, job.policy(), job.engine, job.run)
        write_csv(job.folder / "whatif.csv", table)
        print_table(table)                  # sim.report.kit.terminal; silenced in a sweep
        job.finish(notes=[...])             # run.json, then the report and its path

Write and delete through `sim.runtime.files`: if the command fails before it has finished, the
folder is then put back as it was.

It raises InputError for bad input, and may return an exit code. The report's `build(folder)`
gets the config and those facts back from `sim.report.kit.folder.read_run(folder)`.
"""

from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from sim.cli.config import plugins
from sim.model.errors import InputError
from sim.model.policy import Policy
from sim.model.ranges import scenario_of
from sim.model.scenario import Scenario
from sim.model.settings import RunSettings, SolverSettings
from sim.model.statement import Statement
from sim.report import PAGES
from sim.report.kit.folder import Run, read_run, write_run
from sim.report.kit.terminal import say
from sim.runtime import progress
from sim.runtime.files import all_or_nothing, recover


@dataclass
class Job:
    """One run of a command, or one point of a sweep.

    `config` is the resolved config as plain values; config/composer.py says how a primary config
    declares keys. `config["change"]` is always a dict: the nested `+change.*` keys, and under
    `_file_` the name or path from `change=`. `changes` holds the scenario keys that were typed
    on the command line, dotted, with `objective=` as `objective.name`. `statement` is all that
    was stated of the scenario, in its file too; run.json keeps it among the facts.
    """

    command: str
    config: dict[str, Any]
    changes: dict[str, Any]
    output: Path
    config_dirs: tuple[Path, ...] = ()
    in_sweep: bool = False
    statement: Statement | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    _recorded: bool = False
    _writing: ExitStack = field(default_factory=ExitStack)
    _replaces_a_run: bool = False

    @cached_property
    def scenario(self) -> Scenario:
        if self.statement is None:
            return Run(self.command, self.config, {}).scenario
        return scenario_of(self.statement)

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
        if not self.in_sweep:  # A point's status.json says whether it is whole.
            self._writing.enter_context(all_or_nothing(self.output))
            self._replaces_a_run = (self.output / "run.json").exists()
        return self.output

    def policy(self) -> Policy:
        """The config's `policy`, unprepared, with this run's solver settings and seed."""
        return self._build(self.config["policy"])

    def policies(self) -> dict[str, Policy]:
        """The config's `policies`, unprepared, by name."""
        return {spec["name"]: self._build(spec) for spec in self.config["policies"]}

    def with_practice(self) -> dict[str, Policy]:
        """`policies`, and the scenario's practice if it states one."""
        policies = self.policies()
        if self.scenario.practices and "practice" not in policies:
            policies["practice"] = self.built_in("practice")
        return policies

    def built_in(self, name: str) -> Policy:
        """A built-in policy that the config need not list."""
        return self._build(plugins.PolicyFinder().one(name, {}))

    def record(self, **facts: Any) -> None:
        """Write run.json, with `facts` (JSON values) added to those recorded before."""
        self.facts, self._recorded = self.facts | facts, True
        stated = {"statement": self.statement._asdict()} if self.statement else {}
        write_run(self.folder, self.command, self.config, self.facts | stated)

    def finish(self, **facts: Any) -> None:
        """Record, then build the report and print its path. A sweep's points draw nothing."""
        self.record(**facts)
        if self.in_sweep:
            return
        if not self._replaces_a_run:  # With nothing to put back, results outlast a failed report.
            self._writing.close()
            self._writing.enter_context(all_or_nothing(self.folder))
        report = build_report(self.command, self.folder)
        self._writing.close()
        say(f"Report: {report}")

    def execute(self) -> int:
        if not self.in_sweep:
            _refuse_a_sweeps_folder(self.output)
            recover(self.output)
        if isinstance(fit := self.config.get("scenarios"), str):
            for folder in (Path(fit).expanduser(), Path(fit).expanduser().parent):
                recover(folder)
        with self._writing, self._compiling():
            code = import_module(f"sim.cli.commands.{self.command}").run(self)
            if not self._recorded:
                self.record()
        return int(code or 0)

    def _compiling(self) -> AbstractContextManager:
        if self.in_sweep or "scenario" not in self.config:
            return nullcontext()
        from sim.cli.warm_up import compiling_aside  # Only now, as it loads numba.

        return compiling_aside(self.engine)

    def _build(self, spec: plugins.Spec) -> Policy:
        return plugins.build(spec, self.solver, self.run.seed)


def _refuse_a_sweeps_folder(folder: Path) -> None:
    for holder in (folder, folder.parent) if (folder / "status.json").exists() else (folder,):
        is_sweep = False
        with suppress(InputError):  # No run.json, or a damaged one, which a new run mends.
            is_sweep = read_run(holder).is_sweep
        if is_sweep:
            raise InputError(f"{holder} holds a sweep. Give this run a folder of its own.")


def build_report(kind: str, folder: Path) -> Path:
    with progress.task("Drawing the report", None):
        return Path(import_module(PAGES[kind]).build(folder))

import sys
from typing import NamedTuple

import pytest

from sim.cli import job
from sim.cli.commands import report
from sim.cli.main import main
from sim.cli.sweep import runner as sweep


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def sellby(tmp_path, monkeypatch, capsys):
    """The command line, in this process and in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    before = set(sys.modules)

    def run(line, *more):
        return Ran(main([*line.split(), *more]), *capsys.readouterr())

    yield run
    for name in set(sys.modules) - before:  # Another test's plugin may have the same name.
        if str(tmp_path) in str(getattr(sys.modules[name], "__file__", "")):
            del sys.modules[name]


@pytest.fixture
def no_figures(monkeypatch):
    """Skip the rendering of figures, which takes most of a small run's time."""
    monkeypatch.setattr("sim.report.kit.page._png", lambda figure: b"")
    monkeypatch.setattr("sim.report.kit.page.FORKS", False)


@pytest.fixture
def no_report(monkeypatch):
    for module in (job, report, sweep):
        monkeypatch.setattr(module, "build_report", lambda kind, folder: folder)

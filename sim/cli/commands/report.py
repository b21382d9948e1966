"""`sellby report DIR`: a report again, from the folder's files alone."""

from collections.abc import Sequence
from pathlib import Path

from sim.cli.job import build_report
from sim.cli.main import COMMANDS
from sim.model.errors import InputError
from sim.report.kit.folder import read_run
from sim.report.kit.terminal import say


def rebuild(arguments: Sequence[str]) -> int:
    folders = [Path(each).expanduser() for each in arguments if each not in ("-m", "--multirun")]
    if not folders:
        raise InputError("report needs the folder of a run or a sweep: sellby report DIR.")
    for folder in folders:
        folder = folder.parent if folder.is_file() else folder
        run = read_run(folder)
        if run.command not in COMMANDS.keys() - {"report"}:
            raise InputError(f"{folder / 'run.json'} names no known command: {run.command!r:.40}.")
        try:
            path = build_report("sweep" if "sweep" in run.facts else run.command, folder)
        except InputError:
            raise
        except (FileNotFoundError, LookupError, ValueError, TypeError, AttributeError) as error:
            raise InputError(
                f"A file in {folder} is missing or damaged ({type(error).__name__}: {error}). "
                f"Run `sellby {run.command}` again."
            ) from error
        say(f"Report: {path}")
    return 0

"""`sellby report DIR`: a report again, from the folder's files alone."""

from collections.abc import Sequence
from pathlib import Path

from sim.cli.job import build_report
from sim.model.errors import InputError, shown
from sim.report import PAGES
from sim.report.kit.folder import read_run
from sim.report.kit.terminal import say
from sim.runtime.files import all_or_nothing, recover


def rebuild(arguments: Sequence[str]) -> int:
    folders = [Path(each).expanduser() for each in arguments if each not in ("-m", "--multirun")]
    if not folders:
        raise InputError("report needs the folder of a run or a sweep: sellby report DIR.")
    for folder in folders:
        folder = folder.parent if folder.is_file() else folder
        recover(folder)
        run = read_run(folder)
        if run.command not in PAGES:
            raise InputError(f"{folder / 'run.json'} names no known command: {shown(run.command)}.")
        try:
            with all_or_nothing(folder):
                path = build_report("sweep" if run.is_sweep else run.command, folder)
        except InputError:
            raise
        except (FileNotFoundError, LookupError, ValueError, TypeError, AttributeError) as error:
            raise InputError(
                f"A file in {folder} is missing or damaged ({type(error).__name__}: {error}). "
                f"Run `sellby {run.command}` again."
            ) from error
        say(f"Report: {path}")
    return 0

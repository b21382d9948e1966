"""`sellby report DIR`: a report again, from the folder's files alone, or several side by side."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from sim.cli.commands import COMMANDS
from sim.cli.job import build_report
from sim.model.errors import InputError, shown
from sim.report import PAGES
from sim.report.kit.folder import Run, read_run
from sim.report.kit.terminal import print_table, say
from sim.runtime.files import all_or_nothing, recover

_OUTPUT = "hydra.run.dir="


def rebuild(arguments: Sequence[str]) -> int:
    outputs = [each.removeprefix(_OUTPUT) for each in arguments if each.startswith(_OUTPUT)]
    named = [
        it for it in arguments if it not in ("-m", "--multirun") and not it.startswith(_OUTPUT)
    ]
    if not named:
        raise InputError("report needs the folder of a run or a sweep: sellby report DIR.")
    runs = {folder.resolve(): (folder, run) for folder, run in map(stored_run, named)}
    if outputs and len(runs) == 1:
        raise InputError("hydra.run.dir is for several folders. One gets its report where it is.")
    for folder, run in runs.values():
        with readable(folder, run.command), all_or_nothing(folder):
            path = build_report("sweep" if run.is_sweep else run.command, folder)
        say(f"Report: {path}")
    if len(runs) > 1:
        _side_by_side(list(runs), Path(outputs[-1]).expanduser() if outputs else _new_folder())
    return 0


def stored_run(name: str) -> tuple[Path, Run]:
    folder = Path(name).expanduser()
    folder = folder.parent if folder.is_file() else folder
    recover(folder)
    run = read_run(folder)
    if run.command not in PAGES:
        raise InputError(f"{folder / 'run.json'} names no known command: {shown(run.command)}.")
    return folder, run


@contextmanager
def readable(folder: Path, command: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"A file in {folder} is missing or damaged ({type(error).__name__}: {error}). "
            f"Run `sellby {command}` again."
        ) from error


def _new_folder() -> Path:
    now = Path("outputs/report", time.strftime("%Y-%m-%d_%H-%M-%S"))
    folders = (now.with_name(f"{now.name}-{at}") if at > 1 else now for at in count(1))
    return next(folder for folder in folders if not folder.exists())


def _side_by_side(folders: list[Path], output: Path) -> None:
    from sim.report.side_by_side import SideBySide

    if (output / "run.json").exists():
        raise InputError(f"{output} holds a run. Give hydra.run.dir a folder of its own.")
    found = SideBySide(folders, {name: command.table for name, command in COMMANDS.items()})
    for table in (found.keys, *map(found.table, found.figures[:1])):
        if len(table):
            print_table(table, " ")
    say("\n" + " ".join(filter(None, found.conclusion())))
    with all_or_nothing(output):
        path = found.write(output)
    say(f"Side by side: {path.resolve()}")

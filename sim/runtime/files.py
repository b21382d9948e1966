"""Files that appear whole or not at all, one by one or a folder's worth together."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sim.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = r" *[-=+@\t\r]"
# While a folder is being rewritten, this holds the files that were replaced or removed, under
# undo/old, and an empty mark for each file that is new, under undo/new.
_JOURNAL = ".unfinished"
_rewriting: list[Path] = []


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path` once the block has finished."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield scratch
        _set_aside(path)
        os.replace(scratch, path)
    except OSError as error:
        if error.filename is None and error.errno:  # A full disk does not name the file.
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise
    finally:
        scratch.unlink(missing_ok=True)


def remove(path: Path) -> None:
    """Delete a file, if it is there, in a way that `all_or_nothing` can undo."""
    if path.exists():
        _set_aside(path)
        path.unlink(missing_ok=True)


@contextmanager
def all_or_nothing(folder: Path) -> Iterator[None]:
    """If the block fails, undo what `whole_file` and `remove` did inside `folder`.

    Undoing only renames and deletes, so it works on a full disk. What a killed process left is
    undone when the folder is next entered.
    """
    from filelock import FileLock, Timeout

    folder = Path(os.path.abspath(folder))
    journal = folder / _JOURNAL
    journal.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(journal / "lock").acquire(timeout=2)
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Wait for it to end.") from None
    try:
        with lock:
            _undo(folder)
            (journal / "undo").mkdir(parents=True)
            _rewriting.append(folder)
            try:
                yield
                (journal / "undo").rename(journal / uuid.uuid4().hex)  # One step makes it final.
            finally:
                _rewriting.remove(folder)
                _undo(folder)
    finally:
        if not (journal / "undo").exists():
            shutil.rmtree(journal, ignore_errors=True)


def recover(folder: Path) -> None:
    """Put back the last finished run, if a later one was killed while it wrote to `folder`."""
    if os.path.isdir(folder / _JOURNAL):
        with all_or_nothing(folder):
            pass


def _set_aside(path: Path) -> None:
    path = Path(os.path.abspath(path))
    folder = next((each for each in _rewriting if each in path.parents), None)
    if folder is None or path.is_dir():
        return
    old, new = (folder / _JOURNAL / "undo" / it / path.relative_to(folder) for it in ("old", "new"))
    if os.path.lexists(old) or new.exists():
        return
    if os.path.lexists(path):
        old.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, old)
    else:
        new.parent.mkdir(parents=True, exist_ok=True)
        new.touch()


def _undo(folder: Path) -> None:
    undo = folder / _JOURNAL / "undo"
    for mark in sorted((undo / "new").rglob("*"), reverse=True):  # Files before their folders.
        path = folder / mark.relative_to(undo / "new")
        if mark.is_dir():
            with suppress(OSError):
                path.rmdir()
        else:
            path.unlink(missing_ok=True)
    for old in [each for each in (undo / "old").rglob("*") if not each.is_dir()]:
        path = folder / old.relative_to(undo / "old")
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(old, path)
    shutil.rmtree(undo, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_parquet(path: Path, frame: "pd.DataFrame") -> None:
    with whole_file(path) as scratch:
        frame.to_parquet(scratch, index=False)


def write_csv(path: Path, frame: "pd.DataFrame", for_excel: bool = False) -> None:
    """Full precision, with no cell that a spreadsheet would run as a formula.

    Excel reads UTF-8 only after a byte-order mark, which `for_excel` adds.
    """
    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = safe[name].map(guarded)
    encoding = "utf-8-sig" if for_excel else "utf-8"
    with whole_file(path) as scratch:
        safe.to_csv(scratch, index=False, encoding=encoding, lineterminator="\n")


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind an apostrophe."""
    is_formula = isinstance(cell, str) and re.match(_FORMULA, cell)
    return "'" + cell if is_formula and not re.fullmatch(r"-(\d+\.?\d*|\.\d+)", cell) else cell


def unguarded(cell: Any) -> Any:
    """A cell as it was before `guarded`."""
    return cell[1:] if isinstance(cell, str) and re.match("'" + _FORMULA, cell) else cell

"""Compiling kernels once, into a cache that every install can write."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from sim.runtime import progress
from sim.runtime.cache import cache_folder

# For a kernel's helpers that allocate nothing. It spares them numba's reference counts, which cost
# two atomic operations for each array that is passed on.
hot_loop = register_jitable(_nrt=False)


_ROOT = Path(__file__).parents[2]
_IMPORTS = re.compile(rb"^from ((?:sim|policies)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _imported_by(source: Path) -> set[Path]:
    """Our modules that this one imports."""
    found = set()
    for module, names in _IMPORTS.findall(source.read_bytes()):
        home = _ROOT.joinpath(*module.decode().split("."))
        found |= {
            home,
            *(home / name.decode() for name in re.findall(rb"\w+", names) if home.is_dir()),
        }
    return {path for each in found if (path := each.with_suffix(".py")).is_file()}


def sources(module: Path) -> set[Path]:
    """Every file whose functions, records or constants a kernel in `module` could inline."""
    found, waiting = set(), {module}
    while waiting:
        found |= waiting
        waiting = set().union(*map(_imported_by, waiting)) - found
    return found


@cache
def _digest(source: Path) -> bytes:
    return hashlib.sha256(source.read_bytes()).digest()


@cache
def _folder(module: Path) -> Path:
    # Numba notices edits only in a kernel's own file, so the folder's name covers the others.
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    digest.update(b"".join(sorted(map(_digest, sources(module)))))
    return cache_folder("kernels/" + digest.hexdigest()[:16])


@cache
def _lock(folder: Path, process: int) -> FileLock:
    """One for each process, as a forked worker may not use its parent's."""
    return FileLock(folder / "compile.lock")


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            progress.notice("Compiling kernels for this machine. This happens once.")

    def on_end(self, _: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, into a cache that read-only installs can write."""
    folder = _folder(Path(function.__code__.co_filename))
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = configured  # type: ignore[attr-defined]
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set.
        return dispatcher
    load_or_compile = dispatcher.compile
    _forgive(dispatcher._cache)

    def in_turn(signature: Any) -> Any:
        # Workers that meet a cold cache queue up: the first compiles and the rest load.
        announcing = event.install_listener("numba:compile", _ANNOUNCER)
        with global_compiler_lock, _lock(folder, os.getpid()), announcing:
            return load_or_compile(signature)

    dispatcher.compile = in_turn
    return dispatcher


def is_cached(compiled: Any) -> bool:
    """Whether a kernel has been compiled before, on this machine."""
    if isinstance(compiled, FunctionType):  # NUMBA_DISABLE_JIT is set.
        return True
    name = f"*.{compiled.py_func.__name__}-*.nbi"
    return any(Path(compiled.stats.cache_path).glob(name))


def _forgive(stored: Any) -> None:
    """A cache that is damaged, or on a full disk, costs a compilation and nothing more."""
    load, save = stored.load_overload, stored.save_overload

    def load_or_discard(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # A cut or garbled pickle can raise anything.
            with suppress(OSError):
                stored.flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(Exception):
            save(*arguments)

    stored.load_overload, stored.save_overload = load_or_discard, save_if_possible

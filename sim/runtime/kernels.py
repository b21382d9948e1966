"""Compiling kernels once, into a cache that every install can write."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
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


@cache
def _folder(package: Path) -> Path:
    # Numba notices edits only in a kernel's own file, so the name covers all that it may inline.
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    sim = Path(__file__).parents[1]
    for folder in sorted({sim / "model", sim / "engines", package}):
        for source in sorted(folder.glob("*.py")):
            text = source.read_bytes()
            if re.search(rb"register_jitable|@(kernel|hot_loop|intrinsic)", text):
                digest.update(text)
    return cache_folder("kernels/" + digest.hexdigest()[:16])


@cache
def _lock(folder: Path) -> FileLock:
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
    folder = _folder(Path(function.__code__.co_filename).parent)
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = configured  # type: ignore[attr-defined]
    load_or_compile = getattr(dispatcher, "compile", None)

    def in_turn(signature: Any) -> Any:
        # Workers that meet a cold cache queue up: the first compiles and the rest load.
        announcing = event.install_listener("numba:compile", _ANNOUNCER)
        with global_compiler_lock, _lock(folder), announcing:
            return load_or_compile(signature)  # type: ignore[misc]

    dispatcher.compile = in_turn
    return dispatcher

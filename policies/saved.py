"""Saved policies: one .npz file each, of plain arrays and a JSON header, with no pickle.

A file is named by a hash of everything that the policy depends on. The zip's checksums reveal
damage, and the header's copy of the hash reveals a file that belongs to something else.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from filelock import FileLock

from sim.runtime import progress
from sim.runtime.cache import cache_folder
from sim.runtime.files import whole_file

FORMAT_VERSION = 1
Found = TypeVar("Found")


class Record(NamedTuple):
    facts: Mapping[str, Any]
    arrays: Mapping[str, np.ndarray]


class _NewerFormat(Exception):
    pass


class Slot(NamedTuple):
    """The file for one key."""

    path: Path
    digest: str
    key: Mapping[str, Any]

    @classmethod
    def of(cls, folder: Path, key: Mapping[str, Any]) -> "Slot":
        digest = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
        return cls(folder / f"{digest[:32]}.npz", digest, key)

    def read(self) -> Record:
        with open(self.path, "rb") as file, np.load(file, allow_pickle=False) as saved:
            header = json.loads(saved["header"].tobytes())
            if header["format_version"] > FORMAT_VERSION:
                raise _NewerFormat
            if header["digest"] != self.digest:
                raise ValueError("saved for another scenario")
            return Record(header["facts"], {it: saved[it] for it in saved if it != "header"})

    def write(self, record: Record, compress: bool = True) -> None:
        header = {"format_version": FORMAT_VERSION, "digest": self.digest, "key": self.key}
        text = json.dumps(header | {"facts": record.facts}).encode()
        arrays: dict[str, Any] = {"header": np.frombuffer(text, np.uint8), **record.arrays}
        clear_abandoned(self.path.parent)
        with ExitStack() as writing, whole_file(self.path) as scratch:
            writing.enter_context(_claim(scratch))
            with open(scratch, "wb") as file:
                (np.savez_compressed if compress else np.savez)(file, **arrays)


@contextmanager
def _claim(scratch: Path) -> Iterator[None]:
    """A lock that dies with its process. Raises Timeout, an OSError, while another holds it."""
    lock = scratch.with_suffix(".lock")
    with FileLock(lock, timeout=0):
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


def clear_abandoned(folder: Path) -> None:
    """Delete the half-written files of processes that were killed, and of no others."""
    for scratch in folder.glob(".*.part"):
        with suppress(OSError), _claim(scratch):
            scratch.unlink()


def folder_of(policy_dir: str) -> Path:
    return cache_folder("policies") if policy_dir == "cache" else Path(policy_dir).expanduser()


def load_or_find(
    policy_dir: str | None,
    key: Mapping[str, Any],
    find: Callable[[], Found],
    pack: Callable[[Found], Record],
    unpack: Callable[[Record], Found],
    once_saved: Callable[[], None],
    refresh: bool = False,
) -> tuple[Found, bool]:
    """The policy, and whether it was loaded. Of workers that want the same one, one finds it."""
    if policy_dir is None:
        return find(), False
    slot, writable = Slot.of(folder_of(policy_dir), key), True
    path, folder = slot.path, slot.path.parent
    with ExitStack() as turn:
        for locked in (False, True):
            try:
                if not refresh and path.exists():
                    return unpack(slot.read()), True
            except _NewerFormat:
                progress.notice(f"{path} was saved by a newer Sellby. It is left as it is.")
                return find(), False
            except Exception:  # Damage shows as any of a dozen errors from zipfile, zlib or numpy.
                if locked or not writable:
                    progress.notice(f"{path} is damaged or stale, so the policy is found again.")
            writable = locked or _take_lock(turn, path)
            if not writable:
                break
        found = find()
        try:
            slot.write(pack(found))
            once_saved()
        except OSError as error:
            progress.notice(f"The policy could not be saved in {folder}: {error.strerror}.")
    return found, False


def _take_lock(turn: ExitStack, path: Path) -> bool:
    try:
        (path.parent / "locks").mkdir(parents=True, exist_ok=True)
        # Shared by prefix, so that lock files never outnumber 256.
        turn.enter_context(FileLock(path.parent / "locks" / f"{path.name[:2]}.lock"))
    except OSError:
        return False
    return True

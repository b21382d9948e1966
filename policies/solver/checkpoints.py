"""What a long solve has done so far, kept so that it can go on after it is killed.

A checkpoint is a saved policy's kind of file, in the folder `unfinished` beside them.
"""

import io
import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from policies import saved
from policies.restriction import Restriction
from policies.saved import Record
from policies.solver.layouts import rules_out_a_layout
from sim.model.scenario import Scenario
from sim.model.settings import SolverSettings
from sim.runtime import progress

CHECKPOINT_VERSION = 1
EVERY_SECONDS = 10
_WORK_PER_SAVE = 10  # So that saving takes at most about a tenth of the time.
_WORTH_SQUEEZING = 1_000_000


class Checkpoint:
    def __init__(
        self, scenario: Scenario, settings: SolverSettings, restriction: Restriction, stage: str
    ) -> None:
        self._problem, self._stage = (scenario, settings, restriction), stage
        self._due = time.monotonic() + EVERY_SECONDS

    def _slot(self) -> saved.Slot | None:
        scenario, settings, restriction = self._problem
        if settings.policy_dir is None:
            return None
        key = {
            "scenario": scenario.fingerprint(),
            **restriction.key(),
            self._stage: CHECKPOINT_VERSION,
        }
        key |= settings.model_dump(include={"pruning", "tolerance"})
        bounded = self._stage == "widening" or scenario.supply.max_stock is not None
        if bounded and rules_out_a_layout(scenario, restriction):
            key["mended"] = True  # An unmarked checkpoint may hold days that break the rule.
        return saved.Slot.of(saved.folder_of(settings.policy_dir) / "unfinished", key)

    def load(self) -> Record | None:
        """A damaged checkpoint only costs the work that it held."""
        with suppress(Exception):
            if (slot := self._slot()) and slot.path.exists():
                record = slot.read()
                progress.notice("Going on from where an earlier solve of this scenario stopped.")
                return record
        return None

    def offer(self, record: Callable[[], Record], now: bool = False) -> None:
        """Save if one is due."""
        started = time.monotonic()
        if (now or started >= self._due) and (slot := self._slot()):
            with suppress(OSError):
                slot.write(record(), compress=False)
            spent = time.monotonic() - started
            self._due = time.monotonic() + max(EVERY_SECONDS, _WORK_PER_SAVE * spent)

    def clear(self) -> None:
        with suppress(OSError):
            if slot := self._slot():
                slot.path.unlink(missing_ok=True)
                saved.clear_abandoned(slot.path.parent)


def clear(spent: list[Checkpoint]) -> None:
    while spent:
        spent.pop().clear()


class Squeezed(Sequence[np.ndarray]):
    """A day's tables of decisions, compressed. Those last asked for are kept whole."""

    def __init__(self, blobs: Sequence[bytes]) -> None:
        self.blobs = list(blobs)

    @classmethod
    def of(cls, tables: Sequence[np.ndarray]) -> "Squeezed":
        return tables if isinstance(tables, Squeezed) else cls(list(map(_squeeze, tables)))

    def __len__(self) -> int:
        return len(self.blobs)

    def __getitem__(self, review: Any) -> Any:
        return _restore(self.blobs[review])


def small(tables: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """Squeezed, if that saves memory worth having."""
    return (
        Squeezed.of(tables) if sum(it.nbytes for it in tables) > _WORTH_SQUEEZING else list(tables)
    )


def as_arrays(days: Sequence[Sequence[np.ndarray]]) -> dict[str, np.ndarray]:
    blobs = [blob for day in days for blob in Squeezed.of(day).blobs]
    return {
        "squeezed": np.frombuffer(b"".join(blobs), np.uint8),
        "lengths": np.array(list(map(len, blobs)), int),
    }


def from_arrays(arrays: Any, a_day: int) -> list[Sequence[np.ndarray]]:
    blobs = [it.tobytes() for it in np.split(arrays["squeezed"], np.cumsum(arrays["lengths"]))[:-1]]
    return [Squeezed(blobs[first : first + a_day]) for first in range(0, len(blobs), a_day)]


def _squeeze(table: np.ndarray) -> bytes:
    file = io.BytesIO()
    np.save(file, table, allow_pickle=False)
    return zlib.compress(file.getbuffer(), 1)


@lru_cache(maxsize=2)
def _restore(blob: bytes) -> np.ndarray:
    return np.load(io.BytesIO(zlib.decompress(blob)), allow_pickle=False)

"""Work in the background, which shows its progress and can be cancelled."""

import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from shiny import Inputs, Outputs, reactive, render, ui
from shiny.session import require_active_session

from sim.model.errors import InputError
from sim.runtime import progress

_POLL_SECONDS = 0.1


class _Cancelled(BaseException):
    """No Exception, which a study would take for the fault of one item and pass over."""


class Job(threading.Thread):
    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(daemon=True)
        self.work, self.cancelled = work, False
        self.result: Any = None
        self.error, self.doing = "", "Working"
        self.share: float | None = None
        self.since = time.monotonic()  # When what it is doing began.

    @property
    def status(self) -> str:
        return self.doing + self.time_left

    @property
    def time_left(self) -> str:
        """Of what it is doing, if that can be told."""
        spent = time.monotonic() - self.since
        if not self.share or spent < 1:
            return ""
        left = spent * (1 / self.share - 1)
        wait = f"{left / 60:.0f} minutes" if left > 90 else f"{max(5 * round(left / 5), 5)} seconds"
        return f": about {wait} left"

    def run(self) -> None:
        try:
            self.result = self.work()
        except _Cancelled:
            pass
        except (InputError, OSError) as error:
            self.error = str(error)
        except Exception as error:
            traceback.print_exc()
            self.error = f"Sellby failed: {error!r:.200}. The terminal has the details."


class ToEachVisitor(progress.Listener):
    """Progress goes to the job whose thread makes it. That is also when a job can be stopped."""

    def notice(self, text: str) -> None:
        if isinstance(job := threading.current_thread(), Job):
            job.doing = text

    @contextmanager
    def task(self, description: str, total: float | None) -> Iterator[progress.Advance]:
        job, done = threading.current_thread(), 0.0

        def advance(amount: float) -> None:
            nonlocal done
            if isinstance(job, Job):
                if job.cancelled:
                    raise _Cancelled
                done += amount
                job.doing, job.share = description, done / total if total else None

        if isinstance(job, Job):
            job.since = time.monotonic()
        advance(0)
        yield advance


class Work:
    """One job at a time where the page has the macro `work(name)`. A new one ends the last."""

    def __init__(self, name: str, inputs: Inputs, outputs: Outputs) -> None:
        self.result: reactive.Value[Any] = reactive.value(None)
        self.error = reactive.value("")
        self._job: reactive.Value[Job | None] = reactive.value(None)
        self._latest: Job | None = None
        self._doing: reactive.Value[tuple[str, float | None] | None] = reactive.value(None)
        require_active_session(None).on_ended(self._stop)

        @reactive.effect
        def watch() -> None:
            if (job := self._job()) and job.is_alive():
                self._doing.set((job.time_left, job.share))
                reactive.invalidate_later(_POLL_SECONDS)
            elif job:
                self._job.set(None)
                self._doing.set(None)
                self.result.set(job.result)
                self.error.set(job.error)

        @reactive.effect
        @reactive.event(inputs[f"{name}_cancel"])
        def cancel() -> None:
            self.clear()
            self.error.set("Cancelled.")

        @outputs(id=f"{name}_status", suspend_when_hidden=False)
        @render.ui
        def status() -> ui.Tag | None:
            if doing := self._doing():
                return ui.span(
                    ui.tags.progress(value=doing[1], max=1), f" Working it out{doing[0]}"
                )
            return None

    def start(self, work: Callable[[], Any]) -> None:
        self.clear()
        self._latest = Job(work)
        self._latest.start()
        self._job.set(self._latest)

    def clear(self) -> None:
        """No answer stays on the page once its inputs have changed."""
        self._stop()
        for value in (self._job, self._doing, self.result):
            value.set(None)
        self.error.set("")

    def _stop(self) -> None:
        if self._latest:
            self._latest.cancelled = True

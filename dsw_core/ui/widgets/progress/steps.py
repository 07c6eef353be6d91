"""Work done in steps, with progress, a Stop button and partial results that are kept."""

import threading
import time
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import BrokenExecutor
from typing import Generic, TypeVar

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.ui.widgets.messages import show_error
from dsw_core.ui.widgets.progress.controls import ProgressRow, show_resume_row, show_start_button

T = TypeVar("T")

_SECONDS_BETWEEN_PROGRESS = 0.15
_SECONDS_BETWEEN_DRAWINGS = 1.0
_JOBS_KEPT = 6
_WORKER_LOST = (
    "A worker process ended unexpectedly, most likely for lack of memory. What was done is kept. "
    "Run it again, on a smaller size if this recurs."
)


class Job(Generic[T]):
    """The results so far of an iterator. It advances only while its page is open.

    After `stop` it can `resume` where it was. `close` gives that up.
    """

    def __init__(self, token: Hashable, steps: Callable[[], Iterable[T]], total: int) -> None:
        self.token = token
        self.total = total
        self.results: list[T] = []
        self.running = True
        self.finished = False
        self.can_resume = True
        self.error: str | None = None
        self.seconds = 0.0
        self._steps = (step for make in [steps] for step in make())
        # After a click, the interrupted run may still be inside a step in its own thread.
        self._lock = threading.Lock()

    def __copy__(self) -> "Job[T]":
        """The results so far, stopped. Two tabs cannot share one iterator."""
        twin: Job[T] = Job(self.token, tuple, self.total)
        twin.running, twin.finished, twin.error = False, self.finished, self.error
        twin.can_resume = False
        twin.results, twin.seconds = list(self.results), self.seconds
        return twin

    def advance(self) -> None:
        with self._lock:
            started = time.perf_counter()
            try:
                if self.running:
                    self.results.append(next(self._steps))
            except StopIteration:
                self._end(finished=True)
            except InputError as error:
                self._end(error=str(error))
            except BrokenExecutor:
                self._end(error=_WORKER_LOST)
            except BaseException:
                self._end()
                raise
            finally:
                self.seconds += time.perf_counter() - started
            if not self.can_resume:
                self._steps.close()

    def stop(self) -> None:
        self.running = False

    def resume(self) -> None:
        self.running = self.can_resume

    def close(self) -> None:
        self.running = self.can_resume = False
        if self._lock.acquire(blocking=False):
            self._steps.close()
            self._lock.release()

    def _end(self, finished: bool = False, error: str | None = None) -> None:
        self.running, self.can_resume, self.finished, self.error = False, False, finished, error

    def progress_text(self, noun: str) -> str:
        done = len(self.results)
        text = f"{done:,} of {self.total:,} {noun}"
        if not 0 < done < self.total or self.seconds < 2:
            return text
        left = self.seconds / done * (self.total - done)
        return f"{text}, about " + (
            f"{left:.0f} s left" if left < 90 else f"{left / 60:.0f} min left"
        )


def long_work(
    key: str,
    token: Hashable,
    steps: Callable[[], Iterable[T]],
    total: int,
    *,
    label: str = "Run",
    help: str = "Start. You can stop at any time and keep what is done.",
    noun: str = "steps",
    autostart: bool = False,
    preview: Callable[[list[T], str], object] | None = None,
) -> Job[T] | None:
    """Show Start or Stop, run `steps()` to its end, and return the job; None before it starts.

    `token` holds every input, so that a result is never shown for other inputs. The last few jobs
    are kept, and come back with their tokens. `preview(results, key)` draws partial results about
    once a second, and must put `key` in the keys of its charts. Draw the final ones from the job.
    """
    jobs: dict[Hashable, Job[T]] = st.session_state.setdefault(f"{key}_jobs", {})

    def start() -> None:
        jobs[token] = Job(token, steps, total)

    for other in list(jobs.values()):
        if other.token != token:
            other.stop()
    if token in jobs:
        jobs[token] = jobs.pop(token)  # the latest comes last
    elif autostart:
        start()
    for stale in list(jobs)[:-_JOBS_KEPT]:
        jobs.pop(stale).close()
    job = jobs.get(token)
    if job and job.running:
        _run(job, key, noun, preview)
        st.rerun()
    if job and job.can_resume:
        note = f"Stopped after {len(job.results):,} of {job.total:,} {noun}."
        show_resume_row(key, job.resume, note)
    elif not (job and job.finished):
        show_start_button(key, label, help, start)
    if job and job.error:
        show_error(job.error)
    return job


def _run(
    job: Job[T], key: str, noun: str, preview: Callable[[list[T], str], object] | None
) -> None:
    row = ProgressRow(st.empty(), key, job.stop)
    picture = st.empty()
    next_progress = next_drawing = 0.0
    drawn = 0
    while job.running:
        if time.monotonic() >= next_progress:
            row.update(job.progress_text(noun), len(job.results) / max(job.total, 1))
            next_progress = time.monotonic() + _SECONDS_BETWEEN_PROGRESS
        if preview and len(job.results) > drawn and (started := time.monotonic()) >= next_drawing:
            drawn = len(job.results)
            with picture.container():
                preview(list(job.results), f"{key}_preview_{drawn}")
            # Slow drawings come less often, so that the work keeps most of the time.
            spent = time.monotonic() - started
            next_drawing = started + max(_SECONDS_BETWEEN_DRAWINGS, 5 * spent)
        job.advance()

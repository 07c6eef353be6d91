"""Holds a server's long work, so that a test can interrupt it however quick the machine is."""

import time
from contextlib import contextmanager
from pathlib import Path

_PAUSE_SECONDS = 0.05
_PATIENCE_SECONDS = 120


class Brake:
    """The test and the server share a file. It holds the number of steps that are allowed."""

    def __init__(self, path):
        self.path = Path(path)

    @contextmanager
    def holding(self, after_steps=0):
        """Work that is not counted in steps, such as a fit or a stroke, is held only by 0."""
        draft = self.path.with_suffix(".draft")
        draft.write_text(str(after_steps))
        draft.replace(self.path)
        try:
            yield
        finally:
            self.path.unlink()

    @contextmanager
    def until_work_is_held(self):
        """Wait after the block until a run of the app has newly reached a stroke or a mask file."""
        before, deadline = self._count_arrivals(), time.monotonic() + _PATIENCE_SECONDS
        yield
        while self._count_arrivals() == before:
            assert time.monotonic() < deadline, "No work has reached the brake."
            time.sleep(_PAUSE_SECONDS)

    def note_arrival(self):
        with self.path.with_suffix(".arrivals").open("a") as log:
            log.write(".")

    def _count_arrivals(self):
        log = self.path.with_suffix(".arrivals")
        return log.stat().st_size if log.exists() else 0

    def holds_at(self, steps_done):
        try:
            return steps_done >= int(self.path.read_text())
        except FileNotFoundError:
            return False


def fit_to_the_app(brake):
    """Held work goes on using Streamlit, which is how a click can end its run."""
    import streamlit as st

    from dsw_core import io
    from dsw_core.field.masks import Stroke
    from dsw_core.ui.widgets.progress import block, steps

    watched_by, advance = block.watched_by, steps.Job.advance

    def watched_and_held(watch):
        def watch_while_held():
            watch()
            while brake.holds_at(0):
                time.sleep(_PAUSE_SECONDS)
                watch()

        return watched_by(watch_while_held)

    def advance_unless_held(job):
        if brake.holds_at(len(job.results)):
            time.sleep(_PAUSE_SECONDS)
        else:
            advance(job)

    def once_released(work):
        def held(*arguments, **options):
            brake.note_arrival()
            while brake.holds_at(0):
                time.sleep(_PAUSE_SECONDS)
                st.session_state.get("history")
            return work(*arguments, **options)

        return held

    block.watched_by, steps.Job.advance = watched_and_held, advance_unless_held
    Stroke.cells, io.load_mask = once_released(Stroke.cells), once_released(io.load_mask)

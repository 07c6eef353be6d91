"""Holds a server's long work, so that a test can interrupt it however quick the machine is.

`python -m tests.browser.brake FILE run app.py` is Streamlit with the brake fitted.
"""

import sys
import time
from contextlib import contextmanager
from pathlib import Path

_PAUSE_SECONDS = 0.05


class Brake:
    """The test and the server share a file. It holds the number of steps that are allowed."""

    def __init__(self, path):
        self._path = Path(path)

    @property
    def command(self):
        return sys.executable, "-m", __name__, str(self._path), "run", "app.py"

    @contextmanager
    def holding(self, after_steps=0):
        """Work that is not counted in steps, such as a fit or a stroke, is held only by 0."""
        draft = self._path.with_suffix(".draft")
        draft.write_text(str(after_steps))
        draft.replace(self._path)
        try:
            yield
        finally:
            self._path.unlink()

    def holds_at(self, steps_done):
        try:
            return steps_done >= int(self._path.read_text())
        except FileNotFoundError:
            return False


def _fit_to_the_app(brake):
    """Held work goes on using Streamlit, which is how a click can end its run."""
    import streamlit as st

    from dsw_core.field.masks import Stroke
    from dsw_core.ui.widgets.progress import block, steps

    watched_by, advance, cells = block.watched_by, steps.Job.advance, Stroke.cells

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

    def cells_once_released(stroke, shape):
        while brake.holds_at(0):
            time.sleep(_PAUSE_SECONDS)
            st.session_state.get("history")
        return cells(stroke, shape)

    block.watched_by, steps.Job.advance = watched_and_held, advance_unless_held
    Stroke.cells = cells_once_released


if __name__ == "__main__":
    from streamlit.web.cli import main

    _fit_to_the_app(Brake(sys.argv[1]))
    main(sys.argv[2:], prog_name="streamlit")

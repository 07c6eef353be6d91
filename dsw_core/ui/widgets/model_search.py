"""Find a model: the button, the steps as they arrive, and the winner put in Fit's controls."""

import time
from collections.abc import Callable, Hashable
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.base.errors import InputError
from dsw_core.inference.core.settings import Wavelengths
from dsw_core.inference.selection.model_choice import ModelChoice, climb
from dsw_core.plots.fit.answer_tables import search_html
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.messages import callback_errors
from dsw_core.ui.widgets.progress.controls import ProgressRow, show_resume_row
from dsw_core.ui.widgets.progress.steps import Job
from dsw_core.ui.widgets.tables import show_html

_JOB, _WANTED = "model_search_job", "model_search_wanted"
_SECONDS_UNASKED = 5.0  # of processor time: a search under many gaps can take a minute


class _Search(Job[ModelChoice]):
    processor_seconds = 0.0
    # A step that was under way at Stop still ends, but the user has not seen it.
    steps_shown = 0

    @property
    def choice(self) -> ModelChoice | None:
        is_stopped = self.can_resume and not self.running
        results = self.results[: self.steps_shown] if is_stopped else self.results
        return results[-1] if results else None

    def advance(self) -> None:
        started = time.thread_time()
        super().advance()
        self.processor_seconds += time.thread_time() - started


def button(primary: bool = False, key: str = "find_model", is_wide: bool = False) -> None:
    """Asks for a search, which `run` then carries out."""
    st.button(
        "Find a model",
        key,
        "Tries anisotropy, a nugget, more scales and a trend.",
        on_click=_ask,
        type="primary" if primary else "secondary",
        icon=":material/manage_search:",
        width="stretch" if is_wide else "content",
    )


def run() -> None:
    """Carry out a search that was asked for. Call it before the controls and before any fit.

    After Stop, the best model that was shown is used, and the search can be resumed.
    """
    place, job = st.empty(), _current_job()
    if st.session_state.get(_WANTED) == _token():
        job = job or _start_job()
        with place.container():
            row, steps = st.empty(), st.empty()

        def show_steps(choice: ModelChoice) -> None:
            with steps:
                show_html(search_html(choice, is_final=False))

        _advance(job, row, "Finding a model", show_steps, lambda: job.running)
        if choice := latest_choice():
            fit_state.use_fit(choice.best)
        st.session_state.pop(_WANTED, None)
        with callback_errors():
            if job.error:
                raise InputError(job.error)
        st.rerun()
    if job and job.can_resume and not job.running:
        tried = len(choice.rows) if (choice := latest_choice()) else 0
        note = f"The search was stopped after {tried} model{'s' * (tried != 1)}."
        with place:
            show_resume_row("model_search", _ask, note)


def try_quietly(status: DeltaGenerator) -> bool:
    """Search without changing the controls, so that advice can be tried before it is given.

    It pauses after a few seconds, and the button goes on from there. Returns whether it ran.
    """
    if not may_try_quietly():
        return False
    job = _current_job() or _start_job()
    _advance(job, status, "Trying other models", lambda _choice: None, may_try_quietly)
    return True


def may_try_quietly() -> bool:
    job = _current_job()
    return job is None or (job.running and job.processor_seconds < _SECONDS_UNASKED)


def latest_choice() -> ModelChoice | None:
    """What the search on the field in use has found, even if it was stopped."""
    job = _current_job()
    return job.choice if job else None


def is_finished() -> bool:
    job = _current_job()
    return bool(job and job.finished)


def is_in_use() -> bool:
    """Whether Fit's model and trend are those that the search chose."""
    choice, plan = latest_choice(), fit_state.current_plan()
    return bool(choice and (choice.best.template, choice.best.trend) == (plan.model, plan.trend))


def _ask() -> None:
    job = _current_job()
    if job and not (job.can_resume or job.finished):
        del st.session_state[_JOB]
    elif job:
        job.resume()
    st.session_state[_WANTED] = _token()


def _wavelengths() -> Wavelengths:
    chosen = fit_state.current_plan().wavelengths
    return chosen if any(chosen) else (state.current().band_limit, None)


def _token() -> Hashable:
    return state.current().token, _wavelengths()


def _current_job() -> _Search | None:
    job: _Search | None = st.session_state.get(_JOB)
    if job and job.token != _token():
        st.session_state.pop(_JOB).close()
        return None
    return job


def _start_job() -> _Search:
    analysis = state.current()
    steps = partial(climb, analysis.to_fit, _wavelengths(), covariates=analysis.fitted_covariates)
    job = st.session_state[_JOB] = _Search(_token(), steps, total=0)
    return job


def _advance(
    job: _Search,
    place: DeltaGenerator,
    doing: str,
    show: Callable[[ModelChoice], None],
    goes_on: Callable[[], bool],
) -> None:
    """The number of steps is not known beforehand, so there is a count in place of a bar."""
    if not job.running:
        return
    row = ProgressRow(place, "model_search", job.stop)
    while goes_on():
        row.update(f"{doing}… {len(job.results)} tried" if job.results else f"{doing}…")
        if job.results:
            count = len(job.results)
            show(job.results[count - 1])
            job.steps_shown = count
        job.advance()

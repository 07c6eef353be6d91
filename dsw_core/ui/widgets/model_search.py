"""Find a model: the button, the steps as they arrive, and the winner put in Fit's controls."""

import time
from collections.abc import Callable, Hashable, Iterable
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

Steps = Callable[[], Iterable[ModelChoice]]

_WANTED = "model_search_wanted"
_SECONDS_UNASKED = 5.0  # of processor time: a search under many gaps can take a minute


class _Search(Job[ModelChoice]):
    processor_seconds = 0.0
    # A step that was under way at Stop still ends, but the user has not seen it.
    steps_shown = 0

    def __copy__(self) -> "_Search":
        twin = _Search(self.token, tuple, self.total)
        vars(twin).update(vars(super().__copy__()), results=self._results_seen)
        return twin

    @property
    def is_stopped(self) -> bool:
        return self.can_resume and not self.running

    @property
    def choice(self) -> ModelChoice | None:
        return next(reversed(self._results_seen), None)

    @property
    def _results_seen(self) -> list[ModelChoice]:
        return self.results[: self.steps_shown if self.is_stopped else None]

    def advance(self) -> None:
        started = time.thread_time()
        super().advance()
        self.processor_seconds += time.thread_time() - started


def button(primary: bool = False, key: str = "find_model", is_wide: bool = False) -> None:
    """Asks for a search, which `run` then carries out."""
    st.button(
        "Find a model",
        key,
        "Try anisotropy, a nugget, more scales and a trend, and use the best model.",
        on_click=_ask,
        type="primary" if primary else "secondary",
        icon=":material/manage_search:",
        width="stretch" if is_wide else "content",
    )


def run() -> None:
    """Carry out a search that was asked for. Call it before the controls and before any fit.

    After Stop, the best model that was shown is used, and the search can be resumed.
    """
    place = st.empty()
    if st.session_state.get(_WANTED) == _token():
        job = _usable_job()
        with place.container():
            row, steps = st.empty(), st.empty()

        def show_steps(choice: ModelChoice) -> None:
            with steps:
                show_html(search_html(choice, is_final=False))

        _advance(job, row, "Finding a model", lambda: job.running, show_steps)
        if job.choice:
            fit_state.use_fit(job.choice.best)
        st.session_state.pop(_WANTED, None)
        with callback_errors():
            if job.error:
                raise InputError(job.error)
        st.rerun()
    st.session_state.pop(_WANTED, None)  # it was asked of another field
    if (kept := _kept_job()) and kept.is_stopped:
        with place:
            _show_resume(kept, _ask)


def find(steps: Steps | None = None, variant: Hashable = None) -> tuple[ModelChoice | None, bool]:
    """Search now, without changing the analysis. Returns the choice, and whether it is final.

    By default it is the search of Fit, so that neither page repeats it. Other `steps` are kept
    under their `variant`. Raises InputError if the search fails.
    """
    job, place = _kept_job(variant), st.empty()
    if not (job and job.error):
        job = _usable_job(steps, variant)
    _advance(job, place, "Finding a model", lambda: job.running)
    if job.is_stopped:
        with place:
            _show_resume(job, job.resume)
    else:
        place.empty()
    if job.error:
        raise InputError(job.error)
    return job.choice, job.finished


def try_quietly(status: DeltaGenerator) -> bool:
    """Search without changing the controls, so that advice can be tried before it is given.

    It pauses after a few seconds, and the button goes on from there. Returns whether it ran.
    """
    if not may_try_quietly():
        return False
    _advance(_usable_job(), status, "Trying other models", may_try_quietly)
    return True


def may_try_quietly() -> bool:
    job = _kept_job()
    return job is None or (job.running and job.processor_seconds < _SECONDS_UNASKED)


def latest_choice() -> ModelChoice | None:
    """What the search on the field in use has found, even if it was stopped."""
    job = _kept_job()
    return job.choice if job else None


def is_finished() -> bool:
    job = _kept_job()
    return bool(job and job.finished)


def is_in_use() -> bool:
    """Whether Fit's model and trend are those that the search chose."""
    choice, plan = latest_choice(), fit_state.current_plan()
    return bool(choice and (choice.best.template, choice.best.trend) == (plan.model, plan.trend))


def _ask() -> None:
    _usable_job().resume()
    st.session_state[_WANTED] = _token()


def _wavelengths() -> Wavelengths:
    chosen = fit_state.current_plan().wavelengths
    return chosen if any(chosen) else (state.current().band_limit, None)


def _token() -> Hashable:
    return state.current().token, _wavelengths()


def _slot(variant: Hashable) -> list[_Search]:
    """Holds the search once there is one. Those of a few earlier fields are kept too, for Undo."""
    return fit_state.cache_for_field("model_search", (_wavelengths(), variant), list)


def _kept_job(variant: Hashable = None) -> _Search | None:
    return next(iter(_slot(variant)), None)


def _usable_job(steps: Steps | None = None, variant: Hashable = None) -> _Search:
    """The kept search, or a new one if that can neither go on nor has finished."""
    job = _kept_job(variant)
    if job is None or not (job.can_resume or job.finished):
        analysis = state.current()
        covariates = analysis.fitted_covariates
        steps = steps or partial(climb, analysis.to_fit, _wavelengths(), covariates=covariates)
        job = _Search(_token(), steps, total=0)
        _slot(variant)[:] = [job]
    return job


def _show_resume(job: _Search, resume: Callable[[], None]) -> None:
    tried = len(job.choice.rows) if job.choice else 0
    note = f"The search was stopped after {tried} model{'s' * (tried != 1)}."
    show_resume_row("model_search", resume, note)


def _advance(
    job: _Search,
    place: DeltaGenerator,
    doing: str,
    goes_on: Callable[[], bool],
    show: Callable[[ModelChoice], None] | None = None,
) -> None:
    """The number of steps is not known beforehand, so there is a count in place of a bar."""
    if not job.running:
        return
    row = ProgressRow(place, "model_search", job.stop)
    while goes_on():
        count = len(job.results)
        latest = job.results[count - 1] if count else None
        row.update(f"{doing}… {len(latest.rows)} tried" if latest else f"{doing}…")
        if show and latest:
            show(latest)
        job.steps_shown = count
        job.advance()

"""What to do about a model that fails: one button, which has been tried where that is quick."""

import streamlit as st

from dsw_core.inference.core.result import FitResult
from dsw_core.models.trend import Trend
from dsw_core.plots.fit.answer_tables import describe_classes
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets import model_search
from dsw_core.ui.widgets.messages import literal

_MOST_CELLS_TRIED_UNASKED = 2**18  # with more, one step of a search may take many seconds
_WORTH_A_CHANGE = 0.8  # of the misfit, for a model that holds only over some scales


def show(answer: Answer) -> None:
    choice, is_finished = model_search.latest_choice(), model_search.is_finished()
    if not _is_wanted(answer):
        if choice and model_search.is_in_use():
            ending = "." if is_finished else ", until the search was stopped."
            chosen = f"{_name_model(choice.best)} is the best of {len(choice.rows)} tried{ending}"
            answer.advice.caption(literal(chosen))
        elif _is_untested_points(answer):
            answer.advice.caption(
                "For scattered points, try **Find a model**, and then **Check** on Fill, which "
                "leaves out each point in turn."
            )
        return
    with answer.advice.container(horizontal=True, vertical_alignment="center", key="fit_advice"):
        if choice and is_finished and _is_better(choice.best, answer.quoted):
            st.markdown(literal(_describe_trial(choice.best)), width="content")
            st.button(
                "Use it",
                "fit_use_advice",
                "Replace your model, held values and trend with these. Undo brings yours back.",
                on_click=fit_state.use_fit,
                args=(choice.best,),
                type="primary",
            )
        elif choice and is_finished and answer.quoted.converged:
            st.markdown(
                f"None of the {len(choice.rows)} models tried fits much better. Quote the figures "
                "measured on the data, under **Roughness**."
            )
        elif is_finished:
            st.markdown("None of the other models that were tried converged either.")
        elif _is_quick(answer) and model_search.may_try_quietly():
            st.markdown(":gray[Other models are being tried…]")
        else:
            st.markdown("Another model may do better.", width="content")
            model_search.button(primary=True, key="fit_find_advice")


def try_out(answer: Answer) -> bool:
    """Whether a search has just ended, so that the page lacks its outcome."""
    return _is_wanted(answer) and _is_quick(answer) and model_search.try_quietly(answer.status)


def _is_wanted(answer: Answer) -> bool:
    verdict = answer.findings.verdict
    if not verdict or describe_classes(answer.quoted):
        return False
    return verdict.state == "fails" or not answer.quoted.converged


def _is_untested_points(answer: Answer) -> bool:
    verdict = answer.findings.verdict
    return bool(verdict and verdict.state == "cannot tell" and state.current().field.points)


def _is_quick(answer: Answer) -> bool:
    """A search with wavelength limits uses debiased fits, which take ten times as long."""
    cells = sum(field.values.size for field in answer.quoted.fields)
    is_refined = not (any(answer.plan.wavelengths) or state.current().band_limit)
    return is_refined and cells <= _MOST_CELLS_TRIED_UNASKED


def _is_better(found: FitResult, present: FitResult) -> bool:
    if not found.converged or (found.template, found.trend) == (present.template, present.trend):
        return False
    if not present.converged or found.verdict.state != "fails":
        return True
    is_closer = found.verdict.misfit < _WORTH_A_CHANGE * present.verdict.misfit
    return is_closer and found.verdict.holds_over is not None


def _describe_trial(found: FitResult) -> str:
    verdict = found.verdict
    outcome = {
        "holds": "fits the data",
        "close": f"is off by at most {verdict.misfit:.0%}",
        "fails": f"holds {verdict.scales_text}",
        "cannot tell": "is not rejected",
    }[verdict.state]
    return f"Other models were tried: {_name_model(found)} {outcome}."


def _name_model(result: FitResult) -> str:
    trend = "" if result.trend == "mean" else f" with {Trend.of(result.trend).label}"
    return result.template.describe() + trend

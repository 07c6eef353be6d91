"""Finding the simplest model that no other beats beyond chance."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Wavelengths, checked_wavelengths
from dsw_core.inference.fit import checked_fields
from dsw_core.inference.selection.model_forms import (
    Form,
    has_runaway_scale,
    list_neighbours,
    simplest_form,
    starting_model,
)
from dsw_core.inference.selection.model_tests import Judge
from dsw_core.models.trend import Covariates, Trend
from dsw_core.spectral.band_limit import band_limit

if TYPE_CHECKING:
    import pandas

_TRENDS = ("mean", "plane", "quadratic")


class Row(NamedTuple):
    """One model that was tried. `gain` is its log-likelihood less the chosen model's, where the
    two share a trend, and `outcome` says why it was or was not chosen.
    """

    model: str
    trend: str
    parameters: int
    gain: float
    outcome: str


@dataclass(frozen=True, repr=False)
class ModelChoice:
    """`best` is the fit of the chosen model, and `table` lists what was tried, in order."""

    best: FitResult
    rows: tuple[Row, ...]

    def __repr__(self) -> str:
        return self.table.to_string(index=False, float_format="{:+.1f}".format, na_rep="")

    @property
    def table(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(self.rows)


def choose_model(
    field: Field | Sequence[Field],
    wavelengths: Wavelengths | None = None,
    *,
    covariates: Covariates = (),
) -> ModelChoice:
    """Find the simplest Matérn model that no other beats beyond chance.

    The search adds and removes anisotropy, a nugget, up to three scales and a trend. Each fit is
    refined (`method="vecchia"`) and starts from the last. A band-limited grid gets debiased fits.

    Parameters
    ----------
    field : Field or list of Field
        The data, or independent repeats on one grid.
    wavelengths : (float or None, float or None), optional
        Fit only these waves, by the debiased method. By default, all that the field has.
    covariates : list of Field
        Terms of the trend in every model that is tried, as for `fit`.

    Returns
    -------
    ModelChoice
        `.best` is the `FitResult` of the chosen model, and `.table` a data frame of what was
        tried. The best of these may still not hold: read `.best.verdict`.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.simulate(dsw.Matern(1, 6, 1.5) + dsw.Nugget(0.2), (64, 64), seed=0)
    >>> best = dsw.choose_model(field).best
    >>> best.model.describe(), best.trend
    ('Matérn + Nugget', 'mean')
    """
    return deque(climb(field, wavelengths, covariates=covariates), maxlen=1).pop()


def climb(
    field: Field | Sequence[Field],
    wavelengths: Wavelengths | None = None,
    *,
    covariates: Covariates = (),
) -> Iterator[ModelChoice]:
    """`choose_model`, with the choice so far after every fit."""
    fields = checked_fields(field)
    limits = (band_limit(fields[0]), None) if wavelengths is None else wavelengths
    placed = Trend.of(None, covariates).on(fields[0]).covariates
    search = _Search(Judge(fields, checked_wavelengths(limits), placed), simplest_form(fields[0]))
    yield search.choice()
    while step := search.next_step():
        search.attempt(*step)
        if not search.next_step():
            search.polish()
        yield search.choice()


class _Search:
    """Settles the covariance before trying a trend, as a range too short makes any slope real.

    A trend is tried in place of the longest scale, never on top of it: the two do the same job,
    and a polynomial runs wild in a gap.
    """

    def __init__(self, judge: Judge, first: Form) -> None:
        self._judge, self._trend, self._form = judge, _TRENDS[0], first
        self._fits: dict[tuple[Form, str], FitResult | None] = {
            (first, self._trend): judge.fit(first.template(), self._trend)
        }

    @property
    def _best(self) -> FitResult:
        best = self._fits[self._form, self._trend]
        assert best is not None
        return best

    def next_step(self) -> tuple[Form, str] | None:
        steps = [(form, self._trend) for form in list_neighbours(self._form, self._best)]
        steps += [(self._form.without_longest(), trend) for trend in self._higher_trends()]
        return next((step for step in steps if step not in self._fits), None)

    def attempt(self, form: Form, trend: str) -> None:
        same_form = [fit for (other, _), fit in self._fits.items() if fit and other == form]
        nearest = same_form[-1] if same_form and trend != self._trend else self._best
        try:
            fit = self._judge.fit(form.template(), trend, starting_model(form, nearest))
            if has_runaway_scale(fit):
                fit = self._judge.fit(form.template(), trend, starting_model(form, fit))
        except InputError:  # too few cells for so many parameters, say
            fit = None
        if fit and (not fit.converged or has_runaway_scale(fit)):
            fit = None
        self._fits[form, trend] = fit
        if trend == self._trend:
            self._choose_form()
        elif fit and self._judge.prefers_trend(fit, self._best):
            self._form, self._trend = form, trend

    def polish(self) -> None:
        self._fits[self._form, self._trend] = self._judge.polish(self._best)

    def choice(self) -> ModelChoice:
        return ModelChoice(self._best, tuple(self._row(*step) for step in self._fits))

    def _higher_trends(self) -> tuple[str, ...]:
        return _TRENDS[_TRENDS.index(self._trend) + 1 :]

    def _choose_form(self) -> None:
        fits = {
            form: fit for (form, trend), fit in self._fits.items() if fit and trend == self._trend
        }
        # A grain that wanders over the map raises the likelihood, but has no angle to quote.
        sound = {
            form: fit
            for form, fit in fits.items()
            if fit.converged and "angle" not in fit.undetermined
        } or fits
        ranked = sorted(sound, key=lambda form: (len(sound[form].free), sound[form].objective))
        self._form = next(
            form
            for form in ranked
            if not any(self._judge.beats(other, sound[form]) for other in sound.values())
        )

    def _row(self, form: Form, trend: str) -> Row:
        fit, best, template = self._fits[form, trend], self._best, form.template()
        gain = best.objective - fit.objective if fit and trend == self._trend else math.nan
        if fit is None:
            outcome = "no fit"
        elif fit is best:
            outcome = "chosen"
        elif trend != self._trend:
            outcome = "trend no better" if trend in self._higher_trends() else "needs a trend"
        else:
            is_worse = len(fit.free) <= len(best.free) or self._judge.beats(best, fit)
            outcome = "worse" if is_worse else "no better than chance"
        return Row(template.describe(), trend, len(template.free), gain, outcome)

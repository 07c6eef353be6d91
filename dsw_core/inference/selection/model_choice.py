"""Finding the simplest model that no other beats beyond chance."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from typing import TYPE_CHECKING, NamedTuple

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Wavelengths, checked_wavelengths
from dsw_core.inference.fit import checked_fields
from dsw_core.inference.selection import rivals
from dsw_core.inference.selection.model_forms import (
    Form,
    list_neighbours,
    simplest_form,
    starting_model,
)
from dsw_core.inference.selection.model_tests import Evidence, Judge
from dsw_core.models.trend import Covariates, Trend
from dsw_core.spectral.band_limit import band_limit

if TYPE_CHECKING:
    import pandas

_TRENDS = ("mean", "plane", "quadratic")
_NEW_OPTIMUM = 1.0  # in log-likelihood: a full fit that gains this has found another maximum

Step = tuple[Form, str]


class Row(NamedTuple):
    """One model that was tried. `gain` is its log-likelihood less the chosen model's, where the
    two share a trend. `outcome` says in a few words what became of it, and `reason` says why.
    """

    model: str
    trend: str
    parameters: int
    gain: float
    outcome: str
    reason: str = ""
    is_rival: bool = False


@dataclass(frozen=True, repr=False)
class ModelChoice:
    """`best` is the fit of the chosen model, and `table` lists what was tried, in order.

    `rivals` are the fits that are about as good. Where one of them moves a parameter beyond its
    error, `spans` has that parameter's lowest and highest value, and `best` has a warning.
    """

    best: FitResult
    rows: tuple[Row, ...]
    rivals: tuple[FitResult, ...] = ()
    spans: dict[str, tuple[float, float]] = dataclass_field(default_factory=dict)

    def __repr__(self) -> str:
        table = self.table.drop(columns=["reason", "is_rival"])
        return table.to_string(index=False, float_format="{:+.1f}".format, na_rep="")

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

    The search adds and removes anisotropy, a nugget, up to three scales and a trend. The fits are
    refined, or debiased on a band-limited grid. The chosen one is exactly what `fit` gives for its
    model and trend. It warns `model_dependent` if a model that is about as good moves a parameter.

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
        tried. `.spans` has the extremes of each model-dependent parameter over the `.rivals`.
        The best of these models may still not hold: read `.best.verdict`.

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
    while step := search.next_step():
        yield search.choice()
        search.attempt(step)
    yield search.final_choice()


class _Search:
    """Settles the covariance before trying a trend, as a range too short makes any slope real.

    A trend is tried in place of the longest scale, never on top of it: the two do the same job,
    and a polynomial runs wild in a gap. Each model gets a rough fit that sets out from a
    neighbour's, and only one that would be chosen is fitted in full.
    """

    def __init__(self, judge: Judge, first: Form) -> None:
        self._judge, self._trend, self._form = judge, _TRENDS[0], first
        step = first, self._trend
        self._fits: dict[Step, FitResult] = {step: judge.fit(first.template(), self._trend)}
        self._tried, self._in_full, self._outdated = [step], {step}, set[Step]()
        self._without_noise = set[Step]()  # their nugget came out zero, so they add nothing
        self._for_trend: dict[Step, Evidence] = {}
        self._against_replaced: dict[Step, Evidence] = {}

    @property
    def _best(self) -> FitResult:
        return self._fits[self._form, self._trend]

    @property
    def _listed(self) -> list[Step]:
        return [step for step in self._tried if step not in self._outdated]

    def next_step(self) -> Step | None:
        """A neighbour that is yet to be tried, or at last the chosen model, to fit in full."""
        for step in self._neighbours():
            if step not in self._tried or step in self._outdated:
                return step
        chosen = self._form, self._trend
        return None if chosen in self._in_full else chosen

    def attempt(self, step: Step) -> None:
        form, trend = step
        if step == (self._form, self._trend):
            return self._fit_in_full(step)
        self._outdated.discard(step)
        self._tried += [step] * (step not in self._tried)
        best = self._best
        # Under a new trend, the same scales are the nearest start, with or without their nugget.
        twins = form._replace(has_nugget=False), form
        alike = [fit for twin in twins for (f, _), fit in self._fits.items() if f == twin]
        nearest = alike[-1] if alike and trend != self._trend else best
        try:
            fit = self._judge.scout(form.template(), trend, starting_model(form, nearest), best)
        except InputError:  # too few cells for so many parameters, say
            return None
        if trend == self._trend:
            chosen = self._form
            self._weigh(step, fit)
            if form.scales > chosen.scales and self._form == chosen:
                self._look_again(step)
            return None
        self._fits[step], self._for_trend[step] = self._judge.test_trend(fit, best)
        if self._for_trend[step].is_beyond_chance:
            self._against_replaced = {(self._form, self._trend): self._for_trend[step]}
            self._form, self._trend = step
        return None

    def choice(self) -> ModelChoice:
        return ModelChoice(self._best, tuple(map(self._row, self._listed)))

    def final_choice(self) -> ModelChoice:
        best, close = self._best, [step for step in self._fits if self._is_rival(step)]
        rows = tuple(self._row(step)._replace(is_rival=step in close) for step in self._listed)
        others = tuple(self._fits[step] for step in close)
        spans = rivals.mark_dependence(best, [fit.model for fit in others])
        return ModelChoice(best, rows, others, spans)

    def _weigh(self, step: Step, fit: FitResult) -> None:
        """Take in the rough fit of a neighbour that has the chosen trend."""
        chosen = self._form, self._trend
        if fit.params.get("tau") == 0 and not self._form.has_nugget:
            self._without_noise.add(step)
            return
        self._fits[step], self._fits[chosen] = self._judge.sharpen(fit, self._best)
        self._choose_form()

    def _look_again(self, step: Step) -> None:
        """Splitting a scale in two finds only the nearest optimum. A further scale often helps
        only together with a higher ν, so it gets a fresh start before it is rejected.
        """
        with suppress(InputError):
            fit = self._judge.scout_afresh(step[0].template(), self._best)
            if fit.objective < (first := self._fits[step]).objective:
                self._weigh(step, fit)
                self._fits[step] = min(self._fits[step], first, key=lambda each: each.objective)

    def _fit_in_full(self, step: Step) -> None:
        rough, self._fits[step] = self._best, self._judge.fit(step[0].template(), step[1])
        self._in_full.add(step)
        if abs(self._best.objective - rough.objective) > _NEW_OPTIMUM:
            # The larger models set out from the rough fit, and were measured against it.
            for other in set(self._neighbours()) - self._in_full:
                if other[0].size > step[0].size:
                    self._outdated.add(other)
                    self._without_noise.discard(other)
                    self._fits.pop(other, None)
        self._choose_form()

    def _neighbours(self) -> list[Step]:
        forms = list_neighbours(self._form, self._best.domain)
        steps = [(form, self._trend) for form in forms if form != self._form]
        return steps + [(self._form.without_longest(), trend) for trend in self._higher_trends()]

    def _higher_trends(self) -> tuple[str, ...]:
        return _TRENDS[_TRENDS.index(self._trend) + 1 :]

    def _choose_form(self) -> None:
        fits = {form: fit for (form, trend), fit in self._fits.items() if trend == self._trend}
        while fits:
            form = next(
                form
                for form in sorted(fits, key=lambda form: (form.size, fits[form].objective))
                if not any(self._judge.beats(other, fits[form]) for other in fits.values())
            )
            if not self._objection((form, self._trend)):
                self._form = form
                return
            # Terms that add nothing must not bring a refused model back in.
            refused = fits.pop(form)
            for larger in [other for other in fits if other.contains(form)]:
                if refused.converged and not self._judge.beats(fits[larger], refused):
                    del fits[larger]

    def _objection(self, step: Step) -> str:
        """Why a model cannot be chosen, however well it fits; empty if it can."""
        (form, trend), fit = step, self._fits[step]
        if step in self._in_full and not fit.converged:
            return "Its fit did not converge."
        twins = (Form(form.scales, False, nugget) for nugget in (form.has_nugget, False))
        isotropic = next(filter(None, (self._fits.get((twin, trend)) for twin in twins)), None)
        if form.is_anisotropic and isotropic and self._judge.has_no_angle(fit, isotropic):
            return "The direction of anisotropy varies across the map, so no single angle fits."
        return ""

    def _is_rival(self, step: Step) -> bool:
        fit, best = self._fits[step], self._best
        if step[1] in self._higher_trends():
            return self._for_trend[step].is_nearly_enough
        if step[1] != self._trend:
            return step in self._against_replaced and self._against_replaced[step].is_narrow
        if len(fit.free) > len(best.free):
            # The inflation is itself a noisy estimate, so it cannot rule a rival out.
            return self._judge.evidence(fit, best)._replace(inflation=1.0).is_nearly_enough
        is_isotropic_twin = fit is not best and step[0] == self._form._replace(is_anisotropic=False)
        if is_isotropic_twin and self._judge.nearly_has_no_angle(best, fit):
            return True
        return fit is not best and self._judge.evidence(best, fit).is_narrow

    def _row(self, step: Step) -> Row:
        (form, trend), gain = step, math.nan
        if (step in self._fits or step in self._without_noise) and trend == self._trend:
            # A rough fit may fall a little short of a model that it contains.
            inner = (fit for (f, t), fit in self._fits.items() if t == trend and form.contains(f))
            least = min(fit.objective for fit in inner)
            gain = 0.0 if form == self._form else self._best.objective - least
        template = form.template()
        return Row(template.describe(), step[1], len(template.free), gain, *self._outcome(step))

    def _outcome(self, step: Step) -> tuple[str, str]:
        fit, best = self._fits.get(step), self._best
        if step in self._without_noise and step[1] == self._trend:
            outcome = self._outcome((step[0]._replace(has_nugget=False), step[1]))[0]
            reason = "Its nugget is zero, so it is the same as the model without one."
            return outcome if outcome == "worse" else "no better than chance", reason
        if step[1] not in (self._trend, *self._higher_trends()):
            label = Trend(self._trend).label
            return "needs a trend", f"The field is better described with {label}."
        if fit is None:
            return "no fit", "It could not be fitted to these cells."
        if fit is best:
            return "chosen", "It is the simplest model that no other beats by more than chance."
        if step[1] in self._higher_trends():
            if self._for_trend[step].gain < 0:
                return (
                    "trend no better",
                    "This trend fits worse than the longest scale, which it replaces.",
                )
            return "trend no better", "A trend of this size could arise by chance."
        if fit.objective >= best.objective and not step[0].contains(self._form):
            return "worse", "Its likelihood is lower than the chosen model's."
        evidence = self._judge.evidence(fit, best)
        objection = evidence.is_beyond_chance and self._objection(step)
        return "no better than chance", objection or evidence.explain_shortfall()

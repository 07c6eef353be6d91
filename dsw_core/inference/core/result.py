"""What a fit returns.

Its verdict, coefficients, terrain figures and printed form come from higher layers, so they are
imported on first use.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core import data_warnings, parameter_warnings
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.estimate import Estimate, Sandwich
from dsw_core.inference.core.parameter_transforms import Link, link_for
from dsw_core.inference.core.settings import Settings
from dsw_core.models import Model
from dsw_core.models.trend import Trend, TrendLike

if TYPE_CHECKING:
    import pandas

    from dsw_core.assessment.trend_regression import TrendRegression
    from dsw_core.assessment.verdict.judgement import Verdict

Interval = tuple[float, float]

_WHITE_CORRELATION = 0.1  # neighbours less correlated than this show no range
_PRINTED_WITH_ERRORS_CELLS = 2**18  # up to here, the errors take seconds at most


class FitResult:
    """What `fit` returns: the estimates, their standard errors, warnings and a verdict.

    All but the estimates are computed on first use. A result prints as a table, in a notebook too.
    On a large field the table omits the standard errors until something else has computed them.

    Attributes
    ----------
    field : Field
        What was fitted; the first of `fields`, if there are several.
    template, model : Model
        The model as it was given, and with the estimates filled in.
    free : tuple of str
        The names of the estimated parameters.
    converged : bool
        Whether the search ended at an optimum.
    objective : float
        The method's negative log-likelihood there.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.simulate(dsw.Exponential(sigma=2, rho=4), (96, 96), seed=0)
    >>> result = dsw.fit(field, dsw.Exponential())
    >>> low, high = result.interval()["rho"]
    >>> low < 4 < high, result.undetermined, result.warnings
    (True, (), ())
    """

    is_of_data = True  # a noise-free fit is not, and so has nothing to test
    search_notices: tuple[Notice, ...] = ()  # what the search for a model found
    rival_models: tuple[Model, ...] = ()  # its rivals, if one of them moves a parameter

    def __init__(self, field: Field, template: Model, settings: Settings, found: Estimate) -> None:
        self.field, self.template, self.settings = field, template, settings
        self.model, self.converged, self.objective = found.model, found.converged, found.value
        self.fields: tuple[Field, ...] = (field,)
        self.free = template.free
        self._at_bounds = found.at_bounds

    def __repr__(self) -> str:
        from dsw_core.report.printing import result_text

        return result_text(self, errors=self._errors_are_at_hand)

    def _repr_html_(self) -> str:
        from dsw_core.report.printing import result_html

        return result_html(self, errors=self._errors_are_at_hand)

    @property
    def method(self) -> str:
        """The name that `fit` was given, such as "debiased"."""
        return self.settings.method

    @property
    def trend(self) -> TrendLike:
        """The trend, to pass on to `krige`: its name, or an object that also holds covariates."""
        return self.settings.trend

    @property
    def params(self) -> dict[str, float]:
        """Every parameter, the fixed ones included."""
        return self.model.params

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors of the free parameters; infinite where the data do not constrain one."""
        errors, parameters = {}, self.model.parameters()
        for (name, link), spread in zip(self.links.items(), self._spreads, strict=True):
            errors[name] = spread * link.slope(self.params[name])
            if parameters[name].kind == "noise":  # the slope is infinite at zero
                errors[name] = min(link.backward(spread), errors[name])
        return errors

    def interval(self, level: float = 0.95) -> dict[str, Interval]:
        """Confidence intervals of the free parameters; NaN when the fit did not converge.

        Parameters
        ----------
        level : float
            The share of such intervals that hold the truth.

        Returns
        -------
        dict of (low, high)
            An angle's interval surrounds its estimate, so it may reach below 0° or beyond 180°.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> result = dsw.fit(dsw.simulate(dsw.Nugget(2), (50, 50), seed=0), dsw.Nugget())
        >>> [round(limit, 1) for limit in result.interval(0.99)["tau"]]
        [1.9, 2.1]
        """
        z, intervals, parameters = self.quantile(level), {}, self.model.parameters()
        for k, (name, link) in enumerate(self.links.items()):
            centre, half_width = link.forward(self.params[name]), z * self._spreads[k]
            if parameters[name].kind == "angle":
                half_width = min(half_width, math.pi / 2)
            elif parameters[name].kind in ("amplitude", "length"):
                centre += self.skew_correction(np.eye(len(self.free))[k], z)
            limits = link.backward(centre - half_width), link.backward(centre + half_width)
            intervals[name] = limits if self.converged else (math.nan, math.nan)
        return intervals

    def quantile(self, level: float) -> float:
        """How many standard errors an interval at this level reaches to each side."""
        return normal_quantile(level)

    def skew_correction(self, slopes: Array, z: float) -> float:
        """How far up to move the interval of the logarithm with these slopes in the parameters.

        Errors on log scale grow as ρ^(d/2), so a low estimate also gets too small an error and
        a symmetric interval misses mostly from below. This is the first-order remedy.
        """
        matters, covariance = slopes != 0, self.sandwich.covariance
        parameters = self.model.parameters()
        lengths = [k for k, name in enumerate(self.free) if parameters[name].kind == "length"]
        if not lengths or not np.isfinite(covariance[matters]).all():
            return 0.0
        shared = slopes[matters] @ covariance[matters]
        growth = self.field.ndim / 2 * max(float(shared[lengths].mean()), 0.0)
        return z * min(z * growth, math.sqrt(max(shared @ slopes, 0.0))) / 2

    @property
    def correlation(self) -> Array:
        """Correlations between the estimates, in the order of `free`."""
        spreads = np.array(self._spreads)
        known = np.isfinite(spreads) & (spreads > 0)
        scale = np.where(known, spreads, math.inf)
        between = np.where(np.eye(len(scale), dtype=bool), 0.0, self.sandwich.covariance)
        return np.clip(between / np.outer(scale, scale), -1, 1) + np.eye(len(scale))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What to know before trusting the numbers, the field's own warnings included."""
        others = self.warnings_without_verdict
        if not self.verdict.is_poor:
            return others
        return (Notice("poor_fit", self.verdict.message), *others)

    @property
    def warnings_without_verdict(self) -> tuple[Notice, ...]:
        """Every warning except `poor_fit`, which saves computing the verdict in large studies."""
        found = (
            *self.search_notices,
            *self._cautions.notices,
            *self._data_notices,
            *self.field.warnings,
        )
        has_nugget = any(p.kind == "noise" for p in self.model.parameter_list())
        # A nugget is the cure for rounded values.
        return tuple(notice for notice in found if not (has_nugget and notice.code == "quantised"))

    @property
    def undetermined(self) -> tuple[str, ...]:
        """Free parameters whose value should not be quoted. A warning says why."""
        return tuple(name for name in self.free if name in self._cautions.undetermined)

    @lazy
    def verdict(self) -> "Verdict":
        """Whether the model describes the data, and over which scales.

        It has a `state` ("holds", "close", "fails" or "cannot tell"), a `p_value`, the relative
        size of the `misfit`, the distances that it `holds_over`, and a `message`.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> field = dsw.simulate(dsw.Anisotropic(dsw.Exponential(1, 8), 3, 30), (96, 96), seed=0)
        >>> dsw.fit(field, dsw.Exponential()).verdict.state
        'fails'
        >>> dsw.fit(field, dsw.Anisotropic(dsw.Exponential())).verdict.state
        'holds'
        """
        from dsw_core.assessment.verdict.judgement import judge

        return judge(self)

    @property
    def coefficients(self) -> "pandas.DataFrame":
        """The `estimate`, `stderr` and `unit` of each term of the trend, as a data frame.

        They are estimated by generalised least squares under the fitted model. Positions are
        measured from the centre of the grid, in its length unit. If several fields were fitted,
        each has its own rows, and the fields are numbered from 1.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> height = dsw.simulate(dsw.Exponential(300, 8), (48, 48), seed=0)
        >>> weather = dsw.simulate(dsw.Exponential(0.5, 3), (48, 48), seed=1)
        >>> temperature = dsw.Field(12 - 0.006 * height.values + weather.values)
        >>> table = dsw.fit(temperature, dsw.Exponential(), covariates=[height]).coefficients
        >>> table["estimate"].iloc[1].round(3).item()
        -0.006
        """
        from dsw_core.assessment.trend_regression import coefficient_table

        return coefficient_table(self.regressions)

    def terrain(self, distance: float | None = None) -> "pandas.DataFrame":
        """The figures by which terrain is reported, such as RMS slope and the Hurst exponent.

        Parameters
        ----------
        distance : float, optional
            The distance at which the RMS difference, RMS slope and local Hurst exponent are taken,
            in the field's length unit. The default is one cell.

        Returns
        -------
        pandas.DataFrame
            A row per figure, with `estimate`, `stderr`, `low` and `high` (95%), `unit`, `label`,
            `undetermined` and `measured`. Unless the verdict is that the model holds, the figures
            that need no model are measured on the data.

        Examples
        --------
        >>> import dsw_core as dsw
        >>> field = dsw.simulate(dsw.Exponential(sigma=1, rho=2), (48, 48), seed=0)
        >>> table = dsw.fit(field, dsw.Exponential()).terrain()
        >>> table.loc["rms_difference", "estimate"].round(1).item()
        0.9
        """
        from dsw_core.report.estimate_rows import terrain_frame

        return terrain_frame(self, distance)

    @lazy
    def regressions(self) -> tuple["TrendRegression", ...]:
        """The regression of each field on the terms of its trend."""
        from dsw_core.assessment.trend_regression import regress_trends

        return regress_trends(self)

    @lazy
    def fields_less_covariates(self) -> tuple[Field, ...]:
        """The fields with the covariates' fitted part subtracted, for comparing with the model.

        Ordinary least squares would not do: it leaves some of each covariate's roughness behind.
        """
        if not (self.is_of_data and Trend.of(self.trend).covariates):
            return self.fields
        return tuple(regression.less_covariates() for regression in self.regressions)

    @lazy
    def sandwich(self) -> Sandwich:
        return self._sandwich()

    @lazy
    def domain(self) -> DataScales:
        return DataScales.of(self.field)

    @property
    def links(self) -> dict[str, Link]:
        """Per free parameter, the scale of `sandwich.covariance`."""
        variance, parameters = self.model.variance(self.field.ndim), self.model.parameters()
        return {
            name: link_for(parameters[name], variance, self.domain.cell(parameters[name]))
            for name in self.free
        }

    @property
    def _errors_are_at_hand(self) -> bool:
        cells = sum(field.values.size for field in self.fields)
        return cells <= _PRINTED_WITH_ERRORS_CELLS or bool(
            {"sandwich", "_cautions"} & vars(self).keys()
        )

    def _sandwich(self) -> Sandwich:
        """Each kind of likelihood supplies the covariance of its estimates."""
        raise NotImplementedError

    def _check_data(self) -> Iterator[Notice]:
        """Warnings about how well the data suit the method."""
        return iter(())

    @property
    def _spreads(self) -> list[float]:
        return np.sqrt(np.diag(self.sandwich.covariance)).tolist()

    @lazy
    def _data_notices(self) -> tuple[Notice, ...]:
        of_units = data_warnings.unit_notices(self.field, self.model)
        return *self._check_data(), *of_units, *Trend.of(self.trend).notices()

    @lazy
    def _cautions(self) -> parameter_warnings.Cautions:
        spreads = dict(zip(self.free, self._spreads, strict=True))
        is_white = self.model.neighbour_correlation(self.field.steps) < _WHITE_CORRELATION
        return parameter_warnings.review(
            self.model, spreads, self.domain, self.converged, self._at_bounds, is_white
        )


def normal_quantile(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(
            f"The confidence level must be between 0 and 1, such as 0.95; got {level!r}."
        )
    return NormalDist().inv_cdf((1 + level) / 2)

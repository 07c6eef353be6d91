"""What a refined fit returns: errors from the scatter of the scores between blocks of the map."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from dsw_core.base.arrays import Array
from dsw_core.base.errors import Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.inference.core import data_warnings
from dsw_core.inference.core.estimate import Sandwich, with_unseen
from dsw_core.inference.core.result import FitResult, normal_quantile
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.vecchia.blocks import robust_covariance
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.likelihood import Trial, positive_part
from dsw_core.inference.vecchia.search import Maximum
from dsw_core.models import Model

_NUDGE = 1e-6
_MUCH_WIDER = 2.0  # chance alone stays under 1.6 with the usual number of blocks


class VecchiaResult(FitResult):
    """`lattices` hold the neighbours in each of `fields`. `added_noise` is the variance that was
    added to the data and to the model, if that was too smooth to compute.
    """

    def __init__(
        self,
        fields: tuple[Field, ...],
        lattices: tuple[Lattice, ...],
        template: Model,
        settings: Settings,
        maximum: Maximum,
        added_noise: float,
    ) -> None:
        super().__init__(fields[0], template, settings, maximum.estimate)
        self.fields, self.lattices, self._last = fields, lattices, maximum.trial
        self.added_noise = added_noise

    @property
    def _trial(self) -> Trial:
        """A pass over all the cells, if the fit did not end with one. The data are then let go."""
        last = self._last
        self._last = trial = last if isinstance(last, Trial) else last()
        return trial

    @property
    def widening(self) -> dict[str, float]:
        """Each error over what a uniform Gaussian field with this model would give."""
        robust, bound = (covariance.diagonal() for covariance in self._covariances)
        known = np.isfinite(robust) & (bound > 0)
        ratios = np.divide(robust, bound, out=np.ones_like(robust), where=known)
        return dict(zip(self.free, np.sqrt(ratios).tolist(), strict=True))

    def quantile(self, level: float) -> float:
        """Student's, as the errors come from a few blocks; they are never below the model's."""
        normal_quantile(level)
        return float(special.stdtrit(max(len(self._trial.scores) - 1, 30), (1 + level) / 2))

    def _sandwich(self) -> Sandwich:
        return Sandwich(self._covariances[0], float(np.sum(np.square([*self.widening.values()]))))

    @lazy
    def _covariances(self) -> tuple[Array, ...]:
        """With the blocks' scatter and without, on the linked scales."""
        trial = self._trial
        searched = slice(0 if trial.space.is_profiled else 1, None)
        if not self.free:
            return (np.zeros((0, 0)),) * 2
        slopes = self._linked_slopes()[:, searched]
        information = positive_part(trial.information[searched, searched])
        linked = []
        for covariance in robust_covariance(information, trial.scores[:, searched]):
            lost = np.isinf(covariance.diagonal())
            known = slopes @ np.nan_to_num(covariance, posinf=0) @ slopes.T
            linked.append(with_unseen(known, np.abs(slopes[:, lost]).max(axis=1, initial=0) > 1e-4))
        return tuple(linked)

    def _linked_slopes(self) -> Array:
        """Of the linked parameters, in log scale and in the coordinates of the search."""
        trial, links, kinds = self._trial, self.links, self.model.parameters()
        space, point = trial.space, trial.point

        def linked(moved: Array, log_scale: float = 0.0) -> Array:
            params = space.model(moved, trial.scale * math.exp(log_scale)).params
            return np.array([link.forward(params[name]) for name, link in links.items()])

        steps = space.nudges(point, _NUDGE)
        steps = np.where(point + steps > space.upper, -steps, steps)
        ends = [linked(point, _NUDGE), *(linked(point + step) for step in np.diag(steps))]
        changes = np.transpose(ends - linked(point))
        turns = [kinds[name].kind == "angle" for name in links]
        changes[turns] = (changes[turns] + math.pi / 2) % math.pi - math.pi / 2
        return changes / np.r_[_NUDGE, steps]

    def _check_data(self) -> Iterator[Notice]:
        field = self.fields_less_covariates[0]
        for notice in data_warnings.notices(field, self.template, self.settings):
            if notice.code == "band_limited":
                advice = "The refined method does not support wavelength limits, but the "
                advice += "debiased method does."
                yield replace(notice, message=f"{notice.message} {advice}")
            elif notice.code != "non_gaussian":  # these errors allow for that
                yield notice
        if (widest := max(self.widening.values(), default=1.0)) > _MUCH_WIDER:
            yield Notice(
                "uneven_field",
                "Some parts of the map differ from others, for instance in roughness, so each "
                "estimate is an average over the map. The standard errors have been widened to "
                f"allow for this, by a factor of up to {widest:.1f}.",
            )

"""Finding the shift between two fields, whose likelihood has an optimum at every bump."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.inference.core.estimate import Estimate
from dsw_core.inference.joint.objective import JointObjective, Whitened
from dsw_core.models import Correlated
from dsw_core.spectral.cross_expectation import block_transform, centred_lags, shifted_block

_PEAKS = 2
_FIRST_CORRELATION = 0.4
_NEAR_WHOLE_CELL = 0.05


def find_shift(
    start: Correlated, template: Correlated, fields: Sequence[Field], objective: JointObjective
) -> Correlated:
    """`start` with the best shift from two scans of all whole cells, up to half the grid."""
    if None not in (template.shift or ()):
        return start
    guesses = [
        start.with_params({name: guess[name] for name in guess if name in template.free})
        for scores in (_likelihood_scores(start, objective), _step_scores(fields))
        for guess in _peaks(scores, template, fields[0].steps)
    ]
    return min(guesses, key=lambda guess: Whitened(objective, guess).value)


def whole_cells(found: Estimate, template: Correlated, grid: Field) -> dict[str, float]:
    """The whole-cell shift at which a search stalled, if any: a rough field has a cusp there."""
    nearest = {}
    for name, parameter in template.parameters().items():
        if parameter.kind == "offset" and parameter.value is None:
            step = grid.spacing[parameter.role.axis or -1]
            nearest[name] = round(found.model.params[name] / step) * step
            if abs(found.model.params[name] - nearest[name]) > _NEAR_WHOLE_CELL * step:
                return {}
    return {} if found.converged else nearest


def _peaks(
    scores: Array, template: Correlated, steps: Sequence[float]
) -> Iterator[dict[str, float]]:
    names = [name for name, p in template.parameters().items() if p.kind == "offset"]
    strengths = np.abs(scores) if template.correlation is None else scores * template.correlation
    centre, left = np.array(scores.shape) // 2, strengths.copy()
    for axis, fixed in enumerate(template.shift):
        if fixed is not None:
            apart = np.abs(np.arange(scores.shape[axis]) - centre[axis] - fixed / steps[axis])
            np.moveaxis(left, axis, 0)[apart > apart.min()] = -math.inf
    strengths = np.pad(strengths, 1, "edge")
    for _ in range(_PEAKS):
        peak = np.array(np.unravel_index(left.argmax(), left.shape))
        guess = {"correlation": math.copysign(_FIRST_CORRELATION, scores[tuple(peak)])}
        for axis, aside in enumerate(np.eye(len(names), dtype=int)):
            # Off the whole cell and its cusp, towards the stronger neighbour.
            rise = strengths[tuple(peak + 1 + aside)] - strengths[tuple(peak + 1 - aside)]
            guess[names[axis]] = (peak[axis] - centre[axis] + math.copysign(0.2, rise)) * steps[
                axis
            ]
        yield guess
        left[tuple(slice(max(at - 1, 0), at + 2) for at in peak)] = -math.inf


def _likelihood_scores(model: Correlated, objective: JointObjective) -> Array:
    """The likelihood's slope in the correlation at zero: the best scan of noisy fields."""
    first, shape = objective.samplings[0], objective.samplings[0].shape
    expected, sharpened = objective.expectation.of_model(model), []
    for q, (sampling, wave) in enumerate(zip(objective.samplings, objective.waves, strict=True)):
        power = np.abs(expected[q, q]) + objective.floor[q, q].item()
        values = fourier.inverse(wave * (objective.weights > 0) / power, shape)
        sharpened.append(values * sampling.modulation)
    block = shifted_block(model.shared(len(shape)), first.steps, shape, ())
    return _cross_correlation(sharpened, shape, block)


def _step_scores(fields: Sequence[Field]) -> Array:
    """How well the steps between neighbours match: a scan that the edges of gaps cannot fool."""
    scans = []
    for axis in range(fields[0].ndim):
        steps = [np.diff(field.values, axis=axis, append=np.nan) for field in fields]
        centred = [np.ma.masked_invalid(step).anom().filled(0.0) for step in steps]
        scans.append(_cross_correlation(centred, fields[0].shape))
    return np.sum(scans, axis=0)


def _cross_correlation(pair: list[Array], shape: Sequence[int], blur: Array | None = None) -> Array:
    padded = fourier.fast_shape([2 * size - 1 for size in shape])
    cross = fourier.forward(pair[1], padded) * fourier.forward(pair[0], padded).conj()
    if blur is not None:
        cross *= block_transform(blur, padded)
    return centred_lags(fourier.inverse(cross, padded), [size // 2 for size in shape])

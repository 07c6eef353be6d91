"""Starting values, read from how fast the data vary from cell to cell."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from dsw_core.base.arrays import Array, Mask, dot
from dsw_core.base.differences import shifted_slices
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.search_space import SCALING_KINDS
from dsw_core.models import Model, Parameter
from dsw_core.spectral.sampling import Sampling

_PAIRS = 8000
_SCALED_LAGS = np.geomspace(1e-5, 10, 48)
_SECOND_SCALE = 6.0
# ν, the shortest range in cells, the factor to the next, and the least longest range in extents.
# The smoothest comes first: it leads to optima that no other start finds.
_LADDERS = ((20.0, 1.0, 2.5, 0.0), (5.0, 1.5, 3.0, 0.4), (1.5, 3.0, 4.0, 1.0), (1.0, 0.5, 9.0, 0.0))
_HURST = 0.8


def first_guess(template: Model, sampling: Sampling, residuals: Array, domain: DataScales) -> Model:
    """The model whose variance and variogram at one cell are those of the data."""
    parameters = template.parameters()
    free = {name: p for name, p in parameters.items() if p.value is None}
    kinds = [p.kind for p in free.values()]
    variance = dot(residuals, residuals) / sampling.count
    offsets = list(np.eye(domain.ndim, dtype=int))
    if "ratio" in kinds or "angle" in kinds:
        offsets += [offsets[-1] + offsets[-2], offsets[-1] - offsets[-2]]
    near = np.array([_semivariance(residuals, sampling.observed, offset) for offset in offsets])
    seen = near > 0
    noise, nu = 0.01 * variance, 0.5
    if seen.any() and ("noise" in kinds or "shape" in kinds):
        k = int(np.nanargmin(np.where(seen, near, np.nan)))
        far = _semivariance(residuals, sampling.observed, 2 * offsets[k])
        growth = far / near[k] if far > 0 else 1.9
        nu = np.interp(growth, [1, 1.9, 3, 3.9], [0.15, 0.5, 1, 2])
        nu = max(nu, 1.0) if "noise" in kinds else nu  # a nugget may be what makes it look rough
        noise = near[k] * np.clip(1.3 - growth / 2, 0.02, 0.9)
    rough = {"amplitude": math.sqrt(variance / max(kinds.count("amplitude"), 1))}
    rough |= {"noise": math.sqrt(noise), "angle": 0.0, "correlation": 0.0, "offset": 0.0}
    values = {name: _rough_value(p, rough, nu) for name, p in free.items()}
    if "length" not in kinds and len(offsets) == domain.ndim:
        return template.with_params(values)

    model = template.with_params(values)
    white = model.white_variance()
    shares = np.maximum(near - white, 0.1 * near) / max(
        model.variance(domain.ndim) - white, 1e-9 * variance
    )
    lags = np.array(offsets)[seen] * np.array(sampling.steps)
    ranges = np.linalg.norm(lags, axis=1) / _scaled_lags(model, domain.ndim, shares[seen])
    typical = np.exp(np.log(ranges).mean()) if seen.any() else max(domain.extents) / 10
    ratio, angle = (
        _ellipse(lags[-4:, -2:], ranges[-4:])
        if len(offsets) > domain.ndim and seen.all()
        else (1.0, 0.0)
    )
    for name, parameter in free.items():
        if parameter.kind == "length":
            axis = parameter.role.axis
            length = (
                ranges[axis % domain.ndim] if axis and seen.all() else typical * math.sqrt(ratio)
            )
            values[name] *= min(length, domain.extent(parameter))
        elif parameter.kind in ("ratio", "angle"):
            values[name] = ratio if parameter.kind == "ratio" else angle
    return template.with_params(values)


def other_guesses(template: Model, first: Model, domain: DataScales) -> Iterator[Model]:
    """A coarse sweep of the free parameters, for when one start cannot be trusted."""
    free = {name: p for name, p in template.parameters().items() if p.value is None}
    lengths = [name for name, p in free.items() if p.kind == "length"]
    variants: list[dict[str, float]] = [{}]
    for name, parameter in free.items():
        value = first.params[name]
        if parameter.kind == "shape":
            variants += [{name: value * factor} for factor in (0.25, 4.0)]
        elif parameter.kind == "angle":
            variants += [{name: value + turn} for turn in (45, 90, 135)]
        elif parameter.kind == "ratio":
            variants += [{name: value * 2.5}, {name: 1.0}]
        elif parameter.kind in SCALING_KINDS and (
            parameter.occurrence or parameter.kind == "noise"
        ):
            variants += [{name: value * factor} for factor in (0.2, 3.0)]
    together = [
        {name: first.params[name] * factor for name in lengths} for factor in (1, 0.1, 0.3, 3)
    ]
    for variant, scaled in product(variants, together):
        yield first.with_params(variant | scaled)
    sweeps = {
        name: np.geomspace(domain.cell(free[name]) / 2, domain.extent(free[name]), 7)
        for name in lengths
    }
    scales = [name for name in lengths if free[name].occurrence][:2]
    for pair in product(*(sweeps[name] for name in scales)):
        yield first.with_params(dict(zip(scales, pair, strict=True)))
    sweeps |= {
        name: np.geomspace(*p.role.search, 61) for name, p in free.items() if p.role.is_unscaled
    }
    for name, sweep in sweeps.items():
        for value in sweep:
            yield first.with_params({name: value})


def ladder_guesses(template: Model, first: Model, domain: DataScales) -> Iterator[Model]:
    """For a model of several scales, the ways in which they are apt to share out the work.

    The ranges are evenly spaced on log scale, and σ grows with the range as it does on terrain.
    """
    free = {name: p for name, p in template.parameters().items() if p.value is None}
    lengths = [name for name, p in free.items() if p.base_name == "rho" and p.occurrence]
    if len(lengths) < 2:
        return
    cell, extent = domain.cell(free[lengths[0]]), domain.extent(free[lengths[0]])
    sizes = [name.replace("rho", "sigma") for name in lengths]
    spread = math.hypot(*(first.params.get(name, 0.0) for name in sizes))
    for nu, shortest, step, longest in _LADDERS:
        ranges = shortest * cell * step ** np.arange(len(lengths))
        ranges[-1] = max(ranges[-1], longest * extent)
        shares = ranges ** min(nu, _HURST)
        values = dict(zip(lengths, ranges.tolist(), strict=True))
        values |= dict(zip(sizes, (spread * shares / np.linalg.norm(shares)).tolist(), strict=True))
        values |= {name: nu for name, p in free.items() if p.base_name == "nu"}
        yield first.with_params({name: value for name, value in values.items() if name in free})


def _rough_value(parameter: Parameter, rough: dict[str, float], nu: float) -> float:
    if parameter.kind == "length":
        return _SECOND_SCALE ** (parameter.occurrence - 1.5) if parameter.occurrence else 1.0
    if parameter.kind == "shape":
        return float(np.clip(nu if parameter.base_name == "nu" else 1.0, *parameter.role.search))
    return rough.get(parameter.kind, 1.0)


def _semivariance(values: Array, observed: Mask, offset: Array, pairs: float = _PAIRS) -> float:
    """Half the mean square difference at a lag, from about `pairs` pairs; 0 if there are none."""
    stride = max(int((values.size / pairs) ** (1 / values.ndim)), 1)
    views = shifted_slices(values.shape, offset, 2, 1)
    # Counted from both ends, so that a flipped field gives the same pairs.
    picks = np.ix_(*(_from_both_ends(size, stride) for size in values[views[0]].shape))
    both = observed[views[0]][picks] & observed[views[1]][picks]
    count = np.count_nonzero(both)
    if count < 200 and stride > 1:
        return _semivariance(values, observed, offset, math.inf)
    differences = (values[views[0]][picks] - values[views[1]][picks]) * both
    return dot(differences, differences) / (2 * count) if count else 0.0


def _from_both_ends(size: int, stride: int) -> Array:
    half = np.arange(0, (size + 1) // 2, stride)
    return np.union1d(half, size - 1 - half)


def _scaled_lags(model: Model, ndim: int, shares: Array) -> Array:
    """Where the variogram of the model, with lengths of 1 and no nugget, reaches these shares."""
    neutral = {"length": 1.0, "ratio": 1.0, "noise": 0.0}
    unit = model.with_values(neutral.get(p.kind, p.value) for p in model.parameters().values())
    lags = np.concatenate([[0.0], _SCALED_LAGS])
    covariance = unit.covariance(*np.zeros((ndim - 1, 1)), lags)
    variogram = np.maximum.accumulate(np.clip(1 - covariance[1:] / covariance[0], 1e-300, None))
    wanted = np.log(np.minimum(shares, 0.8))
    return np.exp(np.interp(wanted, np.log(variogram), np.log(_SCALED_LAGS)))


def _ellipse(lags: Array, ranges: Array) -> tuple[float, float]:
    """The ratio and angle of the ellipse whose radius along each (y, x) lag is its range."""
    y, x = (lags / np.linalg.norm(lags, axis=1, keepdims=True) * (ranges / ranges.max())[:, None]).T
    xx, xy, yy = np.linalg.lstsq(np.column_stack([x * x, 2 * x * y, y * y]), np.ones(len(x)))[0]
    (weak, strong), vectors = np.linalg.eigh([[xx, xy], [xy, yy]])
    ratio = math.sqrt(strong / max(weak, strong / 64))
    return ratio, math.degrees(math.atan2(vectors[1, 0], vectors[0, 0]))

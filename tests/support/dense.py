"""The same quantities as the package computes, by dense matrices and nothing clever."""

from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from scipy.signal import windows


def positions(field):
    """Coordinates of the observed cells, one row per cell."""
    return np.argwhere(field.observed) * np.array(field.steps)


def covariance_matrix(field, model):
    points = positions(field)
    return model.covariance(*np.moveaxis(points[:, None] - points[None], -1, 0))


def residual_maker(field, trend):
    cells = np.argwhere(field.observed).astype(float)
    degrees = {None: 0, "mean": 1, "plane": 2, "quadratic": 3}[trend]
    columns = [
        cells[:, list(axes)].prod(axis=1)
        for degree in range(degrees)
        for axes in combinations_with_replacement(range(field.ndim), degree)
    ]
    design = np.array(columns).reshape(-1, len(cells)).T
    return np.eye(len(cells)) - design @ np.linalg.pinv(design, rcond=1e-11)


def fourier_matrix(field, taper, trend):
    """The matrix T for which the periodogram is |T x|², x being the observed values."""
    window = {
        None: np.ones,
        "hann": lambda n: np.hanning(n + 2)[1:-1],
        "tukey": lambda n: windows.tukey(n + 2, 0.5)[1:-1],
    }[taper]
    g = reduce(np.multiply.outer, map(window, field.shape))[field.observed]
    cycles = np.argwhere(np.ones(field.shape)) / np.array(field.shape)
    waves = np.exp(-2j * np.pi * cycles @ np.argwhere(field.observed).T)
    scale = np.prod(field.spacing) / (2 * np.pi) ** field.ndim / np.sum(g**2)
    return np.sqrt(scale) * (waves * g) @ residual_maker(field, trend)


def expected_periodogram(field, model, taper=None, trend=None):
    transform = fourier_matrix(field, taper, trend)
    spread = transform @ covariance_matrix(field, model)
    return np.sum(spread * transform.conj(), axis=1).real.reshape(field.shape)


def sandwich(field, model, names, taper=None, trend=None, used=None):
    """H⁻¹JH⁻¹ of the debiased estimates of `names`, in the parameters' own units."""
    if used is None:
        used = np.arange(field.values.size) >= (trend is not None)

    def expected(name=names[0], factor=1.0):
        moved = model.with_params({name: model.params[name] * factor})
        return expected_periodogram(field, moved, taper, trend).ravel()[used]

    mean = expected()
    slopes = [
        (expected(name, 1 + 1e-5) - expected(name, 1 - 1e-5)) / (2e-5 * model.params[name])
        for name in names
    ]
    transform, covariance = (
        fourier_matrix(field, taper, trend)[used],
        covariance_matrix(field, model),
    )
    forms = [
        (transform.conj().T * (slope / mean**2) @ transform).real @ covariance for slope in slopes
    ]
    variability = np.array([[2 * np.sum(a * b.T) for a in forms] for b in forms])
    bread = np.linalg.inv([[np.sum(a * b / mean**2) for a in slopes] for b in slopes])
    return bread @ variability @ bread

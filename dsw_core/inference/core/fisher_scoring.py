"""Fisher scoring within bounds, for any negative log-likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from dsw_core.base.arrays import Array

TOLERANCE = 0.005
"""How far from the optimum a fit may stop, in the likelihood's own standard errors."""

_LONGEST_STEP = 1.5
_SHORT_STEP = 0.03
_MOST_ITERATIONS = 200
_SECANT_WITHIN = 6.0
_ROUNDING_STALL = 0.2
_RIDGE = 1e-3  # keeps a parameter that the data cannot see from drifting


class Evaluation(Protocol):
    """The objective at one point. Derivatives cost more, so they are asked for separately."""

    value: float

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Fisher information."""


@dataclass(frozen=True)
class Optimum:
    """`point` is the last evaluated point plus `last_step`, which was too small to need a check.

    `distance` is the length of that step in standard errors.
    """

    point: Array
    value: float
    converged: bool
    evaluation: Evaluation
    last_step: Array
    distance: float = math.inf


def minimise(
    evaluate: Callable[[Array], Evaluation],
    start: Array,
    lower: Array,
    upper: Array,
    tolerance: float = TOLERANCE,
    previous: float = math.inf,
) -> Optimum:
    """Stops on the Newton decrement, which is in units of the likelihood and not of the data.

    `previous` is the `distance` of the step that led to `start`, if there was one. How fast the
    steps shrink tells how close the next will land.
    """
    point, current, stay = start, evaluate(start), np.zeros_like(start)
    if not start.size or not math.isfinite(current.value):
        return Optimum(point, current.value, math.isfinite(current.value), current, stay)
    history: list[tuple[Array, Array]] = []
    radius = _LONGEST_STEP
    for _ in range(_MOST_ITERATIONS):
        gradient, information = current.derivatives()
        if not (np.isfinite(gradient).all() and np.isfinite(information).all()):
            break
        recent = history[-start.size :] if previous < _SECANT_WITHIN else []
        history = [*recent, (point, gradient)]
        curvature = _with_secants(information, history) + _RIDGE * np.eye(start.size)
        room = lower - point, upper - point
        step, gain = _bounded_step(gradient, curvature, room, _LONGEST_STEP)
        distance = math.sqrt(2 * max(gain, 0.0))
        contraction = min(max(distance / previous, 0.05), 1.0) if 0 < previous < math.inf else 1.0
        is_short = np.abs(step).max() < _SHORT_STEP
        if distance * (contraction if is_short else 1.0) < tolerance:
            if not is_short:
                step, gain = stay, 0.0
            final = np.clip(point + step, lower, upper)
            return Optimum(final, current.value - gain, True, current, step, distance)
        if radius < _LONGEST_STEP:
            step, gain = _bounded_step(gradient, curvature, room, radius)
        moved = _line_search(evaluate, point, current, step, float(gradient @ step), lower, upper)
        if moved is None:
            if len(history) > 1:  # blame the secants first
                previous = math.inf
                continue
            return Optimum(point, current.value, distance < _ROUNDING_STALL, current, stay)
        share, point, current = moved
        longest = share * float(np.abs(step).max())
        radius = min(2 * radius, _LONGEST_STEP) if share == 1 else max(longest, 0.05)
        previous = distance
    return Optimum(point, current.value, False, current, stay)


def _line_search(
    evaluate: Callable[[Array], Evaluation],
    point: Array,
    current: Evaluation,
    step: Array,
    slope: float,
    lower: Array,
    upper: Array,
) -> tuple[float, Array, Evaluation] | None:
    share = 1.0
    for _ in range(12):
        candidate = np.clip(point + share * step, lower, upper)
        trial = evaluate(candidate)
        rise = trial.value - current.value
        if rise < min(1e-3 * share * slope, 0.0):
            return share, candidate, trial
        bend = rise - share * slope
        vertex = -slope * share / (2 * bend) if math.isfinite(rise) and bend > 0 else 0.0
        share *= min(max(vertex, 0.1), 0.5)
    return None


def _with_secants(information: Array, history: list[tuple[Array, Array]]) -> Array:
    """BFGS updates from the last steps: when the model is wrong, so is its information."""
    curvature = information
    for (before, old), (after, new) in pairwise(history):
        step, change = after - before, new - old
        predicted = curvature @ step
        expected, found = step @ predicted, step @ change
        if expected <= 0:
            continue
        if found < 0.2 * expected:  # Powell's damping keeps the matrix positive definite
            blend = 0.8 * expected / (expected - found)
            change, found = blend * change + (1 - blend) * predicted, 0.2 * expected
        curvature = curvature + np.outer(change, change) / found
        curvature -= np.outer(predicted, predicted) / expected
    return curvature


def _bounded_step(
    gradient: Array, curvature: Array, room: tuple[Array, Array], radius: float
) -> tuple[Array, float]:
    """The best step for the quadratic model within the bounds, and what it should gain."""
    lower, upper = np.maximum(room[0], -radius), np.minimum(room[1], radius)
    scale = np.sqrt(np.maximum(np.diag(curvature), _RIDGE))
    eigenvalues, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(eigenvalues, 1e-11))
    target = -(vectors.T @ (gradient / scale)) / roots
    step = vectors @ (target / roots) / scale
    if (step < lower).any() or (step > upper).any():
        from scipy.optimize import lsq_linear

        bounds = lower * scale, upper * scale
        solution = lsq_linear(roots[:, None] * vectors.T, target, bounds, "bvls", tol=1e-14)
        step = np.clip(solution.x / scale, lower, upper)
    return step, -float(gradient @ step + step @ curvature @ step / 2)

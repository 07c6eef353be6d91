"""Fisher scoring within bounds and a trust region, for any negative log-likelihood.

When the model is wrong, as on real terrain, the information can be a fraction of the true
curvature, and plain scoring zigzags. So the *excess* of curvature over information is learnt from
the steps taken, by the structured secant update of Dennis, Gay and Welsch (1981).
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from dsw_core.base.arrays import Array

TOLERANCE = 0.005
"""How far from the optimum a fit may stop, in the likelihood's own standard errors."""

_LONGEST_STEP = 1.5  # per coordinate, most of which are logarithms
_SHORT_STEP = 0.03  # the quadratic model holds this far, so a last step needs no check
_LEAST_RADIUS = 0.02  # after a step that was taken; refused ones may shrink it further
_BEST_CONTRACTION = 0.05  # no step is trusted to land closer than this share of its length
_MOST_ITERATIONS = 200
_MOST_REFUSALS = 12  # in a row; the step is then lost in rounding
_STALL = 0.2  # standard errors: a search that stalls this close has converged
_RIDGE = 1e-3  # keeps a parameter that the data cannot see from drifting
# Of the information. Secants may lower the curvature to what the last step met, within these.
_LEAST_CURVATURE = (0.05, 0.4)
_SINGULAR = 1e-11  # an eigenvalue of a unit-diagonal matrix that is only rounding
# Shares of the gain that the quadratic model promised, for a step to be taken, for the trust
# region to stay, and for it to grow.
_SUFFICIENT, _FAIR, _GOOD = 1e-3, 0.25, 0.6


class Evaluation(Protocol):
    """The objective at one point. Derivatives cost more, so they are asked for separately."""

    value: float

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Fisher information."""


@dataclass(frozen=True)
class Optimum:
    """`point` is the last evaluated point plus `last_step`, which was too small to need a check.

    `distance` is the length of that step in standard errors, and `excess` the curvature that the
    search found beyond the information.
    """

    point: Array
    value: float
    converged: bool
    evaluation: Evaluation
    last_step: Array
    distance: float = math.inf
    excess: Array | None = None


def minimise(*arguments: Any, **options: Any) -> Optimum:
    """Where `descend` ends."""
    return deque(descend(*arguments, **options), maxlen=1).pop()


def descend(
    evaluate: Callable[[Array], Evaluation],
    start: Array,
    lower: Array,
    upper: Array,
    tolerance: float = TOLERANCE,
    previous: float = math.inf,
    excess: Array | None = None,
    is_futile: Callable[[Array], bool] | None = None,
    patience: int = _MOST_ITERATIONS,
    first_step: float = math.inf,
) -> Iterator[Optimum]:
    """The best point so far before each step, and then the end, which alone can have converged.

    It stops on the Newton decrement, which is in units of the likelihood and not of the data.

    `previous` and `excess` are the `distance` and `excess` of a search that led to `start`: how
    fast the steps shrink tells how close the next will land. The search gives up, unconverged,
    rather than step to a point that `is_futile`. After `patience` iterations, creeping along a
    flat valley counts as a stall. `first_step` limits the first step in every coordinate.
    """
    point, current, stay = start, evaluate(start), np.zeros_like(start)
    if not start.size or not math.isfinite(current.value):
        yield Optimum(point, current.value, math.isfinite(current.value), current, stay)
        return
    excess = np.zeros((start.size, start.size)) if excess is None else excess
    radius, behind = min(first_step, _LONGEST_STEP), None
    gradient, information = current.derivatives()
    for iteration in range(_MOST_ITERATIONS):
        if iteration == patience:
            tolerance = max(tolerance, _STALL)
        if not (np.isfinite(gradient).all() and np.isfinite(information).all()):
            break
        ridged = information + _RIDGE * np.eye(start.size)
        least = _LEAST_CURVATURE[1]
        if behind is not None:
            stride, change = point - behind[0], gradient - behind[1]
            excess = _updated(excess, stride, change, behind[2], ridged)
            least = np.clip(change @ stride / (stride @ ridged @ stride), *_LEAST_CURVATURE)
        quadratic = _Quadratic(gradient, _curvature(ridged, excess, least), point, lower, upper)
        step, gain = quadratic.best_step(_LONGEST_STEP)
        distance, is_short = math.sqrt(2 * max(gain, 0.0)), np.abs(step).max() < _SHORT_STEP
        contraction = 1.0
        if is_short and 0 < previous < math.inf:
            contraction = min(max(distance / previous, _BEST_CONTRACTION), 1.0)
        if distance * contraction < tolerance:
            if not is_short:
                step, gain = stay, 0.0
            final = np.clip(point + step, lower, upper)
            yield Optimum(final, current.value - gain, True, current, step, distance, excess)
            return
        if is_futile and is_futile(point + step):
            break
        yield Optimum(point, current.value, False, current, stay)
        if moved := _trusted_move(evaluate, quadratic, current.value, radius):
            behind, fall = (point, gradient, ridged), current.value - moved[1].value
            # Only a step that did as promised says anything of how well the next will land.
            previous = distance if abs(fall - gain) < (1 - _GOOD) * gain else math.inf
            point, current, radius = moved
            gradient, information = current.derivatives()
        elif excess.any():  # blame the secants first
            excess, behind, previous, radius = 0 * excess, None, math.inf, _LONGEST_STEP
        else:
            yield Optimum(point, current.value, distance < _STALL, current, stay)
            return
    yield Optimum(point, current.value, False, current, stay)


@dataclass(frozen=True)
class _Quadratic:
    gradient: Array
    curvature: Array
    point: Array
    lower: Array
    upper: Array

    def best_step(self, radius: float) -> tuple[Array, float]:
        """Within the bounds and `radius` of the point, with what it should gain."""
        lower = np.maximum(self.lower - self.point, -radius)
        upper = np.minimum(self.upper - self.point, radius)
        scale, roots, vectors = _scaled_root(self.curvature)
        target = -(vectors.T @ (self.gradient / scale)) / roots
        step = vectors @ (target / roots) / scale
        if (step < lower).any() or (step > upper).any():
            root = roots[:, None] * vectors.T
            within = _solve_within(root.T @ root, root.T @ target, lower * scale, upper * scale)
            step = np.clip(within / scale, lower, upper)
        return step, -float(self.gradient @ step + step @ self.curvature @ step / 2)


def _solve_within(matrix: Array, target: Array, lower: Array, upper: Array) -> Array:
    """The minimum of ½ xᵀ·matrix·x − target·x in a box that holds 0, by an active-set method."""
    x, is_held = np.zeros_like(target), np.zeros(len(target), bool)
    for _ in range(10 * len(target)):
        free, move = ~is_held, np.zeros_like(x)
        move[free] = np.linalg.solve(matrix[free][:, free], (target - matrix @ x)[free])
        walls = np.where(move > 0, upper, lower)
        shares = np.divide(walls - x, move, np.full(len(x), math.inf), where=move != 0)
        if shares[first := shares.argmin()] < 1:
            x += shares[first] * move
            x[first], is_held[first] = walls[first], True
            continue
        x += move
        pull = target - matrix @ x
        inwards = np.where(x >= upper, -pull, pull) * is_held * (lower < upper)
        if inwards.max() <= 1e-12 * np.abs(target).max():
            break
        is_held[inwards.argmax()] = False
    return x


def _trusted_move(
    evaluate: Callable[[Array], Evaluation], quadratic: _Quadratic, value: float, radius: float
) -> tuple[Array, Evaluation, float] | None:
    """A better point, its evaluation and the next radius.

    A refused step is solved again in a smaller region. Unlike a line search, that keeps the whole
    correction across a narrow valley and shortens only the stride along it.
    """
    for _ in range(_MOST_REFUSALS):
        step, gain = quadratic.best_step(radius)
        candidate = np.clip(quadratic.point + step, quadratic.lower, quadratic.upper)
        trial, length = evaluate(candidate), float(np.abs(step).max())
        fall, slope = value - trial.value, float(quadratic.gradient @ step)
        if fall > max(_SUFFICIENT * gain, 0.0):
            if fall > _GOOD * gain:
                radius = min(max(radius, 2 * length), _LONGEST_STEP)
            elif fall < _FAIR * gain:
                radius = max(_GOOD * length, _LEAST_RADIUS)
            return candidate, trial, radius
        if not length:
            break
        vertex = slope / (2 * (fall + slope)) if fall + slope < 0 else 0.0  # of the parabola
        radius = length * min(max(vertex, 0.2), 0.5)
    return None


def _updated(excess: Array, step: Array, change: Array, before: Array, after: Array) -> Array:
    """The least change to `excess` that explains the `change` of gradient over the step, given
    the information `before` and `after` it."""
    unexplained = change - (before + after) / 2 @ step
    seen, foreseen = abs(unexplained @ step), abs(step @ excess @ step)
    if seen < foreseen:  # what was learnt far from here fades
        excess = excess * (seen / foreseen)
    surprise = unexplained - excess @ step
    expected = after @ step
    along = change if change @ step > expected @ step else expected
    if not along @ step > 0:
        return excess
    along = along / (along @ step)
    cross = np.outer(surprise, along)
    return excess + cross + cross.T - (surprise @ step) * np.outer(along, along)


def _curvature(information: Array, excess: Array, least: float) -> Array:
    """Their sum, but in no direction under the share `least` of the information."""
    if not excess.any():
        return information
    scale, roots, vectors = _scaled_root(information)
    whitening = vectors / roots / scale[:, None]
    shares, turn = np.linalg.eigh(whitening.T @ excess @ whitening)
    root = (vectors * roots * scale[:, None]) @ turn
    return root * np.maximum(1 + shares, least) @ root.T


def _scaled_root(matrix: Array) -> tuple[Array, Array, Array]:
    """The roots of the diagonal, and the roots and vectors of the matrix scaled by them."""
    scale = np.sqrt(np.maximum(np.diag(matrix), _RIDGE))
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    return scale, np.sqrt(np.maximum(eigenvalues, _SINGULAR)), vectors

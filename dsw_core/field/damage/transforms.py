"""Transforms that bring skewed values nearer to a Gaussian field, and the labels that follow."""

from collections.abc import Callable

import numpy as np
from scipy import special

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError

TRANSFORMS = {"log": "logarithm", "sqrt": "square root", "normal_scores": "normal scores"}
_OTHER_NAMES = {"square_root": "sqrt", "normal": "normal_scores", "normal_score": "normal_scores"}


def check_transform(kind: object) -> str:
    """The key in `TRANSFORMS` that `kind` stands for."""
    name = str(kind).lower().replace(" ", "_").replace("-", "_")
    name = _OTHER_NAMES.get(name, name)
    if name not in TRANSFORMS:
        raise InputError(f"There is no transform {kind!r}. Choose from {', '.join(TRANSFORMS)}.")
    return name


def transform_values(values: Array, kind: str) -> Array:
    if kind == "normal_scores":
        return _score_normally(values)
    refused, words = (
        (values <= 0, "zero or negative") if kind == "log" else (values < 0, "negative")
    )
    if count := np.count_nonzero(refused):
        lowest = values[refused].min()
        other = "the square root or normal scores" if lowest == 0 else "normal scores"
        raise InputError(
            f"The {TRANSFORMS[kind]} cannot be taken: {count:,} of the values "
            f"{'is' if count == 1 else 'are'} {words}, and the lowest is {lowest:g}. "
            f"Mask those cells, or use {other}."
        )
    return np.log(values) if kind == "log" else np.sqrt(values)


def transform_function(values: Array, kind: str) -> Callable[[Array], Array]:
    """The transform of these values as a function of any others; NaN outside its domain."""

    def apply(others: Array) -> Array:
        if kind != "normal_scores":
            with np.errstate(all="ignore"):
                return np.log(others) if kind == "log" else np.sqrt(others)
        if not np.isfinite(others).any():
            return others
        ordered = np.sort(values[~np.isnan(values)])
        return np.interp(others, ordered, _score_normally(ordered)) if ordered.size else others

    return apply


def transform_labels(name: str, unit: str, kind: str) -> tuple[str, str]:
    """The name and the unit of the transformed values. A logarithm keeps the unit in its name."""
    if kind == "normal_scores":
        return f"normal score of {name}", ""
    unit = unit if unit.isalpha() or not unit else f"({unit})"
    if kind == "log":
        return f"log({name} / {unit})" if unit else f"log({name})", ""
    return f"sqrt({name})", unit and f"√{unit}"


def _score_normally(values: Array) -> Array:
    """Equal values share their middle rank, so that no order is made up among them."""
    seen = ~np.isnan(values)
    _, levels, counts = np.unique(values[seen], return_inverse=True, return_counts=True)
    scores = np.full(values.shape, np.nan)
    scores[seen] = special.ndtri((np.cumsum(counts) - counts / 2) / counts.sum())[levels]
    return scores

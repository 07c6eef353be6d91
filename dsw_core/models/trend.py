"""The mean of a field: a polynomial in position, plus a multiple of each covariate.

`Trend` says which terms there are, and `TrendBasis` evaluates them on one field.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array, Mask, bounding_box, dot, mesh
from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.field import Field
from dsw_core.field.damage import classes, nodata

_LABELS = {
    None: "a mean of zero",
    "mean": "a constant mean",
    "plane": "a plane",
    "quadratic": "a quadratic surface",
}
TRENDS = tuple(_LABELS)

# A term adds nothing to the earlier ones if they leave less than this share of its sum of squares.
_RANK_TOLERANCE = 1e-12

Covariates = Field | Sequence[Field] | None


@dataclass(frozen=True, eq=False)
class Trend:
    """The terms of a mean, whose coefficients are unknown.

    `name` is one of `TRENDS`. Without covariates, a trend equals its name.
    """

    name: str | None = "mean"
    covariates: tuple[Field, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.name, Field | list | tuple) or np.ndim(self.name):  # type: ignore[arg-type]
            raise InputError(
                "The trend must be None, 'mean', 'plane' or 'quadratic', not a grid of values. "
                "To use a grid as a term of the trend, pass it as a dsw.Field in covariates=[…]."
            )
        if not isinstance(self.name, str | None) or self.name not in TRENDS:
            raise InputError(
                f"Unknown trend {self.name!r}; use None, 'mean', 'plane' or 'quadratic'."
            )
        object.__setattr__(self, "covariates", _checked_covariates(self.covariates))

    @staticmethod
    def of(trend: "TrendLike", covariates: Covariates = ()) -> "Trend":
        """The trend that a name or a trend stands for, with further covariates."""
        if not isinstance(trend, Trend):
            return Trend(trend, _checked_covariates(covariates))
        further = _checked_covariates(covariates)
        added = (new for new in further if not any(_is_copy(old, new) for old in trend.covariates))
        return Trend(trend.name, (*trend.covariates, *added)) if further else trend

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Trend):
            return (self.name, self.covariates) == (other.name, other.covariates)
        return isinstance(other, str | None) and not self.covariates and self.name == other

    def __hash__(self) -> int:
        return hash((self.name, self.covariates) if self.covariates else self.name)

    def __bool__(self) -> bool:
        """Whether there is any term."""
        return bool(self.name or self.covariates)

    def __str__(self) -> str:
        """Such as "plane" or "mean + elevation", for a table."""
        return " + ".join(filter(None, [self.name, *self.covariate_names])) or "none"

    @property
    def degree(self) -> int:
        """Of the polynomial; −1 if there is none."""
        return TRENDS.index(self.name) - 1

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates' own names, numbered where they repeat."""
        names = [covariate.name for covariate in self.covariates]
        return tuple(
            f"{name} {number}" if names.count(name) > 1 else name
            for number, name in enumerate(names, 1)
        )

    @property
    def label(self) -> str:
        """In plain words, such as "a plane" or "a constant mean and the covariate elevation"."""
        if not self.covariates:
            return _LABELS[self.name]
        *others, last = self.covariate_names
        listed = f"covariates {', '.join(others)} and {last}" if others else f"covariate {last}"
        return f"{_LABELS[self.name]} and the {listed}" if self.name else f"the {listed}"

    @property
    def record(self) -> dict[str, Any]:
        """For a JSON file. The covariates are only named."""
        names = {"covariates": list(self.covariate_names)} if self.covariates else {}
        return {"trend": self.name, **names}

    @property
    def simplest(self) -> "TrendLike":
        """The bare name, if that says everything."""
        return self if self.covariates else self.name

    def notices(self) -> Iterator[Notice]:
        """Warnings from reading or regridding a covariate, and about its values."""
        for covariate, name in zip(self.covariates, self.covariate_names, strict=True):
            for notice in _all_notices(covariate):
                yield replace(notice, message=f"Covariate {name}: {notice.message}")

    def with_name(self, name: str | None) -> "Trend":
        """The same covariates with another polynomial."""
        return Trend(name, self.covariates)

    def on(self, field: Field) -> "Trend":
        """With every covariate on the field's grid. One map serves every slice of a volume."""
        pairs = zip(self.covariates, self.covariate_names, strict=True)
        placed = tuple(_on_grid(covariate, name, field) for covariate, name in pairs)
        return self if placed == self.covariates else Trend(self.name, placed)

    def covered(self, field: Field) -> Mask:
        """True at the field's cells where every covariate has a value."""
        masks = [covariate.observed for covariate in self.on(field).covariates]
        return np.logical_and.reduce([np.ones(field.shape, bool), *masks])

    def basis(self, field: Field) -> "TrendBasis":
        return TrendBasis(self.on(field), field.observed)


TrendLike = Trend | str | None


class TrendBasis:
    """A trend's terms φ on a grid: the `monomials`, and then the `covariates`.

    Positions run from −1 to 1 across the observed cells. Each covariate is a grid less its
    `offset` and divided by its `scale`, with NaN where it has no value.
    """

    def __init__(self, trend: Trend, observed: Mask) -> None:
        self.trend, self.observed = trend, observed
        self.monomials = list(_monomials(observed.ndim, trend.degree))
        ends = np.array([(cells.start, cells.stop - 1) for cells in bounding_box(observed)])
        self.centre, self.half_width = ends.mean(axis=1), np.maximum(np.ptp(ends, axis=1) / 2, 1)
        self.covariates: list[Array] = []
        self.offsets: list[float] = []
        self.scales: list[float] = []
        for covariate, name in zip(trend.covariates, trend.covariate_names, strict=True):
            values = covariate.values[observed]
            _check_values(values, name)
            self.offsets.append(float(values.mean()) if self.monomials else 0.0)
            self.scales.append(float(np.abs(values - self.offsets[-1]).max()))
            self.covariates.append((covariate.values - self.offsets[-1]) / self.scales[-1])

    def __len__(self) -> int:
        return len(self.monomials) + len(self.covariates)

    def vectors(self) -> list[Array]:
        """An orthonormal basis Q on the observed cells, as grids that are zero elsewhere.

        Monomials that the mask cannot tell apart (a plane on a line of cells) are dropped.
        """
        return self._orthonormalise()[0]

    @lazy
    def orthonormal(self) -> Array:
        """The matrix T for which Q = φ·T, with a row per term and a column per vector."""
        return self._orthonormalise()[1]

    def at_cells(self, cells: Array) -> Array:
        """φ at flat indices, with a row per term."""
        return np.vstack([self.monomials_at(cells), *(c.take(cells) for c in self.covariates)])

    def monomials_at(self, cells: Array) -> Array:
        """The monomials' rows of `at_cells`."""
        if len(self.monomials) < 2:
            return np.ones((len(self.monomials), len(cells)))
        indices = np.transpose(np.unravel_index(cells, self.observed.shape))
        return self.at_offsets(indices - self.centre)

    def at_offsets(self, offsets: Array) -> Array:
        """The monomials at offsets in cells, which come with a column per axis."""
        scaled = (offsets / self.half_width).T
        rows = [scaled[list(axes)].prod(axis=0) for axes in self.monomials]
        return np.reshape(rows, (len(self.monomials), len(offsets)))

    @lazy
    def binomial(self) -> Array:
        """B, for which the monomials obey φⱼ(s + u) = Σ B[j, l, a] φₗ(s) φₐ(u)."""
        terms = self.monomials
        table = np.zeros((len(terms),) * 3)
        for j, term in enumerate(terms):
            for size in range(len(term) + 1):
                for picked in combinations(range(len(term)), size):
                    here = tuple(axis for k, axis in enumerate(term) if k not in picked)
                    there = tuple(term[k] for k in picked)
                    table[j, terms.index(here), terms.index(there)] += 1
        return table

    def _orthonormalise(self) -> tuple[list[Array], Array]:
        axes = zip(self.observed.shape, self.centre, self.half_width, strict=True)
        positions = mesh([(np.arange(size) - centre) / half for size, centre, half in axes])
        terms = [
            *_weighted_monomials(self.observed, positions, self.monomials),
            *(np.where(self.observed, grid, 0.0) for grid in self.covariates),
        ]
        vectors, matrix = _gram_schmidt(terms)
        for name, row in zip(
            self.trend.covariate_names, matrix[len(self.monomials) :], strict=True
        ):
            if not row.any():
                raise InputError(
                    f"The covariate {name!r} is collinear with the other terms of the trend "
                    f"({self.trend}) on the observed cells, so its coefficient cannot be "
                    "estimated. Leave it out, or use a simpler trend."
                )
        return vectors, matrix


def polynomial_basis(root_weights: Array, degree: int) -> list[Array]:
    """An orthonormal basis of the weighted polynomials on a grid; empty below degree 0."""
    if degree < 0:
        return []
    positions = mesh([np.linspace(-1, 1, size) for size in root_weights.shape])
    monomials = _monomials(root_weights.ndim, degree)
    return _gram_schmidt(list(_weighted_monomials(root_weights, positions, monomials)))[0]


def remove_trend(values: Array, basis: list[Array]) -> Array:
    """Project the trend out of `values` (zero where missing), in place."""
    for vector in basis:
        values -= dot(vector, values) * vector
    return values


def _monomials(ndim: int, degree: int) -> Iterator[tuple[int, ...]]:
    """Each is the axes whose positions it multiplies."""
    for power in range(degree + 1):
        yield from combinations_with_replacement(range(ndim), power)


def _weighted_monomials(
    weights: Array, positions: Sequence[Array], monomials: Iterable[tuple[int, ...]]
) -> Iterator[Array]:
    for axes in monomials:
        term = weights.astype(float)
        for axis in axes:
            term *= positions[axis]
        yield term


def _gram_schmidt(terms: list[Array]) -> tuple[list[Array], Array]:
    """The independent terms made orthonormal, in place, and each one's recipe as a column."""
    vectors: list[Array] = []
    recipes: list[Array] = []
    for term, recipe in zip(terms, np.eye(len(terms)), strict=True):
        before = dot(term, term)
        # A second pass removes what rounding left of the first.
        for vector, earlier in 2 * list(zip(vectors, recipes, strict=True)):
            share = dot(vector, term)
            term -= share * vector
            recipe -= share * earlier
        if (after := dot(term, term)) > _RANK_TOLERANCE * before:
            term *= after**-0.5
            vectors.append(term)
            recipes.append(recipe * after**-0.5)
    return vectors, np.reshape(recipes, (len(vectors), len(terms))).T


def _checked_covariates(given: object) -> tuple[Field, ...]:
    listed = () if given is None else given if isinstance(given, list | tuple) else (given,)
    for covariate in listed:
        if not isinstance(covariate, Field):
            raise InputError(
                f"A covariate must be a dsw.Field, not {type(covariate).__name__}. Read a file "
                "with dsw.read, or put an array on the field's grid with "
                "dsw.Field(array, axes=field.axes)."
            )
    return tuple(listed)


def _all_notices(covariate: Field) -> tuple[Notice, ...]:
    spans = nodata.find_spans(covariate.values, covariate.name, covariate.unit)
    found = list(nodata.notices(covariate.values, spans))
    if count := classes.count_classes(covariate.values):
        message = (
            f"The values look like the codes of {count} classes, but the trend treats them as "
            "measurements. Use one covariate of zeros and ones for each class except one."
        )
        found.append(Notice("classes", message))
    known = {notice.code for notice in covariate.notices}
    return (*covariate.notices, *(notice for notice in found if notice.code not in known))


def _shares_grid(one: Field, other: Field) -> bool:
    if one.shape != other.shape or (one.crs and other.crs and one.crs != other.crs):
        return False
    return all(
        ours is theirs or (ours.unit == theirs.unit and np.array_equal(ours.coords, theirs.coords))
        for ours, theirs in zip(one.axes, other.axes, strict=True)
    )


def _on_grid(covariate: Field, name: str, field: Field) -> Field:
    if _shares_grid(covariate, field):
        return covariate
    if covariate.ndim == 2 < field.ndim:
        one_slice = _on_grid(covariate, name, field.sliced(0))
        values = np.broadcast_to(one_slice.values, field.shape)
        return replace(one_slice, values=values, axes=field.axes)
    if covariate.shape[:-2] != field.shape[:-2] or covariate.ndim != field.ndim:
        raise InputError(
            f"The covariate {name!r} has the shape {covariate.shape}, and the field {field.shape}. "
            "A covariate must have as many axes and slices as the field, or be a single map."
        )
    try:
        # Interpolation blurs no-data codes and classes, so they are looked for first.
        checked = replace(covariate, notices=_all_notices(covariate))
        return replace(checked.regridded(field), axes=field.axes)
    except InputError as error:
        message = f"The covariate {name!r} cannot be put on the field's grid. {error}"
        if covariate.shape == field.shape:
            message += " If it is already on that grid, use dsw.Field(values, axes=field.axes)."
        raise InputError(message) from None


def _is_copy(held: Field, new: Field) -> bool:
    """Whether `held` is `new`, or what regridding made of it."""
    if held is new or held.name != new.name:
        return held is new
    try:
        return np.array_equal(held.values, _on_grid(new, new.name, held).values, equal_nan=True)
    except InputError:
        return False


def _check_values(values: Array, name: str) -> None:
    """`values` are a covariate's at the observed cells."""
    lacking = int(np.count_nonzero(np.isnan(values)))
    if lacking == values.size:
        raise InputError(
            f"The covariate {name!r} does not overlap the field: it has no value at any "
            "observed cell. Check that both cover the same area."
        )
    if lacking:
        raise InputError(
            f"The covariate {name!r} lacks values at {lacking:,} of the field's {values.size:,} "
            "observed cells. Fill the covariate's gaps first, or hide those cells of the field."
        )
    low, high = float(values.min()), float(values.max())
    if math.isclose(low, high, rel_tol=_RANK_TOLERANCE):
        raise InputError(
            f"The covariate {name!r} is constant ({low:g} in every observed cell), so it cannot "
            "explain any of the field's variation. Leave it out."
        )

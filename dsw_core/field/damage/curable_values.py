"""The part of a `Field` that finds damage and cures it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from dsw_core.base.arrays import Mask, frozen
from dsw_core.base.lazy import lazy
from dsw_core.field.damage import nodata, resampling, stripes, transforms, wrapping
from dsw_core.field.damage.survey import Survey
from dsw_core.field.geometry.gridded_values import GriddedValues
from dsw_core.field.metadata import UNBOUNDED
from dsw_core.field.validation import check_factors, check_line_axis


class CurableValues(GriddedValues):
    """The cells that the checks single out, and a method for each cure that changes values."""

    @lazy
    def suspect(self) -> Mask:
        """True where a cell looks like undeclared no-data; `masked(~suspect)` hides those."""
        return nodata.find_cells(self.values, self._spans[0])

    @property
    def spikes(self) -> Mask:
        """True at blunders that would move an estimate; `masked(~spikes)` hides those."""
        return self.survey.spikes

    @property
    def flats(self) -> Mask:
        """True in areas of one value that would move an estimate; `masked(~flats)` hides those."""
        return self.survey.flats

    @lazy
    def survey(self) -> Survey:
        """The checks for damage behind `warnings`, each run once. For the package's own use."""
        dry = nodata.find_cells(self.values, self._spans[1])
        return Survey(self.values, self.suspect, dry, self.unit)

    @lazy
    def _spans(self) -> tuple[list[nodata.Span], list[nodata.Span]]:
        name = self.metadata.standard_name or self.name
        return nodata.classify_spans(self.values, name, self.unit)

    def levelled(self, axis: int) -> Self:
        """Without the offsets of its scan lines: the cure for the warning `striped`.

        The field keeps its own slope and profile across the lines, so their means stay unequal.

        Parameters
        ----------
        axis : int
            The one that the lines run along: −1 for rows, −2 for columns.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> import numpy as np
        >>> offsets = np.random.default_rng(0).normal(0, 0.3, (64, 1))
        >>> scan = dsw.Field(dsw.simulate(dsw.Matern(1, 5, 1.5), (64, 64), seed=0).values + offsets)
        >>> [warning.code for warning in scan.warnings], scan.levelled(-1).warnings
        (['striped'], ())
        """
        lines = check_line_axis(axis, self.ndim)
        return replace(self, values=frozen(stripes.level_lines(self.values, lines)))

    def thinned(self, factor: float | Sequence[float]) -> Self:
        """On a coarser grid: the cure for the warning `resampled`.

        A field that was interpolated by this factor gets its original nodes back, even where they
        lie between cells. Any other keeps every `factor`-th cell, from the first.

        Parameters
        ----------
        factor : float or sequence of float
            For the last two axes, or one for each axis.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> coarse = dsw.simulate(dsw.Exponential(1, 90), (20, 20), 30, seed=0)
        >>> fine = dsw.Field(coarse.values.repeat(3, 0).repeat(3, 1), 10)
        >>> fine.thinned(3)
        Field('value', shape=(20, 20), spacing=30 × 30)
        """
        values, axes = self.values, list(self.axes)
        for number, each in enumerate(check_factors(factor, self.shape)):
            if each > 1:
                nodes = resampling.choose_nodes(each, self.survey.nodes.get(number))
                values = resampling.read_nodes(values, number, nodes)
                axes[number] = resampling.thin_axis(axes[number], nodes)
        metadata = replace(self.metadata.without_points(), mesh=None)
        return replace(self, values=values, axes=tuple(axes), metadata=metadata)

    def unwrapped(self, period: float | None = None) -> Self:
        """With whole turns added so that no jump is left: the cure for the warning `wrapped`.

        Values that circle a point cannot be unwrapped, and raise `InputError`.

        Parameters
        ----------
        period : float, optional
            One turn, such as 360. By default, the one that the warning names.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([350, 355, 5, 10]).unwrapped(360).values.round().tolist()
        [-10.0, -5.0, 5.0, 10.0]
        """
        period = wrapping.check_period(self.survey.period if period is None else period)
        values = wrapping.unwrap_values(self.values, period)
        return replace(self, values=values, metadata=replace(self.metadata, valid_range=UNBOUNDED))

    def transformed(self, kind: str) -> Self:
        """With skewed values brought nearer to Gaussian ones, and labels that say so.

        Parameters
        ----------
        kind : {"log", "sqrt", "normal_scores"}
            The natural logarithm needs positive values, and the root no negative ones. The normal
            score of the i-th of n values is Φ⁻¹((i − ½) / n), and equal values share one.

        Returns
        -------
        Field

        Examples
        --------
        >>> import dsw_core as dsw
        >>> dsw.Field([1, 4, 9], name="rain", unit="mm").transformed("sqrt")
        Field('sqrt(rain)' in √mm, shape=(3,), spacing=1)
        """
        kind = transforms.check_transform(kind)
        name, unit = transforms.transform_labels(self.name, self.unit, kind)
        values = frozen(transforms.transform_values(self.values, kind))
        function = transforms.transform_function(self.values, kind)
        metadata = self.metadata.transformed(self.values, function)
        return replace(self, values=values, name=name, unit=unit, metadata=metadata)

"""Reading a field: whole, or window by window from a file too large for memory."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from dsw_core.field import Field
from dsw_core.field.axis import Axis, Spacing
from dsw_core.field.geography import cell_sizes
from dsw_core.io.detect_format import open_layers
from dsw_core.io.regular_grid import Selection, StoredGrid, grid_of
from dsw_core.io.source import Source, as_file
from dsw_core.io.variables import select_variable


def read(
    source: Source,
    variable: str | None = None,
    select: Selection | None = None,
    spacing: Spacing | str | None = None,
    *,
    radius: float | str | None = None,
    name: str | None = None,
) -> Field:
    """Read the field in a file, with its coordinates, units and gaps.

    The format is recognised from the content. Companions in the same folder, such as a header,
    a label or a ``.prj``, are read too.

    Parameters
    ----------
    source : path or bytes
        A file, a Zarr folder, or a file's bytes.
    variable : str, optional
        Which variable, where the file holds several. The error lists them.
    select : dict, optional
        One 0-based index along each dimension that it names, such as ``{"time": 0}``.
        ``{"band": "all"}`` keeps the bands as a stack, and ``{"time": "all"}`` uneven dates.
    spacing : float, sequence of float or "auto", optional
        The step per axis in (…, y, x) order, in place of the file's coordinates. For rows of
        points, the size of the cells to average them into. "auto" chooses cells that keep nearly
        every point apart, and leaves a regular grid as it is.
    radius : float or str, optional
        A planet's name, or its radius in km. By default degrees are measured on the body that
        the file names, or else on Earth.
    name : str, optional
        The name of a file that is given as bytes. An SRTM tile needs it.

    Returns
    -------
    Field
        Values in (…, y, x) order, with NaN in the gaps. See its ``warnings`` before fitting.

    Raises
    ------
    InputError
        If the file cannot be read or needs a choice. The message names the way out.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> text = b"x (m),y (m),depth (m)\\n0,0,4\\n30,0,5\\n60,0,7\\n0,20,3\\n60,20,6\\n"
    >>> field = dsw.read(text, name="survey.csv")
    >>> field.values
    array([[ 4.,  5.,  7.],
           [ 3., nan,  6.]])
    >>> field.spacing, field.length_unit
    ((20.0, 30.0), 'm')
    """
    with open_layers(as_file(source, name)) as layers:
        return grid_of(select_variable(layers, variable), select, spacing, radius).whole()


@dataclass(frozen=True, eq=False)
class GridSource:
    """A grid that stays in its file until a window of it is asked for. It can be pickled."""

    axes: tuple[Axis, ...]
    name: str
    unit: str
    radius: float
    crs: str | None
    _open: Callable[[], AbstractContextManager[StoredGrid]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.coords) for axis in self.axes)

    @property
    def spacing(self) -> tuple[float, ...]:
        return cell_sizes(self.axes, self.radius)

    def window(self, *cells: slice) -> Field:
        """What `read(...).cropped(*cells)` gives, reading those cells only."""
        with self.opened() as window:
            return window(*cells)

    @contextmanager
    def opened(self) -> Iterator[Callable[..., Field]]:
        """The `window` function on a file held open, which keeps its cache of unpacked blocks."""
        with self._open() as grid:
            yield grid.window


def open_grid(source: Source, variable: str | None = None, **choices: Any) -> GridSource:
    """As `read`, but only the header is read. NetCDF, Zarr, NPY and rasters may be any size."""
    file = as_file(source, None)
    # Workers get only a path, and look for its companions themselves.
    kept = file.content if isinstance(file.content, Path) else replace(file, parsed=[])
    reopen = partial(_opened_grid, kept, variable, choices)
    with reopen() as grid:
        layer = grid.layer
        return GridSource(grid.axes, layer.name, layer.unit, layer.radius, layer.crs, reopen)


@contextmanager
def _opened_grid(
    source: Source, variable: str | None, choices: dict[str, Any]
) -> Iterator[StoredGrid]:
    with open_layers(as_file(source, None)) as layers:
        yield grid_of(select_variable(layers, variable), **choices, by_windows=True)

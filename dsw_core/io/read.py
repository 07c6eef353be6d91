"""Reading a field: whole, or window by window from a file too large for memory."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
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
    spacing: Spacing | None = None,
    *,
    radius: float | str | None = None,
    name: str | None = None,
) -> Field:
    """The field in a file, given by its path or as bytes with the file's `name`.

    `variable` chooses among several, and `select` takes one 0-based index along each dimension that
    it names. `spacing` states the step per axis in (…, y, x) order or, for rows of points, the size
    of the cells to average them into. `radius` is a planet's name or its radius in km; without it,
    degrees are measured on the body that the file names, or else on Earth.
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
    """As `read`, but only the header is read. NetCDF, GeoTIFF and NPY files may be of any size."""
    file = as_file(source, None)
    reopen = partial(_opened_grid, file.content, variable, choices)
    with reopen() as grid:
        layer = grid.layer
        return GridSource(grid.axes, layer.name, layer.unit, layer.radius, layer.crs, reopen)


@contextmanager
def _opened_grid(
    source: Source, variable: str | None, choices: dict[str, Any]
) -> Iterator[StoredGrid]:
    with open_layers(as_file(source, None)) as layers:
        yield grid_of(select_variable(layers, variable), **choices, by_windows=True)

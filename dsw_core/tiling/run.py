"""Fitting every tile of a grid."""

from collections.abc import Callable, Container, Generator, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, Protocol, Self, runtime_checkable

from dsw_core.base.errors import InputError, Notice
from dsw_core.base.lazy import lazy
from dsw_core.base.parallel import run_tasks
from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.field.damage.cures import Cure
from dsw_core.field.preparation import split_repeats
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.fit import fit
from dsw_core.models import Model, checked_model
from dsw_core.report.roughness import Roughness
from dsw_core.spectral.sampling import Sampling
from dsw_core.tiling.layout import Cells, Layout
from dsw_core.tiling.map_layers import MapLayer, list_layers
from dsw_core.tiling.tile_result import TileResult

Tile = tuple[int, TileResult]
"""A tile's number in its layout, and what came of it."""

_MOST_CELLS_PER_OPENING = 16 * 128**2
_FEWEST_TASKS = 256


@runtime_checkable
class WindowedGrid(Protocol):
    """A grid that stays in its file, as `io.open_grid` gives."""

    @property
    def axes(self) -> tuple[Axis, ...]: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def spacing(self) -> tuple[float, ...]: ...
    @property
    def name(self) -> str: ...
    @property
    def unit(self) -> str: ...
    @property
    def radius(self) -> float: ...
    @property
    def crs(self) -> str | None: ...

    def opened(self) -> AbstractContextManager[Callable[..., Field]]: ...


@dataclass(frozen=True)
class Recipe:
    """What is done to each tile. The figures of terrain are all taken at one `distance`."""

    model: Model
    settings: Settings
    min_observed: float
    distance: float
    repeats: bool = False

    def outcome(self, tile: Field) -> TileResult:
        observed = float(tile.observed.mean())
        if observed < self.min_observed or not observed:
            reason = f"Fewer than {self.min_observed * 100:g}% of the cells are observed."
            notice = Notice("skipped", reason if observed else "No cell is observed.")
            return TileResult("skipped", observed, notices=(notice,))
        try:
            data = split_repeats(tile) if self.repeats else tile
            return TileResult.of(fit(data, self.model, **vars(self.settings)), self.distance)
        except Exception as error:  # one tile's failure must not stop the others
            return TileResult.failure(error, observed)


@dataclass(frozen=True, eq=False)
class TileJob:
    """`cures` are for the record: they have been applied to the whole `grid`."""

    grid: Field | WindowedGrid
    layout: Layout
    recipe: Recipe
    cures: tuple[Cure, ...] = ()

    @classmethod
    def checked(
        cls,
        grid: Field | WindowedGrid,
        model: Model,
        settings: Settings,
        size: int | Sequence[int],
        overlap: float = 0.0,
        min_observed: Any = 0.5,
        cures: tuple[Cure, ...] = (),
        repeats: bool = False,
    ) -> Self:
        """Mistakes that would fail every tile are refused here."""
        if not isinstance(grid, Field | WindowedGrid):
            raise InputError(f"Tiles are cut from a dsw.Field, not a {type(grid).__name__}.")
        if not (isinstance(min_observed, Real) and 0 <= float(min_observed) <= 1):
            raise InputError(
                "The least share observed must be between 0 and 1, such as 0.5; got "
                f"{min_observed!r}."
            )
        layout = Layout.checked(grid.shape, size, overlap)
        if repeats and len(grid.shape) < 2:
            raise InputError("A one-dimensional field has no slices to use as repeats.")
        model = checked_model(model, len(grid.shape) - repeats)
        Sampling(Field(range(16)), settings.taper, settings.trend)  # refuses unknown names
        distance = Roughness.over_one_cell(grid.axes[repeats:], grid.spacing[repeats:]).lag
        return cls(
            grid, layout, Recipe(model, settings, float(min_observed), distance, repeats), cures
        )

    @lazy
    def layers(self) -> dict[str, MapLayer]:
        grid, recipe = self.grid, self.recipe
        axes = grid.axes[recipe.repeats :]
        return list_layers(recipe.model, axes, grid.unit, recipe.distance, grid.crs, grid.radius)

    def tiles(
        self, executor: Executor | None = None, done: Container[int] = ()
    ) -> Generator[Tile, None, None]:
        """Each tile that is not yet `done`, as it finishes. Close the generator to stop."""
        grid, layout = self.grid, self.layout
        wanted = [(n, layout.cells(n)) for n in range(layout.count) if n not in done]
        if isinstance(grid, Field):
            crops = ((number, grid.cropped(*cells)) for number, cells in wanted)
            work = partial(_fit_crop, self.recipe)
            yield from run_tasks(work, crops, executor, total=len(wanted), ordered=False)
            return
        # Neighbours share one opening of the file, and so the blocks that it has unpacked.
        most = _MOST_CELLS_PER_OPENING // layout.size[-1] ** 2
        length = max(min(layout.count // _FEWEST_TASKS, most), 1)
        runs = [wanted[first : first + length] for first in range(0, len(wanted), length)]
        read_and_fit = partial(_fit_windows, self.recipe, grid)
        with closing(run_tasks(read_and_fit, runs, executor, ordered=False)) as results:
            for run in results:
                yield from run


def _fit_crop(recipe: Recipe, crop: tuple[int, Field]) -> Tile:
    return crop[0], recipe.outcome(crop[1])


def _fit_windows(recipe: Recipe, grid: WindowedGrid, run: list[tuple[int, Cells]]) -> list[Tile]:
    tiles = []
    with grid.opened() as window:
        for number, cells in run:
            try:
                tiles.append((number, recipe.outcome(window(*cells))))
            except InputError as error:  # a damaged block of the file
                tiles.append((number, TileResult.failure(error)))
    return tiles

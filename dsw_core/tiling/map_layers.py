"""What a map of tiles can show: the parameters, and the figures of terrain that follow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.inference.core.estimate import Estimate, Sandwich
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings
from dsw_core.models import Model, Nugget
from dsw_core.report.derived_quantities import Derived
from dsw_core.report.terrain import measured_instead, terrain_figures

ROUGHNESS = "roughness"
"""The model's RMS difference, under its released name."""
MEASURED = ("rms_difference", "rms_slope", "local_hurst", "rms_height")
"""Taken from the data, as one term's version of them can be a fifth off on real terrain."""
FROM_SMOOTHNESS = ("hurst", "fractal_dimension", "spectral_slope")


class MapLayer(NamedTuple):
    """Something that is mapped."""

    label: str
    unit: str
    help: str
    is_estimated: bool


def mapped_figures(result: FitResult, distance: float, level: float) -> dict[str, Derived]:
    """The figures of terrain under their names in the maps."""
    figures = terrain_figures(result, distance, level)
    return {ROUGHNESS: figures["rms_difference"]} | measured_instead(figures, result, distance)


def list_layers(
    model: Model, axes: Sequence[Axis], unit: str, distance: float, crs: str | None, radius: float
) -> dict[str, MapLayer]:
    """They are known before any tile is fitted."""
    # One cell stands for the grid. Its corner may be off the planet, and its centre at a pole.
    cell = [axis[len(axis.coords) // 3 :][:1] for axis in axes]
    like = Field(np.zeros((1,) * len(axes)), axes=cell, unit=unit, radius=radius, crs=crs)
    parameters = model.parameters()
    layers = {
        name: MapLayer(each.label, each.unit(like), each.help, each.value is None)
        for name, each in parameters.items()
    }
    fits_smoothness = any(parameters[name].kind == "shape" for name in model.free)
    try:
        figures = terrain_figures(_StandIn(like, model), distance)
    except Exception:  # a user's model: each tile reports its fault, if it has one there too
        figures = terrain_figures(_StandIn(like, Nugget()), distance)
    fitted = figures["rms_difference"]
    figures = {ROUGHNESS: replace(fitted, label="Roughness of the model")} | figures
    figures["rms_difference"] = replace(fitted, help=fitted.help.partition(", under")[0] + ".")
    for name, figure in figures.items():
        if fits_smoothness or name not in FROM_SMOOTHNESS:
            help = figure.help + " It is measured on each tile's data." * (name in MEASURED)
            layers.setdefault(name, MapLayer(figure.label, figure.unit, help, True))
    return layers


class _StandIn(FitResult):
    """A result with nothing estimated, whose figures have the names and units of a real one's."""

    def __init__(self, like: Field, model: Model) -> None:
        whole = model.with_params(dict.fromkeys(model.free, 1.0))
        super().__init__(like, whole, Settings(), Estimate(whole, 0.0, True, ()))

    def _sandwich(self) -> Sandwich:
        return Sandwich(np.zeros((0, 0)), 0.0)

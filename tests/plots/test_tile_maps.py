import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.inference.core.settings import Settings
from dsw_core.plots.patches.tile_maps import tile_figure
from dsw_core.plots.screen_grid import Plane
from dsw_core.tiling.run import TileJob
from dsw_core.tiling.tile_result import Quantity, TileResult
from tests.support.mosaics import on_globe

FIELD = on_globe(dsw.Field(np.zeros((16, 32))), north=61.875)


def figure():
    job = TileJob.checked(FIELD, dsw.Anisotropic(dsw.Matern()), Settings(), 16)
    known = {"rho": Quantity(5, 1), "ratio": Quantity(3, 0.1), "angle": Quantity(30, 2)}
    lost = {name: Quantity(77, 1, undetermined=True) for name in known}
    done = {0: TileResult("fitted", 1, known), 1: TileResult("warning", 1, lost)}
    return tile_figure(job, done, "rho", Plane.of(FIELD))


def test_an_undetermined_estimate_has_no_colour_and_no_number():
    traces = figure().data
    assert np.isnan([traces[1].z, traces[2].z]).tolist() == [[[False, True]]] * 2
    assert traces[-1].hovertext == ("<b>5.0 ± 1.0 km</b>", "<b>undetermined</b>")


def test_an_ellipse_has_its_ratio_and_angle_on_the_ground():
    outline = next(trace for trace in figure().data if trace.name == "Anisotropy")
    east, north = (outline.x[:-1] - 11.875) * np.cos(np.radians(60)), outline.y[:-1] - 60
    radii = np.hypot(east, north)
    assert radii.max() / radii.min() == pytest.approx(3)
    assert np.degrees(np.arctan2(north, east))[radii.argmax()] % 180 == pytest.approx(30)

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings
from dsw_core.tiling.map_layers import MapLayer
from dsw_core.tiling.map_reading import describe_map, find_doubts
from dsw_core.tiling.parameter_maps import in_order
from dsw_core.tiling.run import TileJob
from dsw_core.tiling.tile_result import Quantity, TileResult
from tests.support.shared_data import DATA, needs_shared_data

LONG = dsw.Notice("range_exceeds_domain", "The range is long.", ("rho", "sigma"))
SPIKES = dsw.Notice("spikes", "There are spikes.")


def tile(*notices, value=1.0, undetermined=False):
    figures = dict.fromkeys(("rho", "nu", "rms_slope"), Quantity(value, 1, 0, 9, undetermined))
    return TileResult("warning" if notices else "fitted", 1, figures, notices)


def test_a_tile_is_marked_only_for_what_bears_on_the_mapped_estimate():
    tiles = [tile(LONG), tile(SPIKES), tile()]
    assert find_doubts(tiles, "rho", True).own == [[LONG], [SPIKES], []]
    assert find_doubts(tiles, "nu", True).own == [[], [SPIKES], []]
    assert find_doubts(tiles, "rms_slope", False).own == [[], [SPIKES], []]


def test_a_warning_that_most_tiles_share_is_said_once():
    doubts = find_doubts([tile(LONG)] * 4 + [tile(LONG, SPIKES), tile()], "rho", True)
    assert doubts == ([(5, LONG)], [[], [], [], [], [SPIKES], []])


def test_the_sentence_leaves_out_what_is_undetermined_and_knows_that_angles_wrap():
    tiles = [tile(value=176), tile(value=2), tile(value=90, undetermined=True)]
    answer, note = describe_map(tiles, "rho", MapLayer("Range", "km", "", True))
    assert answer == "Range runs from 2 to 176 km." and "undetermined in 1 of 3" in note
    assert describe_map(tiles, "rho", MapLayer("Angle", "°", "", True))[0].endswith("near 179°.")


def test_the_mapped_slope_is_that_of_the_data_and_no_verdict_is_run(monkeypatch):
    monkeypatch.setattr(FitResult, "verdict", property(lambda _: pytest.fail("It is slow.")))
    values = dsw.simulate(dsw.Matern(50, 200, 1), (32, 64), spacing=30.0, seed=0).values
    field = dsw.Field(values, unit="m").with_spacing(30.0, "m")
    maps = dsw.fit_tiles(field, dsw.Exponential(), 32, method="vecchia")
    for number, part in enumerate(np.hsplit(values, 2)):
        squares = np.mean([np.square(np.diff(part, axis=axis)).mean() for axis in (0, 1)])
        assert maps.rms_slope[0, number] == pytest.approx(np.sqrt(squares) / 30, rel=0.01)
    assert maps.rms_slope.units == "m/m" and "hurst" not in maps


@pytest.mark.slow
@needs_shared_data
def test_few_of_vinschgau_s_tiles_are_marked(monkeypatch):
    monkeypatch.setattr("dsw_core.base.parallel.cores", lambda: 1)
    field = dsw.read(DATA / "files" / "elev_vinschgau.tif").cropped(slice(0, 96), slice(0, 128))
    job = TileJob.checked(field, dsw.Matern(), Settings("vecchia"), 32)
    tiles = in_order(job, dict(job.tiles()))
    assert all(tile.notices for tile in tiles)
    assert sum(map(bool, find_doubts(tiles, "rms_difference", False).own)) <= 2

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsw_core as dsw
from dsw_core.tiling.layout import Layout
from tests.support.mosaics import mosaic, on_globe

MODEL = dsw.Exponential()


def meanings(maps):
    return np.array(maps.status.flag_meanings.split())[maps.status.values].tolist()


@pytest.mark.slow
def test_a_mosaic_gives_back_its_ranges_and_each_tile_is_the_fit_of_its_crop():
    ranges = np.array([[1.5, 3.0], [6.0, 2.0]])
    field = mosaic(ranges, 128)
    maps = dsw.fit_tiles(field, MODEL)
    assert (abs(maps.rho - ranges) < 3 * maps.rho_stderr).all()
    assert (maps.rho_stderr < 0.15 * ranges).all()
    assert maps.x.values.tolist() == maps.y.values.tolist() == [63.5, 191.5]
    for row, column in np.ndindex(2, 2):
        crop = field.values[128 * row :][:128, 128 * column :][:, :128]
        alone, tile = dsw.fit(dsw.Field(crop), MODEL), maps.isel(y=row, x=column)
        found = [
            tile[name].item() for name in ("sigma", "rho", "rho_stderr", "rho_low", "rho_high")
        ]
        expected = [*alone.params.values(), alone.stderr["rho"], *alone.interval()["rho"]]
        assert found == pytest.approx(expected, rel=1e-6)
        steps = np.sqrt(np.mean(np.diff(crop) ** 2))
        assert tile.roughness.item() == pytest.approx(steps, rel=0.03)


@pytest.mark.slow
def test_options_reach_each_tile_and_threads_change_nothing():
    field = mosaic([[2, 2]], 32)
    options = {"taper": "hann", "trend": "plane", "wavelengths": (2.5, None), "method": "standard"}
    maps = dsw.fit_tiles(field, dsw.Matern(nu=0.5), (32, 32), overlap=0.5, **options)
    alone = dsw.fit(field.cropped(slice(None), slice(16, 48)), dsw.Matern(nu=0.5), **options)
    assert maps.rho.shape == (1, 3)
    assert maps.rho[0, 1].item() == pytest.approx(alone.params["rho"], rel=1e-9)
    assert (maps.nu == 0.5).all() and "nu_stderr" not in maps
    with ThreadPoolExecutor(2) as executor:
        again = dsw.fit_tiles(field, dsw.Matern(nu=0.5), 32, executor, overlap=0.5, **options)
    assert again.identical(maps)


def test_each_tile_on_the_globe_has_its_own_cell_width():
    field = on_globe(mosaic([[2], [2]], 32), north=70, step=1)
    maps = dsw.fit_tiles(field, MODEL, 32)
    assert maps.lat.values.tolist() == [54.5, 22.5]
    for row, latitude in enumerate(maps.lat.values):
        spacing = np.radians(6371) * np.array([1, np.cos(np.radians(latitude))])
        alone = dsw.fit(dsw.Field(field.values[32 * row :][:32], spacing), MODEL)
        assert maps.rho[row, 0].item() == pytest.approx(alone.params["rho"], rel=1e-5)


def test_bad_tiles_are_marked_with_their_reason_and_stop_nothing():
    values = mosaic([[2] * 5], 32).values.copy()
    values[:20, :32], values[:, 32:64] = np.nan, 7.0
    values[:, 64:96] += 5 * np.arange(32)
    values[:, 96:128] = np.nan
    maps = dsw.fit_tiles(dsw.Field(values), MODEL, 32)
    assert meanings(maps) == [["skipped", "failed", "warning", "skipped", "fitted"]]
    expected = ["Fewer than 50%", "constant", "Range ρ", "No cell"]
    assert all(
        words in reason for words, reason in zip(expected, maps.reason.values[0], strict=False)
    )
    assert np.isnan(maps.rho.values[0]).tolist() == [True, True, False, True, False]
    assert maps.rho_undetermined.values[0].tolist() == [0, 0, 1, 0, 0]
    assert maps.observed[0, 0] == 12 / 32


def test_a_fault_in_a_users_model_is_a_failed_tile():
    class Broken(dsw.Isotropic):
        def correlation(self, distance):
            raise KeyError("oops")

    maps = dsw.fit_tiles(mosaic([[2]], 16), Broken(), 16)
    assert meanings(maps) == [["failed"]] and "oops" in maps.reason.item()


@pytest.mark.parametrize(("shape", "tiles"), [((64,), (4,)), ((2, 16, 32), (1, 2))])
def test_lines_and_cubes_are_tiled_along_their_last_axes(shape, tiles):
    maps = dsw.fit_tiles(dsw.simulate(dsw.Exponential(1, 2), shape, seed=0), MODEL, 16)
    assert maps.rho.shape == tiles and np.isfinite(maps.roughness).all()


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"size": 33}, "does not fit"),
        ({"size": 16.5}, "whole number"),
        ({"size": (8, 8, 8)}, "3 sides"),
        ({"size": 0}, "at least"),
        ({"overlap": 8}, "fraction"),
        ({"min_observed": 50}, "share"),
        ({"taper": "han"}, "taper"),
        ({"model": "matern"}, "model"),
        ({"field": np.ones((32, 32))}, "dsw.Field"),
    ],
)
def test_a_mistake_that_would_fail_every_tile_is_refused(wrong, cause):
    with pytest.raises(dsw.InputError, match=cause):
        dsw.fit_tiles(**{"field": mosaic([[2]], 32), "model": MODEL, "size": 16} | wrong)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(4, 40), st.integers(0, 100), st.floats(0, 0.95))
def test_tiles_cover_all_but_a_stated_margin(side, extra, overlap):
    layout = Layout.checked((side + extra,), side, overlap)
    covered = np.zeros(side + extra, dtype=bool)
    for number in range(layout.count):
        covered[layout.cells(number)] = True
        assert 2 * covered[layout.cells(number)].size >= side
    (margin,) = layout.left_out
    assert covered[: covered.size - margin].all() and (~covered).sum() == margin
    assert 2 * margin < layout.stride[0]

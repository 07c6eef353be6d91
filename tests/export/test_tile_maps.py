from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray
from rasterio.crs import CRS

import dsw_core as dsw
from dsw_core.export.tile_maps import maps_geotiff, maps_netcdf
from dsw_core.field.axis import Axis
from dsw_core.inference.core.settings import Settings
from dsw_core.tiling.parameter_maps import tile_maps
from dsw_core.tiling.run import TileJob
from tests.support.hostile import HOSTILE, named
from tests.support.mosaics import mosaic, on_globe

UTM = CRS.from_epsg(32632)


def tiled(field):
    job = TileJob.checked(field, dsw.Exponential(), Settings(), 16)
    return job, dict(job.tiles())


def projected(field, y_step, x_step, unit):
    scale = {"m": 1, "km": 1e-3}[unit]
    y = Axis.regular("y", field.shape[0], y_step * scale, 5e6 * scale, unit)
    x = Axis.regular("x", field.shape[1], x_step * scale, 4e5 * scale, unit)
    return dsw.Field(field.values, axes=(y, x), crs=UTM.to_wkt()), 1 / scale, UTM


@pytest.mark.slow
@pytest.mark.parametrize(
    "place",
    [
        lambda field: projected(field, -30, 30, "m"),
        lambda field: projected(field, 30, -20, "m"),
        lambda field: projected(field, 30, 30, "km"),
        lambda field: (on_globe(field), 1, CRS.from_epsg(4326)),
    ],
)
def test_gdal_finds_each_tile_over_its_own_corners(place, tmp_path):
    field, scale, crs = place(mosaic([[1.5] * 3] * 2, 16))
    job, done = tiled(field)
    (tmp_path / "maps.tif").write_bytes(maps_geotiff(job, done))
    (tmp_path / "maps.nc").write_bytes(maps_netcdf(job, done))
    names = {tmp_path / "maps.tif": scale}
    if scale == 1 and field.steps[1] > 0:
        names[f'NETCDF:"{tmp_path / "maps.nc"}":roughness'] = 1
    for name, scale in names.items():
        with rasterio.open(name) as raster:
            assert raster.crs == crs
            band = raster.descriptions.index("roughness") if raster.count > 1 else 0
            for number, tile in done.items():
                y, x = (a.coords[[0, -1]] for a in field.cropped(*job.layout.cells(number)).axes)
                found = [
                    values[band] for values in raster.sample(zip(scale * x, scale * y, strict=True))
                ]
                assert found == [tile.figures["roughness"].value] * 2


def test_another_planet_keeps_its_radius():
    job, done = tiled(on_globe(mosaic([[2]], 16)).on_planet(3389.5))
    with rasterio.MemoryFile(maps_geotiff(job, done)) as file, file.open() as raster:
        assert raster.crs.to_dict()["R"] == 3389500


def test_a_geotiff_leaves_out_what_is_undetermined_and_needs_a_crs():
    values = mosaic([[2, 2]], 16).values + np.repeat([0, 9], 16) * np.arange(32)
    job, done = tiled(on_globe(dsw.Field(values)))
    with rasterio.MemoryFile(maps_geotiff(job, done)) as file, file.open() as raster:
        assert np.isnan(raster.read(raster.descriptions.index("rho") + 1)).tolist() == [[0, 1]]
        assert raster.tags()["dsw_maps_version"] == "1"
    with pytest.raises(dsw.InputError, match="coordinate reference system"):
        maps_geotiff(replace(job, grid=dsw.Field(values)), done)


@pytest.mark.slow
@pytest.mark.parametrize("text", [*HOSTILE, "rho"])
def test_netcdf_holds_an_unfinished_map_whatever_the_names(text, tmp_path):
    job, done = tiled(named(mosaic([[2, 2]], 16), text))
    del done[1]
    (tmp_path / "maps.nc").write_bytes(maps_netcdf(job, done))
    stored = xarray.load_dataset(tmp_path / "maps.nc")
    assert stored.equals(tile_maps(job, done))
    assert stored.attrs["field"] == stored.sigma.units == stored.y.long_name == text
    assert stored.status.flag_meanings.split()[stored.status[0, 1].item()] == "pending"
    assert stored.attrs["dsw_maps_version"] == 1


def test_the_map_on_screen_has_a_file_of_its_own_and_the_whole_set_keeps_its_order():
    job, done = tiled(on_globe(mosaic([[1.5, 3]], 16)))
    assert job.layers["rms_difference"].label.startswith("RMS difference over")
    assert job.layers["roughness"].label == "Roughness of the model"
    with (
        rasterio.MemoryFile(maps_geotiff(job, done, "rms_difference")) as file,
        file.open() as alone,
    ):
        assert alone.descriptions == ("rms_difference", "rms_difference_stderr")
        assert alone.read(1)[0].tolist() == [
            done[k].figures["rms_difference"].value for k in (0, 1)
        ]
    with rasterio.MemoryFile(maps_geotiff(job, done)) as file, file.open() as whole:
        assert whole.descriptions[:8:2] == ("sigma", "rho", "roughness", "rms_height")

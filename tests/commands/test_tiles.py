import os
import sys
from contextlib import closing

import numpy as np
import pytest
import rasterio
import xarray

import dsw_core as dsw
from dsw_core.cli import main
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.io.regular_grid import StoredGrid
from dsw_core.tiling.run import Recipe
from tests.support.mosaics import mosaic, on_globe

FIELD = on_globe(mosaic([[1.5, 2, 3]] * 2, 16))
TILES = ["tiles", "grid.nc", "--size", "16", "--model", "exponential", "-o", "maps.nc"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dsw_core.base.parallel.cores", lambda: 1)
    (tmp_path / "grid.nc").write_bytes(netcdf_bytes(FIELD.to_xarray()))
    return tmp_path


@pytest.fixture(scope="module")
def serial():
    return dsw.fit_tiles(FIELD, dsw.Exponential(), 16)


@pytest.fixture
def fits(monkeypatch):
    """The tiles that this process fits. The fifth is interrupted."""
    seen, outcome = [], Recipe.outcome

    def watched(recipe, tile):
        seen.append(tile)
        if len(seen) == 5:
            raise KeyboardInterrupt
        return outcome(recipe, tile)

    monkeypatch.setattr(Recipe, "outcome", watched)
    return seen


@pytest.mark.slow
@pytest.mark.parametrize("source", ["grid.nc", "grid.tif"])
def test_a_file_is_read_only_by_tile(source, serial, monkeypatch, capsys):
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.25, 0, 9.875, 0, -0.25, 70.125)}
    with rasterio.open("grid.tif", "w", "GTiff", 48, 32, 1, dtype="float64", **place) as raster:
        raster.write(FIELD.values, 1)
    read, window = [], StoredGrid.window
    monkeypatch.setattr(StoredGrid, "window", lambda *args: read.append(window(*args)) or read[-1])
    assert main(["tiles", source, *TILES[2:]]) == 0
    assert [tile.shape for tile in read] == [(16, 16)] * 6
    np.testing.assert_allclose(xarray.load_dataset("maps.nc").rho, serial.rho, rtol=1e-5)
    output = capsys.readouterr()
    assert "6 tiles, 6 fitted" in output.out and "6/6" in output.err


@pytest.mark.slow
def test_an_interrupted_run_resumes_without_refitting(folder, serial, fits):
    assert main(TILES) == 130
    assert not (folder / "maps.nc").exists()
    with open("maps.nc.resume", "ab") as file:
        file.write(b'[4, "fitt')
    assert main(TILES) == 0
    assert len(fits) == 5 + 2
    assert xarray.load_dataset("maps.nc").equals(serial)
    assert sorted(path.name for path in folder.iterdir()) == ["grid.nc", "maps.nc"]


@pytest.mark.slow
def test_tiles_of_another_job_are_never_mixed_in(folder, fits, capsys):
    main(TILES)
    kept = (folder / "maps.nc.resume").read_bytes()
    assert main([*TILES, "--trend", "plane"]) == 2
    assert "differs in its trend" in capsys.readouterr().err
    (folder / "grid.nc").write_bytes(netcdf_bytes(FIELD.flipped(0).to_xarray()))
    assert main(TILES) == 2
    assert "differs in its file" in capsys.readouterr().err
    assert (folder / "maps.nc.resume").read_bytes() == kept
    assert main([*TILES, "--restart"]) == 0
    assert len(fits) == 5 + 6


@pytest.mark.parametrize(
    ("content", "cause"),
    [('{"format": "dsw tiles resume", "version": 2}\n', "newer"), ("notes\n", "damaged")],
)
def test_a_resume_file_that_cannot_be_used_is_explained(folder, content, cause, capsys):
    (folder / "maps.nc.resume").write_text(content)
    assert main(TILES) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "grid.nc"], "overwrite"),
        (["-o", "maps.csv"], ".nc or .tif"),
        (["-o", "nowhere/maps.nc"], "could not be written"),
        (["-o", "maps.tif", "--spacing", "1"], "coordinate reference system"),
        (["--workers", "0"], "at least 1"),
    ],
)
def test_mistakes_are_refused_before_any_fit(flags, cause, fits, capsys):
    assert main([*TILES, *flags]) == 2
    assert cause in capsys.readouterr().err and not fits


@pytest.mark.slow
def test_the_whole_grid_is_cured_and_its_tiles_resume_no_other_run(fits, capsys):
    cured = [*TILES, "--cure", "normal_scores"]
    assert main(cured) == 130
    assert main(TILES) == 2 and "cures" in capsys.readouterr().err
    assert main(cured) == 0
    maps = xarray.load_dataset("maps.nc")
    assert maps.equals(dsw.fit_tiles(FIELD.transformed("normal_scores"), dsw.Exponential(), 16))
    assert maps.cures == "normal scores taken"


@pytest.mark.slow
def test_a_stack_of_repeats_is_tiled():
    days = [dsw.simulate(dsw.Exponential(1, 2), (16, 32), seed=day) for day in range(3)]
    np.save("days.npy", [day.values for day in days])
    assert main(["tiles", "days.npy", *TILES[2:], "--repeats"]) == 0
    alone = dsw.fit([day.cropped(slice(0, 16), slice(16, 32)) for day in days], dsw.Exponential())
    assert xarray.load_dataset("maps.nc").rho[0, 1] == pytest.approx(alone.params["rho"])


@pytest.mark.slow
def test_a_zarr_folder_is_tiled_and_a_changed_chunk_is_noticed(folder, serial, fits, capsys):
    pytest.importorskip("zarr")
    FIELD.to_xarray().to_dataset(name="z").to_zarr("grid.zarr", consolidated=False)
    command = ["tiles", "grid.zarr/", *TILES[2:]]
    assert main([*command, "-o", "grid.zarr/maps.nc"]) == 2
    assert main(command) == 130
    chunk = max((folder / "grid.zarr" / "z").rglob("0*"), key=lambda path: len(path.parts))
    os.utime(chunk, (4e9, 4e9))
    assert main(command) == 2 and "differs in its file" in capsys.readouterr().err
    assert main([*command, "--restart"]) == 0
    np.testing.assert_allclose(xarray.load_dataset("maps.nc").rho, serial.rho, rtol=1e-5)


def test_a_scheduler_without_dask_names_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*TILES, "--scheduler", "unused"]) == 2
    assert "[cluster]" in capsys.readouterr().err


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_serial_maps(serial, fits):
    distributed = pytest.importorskip("distributed")

    class EndsOnItsFirstTask(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if self.doomed and finish == "executing":
                os._exit(1)

        def setup(self, worker):
            self.doomed = os.getpid() == victim

    where = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # The scheduler serves a status page even with no dashboard.
    where["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster,
        closing(distributed.Client(cluster, set_as_default=False)) as client,
    ):
        victim = min(client.run(os.getpid).values())
        client.register_plugin(EndsOnItsFirstTask())
        assert main([*TILES, "--scheduler", cluster.scheduler_address]) == 0
        assert victim not in client.run(os.getpid).values()
    assert not fits
    assert xarray.load_dataset("maps.nc").equals(serial)

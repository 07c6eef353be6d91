"""Archives, bundles of arrays, and the limits on what a file may ask for."""

import bz2
import gzip
import io
import lzma
import pickle
import struct
import tarfile
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal
from rasterio.crs import CRS

from dsw_core import InputError
from dsw_core.io import ChoiceNeeded, contents, limits, read
from tests.support.writers import esri, geotiff, image, matlab_73, saved, zipped

VALUES = np.arange(12.0).reshape(3, 4)
Y, X = np.array([59.0, 60, 61]), np.array([10.0, 11, 12, 13])
NPY = saved(np.save, VALUES)


def tarred(name, data):
    buffer, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(data)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(NPY),
        gzip.compress(NPY[:100]) + gzip.compress(NPY[100:]),
        bz2.compress(NPY),
        lzma.compress(NPY),
        tarred("./data/a.npy", NPY),
        zipped({"inner.zip": zipped({"a.npy.gz": gzip.compress(NPY)})}),
        zipped(
            {"a/a.npy": NPY, "__MACOSX/a/._a.npy": b"\0\5", ".DS_Store": b"\0", "notes.txt": "Hi"}
        ),
        zipped({"a.npy": NPY, "preview.png": image(np.uint8(VALUES))}),
    ],
    ids=["gz", "gz in parts", "bz2", "xz", "tar.gz", "nested", "clutter", "preview"],
)
def test_wrapped_files(data):
    assert_array_equal(read(data).values, VALUES)


def test_several_grids_are_offered_and_a_damaged_one_is_reported():
    grid = esri(VALUES, Y, X)
    with pytest.raises(ChoiceNeeded, match=r"a\.asc, b\.npy"):
        read(zipped({"a.asc": grid, "b.npy": NPY}))
    with pytest.raises(InputError, match=r"In a\.asc.*truncated"):
        read(zipped({"a.asc": grid[:-20], "b.npy": NPY}))


def test_a_projection_file_says_that_the_axes_are_degrees():
    members = {"dem.asc": esri(VALUES, Y, X)}
    assert [warning.code for warning in read(zipped(members)).warnings] == ["maybe_degrees"]
    field = read(zipped(members | {"DEM.PRJ": CRS.from_epsg(4326).to_wkt(version="WKT1_ESRI")}))
    assert field.spacing == pytest.approx((111.195, 55.597), abs=1e-3)


def test_a_renamed_srtm_tile_asks_for_its_name():
    with pytest.raises(InputError, match="N43E007"):
        read(bytes(2 * 121**2), name="tile.hgt")
    with pytest.raises(InputError, match="truncated"):
        read(bytes(2 * 121**2 - 2), name="N43E007.hgt")


def test_vectors_tell_which_way_round_a_matrix_is():
    field = read(matlab_73(topo=VALUES.T, lat=Y, lon=X))
    assert_array_equal(field.values, VALUES)
    assert field.geographic


def test_a_matlab_cube_has_time_last():
    cube = np.dstack([VALUES, -VALUES])
    data = saved(scipy.io.savemat, {"sst": cube, "lat": Y, "lon": X, "time": [5, 6], "note": "hi"})
    assert_array_equal(read(data, select={"time": 1}).values, -VALUES)
    assert read(data).shape == (2, 3, 4)


def test_matlab_cells_sparse_matrices_and_version_4():
    cell = np.empty(2, object)
    cell[:] = [VALUES, -VALUES]
    data = saved(scipy.io.savemat, {"c": cell, "s": scipy.sparse.csc_array(VALUES)})
    assert [variable.name for variable in contents(data)] == ["c/1", "c/2", "s"]
    assert_array_equal(read(data, "c/2").values, -VALUES)
    assert_array_equal(read(data, "s").values, VALUES)
    old = saved(scipy.io.savemat, {"a": VALUES}, format="4")
    assert_array_equal(read(old, name="old.mat").values, VALUES)


def test_flat_arrays_take_the_shape_beside_them():
    assert_array_equal(read(saved(np.savez, a=VALUES.ravel(), shape=[3, 4])).values, VALUES)


def test_coordinates_that_do_not_fit_are_reported():
    data = saved(np.savez, z=VALUES, x=np.arange(9), y=Y)
    assert [warning.code for warning in read(data).warnings] == ["unused_coordinates"]
    assert not read(data, spacing=2).warnings


class Alarm:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


@pytest.mark.parametrize(
    "data",
    [
        saved(np.save, np.array([Alarm()] * 2)),
        saved(np.savez, a=np.array([Alarm()] * 2)),
        pickle.dumps(Alarm()),
    ],
    ids=["npy", "npz", "pickle"],
)
def test_nothing_is_unpickled(data):
    with pytest.raises(InputError, match="pickle"):
        read(data)


def oversized_files():
    side = 20_000
    header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
    npy = saved(np.lib.format.write_array_header_1_0, header)
    hdf5 = io.BytesIO()
    with h5py.File(hdf5, "w") as root:
        root.create_dataset("v", (side, side), "f4", chunks=(100, 100))
    tiff = geotiff(VALUES)
    for tag, size in ((256, 4), (257, 3)):
        tiff = tiff.replace(*(struct.pack("<HHII", tag, 3, 1, n) for n in (size, side)))
    archive = bytearray(zipped({"a.asc": "x"}))
    struct.pack_into("<I", archive, archive.rfind(b"PK\1\2") + 24, 2**31)
    matlab = saved(scipy.io.savemat, {"a": VALUES})
    return {
        "npy": npy,
        "npz": zipped({"a.npy": npy}),
        "netcdf": hdf5.getvalue(),
        "tiff": tiff,
        "matlab": matlab.replace(struct.pack("<2i", 3, 4), struct.pack("<2i", side, side)),
        "esri": f"ncols {side}\nnrows {side}\nxllcorner 0\nyllcorner 0\ncellsize 1\n1".encode(),
        "surfer": f"DSAA\n{side} {side}\n0 1\n0 1\n0 1\n1".encode(),
        "zip": bytes(archive),
        "gzip": gzip.compress(np.random.default_rng(0).bytes(2**21), 0)[:-4]
        + struct.pack("<I", 2**31),
    }


@pytest.mark.parametrize(("format", "data"), oversized_files().items(), ids=lambda x: str(x)[:6])
def test_too_much_is_refused_before_anything_is_allocated(format, data):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"too large.*limit"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_a_stream_that_understates_its_size_is_stopped(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UPLOAD_BYTES", 2**21)
    with pytest.raises(InputError, match="too large"):
        read(gzip.compress(bytes(2**20)) * 3)


def test_a_missing_file_or_an_address_is_not_a_file(tmp_path):
    for source in (tmp_path / "absent.nc", tmp_path, "/vsizip/absent.zip/a.tif"):
        with pytest.raises(InputError, match="no file at"):
            read(source)

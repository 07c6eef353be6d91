"""Small files in every format, written by other libraries or straight from the specifications."""

import io
import re
import struct
import tempfile
import warnings
import zipfile
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import openpyxl
import rasterio
import scipy.io
from PIL import Image


def saved(write, *arguments, **options):
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


def assert_in_our_words(refusal):
    """A library's message, which is the cause at the root, is not shown to the user."""
    assert not re.search(r"Errno|/vsi|HDF error|NetCDF: [A-Z]|0x[\da-f]{4}|\w+Error", str(refusal))
    cause = refusal
    while cause := cause.__cause__:
        if not type(cause).__module__.startswith("dsw_core") and len(str(cause)) > 12:
            assert str(cause) not in str(refusal)


def hdf5(arrays, attributes=()):
    """`attributes` maps the path of an array or a group to its own."""
    with h5py.File(buffer := io.BytesIO(), "w") as root:
        root.update(arrays)
        for path, own in dict(attributes).items():
            (root[path] if path in root else root.create_group(path)).attrs.update(own)
    return buffer.getvalue()


def netcdf(variables, format="NETCDF4", unlimited=(), **global_attributes):
    """`variables` maps a name or "group/name" to its dimensions, raw values and attributes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file.nc"
        with netCDF4.Dataset(path, "w", format=format) as dataset:
            dataset.setncatts(global_attributes)
            for name, (dimensions, values, attributes) in variables.items():
                values, attributes = np.asarray(values), dict(attributes)
                for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in dataset.dimensions:
                        dataset.createDimension(dimension, None if dimension in unlimited else size)
                fill = attributes.pop("_FillValue", None)
                variable = dataset.createVariable(
                    name, values.dtype, dimensions.split(), fill_value=fill
                )
                variable.set_auto_maskandscale(False)
                variable.setncatts(attributes)
                variable[...] = values
        return path.read_bytes()


def lat_lon(latitudes, longitudes):
    return {
        "lat": ("lat", latitudes, {"units": "degrees_north"}),
        "lon": ("lon", longitudes, {"units": "degrees_east"}),
    }


def geotiff(values, transform=None, settings=(), mask=None, **profile):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    profile |= {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    if transform:
        profile["transform"] = rasterio.Affine(*transform)
    with rasterio.MemoryFile() as memory, warnings.catch_warnings(action="ignore"):
        with memory.open(driver="GTiff", **profile) as dataset:
            for name, value in dict(settings).items():
                setattr(dataset, name, value)
            dataset.write(bands)
            if mask is not None:
                dataset.write_mask(mask)
        return memory.read()


def image(pixels, format="PNG", mode=None):
    picture = Image.fromarray(pixels)
    return saved((picture.convert(mode) if mode else picture).save, format)


def matlab_73(**arrays):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as root:
        for name, values in arrays.items():
            root[name] = np.atleast_2d(values).T
            root[name].attrs["MATLAB_class"] = np.bytes_("double")
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    return saved(book.save)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def esri(values, y, x):
    header = (
        f"ncols {len(x)}\nnrows {len(y)}\nxllcenter {x[0]}\nyllcenter {y[0]}\n"
        f"dx {x[1] - x[0]}\ndy {y[1] - y[0]}\nNODATA_value -9999\n"
    )
    return (header + lines(np.nan_to_num(values[::-1], nan=-9999))).encode()


def surfer(values, y, x, version):
    values = np.nan_to_num(values, nan=1.70141e38)
    ranges = (x[0], x[-1], y[0], y[-1], 0, 1)
    if version == "text":
        return ("DSAA\n" + lines([(len(x), len(y)), *np.reshape(ranges, (3, 2)), *values])).encode()
    if version == 6:
        return (
            struct.pack("<4s2h6d", b"DSBB", len(x), len(y), *ranges)
            + values.astype("<f4").tobytes()
        )
    grid = (len(y), len(x), x[0], y[0], x[1] - x[0], y[1] - y[0], 0, 1, 0, 1.70141e38)
    header = struct.pack("<4s2i4s3i8d", b"DSRB", 4, 2, b"GRID", 72, *grid)
    return header + struct.pack("<4si", b"DATA", values.size * 8) + values.tobytes()


def old_gmt(values, y, x):
    variables = {
        "x_range": ("side", x[[0, -1]], {}),
        "y_range": ("side", y[[0, -1]], {}),
        "dimension": ("side", np.int32([len(x), len(y)]), {}),
        "z": ("xysize", values[::-1].ravel(), {}),
    }
    return netcdf(variables, "NETCDF3_CLASSIC")


def points(values, y, x):
    """x, y, z rows in a shuffled order."""
    rows = np.column_stack([array.ravel() for array in (*np.meshgrid(x, y), values)])
    return np.random.default_rng(0).permutation(rows)


def _cf(values, y, x, format):
    return netcdf({"y": ("y", y, {}), "x": ("x", x, {}), "z": ("y x", values, {})}, format)


def _north_up(values, y, x):
    dy, dx = y[1] - y[0], x[1] - x[0]
    return geotiff(values[::-1], (dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2), compress="lzw")


def _headed(values, y, x):
    return [["", *x], *([north, *row] for north, row in zip(y, values, strict=True))]


#: Each takes the values with their rising y and x.
WITH_COORDINATES = {
    "netcdf3": lambda *grid: _cf(*grid, "NETCDF3_CLASSIC"),
    "netcdf3 64-bit": lambda *grid: _cf(*grid, "NETCDF3_64BIT_DATA"),
    "netcdf4": lambda *grid: _cf(*grid, "NETCDF4"),
    "old gmt": old_gmt,
    "geotiff": _north_up,
    "esri": esri,
    "surfer text": lambda *grid: surfer(*grid, "text"),
    "surfer 6": lambda *grid: surfer(*grid, 6),
    "surfer 7": lambda *grid: surfer(*grid, 7),
    "npz vectors": lambda v, y, x: saved(np.savez, z=v, y=y, x=x),
    "npz meshes": lambda v, y, x: saved(
        np.savez_compressed, z=v.T, **dict(zip("XY", np.meshgrid(x, y, indexing="ij"), strict=True))
    ),
    "matlab columns": lambda *grid: saved(
        scipy.io.savemat, dict(zip("xyz", points(*grid).T, strict=True))
    ),
    "matlab struct": lambda v, y, x: saved(
        scipy.io.savemat, {"dem": {"z": v, "y": y, "x": x}}, do_compression=True
    ),
    "matlab 7.3": lambda v, y, x: matlab_73(z=v, y=y, x=x),
    "headed csv": lambda *grid: lines(_headed(*grid), ",").encode(),
    "headed xlsx": lambda *grid: workbook(grid=_headed(*grid)),
    "xyz": lambda *grid: lines(points(*grid)).encode(),
    "named tsv": lambda *grid: lines([["z", "y", "x"], *points(*grid)[:, ::-1]], "\t").encode(),
    "zipped esri": lambda *grid: zipped({"dem.asc": esri(*grid)}),
}

BARE = {
    "npy": lambda values: saved(np.save, values),
    "npy fortran": lambda values: saved(np.save, np.asfortranarray(values).astype(">f4")),
    "matlab": lambda values: saved(scipy.io.savemat, {"a": values}),
    "csv": lambda values: lines(values, ",").encode(),
    "text": lambda values: saved(np.savetxt, values),
    "xlsx": lambda values: workbook(grid=values),
}

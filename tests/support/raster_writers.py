"""Small files in the formats of planetary and lidar terrain, from the specifications or by GDAL.

Each writer takes values with their rising y and x, and gives the files by name, the one to open
first.
"""

import io
import re
import tempfile
import warnings
from pathlib import Path

import h5py
import numpy as np
import rasterio
import rasterio.shutil
import xarray
from pyproj import CRS

from tests.support.writers import geotiff, lines

MARS = "+proj=eqc +R=3396190 +units=m"


def _steps(y, x):
    return y[1] - y[0], x[1] - x[0]


def _raw(values, dtype="<f4"):
    return np.nan_to_num(values[::-1], nan=-9999).astype(dtype).tobytes()


def envi(values, y, x):
    dy, dx = _steps(y, x)
    header = (
        f"ENVI\nsamples = {len(x)}\nlines = {len(y)}\nbands = 1\nheader offset = 16\n"
        "data type = 4\ninterleave = bsq\nbyte order = 1\ndata ignore value = -9999\n"
        f"map info = {{UTM, 1.5, 1.5, {x[0]}, {y[-1]}, {dx}, {dy}, 32, North, WGS-84}}\n"
    )
    return {"dem.dat": bytes(16) + _raw(values, ">f4"), "dem.hdr": header.encode()}


def bil(values, y, x):
    dy, dx = _steps(y, x)
    header = (
        f"BYTEORDER M\nLAYOUT BIL\nNROWS {len(y)}\nNCOLS {len(x)}\nNBITS 16\nPIXELTYPE SIGNEDINT\n"
        f"NODATA -9999\nULXMAP {x[0]}\nULYMAP {y[-1]}\nXDIM {dx}\nYDIM {dy}\n"
    )
    return {"DEM.BIL": _raw(values, ">i2"), "DEM.HDR": header.encode()}


def flt(values, y, x):
    step = x[1] - x[0]
    header = (
        f"ncols {len(x)}\nnrows {len(y)}\nxllcorner {x[0] - step / 2}\n"
        f"yllcorner {y[0] - step / 2}\ncellsize {step}\nNODATA_value -9999\nbyteorder LSBFIRST\n"
    )
    return {"dem.flt": _raw(values), "dem.hdr": header.encode()}


def pds3_label(values, y, x, pointer):
    step = x[1] - x[0]
    return (
        f"PDS_VERSION_ID = PDS3\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = {2 * len(x)}\n"
        f"^IMAGE = {pointer}\nTARGET_NAME = MARS\nOBJECT = IMAGE\n LINES = {len(y)}\n"
        f" LINE_SAMPLES = {len(x)}\n SAMPLE_TYPE = MSB_INTEGER\n SAMPLE_BITS = 16\n UNIT = METER\n"
        " SCALING_FACTOR = 0.5\n OFFSET = 100\n MISSING_CONSTANT = -9999\nEND_OBJECT = IMAGE\n"
        'OBJECT = IMAGE_MAP_PROJECTION\n MAP_PROJECTION_TYPE = "SIMPLE CYLINDRICAL"\n'
        + "".join(f" {axis}_AXIS_RADIUS = 3396.19 <KM>\n" for axis in "ABC")
        + f" CENTER_LATITUDE = 0\n CENTER_LONGITUDE = 0\n MAP_SCALE = {step / 1000} <KM/PIXEL>\n"
        f" LINE_PROJECTION_OFFSET = {y[-1] / step}\n SAMPLE_PROJECTION_OFFSET = {-x[0] / step}\n"
        "END_OBJECT = IMAGE_MAP_PROJECTION\nEND\n"
    ).encode()


def pds3_detached(values, y, x):
    label = pds3_label(values, y, x, '"DEM.IMG"')
    return {"dem.img": _raw(2 * (values - 100), ">i2"), "dem.lbl": label}


def pds3_attached(values, y, x):
    label = pds3_label(values, y, x, "2049 <BYTES>").ljust(2048)
    return {"dem.img": label + _raw(2 * (values - 100), ">i2")}


def isis2(values, y, x):
    label = pds3_label(values, y, x, "").decode()
    label = re.sub(r"(?<=_OFFSET = )\S+", lambda n: str(-float(n[0])), label)  # ISIS 2's sign
    cube = (
        f"OBJECT = QUBE\n AXIS_NAME = (SAMPLE,LINE,BAND)\n CORE_ITEMS = ({len(x)},{len(y)},1)\n"
        " CORE_ITEM_BYTES = 4\n CORE_ITEM_TYPE = PC_REAL\n CORE_BASE = 100\n"
        " CORE_MULTIPLIER = 0.5\n CORE_NULL = -9999\n SUFFIX_ITEMS = (0,0,0)\n"
    )
    projection = label[label.index("OBJECT = IMAGE_MAP") : -len("END\n")]
    text = f"RECORD_BYTES = 512\n^QUBE = 5\n{cube}{projection}END_OBJECT = QUBE\nEND\n"
    return {"dem.cub": text.encode().ljust(2048) + _raw(2 * (values - 100))}


def bag(values, y, x, metadata=None):
    dimensions = "".join(
        f"<MD_Dimension><dimensionName>{name}</dimensionName><resolution>"
        f'<Measure uom="m">{step}</Measure></resolution></MD_Dimension>'
        for name, step in zip(("row", "column"), _steps(y, x), strict=True)
    )
    metadata = metadata or (
        f"<MI_Metadata>{dimensions}<cornerPoints><coordinates>{x[0]},{y[0]} {x[-1]},{y[-1]}"
        "</coordinates></cornerPoints><referenceSystemInfo>"
        f"<code>{CRS(UTM).to_wkt('WKT1_GDAL')}</code></referenceSystemInfo></MI_Metadata>"
    )
    with h5py.File(buffer := io.BytesIO(), "w") as root:
        root["BAG_root/elevation"] = np.nan_to_num(values, nan=1e6).astype("f4")
        root["BAG_root/metadata"] = np.frombuffer(metadata.encode(), "S1")
    return {"survey.bag": buffer.getvalue()}


def zmap(values, y, x):
    text = (
        f"! A map\n@GRID FILE, GRID, 4\n15, -9999.0, , 4, 1\n"
        f"{len(y)}, {len(x)}, {x[0]}, {x[-1]}, {y[0]}, {y[-1]}\n0.0, 0.0, 0.0\n@\n"
    )
    for column in np.nan_to_num(values[::-1].T, nan=-9999):
        for start in range(0, len(column), 4):
            text += "".join(f"{value:15.4f}" for value in column[start : start + 4]) + "\n"
    return {"map.dat": text.encode()}


def gxf(values, y, x):
    dy, dx = _steps(y, x)
    entries = {"POINTS": len(x), "ROWS": len(y), "PTSEPARATION": dx, "RWSEPARATION": dy}
    entries |= {"XORIGIN": x[0], "YORIGIN": y[0], "TRANSFORM": "0.5 100", "DUMMY": "-9999.0"}
    header = "".join(f"#{key}\n{value}\n" for key, value in entries.items())
    stored = np.nan_to_num(2 * (values - 100), nan=-9999)
    return {"map.gxf": f"A map\n{header}#GRID\n{lines(stored)}".encode()}


def gslib(values, y, x):
    dy, dx = _steps(y, x)
    header = f"A run\n1 {len(x)} {len(y)} 1 {x[0]} {y[0]} 0 {dx} {dy} 1\nheight\n"
    return {
        "run.out": (header + lines(np.nan_to_num(values, nan=-9966699).reshape(-1, 1))).encode()
    }


def _files_in(folder, first):
    files = {p.relative_to(folder).as_posix(): p for p in Path(folder).rglob("*") if p.is_file()}
    names = sorted(files, key=lambda name: name != first)
    return {name: files[name].read_bytes() for name in names if not name.endswith(".aux.xml")}


def by_gdal(name, driver, crs, dtype="f4", nodata=-9999, **options):
    def write(values, y, x):
        dy, dx = _steps(y, x)
        corner = (dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2)
        stored = np.nan_to_num(values[::-1], nan=nodata).astype(dtype)
        with (
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(action="ignore"),
            rasterio.MemoryFile(geotiff(stored, corner, crs=crs, nodata=nodata)) as source,
        ):
            rasterio.shutil.copy(source.name, Path(folder) / name, driver=driver, **options)
            return _files_in(folder, name)

    return write


def zarr_store(version, **encoding):
    def write(values, y, x):
        data = xarray.Dataset({"z": (("y", "x"), values)}, {"y": y, "x": x})
        packing = {"dtype": "f4", "_FillValue": -9999, "chunks": (4, 4)} | encoding
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            data.to_zarr(Path(folder) / "dem.zarr", zarr_format=version, encoding={"z": packing})
            return _files_in(folder, "")

    return write


UTM = "EPSG:32632"
TERRAIN = {
    "envi": envi,
    "bil": bil,
    "flt": flt,
    "pds3 detached": pds3_detached,
    "pds3 attached": pds3_attached,
    "pds4": by_gdal("dem.xml", "PDS4", MARS),
    "isis": by_gdal("dem.cub", "ISIS3", MARS),
    "isis detached": by_gdal("dem.lbl", "ISIS3", MARS, DATA_LOCATION="EXTERNAL"),
    "isis 2": isis2,
    "erdas": by_gdal("dem.img", "HFA", UTM),
    "erdas with spill": by_gdal("dem.img", "HFA", UTM, USE_SPILL="YES"),
    "usgs dem": by_gdal("map.dem", "USGSDEM", UTM, "i2", -32767),
    "zmap": zmap,
    "zmap by gdal": by_gdal("map.zmap", "ZMap", None),
    "gxf": gxf,
    "grib": by_gdal("map.grib2", "GRIB", UTM, nodata=9999),
    "gslib": gslib,
    "r raster": by_gdal("dem.grd", "RRASTER", UTM),
    "saga": by_gdal("dem.sdat", "SAGA", UTM),
    "bag": bag,
}

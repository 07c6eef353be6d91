"""The native grids of R's raster package (.grd with .gri) and of SAGA (.sgrd with .sdat)."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field.cf_conventions import decode_values, stated_system
from dsw_core.field.coordinates import Coordinate
from dsw_core.field.units import plain_unit
from dsw_core.io.formats.affine import Transform
from dsw_core.io.formats.gdal.placement import with_companions
from dsw_core.io.formats.raw.layout import INTERLEAVES, Header, RawArray
from dsw_core.io.formats.text.decoding import decode_text, opening
from dsw_core.io.source import File
from dsw_core.io.stored_arrays import Cells, Layer, regular_coordinate

R_TYPES = {"LOG1S": "i1", "FLT4S": "f4", "FLT8S": "f8"} | {
    f"INT{size}{sign}": f"{kind}{size}" for size in (1, 2, 4, 8) for sign, kind in ("Si", "Uu")
}
SAGA_TYPES = {"FLOAT": "f4", "DOUBLE": "f8"} | {
    name + sign: f"{kind}{size}"
    for name, size in (("BYTE", 1), ("SHORTINT", 2), ("INTEGER", 4))
    for sign, kind in (("", "i"), ("_UNSIGNED", "u"))
}
_HEADER_BYTES = 2**20


def values_name(header: File) -> str | None:
    """The name of the file that holds the values, if this is the header of such a grid."""
    text = opening(header.head(2**11)) or ""
    if re.match(r"\s*\[(general|georeference)\]", text) and re.search(r"(?m)^nrows\s*=", text):
        return f"{header.stem}.gri"
    return f"{header.stem}.sdat" if re.search(r"(?m)^POSITION_XMIN\s*=", text) else None


@contextmanager
def layers(header: File) -> Iterator[list[Layer]]:
    name = values_name(header) or ""
    if (values := header.companion(name)) is None:
        raise InputError(
            f"This is only the header of a grid, whose values are in {name}. Upload the two "
            "together, or keep them in one folder."
        )
    lines = re.findall(r"(?m)^(\w+)[ \t]*=(.*)", decode_text(header.head(_HEADER_BYTES)))
    entries = {key: value.strip() for key, value in lines}
    if name.endswith(".gri"):
        yield [with_companions(_r_layer(Header(entries, "R raster header"), values), header)]
    else:
        yield [with_companions(_saga_layer(Header(entries, "SAGA header"), values), values)]


def _r_layer(entries: Header, file: File) -> Layer:
    order = entries.choice("byteorder", {"LITTLE": "<", "BIG": ">"}, "little")
    bands, rows, columns = entries.count("nbands", 1), *map(entries.count, ("nrows", "ncols"))
    array = RawArray(
        file,
        np.dtype(order + entries.choice("datatype", R_TYPES)),
        (bands, rows, columns),
        entries.require("bandorder", INTERLEAVES, "BIL"),
    )
    left, right, bottom, top = map(entries.number, ("xmin", "xmax", "ymin", "ymax"))
    transform = Transform((right - left) / columns, 0, left, 0, (bottom - top) / rows, top)
    names = entries.get("layername", "").split(":")
    if len(names) != bands or not all(names):
        names = [f"band {band + 1}" for band in range(bands)] if bands > 1 else ["value"]
    packing = {"_FillValue": entries.get("nodatavalue")}
    stated = {"wkt": entries.get("wkt"), "proj4": entries.get("projection")}
    crs, radius, notices = stated_system({k: v for k, v in stated.items() if v and v != "NA"})
    return Layer(
        names[0] if bands == 1 else "value",
        (
            Coordinate("band", bands, role="band", labels=names),
            *transform.coordinates(rows, columns),
        ),
        lambda cells: decode_values(array.read(cells), packing),
        crs=crs,
        radius=radius,
        notices=notices,
    )


def _saga_layer(entries: Header, file: File) -> Layer:
    order = entries.choice("BYTEORDER_BIG", {"FALSE": "<", "TRUE": ">"}, "FALSE")
    rows, columns = map(entries.count, ("CELLCOUNT_Y", "CELLCOUNT_X"))
    dtype = np.dtype(order + entries.choice("DATAFORMAT", SAGA_TYPES))
    array = RawArray(file, dtype, (1, rows, columns), start=entries.count("DATAFILE_OFFSET", 0, 0))
    step, left, bottom = map(entries.number, ("CELLSIZE", "POSITION_XMIN", "POSITION_YMIN"))
    if step <= 0:
        raise InputError(f"The SAGA header gives a cell size of {step:g}.")
    north_first = entries.get("TOPTOBOTTOM", "").upper() == "TRUE"
    run = (bottom + step * (rows - 1), -step) if north_first else (bottom, step)
    scale, offset = entries.number("Z_FACTOR", 1), entries.number("Z_OFFSET", 0)
    gaps = np.full(1, np.nan)  # one code, or the two ends of a range of codes
    with suppress(ValueError), np.errstate(over="ignore"):
        codes = entries.get("NODATA_VALUE", "").replace(",", ".").split(";")
        gaps = np.array(codes, dtype if dtype.kind == "f" else float)

    def load(cells: Cells) -> Array:
        stored = array.read((slice(0, 1), *cells))[0]
        values = decode_values(stored, {"scale_factor": scale, "add_offset": offset})
        return np.where((gaps.min() <= stored) & (stored <= gaps.max()), np.nan, values)

    coordinates = regular_coordinate("y", rows, *run), regular_coordinate("x", columns, left, step)
    name, unit = entries.get("NAME") or "value", plain_unit(entries.get("UNIT", ""))
    return Layer(name, coordinates, load, unit)

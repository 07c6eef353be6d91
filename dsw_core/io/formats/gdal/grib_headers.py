"""The headers of a GRIB file's fields, and the grids and packings that are known to read right.

Positions count octets from 1 within a section, as the WMO's tables do.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from dsw_core.base.errors import InputError
from dsw_core.io.formats.gdal.drivers import GRIB_START, Prepared
from dsw_core.io.formats.unread import cannot_read, left_out
from dsw_core.io.limits import check_cells
from dsw_core.io.source import DamageFound, File

#: Flags of the scanning mode.
WESTWARD, NORTHWARD, BY_COLUMNS, ALTERNATING = 0x80, 0x40, 0x20, 0x10

_GRIB1_GRIDS = {0: "regular", 10: "rotated", 4: "Gaussian", 1: "projected", 3: "projected"}
_GRIB1_GRIDS |= {5: "projected"}
#: Each template's kind, and the octet of its scanning mode.
_GRIB2_GRIDS = {
    0: ("regular", 72),
    1: ("rotated", 72),
    40: ("Gaussian", 72),
    10: ("projected", 60),
    12: ("transverse Mercator", 60),
    20: ("projected", 65),
    30: ("projected", 65),
    31: ("projected", 65),
    140: ("projected", 64),
}
_GRIB2_UNREAD_GRIDS = {
    50: "spherical harmonics",
    90: "a satellite's view",
    101: "a triangular mesh",
}
#: Simple, complex, complex with differences, IEEE, JPEG 2000, PNG, CCSDS, and NCEP's early
#: numbers for JPEG 2000 and PNG.
_GRIB2_PACKINGS = (0, 2, 3, 4, 40, 41, 42, 40000, 40010)
_MOST_BITS = 31  # GDAL's integers overflow beyond this
_ENSEMBLE_PRODUCTS = (1, 11, 60, 61)
#: The octet that says how a product summarises its period, and the code there for a sum.
_SUMMARY_OCTETS, _ACCUMULATION = {8: 47, 11: 50, 12: 49, 61: 57}, 1
_ECMWF = 98
_MOST_PARALLELS = 2**13
_HEAD_BYTES = 2**10


class Grid(NamedTuple):
    """`first` and `last` are the latitude and longitude of the first and last stored points."""

    kind: str
    rows: int
    columns: int
    scanning: int
    first: tuple[float, float]
    last: tuple[float, float]
    #: Of a Gaussian grid, between a pole and the equator.
    parallels: int
    definition: bytes


class FieldHeader(NamedTuple):
    grid: Grid
    parameter: tuple[int, ...]
    member: int | None
    is_accumulated: bool = False
    #: What is wrong with its packing, if anything.
    unread: str = ""
    #: The first byte of its message, and the byte after the last.
    span: tuple[int, int] = (0, 0)


def readable_messages(file: File) -> Prepared:
    """The file without the quantities that have a field in an unchecked packing."""
    headers = checked_headers(file)
    unread = {header.parameter: header.unread for header in headers if header.unread}
    if not unread:
        return Prepared(file)
    dropped = {header.span for header in headers if header.parameter in unread}
    lost = {header.parameter for header in headers if header.span in dropped}
    refusals = [_unread_packing(next(iter(unread.values())))] * len(lost)
    notices = left_out(refusals, len({header.parameter for header in headers}))
    data, kept = file.whole(), sorted({header.span for header in headers} - dropped)
    return Prepared(replace(file, content=b"".join(data[a:b] for a, b in kept)), notices)


def checked_headers(file: File) -> list[FieldHeader]:
    """One for each field. GDAL would pad or crop them all to the first one's grid."""
    with file.open() as stream:
        headers = list(_headers(stream, file.size))
    if len({header.grid for header in headers}) > 1:
        raise InputError(
            "The GRIB file holds fields on different grids. Split it with grib_copy or wgrib2."
        )
    return headers


def _number(section: bytes, first: int, last: int = 0) -> int:
    return int.from_bytes(section[first - 1 : last or first])


def _position(section: bytes, first: int, width: int, unit: float) -> tuple[float, float]:
    """A latitude and the longitude after it. The first bit of each is its sign."""
    sign = 1 << 8 * width - 1
    numbers = (_number(section, start, start + width - 1) for start in (first, first + width))
    latitude, longitude = (unit * (sign - n if n & sign else n) for n in numbers)
    return latitude, longitude


def _unread_grid(what: str) -> InputError:
    return cannot_read(
        f"GRIB on {what}. Convert it to a regular grid, such as with cdo -f nc remapnn,r360x180"
    )


def _reduced_grid() -> InputError:
    return cannot_read(
        "GRIB on a reduced grid, whose rows differ in length. Convert it to a regular grid with "
        "cdo -f nc setgridtype,regular"
    )


def _unread_packing(what: str) -> InputError:
    return cannot_read(
        f"GRIB with {what}, which is not supported. Convert it with "
        "grib_set -r -s packingType=grid_simple,bitsPerValue=24"
    )


def _headers(stream: BinaryIO, size: int) -> Iterator[FieldHeader]:
    start = 0
    while True:
        stream.seek(start)
        gap = stream.read(2**16)
        if not (found := GRIB_START.search(gap)):
            if b"GRIB" in gap:
                raise DamageFound("it ends within a message")
            return
        start += found.start()
        stream.seek(start)
        lead = stream.read(16)
        is_second = lead[7] == 2
        end = start + int.from_bytes(lead[8:16] if is_second else lead[4:7])
        stream.seek(min(max(end - 4, start), size))
        if stream.read(4) != b"7777":
            if not is_second and lead[4] & 0x80 and size - start > 2**23:
                raise cannot_read(
                    "GRIB1 with messages of over 8 MB. Convert it with grib_set -s edition=2"
                )
            raise DamageFound("it ends within a message")
        sections = _sections(stream, start + (16 if is_second else 8), end, 4 if is_second else 3)
        fields = _grib2_fields(sections, lead[6]) if is_second else [_grib1_field(sections)]
        yield from (field._replace(span=(start, end)) for field in fields)
        start = end


def _sections(stream: BinaryIO, position: int, end: int, width: int) -> Iterator[bytes]:
    """The head of each section of a message. Its first `width` octets give its length."""
    while position < end - 4:
        stream.seek(position)
        head = stream.read(_HEAD_BYTES)
        if not 5 <= (length := _number(head, 1, width)) <= end - position:
            raise DamageFound("the sections of a message do not add up to its length")
        yield head[:length]
        position += length


def _grib1_field(sections: Iterator[bytes]) -> FieldHeader:
    product = next(sections)
    if not _number(product, 8) & 0x80:
        raise _unread_grid("a predefined grid, which the file does not describe")
    grid = _grib1_grid(next(sections))
    unread = ""
    if _number(product, 8) & 0x40 and _number(next(sections), 5, 6):
        unread = "a predefined bitmap of gaps"
    if flags := _number(next(sections), 4) & 0xD0:
        unread = "second-order packing" if flags & 0x40 else "IEEE or matrix packing"
    has_members = _number(product, 5) == _ECMWF and _number(product, 41) == 1
    member = _number(product, 50) if has_members else None
    return FieldHeader(grid, (_number(product, 4), _number(product, 9)), member, unread=unread)


def _grib1_grid(section: bytes) -> Grid:
    if (code := _number(section, 6)) not in _GRIB1_GRIDS:
        raise _unread_grid("spherical harmonics" if code == 50 else f"a grid of type {code}")
    columns, rows = _number(section, 7, 8), _number(section, 9, 10)
    if 0xFFFF in (columns, rows):
        raise _reduced_grid()
    if code == 5 and _number(section, 27) & 0x80:
        raise cannot_read(
            "GRIB1 on a stereographic grid about the south pole. Convert it with "
            "grib_set -s edition=2"
        )
    if code == 10 and _number(section, 40, 42):
        raise _unread_grid("a grid that is turned about its rotated pole")
    first, last = _position(section, 11, 3, 1e-3), _position(section, 18, 3, 1e-3)
    scanning, parallels = _number(section, 28), _number(section, 26, 27)
    definition = section[5 : 42 if code in (1, 3, 10) else 28]
    grid = Grid(_GRIB1_GRIDS[code], rows, columns, scanning, first, last, parallels, definition)
    return _checked(grid, WESTWARD | NORTHWARD | BY_COLUMNS)


def _grib2_fields(sections: Iterator[bytes], discipline: int) -> Iterator[FieldHeader]:
    """A message can repeat its later sections, for further fields."""
    for section in sections:
        match _number(section, 5):
            case 3:
                grid = _grib2_grid(section)
            case 4:
                parameter = (discipline, _number(section, 10), _number(section, 11))
                product = _number(section, 8, 9)
                member = _number(section, 36) if product in _ENSEMBLE_PRODUCTS else None
                summary = _SUMMARY_OCTETS.get(product)
                is_accumulated = bool(summary and _number(section, summary) == _ACCUMULATION)
                unread = ""
            case 5 if (packing := _number(section, 10, 11)) not in _GRIB2_PACKINGS:
                name = "second-order" if packing in (50001, 50002) else "an unusual"
                unread = f"{name} packing (template 5.{packing})"
            case 5 if packing != 4 and _number(section, 20) > _MOST_BITS:
                unread = f"a packing of {_number(section, 20)} bits to a value"
            case 6 if 0 < _number(section, 6) < 254:
                unread = "a predefined bitmap of gaps"
            case 7:
                yield FieldHeader(grid, parameter, member, is_accumulated, unread)


def _grib2_grid(section: bytes) -> Grid:
    if (template := _number(section, 13, 14)) not in _GRIB2_GRIDS:
        raise _unread_grid(_GRIB2_UNREAD_GRIDS.get(template, f"the grid of template 3.{template}"))
    columns, rows = _number(section, 31, 34), _number(section, 35, 38)
    if _number(section, 11) or 0xFFFFFFFF in (columns, rows):
        raise _reduced_grid()
    check_cells([_number(section, 7, 10)])
    if template == 1 and _number(section, 81, 84):
        raise _unread_grid("a grid that is turned about its rotated pole")
    kind, scanning_octet = _GRIB2_GRIDS[template]
    if template in (0, 1, 40):
        angle, parts = _number(section, 39, 42), _number(section, 43, 46)
        unit = angle / parts if 0 < angle < 0xFFFFFFFF and 0 < parts < 0xFFFFFFFF else 1e-6
        first, last = _position(section, 47, 4, unit), _position(section, 56, 4, unit)
    else:
        first = last = _position(section, 39, 4, 1e-6)
    scanning, parallels = _number(section, scanning_octet), _number(section, 68, 71)
    if template == 12 and scanning != NORTHWARD:
        raise _unread_grid("a transverse Mercator grid that is not scanned from the south-west")
    grid = Grid(kind, rows, columns, scanning, first, last, parallels, section[5:])
    return _checked(grid, WESTWARD | NORTHWARD | BY_COLUMNS | ALTERNATING)


def _checked(grid: Grid, known_flags: int) -> Grid:
    check_cells([grid.rows, grid.columns])
    if grid.scanning & ~known_flags or grid.scanning & 0x30 == BY_COLUMNS | ALTERNATING:
        raise _unread_grid(f"a staggered or unusual grid, with scanning mode {grid.scanning}")
    if grid.kind == "Gaussian" and not grid.rows <= 2 * grid.parallels <= 2 * _MOST_PARALLELS:
        raise DamageFound("its Gaussian grid has an impossible number of parallels")
    return grid

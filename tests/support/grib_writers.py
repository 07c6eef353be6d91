"""GRIB messages with simple packing, written from the WMO's tables.

Each takes whole numbers in stored order, with NaN in the gaps.
"""

import struct

import numpy as np

WESTWARD, NORTHWARD, BY_COLUMNS, ALTERNATING = 0x80, 0x40, 0x20, 0x10
RADIUS = 6_371_229  # of GRIB2's sphere number 6
GRIB1_RADIUS = 6_367_470


def scanned(values, mode):
    """A map with its north row and west column first, in the order of a scanning mode."""
    rows = values[:: -1 if mode & NORTHWARD else 1, :: -1 if mode & WESTWARD else 1]
    rows = (rows.T if mode & BY_COLUMNS else rows).copy()
    if mode & ALTERNATING:
        rows[1::2] = rows[1::2, ::-1]
    return rows.ravel()


def angles(edition, *degrees):
    """The first bit of each is its sign."""
    width, unit = (3, 1e3) if edition == 1 else (4, 1e6)
    numbers = (round(abs(angle) * unit) | int(angle < 0) << 8 * width - 1 for angle in degrees)
    return b"".join(number.to_bytes(width) for number in numbers)


def lat_lon_grid(edition, shape, first, last, mode=0, parallels=0):
    """The template's number and the grid's definition. `parallels` makes it Gaussian."""
    rows, columns = shape
    across = angles(edition, abs(last[1] - first[1]) % 360 / (columns - 1))
    down = (
        parallels.to_bytes(4)
        if parallels
        else angles(edition, abs(last[0] - first[0]) / (rows - 1))
    )
    corners = (
        angles(edition, *first) + bytes([0x80 if edition == 1 else 0x30]) + angles(edition, *last)
    )
    if edition == 1:
        body = struct.pack(">2H", columns, rows) + corners + across[-2:] + down[-2:]
        return 4 * bool(parallels), body + bytes([mode]) + bytes(4)
    body = sized(shape) + bytes(4) + b"\xff" * 4 + corners + across + down + bytes([mode])
    return 40 * bool(parallels), body


def sized(shape):
    """How every GRIB2 grid starts: the figure of the Earth, then the columns and rows."""
    return b"\6" + bytes(15) + struct.pack(">2I", *shape[::-1])


def _packed(values):
    known = values[~np.isnan(values)]
    bitmap = np.packbits(~np.isnan(values)).tobytes() if len(known) < len(values) else b""
    return known.astype(">u2").tobytes(), bitmap


def grib1(values, grid, flags=0, parameter=11, year=2007, local=b""):
    def section(body):
        return (len(body) + 3).to_bytes(3) + body

    data, bitmap = _packed(values)
    product = [128, 98, 1, 255, 0xC0 if bitmap else 0x80, parameter, 1, 0, 0, year % 100, 3, 23, 12]
    product += [0, 1, 0, 0, 0, 0, 0, 0, year // 100 + 1, 0, 0, 0]
    body = section(bytes(product) + (bytes(12) + local if local else b""))
    body += section(bytes([0, 255, grid[0]]) + grid[1])
    body += section(bytes([-len(values) % 8, 0, 0]) + bitmap) if bitmap else b""
    body += section(bytes([flags | 8]) + bytes(6) + bytes([16]) + data + b"\0")
    return b"GRIB" + (len(body) + 12).to_bytes(3) + b"\1" + body + b"7777"


def grib2(values, grid, parameter=(0, 0, 0), year=2007, member=None, summed=False, packing=None):
    """`packing` replaces the template's number, its definition and the packed values."""

    def section(number, body):
        return struct.pack(">IB", len(body) + 5, number) + body

    data, bitmap = _packed(values)
    count = len(data) // 2
    template, definition, data = packing or (0, bytes(8) + bytes([16, 0]), data)
    moment = struct.pack(">H5B", year, 3, 23, 12, 0, 0)
    product = bytes([*parameter[1:], 2, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]) + bytes(5) + b"\xff" * 6
    product += b"" if member is None else bytes([3, member, 9])
    if summed:
        product += moment + struct.pack(">BI3BIBI", 1, 0, 1, 2, 1, 0, 255, 0)
    body = section(1, struct.pack(">2H3B", 98, 0, 4, 0, 1) + moment + b"\0\1")
    body += section(3, struct.pack(">BI2BH", 0, len(values), 0, 0, grid[0]) + grid[1])
    body += section(4, struct.pack(">2H", 0, 8 if summed else int(member is not None)) + product)
    body += section(5, struct.pack(">IH", count, template) + definition)
    body += section(6, b"\0" + bitmap if bitmap else b"\xff") + section(7, data)
    return b"GRIB\0\0" + struct.pack(">2BQ", parameter[0], 2, len(body) + 20) + body + b"7777"

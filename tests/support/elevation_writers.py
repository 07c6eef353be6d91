"""USGS DEM and DTED files, written from their specifications. Values come south row first."""

import struct


def usgs_dem(counts, system=1, zone=12, ground=2, height=2, first=(450_000, 4_500_000), **more):
    """`ground` and `height` are the codes of the units. The profiles are 30 ground units apart."""
    more = {"step": 30, "resolution": 1, "datum": 0, "angle": 0, "pattern": 1} | more

    def reals(*numbers):
        return "".join(f"{number:24.15E}" for number in numbers).replace("E", "D")

    def whole(*numbers):
        return "".join(f"{number:6d}" for number in numbers)

    (rows, columns), (west, south), step = counts.shape, first, more["step"]
    east, north = west + step * (columns - 1), south + step * (rows - 1)
    text = "A quadrangle".ljust(144) + whole(1, more["pattern"], system, zone) + reals(*[0] * 15)
    text += whole(ground, height, 4) + reals(west, south, west, north, east, north, east, south)
    text += reals(0, 0, more["angle"]) + whole(0)
    text += f"{step:12.6E}{step:12.6E}{more['resolution']:12.6E}" + whole(1, columns)
    records = [text.ljust(890) + " 4"]  # NAD 83
    for column, profile in enumerate(counts.T):
        place = reals(west + step * column, south, more["datum"], 0, 0)
        records.append(whole(1, column + 1, rows, 1) + place + whole(*profile))
    return "".join(record.ljust(1024) for record in records).encode()


def dted(heights, origin="0070000E0430000N", steps=(300, 300), kept=None, twos_complement=False):
    """`steps` are tenths of a second, along x and y. A partial cell has only the `kept` columns."""
    rows, columns = heights.shape
    label = f"UHL1{origin}{steps[0]:04d}{steps[1]:04d}NA  U{'':14}{columns:04d}{rows:04d}0"
    coverage = "00" if kept is None else "50"
    data = f"{label:80}{'DSIU':141}MSLWGS84{'':140}{coverage:359}{'ACC':2700}".encode()
    for count, column in enumerate(range(columns) if kept is None else kept):
        words = [
            int(h) % 2**16 if twos_complement else abs(int(h)) | int(h < 0) << 15
            for h in heights[:, column]
        ]
        record = struct.pack(f">BxHHH{rows}H", 0xAA, count, column, 0, *words)
        data += record + sum(record).to_bytes(4)
    return data

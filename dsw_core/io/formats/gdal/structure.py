"""What GDAL would take on trust: that an ERDAS or USGS file is whole and can be placed."""

import re
import struct
from typing import Any, BinaryIO

import numpy as np

from dsw_core.base.errors import InputError
from dsw_core.io.formats.unread import BY_ITS_PROGRAM, cannot_read
from dsw_core.io.limits import check_cells
from dsw_core.io.source import DamageFound, File

_MOST_NODES = 10**6
_ERDAS_BLOCK = np.dtype(
    [("file", "<u2"), ("offset", "<u4"), ("size", "<u4"), ("valid", "<u2"), ("packing", "<u2")]
)


def check_before_opening(file: File, driver: str) -> None:
    if driver == "HFA":
        with file.open() as stream:
            _erdas_spill_start(stream)


def check_opened(file: File, dataset: Any) -> None:
    try:
        if dataset.driver == "HFA":
            _check_erdas_spill(file, dataset)
        elif dataset.driver == "USGSDEM":
            check_cells(dataset.shape)  # it is parsed from the start, so never by window
            is_in_feet = file.head(534).endswith(b" 1")
            if is_in_feet and not (dataset.crs and dataset.crs.is_projected):
                raise cannot_read(f"a USGS DEM in an unknown State Plane zone. {BY_ITS_PROGRAM}")
    except DamageFound:
        check_cells(dataset.shape)  # the more useful complaint, if both apply
        raise


def _bits(dataset: Any) -> int:
    whole_bytes = 8 * np.dtype(dataset.dtypes[0]).itemsize
    return int(dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", whole_bytes))


def _check_erdas_spill(file: File, dataset: Any) -> None:
    """A large image keeps its values in an .ige file, in whole blocks."""
    with file.open() as stream:
        if (start := _erdas_spill_start(stream)) is None:
            return
    if not (spill := file.sidecar(".ige")):
        raise InputError(
            f"The values are in {file.stem}.ige. Upload the two together, or keep them in one "
            "folder."
        )
    block = np.array(dataset.block_shapes[0])
    cells = int(np.prod(np.ceil(dataset.shape / block) * block))
    if spill.size < start + dataset.count * cells * _bits(dataset) // 8:
        raise DamageFound(f"{spill.base_name} ends before all of its values")


def _erdas_spill_start(stream: BinaryIO) -> int | None:
    """Walk the tree of nodes: each, and its blocks, must be whole and name no other folder."""

    def at(offset: int, length: int) -> bytes:
        stream.seek(offset)
        if len(data := stream.read(length)) < length:
            raise DamageFound("it ends before all of its contents")
        return data

    (header,) = struct.unpack("<I", at(16, 4))
    pending, seen = list(struct.unpack("<8xI", at(header, 12))), {0}
    starts: list[int] = []
    while pending:
        if (offset := pending.pop()) in seen:
            continue
        seen.add(offset)
        if len(seen) > _MOST_NODES:
            raise DamageFound("it has too many parts")
        following, child, data, length, name = struct.unpack("<I8x3I64s", at(offset, 88))
        at(data + length - 1 if length else 0, 1)
        if name.startswith(b"RasterDMS\0"):
            (count,) = struct.unpack("<I", at(data + 14, 4))
            blocks = np.frombuffer(at(data, length), _ERDAS_BLOCK, count, 22)
            if (packing := blocks["packing"].max(initial=0)) > 1:  # none, or run lengths
                raise cannot_read(f"an ERDAS image with compression {packing}. {BY_ITS_PROGRAM}")
            ends = (blocks["offset"].astype(int) + blocks["size"])[blocks["valid"] > 0]
            at(int(ends.max(initial=1)) - 1, 1)
        if name.lower().startswith(b"externalrasterdms"):
            if re.search(rb"\.\.[/\\]", content := at(data, length)):
                raise InputError(
                    "The image refers to an .ige file in another folder, which is never opened."
                )
            start = struct.unpack_from("<Q", content, 16 + int.from_bytes(content[:4], "little"))[0]
            starts.append(start)
        pending += [following, child]
    return min(starts, default=None)

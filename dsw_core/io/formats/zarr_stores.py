"""Zarr versions 2 and 3, as a folder or a zip. Only the chunks of a window are read."""

import base64
import json
import math
import os
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import cf_conventions
from dsw_core.io.formats.cf_variables import StoredVariable, cf_layers, refuse_to_load
from dsw_core.io.limits import check_bytes
from dsw_core.io.source import DamageFound, File, damage_reported
from dsw_core.io.stored_arrays import Layer

METADATA = re.compile(r"(?:^|(?<=/))(\.zarray|zarr\.json)$")

# Those that only unpack numbers. A store could otherwise name pickle, which runs code.
_CODECS = frozenset(
    {"blosc", "zstd", "zlib", "gzip", "bz2", "lzma", "lz4", "bytes", "transpose", "shuffle"}
    | {"delta", "fixedscaleoffset", "quantize", "bitround", "astype", "packbits"}
    | {"crc32", "crc32c", "adler32", "fletcher32", "sharding_indexed", "endian"}
)
#: Early stores keep their chunks in nested folders without saying so. This is read as if they did.
_NESTED_NAME, _NESTED = ".znested", b'{"dimension_separator": "/"}'
_GDAL_ATTRIBUTES = {"_CRS", "AREA_OR_POINT", "COLOR_INTERPRETATION"}
_NUMBERS = re.compile(r"[<>|][fiub]\d|(float|u?int)\d+|bool")


def is_zarr_folder(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json"))


@contextmanager
def layers(file: File) -> Iterator[list[Layer]]:
    with ExitStack() as stack:
        with damage_reported("Zarr"), warnings.catch_warnings(action="ignore"):
            if isinstance(file.content, Path) and file.content.is_dir():
                store, descriptions = _folder_store(file.content)
            else:
                stream = stack.enter_context(file.open())
                store, descriptions = _zip_store(zipfile.ZipFile(stream))
            nodes = _nodes(descriptions)
            arrays = {path: node for path, node in nodes.items() if "shape" in node}
            root = _common_folder(list(arrays))
            variables = [
                _variable(store, path, path.removeprefix(root), described)
                for path, described in arrays.items()
                if _NUMBERS.fullmatch(str(described.get("dtype", described.get("data_type"))))
            ]
            groups: dict[str, dict[str, Any]] = {}
            for path in sorted(nodes.keys() - arrays.keys()):
                # Groups above the common folder count as the root.
                own = f"{path}/".removeprefix(root) if f"{path}/".startswith(root) else ""
                groups.setdefault(own.lstrip("/"), {}).update(nodes[path].get("attributes") or {})
            found = cf_layers(variables, groups)
        yield found


def _nodes(descriptions: dict[str, bytes]) -> dict[str, dict[str, Any]]:
    """Each array and group by its path. Version 2 keeps the attributes in a file of their own."""
    nodes: dict[str, dict[str, Any]] = {}
    for key, text in sorted(descriptions.items()):
        path, _, name = key.rpartition("/")
        content = json.loads(text)
        nodes.setdefault(path, {}).update({"attributes": content} if name == ".zattrs" else content)
    return nodes


def _common_folder(paths: list[str]) -> str:
    """The folders that a zip wraps round the store, which are no part of a variable's name."""
    root = re.match(r"(.*\.zarr/|[^/]*/)?", paths[0] if paths else "")
    return root[0] if root and all(path.startswith(root[0]) for path in paths) else ""


def _folder_store(folder: Path) -> tuple[Any, dict[str, bytes]]:
    from zarr.storage import LocalStore

    def described(group: Path) -> Iterator[tuple[str, bytes]]:
        """An array's folder is not listed: it can hold millions of chunks."""
        for path in (group / ".zattrs", group / ".zarray", group / "zarr.json"):
            if path.is_file():
                yield path.relative_to(folder).as_posix(), (text := path.read_bytes())
                if path.name != ".zattrs" and "shape" in json.loads(text):
                    if path.name == ".zarray" and _has_nested_chunks(group):
                        yield (group / _NESTED_NAME).relative_to(folder).as_posix(), _NESTED
                    return
        for child in group.iterdir():
            if child.is_dir() and not child.is_symlink():
                yield from described(child)

    return LocalStore(folder, read_only=True), dict(described(folder))


def _has_nested_chunks(array: Path) -> bool:
    with os.scandir(array) as entries:
        return next((entry.is_dir() for entry in entries if entry.name[0].isdigit()), False)


def _zip_store(archive: zipfile.ZipFile) -> tuple[Any, dict[str, bytes]]:
    from zarr.core.buffer.cpu import Buffer
    from zarr.storage import MemoryStore

    # Some Windows programs write the names with backslashes.
    members = {member.filename.replace("\\", "/"): member for member in archive.infolist()}

    def unpack(key: str) -> bytes:
        check_bytes(size := members[key].file_size)
        with archive.open(members[key]) as member:
            return member.read(size + 1)

    class Members(dict[str, Any]):
        """Unpacks a member when it is asked for. Zarr's own zip store takes only a path."""

        def __missing__(self, key: str) -> Any:
            return Buffer.from_bytes(unpack(key))

    keys = [key for key in members if METADATA.search(key) or key.endswith(".zattrs")]
    check_bytes(sum(members[key].file_size for key in keys))
    descriptions = {key: unpack(key) for key in keys}
    for chunk in filter(re.compile(r"(^|/)\d+/\d+$").search, members):
        folder = chunk.rpartition("/")[0] + "/"
        while folder and f"{folder}.zarray" not in members:
            folder = re.sub(r"[^/]*/$", "", folder)
        if f"{folder}.zarray" in members and "/" in chunk.removeprefix(folder):
            descriptions[folder + _NESTED_NAME] = _NESTED
    return MemoryStore(Members(), read_only=True), descriptions


def _variable(store: Any, path: str, name: str, described: dict[str, Any]) -> StoredVariable:
    attrs: dict[str, Any] = dict(described.get("attributes") or {})
    shape, name = tuple(map(int, described["shape"])), name or "value"
    names = attrs.pop("_ARRAY_DIMENSIONS", None) or described.get("dimension_names") or []
    dimensions = tuple(
        str(own or f"phony_dim_{index}") for index, own in enumerate(names or [""] * len(shape))
    )
    if isinstance(system := attrs.get("_CRS"), Mapping):
        attrs.setdefault("crs", system.get("wkt", system.get("projjson")))
    if isinstance(encoded := attrs.get("_FillValue"), str) and encoded.endswith("="):
        (attrs["_FillValue"],) = struct.unpack("<d", base64.b64decode(encoded))
    try:
        array = _opened_array(store, path, described)
    except InputError as error:  # which stands in the way only of those who ask for this array
        return StoredVariable(name, dimensions, shape, attrs, partial(refuse_to_load, error))
    # The fill is no-data to GDAL, and to xarray in version 2. Otherwise 0 is only a default.
    is_labelled = described["zarr_format"] == 2 and names and dimensions != (name,)
    is_no_data = is_labelled or attrs.keys() & _GDAL_ATTRIBUTES or array.fill_value != 0
    if described.get("fill_value") is not None and is_no_data:
        attrs.setdefault("_FillValue", array.fill_value)
    load, block_rows = partial(_values, array, attrs), array.chunks[0] if shape else 1
    return StoredVariable(name, dimensions, shape, attrs, load, block_rows, dtype=array.dtype)


def _opened_array(store: Any, path: str, described: dict[str, Any]) -> Any:
    import zarr
    from zarr.storage import StorePath

    codecs = [described.get("filters"), described.get("compressor"), *described.get("codecs", ())]
    _check_codecs(codecs)
    if isinstance(last := codecs[-1], dict) and "blosc" in str(last.get("id", last.get("name"))):
        store = _with_whole_chunks(store)
    if described["zarr_format"] == 3:
        described = _in_final_form(described)
    with damage_reported("Zarr"):
        return zarr.Array.from_dict(StorePath(store, path), dict(described))


def _in_final_form(described: dict[str, Any]) -> dict[str, Any]:
    """GDAL writes version 3 as its draft had it, when the byte order and the fill were optional."""
    codecs = [
        codec | {"name": "bytes"}
        if isinstance(codec, dict) and codec["name"] == "endian"
        else codec
        for codec in described.get("codecs", ())
    ]
    if not re.search("'(bytes|sharding_indexed)'", str(codecs)):
        order = {"name": "bytes", "configuration": {"endian": "little"}}
        codecs.insert(str(codecs).count("'transpose'"), order)
    return described | {"codecs": codecs, "fill_value": described.get("fill_value") or 0}


def _with_whole_chunks(store: Any) -> Any:
    """Blosc trusts the length in a chunk's header, and reads on past the end of a cut one."""
    from zarr.storage import WrapperStore

    class Checked(WrapperStore[Any]):
        async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
            chunk = await super().get(key, prototype, byte_range)
            if chunk is not None and not key.rpartition("/")[2].startswith((".z", "zarr.json")):
                unpacked, packed = struct.unpack("<4xI4xI", chunk[:16].to_bytes())
                check_bytes(unpacked)
                if packed > len(chunk):
                    raise DamageFound(f"the chunk {key} is cut short")
            return chunk

    return Checked(store)


def _check_codecs(part: Any) -> None:
    if isinstance(part, dict):
        for key in part.keys() & {"id", "name"}:
            if isinstance(part[key], str) and part[key].removeprefix("numcodecs.") not in _CODECS:
                raise InputError(
                    f"A Zarr array is encoded with {part[key][:40]!r}, which is not supported. "
                    "Save it with Blosc, Zstandard or gzip."
                )
        part = list(part.values())
    for inner in part if isinstance(part, list) else ():
        _check_codecs(inner)


def _values(array: Any, attrs: dict[str, Any], cells: Any) -> Array:
    check_bytes(array.dtype.itemsize * math.prod(array.chunks))
    with damage_reported("Zarr"):
        return cf_conventions.decode_values(np.asarray(array[cells]), attrs)

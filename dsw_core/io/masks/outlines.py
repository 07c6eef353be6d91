"""The polygons of a shapefile, a GeoPackage or GeoJSON, with their attributes.

GDAL's vector drivers can follow a file to other files and to addresses. So GDAL only sees checked
copies in a folder of their own, and never sees GeoJSON, whose coordinate system may be a link.
"""

import json
import re
import sqlite3
import tempfile
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, Self

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.base.input_requests import ChoiceNeeded, list_options
from dsw_core.field.projections import parsed_crs
from dsw_core.io.archives import zip_kind
from dsw_core.io.formats.text.decoding import decode_text, opening
from dsw_core.io.limits import check_bytes
from dsw_core.io.source import File, damage_reported

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
#: The key that selects a feature by its 0-based number.
NUMBER = "feature"

_SHAPEFILE_START = b"\0\0\x27\x0a"
_SHAPEFILE_HEADER = 100
_SQLITE_START = b"SQLite format 3\0"
_ZIPPED_OUTLINE = re.compile(r"(?!.*__MACOSX/).*\.(shp|gpkg|geojson)", re.I)


@dataclass(frozen=True)
class Outlines:
    """One shapely geometry for each feature. `system` is a pyproj CRS, if the file names one."""

    geometries: Array
    attributes: Mapping[str, Sequence[Any]]
    system: Any = None

    @property
    def labels(self) -> list[str]:
        """From the first text attribute that tells all the features apart; else their numbers."""
        for column in self.attributes.values():
            if all(isinstance(each, str) for each in column) and len(set(column)) == len(column):
                return list(column)
        return [f"Feature {number}" for number in range(len(self.geometries))]

    def select_features(self, select: Mapping[str, Any]) -> Self:
        """Those with the given number, or the given value of each attribute."""
        chosen = np.ones(len(self.geometries), bool)
        columns = {NUMBER: range(len(chosen)), **self.attributes}
        for key, wanted in select.items():
            if key not in columns:
                raise InputError(
                    f"There is no attribute {key!r}. Choose from: {list_options([*columns])}."
                )
            chosen &= [each == wanted or str(each) == str(wanted) for each in columns[key]]
            if not chosen.any():
                values = list(dict.fromkeys(map(str, columns[key])))
                raise InputError(
                    f"No outline has {key} = {wanted!r}. Choose from: {list_options(values)}."
                )
        return replace(self, geometries=self.geometries[chosen], attributes={})


def holds_outlines(file: File) -> bool:
    if file.is_folder:
        return False
    head = file.head(1024)
    if head.startswith(b"PK\3\4"):
        return bool(_list_zipped(file))
    is_part = file.suffix in SHAPEFILE_PARTS and (file.suffix != ".prj" or file.sidecar(".shp"))
    return bool(is_part) or head.startswith((_SHAPEFILE_START, _SQLITE_START)) or _is_json(head)


def read_outlines(file: File, layer: str | None = None) -> Outlines:
    """`layer` chooses among the layers of a GeoPackage, or among the files of a zip archive."""
    if file.head(4) == b"PK\3\4":
        file, layer = _unzip(file, layer)
    head = file.head(1024)
    if head.startswith(_SQLITE_START):
        return _read_geopackage(file, layer)
    return _read_geojson(file) if _is_json(head) else _read_shapefile(file)


def _is_json(head: bytes) -> bool:
    return (opening(head) or "").lstrip().startswith("{")


def _choose_layer(names: Sequence[str], layer: str | None) -> str:
    if layer in names or (layer is None and len(names) == 1):
        return layer or names[0]
    if not names:
        raise InputError("The file holds no polygons. Points, lines and tiles cover no cells.")
    cause = "holds several layers of polygons" if layer is None else f"has no layer {layer!r}"
    raise ChoiceNeeded(f"The file {cause}. Choose a variable from: {list_options(names)}.", names)


def _list_zipped(file: File) -> list[str]:
    if zip_kind(file) != "zip":  # which also holds the archive to the limit on size
        return []
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        return list(filter(_ZIPPED_OUTLINE.fullmatch, archive.namelist()))


def _unzip(file: File, layer: str | None) -> tuple[File, str | None]:
    """The outline file with its parts, and the layer that is still to be chosen within it."""
    names = _list_zipped(file)
    name, layer = (names[0], layer) if len(names) == 1 else (_choose_layer(names, layer), None)
    stem = name.rpartition(".")[0].lower()
    wanted = {name.lower(), *(stem + ending for ending in SHAPEFILE_PARTS)}
    with damage_reported("a zip archive"), file.open() as stream, zipfile.ZipFile(stream) as zipped:
        parts: dict[str, Path | bytes] = {
            PurePosixPath(member.filename).name: zipped.open(member).read(member.file_size + 1)
            for member in zipped.infolist()
            if member.filename.lower() in wanted
        }
    name = PurePosixPath(name).name
    return File(name, parts[name], parts), layer


def _read_shapefile(file: File) -> Outlines:
    parts = {ending: file.sidecar(ending) for ending in SHAPEFILE_PARTS}
    parts[file.suffix if file.suffix in parts else ".shp"] = file
    shapes, index = parts[".shp"], parts[".shx"]
    if shapes is None or index is None:
        raise InputError(
            f"A shapefile has several parts, and its {'.shx' if shapes else '.shp'} is missing. "
            "Upload the .shp, .shx, .dbf and .prj together or in a zip archive, or keep them in "
            "one folder."
        )
    check_bytes(sum(part.size for part in parts.values() if part), "holds, with its parts,")
    projection = parts.pop(".prj")
    with damage_reported("a shapefile"), tempfile.TemporaryDirectory() as folder:
        # GDAL would pass over the records that a truncated file lacks.
        entries = np.frombuffer(index.whole(), ">u4", offset=_SHAPEFILE_HEADER).reshape(-1, 2)
        starts, lengths = 2 * entries.T.astype(np.int64)
        stated = 2 * int.from_bytes(index.head(28)[24:])
        if shapes.head(4) != _SHAPEFILE_START or stated > index.size:
            raise ValueError("its header does not describe it")
        if max((starts + lengths + 8).max(initial=0), lengths.sum()) > shapes.size:
            raise ValueError("the .shx lists more than the .shp holds")
        for ending, part in parts.items():
            if part:
                Path(folder, f"outlines{ending}").write_bytes(part.whole())
        outlines = _read_layer(Path(folder, "outlines.shp"), None)
    return replace(outlines, system=projection and parsed_crs(decode_text(projection.whole())))


def _read_geopackage(file: File, layer: str | None) -> Outlines:
    import pyogrio

    with damage_reported("a GeoPackage"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "outlines.gpkg")
        path.write_bytes(file.whole())
        _keep_stored_tables(path)
        with warnings.catch_warnings(action="ignore"):  # of what has just been removed
            listed = pyogrio.list_layers(path)
        names = [name for name, kind in listed if kind and not re.search("Point|Line", kind)]
        return _read_layer(path, _choose_layer(names, layer))


def _keep_stored_tables(path: Path) -> None:
    """Remove views, triggers and virtual tables, which can read other files or never end."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript(
            "PRAGMA trusted_schema = OFF; PRAGMA writable_schema = ON;"
            "DELETE FROM sqlite_master WHERE coalesce(rootpage, 0) = 0"
            " OR lower(type) NOT IN ('table', 'index')"
            " OR (lower(type) = 'table' AND sql NOT LIKE 'CREATE TABLE %');"
        )
    with closing(sqlite3.connect(path)) as database:
        tables = dict(
            database.execute(
                "SELECT t.name, max(c.hidden) FROM sqlite_master t, pragma_table_xinfo(t.name) c"
                " WHERE lower(t.type) = 'table' GROUP BY t.name"
            )
        )
    if "gpkg_contents" not in tables or any(tables.values()):
        raise ValueError("it is another kind of database, or has computed columns")
    with path.open("r+b") as stream:  # the application's id, so that no other driver takes it
        stream.seek(68)
        stream.write(b"GPKG")


def _read_layer(path: Path, layer: str | None) -> Outlines:
    import pyogrio.raw
    import shapely

    with warnings.catch_warnings(action="ignore"):  # of winding order and the like
        described, _, shapes, columns = pyogrio.raw.read(
            path, layer=layer, force_2d=True, datetime_as_string=True
        )
    attributes = dict(zip(described["fields"], (each.tolist() for each in columns), strict=True))
    geometries = shapely.from_wkb(shapes, on_invalid="fix")
    return Outlines(geometries, attributes, parsed_crs(described["crs"]))


def _read_geojson(file: File) -> Outlines:
    from shapely.geometry import shape

    with damage_reported("GeoJSON"):
        document = json.loads(decode_text(file.whole()))
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        shapes = [each["geometry"] if each["type"] == "Feature" else each for each in features]
        geometries = np.array([shape(each) if each else None for each in shapes], dtype=object)
        properties = [dict(each.get("properties") or {}) for each in features]
    keys = properties[0] if properties else ()
    attributes = {key: [each.get(key) for each in properties] for key in keys}
    code = re.search(r"EPSG:[\d.]*:?(\d{4,6})\b", str(document.get("crs")), re.I)
    named = code and parsed_crs(f"EPSG:{code[1]}")  # as files older than the standard may do
    return Outlines(geometries, attributes, named if named and named.is_projected else None)

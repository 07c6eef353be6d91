"""Files that come together: a grid with its header, label, projection or world file."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from dsw_core.base.errors import InputError
from dsw_core.io.formats.gdal import labels
from dsw_core.io.formats.raw import gis_grids
from dsw_core.io.limits import check_bytes
from dsw_core.io.source import File

#: Files that mean nothing alone, and those that GIS programs leave beside a raster.
DESCRIPTIONS = re.compile(r"\.(hdr|prj|wld|[tpjgb][fglp]w|(tiff?|png|bil|jpe?g)w|aux\.xml)$", re.I)
_EXTRAS = (".msk", ".ovr", ".aux", ".rrd", ".ige", ".stx", ".sta", ".clr", ".enp", ".mgrd")
#: What the values that a .hdr describes are called, likeliest first.
RAW_ENDINGS = (".bil", ".bsq", ".bip", ".flt", ".img", ".raw", ".bin", ".envi", ".dem", ".dat", "")
_LABEL_ENDINGS = (".lbl", ".xml", ".lblx", ".grd", ".sgrd")


def is_companion(file: File) -> bool:
    """Whether the file only ever describes another. Some name their columns of numbers .tab."""
    if file.suffix == ".tab":
        return file.head(6).lower() == b"!table"
    is_metadata = file.suffix == ".xml" and not labels.label_driver(file)
    return is_metadata or file.suffix in _EXTRAS or bool(DESCRIPTIONS.search(file.name))


def _files_named(header: File) -> list[str]:
    """The files that hold the values of a label, or of a header that is opened in their place."""
    name = gis_grids.values_name(header)
    return [name] if name else labels.files_named(header)


def leading_files(files: Sequence[File]) -> list[File]:
    """Those to open: neither a companion, nor values that a label among them leads to."""
    followers = {
        (PurePosixPath(file.name).parent / name).as_posix().lower()
        for file in files
        for name in _files_named(file)
        if name.lower() != file.base_name.lower()
    }
    return [
        file
        for file in files
        if not is_companion(file) and PurePosixPath(file.name).as_posix().lower() not in followers
    ]


def file_to_open(file: File) -> File:
    """The values for a header, the label for its values, and any other file itself."""
    if file.suffix == ".hdr" and (values := file.sidecar(*RAW_ENDINGS)):
        return values
    if not labels.label_driver(file):
        for ending in _LABEL_ENDINGS:
            label = file.sidecar(ending)
            if label and file.base_name.lower() in map(str.lower, _files_named(label)):
                return label
    return file


def lone_companion(file: File) -> InputError:
    return InputError(
        f"{file.base_name} only describes a grid, whose values are in another file of the same "
        "name. Upload the two together, or keep them in one folder."
    )


def group_files(files: Sequence[File]) -> list[File]:
    """One file for each grid among uploads, with all the others as its companions."""
    check_bytes(sum(file.size for file in files), "holds, with its companions,")
    leaders = leading_files(files) or files[:1]
    shared = {file.name: file.content for file in files if not any(file is x for x in leaders)}
    return [replace(file, companions=shared, parsed=[]) for file in leaders]


def as_one_file(grids: Sequence[File]) -> File:
    """Several uploaded grids as an archive, which offers them as variables."""
    if len(grids) == 1:
        return grids[0]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, file in {part.name: part for grid in grids for part in grid.parts}.items():
            archive.writestr(name, file.whole())
    return File(f"{len(grids)} files", buffer.getvalue())


def completed(earlier: File, later: File) -> File:
    """Two uploads as one, if they are parts of the same grid; otherwise the later."""
    parts = [*earlier.parts, *later.parts]
    names = {part.name.lower() for part in parts}
    if len(names) < len(parts) or len(grids := group_files(parts)) > 1:
        return later
    named = {name.lower() for name in _files_named(grids[0])}
    stem = grids[0].base_name.lower().partition(".")[0]
    belong = all(name in named or name.startswith(f"{stem}.") or name == stem for name in names)
    return grids[0] if belong else later

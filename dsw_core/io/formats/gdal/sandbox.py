"""GDAL sees a made-up folder, which holds a raster and those companions that were checked.

Left in a real folder it would open overviews and masks with any driver, and those can name
addresses.
"""

import html
import os
import re
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from dsw_core.base.errors import InputError
from dsw_core.io.formats.gdal import labels
from dsw_core.io.formats.gdal.drivers import FORMATS, TIFF_STARTS, header_of, world_file_of
from dsw_core.io.formats.text.decoding import decode_text
from dsw_core.io.source import File, damage_reported

_STAND_IN = (
    "<VSISparseFile><Length>{size}</Length><SubfileRegion>"
    '<Filename relative="0">{path}</Filename><DestinationOffset>0</DestinationOffset>'
    "<SourceOffset>0</SourceOffset><RegionLength>{size}</RegionLength>"
    "</SubfileRegion></VSISparseFile>"
)
_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": False,
    "GDAL_PAM_ENABLED": True,
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    # Either shortcut reads zeros past the end of a truncated file.
    "GDAL_ONE_BIG_READ": False,
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": False,
    "RAW_CHECK_FILE_SIZE": False,  # checked here, after the limit on cells
    "GRIB_NORMALIZE_UNITS": False,
    "GRIB_ADJUST_LONGITUDE_RANGE": False,  # it misplaces some global grids
    "GTIFF_REPORT_COMPD_CS": True,
}
_LABELLED = ("ISIS3", "ISIS2", "PDS", "PDS4")


@contextmanager
def gdal_calls(driver: str, **settings: Any) -> Iterator[None]:
    import rasterio

    with (
        damage_reported(FORMATS.get(driver, "a projection file")),
        rasterio.Env(**_SETTINGS | settings),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


def open_raster(file: File, driver: str, stack: ExitStack) -> Any:
    """A rasterio dataset, which stays open as long as the stack."""
    import rasterio

    name = "grid" + (file.suffix if re.fullmatch(r"\.\w+", file.suffix, re.A) else ".raw")
    files = {**_sidecars(file, name), name: file}
    if driver in _LABELLED:
        files = labels.labelled_files(file, driver) | {
            f"labelled_{key}": part for key, part in files.items()
        }
        name = f"labelled_{name}"
    with gdal_calls(driver):
        dataset = rasterio.open(f"{_folder(files, stack)}/{name}", driver=driver)
        stack.callback(dataset.close)
    return _checked_for_overviews(dataset)


def open_part(name: str, first: Any, file: File, stack: ExitStack) -> Any:
    """A further page of a TIFF or array of a label, by the name that `first` lists it under."""
    import rasterio

    settings: dict[str, Any] = {}
    if first.driver == "GTiff":  # which opens its pages in a way that no stand-in allows
        name = name.replace(first.name, _path(file, stack))
        settings = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": False}
    with gdal_calls(first.driver, **settings):
        dataset = rasterio.open(name, driver=first.driver)
        stack.callback(dataset.close)
        return _checked_for_overviews(dataset)


def _checked_for_overviews(dataset: Any) -> Any:
    """GDAL would open the file that this tag names as soon as it looked for a mask."""
    if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
        raise InputError(
            "The file names another file for its overviews, which is never opened. Save a copy "
            "without overviews."
        )
    return dataset


def _sidecars(file: File, name: str) -> dict[str, File]:
    """The companions that GDAL should read, by the names under which it looks for them."""
    ending = file.suffix
    found = {f"grid{own}": file.sidecar(own) for own in (".prj", ".ige", ".tab")}
    if header := header_of(file):
        # Values that were compressed have been unpacked by now.
        text = re.sub(r"(?im)^\s*file.compression.*", "", decode_text(header.whole()))
        found["grid.hdr"] = File(header.name, text.encode())
    if world := world_file_of(file):
        found["grid.wld"] = File(world.name, "\n".join(decode_text(world.whole()).split()).encode())
    if mask := file.sidecar(f"{ending}.msk"):
        if not mask.head(4).startswith(TIFF_STARTS):
            raise InputError(f"{mask.base_name} is not the TIFF that a mask must be. Remove it.")
        found[f"{name}.msk"] = mask
    if metadata := file.sidecar(f"{ending}.aux.xml"):
        found[f"{name}.aux.xml"] = _without_overviews(metadata)
    return {key: part for key, part in found.items() if part}


def parsed_metadata(metadata: File) -> ElementTree.Element:
    with damage_reported(f"XML ({metadata.base_name})"):
        return ElementTree.fromstring(metadata.whole())


def _without_overviews(metadata: File) -> File:
    root = parsed_metadata(metadata)
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.get("domain", "").upper() != "OVERVIEWS"]
    return File(metadata.name, ElementTree.tostring(root, "unicode").encode())


def _path(file: File, stack: ExitStack) -> str:
    from rasterio import MemoryFile

    if isinstance(file.content, Path):
        return str(file.content)
    return stack.enter_context(MemoryFile(file.content)).name


def _folder(files: dict[str, File], stack: ExitStack) -> str:
    """A folder in GDAL's memory of read-only stand-ins, each of which leads to one file's bytes."""
    from rasterio import MemoryFile

    folder = uuid.uuid4().hex
    for name, file in files.items():
        path = html.escape(_path(file, stack), quote=False)
        stand_in = _STAND_IN.format(size=file.size, path=path)
        stack.enter_context(MemoryFile(os.fsencode(stand_in), dirname=folder, filename=name))
    return f"/vsisparse//vsimem/{folder}"

"""Sound files that are not read: what each is, and the way to convert it."""

import re
import struct
from collections.abc import Sequence

from dsw_core.base.errors import InputError, Notice
from dsw_core.io.source import File

BY_GWYDDION = "Open it in Gwyddion and export it as an ASCII data matrix, with its header"
BY_GDAL = "Convert it to GeoTIFF with gdal_translate or QGIS"
BY_ITS_PROGRAM = "Export it as GeoTIFF from the program that wrote it"
BY_XTGEO = "Export it as ZMAP+, or convert it with xtgeo"
_BY_PDAL = "Grid it to a GeoTIFF with PDAL or CloudCompare"

# Each pattern is matched at the start of the file.
_SIGNATURES = {
    rb"\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP": "a JPEG, GIF, BMP or WebP image. Save it "
    "as PNG or TIFF",
    rb"\xd0\xcf\x11\xe0": "an old Excel file. Save it as XLSX or CSV",
    rb"\x0e\x03\x13\x01": "HDF4. Convert it to NetCDF or GeoTIFF",
    rb"\x80[\2-\5]": "a pickle, which could run code. Save it as NPY",
    rb"7z\xbc\xaf|Rar!": "a 7z or RAR archive. Unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer. Download the file that it stands for",
    rb"\s*-996\s+\d+\s+(\S+\s+){6}\d+\s+(\S+\s+){3}(0\s+){7}": f"an IRAP surface. {BY_XTGEO}",
    rb"\0\0\0\x20\xff\xff\xfc\x1c": f"an IRAP binary surface. {BY_XTGEO}",
    rb"roff-(bin|asc)": f"an RMS ROFF file. {BY_XTGEO}",
    rb"\s*FSASCI": "a CPS-3 grid. Export it as ZMAP+",
    rb"DIGITAL SURF|DSCOMPRESSED": f"a Digital Surf (Mountains) surface. {BY_GWYDDION}",
    rb"[\\?]\*(Force f|EC F|F)ile list": f"a Bruker Nanoscope scan. {BY_GWYDDION}",
    rb"GWY[OP]|Gwyddion ": f"Gwyddion's own format. {BY_GWYDDION}",
    rb"\x88\x1b\x03[\x6f-\x71]": f"a Zygo MetroPro measurement. {BY_GWYDDION}",
    rb"\x01\0Directory|VCA DATA": f"a Wyko or Dektak OPD measurement. {BY_GWYDDION}",
    rb"VK[346]": f"a Keyence measurement. {BY_GWYDDION}",
    rb"[ab](ISO|BCR|NPL)-": f"an ISO 25178 surface data file (SDF). {BY_GWYDDION}",
    rb"\[DataSet\]|:NANONIS_VERSION:|WSxM file|fileformat = bcr": f"a probe scan. {BY_GWYDDION}",
    rb"LASF|ASTM-E57": f"a LAS, LAZ or E57 point cloud. {_BY_PDAL}",
    rb"ply\r?\n|solid [^\n]*\n\s*facet": f"a PLY or STL mesh. {_BY_PDAL}",
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51": f"JPEG 2000. {BY_GDAL}",
    rb"SQLite format 3": "a GeoPackage or another SQLite database. Its polygons can be loaded as "
    f"a mask. {BY_GDAL} if it holds a raster",
    rb"GRID1\.2\0|\0\0\x27\x0a\xff\xff": f"part of an ArcInfo binary grid. {BY_GDAL}",
    rb"EXP +\d": f"an ArcInfo E00 export. {BY_GDAL}",
    rb"LBLSIZE *=": f"a VICAR image. {BY_GDAL}",
    rb"SIMPLE  =": f"FITS. {BY_GDAL}",
    rb"binterr1|TERRAGEN|HF2\0|HGPC|RuU CROSS": f"a terrain program's own format. {BY_GDAL}",
    rb"\0\0\x27\x0a": "a shapefile, which holds outlines and not a grid. Load it as a mask",
    rb"RD[XA][23]\n|X\n\0\0\0[\2\3]": "R's own format. Write the grid with terra::writeRaster",
    rb"PAR1": "a Parquet table. Save it as CSV",
    rb"%PDF-": "a PDF document. Load the data that it shows",
}
_ENDINGS = {
    (".ibw", ".jpk", ".mi", ".al3d", ".plu", ".zon", ".nid"): f"a surface scan. {BY_GWYDDION}",
    (".rst", ".rdc", ".ers", ".ecw", ".sid", ".adf", ".gtx"): (
        f"a GIS program's own raster format. {BY_GDAL}"
    ),
    (".sgy", ".segy"): "SEG-Y seismic data. Export a horizon or slice as ZMAP+",
}


def cannot_read(what_and_how: str) -> InputError:
    return InputError(f"The file cannot be read because it is {what_and_how}.")


def left_out(refusals: Sequence[InputError], variables: int) -> tuple[Notice, ...]:
    """A warning that some of a file's variables were refused, or the refusal if all were."""
    if not refusals:
        return ()
    if len(refusals) == variables:
        raise refusals[0]
    cause = str(refusals[0]).replace("The file cannot", "The first cannot")
    message = f"The file has {variables} variables, and {len(refusals)} had to be left out. {cause}"
    return (Notice("unread_variables", message),)


def refuse_by_signature(head: bytes) -> None:
    for signature, advice in _SIGNATURES.items():
        if re.match(signature, head, re.S):
            raise cannot_read(advice)
    if _is_geosoft(head):
        raise cannot_read(
            "a Geosoft binary grid. Export it from Oasis montaj as GXF or GeoTIFF, or convert it "
            "with harmonica.load_oasis_montaj_grid"
        )


def unknown_format(file: File) -> InputError:
    for endings, advice in _ENDINGS.items():
        if file.suffix in endings:
            return cannot_read(advice)
    if header := {".gri": ".grd", ".sdat": ".sgrd"}.get(file.suffix):
        return InputError(
            f"{file.base_name} holds only the values of a grid, whose header is "
            f"{file.stem}{header}. Upload the two together, or keep them in one folder."
        )
    if file.suffix in (".bil", ".bsq", ".bip", ".flt", ".img", ".cub", ".raw", ".dat", ".ige"):
        return InputError(
            f"{file.base_name} seems to hold raw values, which need their .hdr or label. Upload "
            "the two together, or keep them in one folder."
        )
    return InputError(
        "The file is in none of the formats that can be read. If it holds raw values, upload it "
        "together with its .hdr or label, or keep them in one folder. Otherwise convert it to "
        "GeoTIFF, NetCDF or text: gdal_translate reads most maps, and Gwyddion most surface scans."
    )


def _is_geosoft(head: bytes) -> bool:
    """It has no signature, but starts with five small codes and sizes."""
    if len(head) < 512:
        return False
    width, kind, columns, rows, sense = struct.unpack_from("<5i", head)
    sized = width % 1024 in (1, 2, 4, 8) and 0 < width < 2048 and min(columns, rows) > 0
    return sized and 0 <= kind <= 3 and 1 <= abs(sense) <= 4

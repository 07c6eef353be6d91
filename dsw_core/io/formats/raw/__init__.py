"""Plain binary arrays that a header of keys and values describes: PDS3, R's raster and SAGA.

Each module turns its header into the `RawArray` of `layout.py`. GDAL reads these formats too, but
mistakes some of their sample types and skips some of their keys.
"""

"""The raster formats that GDAL reads: GeoTIFF, PNG, ENVI, ISIS, PDS, GRIB and others.

Start with `rasters.py`. `drivers.py` holds the fixed list of drivers, and `sandbox.py` shows GDAL
only the files that came together. `variants.py` refuses the variants of a format that have no test,
`labels.py` and `structure.py` check what GDAL would take on trust, and `placement.py` puts the
cells on the map.
"""

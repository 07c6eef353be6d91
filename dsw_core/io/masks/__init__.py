"""Masks from and to files.

Start with `files.py`. `outlines.py` reads the polygons of shapefiles, GeoPackages and GeoJSON,
`polygons.py` turns them into cells, and `rasters.py` lays images and grids on a field.
"""

"""Masks from and to files.

Start with `files.py`; `geojson.py` turns polygons into cells.
"""

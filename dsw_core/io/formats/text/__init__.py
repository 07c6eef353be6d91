"""Delimited text, text grids and spreadsheets.

Start with `detect_layout.py`, which decides what the cells from `delimited.py` stand for.
"""

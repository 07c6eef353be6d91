"""Changes to where a field's cells lie, and how two grids relate.

`declarations.py` applies a spacing or a coordinate system that the user states. `regridding.py`
carries values onto another grid, and `difference.py` subtracts two fields on one. They work on a
`Grid`, which `grid.py` defines, and `gridded_values.py` makes them methods of `Field`.
`grid_mapping.py` and `vertical_datum.py` describe a coordinate system to other programs.
"""

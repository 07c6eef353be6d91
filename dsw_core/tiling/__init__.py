"""One model fitted to many patches.

Start with `parameter_maps.py`. `layout.py` cuts the grid, `run.py` fits the tiles, and
`tile_result.py` is what is kept of each.
"""

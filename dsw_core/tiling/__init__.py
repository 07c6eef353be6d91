"""One model fitted to many patches.

Start with `parameter_maps.py`. `layout.py` cuts the grid, `run.py` fits the tiles, and
`tile_result.py` is what is kept of each. `map_layers.py` lists what can be mapped, and
`map_reading.py` and `homogeneity_test.py` say what patches show.
"""

"""Tiles and patches. Start with `tile_maps.py`."""

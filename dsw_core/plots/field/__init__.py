"""A field and its mask. Start with `maps.py`."""

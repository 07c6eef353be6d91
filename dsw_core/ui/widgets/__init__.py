"""Widgets that several pages use. Start with `common.py`."""

"""Figures of a filled field: `maps.py` has the linked maps and the errors of a check."""

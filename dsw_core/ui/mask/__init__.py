"""The Mask page: `drawing.py` is the canvas, and `menus.py` the rest."""

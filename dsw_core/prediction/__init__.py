"""Kriging: the gaps filled, with their uncertainty.

Start at `kriging.py`. The filled values are exact: `system.py` solves for all the observed cells
at once, with the products of `covariance.py`. Their sd comes from `variance.py`, which solves a
small system per tile on the cells that `neighbourhoods.py` picks. `draws.py` gives the roughness
of a realistic fill, and `check.py` tries a fill on known values.
"""

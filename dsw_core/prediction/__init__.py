"""Kriging: the gaps filled, with their uncertainty.

Start at `kriging.py`, which kriges under a given model through `predictor.py`. The filled values
come from `system.py`, which solves for all the observed cells at once with the products of
`covariance.py`. Their sd comes from `variance.py`, which solves a small system per tile on the
cells that `neighbourhoods.py` picks, and `interpolation.py` completes it deep in gaps. `draws.py`
gives the roughness of a realistic fill, and `positions.py` predicts between cells.

`filling/` does the whole job on top of these, `anomaly.py` uses it to set a region against its
surroundings, and `check/` tries a fill on known values.
"""

"""Vecchia's likelihood on a lattice: the refined estimate.

The likelihood is a product of each cell's density given its nearest earlier neighbours
(Vecchia 1988; Guinness 2018, 2021). Read `ordering.py` (coarse to fine), `neighbours.py` (cells
with one pattern share one solve), `regressions.py`, `likelihood.py` and then `fit.py`.
`whitening.py` hands the same regressions to kriging and to the verdict.
"""

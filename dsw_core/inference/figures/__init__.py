"""The numbers that a fit gives, with their errors, as rows of a table.

Start with `estimate_rows.py`. `derived_quantities.py` carries errors over to what follows from
the parameters, such as the figures of `terrain.py`, and `printing.py` is how a result prints.
A result calls on this package, which therefore knows `FitResult` only as a type.
"""

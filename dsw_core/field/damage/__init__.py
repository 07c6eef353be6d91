"""Damage done to a grid before it reached us: how to notice it, and how to cure it.

Start with `survey.py`, which runs the checks in order and words the warnings. Each kind has a file
that works on bare arrays: `spikes`, `flats`, `rounding`, `stripes`, `resampling` and `wrapping`.
`nodata.py` finds undeclared codes for missing values, and dry cells; the others pass over both.
`classes.py` notices values that are not measurements. `shared_statistics.py` says whether damage is
large enough to matter. `cures.py` is the record of what was done about it, with `transforms.py`.
`curable_values.py` makes the checks and the cures methods of `Field`.
"""

"""Does the model hold, and over which scales?

Start with `judgement.py`, which turns `evidence.py` into a `Verdict`. The evidence sets mean
squares of the data against the model's, by scale and direction: those of `differences.py`, or of
`wave_bands.py` where a fit left waves out. `series.py` says which fields to measure.
"""

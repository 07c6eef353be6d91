"""The Whittle methods: debiased, standard, tapered and aliased.

Start with `fit.py`. `objective.py` compares the periodogram with one of `model_spectra.py`,
`multistart.py` finds its minimum with the help of a `sketch.py`, and `sandwich.py` the errors.
`replicates.py` stacks the objectives of several fields.
"""

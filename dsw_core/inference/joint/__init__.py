"""Several fields at once, by the multivariate debiased Whittle likelihood.

Start with `fit.py`. Files named as in `whittle/` do the same job with a matrix per frequency.
"""

"""Estimating a covariance model.

Start with `fit.py`, which looks a method up in the table of `methods.py`. Each estimator is a
folder behind the one function that its row names, and `core/` holds what they share.
`plan.py` runs several methods side by side.
"""

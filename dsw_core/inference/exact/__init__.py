"""The dense Gaussian likelihood, a reference for small patches.

Read `likelihood.py`, then `fit.py`. `cholesky.py` keeps the matrix small.
"""

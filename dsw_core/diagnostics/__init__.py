"""What is asked of a finished fit: does it hold, is another model better, and what follows.

Each file stands alone and takes a `FitResult`. Start with `derived_quantities.py`.
"""

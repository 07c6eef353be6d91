"""A fit. Start with `spectra.py`, the periodogram against its expectation."""

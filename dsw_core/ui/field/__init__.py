"""The Field page. Start with `sources.py`, where a field comes from.

`overview.py` shows it, `crop.py` and `corrections.py` change its grid, and `cures.py` its values.
"""

"""The Experiments page: `controls.py` sets a study up, and `results.py` shows it.

`address.py` keeps the settings, and shares them as a link.
"""

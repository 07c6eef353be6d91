"""The Experiments page: `controls.py` sets a study up, and `results.py` shows it."""

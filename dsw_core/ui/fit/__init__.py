"""The Fit page. `controls.py` makes a plan, `results.py` answers it, and each tab has a file."""

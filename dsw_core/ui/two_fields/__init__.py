"""The Two fields page. Read `sources.py`, `controls.py` and `results.py` in that order."""

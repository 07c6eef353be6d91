"""The Patches page.

Start with `comparison.py`, which fits the patches that `boxes.py` or `files.py`
picks, for `answer.py` to show. `tiles.py` maps the whole field.
"""

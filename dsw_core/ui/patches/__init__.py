"""The Patches page. Start with `tiles.py`; `boxes.py` and `files.py` choose patches otherwise."""

"""The Why debias page. Start with `steps.py`; its words are in `text.py`."""

"""The Field page. Start with `sources.py`, where a field comes from."""

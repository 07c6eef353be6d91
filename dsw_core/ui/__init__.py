"""The dashboard. Start with `navigation.py`, the frame round each page.

Each script in `pages/` has a folder here. Those folders share `session/` and `widgets/`, and
never import each other.
"""

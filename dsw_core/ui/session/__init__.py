"""A visitor's state. Start with `workspace.py`, the field in use, which `state.py` holds."""

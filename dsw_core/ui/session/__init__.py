"""A visitor's state. Start with `workspace.py`, the field in use, which `state.py` holds.

`reload.py` finds that state again after a reload, among the `kept_work.py` of all tabs.
"""

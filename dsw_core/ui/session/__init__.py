"""A visitor's state. Start with `state.py`, which holds the history of their analysis.

`reload.py` finds that state again after a reload, among the `kept_work.py` of all tabs.
"""

"""The Fit page. `controls.py` makes a plan, and `answer.py`, the place to start, answers it.

`advice.py` offers a better model, `downloads.py` takes the work away, and the rest draw the tabs.
"""

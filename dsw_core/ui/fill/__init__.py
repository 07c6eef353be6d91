"""The Fill page. `making.py` makes the fill, and each `*_tab.py` shows one side of it.

What shapes the fill is in `Analysis.filling`, set by `options.py`. What only shapes the view is in
`view.py`.
"""

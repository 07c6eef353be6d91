"""A stack of dates or bands, filled slice by slice.

`surface.py` fills each slice alone. `relations.py` measures how much nearby slices differ.
With that, `borrowing.py` predicts a slice's gaps from its neighbours, and `empty.py` predicts a
slice that has no data at all. Each slice consults a fixed number of others, so the cost is linear.
"""

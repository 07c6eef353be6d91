"""`dsw.fill`: the whole job of filling, from the data's own units and back to them.

Start at `fill.py`. It decides which cells to fill (`gaps.py`), moves the values to a scale on
which they are nearly Gaussian (`value_scale.py`), and finds a model (`fitting.py`, `gradients.py`).
From these decisions, `recipe.py` builds a `Surface` (`surface.py`): one kriged map, with a variance
that changes across it (`local_variance.py`). `trend_limit.py`, `date_line.py`, `points.py` and
`stacks/` build other surfaces from such maps. `filled.py` turns a surface back into the user's
maps, and `advice.py` says what would improve them.
"""

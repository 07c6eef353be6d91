"""`dsw.fill`: the whole job of filling, from the data's own units and back to them.

Start at `fill.py`. It decides which cells to fill (`gaps.py`), moves the values to a scale on
which they are nearly Gaussian (`value_scale.py`), and finds a model (`fitting.py`). On that scale a
`Surface` (`surface.py`) kriges one map, with a variance that changes across it
(`local_variance.py`). `date_line.py` and `stacks.py` build other surfaces from such maps.
`filled.py` turns a surface back into the user's maps, and `advice.py` warns about them.
"""

"""What every method shares.

Start with `result.py`. A fit maps its parameters to a `search_space.py`, sets out from
`initial_values.py`, climbs by `fisher_scoring.py`, restarts as `multistart.py` says and hands
over an `estimate.py`.
"""

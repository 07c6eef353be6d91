"""Monte Carlo studies: many simulated fields, each fitted by several methods.

Start with `monte_carlo.py`. `paper.py` lists the studies of the paper.
"""

"""Guinness and Fuentes (2017): fill the gaps and a margin by simulation, and refit.

Start with `fit.py`; `periodic_embedding.py` does the filling.
"""

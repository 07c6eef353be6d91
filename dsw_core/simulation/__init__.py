"""Exact simulation by circulant embedding.

`circulant.py` draws one field; `multivariate.py` mixes several, and holds the public `simulate`.
"""

from dsw_core.simulation.circulant import Simulator
from dsw_core.simulation.multivariate import simulate

__all__ = ["Simulator", "simulate"]

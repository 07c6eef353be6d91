"""What is being analysed, as one immutable value that knows nothing of the interface.

Start with `analysis.py`. The pages, the commands, the report, the script and the saved file all
derive from it. `fits.py` gives its fits and picks the one to quote, `changes.py` decides what
survives a change, and `history.py` keeps earlier analyses for Undo.
"""

from dsw_core.analysis.analysis import Analysis, Crop, whole
from dsw_core.analysis.corrections import Corrections

__all__ = ["Analysis", "Corrections", "Crop", "whole"]

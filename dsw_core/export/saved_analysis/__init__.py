"""A saved analysis: one NetCDF file with the field, the mask, the settings and the results.

`layout.py` holds what `writing.py` and `reading.py` must agree on.
"""

from dsw_core.export.saved_analysis.reading import is_analysis, read_analysis
from dsw_core.export.saved_analysis.writing import analysis_bytes

__all__ = ["analysis_bytes", "is_analysis", "read_analysis"]

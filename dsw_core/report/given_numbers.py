"""Numbers that have no error, such as a fixed value, a limit or a cell's size."""

from dsw_core.base.number_format import quantity


def format_given(value: float, unit: str = "", digits: int = 6) -> str:
    """Without trailing zeros, and written out where `:g` would give 2.85e+06."""
    return quantity(f"{float(f'{value:.{digits}g}'):.12g}", unit)

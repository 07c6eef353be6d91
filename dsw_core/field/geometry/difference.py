"""What must hold before one field is subtracted from another."""

from dsw_core.base.errors import InputError, Notice
from dsw_core.field.geometry.grid import Grid, length_ratio, match_cells
from dsw_core.field.geometry.vertical_datum import name_datum
from dsw_core.field.units import LENGTHS, plain_unit


def align_operand(first: Grid, second: Grid) -> tuple[slice, ...]:
    """The slices that put the second grid in the order of the first. A map serves every slice."""
    order = match_cells(second, first.plane if len(second.axes) == 2 else first)
    if order is None:
        sizes = [" × ".join(map(str, grid.shape)) for grid in (first, second)]
        advice = "Put the second on the grid of the first: first - second.regridded(first)."
        if len(second.axes) > 2 and match_cells(second.plane, first.plane):
            advice = "Their maps agree but their slices do not. Take a slice of the second."
        raise InputError(
            f"Fields on different grids cannot be subtracted: the first has {sizes[0]} cells over "
            f"{first.describe_extent()}, and the second {sizes[1]} over "
            f"{second.describe_extent()}. {advice}"
        )
    return order


def convert_unit(first: str, second: str) -> float:
    """The factor that puts the second field's values in the unit of the first."""
    first, second = plain_unit(first), plain_unit(second)
    if first and second and first != second and not {first, second} <= LENGTHS.keys():
        raise InputError(
            f"Values in {second} cannot be subtracted from values in {first}. "
            "Convert one of the fields first."
        )
    return length_ratio(second, first)


def name_difference(first: str, second: str) -> str:
    return f"change in {first}" if first == second else f"{first} − {second}"


def compare_datums(first: str, second: str) -> tuple[Notice, ...]:
    names = name_datum(first), name_datum(second)
    if not all(names) or names[0] == names[1]:
        return ()
    message = (
        f"The two grids have different vertical datums ({names[0]} and {names[1]}), so their "
        "difference includes the offset between those."
    )
    return (Notice("different_datums", message),)

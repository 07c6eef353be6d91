"""What the user says about a field that its file does not."""

from dataclasses import dataclass, replace

from dsw_core.field import Field


@dataclass(frozen=True)
class Corrections:
    """None leaves a property as the file has it."""

    flip_x: bool = False
    flip_y: bool = False
    degrees: bool = False
    radius: float | None = None
    spacing: tuple[float, ...] | None = None
    length_unit: str | None = None
    value_unit: str | None = None

    def apply_to(self, field: Field) -> Field:
        if self.flip_x:
            field = field.flipped(-1)
        if self.flip_y:
            field = field.flipped(-2)
        if self.degrees:
            field = field.as_degrees()
        if self.radius is not None:
            field = field.on_planet(self.radius)
        if self.spacing is not None or self.length_unit is not None:
            field = field.with_spacing(self.spacing or field.spacing, self.length_unit)
        return field if self.value_unit is None else replace(field, unit=self.value_unit)

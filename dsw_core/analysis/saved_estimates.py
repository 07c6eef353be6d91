"""The estimates that a saved analysis came with, to set against those that are found now."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from dsw_core.base.number_format import format_number
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model

_SAME_WITHIN_ERRORS = 0.1


@dataclass(frozen=True)
class SavedEstimate:
    """It holds only while the analysis has these `inputs`. `rivals` are from its search."""

    inputs: Hashable
    method: str
    params: Mapping[str, float]
    stderr: Mapping[str, float | None]
    rivals: tuple[Model, ...] = ()

    def list_moved(self, result: FitResult) -> list[str]:
        """The determined parameters that `result` puts somewhere else."""
        moved, parameters = [], result.model.parameters()
        for name, error in self.stderr.items():
            shift = result.params[name] - self.params[name]
            if parameters[name].kind == "angle":
                shift = (shift + 90) % 180 - 90
            if error and abs(shift) > _SAME_WITHIN_ERRORS * error:
                moved.append(name)
        return moved

    def describe_move(self, result: FitResult) -> str:
        """Empty if `result` repeats the saved numbers."""
        parameters = result.model.parameters()
        saved = [
            f"{parameters[name].label.split()[-1]} = "
            f"{format_number(self.params[name], self.stderr[name])}"
            for name in self.list_moved(result)
        ]
        if not saved:
            return ""
        return (
            "This version finds a better optimum of the likelihood than the saved one, "
            f"which had {', '.join(saved)}."
        )

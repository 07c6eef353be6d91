"""Errors that one more answer from the user resolves, carrying what a page needs to ask for it."""

from collections.abc import Sequence

from dsw_core.base.errors import InputError


class ChoiceNeeded(InputError):
    """One of `options` must be chosen: a slice of `dimension`, or a variable if that is None."""

    def __init__(
        self, message: str, options: Sequence[str] = (), dimension: str | None = None
    ) -> None:
        super().__init__(message)
        self.options = tuple(options)
        self.dimension = dimension


class SpacingNeeded(InputError):
    """The positions give no one step per axis.

    `suggested` is a spacing that suits them, in `unit`. With `bins`, they are scattered points that
    a spacing averages onto a grid; otherwise it only states the step between the stored cells.
    """

    def __init__(
        self, cause: str, suggested: Sequence[float] = (), unit: str = "", bins: bool = False
    ) -> None:
        self.suggested = tuple(float(f"{step:.{2 if bins else 4}g}") for step in suggested)
        self.unit = unit
        self.bins = bins
        if self.suggested:
            steps = ", ".join(f"{step:g}" for step in self.suggested)
            example = f"spacing=({steps})" + (f", in {unit}" if unit else "")
            cause += (
                ' Give a spacing to average them onto a grid with gaps. spacing="auto" keeps '
                f"nearly every point in a cell of its own, and here means about {example}."
                if bins
                else f" Give a spacing to treat the grid as regular, such as {example}; or regrid "
                "the data first."
            )
        super().__init__(cause)


def list_options(options: Sequence[str], most: int = 30) -> str:
    """Options for a message, cut short where there are very many."""
    shown = ", ".join(options[:most])
    return shown if len(options) <= most else f"{shown} and {len(options) - most} more"

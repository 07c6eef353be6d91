"""What is kept of one patch's fit: small enough to send, to store and to hold by the thousand."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self, get_args

from dsw_core.base.errors import InputError, Notice
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.figures.derived_quantities import with_errors
from dsw_core.inference.figures.roughness import Roughness

LEVEL = 0.95
ROUGHNESS = "roughness"

Status = Literal["fitted", "warning", "skipped", "failed", "pending"]
STATUSES: tuple[Status, ...] = get_args(Status)


class Quantity(NamedTuple):
    """An estimate with its error and its interval at `LEVEL`. A fixed parameter has neither."""

    value: float
    stderr: float = math.nan
    low: float = math.nan
    high: float = math.nan
    undetermined: bool = False


@dataclass(frozen=True)
class TileResult:
    """`notices` hold a fit's warnings, or else the one reason why there is no fit."""

    status: Status
    observed: float = math.nan
    figures: dict[str, Quantity] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, result: FitResult, roughness: Roughness | None = None) -> Self:
        figures = {name: Quantity(value) for name, value in result.params.items()}
        errors = result.stderr
        for name, interval in result.interval(LEVEL).items():
            lost = name in result.undetermined or not result.converged
            figures[name] = Quantity(result.params[name], errors[name], *interval, lost)
        if roughness:
            found = with_errors(result, roughness.logarithm, "", "", LEVEL, not result.converged)
            figures[ROUGHNESS] = Quantity(
                found.value, found.stderr, *found.interval, bool(found.undetermined)
            )
        status: Status = "warning" if result.warnings else "fitted"
        return cls(status, float(result.field.observed.mean()), figures, result.warnings)

    @classmethod
    def failure(cls, error: Exception, observed: float = math.nan) -> Self:
        known = isinstance(error, InputError)
        message = str(error) if known else f"The fit failed ({type(error).__name__}: {error})."
        return cls("failed", observed, notices=(Notice("failed", message),))

    @property
    def reason(self) -> str:
        return " ".join(dict.fromkeys(notice.message for notice in self.notices))


def tally(outcomes: Iterable[TileResult]) -> str:
    """Such as "40 fitted (12 with a warning), 8 skipped"."""
    counts = Counter(outcome.status for outcome in outcomes)
    fitted = f"{counts['fitted'] + counts['warning']:,} fitted"
    if counts["warning"]:
        fitted += f" ({counts['warning']:,} with a warning)"
    others = [f"{counts[status]:,} {status}" for status in STATUSES[2:] if counts[status]]
    return ", ".join([fitted, *others])


def reasons(outcomes: Iterable[TileResult]) -> list[tuple[int, Status, Notice]]:
    """How many patches share each reason, commonest first. One wording stands for its numbers."""
    counts, first = Counter[str](), dict[str, tuple[Status, Notice]]()
    for outcome in outcomes:
        alike = {re.sub(r"\d[\d.e+]*", "", notice.message): notice for notice in outcome.notices}
        counts.update(alike.keys())
        for wording, notice in alike.items():
            first.setdefault(wording, (outcome.status, notice))
    return [(count, *first[wording]) for wording, count in counts.most_common()]

"""What is kept of one patch's fit: small enough to send, to store and to hold by the thousand."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from dsw_core.base.errors import InputError, Notice
from dsw_core.inference.core.result import FitResult
from dsw_core.tiling.map_layers import mapped_figures

LEVEL = 0.95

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
    def of(cls, result: FitResult, distance: float) -> Self:
        """The figures of terrain are taken at `distance`. No verdict is run, to save time."""
        failed, errors, notices = (
            not result.converged,
            result.stderr,
            result.warnings_without_verdict,
        )
        figures = {
            name: Quantity(
                each.value, each.stderr, *each.interval, bool(each.undetermined or failed)
            )
            for name, each in mapped_figures(result, distance, LEVEL).items()
        }
        figures |= {name: Quantity(value) for name, value in result.params.items()}
        for name, interval in result.interval(LEVEL).items():
            lost = name in result.undetermined or failed
            figures[name] = Quantity(result.params[name], errors[name], *interval, lost)
        observed = float(np.mean([field.observed for field in result.fields]))
        return cls("warning" if notices else "fitted", observed, figures, notices)

    @classmethod
    def failure(cls, error: Exception, observed: float = math.nan) -> Self:
        known = isinstance(error, InputError)
        message = str(error) if known else f"The fit failed ({type(error).__name__}: {error})."
        return cls("failed", observed, notices=(Notice("failed", message),))

    @property
    def reason(self) -> str:
        return " ".join(dict.fromkeys(notice.message for notice in self.notices))


def tally(outcomes: Iterable[TileResult], with_warnings: bool = True) -> str:
    """Such as "40 fitted (12 with a warning), 8 skipped"."""
    counts = Counter(outcome.status for outcome in outcomes)
    fitted = f"{counts['fitted'] + counts['warning']:,} fitted"
    if counts["warning"] and with_warnings:
        fitted += f" ({counts['warning']:,} with a warning)"
    others = [f"{counts[status]:,} {status}" for status in STATUSES[2:] if counts[status]]
    return ", ".join([fitted, *others])


def count_reasons(outcomes: Iterable[TileResult]) -> list[tuple[int, Status, Notice]]:
    """How many patches share each reason, commonest first. One wording stands for its numbers."""
    counts, first = Counter[str](), dict[str, tuple[Status, Notice]]()
    for outcome in outcomes:
        alike = {re.sub(r"\d[\d.e+]*", "", notice.message): notice for notice in outcome.notices}
        counts.update(alike.keys())
        for wording, notice in alike.items():
            first.setdefault(wording, (outcome.status, notice))
    return [(count, *first[wording]) for wording, count in counts.most_common()]

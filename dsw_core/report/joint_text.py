"""What a joint fit of two fields says about their correlation, beside what the cells show."""

import math
from typing import NamedTuple

import numpy as np

from dsw_core.base.number_format import format_number
from dsw_core.inference.core.result import FitResult
from dsw_core.report.estimate_rows import Row, estimate_rows, records

_FEWEST_SHARED_CELLS = 10


class PlainCorrelation(NamedTuple):
    """Pearson's, of the cells that both fields observe, with no trend or shift removed.

    It is NaN where there are too few of them.
    """

    value: float
    cells: int

    @classmethod
    def of(cls, result: FitResult) -> "PlainCorrelation":
        first, second = result.fields
        both = first.observed & second.observed
        values = np.array([first.values[both], second.values[both]])
        cells = values.shape[1]
        if cells < _FEWEST_SHARED_CELLS or not np.ptp(values, axis=1).all():
            return cls(math.nan, cells)
        return cls(float(np.corrcoef(values)[0, 1]), cells)

    @property
    def sentence(self) -> str:
        if math.isnan(self.value):
            return "The fields share too few cells for a plain correlation."
        value = format_number(self.value, digits=2 if abs(self.value) < 0.95 else 3)
        return f"The plain correlation of the {self.cells:,} cells observed in both is {value}."


def joint_rows(result: FitResult, *, errors: bool = True) -> list[Row]:
    """The parameters, with the second field's in its own unit. The correlation comes first."""
    unit = result.fields[1].unit
    return estimate_rows(result, errors=errors, units={"sigma_2": unit, "tau_2": unit})


def joint_records(result: FitResult) -> list[dict[str, object]]:
    """For `csv_bytes`: the parameters and the plain correlation, each with the verdict."""
    plain = Row(
        "plain_correlation", "", "", "", PlainCorrelation.of(result).value, is_measured=True
    )
    verdict = {"verdict": result.verdict.state, "verdict_message": result.verdict.message}
    return [record | verdict for record in records([*joint_rows(result), plain])]


def describe_correlation(result: FitResult, *, errors: bool = True) -> tuple[str, str]:
    """A headline and the sentences after it. Without `errors` it returns at once.

    The fitted correlation leads only once the model has been tested and has not failed.
    """
    row, plain = joint_rows(result, errors=errors)[0], PlainCorrelation.of(result).sentence
    if row.fixed:
        return f"The correlation is held at {row.text}.", plain
    if not errors:
        return plain, "The fitted correlation has not been tested yet."
    if not result.converged:
        return "The fit did not converge, so it gives no correlation.", plain
    if result.verdict.state == "fails":
        return "The model does not fit, so do not quote its correlation.", plain
    if row.undetermined:
        return "These cells cannot determine the correlation.", plain
    low, high = row.interval
    meaning = "The interval includes zero, so the fit neither shows a relation nor rules one out."
    if low > 0 or high < 0:
        meaning = f"Where one field is high, the other tends to be {'high' if low > 0 else 'low'}."
    value = format_number(row.value, row.stderr, 2)
    headline = f"The correlation is {value}, with a 95% interval of {row.interval_text}."
    return headline, f"{meaning} {plain}"

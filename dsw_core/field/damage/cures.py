"""The record of what was done to a field: to tell in words and as code, and to parse."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from dsw_core.base.errors import InputError
from dsw_core.field.damage.transforms import TRANSFORMS

Kind = Literal[
    "spikes", "flats", "rows", "columns", "thin", "unwrap", "log", "sqrt", "normal_scores"
]

CHOICES = "spikes, flats, rows, columns, thin=K, unwrap[=PERIOD], log, sqrt, normal_scores"
# Each kind in words, and as Python that uses public names only. {} stands for its numbers.
_WORDS_AND_CODE: dict[Kind, tuple[str, str]] = {
    "spikes": ("spikes hidden", "field.masked(~field.spikes)"),
    "flats": ("flat areas hidden", "field.masked(~field.flats)"),
    "rows": ("rows levelled", "field.levelled(-1)"),
    "columns": ("columns levelled", "field.levelled(-2)"),
    "thin": ("thinned by {}", "field.thinned({})"),
    "unwrap": ("unwrapped", "field.unwrapped({})"),
    "log": ("logarithm taken", 'field.transformed("log")'),
    "sqrt": ("square root taken", 'field.transformed("sqrt")'),
    "normal_scores": ("normal scores taken", 'field.transformed("normal_scores")'),
}


@dataclass(frozen=True)
class Cure:
    """One step. `numbers` are the factors of "thin", or the period of "unwrap".

    `str(cure)` is what `parse_cure` reads, in a flag or in a saved analysis.
    """

    kind: Kind
    numbers: tuple[float, ...] = ()

    def __str__(self) -> str:
        return f"{self.kind}={self._join_numbers(',')}" if self.numbers else self.kind

    @property
    def words(self) -> str:
        return _WORDS_AND_CODE[self.kind][0].format(self._join_numbers(" × "))

    @property
    def code(self) -> str:
        """A Python expression for the cured `field`."""
        numbers = self._join_numbers(", ")
        argument = f"({numbers})" if len(self.numbers) > 1 else numbers
        return _WORDS_AND_CODE[self.kind][1].format(argument)

    @property
    def is_transform(self) -> bool:
        return self.kind in TRANSFORMS

    def _join_numbers(self, separator: str) -> str:
        return separator.join(repr(float(number)).removesuffix(".0") for number in self.numbers)


def describe_cures(cures: Iterable[Cure]) -> str:
    """Such as "spikes hidden, then rows levelled"; "none" if there are none."""
    return ", then ".join(cure.words for cure in cures) or "none"


def parse_cure(text: str) -> Cure:
    """The cure written as one of `CHOICES`."""
    name, _, given = text.strip().lower().partition("=")
    kind = next((kind for kind in _WORDS_AND_CODE if kind == name.replace("-", "_")), None)
    if kind is None:
        raise InputError(f"There is no cure {text!r}. Choose from {CHOICES}.")
    try:
        numbers = tuple(float(number) for number in given.split(",")) if given else ()
    except ValueError:
        numbers = (math.nan,)
    counts = {"thin": range(1, 9), "unwrap": range(2)}.get(kind, range(1))
    if len(numbers) not in counts or not all(0 < number < math.inf for number in numbers):
        raise InputError(
            f"The cure {text!r} cannot be read. Only thin and unwrap take numbers, which must be "
            "positive: thin=3, thin=1,2 for each axis, or unwrap=360."
        )
    return Cure(kind, numbers)

"""Are the errors and warnings as good as they claim? Tables for docs/evidence/validation.md.

python -m benchmarks.calibration [coverage] [ranking] [edges]
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

import numpy as np

import dsw_core as dsw
from benchmarks.tables import print_table
from dsw_core.base.parallel import run_tasks
from dsw_core.field import masks
from dsw_core.inference.selection.information_criterion import compare
from dsw_core.simulation.circulant import Simulator
from dsw_core.spectral.band_limit import band_limit

Found = TypeVar("Found")
SHAPE = (128, 128)
MASKS = {
    "full": np.ones(SHAPE, bool),
    "disc": masks.disc(SHAPE),
    "half missing": masks.random_cells(SHAPE, 0.5, 0),
    "ship tracks": masks.ship_tracks(SHAPE, 0.72, 0),
}


@dataclass(frozen=True)
class Case:
    """Every parameter of `truth` is estimated, unless another `model` is given."""

    title: str
    truth: dsw.Model
    mask: str
    model: dsw.Model | None = None

    def fit(self, run: int) -> dsw.FitResult:
        model = self.model or self.truth.with_params(dict.fromkeys(self.truth.params))
        field = _simulator(self.truth, self.mask).draw([*self.title.encode(), len(self.mask), run])
        return dsw.fit(field, model)

    def repeat(self, measure: Callable[["Case", int], Found], runs: int) -> list[Found]:
        return list(run_tasks(partial(measure, self), range(runs)))


@cache
def _simulator(truth: dsw.Model, mask: str) -> Simulator:
    return Simulator(truth, dsw.Field(np.zeros(MASKS[mask].shape)).masked(MASKS[mask]))


ORDINARY = [
    *(
        Case(f"ν = {nu}", dsw.Matern(1, 5, nu), mask)
        for nu in (0.5, 1.5)
        for mask in ("full", "disc", "half missing", "ship tracks")
    ),
    Case("ν = 1, ratio 2 at 30°", dsw.Anisotropic(dsw.Matern(1, 5, 1), 2, 30), "disc"),
    Case("ν = 1, τ = 0.3", dsw.Matern(1, 5, 1) + dsw.Nugget(0.3), "disc"),
]
HARD = [
    Case("ρ = 43, ν = 0.5", dsw.Matern(1, 43, 0.5), "full"),
    Case("ρ = 43, ν = 1.5", dsw.Matern(1, 43, 1.5), "disc"),
]


def covered(case: Case, run: int) -> tuple[list[bool], bool]:
    """Whether each interval holds the truth, and whether the fit warns about an estimate."""
    result, truth = case.fit(run), case.truth.params
    holds = [low <= truth[name] <= high for name, (low, high) in result.interval().items()]
    return holds, any(notice.parameters for notice in result.warnings)


def beaten(case: Case, run: int) -> tuple[bool, bool]:
    """Whether a model with a nugget or anisotropy wins by over 5, and by over its margin."""
    plain = case.fit(run)
    rivals = dsw.Matern() + dsw.Nugget(), dsw.Anisotropic(dsw.Matern())
    rows = compare([plain, *(dsw.fit(plain.field, rival) for rival in rivals)])
    (excess,) = (row.excess for row in rows if row.result is plain)
    return excess > 5, excess > rows[0].margin


def has_edge(run: int) -> bool:
    rng = np.random.default_rng([5, run])
    shape = [(32, 32), (64, 64), (73, 125), (128, 128), (256, 256), (16, 512)][rng.integers(6)]
    model = dsw.Matern(1, math.exp(rng.uniform(0, math.log(30))), rng.uniform(0.2, 2.5))
    field = dsw.simulate(model, shape, seed=rng)
    return band_limit(field.masked(masks.disc(shape)) if run % 4 == 0 else field) is not None


def coverage(runs: int = 500, hard_runs: int = 200) -> None:
    def rows(cases: Sequence[Case], runs: int) -> Iterator[list[str]]:
        for case in cases:
            holds, warns = map(np.array, zip(*case.repeat(covered, runs), strict=True))
            shares = zip(case.truth.params, holds.mean(axis=0), strict=True)
            yield [
                case.title,
                case.mask,
                ", ".join(f"{name} {share:.1%}" for name, share in shares),
                f"{warns.mean():.1%}",
                f"{(warns[:, None] | holds).mean(axis=0).min():.1%}",
            ]

    for cases, count in ((ORDINARY, runs), (HARD, hard_runs)):
        header = [f"Truth ({count} runs)", "Mask", "Coverage", "Warns", "Warns or holds"]
        print_table(header, rows(cases, count))


def ranking(runs: int = 100) -> None:
    stretched = dsw.Anisotropic(dsw.Matern(1, 5, 1.5), 1.5, 30)
    smooth = Case("ρ = 10, ν = 1.5", dsw.Matern(1, 10, 1.5), "full")
    cases = [ORDINARY[0], ORDINARY[7], smooth, Case("Ratio 1.5", stretched, "full", dsw.Matern())]
    print_table(
        [f"Truth ({runs} runs)", "Mask", "Beaten by over 5", "Called worse"],
        (
            [c.title, c.mask, *(f"{share:.0%}" for share in np.mean(c.repeat(beaten, runs), 0))]
            for c in cases
        ),
    )


def edges(runs: int = 1000) -> None:
    flagged = sum(run_tasks(has_edge, range(runs)))
    print_table(["Matérn fields, ν ≤ 2.5", "Flagged as band-limited"], [[runs, flagged]])


STUDIES: dict[str, Callable[[], None]] = {s.__name__: s for s in (coverage, ranking, edges)}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        STUDIES[study]()

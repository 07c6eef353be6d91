"""How often the verdict is wrong, and how long it takes. Tables for docs/method/verdict.md.

python -m benchmarks.verdict [true] [wrong] [speed] [--runs N] [--methods …]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import dsw_core as dsw
from benchmarks.tables import print_table
from dsw_core.examples import JACKSBORO
from dsw_core.field import masks
from dsw_core.simulation.circulant import Simulator
from tests.support.shared_data import DATA

SHAPE = (128, 128)
MASKS = {
    "full": np.ones(SHAPE, bool),
    "30% cloud": masks.blobs(SHAPE, 0.3),
    "half missing": masks.random_cells(SHAPE, 0.5, 0),
    "ship tracks": masks.ship_tracks(SHAPE, 0.72, 0),
}


def shifted_by_half_a_cell(values: np.ndarray) -> np.ndarray:
    return (values[1:, 1:] + values[1:, :-1] + values[:-1, 1:] + values[:-1, :-1]) / 4


@dataclass(frozen=True)
class Case:
    """Every parameter of `truth` is estimated, unless another `model` is given."""

    title: str
    truth: dsw.Model
    mask: str = "full"
    model: dsw.Model | None = None
    innovations: str = "gaussian"
    options: dict[str, Any] = field(default_factory=dict)
    damage: Callable[[np.ndarray], np.ndarray] | None = None

    def row(self, method: str, runs: int) -> list[str]:
        shape = np.add(SHAPE, bool(self.damage))
        simulator = Simulator(self.truth, dsw.Field(np.zeros(shape)))
        model = self.model or self.truth.with_params(dict.fromkeys(self.truth.params))
        verdicts = []
        for run in range(runs):
            values = simulator.draw([*self.title.encode(), run], self.innovations).values
            data = dsw.Field(self.damage(values) if self.damage else values)
            fitted = dsw.fit(data.masked(MASKS[self.mask]), model, method, **self.options)
            verdicts.append(fitted.verdict)
        flags = [(v.rejected, v.is_poor, v.state == "cannot tell") for v in verdicts]
        return [self.title, self.mask, method, *(f"{x:.1%}" for x in np.mean(flags, axis=0))]


ROUGH = Case("ν = 0.5", dsw.Matern(1, 10, 0.5))
SMOOTH = Case("ν = 2.5", dsw.Matern(1, 5, 2.5))
TRUE = [
    *(replace(ROUGH, mask=mask) for mask in MASKS),
    *(replace(SMOOTH, mask=mask) for mask in ("full", "30% cloud")),
    Case("ν = 1.5, ρ = 60, plane", dsw.Matern(1, 60, 1.5), options={"trend": "plane"}),
    Case("Ratio 2, nugget", dsw.Anisotropic(dsw.Matern(1, 8, 1), 2, 30) + dsw.Nugget(0.2)),
    Case("ν = 1, heavy tails", dsw.Matern(1, 5, 1), "30% cloud", innovations="heavy_tailed"),
    replace(
        ROUGH, title="Waves from 3 cells", mask="30% cloud", options={"wavelengths": (3, None)}
    ),
]
STRETCHED = Case("Ratio 1.5", dsw.Anisotropic(ROUGH.truth, 1.5, 30), model=dsw.Matern())
TWO_SCALES = dsw.Matern(1, 2, 1.5) + dsw.Matern(3, 16, 1.5)
WRONG = [
    replace(ROUGH, title="Shifted by half a cell", damage=shifted_by_half_a_cell),
    STRETCHED,
    replace(STRETCHED, mask="30% cloud"),
    Case("Two scales", TWO_SCALES, "30% cloud", dsw.Matern()),
    Case("Nugget", dsw.Matern(1, 8, 1.5) + dsw.Nugget(0.1), model=dsw.Matern()),
]


def rates(cases: list[Case], runs: int, methods: list[str]) -> None:
    def rows() -> Iterator[list[str]]:
        for case in cases:
            for method in ["debiased"] if "wavelengths" in case.options else methods:
                yield case.row(method, runs)

    header = [f"Truth ({runs} runs)", "Mask", "Method", "Rejected", "poor_fit", "Cannot tell"]
    print_table(header, rows())


def speed() -> None:
    example = JACKSBORO.load()
    fields = {"Default example": example}
    fields["Default example, 30% cloud"] = example.masked(masks.blobs(example.shape, 0.3))
    if (path := DATA / "files" / "N43E007.hgt.zip").exists():
        tile = dsw.read(path)
        fields["N43E007, land"] = tile.masked(tile.values > 0)
    rows = []
    for title, data in fields.items():
        result = dsw.fit(data, dsw.Matern(), "vecchia")
        _ = result.undetermined
        started = time.process_time()
        state = result.verdict.state
        rows.append([title, state, f"{time.process_time() - started:.2f} s"])
    print_table(["Field", "Verdict on one Matérn term", "CPU time of the verdict"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["true", "wrong", "speed"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--methods", nargs="+", default=["debiased", "vecchia"])
    args = parser.parse_args()
    for name, cases in (("true", TRUE), ("wrong", WRONG)):
        if name in args.tables:
            rates(cases, args.runs, args.methods)
    if "speed" in args.tables:
        speed()

"""What 24 replicates gain, and how often their 95% intervals hold the truth.

python -m benchmarks.replicates [RUNS]
"""

import sys
from collections.abc import Iterator

import numpy as np

import dsw_core as dsw
from benchmarks.tables import print_table
from dsw_core.field import masks
from dsw_core.simulation.circulant import Simulator

SHAPE, DAYS, SINGLES = (32, 32), 24, 100
TRUTH = dsw.Matern(1, 2.5, 0.5)
CLOUD_COVER = {
    "No gaps": [0.0],
    "Four different clouds, 30% each": [0.3] * 4,
    "Cloud from 0 to 90%": [0.0, 0.3, 0.6, 0.9],
}


def rows(runs: int) -> Iterator[list[str]]:
    simulator, rng = Simulator(TRUTH, dsw.Field(np.zeros(SHAPE))), np.random.default_rng(0)
    for title, shares in CLOUD_COVER.items():
        keeps = [masks.blobs(SHAPE, share, seed) for seed, share in enumerate(shares)]
        covered, errors, singles = [], [], []
        for run in range(runs):
            days = [simulator.draw(rng).masked(keeps[day % len(keeps)]) for day in range(DAYS)]
            result = dsw.fit(days, dsw.Matern())
            limits = result.interval().items()
            covered.append([low <= TRUTH.params[name] <= high for name, (low, high) in limits])
            errors.append(result.stderr["nu"] / result.params["nu"])
            if run < SINGLES:
                single = dsw.fit(days[0], dsw.Matern())
                singles.append(single.stderr["nu"] / single.params["nu"])
        gain = np.median(singles) / np.median(errors)
        yield [title, f"{gain:.1f}", *(f"{share:.1%}" for share in np.mean(covered, axis=0))]


if __name__ == "__main__":
    gain_title = f"First field's error of log ν over theirs (√{DAYS} = {DAYS**0.5:.1f})"
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    print_table(["Gaps", gain_title, "Covers σ", "Covers ρ", "Covers ν"], rows(runs))

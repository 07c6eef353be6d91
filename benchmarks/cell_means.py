"""The smoothness of a rough field whose cells are stored as means over blocks.

python -m benchmarks.cell_means [RUNS]
"""

import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np

import dsw_core as dsw
from benchmarks.tables import print_table

SIDE, BLOCK = 128, 4
RANGES = (3, 10)  # in stored cells


def rows(rho: float, runs: int) -> Iterator[list[object]]:
    truth = dsw.Matern(1, rho * BLOCK, 0.5)
    fine = [dsw.simulate(truth, (SIDE * BLOCK,) * 2, seed=seed).values for seed in range(runs)]
    stored = {
        "Every fourth cell": [grid[::BLOCK, ::BLOCK] for grid in fine],
        "Means of 4 × 4 cells": [grid.reshape(SIDE, BLOCK, SIDE, -1).mean((1, 3)) for grid in fine],
    }
    for title, grids in stored.items():
        for method in ("debiased", "refined"):
            fits = [dsw.fit(dsw.Field(grid, BLOCK), dsw.Matern(), method) for grid in grids]
            nu = [fit.params["nu"] for fit in fits]
            states = Counter(fit.verdict.state for fit in fits).most_common()
            verdicts = ", ".join(f"{count} {state}" for state, count in states)
            yield [rho, title, method, f"{np.mean(nu):.2f} ± {np.std(nu, ddof=1):.2f}", verdicts]


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    header = ["ρ in stored cells", "Stored", "Method", "ν (mean ± sd)", "Verdicts"]
    print_table(header, (row for rho in RANGES for row in rows(rho, runs)))

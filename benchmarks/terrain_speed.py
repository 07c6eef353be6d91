"""CPU seconds on one core for Find a model, and for a debiased fit + its errors + its verdict.

python -m benchmarks.terrain_speed [CASE ...] [--runs N] [--against COMMIT]

Each run has a fresh process, and the median is given. With a commit, its runs alternate with ours.
Linux only. Most cases need the reference data.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from benchmarks.terrains import TERRAINS, heaton, land_of_srtm_tile
from dsw_core.field import masks
from tests.support.shared_data import DATA

ROOT = Path(__file__).resolve().parents[1]


def scattered() -> dsw.Field:
    field = dsw.simulate(dsw.Matern(1, 10, 1), (300, 300), seed=0)
    return field.masked(masks.random_cells(field.shape, 0.3))


def clouded() -> dsw.Field:
    field = TERRAINS["Jacksboro"]()
    return field.masked(masks.blobs(field.shape, 0.3))


CASES: dict[str, tuple[str, Callable[[], dsw.Field]]] = {
    "search-jacksboro": ("search", TERRAINS["Jacksboro"]),
    "search-scattered": ("search", scattered),
    "search-satellite": ("search", lambda: heaton("satellite")),
    "search-soundings": ("search", lambda: dsw.Field(loadmat(DATA / "gebco_soundings.mat")["zz"])),
    "debiased-cloud": ("one term", clouded),
    "debiased-two-terms": ("two terms", TERRAINS["Jacksboro"]),
    "debiased-srtm": ("one term", land_of_srtm_tile),
}


def measure(source: Path, job: str, field: Path) -> dict[str, Any]:
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "terrain_worker.py"), job, field]
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(list(map(str, command)), env=environment))


def row(name: str, sources: list[Path], runs: int, folder: Path) -> list[str]:
    job, load = CASES[name]
    field = load()
    np.savez(path := folder / "field.npz", values=field.values, spacing=field.spacing)
    found = [[measure(source, job, path) for source in sources] for _ in range(runs)]
    ours, *others = np.median([[run["seconds"] for run in each] for each in found], axis=0)
    cells = [name, found[0][0]["model"], " + ".join(f"{part:.2f}" for part in ours)]
    return cells + [f"{other.sum():.2f} ({other.sum() / ours.sum():.1f}×)" for other in others]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--against", metavar="COMMIT")
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        header, sources = ["Case", "Model", "Seconds"], [ROOT]
        if options.against:
            archive = subprocess.check_output(
                ["git", "archive", options.against, "dsw_core"], cwd=ROOT
            )
            subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
            header, sources = [*header, f"At {options.against}"], [ROOT, Path(scratch)]
        rows = (row(name, sources, options.runs, Path(scratch)) for name in options.cases)
        print_table(header, rows)

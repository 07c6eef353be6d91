"""Fit, errors and verdict on real terrain, as ratios to the first release, taken from git.

python -m benchmarks.terrain_speed [--methods debiased standard tapered] [--cpu] [--cache FOLDER]

The release takes three minutes for the debiased method. The SRTM tile needs the reference data.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from dsw_core import examples
from dsw_core.field import masks
from tests.support.shared_data import DATA

RELEASE = "75f0663"
ROOT = Path(__file__).resolve().parents[1]


class Case(NamedTuple):
    title: str
    field: dsw.Field
    terms: int
    target: float


def cases() -> Iterator[Case]:
    example = examples.DEFAULT.load()
    clouded = example.masked(masks.blobs(example.shape, 0.3))
    yield Case("Default example under 30% cloud, Matérn", clouded, 1, 5)
    yield Case("Default example, Matérn + Matérn", example, 2, 5)
    if (path := DATA / "files" / "N43E007.hgt.zip").exists():
        tile = dsw.read(path)
        yield Case("N43E007 with the sea hidden, Matérn", tile.masked(tile.values != 0), 1, 10)
    else:
        print(f"Skipping the SRTM tile: {path} is missing.", file=sys.stderr)


def measure(source: Path, arguments: list[str]) -> dict[str, Any]:
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "terrain_worker.py"), *arguments]
    environment = os.environ | {"PYTHONPATH": str(source)}
    return json.loads(subprocess.check_output(command, env=environment, text=True))


def rows(options: argparse.Namespace, folder: Path) -> Iterator[list[str]]:
    archive = subprocess.check_output(["git", "archive", RELEASE, "dsw_core"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    clock = "process_time" if options.cpu else "perf_counter"
    for number, case in enumerate(cases()):
        np.savez(path := folder / "field.npz", values=case.field.values, spacing=case.field.spacing)
        for method in options.methods:
            arguments = [str(path), str(case.terms), method, clock]
            kept = (options.cache or folder) / f"{RELEASE}-{number}-{method}-{clock}.json"
            if not kept.exists():
                kept.write_text(json.dumps(measure(folder, arguments)))
            yield row(case, method, json.loads(kept.read_text()), measure(ROOT, arguments))


def row(case: Case, method: str, then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    speed_up = sum(then["seconds"]) / sum(now["seconds"])
    is_missed = method == "debiased" and speed_up < case.target
    known = {name: error for name, error in then["stderr"].items() if np.isfinite(error)}
    moved = [abs(now["params"][k] - then["params"][k]) / error for k, error in known.items()]
    ratios = [now["stderr"][name] / error for name, error in known.items()]
    return [
        f"{case.title}, {method}",
        *(" + ".join(f"{part:.2f}" for part in run["seconds"]) for run in (then, now)),
        f"{speed_up:.1f}×" + (f" (under {case.target:g}×)" if is_missed else ""),
        f"{max(moved, default=np.nan):.3f}",
        f"{min(ratios, default=np.nan):.2f} to {max(ratios, default=np.nan):.2f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["debiased"])
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the release's timings")
    print(machine())
    header = ["Case", f"Fit + errors + verdict at {RELEASE} (s)", "Now (s)", "Quicker"]
    header += ["Estimates moved, in errors", "Errors over the release's"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, rows(parser.parse_args(), Path(scratch)))

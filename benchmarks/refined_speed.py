"""Cold refined fits with their errors, on one thread: against GPBoost, in FFTs, and in memory.

python -m benchmarks.refined_speed [peer] [large-peer] [ffts] [memory]

The first run installs GPBoost into .venv-gpboost. Times are CPU seconds, and are medians of five
runs, each in a fresh process. Our runs alternate with GPBoost's. Linux only.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
import venv
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from dsw_core.base.arrays import Array
from dsw_core.field import masks

HERE = Path(__file__).parent
PEER = "gpboost==1.8.0"
RUNS = 5
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
MASKS = {
    "complete": lambda shape: np.ones(shape, bool),
    "30% cloud": lambda shape: masks.blobs(shape, 0.3),
    "half at random": lambda shape: masks.random_cells(shape, 0.5),
    "a fifth at random": lambda shape: masks.random_cells(shape, 0.2),
    "ship tracks": lambda shape: masks.ship_tracks(shape, 0.72),
}
MODELS = {"nugget": dsw.Matern(nu=1.5) + dsw.Nugget(), "free": dsw.Matern()}


def sample(truth: dsw.Model, side: int, mask: str) -> Array:
    return dsw.simulate(truth, (side, side), seed=1).masked(MASKS[mask]((side, side))).values


def measure(command: Sequence[object], values: Array) -> dict[str, float]:
    """Run a command on the values in a fresh process, so that nothing is cached."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "field.npy", values)
        words = list(map(str, [*command, path]))
        output = subprocess.check_output(words, cwd=HERE.parent, env=os.environ | ONE_THREAD)
    return json.loads(output.splitlines()[-1])


def ours(values: Array, model: str) -> dict[str, float]:
    return measure([sys.executable, "-m", "benchmarks.refined_speed", "--fit", model], values)


def median_run(runs: Iterable[dict[str, float]]) -> dict[str, float]:
    ranked = sorted(runs, key=lambda run: run["seconds"])
    return ranked[len(ranked) // 2]


def fit_cold(model: str, path: str) -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    values, fit = np.load(path), dsw.fit
    started = time.process_time()
    result = fit(dsw.Field(values), MODELS[model], "vecchia")
    report = {"rho": result.params["rho"], "rho_stderr": result.stderr["rho"]}
    report["seconds"] = time.process_time() - started
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps(report | {"gigabytes": int(peak) * 1024 / 1e9}))


def peer(side: int) -> None:
    home = HERE.parent / ".venv-gpboost"
    if not home.exists():
        venv.create(home, with_pip=True)
    python = home / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "-q", PEER], check=True, capture_output=True)

    def rows() -> Iterator[list[str]]:
        for mask in ("30% cloud", "half at random"):
            values = sample(dsw.Matern(1, 10, 1.5) + dsw.Nugget(0.1), side, mask)
            theirs = [python, "-P", HERE / "gpboost_worker.py"]
            pairs = [(ours(values, "nugget"), measure(theirs, values)) for _ in range(RUNS)]
            both = [median_run(runs) for runs in zip(*pairs, strict=True)]
            times = [f"{run['seconds']:.3f}" for run in both]
            ranges = ", ".join("{rho:.2f} ± {rho_stderr:.2f}".format(**run) for run in both)
            ratio = both[1]["seconds"] / both[0]["seconds"]
            yield [f"{side}², {mask}", *times, f"{ratio:.0f}", ranges]

    print_table(["Grid", "Ours (s)", "GPBoost (s)", "Speed-up", "ρ, ours and theirs"], rows())


def ffts() -> None:
    def row(mask: str) -> list[str]:
        values = sample(dsw.Matern(1, 10, 1.0), 1024, mask)
        filled = np.nan_to_num(values)
        unit = min(timeit.repeat(lambda: fft.rfft2(filled, workers=1), number=1, repeat=30))
        seconds = median_run(ours(values, "free") for _ in range(RUNS))["seconds"]
        return [mask, f"{seconds:.2f}", f"{seconds / unit:.0f}"]

    print_table(["1024², ν free", "Seconds", "FFTs"], map(row, ("complete", "30% cloud")))


def memory() -> None:
    def row(mask: str) -> list[str]:
        run = ours(sample(dsw.Matern(1, 10, 1.0), 4096, mask), "free")
        return [mask, f"{run['seconds']:.0f}", f"{run['gigabytes']:.1f}"]

    print_table(["4096², ν free", "Seconds", "Peak GB"], map(row, list(MASKS)[1:]))


STUDIES: dict[str, Callable[[], None]] = {
    "peer": partial(peer, 128),
    "large-peer": partial(peer, 256),
    "ffts": ffts,
    "memory": memory,
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--fit"]:
        fit_cold(*sys.argv[2:])
    else:
        print(machine())
        for name in sys.argv[1:] or STUDIES:
            STUDIES[name]()

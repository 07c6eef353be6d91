"""Cold fits and standard errors, against the authors' package and in units of one FFT.

python -m benchmarks.speed

The first run installs `debiased-spatial-whittle` into .venv-peer, as it needs NumPy 1.
"""

import json
import subprocess
import sys
import tempfile
import timeit
import venv
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
from scipy import fft

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from dsw_core.base.arrays import Array
from dsw_core.field import masks
from dsw_core.inference.whittle.fit import debiased_result
from dsw_core.inference.whittle.multistart import estimate

HERE = Path(__file__).parent
PEER = "debiased-spatial-whittle==2.2.0"
LARGE = (1024, 1024)
Row = tuple[str, str, str, str]


@cache
def sample(shape: tuple[int, int]) -> Array:
    return dsw.simulate(dsw.Exponential(1, 10), shape, seed=1).masked(masks.disc(shape)).values


def fastest(work: Callable[[], object], repeats: int = 7) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def cold_fit(
    values: Array, model: dsw.Model | None = None, trend: str | None = None
) -> dsw.FitResult:
    return dsw.fit(dsw.Field(values), model or dsw.Exponential(), trend=trend)


def fit_seconds(
    shape: tuple[int, int], model: dsw.Model | None = None, trend: str | None = None
) -> float:
    values = sample(shape)
    return fastest(lambda: cold_fit(values, model, trend))


def error_seconds(shape: tuple[int, int]) -> float:
    results = [cold_fit(sample(shape)) for _ in range(7)]
    return fastest(lambda: results.pop().stderr)


def run_peer(values: Array, repeats: int, simulations: int = 0) -> dict[str, float]:
    home = HERE.parent / ".venv-peer"
    python = home / "bin" / "python"
    if not python.exists():
        venv.create(home, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "-q", PEER], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "field.npy", values)
        command = [python, "-P", HERE / "peer_worker.py", path, repeats, simulations]
        output = subprocess.check_output(list(map(str, command)), text=True)
    return json.loads(output.splitlines()[-1])


def distance(result: dsw.FitResult, params: dict[str, float]) -> float:
    """The largest difference between two sets of estimates, in standard errors."""
    return max(abs(result.params[k] - params[k]) / error for k, error in result.stderr.items())


def distance_to_optimum(result: dsw.FitResult) -> float:
    whittle = debiased_result(result, "This benchmark").whittle
    polished = estimate(whittle, result.template, result.model, result.domain, tolerance=1e-6)
    return distance(result, polished.model.params)


def row(measure: str, value: float, unit: str, bound: str, target: float, detail: str) -> Row:
    met = value >= target if bound == "≥" else value <= target
    found = f"{value:.3g}{unit}" + ("" if met else " (missed)")
    return measure, f"{bound} {target:g}{unit}", found, detail


def against_the_peer() -> Iterator[Row]:
    for side in (256, 512, 1024):
        values = sample((side, side))
        peer, ours = run_peer(values, 3), fit_seconds((side, side))
        apart = distance(cold_fit(values), peer)
        if apart > 0.1:
            sys.exit(f"At {side}² the two packages stop {apart:.2f} standard errors apart.")
        detail = f"{ours * 1e3:.1f} ms against {peer['seconds']:.2f} s; {apart:.3f} errors apart"
        yield row(
            f"Fit, {side}², speed-up on the peer", peer["seconds"] / ours, "×", "≥", 50, detail
        )
    # A standard deviation from n draws is known to 1/√(2n).
    simulations, values = round(1 / (2 * 0.03**2)), sample((256, 256))
    peer, ours = run_peer(values, 1, simulations), error_seconds((256, 256))
    detail = (
        f"{ours * 1e3:.0f} ms against {peer['error_seconds']:.1f} s for {simulations} simulations; "
        f"error of ρ {cold_fit(values).stderr['rho']:.3f} against {peer['rho_stderr']:.3f}"
    )
    speed_up = peer["error_seconds"] / ours
    yield row("Errors to 3%, 256², speed-up on the peer", speed_up, "×", "≥", 100, detail)


def in_ffts() -> Iterator[Row]:
    values = np.nan_to_num(sample(LARGE))
    unit = fastest(lambda: fft.rfft2(values, workers=1), 30)
    stretched = dsw.Anisotropic(dsw.Matern()) + dsw.Nugget()
    for measure, seconds, target in [
        ("Matérn with ν free, 1024²", fit_seconds(LARGE, dsw.Matern()), 60),
        ("Anisotropic Matérn with a nugget, 1024²", fit_seconds(LARGE, stretched), 400),
        ("Errors, 1024²", error_seconds(LARGE), 150),
    ]:
        detail = f"{seconds * 1e3:.0f} ms; one FFT takes {unit * 1e3:.1f} ms"
        yield row(measure, seconds / unit, " FFTs", "≤", target, detail)


def against_itself() -> Iterator[Row]:
    for side in (256, 512, 1024):
        mean, plain = (fit_seconds((side, side), trend=trend) for trend in ("mean", None))
        detail = f"{mean * 1e3:.1f} ms"
        yield row(f'`trend="mean"` over `None`, {side}²', mean / plain, "×", "≤", 2, detail)
    prime = fit_seconds((1009, 1013))
    yield row(
        "1009 × 1013 over 1024²", prime / fit_seconds(LARGE), "×", "≤", 3, f"{prime * 1e3:.0f} ms"
    )
    with tempfile.TemporaryDirectory() as folder:
        (small, _), (large, peak) = (in_fresh_process(side, Path(folder)) for side in (1024, 4096))
    yield row("4096² over 1024², fit and errors", large / small, "×", "≤", 22, f"{large:.2f} s")
    yield row("Peak memory, 4096²", peak, " GB", "≤", 3, "the whole process")
    models = [dsw.Exponential(), dsw.Matern(), dsw.Anisotropic(dsw.Matern()) + dsw.Nugget()]
    results = (
        cold_fit(sample((side, side)), model, trend)
        for side in (256, 512, 1024)
        for model in models
        for trend in (None, "mean")
    )
    worst = 100 * max(map(distance_to_optimum, results))
    yield row("Distance from the optimum", worst, "% of an error", "≤", 1, "the worst of 18 fits")


def in_fresh_process(side: int, folder: Path) -> tuple[float, float]:
    np.save(path := folder / f"{side}.npy", sample((side, side)))
    code = f"from benchmarks.speed import fit_with_errors; fit_with_errors({str(path)!r})"
    return tuple(json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=HERE.parent)))


def fit_with_errors(path: str) -> None:
    """Prints the seconds and the peak resident memory in GB (Linux only)."""
    values = np.load(path)
    seconds = fastest(lambda: cold_fit(values).stderr, 3)
    status = Path("/proc/self/status").read_text()
    print(json.dumps([seconds, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9]))


if __name__ == "__main__":
    print(machine())
    sections = (against_the_peer, in_ffts, against_itself)
    print_table(
        ["Measure", "Target", "Measured", "Detail"], (r for rows in sections for r in rows())
    )

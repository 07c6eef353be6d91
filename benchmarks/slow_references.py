"""The debiased method beside the exact likelihood and imputation.

python -m benchmarks.slow_references disc|imputation|efficiency|venus|timings
"""

import math
import sys
import time
import tracemalloc
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

import dsw_core as dsw
from benchmarks.tables import machine, print_table
from dsw_core.base.arrays import Array
from dsw_core.field import masks
from dsw_core.inference.core.estimate import inverse_information
from dsw_core.inference.core.parameter_transforms import LOGARITHM
from dsw_core.inference.exact.cholesky import Cholesky, ObservedCells
from dsw_core.inference.exact.fit import fisher_information
from dsw_core.inference.fit import fit_steps
from dsw_core.inference.methods import checked_settings
from dsw_core.inference.time_estimates import expected_seconds
from dsw_core.simulation.circulant import Simulator
from tests.support.shared_data import DATA, reference

DISC = np.hypot(*np.mgrid[-48:49, -48:49]) <= 48
DISC_TRUTH = dsw.Exponential(1, 5)
DISC_HEADER = ["Method", "Fields", "Mean of ρ̂", "Spread of ρ̂", "Ratio to the exact spread"]
ITERATIONS = 15


def simulated(truth: dsw.Model, keep: Array, runs: int) -> list[dsw.Field]:
    simulator = Simulator(truth, dsw.Field(np.where(keep, 0.0, np.nan)))
    return [simulator.draw([2017, run]) for run in range(runs)]


def exact_ranges(fields: Sequence[dsw.Field], truth: dsw.Model) -> Array:
    """The exact estimates of ρ, with σ free, for many fields with one mask.

    One factorisation per trial range serves them all, and a spline finds each maximum.
    """
    cells = ObservedCells(fields[0])
    columns = np.column_stack([field.values[field.observed] for field in fields])
    logs, deviances = math.log(truth.params["rho"]) + np.linspace(-0.8, 1.0, 13), []
    for log in logs:
        entries = cells.entries(truth.with_params({"rho": math.exp(log)}).covariance)
        factors = [Cholesky(block, entries, block.fold(columns)) for block in cells.blocks]
        misfits = np.sum([np.sum(factor.whitened**2, axis=0) for factor in factors], axis=0)
        determinant = 2 * sum(np.log(factor.pivots).sum() for factor in factors)
        deviances.append(determinant + cells.count * np.log(misfits))
    fine = np.linspace(logs[0], logs[-1], 3601)
    ranges = np.exp(fine[CubicSpline(logs, deviances)(fine).argmin(axis=0)])
    free = truth.with_params({"sigma": None, "rho": None})
    direct = dsw.fit(fields[0], free, "exact", trend=None).params["rho"]
    if not math.isclose(direct, ranges[0], rel_tol=0.005):
        raise SystemExit(f"The spline gives {ranges[0]} where method='exact' gives {direct}.")
    return ranges


def debiased_ranges(fields: Sequence[dsw.Field], model: dsw.Model, taper: str | None) -> Array:
    return np.array([dsw.fit(f, model, taper=taper, trend=None).params["rho"] for f in fields])


def imputed_range(field: dsw.Field, imputations: int, seed: int) -> float:
    """From the standard estimate, as in the paper, so that nothing is owed to the debiased one."""
    model = dsw.Exponential()
    start = dsw.fit(field, model, "standard", trend=None).model
    options = {"imputations": imputations, "iterations": ITERATIONS, "seed": seed}
    *_, last = fit_steps(
        field, model, checked_settings("imputed", None, None, None, **options), start
    )
    return last.params["rho"]


def ratio_of_spreads(estimates: Array, baseline: Array) -> tuple[float, float]:
    """On the same fields, with its Monte Carlo error from resampling them."""
    picks = np.random.default_rng(0).integers(len(estimates), size=(2000, len(estimates)))
    resampled = estimates[picks].std(axis=1) / baseline[picks].std(axis=1)
    return float(estimates.std() / baseline.std()), float(resampled.std())


def disc_row(name: str, ranges: Array, exact: Array) -> list[object]:
    spread, count = ranges.std(ddof=1), len(ranges)
    return [
        *(name, count, f"{ranges.mean():.3f} ± {spread / math.sqrt(count):.3f}"),
        f"{spread:.3f} ± {spread / math.sqrt(2 * count - 2):.3f}",
        "{:.3f} ± {:.3f}".format(*ratio_of_spreads(ranges, exact)),
    ]


def disc(runs: int = 2000) -> None:
    fields = simulated(DISC_TRUTH, DISC, runs)
    exact, debiased, errors, standard = exact_ranges(fields, DISC_TRUTH), [], [], []
    for field in fields:
        result = dsw.fit(field, dsw.Exponential(), trend=None)
        debiased.append(result.params["rho"])
        errors.append(result.stderr["rho"])
        standard.append(dsw.fit(field, dsw.Exponential(), "standard", trend=None).params["rho"])
    found = {"Exact": exact, "Debiased": np.array(debiased), "Standard": np.array(standard)}
    print_table(DISC_HEADER, (disc_row(name, ranges, exact) for name, ranges in found.items()))
    print(f"\nThe debiased method's mean standard error is {np.mean(errors):.3f}.")


def imputation(runs: int = 200) -> None:
    """On the first of the fields of `disc`."""
    fields = simulated(DISC_TRUTH, DISC, runs)
    exact = exact_ranges(fields, DISC_TRUTH)

    def row(imputations: int) -> list[object]:
        ranges = [imputed_range(field, imputations, run) for run, field in enumerate(fields)]
        return disc_row(f"Imputed, M = {imputations}", np.array(ranges), exact)

    print_table(DISC_HEADER, map(row, (1, 20)))


def efficiency(runs: int = 300) -> None:
    shape = (64, 64)
    patterns = {
        "Full": np.ones(shape, bool),
        "Disc": masks.disc(shape),
        "30% under clouds": masks.blobs(shape, 0.3),
        "Half missing at random": masks.random_cells(shape, 0.5),
    }

    def row(name: str, nu: float) -> list[object]:
        truth = dsw.Matern(1, 5, nu)
        fields = simulated(truth, patterns[name], runs)
        information = fisher_information(
            fields[0], truth, {"sigma": LOGARITHM, "rho": LOGARITHM}, None
        )
        bound, exact = inverse_information(information)[1, 1] ** 0.5, exact_ranges(fields, truth)
        ratios = (
            ratio_of_spreads(
                np.log(debiased_ranges(fields, dsw.Matern(nu=nu), taper)), np.log(exact)
            )
            for taper in (None, "hann")
        )
        spreads = f"{bound:.3f}", f"{np.log(exact).std(ddof=1):.3f}"
        return [nu, name, *spreads, *("{:.2f} ± {:.2f}".format(*ratio) for ratio in ratios)]

    header = ["ν", "Mask", "Cramér–Rao bound", "Exact spread", "Debiased", "Debiased with Hann"]
    print_table(header, (row(name, nu) for nu in (0.5, 1.5, 2.5) for name in patterns))


def venus() -> None:
    def rows() -> Iterator[list[object]]:
        for fits in reference()["venus"]["fits"]:
            heights = dsw.read(DATA / "venus" / f"patch{fits['patch']}.mat", "topodata").values
            field = dsw.Field(heights / heights.std(ddof=1))
            for method in ("debiased", "debiased_hann", "standard", "tapered"):
                stored = fits[method].pop("exact_loglik", None)
                if stored or method == "debiased":
                    found = dsw.log_likelihood(field, dsw.Matern(**fits[method]))
                    off = f"{abs(found / stored - 1):.4%}" if stored else ""
                    yield [fits["patch"], heights.size, method, f"{found:.1f}", stored or "", off]

    print_table(["Patch", "Cells", "Estimate", "Log-likelihood", "Reference", "Off by"], rows())


def timings() -> None:
    rough, smooth = dsw.Exponential(1, 5), dsw.Matern(1, 5, 1.5)
    cases: list[tuple] = [
        ("likelihood", "128², full", np.ones((128, 128), bool), rough),
        ("likelihood", "160², clouds", masks.blobs((160, 160), 0.2), rough),
        ("exact", "64², full", np.ones((64, 64), bool), rough),
        ("exact", "76², clouds", masks.blobs((76, 76), 0.29), rough),
        ("exact", "The paper's disc", DISC, rough),
        ("imputed", "The paper's disc", DISC, rough),
        ("imputed", "64², clouds, ν = 1.5", masks.blobs((64, 64), 0.3), smooth),
    ]

    def rows() -> Iterator[list[object]]:
        for task, name, keep, truth in cases:
            (field,) = simulated(truth, keep, 1)
            model = truth.with_params({"sigma": None, "rho": None})
            tracemalloc.start()
            began = time.process_time()
            if task == "likelihood":
                dsw.log_likelihood(field, truth)
            else:
                _ = dsw.fit(field, model, task).stderr
            seconds, (_, peak) = time.process_time() - began, tracemalloc.get_traced_memory()
            tracemalloc.stop()
            foreseen = expected_seconds(field, task, model)
            yield [task, name, keep.sum(), f"{seconds:.1f}", f"{foreseen:.1f}", round(peak / 1e6)]

    print(machine())
    print_table(["Task", "Grid", "Cells", "CPU seconds", "Foreseen", "Peak MB"], rows())


if __name__ == "__main__":
    studies = {study.__name__: study for study in (disc, imputation, efficiency, venus, timings)}
    for chosen in sys.argv[1:] or studies:
        studies[chosen]()

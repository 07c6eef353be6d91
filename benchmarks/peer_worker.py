"""Times the authors' package on one field. `speed.py` runs it in that package's environment."""

import json
import sys
import time
from typing import Any

import numpy as np
from debiased_spatial_whittle.grids.base import RectangularGrid
from debiased_spatial_whittle.inference.likelihood import DebiasedWhittle, Estimator
from debiased_spatial_whittle.inference.periodogram import ExpectedPeriodogram, Periodogram
from debiased_spatial_whittle.models.univariate import ExponentialModel


def cold_fit(values: Any) -> tuple[Any, Any]:
    """With the package's default optimiser and start. Without bounds it can step to ρ = 0."""
    model = ExponentialModel()
    model.set_param_bounds({"rho": (0.1, 1000), "sigma": (0.01, 100)})
    grid = RectangularGrid(values.shape, mask=np.isfinite(values).astype(float))
    periodogram = Periodogram()
    likelihood = DebiasedWhittle(periodogram, ExpectedPeriodogram(grid, periodogram))
    return likelihood, Estimator(likelihood)(model, np.nan_to_num(values))


def main(path: str, repeats: str, simulations: str) -> None:
    values, seconds = np.load(path), []
    for _ in range(int(repeats)):
        started = time.perf_counter()
        likelihood, model = cold_fit(values)
        seconds.append(time.perf_counter() - started)
    report = {"seconds": min(seconds), "sigma": float(model.sigma), "rho": float(model.rho)}
    if int(simulations):
        wanted, started = [model.param.sigma, model.param.rho], time.perf_counter()
        variability = likelihood.jmatrix_sample(model, wanted, n_sims=int(simulations))
        covariance = likelihood.variance_of_estimates(model, wanted, variability)
        report["error_seconds"] = time.perf_counter() - started
        report["rho_stderr"] = float(np.sqrt(covariance[1, 1]))
    print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])

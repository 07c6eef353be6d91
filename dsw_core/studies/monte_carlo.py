"""Monte Carlo studies: simulate many fields from one truth, and fit each by several methods."""

import math
import time
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.base.parallel import run_tasks
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult, Interval
from dsw_core.inference.core.settings import Wavelengths, check_whole
from dsw_core.inference.methods import checked_settings
from dsw_core.inference.whittle.fit import WhittleResult
from dsw_core.models import Model, checked_model, complete_model
from dsw_core.simulation.circulant import Simulator, checked_shape, white_noise
from dsw_core.spectral.sampling import Sampling
from dsw_core.studies.methods import StudyMethod
from dsw_core.studies.results import StudyFit, StudyResult

# Noise of this size in the standard errors costs a 95% interval a quarter of a point of
# coverage, and spares most of the probing.
_ERROR_PRECISION = 0.07


def study(
    truth: Model,
    model: Model,
    grids: Iterable[Field | Sequence[int]],
    methods: Sequence[str] = ("debiased", "standard"),
    runs: int = 100,
    seed: int = 0,
    *,
    trend: str | None = None,
    wavelengths: Wavelengths = (None, None),
    innovations: str = "gaussian",
    intervals: bool = True,
    executor: Executor | None = None,
) -> StudyResult:
    """Simulate fields from a known truth, and fit each one by several methods.

    Run k on a grid is the field that `simulate` gives for ``seed=[seed, k, *shape]``.

    Parameters
    ----------
    truth : Model
        What is simulated, with every parameter given.
    model : Model
        What is fitted, with at least one parameter left as None.
    grids : sequence of shapes or Fields
        A field lends its spacing and its gaps.
    methods : sequence of str
        Those of `fit`, such as "debiased" and "vecchia". A suffix adds a taper
        ("debiased_hann") or sets the number of imputations ("imputed_1").
    runs, seed : int
        The number of fields on each grid, and where their noise starts.
    trend, wavelengths
        As in `fit`, but no trend is removed by default.
    innovations : {"gaussian", "skewed", "heavy_tailed"}
        The noise that the fields are made from.
    intervals : bool
        Whether to work out each fit's 95% interval, which can take longer than the fit.
    executor : concurrent.futures.Executor, optional
        Where the fits run; by default on this machine's cores. It never changes an estimate.

    Returns
    -------
    StudyResult
        Two data frames: `fits` has every estimate, and `summary` the bias, spread, RMSE and
        coverage of each method, with their Monte Carlo errors.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> found = dsw.study(dsw.Exponential(1, 5), dsw.Exponential(1), [(32, 32)], runs=8)
    >>> bias = found.summary.set_index("method")["bias"]
    >>> bool(abs(bias["debiased"]) < 0.5), bool(bias["standard"] < -2)
    (True, True)
    """
    design = Design.checked(
        truth, model, grids, methods, runs, seed, trend, wavelengths, innovations, intervals
    )
    return design.result(list(design.outcomes(executor)))


@dataclass(frozen=True, eq=False)
class StudyGrid:
    """Where fields are observed. Coordinates rise with the index."""

    observed: Mask
    spacing: tuple[float, ...]

    @classmethod
    def of(cls, source: Field | Sequence[int]) -> Self:
        if not isinstance(source, Field):
            if not np.iterable(source):
                raise InputError(f"A grid is a field or a shape, as in [(64, 64)]; got {source!r}.")
            shape = checked_shape(source)
            return cls(np.ones(shape, dtype=bool), (1.0,) * len(shape))
        falling = tuple(axis for axis, step in enumerate(source.steps) if step < 0)
        return cls(np.flip(source.observed, falling), source.spacing)

    def blank(self) -> Field:
        return Field(np.where(self.observed, 0.0, np.nan), self.spacing)


@dataclass(frozen=True, eq=False)
class Design:
    """Everything that decides a study's numbers."""

    truth: Model
    model: Model
    grids: tuple[StudyGrid, ...]
    methods: tuple[StudyMethod, ...]
    runs: int
    seed: int
    innovations: str
    intervals: bool

    @classmethod
    def checked(
        cls,
        truth: Model,
        model: Model,
        grids: Iterable[Field | Sequence[int]],
        methods: Sequence[str],
        runs: int,
        seed: int = 0,
        trend: str | None = None,
        wavelengths: Wavelengths = (None, None),
        innovations: str = "gaussian",
        intervals: bool = True,
    ) -> Self:
        """Refuses here whatever would make every fit of a method fail."""
        places = tuple(map(StudyGrid.of, grids if np.iterable(grids) else [grids]))
        if len({grid.observed.ndim for grid in places}) != 1:
            raise InputError("A study needs at least one grid, and all with the same dimensions.")
        ndim = places[0].observed.ndim
        truth, model = complete_model(truth, ndim), checked_model(model, ndim)
        if not model.free:
            raise InputError("A study needs at least one parameter to estimate.")
        shared = checked_settings("debiased", None, trend, wavelengths)
        names = dict.fromkeys([methods] if isinstance(methods, str) else methods)
        checked_methods = tuple(StudyMethod.named(name, shared) for name in names)
        if not checked_methods:
            raise InputError("A study needs at least one method.")
        for blank in (grid.blank() for grid in places):
            Sampling(blank, None, trend)
            for method in checked_methods:
                method.check(model.with_params(dict.fromkeys(model.free, 1.0)), blank)
        white_noise(innovations)
        check_whole("runs", runs, 1)
        check_whole("seed", seed, 0)
        return cls(truth, model, places, checked_methods, runs, seed, innovations, intervals)

    @property
    def fit_count(self) -> int:
        return self.runs * len(self.grids) * len(self.methods)

    def outcomes(self, executor: Executor | None = None) -> Generator[StudyFit, None, None]:
        """One fit after another. Each run visits every grid, so a partial study is balanced."""
        quick = tuple(each for each in self.methods if each.is_whittle)
        groups = [quick] if quick else []
        groups += [(each,) for each in self.methods if not each.is_whittle]
        parts = [
            (number, replace(self, grids=(grid,), methods=group))
            for number, grid in enumerate(self.grids)
            for group in groups
        ]
        tasks = ((part, number, run) for run in range(self.runs) for number, part in parts)
        total = self.runs * len(parts)
        with closing(run_tasks(_fit_one_field, tasks, executor, total=total)) as batches:
            for batch in batches:
                yield from batch

    def result(self, outcomes: Sequence[StudyFit]) -> StudyResult:
        observed = [grid.observed for grid in self.grids]
        methods = [method.name for method in self.methods]
        return StudyResult(self.truth, self.model, observed, methods, outcomes)


def _fit_one_field(task: tuple[Design, int, int]) -> list[StudyFit]:
    design, number, run = task
    (grid,) = design.grids
    shape = grid.observed.shape
    simulator = _simulator(design.truth, shape, grid.spacing)
    field = simulator.draw([design.seed, run, *shape], design.innovations).masked(grid.observed)
    return [_outcome(each, field, design, number, run) for each in design.methods]


@lru_cache(maxsize=6)
def _simulator(truth: Model, shape: tuple[int, ...], spacing: tuple[float, ...]) -> Simulator:
    return Simulator(truth, Field(np.broadcast_to(0.0, shape), spacing))


def _outcome(method: StudyMethod, field: Field, design: Design, grid: int, run: int) -> StudyFit:
    started = time.thread_time()
    try:
        result = method.fit(field, design.model, run)
        seconds = time.thread_time() - started
        intervals = _intervals(result) if design.intervals and result.converged else {}
    except InputError as error:
        return StudyFit(grid, run, method.name, time.thread_time() - started, {}, str(error))
    estimates = {
        name: (result.params[name], *intervals.get(name, (math.nan, math.nan)))
        for name in result.free
    }
    failure = "" if result.converged else "The fit did not converge."
    return StudyFit(grid, run, method.name, seconds, estimates, failure)


def _intervals(result: FitResult) -> dict[str, Interval]:
    if isinstance(result, WhittleResult):
        result.precision = _ERROR_PRECISION
    return result.interval()

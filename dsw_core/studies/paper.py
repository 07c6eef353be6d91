"""The studies of Guillaumin, Sykulski, Olhede and Simons (2022), each in two sizes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dsw_core.base.arrays import Mask
from dsw_core.field import Field, masks
from dsw_core.models import Exponential, Matern, Model
from dsw_core.models.discrete import DiscreteSpectrum
from dsw_core.studies.monte_carlo import Design

View = Literal["Estimates", "Error", "Coverage", "Time", "Table"]


@dataclass(frozen=True)
class Size:
    """`intervals` take several times as long as the fits, so few studies start with them."""

    shapes: Sequence[tuple[int, int]]
    runs: int
    intervals: bool = False


@dataclass(frozen=True)
class PaperStudy:
    """`view` is the figure shown first."""

    title: str
    setup: str
    finding: str
    truth: Model
    free: tuple[str, ...]
    methods: tuple[str, ...]
    quick: Size
    full: Size
    view: View = "Estimates"
    mask: Callable[[tuple[int, int]], Mask] | None = None
    innovations: str = "gaussian"

    @property
    def has_tracks(self) -> bool:
        return self.mask is masks.ship_tracks

    def design(self, size: Size, seed: int = 0, keep: Mask | None = None) -> Design:
        """`keep` takes the place of the study's own grids and masks."""
        kept = [self.mask(shape) if self.mask else np.ones(shape, bool) for shape in size.shapes]
        grids = [Field(np.where(each, 0.0, np.nan)) for each in (kept if keep is None else [keep])]
        model = self.truth.with_params(dict.fromkeys(self.free))
        design = Design.checked(self.truth, model, grids, self.methods, size.runs, seed)
        return replace(design, innovations=self.innovations, intervals=size.intervals)


def _squares(*sides: int) -> list[tuple[int, int]]:
    return [(side, side) for side in sides]


def _disc(shape: tuple[int, int]) -> Mask:
    """The paper's disc reaches the centres of the outermost cells, not their edges."""
    return masks.disc(shape, size=(shape[0] - 1 + 1e-9) / shape[0])


_FOUR = ("debiased", "debiased_hann", "standard", "tapered")
_QUICK, _FULL = Size(_squares(16, 32, 64, 128), 100), Size(_squares(16, 32, 64, 128, 256), 1000)


def _growing(
    title: str, nu: float, finding: str, methods: tuple[str, ...] = _FOUR, quick: Size = _QUICK
) -> PaperStudy:
    setup = f"Matérn fields with ρ = 10 on full squares. σ = 1 and ν = {nu:g} are known."
    return PaperStudy(title, setup, finding, Matern(1, 10, nu), ("rho",), methods, quick, _FULL)


def _tracks(rho: int) -> PaperStudy:
    return PaperStudy(
        f"Ship tracks, ρ = {rho}",
        f"Exponential fields with ρ = {rho} and a known σ = 1, seen only along tracks.",
        "With 72% of the cells missing, the standard fit (Fuentes' method) fails. "
        "The debiased estimates scatter widely, but about the truth.",
        Exponential(1, rho),
        ("rho",),
        ("debiased", "standard"),
        Size(_squares(256), 250),
        Size(_squares(256), 1000),
        mask=masks.ship_tracks,
    )


def _discrete(title: str, where: str, finding: str, shapes: list[tuple[int, int]]) -> PaperStudy:
    setup = f"The spectrum exp(−θ(|ω₁| + |ω₂|)) with θ = 3, which has no aliasing, on {where}."
    sizes = Size(shapes[:-1], 55), Size(shapes, 1000)
    return PaperStudy(title, setup, finding, DiscreteSpectrum(3), ("theta",), _FOUR, *sizes)


def _non_gaussian(title: str, innovations: str, noise: str) -> PaperStudy:
    return PaperStudy(
        title,
        f"Fields with the exponential covariance, ρ = 10 and a known σ = 1, made from {noise}.",
        "A theorem shows that the estimate stays consistent and close to normal. Its variance "
        "changes, so intervals made for Gaussian fields need not hold.",
        Exponential(1, 10),
        ("rho",),
        ("debiased", "standard"),
        Size(_QUICK.shapes, 50, intervals=True),
        replace(_FULL, intervals=True),
        innovations=innovations,
    )


STUDIES = {
    "rough": _growing(
        "Growing grids, ν = 1/2",
        0.5,
        "The debiased error falls as 1/√n. The standard fit tends to ρ = 5, "
        "with or without a taper, because of aliasing.",
        quick=Size(_QUICK.shapes, 40, intervals=True),
    ),
    "smooth": _growing(
        "Growing grids, ν = 3/2",
        1.5,
        "Smoother fields suffer more from edges. A taper helps the standard fit but leaves "
        "a bias, while the debiased error keeps falling.",
    ),
    "aliased": _growing(
        "Aliased spectrum",
        0.5,
        "Folding the spectrum over [−3π, 3π]² removes much of the standard fit's bias, "
        "but its error still levels off on large grids.",
        ("debiased", "debiased_hann", "aliased", "aliased_hann"),
    ),
    "disc": PaperStudy(
        "Disc of diameter 97",
        "Exponential fields with σ = 1 and ρ = 5, both estimated, seen within a disc.",
        "The debiased estimates centre on the truth, and are about as precise as those of "
        "imputation with M = 1.",
        Exponential(1, 5),
        ("rho", "sigma"),
        ("debiased", "standard"),
        Size(_squares(97), 160, intervals=True),
        Size(_squares(97), 1200),
        mask=_disc,
    ),
    "disc-race": PaperStudy(
        "Disc, error against time",
        "The same fields in a disc, also fitted by imputation and by the exact likelihood.",
        "The debiased fit matches imputation with M = 1 in far less time. "
        "With M = 20, imputation has a lower error and is slower still.",
        Exponential(1, 5),
        ("rho", "sigma"),
        ("debiased", "imputed_1", "imputed_20", "exact"),
        Size(_squares(33), 16),
        Size(_squares(97), 1200),
        "Time",
        _disc,
    ),
    "tracks-20": _tracks(20),
    "tracks-50": _tracks(50),
    "squares": _discrete(
        "Discrete model, squares",
        "squares",
        "The tapered fit does very well on large grids and is biased on small ones. "
        "The debiased error falls as 1/√n, and is lower with a taper.",
        _squares(16, 32, 64, 128, 256),
    ),
    "strips": _discrete(
        "Discrete model, strips",
        "strips 16 cells wide",
        "One side never grows, so the tapered fit keeps its bias. "
        "The debiased error still falls as 1/√n.",
        [(16, 16 * 4**k) for k in range(5)],
    ),
    "skewed": _non_gaussian("Skewed fields", "skewed", "exponential noise"),
    "heavy-tailed": _non_gaussian("Heavy-tailed fields", "heavy_tailed", "Student's t₅ noise"),
}

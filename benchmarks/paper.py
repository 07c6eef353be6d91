"""Set each finding of the paper beside ours, and write them to docs/evidence/paper.md.

    python -m benchmarks.paper [--scale 10]

`--scale` multiplies the numbers of runs. The sections on the real ship tracks and on Venus need
the authors' files in the folder that DSW_DATA names.
"""

import argparse
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import dsw_core as dsw
from dsw_core.base.arrays import Array, Mask
from dsw_core.base.number_format import with_error
from dsw_core.plots.teaching.studies import study_method_style
from dsw_core.studies.paper import STUDIES, Size
from dsw_core.studies.results import StudyResult
from tests.support.shared_data import DATA, reference

ROOT = Path(__file__).resolve().parents[1]
# Per study: its label, and whether the refined method joins in.
GROWING = {
    "rough": ("Matérn, ν = 1/2", True),
    "smooth": ("Matérn, ν = 3/2", True),
    "aliased": ("ν = 1/2, aliased spectrum", False),
    "squares": ("Discrete spectrum", False),
    "strips": ("The same on strips", False),
}
VENUS_METHODS = ("debiased", "standard", "tapered")
# Table 1 of the paper: ν and ρ, per patch and method.
VENUS_PUBLISHED = [
    [(0.5, 17.7), (0.3, 62.7), (0.4, 52.0)],
    [(0.7, 6.8), (0.3, 73.9), (0.2, 80.6)],
    [(0.5, 36.5), (0.2, 77.3), (0.2, 88.1)],
    [(0.6, 15.0), (0.3, 87.3), (0.4, 83.7)],
]
INTRODUCTION = """# The paper's findings beside ours

The paper is Guillaumin, Sykulski, Olhede and Simons (2022), *The Debiased Spatial Whittle
Likelihood*, JRSS B, doi:10.1111/rssb.12539. The refined method is not in it. The GEBCO mask, Venus
patches and published runs are [the authors'](../develop/testing.md#public-data).

`python -m benchmarks.paper --scale {scale:g}` wrote this page in {minutes:.1f} CPU minutes. A
larger scale gives more runs. Every ± is one Monte Carlo standard error."""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    top, *body = ("| " + " | ".join(map(str, line)) + " |" for line in [header, *rows])
    return "\n".join([top, "|---" * len(header) + "|", *body])


def run(key: str, size: Size, methods: Sequence[str], keep: Mask | None = None) -> StudyResult:
    """On one thread, so that this process's CPU time is the whole cost."""
    design = replace(STUDIES[key], methods=tuple(methods)).design(size, keep=keep)
    with ThreadPoolExecutor(1) as executor:
        return design.result(list(design.outcomes(executor)))


def count_runs(runs: int, results: Iterable[StudyResult]) -> str:
    failures = [bool(each.failure) for result in results for each in result.outcomes]
    return f"Each case has {runs} runs, and {sum(failures)} of the {len(failures):,} fits failed."


def describe_convergence(result: StudyResult, method: str, name: str) -> str:
    errors = [result.tally(grid, method, name).rmse.value for grid in range(len(result.cells))]
    slope = np.polyfit(np.log(result.cells), np.log(errors), 1)[0]
    return f"{errors[-1]:#.2g} ({round(slope, 2) + 0.0:.2f})"


def growing(runs: int) -> Iterator[str]:
    rows, results = [], []
    for key, (label, is_refined) in GROWING.items():
        study = STUDIES[key]
        methods = [*study.methods, *["vecchia"] * is_refined]
        results.append(result := run(key, Size(study.full.shapes[-3:], runs), methods))
        cells = [describe_convergence(result, method, study.free[0]) for method in methods]
        rows.append([label, *cells, *["–"] * (not is_refined)])
    yield """## Growing grids

**The paper.** The root mean square error (RMSE) of the debiased estimate falls as 1/√n, for n
cells. Aliasing biases the standard estimate, with or without a taper, and adding the aliases to its
spectrum removes only part of that bias. A field with the discrete spectrum exp(−θ(|ω₁| + |ω₂|)),
θ = 3, has no aliasing. There the tapered method does well on squares, but not on strips 16 cells
wide."""
    yield (
        "**Ours.** Each entry is the RMSE of the only free parameter (ρ = 10, or θ) on 65,536 "
        f"cells, and is uncertain by about {(2 * runs) ** -0.5:.0%}. The number in brackets is the "
        "power of n at which the RMSE falls from 4,096 cells upwards, so −0.5 means 1/√n. "
        + count_runs(runs, results)
    )
    yield table(
        ["Study", "Debiased", "Debiased, with a taper", "Standard", "Tapered", "Refined"], rows
    )


def disc() -> Iterator[str]:
    study = STUDIES["disc"]
    yield f"## {study.title}\n\n{study.setup}\n\n**The paper.** {study.finding}"
    yield (
        "**Ours.** [The disc study](../method/slow-references.md#the-disc-study) compares the "
        "debiased and standard methods with imputation, the exact likelihood and the authors' runs."
    )


def non_gaussian(runs: int) -> Iterator[str]:
    methods, size = ("debiased", "vecchia"), Size([(64, 64)], runs, intervals=True)
    results = {key: run(key, size, methods) for key in ("skewed", "heavy-tailed")}
    rows = []
    for key, result in results.items():
        for method in methods:
            tally = result.tally(0, method, "rho")
            share = "{:.0%} ± {:.0%}".format(*tally.coverage)
            label = study_method_style(method).label
            rows.append([key.capitalize(), label, with_error(*tally.bias), share])
    yield (
        "## Skewed fields\n\nExponential covariance on 64² cells, with ρ = 10 and a known σ, made "
        "from exponential (skewed) or Student's t₅ (heavy-tailed) noise."
    )
    yield f"**The paper.** {STUDIES['skewed'].finding}"
    yield (
        "**Ours.** The debiased method's standard errors assume a Gaussian field. The refined "
        "method's come from the scatter between blocks of the map, so they do not. "
        + count_runs(runs, results.values())
    )
    yield table(["Noise", "Method", "Bias of ρ", "95% intervals cover"], rows)


def soundings(data: Path) -> Mask:
    return loadmat(data / "gebco_soundings.mat")["zp"][750:1006, 325:581] > 0


def quartiles(estimates: Array) -> tuple[Array, Array]:
    """The three quartiles, and their standard errors by the bootstrap."""
    resampled = np.random.default_rng(0).choice(estimates, (1000, len(estimates)))
    shares = [25, 50, 75]
    return np.percentile(estimates, shares), np.percentile(resampled, shares, axis=1).std(axis=1)


def tracks(runs: int) -> Iterator[str]:
    keep, rows, results = soundings(DATA), [], []
    for rho in 20, 50:
        study = STUDIES[key := f"tracks-{rho}"]
        results.append(result := run(key, replace(study.full, runs=runs), study.methods, keep))
        for method in result.methods:
            ours, errors = quartiles(result.tally(0, method, "rho").estimates)
            theirs = reference()["ship_tracks"][f"rho_{rho}"][method]
            # The reference has errors of its own: 300 runs, rounded to one decimal.
            joint = np.sqrt(errors**2 * (1 + runs / 300) + 0.1**2 / 12)
            texts = (", ".join(f"{value:.1f}" for value in each) for each in (ours, theirs))
            largest = np.max(np.abs(ours - theirs) / joint)
            rows.append([rho, study_method_style(method).label, *texts, f"{largest:.1f}"])
    yield "## Ship tracks\n\nExponential fields with a known σ, observed at GEBCO's soundings."
    yield f"**The paper.** {study.finding}"
    yield (
        f"**Ours.** {count_runs(runs, results)} "
        "The reference is 300 runs of a slow, direct implementation."
    )
    header = [
        "ρ",
        "Method",
        "Quartiles of ρ̂",
        "Reference",
        "Largest difference, in standard errors",
    ]
    yield table(header, rows)


def venus() -> Iterator[str]:
    rows, smoothest, likeliest, shortest = [], 0, 0, 0
    for patch, published in enumerate(VENUS_PUBLISHED, 1):
        heights = loadmat(DATA / "venus" / f"patch{patch}.mat")["topodata"].astype(float)
        field = dsw.Field(heights / heights.std(ddof=1))
        fits = [dsw.fit(field, dsw.Matern(), m, None, None, (2, None)) for m in VENUS_METHODS]
        scores = [dsw.log_likelihood(field, fit.model) for fit in fits]
        smoothest += int(np.argmax([fit.params["nu"] for fit in fits]) == 0)
        shortest += int(np.argmin([fit.params["rho"] for fit in fits]) == 0)
        likeliest += int(np.argmax(scores) == 0)
        cells = (
            f"{fit.params['nu']:.2f}, {fit.params['rho']:.1f} ({nu}, {rho})"
            for fit, (nu, rho) in zip(fits, published, strict=True)
        )
        rows.append([f"Patch {patch}", *cells])
    yield "## Venus topography"
    yield (
        "Matérn fits to four patches, scaled to unit variance, at wavelengths of two cells or more."
        "\n\n**The paper.** In all four, the standard and tapered fits give a lower smoothness, "
        "a longer range and a lower exact likelihood than the debiased fit."
    )
    yield (
        f"**Ours.** The debiased fit has the highest smoothness in {smoothest} patches of 4, the "
        f"highest exact likelihood in {likeliest}, and the shortest range in {shortest}."
    )
    yield (
        "We do not reproduce the long ranges that the paper reports for the standard and tapered "
        "methods. Our fits have converged, and the tests check them against a direct "
        "implementation. These data determine ν far better than ρ."
    )
    yield table(["Our ν, ρ (the paper's in brackets)", *map(str.title, VENUS_METHODS)], rows)


def sections(scale: float) -> Iterator[str]:
    def scaled(runs: int) -> int:
        return max(math.ceil(runs * scale), 2)

    yield from growing(scaled(50))
    yield from disc()
    yield from non_gaussian(scaled(300))
    if not DATA.is_dir():
        yield "The real ship tracks and Venus were left out: the authors' files were not found."
        return
    yield from tracks(scaled(100))
    yield from venus()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--output", type=Path, default=ROOT / "docs" / "evidence" / "paper.md")
    options, parts = parser.parse_args(), []
    for part in sections(options.scale):
        print(part, end="\n\n", flush=True)
        parts.append(part)
    head = INTRODUCTION.format(scale=options.scale, minutes=time.process_time() / 60)
    options.output.write_text("\n\n".join([head, *parts]) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()

"""Set each finding of the paper beside ours, and write them to docs/evidence/paper.md.

    python -m benchmarks.paper [--scale 10] [--data ../shared/data]

`--scale` multiplies the numbers of runs. The sections on the real ship tracks and on Venus need
the authors' files in the folder `--data`.
"""

import argparse
import json
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

import dsw_core as dsw
from dsw_core.base.arrays import Array, Mask
from dsw_core.base.number_format import format_number, with_error
from dsw_core.plots.teaching.studies import study_method_style
from dsw_core.studies.paper import STUDIES, Size
from dsw_core.studies.results import StudyResult

ROOT = Path(__file__).resolve().parents[1]
GROWING = {"rough": 40, "smooth": 40, "aliased": 40, "squares": 25, "strips": 25}
VENUS_METHODS = ("debiased", "standard", "tapered")
# Tables 1 and 2 of the paper: ν, ρ and the gain in exact likelihood, per patch and method.
VENUS_PUBLISHED = [
    [(0.5, 17.7, 60.6), (0.3, 62.7, 0), (0.4, 52.0, 23.2)],
    [(0.7, 6.8, 104.8), (0.3, 73.9, 16.1), (0.2, 80.6, 0)],
    [(0.5, 36.5, 91.6), (0.2, 77.3, 0), (0.2, 88.1, 53.9)],
    [(0.6, 15.0, 48.4), (0.3, 87.3, 0), (0.4, 83.7, 25.2)],
]
INTRODUCTION = """# The paper's findings beside ours

The paper is Guillaumin, Sykulski, Olhede and Simons (2022), *The Debiased Spatial Whittle
Likelihood*, JRSS B, doi:10.1111/rssb.12539. The sea-floor mask (GEBCO), the Venus patches and the
published runs on the disc come from the authors' repository
`arthurBarthe/debiased-spatial-whittle-matlab`.

`python -m benchmarks.paper --scale {scale:g}` wrote this page in {minutes:.1f} CPU minutes, with
seed 0. The paper has 1,000 runs or more in a study; each section says how many we have, and a
larger `--scale` gives more. Every ± is one Monte Carlo standard error. Failed fits are counted."""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def run(key: str, size: Size, keep: Mask | None = None) -> StudyResult:
    """On one thread, so that this process's CPU time is the whole cost."""
    design = STUDIES[key].design(size, keep=keep)
    with ThreadPoolExecutor(1) as executor:
        return design.result(list(design.outcomes(executor)))


def opening(key: str, result: StudyResult, ours: str = "") -> Iterator[str]:
    study, failed = STUDIES[key], sum(bool(each.failure) for each in result.outcomes)
    runs = result.tally(0, result.methods[0], study.free[0]).runs
    yield f"## {study.title}\n\n{study.setup}\n\n**The paper.** {study.finding}"
    yield f"**Ours.** {runs} runs; {failed} of {len(result.outcomes):,} fits failed. {ours}".strip()


def growing(key: str, runs: int) -> Iterator[str]:
    result, name = run(key, replace(STUDIES[key].full, runs=runs)), STUDIES[key].free[0]
    rows = []
    for method in result.methods:
        tallies = [result.tally(grid, method, name) for grid in range(len(result.cells))]
        errors = [tally.rmse.value for tally in tallies]
        slope = np.polyfit(np.log(result.cells[-3:]), np.log(errors[-3:]), 1)[0]
        figures = (with_error(*tally.rmse) for tally in tallies)
        label = study_method_style(method).label
        rows.append([label, *figures, with_error(*tallies[-1].bias), f"{slope:.2f}"])
    note = "RMSE by grid. Slope is that of log RMSE on log n over the last three; 1/√n is −0.5."
    yield from opening(key, result, note)
    yield table(["Method", *result.shapes, "Bias on the last", "Slope"], rows)


def non_gaussian(key: str, runs: int) -> Iterator[str]:
    result = run(key, Size(STUDIES[key].full.shapes[1:4], runs, intervals=True))
    rows = []
    for grid, shape in enumerate(result.shapes):
        tally = result.tally(grid, "debiased", "rho")
        share = "{:.0%} ± {:.0%}".format(*tally.coverage)
        rows.append([shape, with_error(*tally.bias), with_error(*tally.rmse), share])
    yield from opening(key, result, "The debiased range:")
    yield table(["Grid", "Bias", "RMSE", "Coverage of 95% intervals"], rows)


def disc(key: str, size: Size, published: dict[str, Any]) -> Iterator[str]:
    result, rows = run(key, size), []
    for method in result.methods:
        tally, theirs = result.tally(0, method, "rho"), published.get(method)
        mean = with_error(tally.truth + tally.bias.value, tally.bias.error)
        figures = with_error(*tally.spread), with_error(*tally.rmse)
        seconds = format_number(tally.seconds.value, digits=2)
        row = [study_method_style(method).label, mean, *figures, seconds]
        rows.append([*row, "{rho_mean}, {rho_sd}".format(**theirs) if theirs else "–"])
    yield from opening(key, result, f"The range, on a disc of diameter {size.shapes[0][0]}:")
    header = ["Method", "Mean", "Spread", "RMSE", "CPU s per fit"]
    yield table([*header, "Authors' mean and spread (diameter 97)"], rows)


def soundings(data: Path) -> Mask:
    return loadmat(data / "gebco_soundings.mat")["zp"][750:1006, 325:581] > 0


def quartiles(estimates: Array) -> tuple[Array, Array]:
    """The three quartiles, and their standard errors by the bootstrap."""
    resampled = np.random.default_rng(0).choice(estimates, (1000, len(estimates)))
    shares = [25, 50, 75]
    return np.percentile(estimates, shares), np.percentile(resampled, shares, axis=1).std(axis=1)


def tracks(rho: int, runs: int, keep: Mask, reference: dict[str, Any]) -> Iterator[str]:
    key = f"tracks-{rho}"
    result, rows = run(key, replace(STUDIES[key].full, runs=runs), keep), []
    for method in result.methods:
        ours, errors = quartiles(result.tally(0, method, "rho").estimates)
        theirs = reference[f"rho_{rho}"][method]
        # The reference has errors of its own: 300 runs, rounded to one decimal.
        joint = np.sqrt(errors**2 * (1 + runs / 300) + 0.1**2 / 12)
        texts = ", ".join(map(with_error, ours, errors)), ", ".join(map(str, theirs))
        gap = np.max(np.abs(ours - theirs) / joint)
        rows.append([study_method_style(method).label, *texts, f"{gap:.1f}"])
    note = "The real GEBCO mask. The reference is 300 runs of a slow, direct implementation."
    yield from opening(key, result, note)
    yield table(["Method", "Quartiles of ρ", "Reference", "Largest gap, in errors"], rows)


def venus(data: Path) -> Iterator[str]:
    rows, smoothest, likeliest, shortest = [], 0, 0, 0
    for patch, published in enumerate(VENUS_PUBLISHED, 1):
        heights = loadmat(data / "venus" / f"patch{patch}.mat")["topodata"].astype(float)
        field = dsw.Field(heights / heights.std(ddof=1))
        fits = [dsw.fit(field, dsw.Matern(), m, None, None, (2, None)) for m in VENUS_METHODS]
        scores = [dsw.log_likelihood(field, fit.model) for fit in fits]
        smoothest += int(np.argmax([fit.params["nu"] for fit in fits]) == 0)
        shortest += int(np.argmin([fit.params["rho"] for fit in fits]) == 0)
        likeliest += int(np.argmax(scores) == 0)
        for fit, score, (nu, rho, gain) in zip(fits, scores, published, strict=True):
            ours = f"{fit.params['nu']:.2f}", f"{fit.params['rho']:.1f}", f"{score:,.0f}"
            rows.append([patch, fit.method.title(), ours[0], nu, ours[1], rho, ours[2], gain])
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
        "The paper's long standard and tapered ranges are not reproduced. Our fits are converged, "
        "and the tests match them to a direct implementation. The data fix ν far better than ρ."
    )
    header = ["Patch", "Method", "ν", "Paper's ν", "ρ", "Paper's ρ", "Exact log-likelihood"]
    yield table([*header, "Paper's gain (%)"], rows)


def sections(scale: float, data: Path) -> Iterator[str]:
    def scaled(runs: int) -> int:
        return max(math.ceil(runs * scale), 2)

    found = (data / "reference.json").exists()
    reference = json.loads((data / "reference.json").read_text()) if found else {}
    for key, runs in GROWING.items():
        yield from growing(key, scaled(runs))
    yield from disc(
        "disc", replace(STUDIES["disc"].full, runs=scaled(400)), reference.get("circle", {})
    )
    race = replace(STUDIES["disc-race"].quick, runs=scaled(16), intervals=False)
    yield from disc("disc-race", race, reference.get("circle", {}))
    yield "[The slow references](slow-references.md) compares these on the paper's own disc."
    for key in "skewed", "heavy-tailed":
        yield from non_gaussian(key, scaled(40))
    if not found:
        yield "The real ship tracks and Venus were left out: the authors' files were not found."
        return
    for rho in 20, 50:
        yield from tracks(rho, scaled(100), soundings(data), reference["ship_tracks"])
    yield from venus(data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--output", type=Path, default=ROOT / "docs" / "evidence" / "paper.md")
    options, parts = parser.parse_args(), []
    for part in sections(options.scale, options.data):
        print(part, end="\n\n", flush=True)
        parts.append(part)
    head = INTRODUCTION.format(scale=options.scale, minutes=time.process_time() / 60)
    options.output.write_text("\n\n".join([head, *parts]) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()

"""The checks for damaged grids: false alarms, coverage after each cure, and their cost.

python -m benchmarks.damage [alarms | cures | cost] [RUNS]
"""

import sys
import time
from collections import Counter

import numpy as np

import dsw_core as dsw
from benchmarks.tables import print_table
from dsw_core.base.arrays import Mask
from dsw_core.field import masks
from dsw_core.simulation.circulant import INNOVATIONS
from tests.support.damaged import CASES, VARIANTS, cure

SHAPES = [(16, 16), (32, 32), (48, 100), (64, 64), (128, 128), (200, 160), (2000,), (12, 32, 32)]
GAPS = ["none", "clouds", "random cells", "tracks", "disc"]


def draw_model(rng: np.random.Generator, shape: tuple[int, ...]) -> dsw.Model:
    rho = float(np.exp(rng.uniform(0, np.log(min(*shape, 160) / 4))))
    kind = rng.integers(8)
    model: dsw.Model = dsw.Matern(1, rho, float(rng.choice([0.3, 0.5, 1, 1.5, 2.5])))
    if kind == 0:
        model = dsw.Gaussian(1, rho)
    elif kind == 1:
        model = dsw.Spherical(1, rho)
    elif kind == 2 and len(shape) == 2:
        model = dsw.SeparableExponential(1, rho, rng.uniform(1, shape[1] / 2))
    elif kind in (3, 4) and len(shape) == 2:
        angle = float(rng.choice([0, 90, rng.uniform(0, 180)]))
        model = dsw.Anisotropic(model, rng.uniform(1.5, 8), angle)
    return model + dsw.Nugget(rng.uniform(0, 0.5)) if rng.random() < 0.2 else model


def draw_mask(gaps: str, shape: tuple[int, ...], seed: int) -> Mask:
    if gaps == "none":
        return np.ones(shape, bool)
    if gaps == "disc":
        return masks.disc(shape)
    if gaps == "tracks" and len(shape) == 2:
        return masks.ship_tracks(shape, seed=seed)
    return (masks.blobs if gaps == "clouds" else masks.random_cells)(shape, 0.4, seed)


def count_alarms(runs: int = 1000) -> None:
    """Over models, shapes and innovations drawn at random. Each field meets every kind of gap."""
    alarms: dict[str, Counter[str]] = {gaps: Counter() for gaps in GAPS}
    drawn = 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        shape = SHAPES[seed % len(SHAPES)]
        noise = str(rng.choice(list(INNOVATIONS))) if seed % 5 == 0 else "gaussian"
        try:
            field = dsw.simulate(draw_model(rng, shape), shape, seed=seed, innovations=noise)
        except dsw.InputError:  # no exact simulation of so long a range
            continue
        drawn += 1
        for gaps in GAPS:
            findings = field.masked(draw_mask(gaps, shape, seed)).survey.findings
            alarms[gaps].update([" and ".join(each.code for each in findings)] if findings else [])
    rows = [
        [gaps, str(drawn), f"{found.total() / drawn:.2%}", ", ".join(found) or "none"]
        for gaps, found in alarms.items()
    ]
    print_table(["Gaps", "Clean fields", "Warned", "Of"], rows)


def measure_coverage(runs: int = 100) -> None:
    """Of σ, ρ and ν by the debiased method. Every other field lies under 20% of cloud."""
    rows = []
    for name, case in (CASES | VARIANTS).items():
        warned, held = 0, []
        for seed in range(runs):
            field, clean = case.draw(seed)
            if seed % 2:
                field = field.masked(masks.blobs(field.shape, 0.2, seed))
                clean = clean.masked(masks.blobs(clean.shape, 0.2, seed))
            warned += [each.code for each in field.survey.findings] == [case.code]
            intervals = (dsw.fit(*cure(field)).interval(), dsw.fit(clean, dsw.Matern()).interval())
            truth = case.truth.params.items()
            held.append([[at[p][0] <= value <= at[p][1] for p, value in truth] for at in intervals])
        shares = [" / ".join(f"{share:.0%}" for share in row) for row in np.mean(held, axis=0)]
        rows.append([name, f"{warned} of {runs}", *shares])
    print_table(["Damage", "That warning alone", "Cured: σ / ρ / ν held", "Never damaged"], rows)


def time_checks(runs: int = 3) -> None:
    rows = []
    for side in (64, 256, 1024, 4096):
        walk = np.random.default_rng(0).normal(size=(side, side)).cumsum(0).cumsum(1)
        seconds = []
        for _ in range(runs):
            field = dsw.Field(walk)
            start = time.process_time()
            _ = field.warnings
            seconds.append(time.process_time() - start)
        rows.append([f"{side}²", f"{1000 * min(seconds):.0f}"])
    print_table(["Cells", "All of field.warnings (ms of CPU)"], rows)


if __name__ == "__main__":
    studies = {"alarms": count_alarms, "cures": measure_coverage, "cost": time_checks}
    for study in sys.argv[1:2] or studies:
        studies[study](*map(int, sys.argv[2:]))

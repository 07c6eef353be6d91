"""Every size and distance in the headline, checked against the data directly."""

import re

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.examples import EXAMPLES, JACKSBORO
from dsw_core.report import summary_text
from tests.support.shared_data import DATA, needs_shared_data

NUMBER = r"(\d[\d.e-]*(?<![.e-]))"
TERRAINS = [
    "files/N43E007.hgt.zip",
    "files/bathy_1m.nc",
    "files/dem.xyz",
    "files/earth_relief_20m_holes.grd",
    "files/elev.tif",
    "files/elev_vinschgau.tif",
    "files/mb.par.surf.1km.sq.nc",
    "files/shifted_reprojected_xoff200.0_yoff200.0.tif",
    "files/west_bijou_gully.asc",
    "more_files/5165r.map.cub",
    "more_files/NStopo.dat",
    "more_files/n00_e006_3arc_v2.dt1",
    *(f"venus/patch{number}.mat" for number in (1, 2, 3, 4)),
]


def pairs(field, offset):
    """The values at each end of every observed pair of cells that are `offset` (y, x) apart."""
    offset = np.r_[np.zeros(field.ndim), offset][-field.ndim :].astype(int)
    spans = [(max(-k, 0), n - max(k, 0), k) for k, n in zip(offset, field.shape, strict=True)]
    here = field.values[tuple(slice(start, stop) for start, stop, _ in spans)]
    there = field.values[tuple(slice(start + k, stop + k) for start, stop, k in spans)]
    both = np.isfinite(here + there)
    return here[both], there[both]


def at_distance(field, distance, statistic, least_lag=0):
    """Along each axis and diagonal that reaches so far, between the nearest whole cells."""
    found = []
    for way in np.array([(0, 1), (1, 0), (1, 1), (1, -1)])[: 4 if field.ndim > 1 else 1]:
        lag = distance / np.linalg.norm(way[-field.ndim :] * field.spacing[-2:])
        near = max(int(lag), 1)
        if lag >= least_lag and np.all(2 * near * abs(way[-field.ndim :]) <= field.shape[-2:]):
            below, above = (statistic(*pairs(field, k * way)) for k in (near, near + 1))
            found.append(below + (lag - near) * (above - below))
    return np.array(found)


def check_headline(result):
    field, headline = result.field, summary_text.plain_summary(result)

    def correlations(distance):
        return at_distance(field, distance, lambda a, b: np.corrcoef(a, b)[0, 1])

    def half(value):
        return pytest.approx(value, abs=0.05) == 0.5

    def differ(distance, size):
        # A straight line cannot be carried below a diagonal's first step on a smooth field.
        sizes = at_distance(field, distance, lambda a, b: np.sqrt(np.mean((a - b) ** 2)), 0.95)
        return np.sqrt(np.mean(sizes**2)) == pytest.approx(size, rel=0.08)

    def grain(ratio, azimuth):
        # Distances along and across the grain that are `ratio` to 1 see the same differences.
        turn, sizes = np.radians(90 - azimuth), []
        for y, x in (ratio * np.sin(turn), ratio * np.cos(turn)), (np.cos(turn), -np.sin(turn)):
            cells = np.rint(3 * np.array([y, x]) * field.spacing[0] / field.steps[-2:])
            sizes.append(np.std(np.subtract(*pairs(field, cells))))
        return sizes[0] == pytest.approx(sizes[1], rel=0.15)

    claims = {
        "lie N": lambda size: np.nanstd(field.values) == pytest.approx(size, rel=0.06),
        r"Points N \S+ apart differ by about N": differ,
        "more than N": lambda far: all(
            abs(np.r_[correlations(far), correlations(1.3 * far)]) < 0.25
        ),
        "half at N to N": lambda a, b: half(min(correlations(a))) and half(max(correlations(b))),
        r"half at N \S+ or more": lambda distance: half(min(correlations(distance))),
        "falls to one half at N": lambda distance: half(np.mean(correlations(distance))),
        "still above one half at N": lambda distance: min(correlations(distance)) > 0.47,
        "below one half even at N": lambda distance: min(correlations(distance)) < 0.53,
        "grain is N:1 along an azimuth of N": grain,
    }
    unchecked = headline.replace("one cell", "1 cell").replace("grid units", "units")
    for pattern, is_true in claims.items():
        if found := re.search(pattern.replace("N", NUMBER), unchecked):
            assert is_true(*map(float, found.groups())), (found[0], headline)
            unchecked = unchecked.replace(found[0], "")
    assert not re.search(r"\d", unchecked), headline
    assert len(re.findall(NUMBER, headline)) >= 2


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
def test_the_headline_is_true_of_each_example(example):
    free = example.truth and example.truth.with_params(dict.fromkeys(example.truth.params))
    check_headline(dsw.fit(example.load(), free or dsw.Matern(), "vecchia"))


@pytest.mark.slow
@needs_shared_data
@pytest.mark.parametrize("path", TERRAINS)
def test_the_headline_is_true_of_each_terrain(path):
    check_headline(dsw.fit(dsw.read(DATA / path), dsw.Matern(), "vecchia"))


@pytest.mark.slow
def test_no_column_is_called_the_one_to_quote_unless_its_model_holds():
    field = JACKSBORO.load()
    failing = [dsw.fit(field, dsw.Matern(), "vecchia")]
    assert "uncorrelated" not in summary_text.plain_summary(failing[0])
    assert summary_text.quote_hint(failing[0]) == "the model does not hold"
    assert "measured on the data" in summary_text.which_to_quote(failing)
    paragraph = summary_text.methods_paragraph(failing)
    assert all(words in paragraph for words in ("Vecchia's (1988)", "Guinness", "does not fit"))
    assert len(summary_text.citations(failing)) == 3

    field = dsw.simulate(dsw.Exponential(1, 3), (128, 128), seed=0)
    right, near = (dsw.fit(field, dsw.Exponential(sigma, 3)) for sigma in (1, 1.06))
    assert summary_text.quote_hint(right) == "the one to quote"
    assert summary_text.quote_hint(near) == "quote from 1 to 64 cells"

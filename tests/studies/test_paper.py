from dataclasses import replace

import numpy as np
import pytest

from benchmarks import paper
from dsw_core.studies.paper import STUDIES, Size
from tests.support.shared_data import DATA, needs_shared_data, reference


@pytest.mark.parametrize("key", STUDIES)
def test_both_sizes_are_valid_and_a_small_one_runs(key):
    study = STUDIES[key]
    assert study.design(study.full).fit_count > study.design(study.quick).fit_count
    result = paper.run(key, Size([(17, 17)], 1), study.methods)
    assert [outcome.method for outcome in result.outcomes] == list(study.methods)
    assert all(set(outcome.estimates) == set(study.free) for outcome in result.outcomes)


def test_the_disc_is_the_papers():
    y, x = np.ogrid[-48:49, -48:49]
    (grid,) = STUDIES["disc"].design(STUDIES["disc"].full).grids
    assert np.array_equal(grid.observed, x**2 + y**2 <= 48**2)


@pytest.mark.slow
@needs_shared_data
@pytest.mark.parametrize("rho", [20, 50])
def test_quartiles_on_the_real_ship_tracks(rho):
    key, runs = f"tracks-{rho}", 60
    study = STUDIES[key]
    result = paper.run(key, replace(study.full, runs=runs), study.methods, paper.soundings(DATA))
    for method, theirs in reference()["ship_tracks"][f"rho_{rho}"].items():
        ours, errors = paper.quartiles(result.tally(0, method, "rho").estimates)
        assert len(result.tally(0, method, "rho").estimates) == runs
        assert np.all(np.abs(ours - theirs) < 3 * errors + 0.05), (method, ours, errors)

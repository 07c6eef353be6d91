import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.prediction.check import check_fill
from tests.support.dense_kriging import dense_kriging

MODEL = dsw.Exponential(1, 30)


@pytest.fixture(scope="module")
def gauges(tmp_path_factory):
    """A file of 150 points, and 600 more to predict, as rows of y, x and value."""
    rng = np.random.default_rng(0)
    y, x = rng.uniform(0, 100, (2, 750))
    lower = np.linalg.cholesky(MODEL.covariance(y[:, None] - y, x[:, None] - x))
    rows = np.array([y, x, lower @ rng.standard_normal(750)])
    path = tmp_path_factory.mktemp("points") / "gauges.csv"
    np.savetxt(path, rows[:, :150].T, delimiter=",", header="y,x,rain", comments="")
    return path, rows[:, 150:]


@pytest.mark.parametrize("spacing", [2, 20])
def test_predictions_at_points_have_intervals_that_hold_whatever_the_cell_size(gauges, spacing):
    path, (y, x, truth) = gauges
    filled = dsw.fill(dsw.read(path, spacing=spacing), MODEL)
    mean, sd = filled.at(y, x)
    assert 0.9 < np.mean(np.abs(mean - truth) < 1.96 * sd) < 0.995
    low, high = filled.interval()
    assert filled.sd.values.min() > 0 and (low.values < high.values).all()
    assert ("averaged_points" in [notice.code for notice in filled.warnings]) == (spacing == 20)


def test_a_check_leaves_each_point_out_in_turn(gauges):
    field = dsw.read(gauges[0], spacing=7)
    check = check_fill(dsw.fill(field, MODEL))
    assert (check.kind, check.cells) == ("points", 150) and check.coverage >= 0.9
    for cell in map(tuple, np.argwhere(field.points.counts == 1)[::20]):
        keep = np.ones(field.shape, bool)
        keep[cell] = False
        expected = dense_kriging(field.masked(keep), MODEL, "mean")[0][cell] - field.values[cell]
        assert check.errors[cell] == pytest.approx(expected)
    assert check.scores[0].rmse < min(other.rmse for other in check.scores[1:])

"""The refined method, against dense algebra and on real terrain."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dsw_core as dsw
from dsw_core import examples
from dsw_core.field import masks
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.vecchia import likelihood, observations
from dsw_core.inference.vecchia.blocks import label_blocks
from dsw_core.inference.vecchia.fit import Refiner
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.whitening import Whitening
from dsw_core.spectral import TRENDS
from tests.support.shared_data import DATA, needs_shared_data

refine = partial(dsw.fit, method="vecchia")
EVERY_CELL = 10**6


def refiner(field, trend="mean", neighbours=24):
    return Refiner([field], Settings("vecchia", None, trend), [Lattice(field, neighbours)])


def dense_covariance(field, model):
    places = np.argwhere(np.ones(field.shape)) * field.steps
    return model.covariance(*np.moveaxis(places[:, None] - places, -1, 0))


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize("trend", TRENDS)
@pytest.mark.parametrize("shape", [(45,), (7, 9), (4, 4, 5)], ids=str)
@pytest.mark.parametrize("few", [0, likelihood.MOST_EXACT_CELLS], ids=["patterns", "one factor"])
def test_with_every_earlier_cell_the_likelihood_is_the_dense_one(shape, trend, few, monkeypatch):
    monkeypatch.setattr(likelihood, "MOST_EXACT_CELLS", few)
    model = (
        dsw.Matern(2, 3, 1.2) if len(shape) == 1 else dsw.Anisotropic(dsw.Matern(2, 3, 1.2), 2, 35)
    )
    field = dsw.simulate(model, shape, (1, 1.7, 0.6)[: len(shape)], seed=1)
    field = field.masked(masks.random_cells(shape, 0.2)).flipped(0)
    found = refiner(field, trend, EVERY_CELL).likelihood.value(model)
    assert found == pytest.approx(-dsw.log_likelihood(field, model, trend), abs=1e-8)


@given(
    st.lists(st.integers(1, 14), min_size=1, max_size=3),
    st.floats(0, 0.9),
    st.integers(1, 12),
    st.integers(0, 99),
)
def test_each_cell_is_regressed_on_earlier_observed_ones(shape, missing, neighbours, seed):
    shape = [min(size, 6) for size in shape] if len(shape) == 3 else shape
    field = dsw.Field(np.ones(shape)).masked(masks.random_cells(shape, missing, seed))
    model, lattice = dsw.Exponential(2, 3), Lattice(field, neighbours)
    factor = Whitening(lattice, model).matrix().toarray()
    assert sorted(lattice.cells) == list(np.flatnonzero(field.observed))
    assert not factor[:, ~field.observed.ravel()].any()
    covariances = factor @ dense_covariance(field, model)
    np.testing.assert_allclose(np.einsum("ij,ij->i", covariances, factor), 1, atol=1e-8)
    # A residual is unrelated to its neighbours, and a triangular factor has this determinant.
    own = factor[np.arange(len(factor)), lattice.cells]
    assert np.count_nonzero(np.abs(covariances[np.abs(factor) > 1e-9]) > 1e-8) == len(factor)
    assert np.linalg.slogdet(factor[:, lattice.cells])[1] == pytest.approx(np.log(own).sum())


@pytest.mark.parametrize("trend", [None, "mean", "quadratic"])
def test_gram_matrices_and_runs_give_what_the_cells_give_one_by_one(trend, monkeypatch):
    model = dsw.Matern(1, 6, 1.3)
    field = dsw.simulate(model, (70, 90), seed=2).masked(masks.blobs((70, 90), 0.1))
    monkeypatch.setattr(likelihood, "_WORTH_SAMPLING", EVERY_CELL)
    monkeypatch.setattr(observations, "_COMMON_CELLS", 100)
    monkeypatch.setattr(observations, "_RUN", 3)
    shared = refiner(field, trend).fit(dsw.Matern(), model)
    monkeypatch.setattr(observations, "_COMMON_CELLS", EVERY_CELL)
    monkeypatch.setattr(observations, "_MOST_CELLS_KEPT", 0)
    monkeypatch.setattr(observations, "_RUN", EVERY_CELL)
    apart = refiner(field, trend).fit(dsw.Matern(), model)
    assert shared.objective == pytest.approx(apart.objective, abs=1e-6)
    assert shared.stderr == pytest.approx(apart.stderr, rel=1e-5)


@pytest.mark.parametrize("trend", [None, "plane"])
@pytest.mark.parametrize("few", [0, likelihood.MOST_EXACT_CELLS], ids=["patterns", "one factor"])
def test_with_every_earlier_cell_estimates_and_errors_are_the_exact_ones(trend, few, monkeypatch):
    monkeypatch.setattr(likelihood, "MOST_EXACT_CELLS", few)
    truth = dsw.Anisotropic(dsw.Matern(2, 2.5, 1.5), 1.8, 40) + dsw.Nugget(0.8)
    field = dsw.simulate(truth, (8, 9), seed=4)
    model = dsw.Anisotropic(dsw.Matern(nu=1.5)) + dsw.Nugget()
    found = refiner(field, trend, EVERY_CELL).fit(model, truth)
    exact = dsw.fit(field, model, "exact", None, trend)
    for name, error in exact.stderr.items():
        assert found.params[name] == pytest.approx(exact.params[name], abs=0.05 * error)
    widening = np.array([*found.widening.values()])
    np.testing.assert_allclose(
        found.sandwich.covariance.diagonal() ** 0.5 / widening,
        exact.sandwich.covariance.diagonal() ** 0.5,
        rtol=0.2 if trend else 0.03,  # what a trend takes is allowed for only in part
    )
    assert widening.min() >= 1 - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("side", "is_corrected"), [(110, False), (280, True)])
def test_steps_on_a_sample_of_the_patterns_end_at_the_same_optimum(monkeypatch, side, is_corrected):
    field = dsw.simulate(dsw.Matern(1, 8, 1), (side, side), seed=3)
    field = field.masked(masks.random_cells(field.shape, 0.4))
    assert (whole := refiner(field).likelihood).sample is not whole
    assert (refiner(field).maximise(dsw.Matern())[0].anchor is not None) == is_corrected
    sampled = refine(field, dsw.Matern())
    monkeypatch.setattr(likelihood, "_WORTH_SAMPLING", EVERY_CELL)
    plain = refine(field, dsw.Matern())
    for name, error in plain.stderr.items():
        assert sampled.params[name] == pytest.approx(plain.params[name], abs=0.05 * error)


@pytest.mark.slow
def test_a_curved_valley_is_followed_to_its_end_from_an_uncorrected_sample(monkeypatch):
    field = dsw.simulate(dsw.Matern(1, 10, 1.5) + dsw.Nugget(0.1), (128, 128), seed=3)
    field, model = field.masked(masks.random_cells(field.shape, 0.5)), dsw.Matern(nu=1.5)
    sampled = refine(field, model + dsw.Nugget())
    monkeypatch.setattr(likelihood, "_WORTH_SAMPLING", EVERY_CELL)
    plain = refine(field, model + dsw.Nugget())
    assert refiner(field).likelihood.value(sampled.model) < plain.objective + 0.01


def test_neither_the_stored_order_nor_an_empty_margin_nor_a_plane_changes_the_fit():
    field = dsw.simulate(dsw.Anisotropic(dsw.Matern(1, 5, 1), 2, 30), (40, 50), seed=5)
    model, values = dsw.Anisotropic(dsw.Matern()), field.values
    expected = refine(field, model, trend="plane").params
    for other in (
        field.cropped(slice(None, None, -1), slice(None)),
        dsw.Field(np.pad(values, ((3, 1), (5, 0)), constant_values=np.nan)),
        dsw.Field(values + 1e4 + 7 * np.arange(50)),
    ):
        assert refine(other, model, trend="plane").params == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "keep",
    [
        np.arange(300)[:, None] == np.full(300, 7),
        np.eye(300, dtype=bool),
        masks.random_cells((300, 300), 0.995),
    ],
    ids=["row", "diagonal", "sparse"],
)
def test_lines_and_sparse_cells_give_nearly_the_exact_estimate(keep):
    field = dsw.simulate(dsw.Exponential(1, 20), keep.shape, seed=6).masked(keep)
    found, exact = refine(field, dsw.Exponential()), dsw.fit(field, dsw.Exponential(), "exact")
    assert found.params["rho"] == pytest.approx(exact.params["rho"], abs=exact.stderr["rho"] / 2)


def test_a_model_too_smooth_to_compute_is_still_fitted():
    result = refine(dsw.simulate(dsw.Gaussian(3, 6), (64, 64), seed=0), dsw.Gaussian())
    assert result.converged and result.added_noise
    assert result.params["rho"] == pytest.approx(6, abs=3 * result.stderr["rho"])
    assert result.stderr["rho"] < 0.1


def test_a_model_of_ones_own_is_fitted():
    class Stretched(dsw.Model):
        sigma: float | None = None
        reach_x: float | None = None

        def covariance(self, *lags):
            return self.sigma**2 * np.exp(-np.hypot(lags[0] / 2, lags[1] / self.reach_x))

    result = refine(dsw.simulate(Stretched(2, 7), (64, 64), seed=0), Stretched())
    assert result.params["reach_x"] == pytest.approx(7, abs=3 * result.stderr["reach_x"])
    assert result.stderr["reach_x"] < 1


@pytest.mark.slow
def test_a_range_without_bound_leaves_the_smoothness_its_error():
    result = refine(dsw.simulate(dsw.Exponential(1, 3000), (48, 48), seed=0), dsw.Matern())
    assert "rho" in result.undetermined and "uneven_field" not in codes(result)
    assert result.stderr["nu"] < 0.03


@pytest.mark.slow
def test_errors_widen_on_an_uneven_field_and_it_is_said():
    even = dsw.simulate(dsw.Matern(1, 4, 1), (128, 128), seed=7)
    uneven = dsw.Field(even.values * np.geomspace(1, 6, 128))
    assert "uneven_field" not in codes(refine(even, dsw.Matern()))
    result = refine(uneven, dsw.Matern())
    assert "uneven_field" in codes(result) and result.widening["sigma"] > 2


@pytest.mark.slow
def test_intervals_hold_on_skewed_fields():
    hits = 0
    for seed in range(60):
        field = dsw.simulate(dsw.Exponential(1, 10), (40, 40), seed=seed, innovations="skewed")
        low, high = refine(field, dsw.Exponential(1), trend=None).interval()["rho"]
        hits += low <= 10 <= high
    assert hits >= 53


def test_blocks_hold_equal_numbers_of_observed_cells():
    keep = masks.blobs((200, 300), 0.5)
    sizes = np.bincount(label_blocks(keep)[keep])
    assert len(sizes) == 49 and sizes.max() < 1.15 * sizes.min()


@pytest.mark.slow
def test_repeats_share_a_covariance_but_not_their_means_or_gaps():
    truth, shape = dsw.Matern(1, 4, 0.5), (32, 32)
    days = [
        dsw.Field(dsw.simulate(truth, shape, seed=day).values + 50 * day).masked(
            masks.blobs(shape, 0.3, day)
        )
        for day in range(9)
    ]
    result = refine([*days, dsw.Field(np.full(shape, np.nan))], dsw.Matern())
    each = [refiner(day).likelihood.value(result.model) for day in days]
    assert result.objective == pytest.approx(sum(each), abs=0.01)
    one = np.median([refine(day, dsw.Matern()).stderr["nu"] for day in days])
    assert result.stderr["nu"] == pytest.approx(one / 3, rel=0.3)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([], {}, "empty"),
        ([np.zeros((8, 8))] * 2, {}, "dsw.Field"),
        ([dsw.Field(np.eye(8)), dsw.Field(np.eye(9))], {}, "one grid"),
        ([dsw.Field(np.eye(8))] * 2, {"method": "exact"}, "one field at a time"),
        (dsw.Field(np.eye(8)), {"taper": "hann"}, "not support tapers"),
        (dsw.Field(np.eye(8)), {"wavelengths": (2, None)}, "not support wavelength"),
        (dsw.Field(np.eye(3)), {}, "Too few cells"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(data, options, words):
    with pytest.raises(dsw.InputError, match=words):
        refine(data, dsw.Matern(), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        None,
        *(pytest.param(n, marks=needs_shared_data) for n in ("elev_vinschgau.tif", "bathy_1m.nc")),
    ],
)
def test_gaps_barely_move_the_estimates_of_real_terrain(name):
    field = dsw.read(DATA / "files" / name) if name else examples.JACKSBORO.load()
    if name == "bathy_1m.nc":
        field = field.cropped(slice(256), slice(256))
    whole = refine(field, dsw.Matern()).params
    for keep in masks.blobs(field.shape, 0.3), masks.random_cells(field.shape, 0.02):
        found = refine(field.masked(keep), dsw.Matern()).params
        assert found["nu"] == pytest.approx(whole["nu"], abs=0.05)
        assert found["rho"] == pytest.approx(whole["rho"], rel=0.15)


@pytest.mark.slow
@needs_shared_data
def test_the_competitions_simulated_truth_is_found():
    field = dsw.Field(np.load(DATA / "heaton" / "simulated.npz")["train"], 0.009274)
    found = refine(field, dsw.Exponential() + dsw.Nugget()).params
    assert found["sigma"] ** 2 / found["rho"] == pytest.approx(12.31, rel=0.05)
    assert found["tau"] ** 2 == pytest.approx(0.05, abs=0.005)

"""Covariates in the trend, against dense algebra."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import dsw_core as dsw
from benchmarks import covariates as study
from dsw_core.assessment.bootstrap import bootstrap_draws
from dsw_core.assessment.taper_advice import taper_advice
from dsw_core.assessment.variogram import Variogram
from dsw_core.assessment.verdict.differences import difference_evidence
from dsw_core.assessment.verdict.series import series_of
from dsw_core.field import masks
from dsw_core.field.axis import Axis
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.vecchia.fit import Refiner
from dsw_core.inference.vecchia.lattice import Lattice
from dsw_core.inference.vecchia.whitening import Whitening
from dsw_core.models.trend import TRENDS, Trend
from dsw_core.simulation.circulant import Simulator, generator
from tests.support import dense

MODEL = dsw.Matern(2, 3, 0.8)


def like(field, values, name="height", unit=""):
    return dsw.Field(values, axes=field.axes, name=name, unit=unit)


def scene(shape, missing=0.2, seed=0, count=2):
    """A field with gaps and its north row first, and covariates that it depends on."""
    noise = dsw.simulate(MODEL, shape, (1.5, 0.7, 1)[: len(shape)], seed=seed).flipped(0)
    grids = [
        500 * k + 30 * dsw.simulate(dsw.Exponential(1, 2 * k), shape, seed=seed + k).values
        for k in range(1, count + 1)
    ]
    field = like(noise, noise.values + 7 + 0.1 * sum(grids), "temperature")
    covariates = [like(noise, grid, f"c{k}") for k, grid in enumerate(grids, 1)]
    return field.masked(masks.random_cells(shape, missing, seed)), covariates


def design(field, name, covariates):
    """Powers of the distance from the grid's centre, and then the covariates."""
    places = ((np.argwhere(field.observed) - (np.array(field.shape) - 1) / 2) * field.steps).T
    squares = [a * b for k, a in enumerate(places) for b in places[k:]]
    powers = [[], [np.ones(places.shape[1])], list(places), squares][: TRENDS.index(name) + 1]
    columns = [column for power in powers for column in power]
    return np.transpose(columns + [each.values[field.observed] for each in covariates])


def restricted(precision, terms, values):
    """The negative restricted log-likelihood, for an orthonormal basis of the terms."""
    basis = np.linalg.qr(terms)[0]
    inner = basis.T @ precision @ basis
    residuals = values - basis @ np.linalg.solve(inner, basis.T @ precision @ values)
    logs = np.linalg.slogdet(inner)[1] - np.linalg.slogdet(precision)[1]
    constant = (len(values) - len(inner)) * np.log(2 * np.pi)
    return (logs + residuals @ precision @ residuals + constant) / 2


@settings(max_examples=25)
@given(
    st.sampled_from([(30,), (6, 7), (3, 4, 4)]),
    st.sampled_from(TRENDS),
    st.sampled_from([None, "hann"]),
    st.sampled_from([0, 0.2]),
    st.integers(0, 99),
)
@pytest.mark.slow
def test_the_expected_periodogram_is_the_dense_one(shape, name, taper, missing, seed):
    field, covariates = scene(shape, missing, seed)
    basis = np.linalg.qr(design(field, name, covariates))[0]
    transform = dense.fourier_matrix(field, taper, None)
    transform = transform - transform @ basis @ basis.T
    spread = transform @ dense.covariance_matrix(field, MODEL)
    wanted = np.sum(spread * transform.conj(), axis=1).real
    trend = Trend.of(name, covariates)
    found = dsw.expected_periodogram(field, MODEL, taper, trend)
    np.testing.assert_allclose(found.ravel(), wanted, atol=1e-9 * wanted.max())
    power = np.abs(transform @ field.values[field.observed]) ** 2
    found = dsw.periodogram(field, taper, trend)
    np.testing.assert_allclose(found.ravel(), power, atol=1e-9 * power.max())


@pytest.mark.parametrize("name", TRENDS)
def test_the_exact_and_the_complete_refined_likelihood_are_the_dense_one(name):
    field, covariates = scene((7, 8))
    precision = np.linalg.inv(dense.covariance_matrix(field, MODEL))
    wanted = restricted(precision, design(field, name, covariates), field.values[field.observed])
    trend = Trend.of(name, covariates)
    refiner = Refiner([field], Settings("vecchia", None, trend), [Lattice(field, 10**6)])
    assert refiner.likelihood.value(MODEL) == pytest.approx(wanted, abs=1e-7)
    assert -dsw.log_likelihood(field, MODEL, trend) == pytest.approx(wanted, abs=1e-7)


def test_the_refined_likelihood_whitens_covariates_in_common_and_rare_patterns():
    field, covariates = scene((44, 48), 0.005)
    lattice = Lattice(field, 6)
    assert lattice.counts.max() > 400 > lattice.counts.min()
    factor = Whitening(lattice, MODEL).matrix()[:, np.flatnonzero(field.observed)]
    terms, values = design(field, "plane", covariates), field.values[field.observed]
    wanted = restricted((factor.T @ factor).toarray(), terms, values)
    refiner = Refiner([field], Settings("vecchia", None, Trend.of("plane", covariates)), [lattice])
    assert refiner.likelihood.value(MODEL) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("method", ["debiased", "refined", "exact", "imputed"])
def test_adding_a_multiple_of_a_covariate_moves_only_its_coefficient(method):
    field, covariates = scene((20, 22), count=1)
    field = field.masked(np.indices(field.shape)[0] > 1)  # imputation crops to the rest
    moved = like(field, field.values + 5 * covariates[0].values)
    options = {"iterations": 3, "imputations": 2} if method == "imputed" else {}
    one, other = (
        dsw.fit(each, dsw.Exponential(), method, covariates=covariates, **options)
        for each in (field, moved)
    )
    assert other.params == pytest.approx(one.params, rel=1e-3)
    change = other.coefficients["estimate"] - one.coefficients["estimate"]
    assert change.to_dict() == pytest.approx({"intercept": 0, "c1": 5}, abs=1e-2)


@pytest.mark.parametrize("name", TRENDS)
@pytest.mark.parametrize(("shape", "slack"), [((9, 11), 1e-6), ((36, 40), 0.12)], ids=str)
def test_coefficients_are_those_of_generalised_least_squares(shape, slack, name):
    """Beyond a thousand cells the whitening is Vecchia's, and `slack` is in standard errors."""
    field, covariates = scene(shape)
    field = like(field, field.values - 7).masked(np.indices(shape)[1] > 2)
    terms = design(field, name, covariates)
    weighted = np.linalg.solve(dense.covariance_matrix(field, MODEL), terms)
    covariance = np.linalg.inv(terms.T @ weighted)
    errors = np.sqrt(covariance.diagonal())
    table = dsw.fit(field, MODEL, trend=name, covariates=covariates).coefficients
    wanted = covariance @ weighted.T @ field.values[field.observed]
    np.testing.assert_allclose(table["estimate"] / errors, wanted / errors, atol=slack)
    ratios = table["stderr"].to_numpy() / errors
    np.testing.assert_allclose(ratios[:-2], 1, atol=slack / 2)
    # The scatter between blocks may widen a covariate's error by chance, but never narrows it.
    assert all(1 - slack / 10 < ratio < 1 + 3 * slack for ratio in ratios[-2:])


def test_a_plane_is_reported_in_the_fields_own_units_whichever_way_rows_run():
    noise = dsw.simulate(dsw.Nugget(0.01), (21, 31), seed=0)
    axes = [Axis.regular("north", 21, -30.0, 9000, "m"), Axis.regular("east", 31, 20.0, 0, "m")]
    y, x = np.meshgrid(*(axis.coords for axis in axes), indexing="ij")
    field = dsw.Field(noise.values + 5 + 0.2 * (y - 8700) - 0.3 * (x - 300), axes=axes, unit="K")
    table = dsw.fit(field, dsw.Nugget(), trend="plane").coefficients
    wanted = {"intercept": 5, "y": 0.2, "x": -0.3}
    assert table["estimate"].to_dict() == pytest.approx(wanted, abs=1e-3)
    assert table["unit"].tolist() == ["K", "K per m", "K per m"]


def test_slopes_that_a_diagonal_track_cannot_tell_apart_are_not_quoted():
    field = dsw.simulate(MODEL, (41, 41), seed=0).masked(np.eye(41, dtype=bool))
    table = dsw.fit(field, MODEL, trend="plane").coefficients
    assert np.isfinite(table["stderr"]).to_dict() == {"intercept": True, "y": False, "x": False}
    assert table["estimate"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize("method", ["debiased", "refined"])
def test_each_repeat_has_its_own_coefficients(method):
    field, (height,) = scene((24, 24), count=1)
    other = like(field, dsw.simulate(MODEL, (24, 24), (1.5, 0.7), seed=9).values - height.values)
    result = dsw.fit([field, other], dsw.Matern(), method, covariates=height, start=MODEL)
    slopes = result.coefficients["estimate"].xs("c1", level="term")
    assert slopes.to_dict() == pytest.approx({1: 0.1, 2: -1}, abs=0.01)


@pytest.mark.slow
def test_intervals_of_the_coefficients_hold_the_truth():
    """The benchmark estimates the range too, on larger fields."""
    case = study.Case(dsw.Exponential(1, 2), dsw.Exponential(rho=2), cloud=0.3)
    covered = study.coverage(case, "debiased", (14, 14), runs=150)[:, :4]
    assert 0.92 <= covered.mean() <= 0.98


def test_an_estimated_variance_gives_the_mean_students_interval():
    field = dsw.simulate(dsw.Nugget(2), (4, 5), seed=0)
    error = dsw.fit(field, dsw.Nugget(), "exact").coefficients.loc["mean", "stderr"]
    _, high = stats.ttest_1samp(field.values.ravel(), 0).confidence_interval()
    assert field.values.mean() + 1.96 * error == pytest.approx(high, abs=2e-3)


def test_a_scale_that_the_model_misses_widens_a_smooth_covariates_error():
    """White noise is assumed, and the true spread of least squares comes from dense algebra."""
    truth, wave = dsw.Exponential(1, 4), np.sin(np.indices((36, 36)).sum(axis=0) / 2.5)
    fields = [dsw.simulate(truth, wave.shape, seed=seed) for seed in range(8)]
    weights = np.linalg.pinv(design(fields[0], "mean", [like(fields[0], wave)]))[1]
    spread = np.sqrt(weights @ dense.covariance_matrix(fields[0], truth) @ weights)
    assert spread > 2 * np.linalg.norm(weights)
    fits = (dsw.fit(field, dsw.Nugget(1), covariates=like(field, wave)) for field in fields)
    errors = [fit.coefficients["stderr"].iloc[1] for fit in fits]
    assert np.mean(errors) == pytest.approx(spread, rel=0.3)


def test_the_verdict_and_the_variogram_do_not_see_a_rough_covariate():
    truth = dsw.Matern(1, 12, 1.5)
    smooth = dsw.simulate(truth, (64, 64), seed=1)
    height = like(smooth, dsw.simulate(dsw.Exponential(1, 10), (64, 64), seed=2).values)
    result = dsw.fit(like(smooth, smooth.values + 3 * height.values), truth, covariates=[height])
    assert result.verdict.state == "holds"
    found = Variogram(result.fields_less_covariates).semivariance
    np.testing.assert_allclose(found, Variogram(smooth).semivariance, rtol=0.02)
    wrong = dsw.fit(result.field, dsw.Exponential(), "refined", covariates=[height])
    assert wrong.verdict.state == "fails"


def test_the_verdict_expects_what_estimating_a_coefficient_takes_away():
    """By linearity: the mean square differences of the columns of C's root sum to their mean."""
    model, grid = dsw.Exponential(1, 6), dsw.Field(np.zeros(90))
    wave = like(grid, np.sin(np.arange(90) / 7))
    root = np.linalg.cholesky(dense.covariance_matrix(grid, model))
    terms = design(grid, "mean", [wave])
    weighted = np.linalg.solve(root @ root.T, terms)
    left = root - terms @ np.linalg.solve(terms.T @ weighted, weighted.T @ root)
    result = dsw.fit(like(grid, root[:, 0] + root[:, 40]), model, covariates=[wave])
    absorbed = result.regressions[0].covariate_errors()
    (series,) = series_of(result.fields_less_covariates, model, absorbed)
    evidence = difference_evidence(series, model, "mean")
    lags = [1, 2, 4, 8, 16, 32]
    wanted = [np.sum((left[lag:] - left[:-lag]) ** 2) / (90 - lag) for lag in lags]
    np.testing.assert_allclose(evidence.expected(model)[:6], wanted, rtol=1e-6)
    assert wanted[4] < 0.9 * 2 * (1 - np.exp(-16 / 6))


def test_the_bootstrap_is_that_of_simulations_with_the_trend_put_back():
    field, covariates = scene((16, 16))
    result = dsw.fit(field, dsw.Exponential(), covariates=covariates)
    noise = Simulator(result.model, field).draw(generator([0, 0]))
    data = like(field, noise.values + 7 + 0.1 * covariates[0].values)
    wanted = dsw.fit(data, dsw.Exponential(), covariates=covariates).params
    assert next(bootstrap_draws(result)) == pytest.approx(wanted, rel=1e-6)
    assert dsw.fit(noise, dsw.Exponential()).params != pytest.approx(wanted, rel=1e-3)


def test_taper_advice_foretells_the_errors_of_a_tapered_fit_with_covariates():
    field, covariates = scene((18, 18), 0)
    result = dsw.fit(field, dsw.Matern(rho=3, nu=0.8), covariates=covariates)
    tapered = dsw.fit(field, result.template, taper="hann", covariates=covariates)
    one, other = (fit.stderr["sigma"] / fit.params["sigma"] for fit in (result, tapered))
    assert taper_advice(result).factor == pytest.approx(other / one, rel=1e-3)


def test_a_coarser_covariate_is_regridded_and_a_map_serves_a_volume():
    coarse = dsw.simulate(dsw.Matern(50, 12, 2.5), (12, 12), 2, seed=0)
    noise = dsw.simulate(dsw.Nugget(0.1), (3, 20, 20), seed=1)
    volume = like(noise, noise.values + 2 * coarse.regridded(noise.sliced(0)).values)
    for field in volume, volume.sliced(1):
        result = dsw.fit(field, dsw.Nugget(), covariates=[coarse])
        assert result.coefficients.loc["value", "estimate"] == pytest.approx(2, abs=1e-3)
        assert Trend.of(result.trend, [coarse]) == result.trend


def test_a_covariates_heavy_tails_are_not_blamed_on_the_field():
    truth, shape = dsw.Exponential(1, 2), (48, 48)
    height = dsw.Field(np.random.default_rng(0).standard_t(3, shape), name="height")
    field = like(height, dsw.simulate(truth, shape, seed=1).values + 9 * height.values)
    for covariates in [], [height]:
        codes = [notice.code for notice in dsw.fit(field, truth, covariates=covariates).warnings]
        assert ("non_gaussian" in codes) == (not covariates)


@pytest.mark.parametrize("spacing", [1, 0.7], ids=["same grid", "regridded"])
@pytest.mark.parametrize("words", ["9999", "codes of 4 classes"])
def test_no_data_codes_or_classes_in_a_covariate_are_a_warning(words, spacing):
    field, rng = dsw.simulate(MODEL, (32, 32), spacing, seed=0), np.random.default_rng(0)
    values = np.where(np.eye(32), -9999, rng.normal(size=(32, 32)))
    if "classes" in words:
        values = np.kron(rng.choice([1, 2, 5, 9], (8, 8)), np.ones((4, 4)))
    notices = dsw.fit(field, MODEL, covariates=dsw.Field(values, 1, name="cover")).warnings
    (message,) = (n.message for n in notices if n.message.startswith("Covariate cover:"))
    assert words in message


def test_a_trend_without_covariates_is_still_a_plain_name():
    field, covariates = scene((8, 8))
    assert json.dumps(dsw.fit(field, MODEL, trend=Trend("plane")).trend) == '"plane"'
    assert dsw.fit(field, MODEL, trend=None).trend is None
    assert {"plane": 1}[Trend("plane")] == 1
    trend = dsw.fit(field, MODEL, trend="plane", covariates=covariates).trend
    assert trend.label == "a plane and the covariates c1 and c2"
    assert trend.record == {"trend": "plane", "covariates": ["c1", "c2"]}


FIELD, (HEIGHT, _) = scene((12, 12), 0)
ELSEWHERE = [Axis.regular(name, 12, 1.0, 500) for name in "yx"]


@pytest.mark.parametrize("method", ["debiased", "refined", "exact", "imputed"])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trend": HEIGHT.values}, "not a grid of values.*covariates="),
        ({"trend": HEIGHT}, "not a grid of values.*covariates="),
        ({"covariates": [HEIGHT.values]}, "must be a dsw.Field, not ndarray"),
        ({"covariates": "dem.tif"}, "not str. Read a file"),
        ({"covariates": [like(FIELD, np.full((12, 12), 3))]}, "'height' is constant"),
        ({"covariates": [HEIGHT, like(FIELD, 2 - HEIGHT.values)]}, "'height' is collinear"),
        ({"covariates": [like(FIELD, np.indices((12, 12))[0])], "trend": "plane"}, "collinear"),
        ({"covariates": [HEIGHT.masked(np.eye(12) == 0)]}, "'c1' lacks values at 12 of .* 144"),
        ({"covariates": [dsw.Field(HEIGHT.values, axes=ELSEWHERE)]}, "overlap"),
        ({"covariates": [dsw.Field(np.ones((2, 12, 12)))]}, "has the shape"),
        ({"covariates": [dsw.Field(np.arange(12))]}, "has the shape"),
        ({"covariates": [FIELD]}, "Nothing is left.*covariate temperature"),
    ],
)
def test_a_covariate_that_cannot_serve_is_refused_with_the_cause(options, words, method):
    with pytest.raises(dsw.InputError, match=words):
        dsw.fit(FIELD, dsw.Exponential(), method, **options)

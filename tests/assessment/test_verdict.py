import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsw_core as dsw
from benchmarks.verdict import shifted_by_half_a_cell
from dsw_core.assessment.verdict.differences import difference_evidence
from dsw_core.assessment.verdict.series import series_of
from dsw_core.examples import JACKSBORO
from dsw_core.field import masks
from tests.support import dense
from tests.support.semivariances import semivariance_ratios
from tests.support.shared_data import DATA, needs_shared_data

ROUGH = dsw.Exponential(1, 4)
RIDGES = dsw.Anisotropic(dsw.Exponential(1, 7), 2.5, 30)


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize("trend", ["mean", "plane", "quadratic"])
def test_the_mean_square_of_a_difference_has_the_mean_and_variance_of_dense_algebra(trend):
    model = dsw.Anisotropic(dsw.Matern(1, 20, 1.5), 2, 30)
    field = dsw.simulate(model, (32, 32), (1, 1.5), seed=0).masked(masks.disc((32, 32)))
    evidence = difference_evidence(series_of([field], model)[0], model, trend)

    index = np.where(field.observed, np.cumsum(field.observed).reshape(32, 32) - 1, -1)
    y, x = np.nonzero((index[4:] >= 0) & (index[:-4] >= 0))
    identity = np.eye(field.observed.sum())
    steps = identity[index[y + 4, x]] - identity[index[y, x]]
    columns = {"mean": 0, "plane": 1, "quadratic": 3}[trend]
    basis = np.linalg.qr(np.column_stack([1 + 0 * y, y, x]))[0][:, :columns]
    steps -= basis @ (basis.T @ steps)
    points = dense.positions(field)
    between = steps @ model.covariance(*(points[:, None] - points).T) @ steps.T

    k = np.flatnonzero(evidence.cells == 4)[0]
    assert evidence.observed[k] == pytest.approx(
        np.mean((steps @ field.values[field.observed]) ** 2)
    )
    assert evidence.expected(model)[k] == pytest.approx(between.trace() / len(y), rel=0.03)
    variance = 2 * np.sum(between**2) / between.trace() ** 2
    assert evidence.variances[k] == pytest.approx(variance, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("innovations", ["gaussian", "heavy_tailed"])
def test_true_models_are_seldom_rejected_and_never_called_poor(innovations):
    fields = (dsw.simulate(ROUGH, (64, 64), seed=s, innovations=innovations) for s in range(15))
    fits = (dsw.fit(field.masked(masks.disc((64, 64))), dsw.Exponential()) for field in fields)
    verdicts = [result.verdict for result in fits]
    assert 0.35 < np.mean([verdict.p_value for verdict in verdicts]) < 0.85
    assert sum(verdict.rejected for verdict in verdicts) <= 2
    assert not any(verdict.is_poor for verdict in verdicts)


@pytest.mark.parametrize("method", ["debiased", "vecchia"])
def test_a_field_shifted_by_half_a_cell_is_a_poor_fit(method):
    values = dsw.simulate(dsw.Exponential(1, 10), (129, 129), seed=0).values
    result = dsw.fit(dsw.Field(shifted_by_half_a_cell(values)), dsw.Matern(), method)
    assert "poor_fit" not in [notice.code for notice in result.warnings_without_verdict]
    assert "verdict" not in vars(result)
    assert result.warnings[0] == dsw.Notice("poor_fit", result.verdict.message)


def test_a_missed_grain_is_blamed_on_direction():
    verdict = dsw.fit(dsw.simulate(RIDGES, (128, 128), seed=0), dsw.Exponential()).verdict
    assert verdict.is_poor
    assert "in one direction" in verdict.message


def test_the_misfit_is_the_size_of_the_error_in_a_known_model():
    field = dsw.simulate(ROUGH, (256, 256), seed=0)
    right, near, far = (dsw.fit(field, dsw.Exponential(s**0.5, 4)).verdict for s in (1, 1.1, 2))
    assert (right.state, near.state, far.state) == ("holds", "close", "fails")
    assert (near.misfit, far.misfit) == pytest.approx((0.1, 1.0), abs=0.12)
    assert (near.holds_over, far.holds_over) == ((1, 64), None)


def test_a_missed_long_scale_leaves_the_short_distances_holding():
    field = dsw.simulate(ROUGH + dsw.Gaussian(2, 25), (256, 256), seed=0).with_spacing(30, "m")
    verdict = dsw.fit(field, dsw.Exponential(1, 120)).verdict
    # The long scale adds 8% to the semivariance at 4 cells, 23% at 8 and 75% at 16.
    assert verdict.is_poor
    assert verdict.scales_text in ("from 30 to 120 m", "from 30 to 240 m")
    assert verdict.scales_text in verdict.message


def test_agreement_at_the_sill_alone_is_no_range_of_scales():
    field = dsw.simulate(ROUGH, (256, 256), seed=0)
    verdict = dsw.fit(field, dsw.Exponential(1, 8)).verdict  # right from 16 cells on
    assert (verdict.state, verdict.holds_over) == ("fails", None)


@pytest.mark.slow
@needs_shared_data
def test_a_large_misfit_that_uncertain_estimates_could_explain_does_not_hold():
    field = dsw.read(DATA / "files" / "elev.tif")
    result = dsw.fit(field, dsw.Anisotropic(dsw.Multiscale(dsw.Matern(), 2)), "vecchia")
    assert semivariance_ratios(field, result.model)[0].max() > 2
    assert result.verdict.state == "cannot tell"
    assert result.verdict.scales_text == "from 0.93 to 1.9 km"


def test_a_biased_method_does_not_hide_behind_a_true_family():
    field = dsw.simulate(dsw.Exponential(1, 10), (128, 128), seed=0)
    assert dsw.fit(field, dsw.Exponential()).verdict.state == "holds"
    assert dsw.fit(field, dsw.Exponential(), "standard").verdict.state == "fails"


@pytest.mark.parametrize(
    ("truth", "keep"),
    [
        (ROUGH, np.ones((20, 20), bool)),
        (ROUGH, masks.random_cells((96, 96), 0.85, 0)),
        (dsw.Exponential(1, 100), np.ones((48, 48), bool)),
    ],
    ids=["few cells", "heavy masking", "undetermined"],
)
def test_a_test_with_little_power_cannot_tell(truth, keep):
    field = dsw.simulate(truth, keep.shape, seed=1).masked(keep)
    verdict = dsw.fit(field, dsw.Exponential(), "vecchia").verdict
    assert (verdict.state, verdict.holds_over) == ("cannot tell", None)


@pytest.mark.parametrize("method", ["debiased", "vecchia"])
def test_a_nugget_of_zero_changes_nothing(method):
    field = JACKSBORO.load().cropped(slice(96), slice(96))
    plain, noisy = (dsw.fit(field, m, method) for m in (dsw.Matern(), dsw.Matern() + dsw.Nugget()))
    assert noisy.params["tau"] == 0
    assert noisy.verdict.state == plain.verdict.state
    assert noisy.verdict.misfit == pytest.approx(plain.verdict.misfit, rel=0.02)
    assert math.log(noisy.verdict.p_value) == pytest.approx(
        math.log(plain.verdict.p_value), rel=0.1
    )


@pytest.mark.slow
@needs_shared_data
@pytest.mark.parametrize("hidden", [0, 0.16, 0.3])
def test_gaps_never_make_one_matern_term_hold_on_vinschgau(hidden):
    field = dsw.read(DATA / "files" / "elev_vinschgau.tif")
    field = field.masked(masks.blobs(field.shape, hidden)) if hidden else field
    assert dsw.fit(field, dsw.Matern()).verdict.rejected


def test_a_fit_within_a_band_is_judged_on_that_band_alone():
    def filtered(truth):
        field = dsw.simulate(truth, (128, 128), seed=0)
        kept = np.hypot(*dsw.spectral.frequencies(field)) <= 2 * np.pi / 3
        return dsw.Field(np.fft.ifft2(np.fft.fft2(field.values) * kept).real)

    assert dsw.fit(filtered(ROUGH), dsw.Exponential()).verdict.is_poor
    assert not dsw.fit(filtered(ROUGH), dsw.Exponential(), wavelengths=(3, None)).verdict.rejected
    assert dsw.fit(filtered(RIDGES), dsw.Exponential(), wavelengths=(3, None)).verdict.is_poor


def test_replicates_pool_their_evidence():
    fields = [dsw.simulate(ROUGH, (24, 24), seed=seed) for seed in range(10)]
    assert dsw.fit(fields[0], dsw.Exponential()).verdict.state == "cannot tell"
    assert dsw.fit(fields, dsw.Exponential()).verdict.state == "holds"
    fields = [dsw.simulate(RIDGES, (24, 24), seed=seed) for seed in range(10)]
    assert "poor_fit" in codes(dsw.fit(fields, dsw.Exponential()))


def test_a_joint_fit_is_tested_on_what_the_fields_share_too():
    shifted = dsw.Correlated(ROUGH + dsw.Nugget(0.2), -0.8, shift=(1, -2))
    fields = dsw.simulate(shifted, (96, 96), seed=0)
    assert dsw.fit_joint(fields, shifted).verdict.state == "holds"
    verdict = dsw.fit_joint(fields, dsw.Correlated(ROUGH + dsw.Nugget(0.2), -0.8)).verdict
    assert verdict.is_poor
    assert "fields 1 and 2" in verdict.message


def test_a_noise_free_fit_is_not_tested_against_values_that_it_never_saw():
    result = dsw.noise_free_fit(dsw.simulate(RIDGES, (64, 64), seed=0), ROUGH, dsw.Exponential())
    assert result.verdict.state == "cannot tell"


def test_neither_units_nor_the_order_of_rows_change_the_verdict():
    field = dsw.simulate(RIDGES, (64, 80), seed=0)
    verdict = dsw.fit(field, RIDGES).verdict
    stored = field.cropped(slice(None, None, -1), slice(None))
    scaled = dsw.Field(1e9 * field.values + 1e12, spacing=1e-3)
    for other, model in (
        (stored, RIDGES),
        (scaled, RIDGES.with_params({"sigma": 1e9, "rho": 7e-3})),
    ):
        assert dsw.fit(other, model).verdict.p_value == pytest.approx(verdict.p_value, rel=1e-4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.sampled_from([(40,), (900,), (1, 90), (2, 70), (7, 9), (50, 3), (45, 33), (3, 20, 20)]),
    st.sampled_from([0, 0.2, 0.6]),
    st.sampled_from([None, "mean", "plane", "quadratic"]),
    st.sampled_from([(None, None), (2.5, None), (None, 30)]),
)
@pytest.mark.slow
def test_any_grid_gets_a_verdict_in_words(shape, hidden, trend, wavelengths):
    field = dsw.simulate(ROUGH, shape, seed=0).masked(masks.random_cells(shape, hidden, 0))
    verdict = dsw.fit(field, ROUGH, trend=trend, wavelengths=wavelengths).verdict
    assert not verdict.is_poor
    assert 0 <= verdict.p_value <= 1 or verdict.state == "cannot tell"
    assert "nan" not in verdict.message

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.assessment.taper_advice import taper_advice
from dsw_core.assessment.variogram import Variogram
from dsw_core.field import masks
from dsw_core.inference.selection.information_criterion import compare
from dsw_core.spectral.band_limit import band_limit
from dsw_core.spectral.radial_average import Rings, sector
from tests.support import dense
from tests.support.shared_data import DATA, needs_shared_data


def codes(result):
    return [notice.code for notice in result.warnings]


def filtered(field, wavelength):
    wavenumber = np.hypot(*dsw.spectral.frequencies(field))
    spectrum = np.fft.fft2(field.values) * (wavenumber <= 2 * np.pi / wavelength)
    return dsw.Field(np.fft.ifft2(spectrum).real, field.spacing)


def test_a_well_behaved_fit_carries_no_warning():
    result = dsw.fit(dsw.simulate(dsw.Matern(1, 5, 1), (128, 128), seed=0), dsw.Matern())
    assert (codes(result), result.undetermined) == ([], ())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", [dsw.Matern(), dsw.Exponential(), dsw.Gaussian()])
def test_white_noise_has_no_range(seed, model):
    result = dsw.fit(dsw.Field(np.random.default_rng(seed).normal(size=(64, 64))), model)
    assert "range_unresolved" in codes(result)
    assert "rho" in result.undetermined
    assert result.params["sigma"] == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("seed", [5, 7, 12])
def test_a_nugget_does_not_give_white_noise_a_range(seed):
    field = dsw.Field(np.random.default_rng(seed).normal(size=(48, 48)))
    result = dsw.fit(field, dsw.Exponential() + dsw.Nugget())
    assert "range_unresolved" in codes(result)
    assert ("at_bound", ("tau",)) not in [(w.code, w.parameters) for w in result.warnings]
    assert result.model.variance(2) == pytest.approx(1, rel=0.1)


def test_a_range_beyond_the_domain_is_undetermined():
    result = dsw.fit(dsw.simulate(dsw.Exponential(1, 60), (16, 16), seed=1), dsw.Exponential())
    assert "range_exceeds_domain" in codes(result)
    assert result.undetermined == ("sigma", "rho")


def test_one_line_of_cells_cannot_see_across_itself():
    field = dsw.simulate(dsw.SeparableExponential(1, 3, 3), (20, 400), seed=0)
    result = dsw.fit(field.masked(np.indices(field.shape)[0] == 7), dsw.SeparableExponential())
    assert codes(result) == ["not_identifiable"]
    assert result.undetermined == ("rho_y",)
    assert abs(result.params["rho_x"] - 3) < 3 * result.stderr["rho_x"] < 2


def test_a_diagonal_line_cannot_tell_the_two_ranges_apart():
    field = dsw.simulate(dsw.SeparableExponential(1, 6, 6), (150, 150), seed=0)
    result = dsw.fit(field.masked(np.eye(150, dtype=bool)), dsw.SeparableExponential())
    assert result.undetermined == ("rho_x", "rho_y")


def test_heavy_tails_are_pointed_out():
    field = dsw.simulate(dsw.Exponential(1, 2), (96, 96), seed=0, innovations="heavy_tailed")
    assert codes(dsw.fit(field, dsw.Exponential())) == ["non_gaussian"]


@needs_shared_data
@pytest.mark.parametrize("patch", [1, 2, 3, 4])
def test_venus_is_band_limited(patch):
    field = dsw.read(DATA / "venus" / f"patch{patch}.mat")
    assert band_limit(field) == 2
    assert "band_limited" in codes(dsw.fit(field, dsw.Exponential()))


@pytest.mark.parametrize("wavelength", [60, 100])
@pytest.mark.slow
def test_a_filtered_field_names_its_edge_and_the_limit_mends_the_fit(wavelength):
    field = filtered(dsw.simulate(dsw.Exponential(1, 150), (200, 180), 30, seed=0), wavelength)
    limit = band_limit(field)
    assert 0.99 * wavelength <= limit <= 1.1 * wavelength
    (notice,) = [w for w in dsw.fit(field, dsw.Exponential()).warnings if w.code == "band_limited"]
    assert f"{limit:g}" in notice.message
    mended = dsw.fit(field, dsw.Matern(), wavelengths=(limit, None))
    assert "band_limited" not in codes(mended)
    assert abs(mended.params["nu"] - 0.5) < 0.15


@pytest.mark.parametrize(
    "model",
    [dsw.Matern(1, 20, 2.5), dsw.Matern(1, 3, 0.5), dsw.Gaussian(1, 2), dsw.Gaussian(1, 12)],
)
def test_a_smooth_field_has_no_edge(model):
    for shape in [(40, 40), (256, 256), (3000,), (16, 600)]:
        assert band_limit(dsw.simulate(model, shape, seed=0)) is None


def test_the_criterion_prefers_the_true_model_and_charges_more_than_aic():
    field = dsw.simulate(dsw.Matern(1, 4, 1.5), (64, 64), seed=1).masked(masks.disc((64, 64)))
    models = [dsw.Exponential(), dsw.Matern(nu=1.5), dsw.Anisotropic(dsw.Matern())]
    rows = compare([dsw.fit(field, model) for model in models])
    assert [row.result.template for row in rows] == [models[1], models[2], models[0]]
    assert rows[0].excess == 0
    assert rows[0].penalty > 4


@pytest.mark.slow
def test_chance_differences_between_models_stay_within_the_margin():
    """For a smooth field they often pass the 5 that would be clear in AIC."""
    excesses = []
    for seed in range(8):
        field = dsw.simulate(dsw.Matern(1, 10, 1.5), (64, 64), seed=seed)
        true = dsw.fit(field, dsw.Matern())
        rows = compare([true, dsw.fit(field, dsw.Anisotropic(dsw.Matern()))])
        excesses += [row.excess for row in rows if row.result is true]
        assert excesses[-1] < rows[0].margin
    assert max(excesses) > 5


def test_the_penalty_is_the_number_of_parameters_for_independent_frequencies():
    result = dsw.fit(dsw.simulate(dsw.Nugget(2), (40, 40), seed=0), dsw.Nugget(), trend=None)
    assert result.sandwich.penalty == pytest.approx(1, rel=1e-4)
    assert compare([result])[0].margin == pytest.approx(5, rel=1e-4)


def test_fits_of_different_frequencies_are_not_compared():
    field = dsw.simulate(dsw.Exponential(1, 2), (20, 20), seed=0)
    fits = [dsw.fit(field, dsw.Exponential(), wavelengths=(limit, None)) for limit in (None, 3)]
    with pytest.raises(dsw.InputError, match="same settings"):
        compare(fits)


@pytest.mark.parametrize(("missing", "helps"), [(0.0, True), (0.5, False)])
def test_a_taper_helps_a_smooth_field_unless_it_has_gaps(missing, helps):
    field = dsw.simulate(dsw.Matern(1, 5, 2.5), (64, 64), seed=0)
    field = field.masked(masks.random_cells(field.shape, missing, 0))
    assert taper_advice(dsw.fit(field, dsw.Matern(nu=2.5))).switch == helps


def test_repeats_do_not_change_the_advice_on_tapers():
    model = dsw.Matern(rho=3, nu=2.5)
    fields = [dsw.simulate(dsw.Matern(1, 3, 2.5), (18, 18), seed=seed) for seed in range(4)]
    alone, together = (taper_advice(dsw.fit(data, model)) for data in (fields[0], fields))
    assert together.factor == pytest.approx(alone.factor, rel=1e-3)


@pytest.mark.parametrize("shape", [(30,), (9, 12), (4, 5, 6)])
def test_the_variogram_averages_every_pair(shape):
    model = dsw.Exponential(1, 2)
    field = dsw.simulate(model, shape, np.linspace(1, 1.5, len(shape)), seed=0)
    field = field.masked(masks.random_cells(shape, 0.3, 0))
    variogram, points = Variogram(field, bins=10**6), dense.positions(field)
    distance = np.linalg.norm(points[:, None] - points[None], axis=-1)
    values = field.values[field.observed]
    halves = (values[:, None] - values[None]) ** 2 / 2
    expected = [halves[np.isclose(distance, lag)].mean() for lag in variogram.distances]
    np.testing.assert_allclose(variogram.semivariance, expected)
    np.testing.assert_allclose(variogram.of_model(model), 1 - np.exp(-variogram.distances / 2))


def test_the_variogram_of_replicates_pools_their_pairs():
    one, two = (dsw.simulate(dsw.Exponential(1, 2), (9, 12), seed=seed) for seed in (0, 1))
    parts = [Variogram(one), Variogram(two := two.masked(masks.random_cells((9, 12), 0.1, 0)))]
    mean = np.average([v.semivariance for v in parts], axis=0, weights=[v.pairs for v in parts])
    np.testing.assert_allclose(Variogram([one, two]).semivariance, mean)


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 3])
def test_the_bootstrap_repeats_a_refined_fit_with_all_its_replicates(copies):
    fields = [dsw.simulate(dsw.Exponential(1, 2), (20, 20), seed=seed) for seed in range(copies)]
    result = dsw.fit(fields if copies > 1 else fields[0], dsw.Exponential(rho=2), "vecchia")
    refits = dsw.bootstrap(result, runs=24)
    # With its range known, σ has a relative error of 1/√(2n).
    assert refits.stderr["sigma"] == pytest.approx((800 * copies) ** -0.5, rel=0.35)


def test_rings_and_sectors_find_a_plane_wave():
    y, x = np.indices((64, 64))
    field = dsw.Field(np.cos(2 * np.pi * (x + y) / 8), spacing=2)
    power, rings = dsw.periodogram(field), Rings(field)
    assert rings.wavelengths[rings.mean(power).argmax()] == pytest.approx(16 / 2**0.5, rel=0.05)
    assert power[sector(field, 45)].sum() == pytest.approx(power.sum())

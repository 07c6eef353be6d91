"""Each figure of a fitted model, against the same thing measured on simulated fields."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.examples import JACKSBORO
from dsw_core.export.json_csv import results_csv, results_json
from dsw_core.report.estimate_rows import terrain_rows
from dsw_core.report.terrain import (
    SHORT_RANGE_FIGURES,
    measured_instead,
    scale_curve,
    terrain_figures,
)

CELL = 0.03  # km, with heights in m
PLAIN = dsw.Matern(20, 0.24, 0.7)
RIDGES = dsw.Anisotropic(dsw.Matern(20, 0.36, 1.5), 2, 0)


@cache
def fitted(truth, size=384):
    field = replace(dsw.simulate(truth, (size, size), CELL, seed=0), unit="m")
    return dsw.fit(field.with_spacing(CELL, "km"), truth.with_params(dict.fromkeys(truth.params)))


def values_of(result, distance=None):
    return {name: figure.value for name, figure in terrain_figures(result, distance).items()}


def rms_difference(values, lag):
    steps = values[lag:] - values[:-lag], values[:, lag:] - values[:, :-lag]
    return np.sqrt(np.mean([np.mean(step**2) for step in steps]))


def spectrum(field):
    ky, kx = np.broadcast_arrays(*dsw.spectral.frequencies(field))
    return ky, kx, dsw.periodogram(field, taper="hann")


@pytest.mark.parametrize("lag", [1, 5])
def test_heights_differences_slopes_and_their_growth_are_those_of_the_field(lag):
    result = fitted(PLAIN)
    heights, figures = result.field.values, values_of(result, lag * CELL)
    near, far = rms_difference(heights, lag), rms_difference(heights, 2 * lag)
    low, high = terrain_figures(result, level=0.99)["rms_height"].interval
    assert low < heights.std() < high < 1.4 * low
    assert figures["rms_difference"] == pytest.approx(near, rel=0.02)
    assert figures["rms_slope"] == pytest.approx(near / (30 * lag), rel=0.02)
    assert figures["local_hurst"] == pytest.approx(np.log2(far / near), abs=0.02)


@pytest.mark.slow
def test_the_hurst_exponent_and_dimension_are_the_growth_of_a_profiles_length():
    result = fitted(dsw.Matern(20, 1.0, 0.4), 128)
    heights, figures = result.field.values, values_of(result)
    # Boxes of side s that cover the surface: (1/s)² columns, each as high as the step over s.
    boxes = [np.abs(heights[s:] - heights[:-s]).mean() / s**3 for s in (1, 4)]
    dimension = np.log(boxes[0] / boxes[1]) / np.log(4)
    assert figures["fractal_dimension"] == pytest.approx(dimension, abs=0.04)
    assert figures["hurst"] == pytest.approx(3 - dimension, abs=0.04)
    assert values_of(fitted(RIDGES))["hurst"] == 1


@pytest.mark.slow
def test_the_spectral_slope_is_the_periodograms_at_short_waves_and_on_the_curve():
    result = fitted(dsw.Matern(20, 0.36, 1.5))
    ky, kx, power = spectrum(result.field)
    k, curve = np.hypot(ky, kx), scale_curve(result)

    def slope(low, high):
        band = (low < k) & (k < high)
        return np.polyfit(np.log(k[band]), np.log(power[band]), 1)[0]

    assert values_of(result)["spectral_slope"] == pytest.approx(slope(25, 55), abs=0.2)
    for wavenumber, on_curve in zip(
        np.pi / curve.distances[4:10], curve.model["spectral_slope"][0, 4:10], strict=True
    ):
        # A band holds fewer frequencies as the waves lengthen, and its slope scatters more.
        measured = slope(wavenumber / 2, 2 * wavenumber)
        assert on_curve == pytest.approx(measured, abs=0.1 + 4 / wavenumber)
    assert on_curve > values_of(result)["spectral_slope"] + 2


def test_the_spectrum_bends_at_the_corner_wavenumbers():
    result = fitted(RIDGES)
    (ky, kx, power), figures = spectrum(result.field), values_of(result)
    along, across = (figures[f"corner_wavenumber_{way}"] for way in ("along", "across"))
    # Goff and Jordan's spectrum is P₀ (1 + u²)^-(ν + 1), with u in units of the corners.
    u = np.hypot(kx / along, ky / across)
    flattened = power * (1 + u**2) ** 2.5
    parts = (
        (u > 0) & (u < 1),
        (u > 1) & (u < 3) & (abs(kx) > abs(ky)),
        (u > 1) & (u < 3) & (abs(ky) > 4 * abs(kx)),
    )
    levels = [flattened[part].mean() for part in parts]
    assert levels == pytest.approx([levels[0]] * 3, rel=0.25)


def test_simons_and_olhedes_range_gives_the_fields_correlation_by_their_formula():
    result = fitted(dsw.Matern(20, 0.36, 1.5))
    heights, rho = result.field.values, values_of(result)["simons_olhede_range"]
    x = 2 * np.sqrt(1.5) * 10 * CELL / (np.pi * rho)
    measured = 1 - rms_difference(heights, 10) ** 2 / (2 * heights.var())
    assert (1 + x) * np.exp(-x) == pytest.approx(measured, abs=0.03)


@pytest.mark.parametrize("north_first", [False, True])
def test_the_azimuth_is_the_direction_of_least_slope(north_first):
    field = dsw.simulate(dsw.Anisotropic(dsw.Matern(1, 8, 1.5), 2, 120), (96, 96), seed=0)
    north, east = (slope.ravel() for slope in np.gradient(field.values))
    along_east, along_north = np.linalg.eigh(np.cov(east, north))[1][:, 0]
    field = field.cropped(slice(None, None, -1 if north_first else 1), slice(None))
    azimuth = values_of(dsw.fit(field, dsw.Anisotropic(dsw.Matern(nu=1.5))))["azimuth"]
    assert azimuth == pytest.approx(np.degrees(np.arctan2(along_east, along_north)) % 180, abs=5)


def test_the_curve_of_a_true_model_follows_the_datas():
    result = fitted(PLAIN)
    curve = scale_curve(result)
    assert curve.data["rms_difference"][4] == pytest.approx(
        rms_difference(result.field.values, 4), rel=0.01
    )
    for name, measured in curve.data.items():
        value, low, high = curve.model[name][:, :5]
        assert value == pytest.approx(measured[:5], rel=0.03, abs=0.02 * (name == "hurst"))
        assert np.all((low < value) & (value < high))


@pytest.mark.slow
def test_errors_match_the_scatter_between_fields_whether_fitted_or_measured():
    fields = (dsw.simulate(dsw.Matern(1, 3, 0.7), (48, 48), seed=seed) for seed in range(20))
    fits = [dsw.fit(field, dsw.Matern()) for field in fields]
    by_model = [terrain_figures(result) for result in fits]
    by_data = list(map(measured_instead, by_model, fits))
    for figures, names in ((by_model, by_model[0]), (by_data, SHORT_RANGE_FIGURES)):
        for name in names:
            values, errors = np.transpose(
                [(each[name].value, each[name].stderr) for each in figures]
            )
            assert errors.mean() == pytest.approx(values.std(), rel=0.4), name


def test_short_range_figures_stay_determined_when_the_range_is_not():
    truth = dsw.Exponential(1, 100)
    result = dsw.fit(dsw.simulate(truth, (40, 40), seed=1), dsw.Exponential())
    figures = terrain_figures(result)
    assert "rho" in result.undetermined
    lost = {name for name, figure in figures.items() if figure.undetermined}
    assert lost == {"rms_height", "corner_wavenumber", "simons_olhede_range"}
    low, high = figures["rms_difference"].interval
    assert low < (2 * -np.expm1(-0.01)) ** 0.5 < high < 1.2 * low


def test_where_the_model_fails_the_figures_are_the_datas_own_in_every_export():
    field = JACKSBORO.load()
    result, lag = dsw.fit(field, dsw.Matern(), "vecchia"), field.spacing[0]
    measured = np.sqrt(np.mean(np.diff(field.values, axis=0) ** 2))
    assert values_of(result, lag)["rms_difference"] > 1.15 * measured
    row = terrain_rows(result, lag)[1]
    assert row.value == pytest.approx(measured, rel=0.04)
    stored = json.loads(results_json([result], lag))
    assert (
        stored["terrain"]["rms_difference"] | {"value": row.value, "measured": True}
        == stored["terrain"]["rms_difference"]
    )
    assert (stored["verdict"]["state"], stored["terrain_distance"]) == ("fails", lag)
    assert b'"measured","","fails"' in results_csv([result], lag)


@pytest.mark.parametrize("distance", [0, -1, float("nan"), "far"])
def test_a_distance_must_be_positive(distance):
    with pytest.raises(dsw.InputError, match="distance"):
        terrain_figures(fitted(PLAIN), distance)

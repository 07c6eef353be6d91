from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

import dsw_core as dsw
from benchmarks import joint_coverage
from dsw_core.base import fourier
from dsw_core.field import masks
from dsw_core.field.axis import Axis
from dsw_core.inference.joint.search_space import Unitless
from dsw_core.inference.whittle import trace_estimation
from dsw_core.simulation.multivariate import JointSimulator
from dsw_core.spectral.cross_expectation import CrossExpectation
from dsw_core.spectral.sampling import Sampling
from tests.support import dense

SHARED = dsw.Anisotropic(dsw.Matern(1, 3, 0.8), 2, 30)
SHIFTED = dsw.Correlated(SHARED, -0.7, sigma=(1, 30), tau=(0.3, 5), shift=(1.4, -2.6))
PLAIN = dsw.Correlated(dsw.Exponential(1, 3), 0.6)
FREE = dsw.Correlated(dsw.Exponential())


def joint_covariance(fields, model):
    """Of all observed cells, field by field. The inner model must have a variance of 1."""
    places = [dense.positions(field) for field in fields]
    if model.shift:
        places[1] = places[1] - model.shift
    levels = np.outer(model.sigmas, model.sigmas) * model.matrix
    rows = [
        [
            levels[q, r] * model.model.covariance(*np.moveaxis(here[:, None] - there, -1, 0))
            for r, there in enumerate(places)
        ]
        for q, here in enumerate(places)
    ]
    noise = np.repeat(model.taus or [0] * len(places), [len(at) for at in places])
    return np.block(rows) + np.diag(np.square(noise))


def transforms(fields, taper, trend):
    """J = T x, with shape (frequency, field, observed cell)."""
    whole = linalg.block_diag(*(dense.fourier_matrix(field, taper, trend) for field in fields))
    return whole.reshape(len(fields), fields[0].values.size, -1).swapaxes(0, 1)


def dense_expectation(waves, covariance):
    return waves @ covariance @ waves.conj().swapaxes(1, 2)


def gappy(model, shape, seed=0, spacing=1.0):
    fields = dsw.simulate(model, shape, spacing, seed)
    return [f.masked(masks.random_cells(shape, 0.25, seed + n)) for n, f in enumerate(fields)]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    shape=st.sampled_from([(7, 8), (6, 5), (3, 4, 5)]),
    taper=st.sampled_from([None, "hann", "tukey"]),
    trend=st.sampled_from([None, "mean", "plane", "quadratic"]),
    shift=st.tuples(*[st.floats(-4, 4)] * 3),
    rho=st.sampled_from([0.1, 3.0]),
    north_first=st.booleans(),
)
@pytest.mark.slow
def test_expected_cross_periodogram_matches_dense_matrices(
    shape, taper, trend, shift, rho, north_first
):
    model = replace(SHIFTED.with_params({"rho": rho}), shift=shift[: len(shape)])
    fields = gappy(PLAIN, shape, spacing=np.linspace(1, 2, len(shape)))
    fields = [field.flipped(-2) if north_first else field for field in fields]
    half = CrossExpectation([Sampling(field, taper, trend) for field in fields]).of_model(model)
    found = np.moveaxis(fourier.full_spectrum(half, shape).reshape(2, 2, -1), -1, 0)
    wanted = dense_expectation(transforms(fields, taper, trend), joint_covariance(fields, model))
    size = np.abs(wanted).max(axis=0)
    rounding = 1e-14 * np.sqrt(np.outer(size.diagonal(), size.diagonal()))
    assert (np.abs(found - wanted).max(axis=0) < 1e-8 * size + rounding).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth, free, options",
    [
        (SHIFTED, "correlation shift_x sigma_2 tau_2 rho", {"trend": "plane", "taper": "hann"}),
        (dsw.Correlated(SHARED, [0.7, -0.5, -0.2]), "correlation_12 correlation_23 sigma_3", {}),
    ],
)
def test_fit_and_sandwich_match_dense_matrices(truth, free, options, monkeypatch):
    fields, names = gappy(truth, (9, 10), seed=2), free.split()
    template = truth.with_params(dict.fromkeys(names))
    result = dsw.fit_joint(fields, template, **options)
    waves = transforms(fields, options.get("taper"), options.get("trend", "mean"))[1:]
    data = waves @ np.concatenate([field.values[field.observed] for field in fields])
    found = np.array([result.params[name] for name in result.free])

    def covariance(values):
        moved = template.with_params(dict(zip(result.free, values, strict=True)))
        return joint_covariance(fields, moved)

    def objective(values):
        expected = dense_expectation(waves, covariance(values))
        misfit = np.vdot(data, np.linalg.solve(expected, data[..., None])).real
        return (np.linalg.slogdet(expected)[1].sum() + misfit) / 2

    bounds = np.sort(np.outer(found, [0.95, 1.05]))
    assert result.converged
    assert result.objective == pytest.approx(objective(found), abs=1e-3)
    assert result.objective - optimize.minimize(objective, found, bounds=bounds).fun < 1e-3

    inverse = np.linalg.inv(dense_expectation(waves, covariance(found)))
    slopes = [
        inverse @ dense_expectation(waves, covariance(found + h) - covariance(found - h)) / 2e-6
        for h in 1e-6 * np.eye(len(found))
    ]
    flat = waves.reshape(-1, waves.shape[-1]).conj().T
    forms = [(flat @ (s @ inverse @ waves).reshape(flat.T.shape)).real for s in slopes]
    forms = [form @ covariance(found) for form in forms]
    meat = np.array([[2 * np.sum(a * b.T) for a in forms] for b in forms])
    bread = np.linalg.inv([[np.einsum("wqr,wrq", a, b).real for a in slopes] for b in slopes])
    errors = np.sqrt((bread @ meat @ bread).diagonal())
    monkeypatch.setattr(trace_estimation, "_EXACT_UP_TO_CELLS", 0)
    assert list(result.stderr.values()) == pytest.approx(errors, rel=0.1)
    monkeypatch.setattr(trace_estimation, "_EXACT_UP_TO_CELLS", 1000)
    exactly = dsw.fit_joint(fields, template, **options).stderr
    assert list(exactly.values()) == pytest.approx(errors, rel=1e-3)


@pytest.mark.parametrize("model", [SHIFTED, dsw.Correlated(SHARED, [0.7, -0.5, -0.2])])
def test_simulations_have_exactly_the_covariance(model):
    model = replace(model.with_params({"rho": 1.0}), tau=None)
    like = [dsw.Field(np.zeros((3, 4)), (1, 1.5)).flipped(0)] * model.size
    simulator = JointSimulator(model, like)
    embedding = simulator._single.embedding
    columns = []
    for source, *cell in np.ndindex(model.size, *embedding):
        impulse = np.zeros((model.size, *embedding))
        impulse[source, *cell] = 1
        columns.append(np.ravel(simulator.colour(impulse)))
    root = np.array(columns).T
    assert root @ root.T == pytest.approx(joint_covariance(like, model), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("title", ["Different clouds, 30% each", "No overlap: interleaved cells"])
def test_intervals_cover(title):
    found = joint_coverage.outcomes(joint_coverage.CASES[title], 16)
    estimates, errors, covered = found["correlation"]
    assert covered.sum() >= 13
    assert 0.6 < np.sqrt(np.mean(((estimates - 0.6) / errors) ** 2)) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("shift", [(11.3, -7.6), (0.0, 0.0)])
def test_a_shift_is_found_whichever_way_the_rows_are_stored(shift):
    first, second = gappy(replace(PLAIN, shift=shift), (48, 48))
    upside_down = [field.cropped(slice(None, None, -1), slice(None)) for field in (first, second)]
    model = replace(FREE, shift=True)
    result = dsw.fit_joint([first, second], model)
    assert result.converged and not result.undetermined
    assert result.model.shift == pytest.approx(shift, abs=0.3)
    for fields in ([first, upside_down[1]], [upside_down[0], second]):
        assert dsw.fit_joint(fields, model).params == pytest.approx(result.params, abs=0.01)


def test_a_shift_between_unrelated_fields_is_not_quoted():
    fields = dsw.simulate(replace(PLAIN, correlation=0), (40, 40), seed=0)
    result = dsw.fit_joint(fields, replace(FREE, shift=True))
    assert result.undetermined == ("correlation", "shift_y", "shift_x")


@pytest.mark.slow
def test_units_and_order_do_not_matter():
    first, second = gappy(replace(PLAIN, tau=0.4), (32, 32))
    model = FREE + dsw.Nugget()
    plain = dsw.fit_joint([first, second], model, wavelengths=(2.2, None))
    scaled = dsw.Field(5 - 1e9 * second.values)
    other = dsw.fit_joint([scaled, first], model, wavelengths=(2.2, None))
    assert other.params["correlation"] == pytest.approx(-plain.params["correlation"], abs=1e-3)
    assert other.params["tau_1"] == pytest.approx(1e9 * plain.params["tau_2"], rel=1e-2)
    assert other.stderr["sigma_1"] == pytest.approx(1e9 * plain.stderr["sigma_2"], rel=0.15)
    assert (
        0.3 < dsw.bootstrap(plain, runs=6).stderr["correlation"] / plain.stderr["correlation"] < 3
    )


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(-0.99, 0.99), min_size=6, max_size=6))
def test_every_point_of_the_search_is_positive_definite(partials):
    spreads = (1.0,) * 4
    model = Unitless(FREE.for_fields(4, 2), spreads).with_values(iter([*partials, *[1.0] * 5]))
    assert np.linalg.eigvalsh(model.matrix).min() > 0
    assert list(Unitless(model, spreads).params.values())[:6] == pytest.approx(partials, abs=1e-6)


def test_fixed_correlations_that_rule_out_zero_for_the_free_one():
    fields = dsw.simulate(replace(PLAIN, correlation=[0.8, 0.9, 0.9]), (32, 32), seed=0)
    result = dsw.fit_joint(fields, replace(FREE, correlation=[None, 0.9, 0.9]))
    assert result.converged
    assert result.params["correlation_12"] == pytest.approx(0.8, abs=0.03)


def test_parameter_names():
    assert list(FREE.params) == ["correlation", "sigma_1", "sigma_2", "rho"]
    two_scales = dsw.Correlated(dsw.Exponential(3, 1) + dsw.Gaussian(4, 9) + dsw.Nugget(), 0.5)
    assert two_scales.params == {
        **{"correlation": 0.5, "sigma_1": 5, "sigma_2": 5},
        **{"rho_1": 1, "weight_2": 4 / 3, "rho_2": 9, "tau_1": None, "tau_2": None},
    }
    matrix = [[1, 0.1, None], [0.1, 1, 0.3], [None, 0.3, 1]]
    assert dsw.Correlated(SHARED, matrix).free == ("correlation_13",)


def test_refusals():
    first, second = dsw.simulate(PLAIN, (12, 12), seed=0)
    moved = replace(second, axes=(second.axes[0], Axis.regular("x", 12, 1.0, start=0.5)))
    in_km, in_m = first.with_spacing(1, "km"), second.with_spacing(1, "m")
    for refused, cause in [
        (lambda: dsw.fit_joint([first], FREE), "two or more"),
        (lambda: dsw.fit_joint([first, second], dsw.Matern()), "dsw.Correlated"),
        (lambda: dsw.fit_joint([first, dsw.Field(np.eye(9))], FREE), "12 × 12 cells in field 1"),
        (lambda: dsw.fit_joint([first, moved], FREE), "from 0.5 to 11.5 in field 2"),
        (lambda: dsw.fit_joint([in_km, in_m], FREE), "11 km in field 1"),
        (
            lambda: dsw.fit_joint([first, dsw.Field(2 * first.values)], FREE),
            "differ only by a factor",
        ),
        (lambda: dsw.fit_joint([first, dsw.Field(np.ones((12, 12)))], FREE), "Field 2.*constant"),
        (lambda: dsw.fit_joint([first, second], FREE, wavelengths=(50, 60)), "Too few freq"),
        (lambda: dsw.fit_joint([first] * 3, replace(FREE, shift=True)), "two fields only"),
        (lambda: dsw.fit_joint([first] * 3, replace(FREE, sigma=(1, 2))), "one sigma"),
        (lambda: dsw.fit(first, FREE), "fit_joint"),
        (lambda: dsw.simulate(FREE, (8, 8)), "needs a value for correlation"),
        (lambda: dsw.Correlated(SHARED, [0.9, 0.9, -0.9]), "not positive definite"),
        (lambda: dsw.Correlated(SHARED, [[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: dsw.Correlated(SHARED, 1.0), "strictly between"),
    ]:
        with pytest.raises(dsw.InputError, match=cause):
            refused()

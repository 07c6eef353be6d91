from dataclasses import replace

import pytest

import dsw_core as dsw

FIELD = dsw.simulate(dsw.Exponential(1, 100), (40, 40), seed=1).with_spacing(1, "km")


def test_a_result_prints_its_table_and_no_digits_of_what_is_undetermined():
    result = dsw.fit(replace(FIELD, unit="m"), dsw.Matern(nu=0.5))
    lines = [line.split() for line in repr(result).splitlines()]
    assert ["rho", "undetermined", "km"] in lines
    assert ["nu", "0.5", "fixed"] in lines
    assert any(line[0] == "rms_slope" and "±" in line and "m/m" in line for line in lines)
    assert f"Verdict: {result.verdict.message}" in str(result)
    assert "Warning (range_exceeds_domain)" in str(result)


def test_a_fields_own_words_stay_text():
    result = dsw.fit(replace(FIELD, name="<img src=x>\x1b[2J", unit="<b>"), dsw.Exponential())
    html = result._repr_html_()
    assert "&lt;img src=x&gt;" in html
    assert '<td style="text-align:left">&lt;b&gt;</td>' in html
    assert "\x1b" not in repr(result)


def test_printing_a_large_fit_waits_until_something_else_asks_for_the_errors():
    result = dsw.fit(dsw.simulate(dsw.Exponential(1, 2), (520, 520), seed=0), dsw.Exponential())
    assert "±" not in repr(result) + result._repr_html_()
    assert not {"sandwich", "verdict"} & vars(result).keys()
    assert result.stderr["rho"] < 0.1
    assert "±" in repr(result)


def test_a_joint_fit_prints_too():
    fields = dsw.simulate(dsw.Correlated(dsw.Exponential(1, 2), 0.5), (32, 32), seed=0)
    printed = repr(dsw.fit_joint(fields, dsw.Correlated(dsw.Exponential())))
    assert "2,048 cells of 2 fields" in printed
    assert "\ncorrelation" in printed


def test_a_model_with_a_nugget_is_not_told_to_add_one():
    field = dsw.Field(dsw.simulate(dsw.Matern(3, 12, 1.5), (96, 96), seed=0).values.round())
    plain, noisy = (dsw.fit(field, m) for m in (dsw.Matern(), dsw.Matern() + dsw.Nugget()))
    assert "(quantised)" in repr(plain)
    assert "(quantised)" not in repr(noisy)


def test_a_printed_fit_names_its_method_its_trend_and_each_covariates_coefficient():
    noise, height = (dsw.simulate(dsw.Exponential(1, 3), (24, 24), seed=k) for k in (0, 1))
    field, dem = dsw.Field(noise.values + 50 * height.values), dsw.Field(height.values, name="dem")
    result = dsw.fit(field, dsw.Exponential(), "refined", covariates=[dem])
    title, *lines = str(result).splitlines()
    assert "refined fit" in title and title.endswith("with a constant mean and the covariate dem")
    (line,) = (line for line in lines if line.startswith("coefficient of dem"))
    assert float(line.split()[3]) == pytest.approx(result.coefficients.estimate["dem"], abs=0.01)

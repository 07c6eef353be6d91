import json
import re
from dataclasses import replace
from html import escape

import numpy as np
import pytest

import dsw_core as dsw
from dsw_core.analysis import Analysis
from dsw_core.analysis.changes import add_covariate
from dsw_core.assessment.likelihood_surface import Surface
from dsw_core.field.damage.cures import parse_cure
from dsw_core.inference.plan import Plan
from dsw_core.inference.selection.rivals import mark_dependence
from dsw_core.plots import html_tables
from dsw_core.plots.fit import answer_tables, covariances, diagnostics, likelihood, spectra
from dsw_core.plots.html_report import report_html
from tests.support.hostile import named

RIDGES = dsw.Anisotropic(dsw.Exponential(2, 8), 4, 30)
FIELD = dsw.simulate(dsw.Exponential(2, 4), (40, 40), seed=0)


def test_rings_show_the_periodogram_and_shade_what_is_not_fitted():
    line = dsw.simulate(dsw.Exponential(1, 4), 64, 0.5, seed=0)
    figure = spectra.ring_figure([dsw.fit(line, dsw.Exponential(), wavelengths=(2, 10))])
    dots = figure.data[0]
    assert dots.x[:3] == pytest.approx([32, 16, 32 / 3])
    assert dots.y[:3] == pytest.approx(np.abs(np.fft.fft(line.values)[1:4]) ** 2 / 64 / 4 / np.pi)
    short, long = figure.layout.shapes
    assert (short.x1, long.x0) == (2, 10)


@pytest.mark.parametrize("flip", [False, True])
def test_the_spectrum_map_lies_across_the_ridges_whichever_way_the_rows_run(flip):
    field = FIELD.flipped(0) if flip else FIELD
    expected = diagnostics.frequency_figure(dsw.fit(field, RIDGES)).data[1]
    y, x = np.indices(expected.z.shape)
    y, x = expected.y0 + y * expected.dy, expected.x0 + x * expected.dx
    assert np.abs([y[np.isnan(expected.z)], x[np.isnan(expected.z)]]).max() < 1e-9
    ring = np.abs(np.hypot(x, y) - 0.25) < 0.01
    strongest = np.argmax(np.where(ring, expected.z, -np.inf))
    assert np.degrees(np.arctan2(y, x).flat[strongest]) % 180 == pytest.approx(120, abs=8)


def test_the_covariance_is_drawn_along_and_across_the_grain():
    along, across = covariances.covariance_figure([dsw.fit(FIELD, RIDGES)]).data
    assert along.y == pytest.approx(4 * np.exp(-along.x / 8))
    assert across.y == pytest.approx(4 * np.exp(-across.x / 2))


def test_quantiles_follow_the_line_only_under_the_true_model():
    def departure(model):
        dots = diagnostics.quantile_figure(dsw.fit(FIELD, model)).data[1]
        return np.abs(dots.y - dots.x)[dots.x < 4].max()

    assert departure(dsw.Exponential()) < 0.5 < 2 < departure(dsw.Nugget())


def test_simulations_of_a_large_field_go_where_its_cells_are():
    values = np.full((700, 1200), np.nan)
    values[600:, 1000:] = 1
    part = diagnostics.simulated_part(dsw.Field(values))
    assert (part.shape, part.observed.sum()) == ((512, 512), 100 * 200)


def test_a_range_at_its_limit_gets_one_note():
    notices = [
        dsw.Notice("range_unresolved", "Too short.", ("rho", "nu")),
        dsw.Notice("at_bound", "Range at its limit.", ("rho",)),
        dsw.Notice("at_bound", "Nugget at its limit.", ("tau",)),
    ]
    html = html_tables.estimates_html([html_tables.Column("Debiased", [], notices)])
    assert re.findall("<span>(.*?)</span>", html) == ["Too short.", "Nugget at its limit."]


def test_a_warning_is_marked_beside_its_number_and_a_failed_fit_has_no_interval():
    result = dsw.fit(dsw.Field(np.random.default_rng(0).normal(size=(24, 24))), dsw.Exponential())
    html = html_tables.estimates_html([html_tables.method_column(result)])
    rho = re.search(r'data-cell="Debiased/rho">(.*?)</td>', html)[1]
    assert ">undetermined<" in rho
    assert "shorter than one cell" in rho
    failed = dsw.fit(FIELD, dsw.Exponential())
    failed.converged = False
    column = html_tables.method_column(failed)
    assert [("±" in row.text, row.interval_text) for row in column.rows] == [(False, "")] * 2
    assert "did not converge" in html_tables.estimates_html([column])


def test_two_notes_on_the_quoted_column_are_open_and_the_rest_are_folded():
    column = answer_tables.quoted_column(dsw.fit(FIELD, dsw.Exponential(), "vecchia"))
    codes = ["uneven_field", "range_exceeds_domain", "spikes"]
    quoted = replace(column, notices=[dsw.Notice(code, f"On {code}.") for code in codes])
    beside = html_tables.Column("Standard", column.rows, [dsw.Notice("not_converged", "Lost.")])
    shown, _, folded = html_tables.estimates_html([quoted, beside]).partition("<details")
    assert re.findall(r"<span>On (\w+)", shown) == ["spikes", "range_exceeds_domain"]
    assert re.findall("<p>(.*?)</p>", folded) == ["On uneven_field.", "<b>Standard:</b> Lost."]


@pytest.mark.slow
def test_the_report_names_the_cures_and_cites_the_quoted_method():
    plan, cures = Plan(dsw.Exponential()), (parse_cure("thin=2"),)
    analysis = Analysis(FIELD, plan, "Title", cures=cures)
    body = report_html(analysis, [plan.fit(analysis.field, "vecchia")]).partition("</head>")[2]
    assert f"<td>Cures and transforms</td><td>{cures[0].words}</td>" in body
    assert "<td>Crop</td><td>none</td>" in body
    assert "Vecchia" in body


def test_the_report_names_a_taper_for_the_methods_that_took_it():
    plan = Plan(dsw.Exponential(), taper="tukey")
    results = [plan.fit(FIELD, method) for method in ("vecchia", "debiased")]
    body = report_html(Analysis(FIELD, plan, "Title"), results)
    assert "<td>Taper</td><td>Tukey for Debiased</td>" in body


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "figures"), [((80,), 8), ((20, 24), 9), ((6, 9, 10), 9)])
def test_the_report_has_every_figure_and_shows_users_text_as_text(shape, figures):
    text = "</script><b>x</b>"
    field = named(dsw.simulate(dsw.Exponential(1, 2), shape, seed=0), text)
    plan = Plan(dsw.Exponential(), ("debiased", "tapered"))
    results = [plan.fit(field, method) for method in plan.methods]
    body = report_html(Analysis(field, plan, text), results).partition("</head>")[2]
    assert "<b>x" not in body
    assert f"<h1>Covariance of {escape(text)}</h1>" in body
    assert "10.1111/rssb.12539" in body
    assert html_tables.method_column(results[1]).rows[0].text in body
    starts = [found.end() for found in re.finditer(r'Plotly.newPlot\(\s*"[^"]*",\s*', body)]
    assert len(starts) == figures
    for start in starts:
        traces, end = json.JSONDecoder().raw_decode(body, start)
        layout, _ = json.JSONDecoder().raw_decode(body, body.index("{", end))
        assert "<b>x" not in str([traces, layout])


def test_each_curve_is_named_for_what_its_method_compares_and_the_debiased_one_leads():
    truth = dsw.Exponential(2, 4)
    results = [dsw.fit(FIELD, truth, method) for method in ("vecchia", "debiased", "tapered")]
    traces = {trace.name: trace for trace in spectra.ring_figure(results, truth=truth).data}
    assert list(traces) == [
        "Periodogram",
        "Expected periodogram (debiased)",
        "Expected periodogram (refined)",
        "Tapered periodogram",
        "Spectral density (tapered)",
        "True spectral density",
    ]
    # The longest ring holds the four fundamental frequencies. This is the exponential's density.
    density = 4 * 4**2 / (2 * np.pi) / (1 + (4 * 2 * np.pi / 40) ** 2) ** 1.5
    for name in "True spectral density", "Spectral density (tapered)":
        assert traces[name].y[0] == pytest.approx(density)


def test_every_method_shows_its_interval_and_no_mark_joins_a_number():
    results = [dsw.fit(FIELD, dsw.Exponential(), method) for method in ("vecchia", "standard")]
    quoted, beside = answer_tables.quoted_column(results[0]), answer_tables.side_column(results[1])
    notice = dsw.Notice("spikes", "Spikes.", ("rho",))
    rows = [replace(row, notices=(notice,)) for row in quoted.rows]
    html = html_tables.estimates_html([replace(quoted, rows=rows, notices=[notice]), beside])
    text = re.sub("<.*?>", "", html)
    assert f"{rows[1].text} a {rows[1].interval_text}" in text
    assert f"{beside.rows[1].text} {beside.rows[1].interval_text}" in text


@pytest.mark.slow
def test_the_report_gives_the_covariates_and_their_coefficients():
    height = dsw.Field(dsw.simulate(dsw.Exponential(5, 4), (40, 40), seed=1).values, name="<i>h")
    analysis = Analysis(dsw.Field(FIELD.values + 3 * height.values), Plan(dsw.Exponential()))
    analysis = add_covariate(analysis, height).analysis
    body = report_html(analysis, [analysis.plan.fit(analysis.to_fit)]).partition("</head>")[2]
    assert "<td>Covariates</td><td>&lt;i&gt;h</td>" in body
    value, error = re.search(r"<td>&lt;i&gt;h</td><td>(\S+) ± (\S+)</td>", body).groups()
    assert abs(float(value) - 3) < 3 * float(error) < 0.1


def test_a_figure_that_a_rival_moves_does_not_lead_the_table():
    best = dsw.fit(FIELD, dsw.Exponential(), "refined")
    assert best.verdict.state == "holds"

    def first_row(rival):
        assert "rho" in mark_dependence(best, [dsw.fit(FIELD, rival, "refined").model])
        return answer_tables.quoted_column(best).rows[0].name

    assert first_row(dsw.Exponential(rho=2 * best.params["rho"])) == "rms_difference"
    assert first_row(dsw.Gaussian(9, 1)) == "sigma"


def test_contours_keep_a_narrow_ridge_whole_and_are_not_drawn_where_they_would_be_guessed():
    result, steps = dsw.fit(FIELD, dsw.Exponential()), np.linspace(-1, 1, 11)

    def drawn(across_ridge):
        def drop(x, y):
            return 8 * x**2 + across_ridge(y[:, None] - 0.9 * x)

        values, axes = drop(steps, steps), (np.exp(steps), np.exp(steps))
        surface = Surface(
            ("rho", "sigma"), *axes, values, np.zeros((2, 0)), (1, 1), 3, (True, True), "debiased"
        )
        trace = likelihood.surface_figure(result, surface).data[0]
        return trace, -drop(np.log(trace.x), np.log(trace.y))

    contours, exact = drawn(lambda offset: 900 * offset**2)
    assert (contours.type, len(contours.x) > 100) == ("contour", True)
    assert contours.z == pytest.approx(exact, abs=0.01)
    assert drawn(lambda offset: 900 * (np.cosh(8 * offset) - 1))[0].type == "heatmap"

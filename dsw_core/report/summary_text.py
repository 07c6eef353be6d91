"""A fit in words: for a newcomer, and for the methods section of a paper."""

import math
from collections.abc import Sequence

import numpy as np

from dsw_core.assessment.measurements import Measurements, Transect
from dsw_core.assessment.verdict.judgement import TOLERATED
from dsw_core.base.number_format import format_number, name_distances, quantity
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.methods import METHODS
from dsw_core.inference.vecchia.ordering.neighbours import MOST_EXACT_CELLS, choose_neighbours
from dsw_core.models import model_label
from dsw_core.models.trend import Trend
from dsw_core.report.compass import Compass
from dsw_core.report.estimate_rows import Row, derived_rows, estimate_rows
from dsw_core.report.given_numbers import format_given
from dsw_core.report.roughness import Roughness

_CITATION = (
    "Guillaumin, A. P., Sykulski, A. M., Olhede, S. C. and Simons, F. J. (2022). The Debiased "
    "Spatial Whittle Likelihood. Journal of the Royal Statistical Society, Series B. "
    "doi:10.1111/rssb.12539"
)
_REFINED_CITATIONS = (
    "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. "
    "Journal of the Royal Statistical Society, Series B, 50(2), 297–312. "
    "doi:10.1111/j.2517-6161.1988.tb01729.x",
    "Guinness, J. (2018). Permutation and grouping methods for sharpening Gaussian process "
    "approximations. Technometrics, 60(4), 415–429. doi:10.1080/00401706.2018.1437476",
)

_TEXTURES = ((0.35, "very rough"), (0.75, "rough"), (1.25, "fairly smooth"), (2.25, "smooth"))
_CLASSICAL = {"standard", "tapered", "aliased"}
_NEARLY_UNRELATED = 0.2  # a sample's correlation scatters this much about a model's 0.05
_ALIKE = 1.15  # distances within this factor are stated as one
_VISIBLE_GRAIN = 1.05


def plain_summary(result: FitResult) -> str:
    """The field in its own units. Every size and distance is measured on the data or checked
    against them, and the model speaks only where the verdict finds it near them."""
    if not result.converged:
        return "The fit did not converge, so these numbers do not describe the field."
    field, data = result.field, Measurements.of(result)
    rows = {row.name: row for row in (*estimate_rows(result), *derived_rows(result))}
    known = {name: row for name, row in rows.items() if not row.undetermined}
    is_near = result.verdict.misfit <= TOLERATED
    sentences, transects = [], data.transects()
    if math.isfinite(spread := math.exp(data.log_rms_height().value)):
        sentences += [f"Values typically lie {_about(spread, field.unit)} from {_centre(result)}."]
    reach, unit = known.get("practical_range"), _length_unit(result)
    if reach and is_near and _are_unrelated_beyond(reach.value, transects):
        has_grain = any(name.startswith("angle") for name in known)
        way = " along the grain" if has_grain else " along x" if "rho_y" in rows else ""
        sentences.append(
            f"Cells more than {_about(reach.value, unit)} apart{way} are almost uncorrelated."
        )
    else:
        cell = Roughness.over_one_cell(field.axes, field.spacing)
        if math.isfinite(step := math.exp(data.log_rms_difference(cell.lag, result.model).value)):
            apart = cell.distance_text
            sentences.append(f"Points {apart} apart differ by about {_about(step, field.unit)}.")
        if reach or "practical_range" not in rows or result.verdict.rejected:
            sentences += _half_correlation(transects, unit)
        else:
            sentences.append("The data do not determine how far the correlation reaches.")
    return " ".join(sentences + (_texture(rows) + _grain(result, known) if is_near else []))


def quote_hint(result: FitResult) -> str:
    """For the heading of the leading column: whether to quote it, and over which scales."""
    verdict = result.verdict
    if not result.converged:
        return "not converged"
    if verdict.state == "cannot tell" and not verdict.holds_over:
        return "best estimate, model unconfirmed"
    if verdict.state == "holds":
        return "the one to quote"
    if verdict.holds_over:
        return f"quote {verdict.scales_text}"
    return "an approximation" if verdict.state == "close" else "the model does not hold"


def which_to_quote(results: Sequence[FitResult]) -> str:
    """Why the first of several fits leads, and over which scales it may be quoted."""
    first, methods = results[0], {result.method for result in results[1:]}
    name, verdict = f"the {METHODS[first.method].label.lower()} estimate", first.verdict
    if not first.converged:
        return "The fit did not converge, so there is no estimate to quote."
    if verdict.state == "holds" or not (verdict.rejected or verdict.holds_over):
        sentences = [f"Quote {name}."]
    elif verdict.holds_over:
        sentences = [f"Quote {name}, and say that the model holds {verdict.scales_text}."]
    else:
        fault = "is only an approximation" if verdict.state == "close" else "does not hold"
        sentences = [f"The model {fault}, so quote the figures measured on the data instead."]
    if first.method == "vecchia" and "debiased" in methods:
        sentences.append(
            "The debiased estimate is less precise than the refined one, especially with gaps."
        )
    if methods & _CLASSICAL:
        sentences.append(
            "The classical methods are biased by the grid's edges, gaps and cell size, and their "
            "standard errors do not include that bias."
        )
    return " ".join(sentences)


def citations(results: Sequence[FitResult]) -> list[str]:
    is_refined = any(result.method == "vecchia" for result in results)
    return [_CITATION, *(_REFINED_CITATIONS if is_refined else ())]


def methods_paragraph(results: Sequence[FitResult]) -> str:
    """How the first fit was made and how it fared."""
    first, *others = results
    field, settings = first.field, first.settings
    grid = " × ".join(map(str, field.shape))
    grids = f"a {grid} grid" if len(first.fields) == 1 else f"{len(first.fields)} {grid} grids"
    steps = zip(field.spacing, field.spacing_units, strict=True)
    cell = " × ".join(format_given(step, unit, digits=4) for step, unit in steps)
    likelihood, trend, errors = _method_words(first)
    sentences = [
        f"A covariance model ({model_label(first.template)}) was fitted to the "
        f"{sum(int(each.observed.sum()) for each in first.fields):,} observed cells of {grids} "
        f"with cells of {cell}, in DSW Explorer, by maximising {likelihood}.",
        f"The trend, {Trend.of(settings.trend).label}, was {trend}."
        if settings.trend
        else "The mean was taken to be zero.",
    ]
    if settings.taper:
        sentences.append(f"A {settings.taper.capitalize()} taper was applied.")
    if settings.wavelengths != (None, None):
        sentences.append(f"Only wavelengths {wavelengths_text(first)} were fitted.")
    sentences.append(errors)
    if not math.isnan(first.verdict.p_value):
        tested = (
            "bands of the periodogram"
            if any(settings.wavelengths)
            else "squared differences between cells"
        )
        sentences.append(f"The fit was tested on {tested}, by scale and direction. {first.verdict}")
    if others:
        methods = ", ".join(METHODS[result.method].label.lower() for result in others)
        sentences.append(f"Estimates by other methods ({methods}) are given for comparison.")
    return " ".join(sentences)


def wavelengths_text(result: FitResult) -> str:
    """Such as "from 2 km up"."""
    shortest, longest = (
        limit and format_given(limit, result.field.length_unit)
        for limit in result.settings.wavelengths
    )
    if shortest:
        return f"from {shortest} to {longest}" if longest else f"from {shortest} up"
    return f"up to {longest}" if longest else "all"


def _name_refined_likelihood(result: FitResult) -> str:
    cells = max(int(field.observed.sum()) for field in result.fields)
    if cells <= MOST_EXACT_CELLS:
        return "the exact Gaussian likelihood"
    return (
        f"Vecchia's (1988) likelihood, with {choose_neighbours(cells)} neighbours per cell in a "
        "coarse-to-fine order (after Guinness, 2018)"
    )


def _method_words(result: FitResult) -> tuple[str, str, str]:
    """The likelihood, what became of the trend, and where the errors are from."""
    removed, restricted = "removed by least squares", "accounted for by restricted likelihood"
    gaussian = "Standard errors are from the {} and assume a Gaussian field with this covariance."
    sandwich = gaussian.format("sandwich covariance")
    method = result.method
    return {
        "vecchia": (
            _name_refined_likelihood(result),
            restricted,
            "Standard errors are from the scatter of the scores between blocks of the map, and are "
            "never below those of a Gaussian field with this covariance.",
        ),
        "debiased": (
            "the Debiased Spatial Whittle likelihood (Guillaumin et al., 2022)",
            f"{removed}, and the expected periodogram accounts for its removal",
            sandwich,
        ),
        "exact": (
            "the exact Gaussian likelihood",
            restricted,
            gaussian.format("Fisher information"),
        ),
        "imputed": (
            "the Whittle likelihood of periodic imputations (Guinness and Fuentes, 2017)",
            removed,
            "The method gives no standard errors.",
        ),
    }.get(method, (f"the {method} Whittle likelihood", removed, sandwich))


def _are_unrelated_beyond(distance: float, transects: Sequence[Transect]) -> bool:
    beyond = [value for own, values in transects for value in values[own >= distance]]
    return bool(beyond) and max(map(abs, beyond)) < _NEARLY_UNRELATED


def _half_correlation(transects: Sequence[Transect], unit: str) -> list[str]:
    if not transects:
        return []
    if early := [own[0] for own, values in transects if values[0] <= 0.5]:
        where = "" if len(early) == len(transects) else " in some directions"
        return [f"Correlation is below one half even at {_about(max(early), unit)}{where}."]
    halves = []
    for own, values in transects:
        if k := int(np.argmax(values <= 0.5)):
            halves.append(float(np.interp(0.5, values[[k, k - 1]], own[[k, k - 1]])))
    if not halves:
        farthest = _about(min(own[-1] for own, _ in transects), unit)
        return [f"Correlation is still above one half at {farthest}."]
    low, high = min(halves), max(halves)
    if len(halves) < len(transects):
        at = f"{_about(low, unit)} or more, depending on direction"
    elif high < _ALIKE * low:
        at = _about(math.sqrt(low * high), unit)
    else:
        at = f"{_about(low, '')} to {_about(high, unit)}, depending on direction"
    return [f"Correlation falls to one half at {at}."]


def _centre(result: FitResult) -> str:
    trend = Trend.of(result.trend)
    if trend.covariates:
        return f"the trend ({trend.label})"
    return {None: "zero", "mean": "their mean"}.get(trend.name, trend.label)


def _texture(rows: dict[str, Row]) -> list[str]:
    """In a sum, the roughest term decides."""
    shapes = [row for name, row in rows.items() if name.partition("_")[0] == "nu"]
    roughest = min(shapes, key=lambda row: row.value, default=None)
    if roughest is None or roughest.fixed or roughest.undetermined:
        return []
    texture = next((word for top, word in _TEXTURES if roughest.value < top), "very smooth")
    is_noisy = "tau" in rows and not rows["tau"].undetermined and rows["tau"].value > 0
    return [f"At short distances the field is {texture}{', apart from its noise' * is_noisy}."]


def _grain(result: FitResult, known: dict[str, Row]) -> list[str]:
    """A clause for each anisotropy that is clear."""
    compass, clauses = Compass.of(result.field), []
    ratios = [name for name, each in result.model.parameters().items() if each.kind == "ratio"]
    for number, name in enumerate(ratios, 1):
        ratio, angle = known.get(name), known.get(name.replace("ratio", "angle"))
        if ratio and angle and ratio.value >= _VISIBLE_GRAIN:
            size, azimuth = format_number(ratio.value, digits=2), compass.azimuth(angle.value)
            whose = f" in term {number}" * (len(ratios) > 1)
            clauses.append(f"{size}:1 along an azimuth of {round(azimuth) % 180}°{whose}")
    if not clauses:
        return []
    return [f"Its grain is {' and '.join(clauses)}, clockwise from {compass.reference}."]


def _length_unit(result: FitResult) -> str:
    field = result.field
    return name_distances(field.spacing_units[-1], field.spacing[-2:])


def _about(value: float, unit: str) -> str:
    return quantity(format_number(value, digits=2), unit)

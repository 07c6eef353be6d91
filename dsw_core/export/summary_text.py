"""A fit in words: for a newcomer, and for the methods section of a paper."""

from collections.abc import Sequence

from dsw_core.base.number_format import format_number, quantity
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.figures.estimate_rows import Row, derived_rows, estimate_rows
from dsw_core.models import model_label

CITATION = (
    "Guillaumin, A. P., Sykulski, A. M., Olhede, S. C. and Simons, F. J. (2022). The Debiased "
    "Spatial Whittle Likelihood. Journal of the Royal Statistical Society, Series B. "
    "doi:10.1111/rssb.12539"
)
WHICH_TO_QUOTE = (
    "Quote the debiased estimate. The classical methods beside it are biased by the grid's edges, "
    "gaps and cell size, and their errors do not include that."
)

_ABOUT = {None: "zero", "mean": "their mean", "plane": "a plane", "quadratic": "a curved trend"}
_REMOVED = {"mean": "The mean", "plane": "A plane", "quadratic": "A quadratic trend"}
_TEXTURES = ((0.35, "very rough"), (0.75, "rough"), (1.25, "fairly smooth"), (2.25, "smooth"))
_ERRORS = "Standard errors are from the sandwich covariance and assume a Gaussian field"


def plain_summary(result: FitResult) -> str:
    """What the estimates say, in the field's own units. What is undetermined is not quoted."""
    if not result.converged:
        return "The fit did not converge, so these numbers do not describe the field."
    rows = {row.name: row for row in (*estimate_rows(result), *derived_rows(result))}
    known = {name: row for name, row in rows.items() if not row.undetermined}
    kinds = {name: parameter.kind for name, parameter in result.model.parameters().items()}
    sentences = []
    if all(name in known for name, kind in kinds.items() if kind == "amplitude"):
        spread = _about(result.model.variance(result.field.ndim) ** 0.5, result.field.unit)
        sentences.append(f"Values typically lie {spread} from {_ABOUT[result.settings.trend]}.")
    if reach := known.get("practical_range"):
        way = " lengthwise" if "angle" in known else " along x" if "rho_y" in rows else ""
        distance = _about(reach.value, reach.unit or "units")
        sentences.append(f"Cells more than {distance} apart{way} are nearly unrelated.")
        if any(notice.code == "range_exceeds_domain" for notice in result.warnings):
            sentences.append("A patch this small gives only a loose idea of that.")
    elif "practical_range" in rows:
        sentences.append("These cells cannot tell how far the correlation reaches.")
    if "nu" in known and not known["nu"].fixed:
        texture = next((word for top, word in _TEXTURES if known["nu"].value < top), "very smooth")
        sentences.append(f"Close up, the field is {texture}.")
    return " ".join([*sentences, *_grain(known)])


def methods_paragraph(results: Sequence[FitResult]) -> str:
    first, *others = results
    field, settings = first.field, first.settings
    grid = " × ".join(map(str, field.shape))
    steps = zip(field.spacing, field.spacing_units, strict=True)
    cell = " × ".join(quantity(f"{step:.4g}", unit) for step, unit in steps)
    sentences = [
        f"A covariance model ({model_label(first.template)}) was fitted to the "
        f"{int(field.observed.sum()):,} observed cells of a {grid} grid with cells of {cell}, "
        "by maximising the Debiased Spatial Whittle likelihood (Guillaumin et al., 2022) in "
        "DSW Explorer.",
        f"{_REMOVED[settings.trend]} was removed by least squares, and the expected periodogram "
        "allows for that."
        if settings.trend
        else "The mean was taken to be zero.",
    ]
    if settings.taper:
        sentences.append(f"A {settings.taper.capitalize()} taper was applied.")
    if settings.wavelengths != (None, None):
        sentences.append(f"Only wavelengths {wavelengths_text(first)} were fitted.")
    sentences.append(f"{_ERRORS} with this covariance.")
    if others:
        methods = ", ".join(result.method for result in others)
        sentences.append(f"Estimates by other methods ({methods}) are given for comparison.")
    return " ".join(sentences)


def wavelengths_text(result: FitResult) -> str:
    """Such as "from 2 km up"."""
    shortest, longest = (
        limit and quantity(f"{limit:g}", result.field.length_unit)
        for limit in result.settings.wavelengths
    )
    if shortest:
        return f"from {shortest} to {longest}" if longest else f"from {shortest} up"
    return f"up to {longest}" if longest else "all"


def _grain(known: dict[str, Row]) -> list[str]:
    if "ratio" not in known or "angle" not in known or known["ratio"].value < 1.05:
        return []
    ratio, angle = format_number(known["ratio"].value, digits=2), round(known["angle"].value) % 180
    return [f"Its grain is {ratio}:1, at {angle}° anticlockwise from east."]


def _about(value: float, unit: str) -> str:
    return quantity(format_number(value, digits=2), unit)

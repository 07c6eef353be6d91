"""The Python script that repeats a saved analysis. It uses public names only."""

from collections.abc import Iterator, Sequence

from dsw_core.analysis import Analysis
from dsw_core.export.model_serialisation import model_code
from dsw_core.inference.core.result import FitResult
from dsw_core.models.trend import Trend

_SCRIPT = '''\
"""Repeats an analysis saved from DSW Explorer: python THIS_SCRIPT [SAVED_ANALYSIS]"""

import sys
from pathlib import Path

import dsw_core as dsw

sys.stdout.reconfigure(errors="backslashreplace")
path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name({file!a})
{field}
model = {model}
fits = [
{fits}
]

for settings in fits:
    result = dsw.fit(field, model, **settings)
    print(f"{{result.method}}: estimate +/- standard error (95% interval)")
    intervals = result.interval(0.95)
    for name, value in result.params.items():
        if name not in result.stderr:
            print(f"  {{name}} = {{value:.8g}} (fixed)")
        elif name in result.undetermined:
            print(f"  {{name}} is undetermined")
        else:
            low, high = intervals[name]
            error = result.stderr[name]
            print(f"  {{name}} = {{value:.8g}} +/- {{error:.6g}} ({{low:.8g}} to {{high:.8g}})")
    for warning in result.warnings:
        print(f"  Warning: {{warning.message}}")
'''


def script_text(analysis: Analysis, results: Sequence[FitResult], analysis_file: str) -> str:
    """The user's text, which is the name of the file and any units, stays in quoted strings."""
    script = _SCRIPT.format(
        file=analysis_file,
        field="\n".join(_write_field_steps(analysis)),
        model=model_code(results[0].template),
        fits="\n".join(f"    dict({_write_arguments(analysis, result)})," for result in results),
    )
    for notice in results[0].search_notices:
        script += "\n# Find a model gave this warning. dsw.choose_model repeats that search.\n"
        script += f"print({'Warning: ' + notice.message!a})\n"
    return script


def _write_arguments(analysis: Analysis, result: FitResult) -> str:
    settings = vars(result.settings) | {"trend": Trend.of(result.trend).name}
    arguments = [f"{name}={value!r}" for name, value in settings.items()]
    if analysis.source_covariates:
        arguments.append("covariates=saved.covariates")
    if analysis.saved_estimate(result.method):  # the page set out from the saved numbers too
        arguments.append(f"start={model_code(result.model)}")
    return ", ".join(arguments)


def _write_field_steps(analysis: Analysis) -> Iterator[str]:
    cures = analysis.applied_cures
    yield "saved = dsw.read_analysis(path)"
    if analysis.source_covariates:
        yield "field = saved.to_fit  # cropped, masked and cured, where the covariates have values"
        return
    yield f"field = saved.{'uncured' if cures else 'field'}  # already cropped and masked"
    for cure in cures:
        yield f"field = {cure.code}"
    if analysis.repeats:
        yield "# The slices are independent repeats."
        yield "field = [field.sliced(i) for i, seen in enumerate(field.observed) if seen.any()]"

"""The Python script that repeats a saved analysis. It uses public names only."""

from collections.abc import Iterator, Sequence

from dsw_core.export.model_serialisation import model_code
from dsw_core.field.damage.cures import Cure
from dsw_core.inference.core.result import FitResult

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


def script_text(
    results: Sequence[FitResult],
    analysis_file: str,
    cures: Sequence[Cure] = (),
    repeats: bool = False,
) -> str:
    """The only text of the user's in it is the name of the file, as a quoted string."""
    fits = (
        ", ".join(f"{name}={value!r}" for name, value in vars(result.settings).items())
        for result in results
    )
    return _SCRIPT.format(
        file=analysis_file,
        field="\n".join(_write_field_steps(cures, repeats)),
        model=model_code(results[0].template),
        fits="\n".join(f"    dict({arguments})," for arguments in fits),
    )


def _write_field_steps(cures: Sequence[Cure], repeats: bool) -> Iterator[str]:
    start = "uncured" if cures else "field"
    yield f"field = dsw.read_analysis(path).{start}  # already cropped and masked"
    for cure in cures:
        yield f"field = {cure.code}"
    if repeats:
        yield "# The slices are independent repeats."
        yield "field = [field.sliced(i) for i, seen in enumerate(field.observed) if seen.any()]"

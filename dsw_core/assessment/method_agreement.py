"""Why the refined and the debiased estimates differ, where they do beyond chance."""

import math

from dsw_core.inference.core.result import FitResult

_BEYOND_CHANCE = 3.0  # standard errors, as several parameters are compared
_FEW_GAPS = 0.005


def explain_difference(refined: FitResult, debiased: FitResult) -> str:
    """A sentence or two; empty if the two agree, or if either cannot be quoted."""
    if not (refined.converged and debiased.converged):
        return ""
    distances = {name: _distance(name, refined, debiased) for name in refined.free}
    farthest = max(distances, key=distances.__getitem__, default=None)
    if farthest is None or distances[farthest] < _BEYOND_CHANCE:
        return ""
    label = refined.model.parameters()[farthest].label
    opening = f"The refined and debiased estimates of {label[0].lower()}{label[1:]} differ"
    if any(debiased.settings.wavelengths):
        return f"{opening} because the wavelength limits apply only to the debiased method."
    if min(field.observed.mean() for field in refined.fields) < 1 - _FEW_GAPS:
        return (
            f"{opening} by more than chance. Gaps cause spectral leakage, which affects the "
            "debiased estimate when the model is not exact, but not the refined one."
        )
    return (
        f"{opening} by more than chance, which suggests that the model is not exact. The refined "
        "estimate depends mostly on the shortest distances, while the debiased one is also "
        "affected by spectral leakage from the edges of the grid."
    )


def _distance(name: str, refined: FitResult, debiased: FitResult) -> float:
    if name in refined.undetermined or name in debiased.undetermined:
        return 0.0
    link, variance = refined.links[name], 0.0
    for result in (refined, debiased):
        value, error = result.params[name], result.stderr[name]
        variance += (link.forward(value + error) - link.forward(value)) ** 2
    apart = link.forward(refined.params[name]) - link.forward(debiased.params[name])
    if refined.model.parameters()[name].kind == "angle":
        apart = (apart + math.pi / 2) % math.pi - math.pi / 2
    return abs(apart) / math.sqrt(variance) if variance > 0 else 0.0

import numpy as np


def state_of(analysis):
    """All that the user has decided and all that is fitted, as plain values to compare."""

    def describe(field):
        axes = [(axis.coords.round(9).tolist(), axis.unit, axis.kind) for axis in field.axes]
        spacing = [f"{step:.9g}" for step in field.spacing]
        return _values(field), axes, spacing, field.name, field.unit, field.crs

    plan = analysis.plan
    return {
        "source": describe(analysis.source),
        "field": describe(analysis.field),
        "title": analysis.title,
        "crop": analysis.crop,
        "mask": None if analysis.mask is None else analysis.mask.tobytes(),
        "cures": analysis.applied_cures,
        "repeats": analysis.repeats,
        "covariates": [(each.name, _values(each)) for each in analysis.covariates],
        "plan": (plan.model, plan.methods, plan.taper, analysis.chosen_plan.trend),
        "wavelengths": plan.wavelengths,
        "compared": analysis.compared,
        "distance": analysis.distance,
        "filling": analysis.filling.token,
        "truth": analysis.truth,
    }


def _values(field):
    """Without the sign that a NaN may have."""
    return np.where(field.observed, field.values, np.nan).tobytes()

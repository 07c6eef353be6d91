"""A model's semivariance beside that measured directly on a map."""

import numpy as np

LAGS = (1, 2, 4, 8, 16, 32)


def semivariance_ratios(field, model):
    """The model's over the data's at `LAGS` cells: of both axes together, and of each."""
    modelled, measured = np.empty((2, 2, len(LAGS)))
    for axis, direction in enumerate(np.diag(field.spacing)):
        values = np.moveaxis(field.values, axis, 0)
        modelled[axis] = model.variance(2) - model.covariance(*np.outer(direction, LAGS))
        measured[axis] = [np.nanmean((values[lag:] - values[:-lag]) ** 2) / 2 for lag in LAGS]
    return modelled.sum(axis=0) / measured.sum(axis=0), modelled / measured

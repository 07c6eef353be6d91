"""Grids made of independent fields with known ranges."""

import numpy as np

import dsw_core as dsw
from dsw_core.field.axis import Axis


def mosaic(ranges, side):
    seeds = iter(range(np.size(ranges)))

    def piece(rho):
        return dsw.simulate(dsw.Exponential(1, rho), (side, side), seed=next(seeds)).values

    return dsw.Field(np.block([[piece(rho) for rho in row] for row in ranges]))


def on_globe(field, north=70.0, step=0.25):
    """North row first, as most files are."""
    rows, columns = field.shape
    latitude = Axis("lat", north - step * np.arange(rows), -step, "degrees_north", "latitude")
    longitude = Axis("lon", 10 + step * np.arange(columns), step, "degrees_east", "longitude")
    return dsw.Field(field.values, axes=(latitude, longitude), unit="m")

"""Simulated fields with a known truth, damaged in the ways that real grids are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import dsw_core as dsw
from dsw_core.field import masks
from dsw_core.field.preparation import apply_cure


def add_spikes(values, rng, share=0.002, height=20.0):
    hit = rng.random(values.shape) < share
    return values + hit * height * rng.choice([-1, 1], values.shape)


def add_scars(values, rng, count=12, height=6.0):
    values = values.copy()
    for number in range(count):
        row, column = rng.integers(0, min(values.shape) - 16, 2)
        lines = values if number % 2 else values.T
        lines[row : row + 1 + number % 3 // 2, column : column + rng.integers(3, 16)] += height
    return values


def flatten_lake(values, rng, share=0.3):
    return np.where(masks.disc(values.shape, size=(4 * share / np.pi) ** 0.5), 412.0, values + 420)


def add_stripes(values, rng, axis=1, size=0.3):
    return values + np.expand_dims(rng.normal(0, size, values.shape[1 - axis]), axis)


def upsample(values, factor, order=1, centred=False):
    """By splines of this order. `centred` lines up the cells' edges and not the first nodes."""
    shift = (1 / factor - 1) / 2 if centred else 0
    places = [np.arange(int((size - 1) * factor) + 1) / factor + shift for size in values.shape]
    grid = np.meshgrid(*places, indexing="ij")
    return ndimage.map_coordinates(values, grid, order=order, mode="nearest")


class Case(NamedTuple):
    """`truth` has cells of 1, which `spoil` may make `finer` by a factor."""

    code: str
    truth: dsw.Model
    side: int
    spoil: Callable
    finer: float = 1

    def draw(self, seed):
        """The damaged field, and the one that it was made from."""
        clean = dsw.simulate(self.truth, (self.side,) * 2, seed=seed)
        values = self.spoil(clean.values, np.random.default_rng([seed, 1]))
        return dsw.Field(values, 1 / self.finer), clean


def cure(field):
    """The field and the Matérn model after following the advice of every warning."""
    model = dsw.Matern()
    for finding in field.survey.findings:
        field = apply_cure(field, finding.cure) if finding.cure else field
        model = model + dsw.Nugget(finding.nugget) if finding.nugget else model
    return field, model


_COARSE = dsw.Matern(1, 8, 0.5)
CASES = {
    "0.2% blunders of 20σ": Case("spikes", dsw.Matern(1, 8, 1), 128, add_spikes),
    "Lake over 30%": Case("flat_areas", dsw.Matern(20, 8, 1), 128, flatten_lake),
    "Whole metres": Case("quantised", dsw.Matern(10, 15, 1.5), 384, lambda z, _: np.round(z)),
    "Row offsets of 0.3σ": Case("striped", dsw.Matern(1, 8, 1.5), 256, add_stripes),
    "Bilinear, 3 times": Case("resampled", _COARSE, 96, lambda z, _: upsample(z, 3), 3),
    "Directions": Case("wrapped", dsw.Matern(30, 8, 1), 128, lambda z, _: z % 360),
}
VARIANTS = {
    "Scars of 6σ": Case("spikes", dsw.Matern(1, 8, 1), 128, add_scars),
    "Steps of 0.25, offset": Case(
        "quantised", dsw.Matern(2, 8, 1.5), 128, lambda z, _: np.round(4 * z) / 4 + 0.1
    ),
    "Column offsets": Case(
        "striped", dsw.Matern(1, 8, 1), 128, lambda z, rng: add_stripes(z, rng, axis=0)
    ),
    "Nearest, 2 times": Case("resampled", _COARSE, 96, lambda z, _: upsample(z, 2, 0), 2),
    "Cubic, 2.5 times": Case("resampled", _COARSE, 96, lambda z, _: upsample(z, 2.5, 3), 2.5),
    "Bilinear, 4 times, between cells": Case(
        "resampled", _COARSE, 96, lambda z, _: upsample(z, 4, centred=True), 4
    ),
    "Phase over several turns": Case(
        "wrapped", dsw.Matern(3, 12, 1.5), 128, lambda z, _: (z + np.pi) % (2 * np.pi) - np.pi
    ),
}

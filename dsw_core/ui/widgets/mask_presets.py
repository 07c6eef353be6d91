"""Choosing a ready-made mask."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import streamlit as st

from dsw_core.base.arrays import Mask
from dsw_core.field import masks

NONE, DISC = "None", "Disc"
_USUAL_PERCENT_MISSING = {"Random cells": 50, "Clouds": 30, "Ship tracks": 72}


@dataclass(frozen=True)
class MaskPreset:
    """A recipe for a mask of any shape. `share` is a disc's size, or else the share missing."""

    title: str = NONE
    share: float = 1.0
    seed: int = 0

    def build(self, shape: Sequence[int], spacing: Sequence[float] | None = None) -> Mask:
        if self.title == DISC:
            return masks.disc(shape, spacing, self.share)
        if self.title == NONE:
            return np.ones(shape, dtype=bool)
        return masks.RANDOM_PATTERNS[self.title](shape, self.share, self.seed)


def mask_preset_picker(
    key: str,
    ndim: int = 2,
    *,
    label: str = "Mask",
    first: Sequence[str] = (NONE,),
    default: str | None = None,
    seed: int | None = None,
) -> MaskPreset:
    """Pick a pattern of gaps. `first` lists further choices, which the caller tells by title.

    A given `seed` is used as it is; otherwise the user chooses one.
    """
    patterns = [title for title in masks.RANDOM_PATTERNS if ndim > 1 or title != "Ship tracks"]
    titles = [*first, DISC, *patterns]
    title = st.selectbox(
        label,
        titles,
        titles.index(default) if default in titles else 0,
        key=f"{key}_title",
        persist_state="session",
        help="A ready-made pattern of gaps.",
    )
    if title in first:
        return MaskPreset(title)
    if title == DISC:
        size = _percent_slider(
            "Diameter", 100, 100, f"{key}_size", "As a share of the field's shortest side."
        )
        return MaskPreset(title, size)
    usual = _USUAL_PERCENT_MISSING.get(title, 50)
    missing = _percent_slider(
        "Missing", 95, usual, f"{key}_{title}", "The fraction of the cells to hide."
    )
    if seed is None:
        seed = st.number_input(
            "Seed",
            min_value=0,
            key=f"{key}_seed",
            persist_state="session",
            help="The same seed always gives the same pattern.",
        )
    return MaskPreset(title, missing, seed)


def _percent_slider(label: str, most: int, usual: int, key: str, help: str) -> float:
    chosen = st.slider(
        label, 5, most, usual, format="%d%%", key=key, help=help, persist_state="session"
    )
    return chosen / 100

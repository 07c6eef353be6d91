"""How the user wants the gaps to be filled."""

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.base.lazy import lazy
from dsw_core.field.damage.transforms import TRANSFORMS

HOLES, REGION = "holes", "region"
_RECORDED = ("transform", "bounds", "only", "within", "denoise", "finds_model")


@dataclass(frozen=True, eq=False)
class Filling:
    """The settings of `dsw.fill`. Compare them by `token`.

    `only` is None for all gaps, HOLES, or REGION for those in `region`. That is given on the cells
    of the uncropped field, so it stays on the ground when the crop changes. `finds_model` asks for
    a search even though the user has chosen a model.
    """

    transform: str | None = None
    bounds: tuple[float | None, float | None] | None = None
    only: str | None = None
    within: float | None = None
    denoise: bool = False
    region: Mask | None = None
    finds_model: bool = False

    def __post_init__(self) -> None:
        if self.transform not in (None, *TRANSFORMS) or self.only not in (None, HOLES, REGION):
            raise InputError("The transform or the choice of gaps to fill is unknown.")
        low, high = self.bounds or (None, None)
        if low is not None and high is not None and not low < high:
            raise InputError(f"The lower bound, {low:g}, must be below the upper one, {high:g}.")

    @lazy
    def token(self) -> Hashable:
        region = None if self.region is None else digest_mask(self.region)
        return *(getattr(self, name) for name in _RECORDED), region

    @property
    def is_default(self) -> bool:
        return self.token == Filling().token

    def to_record(self) -> dict[str, Any] | None:
        """For JSON, without the cells of the region. None stands for the defaults."""
        record = {name: getattr(self, name) for name in _RECORDED}
        return None if self.is_default else record | {"has_region": self.region is not None}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], region: Mask | None) -> Self:
        if not record:
            return cls()
        bounds = record["bounds"] and tuple(end and float(end) for end in record["bounds"])
        within = record["within"] and float(record["within"])
        denoise, finds = bool(record["denoise"]), bool(record.get("finds_model"))
        return cls(record["transform"], bounds, record["only"], within, denoise, region, finds)


def digest_mask(cells: Mask) -> bytes:
    return hashlib.sha256(np.packbits(cells).data).digest()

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


@dataclass(frozen=True, eq=False)
class Filling:
    """The settings of `dsw.fill`. Compare them by `token`.

    `only` is None for all gaps, HOLES, or REGION for those in `region`. That is given on the cells
    of the uncropped field, so it stays on the ground when the crop changes.
    """

    transform: str | None = None
    bounds: tuple[float | None, float | None] | None = None
    only: str | None = None
    within: float | None = None
    denoise: bool = False
    region: Mask | None = None

    def __post_init__(self) -> None:
        if self.transform not in (None, *TRANSFORMS) or self.only not in (None, HOLES, REGION):
            raise InputError("The transform or the choice of gaps to fill is not a known one.")
        low, high = self.bounds or (None, None)
        if low is not None and high is not None and not low < high:
            raise InputError(f"The lower bound, {low:g}, must be below the upper one, {high:g}.")

    @lazy
    def token(self) -> Hashable:
        region = None if self.region is None else digest_mask(self.region)
        return self.transform, self.bounds, self.only, self.within, self.denoise, region

    @property
    def is_default(self) -> bool:
        return self.token == Filling().token

    def to_record(self) -> dict[str, Any] | None:
        """For JSON, without the cells of the region. None stands for the defaults."""
        names = ("transform", "bounds", "only", "within", "denoise")
        record = {name: getattr(self, name) for name in names}
        return None if self.is_default else record | {"has_region": self.region is not None}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], region: Mask | None) -> Self:
        if not record:
            return cls()
        bounds = record["bounds"] and tuple(end and float(end) for end in record["bounds"])
        within = record["within"] and float(record["within"])
        denoise = bool(record["denoise"])
        return cls(record["transform"], bounds, record["only"], within, denoise, region)


def digest_mask(cells: Mask) -> bytes:
    return hashlib.sha256(np.packbits(cells).data).digest()

"""The fields that the app offers before anything is uploaded.

The two real ones are from Matplotlib's sample data; `scripts/make_examples.py` converts them.
"""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from dsw_core import io
from dsw_core.field import Field, masks
from dsw_core.field.axis import Axis
from dsw_core.models import Anisotropic, Exponential, Matern, Model, Nugget
from dsw_core.simulation.multivariate import simulate

_CREDIT = "From Matplotlib's sample data."
_MEAN_ELEVATION = 600.0


@dataclass(frozen=True)
class Example:
    """A file of this folder, or else a simulation of `truth` with a share under `clouds`.

    A simulation with `cell_metres` is a terrain, whose heights and distances are in metres.
    """

    title: str
    description: str
    file: str = ""
    truth: Model | None = None
    shape: tuple[int, ...] = (256, 256)
    clouds: float = 0.0
    cell_metres: float | None = None
    seed: int = 1

    def load(self) -> Field:
        return _load(self)


@cache
def _load(example: Example) -> Field:
    if example.truth is None:
        return io.read(Path(__file__).parent / example.file)
    field = simulate(example.truth, example.shape, example.cell_metres or 1.0, example.seed)
    if example.clouds:
        field = field.masked(masks.blobs(field.shape, example.clouds))
    if example.cell_metres is None:
        return replace(field, name="value")
    axes = [Axis.regular(axis.name, len(axis.coords), axis.step, unit="m") for axis in field.axes]
    return Field(field.values + _MEAN_ELEVATION, axes=axes, name="elevation", unit="m")


OPENING = Example(
    "Simulated terrain with gaps",
    "Simulated, with a quarter of the cells missing. Its true parameters are known, so Fit shows "
    "which methods recover them.",
    truth=Matern(80, 240, 0.8),
    clouds=0.25,
    cell_metres=30.0,
)
JACKSBORO = Example(
    "Jacksboro Fault, Tennessee",
    f"Real ridges and valleys, on a grid of 3 arc seconds. {_CREDIT}",
    "jacksboro_fault_dem.nc",
)
EXAMPLES = {
    example.title: example
    for example in (
        OPENING,
        JACKSBORO,
        Example(
            "Vancouver Island",
            f"Land and sea floor: try hiding the sea on the Mask page. {_CREDIT}",
            "topobathy.nc",
        ),
        Example("Rough field", "Simulated, with no cell missing.", truth=Matern(1, 10, 0.5)),
        Example(
            "Smooth field under clouds",
            "Simulated, with 30% of the cells missing.",
            truth=Matern(1, 12, 1.5),
            clouds=0.3,
        ),
        Example(
            "Ridges with noise",
            "Simulated, with anisotropy at 30° and a nugget.",
            truth=Anisotropic(Matern(1, 15, 1.0), 3, 30) + Nugget(0.2),
        ),
        Example("Profile (1-D)", "A simulated line.", truth=Matern(1, 20, 1.0), shape=(4096,)),
        Example("Cube (3-D)", "A simulated volume.", truth=Exponential(1, 4), shape=(32, 48, 48)),
    )
}

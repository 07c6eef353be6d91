"""Time and peak memory of reading, per cell, as the grid grows. Level figures mean linear growth.

python -m benchmarks.reading [SIDE ...]
"""

import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from dsw_core import Field
from dsw_core.base.arrays import Array
from dsw_core.io import read

TEXT_SIDE_LIMIT = 4096  # larger grids pass 1 GB as rows of text


def write_npy(path: Path, values: Array) -> None:
    with path.open("wb") as stream:
        np.save(stream, values)


def write_gzipped(path: Path, values: Array) -> None:
    with gzip.open(path, "wb", compresslevel=1) as stream:
        np.save(stream, values)


def write_netcdf(path: Path, values: Array) -> None:
    Field(values).to_xarray().astype("f4").to_netcdf(path)


def write_geotiff(path: Path, values: Array) -> None:
    import rasterio

    shape = {"height": len(values), "width": len(values), "count": 1, "dtype": "float32"}
    transform = rasterio.Affine(30, 0, 0, 0, -30, 0)
    with rasterio.open(path, "w", "GTiff", transform=transform, **shape) as dataset:
        dataset.write(values, 1)


def write_esri(path: Path, values: Array) -> None:
    header = f"ncols {len(values)}\nnrows {len(values)}\nxllcorner 0\nyllcorner 0\ncellsize 30"
    np.savetxt(path, values, "%.3f", header=header, comments="")


def write_csv(path: Path, values: Array) -> None:
    np.savetxt(path, values, "%.3f", ",")


def write_rows(path: Path, values: Array) -> None:
    with path.open("w") as stream:
        for y, row in enumerate(values):
            stream.writelines(f"{x} {y} {z:.3f}\n" for x, z in enumerate(row.tolist()))


WRITERS: dict[str, Callable[[Path, Array], None]] = {
    "NPY": write_npy,
    "NPY, gzipped": write_gzipped,
    "NetCDF": write_netcdf,
    "GeoTIFF": write_geotiff,
    "ESRI ASCII": write_esri,
    "CSV matrix": write_csv,
    "x, y, z rows": write_rows,
}


def write_noise(name: str, path: Path, side: int) -> None:
    WRITERS[name](path, np.random.default_rng(0).standard_normal((side, side), dtype="f4"))


def cost_per_cell(small: Path, path: Path) -> tuple[float, float]:
    """Nanoseconds of CPU and bytes of peak memory, once a small file has loaded the libraries."""

    def peak() -> int:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

    read(small)
    before, start = peak(), time.process_time()
    cells = read(path).values.size
    return 1e9 * (time.process_time() - start) / cells, (peak() - before) / cells


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Peak memory never falls within a process, so each step gets its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    sides = [int(side) for side in sys.argv[1:]] or [1024, 2048, 4096]
    print("| Format |", " | ".join(f"{side}²" for side in sides), "|")
    print("|---" * (len(sides) + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder) / "small", Path(folder) / "large"
        for name, writer in WRITERS.items():
            in_new_process(write_noise, name, small, 16)
            figures = []
            for side in sides:
                if writer is write_rows and side > TEXT_SIDE_LIMIT:
                    figures.append("over 1 GB")
                    continue
                in_new_process(write_noise, name, path, side)
                nanoseconds, memory = in_new_process(cost_per_cell, small, path)
                figures.append(f"{nanoseconds:.0f} ns, {memory:.0f} B")
            print(f"| {name} |", " | ".join(figures), "|", flush=True)


if __name__ == "__main__":
    main()

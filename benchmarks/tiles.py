"""`dsw tiles` on large files: memory per process, and two cores against one.

python -m benchmarks.tiles [speed] [memory] [--full]

The memory run reads all of a 16384² file. One tile in 32 is complete and the others are too gappy
to fit, unless --full is given.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np
import psutil
import xarray

import dsw_core as dsw
from benchmarks.tables import machine, print_table

TILE = 128
SPEED_SIDE, MEMORY_SIDE, MEMORY_FITS_ONE_IN = 4096, 16384, 32


def write_grid(path: Path, side: int, complete_one_in: int = 1) -> None:
    """A row of tiles at a time, in single precision."""
    row = dsw.simulate(dsw.Exponential(1, 5), (TILE, side), seed=0).values.astype(np.float32)
    gappy = np.arange(side) // TILE % complete_one_in > 0
    with netCDF4.Dataset(path, "w") as file:
        for name in "yx":
            file.createDimension(name, side)
        heights = file.createVariable("z", "f4", ("y", "x"), chunksizes=(2 * TILE, 2 * TILE))
        for first in range(0, side, TILE):
            band = np.roll(row, 37 * first // TILE, axis=1)
            band[TILE // 4 :, gappy] = np.nan
            heights[first : first + TILE] = band


def tiles(grid: Path, cores: int) -> tuple[float, list[int], xarray.Dataset]:
    """The whole command's seconds, each process's peak resident bytes, and the maps."""
    output, peaks = grid.with_name("maps.nc"), dict[int, int]()
    started = time.perf_counter()
    process = psutil.Popen(
        [sys.executable, "-m", "dsw_core.cli", "tiles", grid, f"--size={TILE}", "-o", output],
        env=os.environ | {"LOKY_MAX_CPU_COUNT": str(cores)},
        stdout=subprocess.DEVNULL,
    )
    while process.poll() is None:
        with suppress(psutil.Error, OSError):
            for member in (process, *process.children(recursive=True)):
                peaks[member.pid] = max(peaks.get(member.pid, 0), _peak(member))
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit("dsw tiles failed.")
    return time.perf_counter() - started, list(peaks.values()), xarray.load_dataset(output)


def _peak(process: psutil.Process) -> int:
    """Linux keeps a high-water mark, so nothing is missed between two looks."""
    if psutil.LINUX:
        _, found, rest = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")
        return 1024 * int(rest.split()[0]) if found else 0
    return process.memory_info().rss


def speed(grid: Path) -> None:
    write_grid(grid, SPEED_SIDE)
    (one, _, serial), (two, _, parallel) = tiles(grid, 1), tiles(grid, 2)
    row = [f"{SPEED_SIDE}²", serial.rho.size, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}"]
    header = ["Grid", "Tiles", "One core", "Two cores", "Speed-up (target 1.7)", "Identical maps"]
    print_table(header, [[*row, serial.identical(parallel)]])


def memory(grid: Path) -> None:
    write_grid(grid, MEMORY_SIDE, 1 if "--full" in sys.argv else MEMORY_FITS_ONE_IN)
    _, (parent, *others), maps = tiles(grid, 2)
    sizes = [f"{size / 1e6:.0f} MB" for size in (grid.stat().st_size, parent, max(others))]
    header = ["Grid", "Tiles read", "Fitted", "File", "Main process", "Largest worker"]
    print_table(header, [[f"{MEMORY_SIDE}²", maps.rho.size, int(maps.rho.count()), *sizes]])


if __name__ == "__main__":
    print(machine())
    parts = [part for part in (speed, memory) if part.__name__ in sys.argv] or [speed, memory]
    with tempfile.TemporaryDirectory() as folder:
        for part in parts:
            part(Path(folder) / "grid.nc")

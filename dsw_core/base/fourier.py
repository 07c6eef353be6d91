"""FFTs of zero-padded arrays that skip the padding, and the threads that they may use."""

import math
import multiprocessing
import os
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from scipy import fft

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint

Item = TypeVar("Item")

_THREADED_ABOVE_CELLS = 2**15
_SHARED_ABOVE_CELLS = 2**19
_MOST_THREADS = 4

# Until glibc has seen a large block freed, it hands every temporary array back to the system and
# faults it in again, which takes a third of a small fit's time. This block is never touched.
np.empty(30 * 2**20, np.uint8)


def threads(shape: Sequence[int]) -> int:
    """Threads for one transform of this shape."""
    return _cores() if math.prod(shape) > _SHARED_ABOVE_CELLS else 1


def side_by_side(
    transform: Callable[[Item], Array], items: Sequence[Item], cells: int
) -> Generator[Array, None, None]:
    """`map`, with a thread for each item if their `cells` are many but too few to share out."""
    if min(len(items), _cores()) == 1 or not _THREADED_ABOVE_CELLS < cells <= _SHARED_ABOVE_CELLS:
        yield from map(transform, items)
        return
    with ThreadPoolExecutor(_cores()) as pool:
        for transformed in pool.map(transform, items):
            checkpoint()  # those of the other threads reach no watcher
            yield transformed


def _cores() -> int:
    if multiprocessing.parent_process():  # worker processes already fill the cores
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def fast_shape(sizes: Sequence[int]) -> tuple[int, ...]:
    return tuple(fft.next_fast_len(int(size), real=True) for size in sizes)


def forward(values: Array, shape: Sequence[int]) -> Array:
    """`rfftn` over the last axes, after padding them with zeros to `shape`."""
    checkpoint()
    workers = threads(shape)
    spectrum = fft.rfft(values, shape[-1], workers=workers)
    for axis in range(-2, -len(shape) - 1, -1):
        spectrum = fft.fft(spectrum, shape[axis], axis, overwrite_x=True, workers=workers)
    return spectrum


def inverse(spectrum: Array, shape: Sequence[int], keep: Sequence[int] | None = None) -> Array:
    """`irfftn` over the last axes, keeping the first `keep` cells of each. Overwrites its input."""
    checkpoint()
    workers, keep = threads(shape), keep or shape
    for axis in range(-len(shape), -1):
        spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=workers)
        spectrum = spectrum.swapaxes(axis, -1)[..., : keep[axis]].swapaxes(axis, -1)
    return fft.irfft(spectrum, shape[-1], workers=workers)[..., : keep[-1]]


def power(spectrum: Array) -> Array:
    squared = np.square(spectrum.real)
    squared += np.square(spectrum.imag)
    return squared


def full_spectrum(half: Array, shape: Sequence[int]) -> Array:
    """Complete a half spectrum of real data, in `rfftn` order, to `fftn` order."""
    opposite = half[..., (shape[-1] - 1) // 2 : 0 : -1].conj()
    for axis in range(-len(shape), -1):
        opposite = opposite.take(-np.arange(shape[axis]), axis)
    return np.concatenate([half, opposite], axis=-1)

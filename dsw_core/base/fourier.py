"""FFTs of zero-padded arrays that skip the padding, and the threads that they may use."""

import math
import multiprocessing
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np
from scipy import fft

from dsw_core.base.arrays import Array
from dsw_core.base.cancellation import checkpoint

Item = TypeVar("Item")

_THREADED_ABOVE_CELLS = 2**15  # below, a transform is over before a thread has started
_SHARED_ABOVE_CELLS = 2**19  # above, even one transform is worth sharing out
_MOST_THREADS = 4  # memory cannot feed more
_AWKWARD_PRIME = 100  # SciPy takes a length with a larger factor through Bluestein's algorithm
_FEWEST_PAIRED_CELLS = 2**13

# Until glibc has seen a large block freed, it hands every temporary array back to the system and
# faults it in again, which takes a third of a small fit's time. This block is never touched.
np.empty(30 * 2**20, np.uint8)


def threads(shape: Sequence[int]) -> int:
    """Threads for one transform of this shape."""
    return _cores() if math.prod(shape) > _SHARED_ABOVE_CELLS else 1


def is_side_by_side(cells: int) -> bool:
    """Whether transforms of this size are worth a thread each, but too small to share out."""
    return _THREADED_ABOVE_CELLS < cells <= _SHARED_ABOVE_CELLS


def side_by_side(
    transform: Callable[[Item], Array], items: Iterable[Item], cells: int
) -> Generator[Array, None, None]:
    """`map`, with a thread for each item where that pays."""
    if _cores() == 1 or not is_side_by_side(cells):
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
    spectrum = real_forward(values, shape[-1], workers)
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
    return real_inverse(spectrum, shape[-1], workers)[..., : keep[-1]]


def real_forward(values: Array, size: int, workers: int = 1) -> Array:
    """`rfft`. Bluestein's algorithm gains nothing from real input, so for an awkward size, such as
    an SRTM tile's 1201, two rows go through it as one complex row."""
    if not _is_worth_pairing(values, size):
        return fft.rfft(values, size, workers=workers)
    rows, half, cells = values.shape[-2], size // 2 + 1, values.shape[-1]
    packed = np.zeros((*values.shape[:-2], -(-rows // 2), size), np.result_type(values, 1j))
    np.multiply(values[..., ::2, :], 0.5, out=packed.real[..., :cells])
    np.multiply(values[..., 1::2, :], 0.5, out=packed.imag[..., : rows // 2, :cells])
    both = fft.fft(packed, overwrite_x=True, workers=workers)
    opposite = np.concatenate([both[..., :1], both[..., :-half:-1]], axis=-1).conj()
    spectrum = np.empty((*values.shape[:-1], half), both.dtype)
    np.add(both[..., :half], opposite, out=spectrum[..., ::2, :])
    opposite -= both[..., :half]
    np.multiply(opposite[..., : rows // 2, :], 1j, out=spectrum[..., 1::2, :])
    return spectrum


def real_inverse(
    spectrum: Array, size: int, workers: int = 1, axis: int = -1, norm: str = "backward"
) -> Array:
    """`irfft`, with rows paired as in `real_forward`."""
    if not _is_worth_pairing(spectrum.swapaxes(axis, -1), size):
        return fft.irfft(spectrum, size, axis, norm, workers=workers)
    spectrum = spectrum.swapaxes(axis, -1)
    rows, half = spectrum.shape[-2], size // 2 + 1
    first, second = (
        np.zeros((*spectrum.shape[:-2], -(-rows // 2), half), spectrum.dtype) for _ in range(2)
    )
    first[..., : spectrum.shape[-1]] = spectrum[..., ::2, :]
    second[..., : rows // 2, : spectrum.shape[-1]] = spectrum[..., 1::2, :]
    own_mirrors = [0] if size % 2 else [0, -1]
    first.imag[..., own_mirrors] = second.imag[..., own_mirrors] = 0
    second *= 1j
    packed = np.empty((*first.shape[:-1], size), first.dtype)
    np.add(first, second, out=packed[..., :half])
    first -= second
    np.conjugate(first[..., size - half : 0 : -1], out=packed[..., half:])
    both = fft.ifft(packed, norm=norm, overwrite_x=True, workers=workers)
    shape = [*spectrum.shape[:-1], size]
    shape[axis], shape[-1] = shape[-1], shape[axis]
    values = np.empty(shape, both.real.dtype).swapaxes(axis, -1)
    values[..., ::2, :], values[..., 1::2, :] = both.real, both.imag[..., : rows // 2, :]
    return values.swapaxes(axis, -1)


def _is_worth_pairing(rows: Array, size: int) -> bool:
    is_many = rows.ndim > 1 and rows.shape[-2] > 1 and rows.size > _FEWEST_PAIRED_CELLS
    return is_many and rows.dtype.kind in "fc" and rows.shape[-1] <= size and _is_awkward(size)


@cache
def _is_awkward(size: int) -> bool:
    for factor in range(2, _AWKWARD_PRIME):
        while size % factor == 0:
            size //= factor
    return size > 1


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

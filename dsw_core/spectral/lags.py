"""Even sequences on the lags of a grid, and their Fourier transforms.

An even sequence, a(-u) = a(u), is stored as a *half block*: lags 0…L on the first axis and -L…L
on the others, where the *reach* L may differ by axis.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from dsw_core.base.arrays import Array, mesh
from dsw_core.base.cancellation import checkpoint
from dsw_core.base.fourier import real_forward, real_inverse, threads
from dsw_core.models import Model

Reach = tuple[int, ...]

ROUNDING = 1e-17
"""A correlation this small changes no sum in double precision."""


def reach_in_cells(
    model: Model, shape: Sequence[int], steps: Sequence[float], tolerance: float = ROUNDING
) -> Reach:
    """The lags of this grid at which the model's correlation can exceed `tolerance`."""
    lengths = model.reach(tolerance, len(shape))
    return tuple(
        math.ceil(min(length / abs(step), size - 1))
        for length, step, size in zip(lengths, steps, shape, strict=True)
    )


def reach_of(block: Array) -> Reach:
    return (block.shape[0] - 1, *(size // 2 for size in block.shape[1:]))


def crop_block(block: Array, reach: Reach) -> Array:
    held = reach_of(block)
    others = (slice(old - new, old + new + 1) for old, new in zip(held[1:], reach[1:], strict=True))
    return block[(slice(reach[0] + 1), *others)]


def extend_block(block: Array, reach: Reach) -> Array:
    longer = np.zeros((reach[0] + 1, *(2 * last + 1 for last in reach[1:])), block.dtype)
    crop_block(longer, reach_of(block))[...] = block
    return longer


def at_zero(block: Array) -> float:
    return float(block[(0, *reach_of(block)[1:])])


def covariance_block(model: Model, steps: Sequence[float], reach: Reach) -> Array:
    """The model's covariance as a half block. `steps` are signed, as in `Field.steps`."""
    return covariance_at(model, steps, [np.arange(last + 1) for last in reach])


def covariance_at(model: Model, steps: Sequence[float], cells: Sequence[Array]) -> Array:
    """The same on chosen lags: per axis, rising from 0 and counted in cells."""
    mirrored = model.is_mirror_symmetric()
    lags = [
        step * (some if mirrored or axis == 0 else np.concatenate([-some[:0:-1], some]))
        for axis, (step, some) in enumerate(zip(steps, cells, strict=True))
    ]
    block = np.broadcast_to(model.covariance(*mesh(lags)), [len(axis) for axis in lags])
    if mirrored:
        for axis in range(1, len(cells)):
            block = np.concatenate([block[_on(axis, slice(None, 0, -1))], block], axis)
    return block


def whole_block(block: Array) -> Array:
    """All the lags -L…L on every axis."""
    return np.concatenate([np.flip(block[1:]), block])


def even_transform(block: Array, shape: Sequence[int]) -> Array:
    """Σ a(u) exp(-iω·u) at the Fourier frequencies of a grid, as a half spectrum.

    Lags fold onto the grid (the paper's Lemma 2). Evenness and the rows beyond the reach
    make this at most half the work of a real FFT.
    """
    checkpoint()
    rows, workers = shape[0] // 2 + 1, threads(shape)
    folded = np.zeros((min(len(block), rows), *shape[1:]), block.dtype)
    _add_wrapped(folded, block[:rows])
    # Row j of the block also stands for row -j, which wraps to row n - j.
    beyond = block[shape[0] - rows + 1 :]
    if len(beyond):
        _add_wrapped(folded[rows - len(beyond) :], np.flip(beyond))
    if len(shape) == 1:
        return fft.hfft(folded, shape[0])[:rows]
    spectrum = real_forward(folded, shape[-1], workers)
    for axis in range(1, len(shape) - 1):
        spectrum = fft.fft(spectrum, axis=axis, overwrite_x=True, workers=workers)
    np.conjugate(spectrum, out=spectrum)
    return real_inverse(spectrum, shape[0], workers, axis=0, norm="forward")


def _add_wrapped(target: Array, source: Array, axis: int = 1) -> None:
    """Add centred lags to a periodic grid, from `axis` on."""
    if axis == target.ndim:
        target += source
        return
    reach, size = source.shape[axis] // 2, target.shape[axis]
    for into, part in (
        (slice(reach + 1), slice(reach, None)),
        (slice(size - reach, size), slice(reach)),
    ):
        _add_wrapped(target[_on(axis, into)], source[_on(axis, part)], axis + 1)


def _on(axis: int, part: slice) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, part)

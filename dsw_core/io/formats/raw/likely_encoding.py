"""The byte order and type of raw values whose header omits them, judged from the values."""

import math
from collections.abc import Sequence

import numpy as np

from dsw_core.base.arrays import Array
from dsw_core.io.source import File

#: The wrong byte order makes the steps between integers up to 256 times larger.
FAR_SMOOTHER = 4
_PIECES, _PIECE_VALUES = 16, 2**12


def sampled_bytes(file: File, start: int, count: int, value_bytes: int) -> bytes:
    """Runs of values from all over the file."""
    length = min(_PIECE_VALUES, count)
    firsts = np.linspace(0, count - length, min(_PIECES, count // length), dtype=int)
    pieces = []
    with file.open() as stream:
        for first in firsts.tolist():
            stream.seek(start + first * value_bytes)
            pieces.append(stream.read(length * value_bytes))
    return b"".join(pieces)


def likeliest(sample: bytes, dtypes: Sequence[str]) -> str | None:
    """The one of these NumPy types that the values speak for, if they speak for any."""
    reals = [dtype for dtype in dtypes if "f" in dtype and _could_be_reals(sample, dtype)]
    if reals:
        return reals[0] if len(reals) == 1 else None
    steps = sorted((_usual_step(sample, dtype), dtype) for dtype in dtypes if "f" not in dtype)
    is_clear = len(steps) == 1 or (steps and FAR_SMOOTHER * steps[0][0] < steps[1][0])
    return steps[0][1] if is_clear else None


def dips_below_zero(sample: bytes, dtype: str) -> bool:
    """Whether integers of this unsigned type are really signed, and so wrap round at zero."""
    unsigned, signed = (_values(sample, own) for own in (dtype, dtype.replace("u", "i")))
    if len(np.unique(signed[signed < 0])) < 2:  # one such value is a no-data code
        return False
    return bool(FAR_SMOOTHER * abs(np.diff(signed)).sum() < abs(np.diff(unsigned)).sum())


def _values(sample: bytes, dtype: str) -> Array:
    with np.errstate(invalid="ignore"):
        return np.frombuffer(sample, dtype).astype(float)


def _could_be_reals(sample: bytes, dtype: str) -> bool:
    """Other bytes give magnitudes that are absurd, or spread over dozens of powers of ten."""
    distinct = np.unique(np.frombuffer(sample, f"V{dtype[-1]}")).tobytes()
    sizes = np.nan_to_num(abs(_values(distinct, dtype)), nan=np.inf)
    powers = np.log10(sizes[sizes > 0].clip(max=1e300))
    if not powers.size:
        return False
    low, high = np.quantile(powers, [0.25, 0.75], method="inverted_cdf")
    return bool(low > -30 and high < 30 and high - low < 10)


def _usual_step(sample: bytes, dtype: str) -> float:
    """A geometric mean, so that the jumps to a no-data code count for little."""
    steps = abs(np.diff(_values(sample, dtype)))
    return math.exp(np.log(steps[steps > 0]).mean()) if steps.any() else math.inf

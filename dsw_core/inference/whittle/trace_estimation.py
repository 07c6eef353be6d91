"""How sums of the periodogram vary together: tr(A K B K), by random probes.

K is the covariance of the whitened Fourier coefficients. By Isserlis' theorem, a Gaussian field
has Cov(Σ a·I/Ī, Σ b·I/Ī) = 2 tr(A K B K), with the *rows* a and b on the diagonals of A and B.
For a random probe z, (Az)ᴴ K B K z estimates that trace (Hutchinson, 1989).

Leakage from edges and gaps gives K a few large eigenvalues, which carry nearly all of the noise.
The products with K that the *other* probes needed anyway give Nyström's approximation of those
modes, whose trace is known and serves as a control variate. Leaving each probe out of its own
control keeps the estimate unbiased (after XNysTrace: Epperly, Tropp and Webber, 2024).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from dsw_core.base import fourier
from dsw_core.base.arrays import Array
from dsw_core.inference.whittle.whitening import WhitenedCovariance

_EXACT_UP_TO_CELLS = 400  # a complete set of probes then costs no more than random ones
_BATCH_CELLS = 2**15  # a batch this large stays in the cache
_LARGEST_BATCH = 8
_FEWEST_PROBES = 3  # to judge their scatter by
_MOST_PROBES = 200
_GROWTH = 6  # the probes grow by one part in this many between two looks at their error
# Work is counted as cells × rows × probes.
_MOST_WORK = 2**27  # about ten seconds; the errors are then left less precise
_CHEAP_WORK = 2**21  # too little to notice, so it is spent on twice the precision
_MOST_STORED = 128  # vectors; their inner products cost the square of this
_MOST_STORED_CELLS = 2**26  # 256 MB in single precision
_SHARED_NOISE = 1.3  # probes that control each other scatter this much less than they err
_RIDGE = 1e-4  # of the diagonal: weaker modes would magnify single precision's rounding
_AT_ONCE = 16  # vectors per pass over those stored, which is bound by memory
_CHUNK = 2**13  # longer sums are added up in double precision


def trace_products(
    covariance: WhitenedCovariance,
    rows: Sequence[Array],
    error_of: Callable[[Array], float],
    precision: float,
    seed: int = 0,
) -> tuple[Array, float]:
    """The matrix of traces for every pair of rows, and the error that is left.

    Probes are added until `error_of` their separate estimates is within `precision`, or half
    of it while they are cheap. Small grids get a complete set, and so an exact answer.
    """
    prober = _Prober(covariance, rows, seed)
    cells = prober.cells
    if cells <= _EXACT_UP_TO_CELLS:
        return prober.exact_traces(), 0.0
    most = min(max(_MOST_WORK // (cells * len(rows)), _LARGEST_BATCH), _MOST_PROBES)
    cheap = _CHEAP_WORK // (cells * max(len(rows), 4))

    def is_enough(error: float) -> bool:
        # A few probes can understate their own scatter.
        needed = prober.count * (error * (1 + 2 / prober.count) / precision) ** 2
        return max(needed, min(4 * needed, cheap)) <= prober.count

    prober.probe(_FEWEST_PROBES)
    estimates = prober.plain_estimates()
    if is_enough(error := error_of(estimates)):
        return estimates.mean(axis=0), error
    while True:
        estimates = prober.controlled_estimates()
        error = error_of(estimates) * _SHARED_NOISE
        if is_enough(error) or prober.count >= most:
            return estimates.mean(axis=0), error
        prober.probe(max(prober.count // _GROWTH, 2 if fourier.is_side_by_side(cells) else 1))


class _Prober:
    """Works with the *operators* O: the identity, then each row that is not just a number.

    A probe's *chain* is z and then its images Y = KX, for X = z and each OKz but the identity's.
    The first probes' chains are stored, and give K ≈ Y (XᴴY)⁻¹ Yᴴ.
    """

    def __init__(self, covariance: WhitenedCovariance, rows: Sequence[Array], seed: int) -> None:
        self._covariance, self._rng = covariance, np.random.default_rng(seed)
        self._weights: Array = covariance.weights.astype(covariance.real)
        self._sample_shape = (*covariance.components, *covariance.shape)
        self.cells = math.prod(self._sample_shape)
        self._batch = min(max(_BATCH_CELLS // self.cells, 1), _LARGEST_BATCH)
        levels = np.array([covariance.level(row) for row in rows])
        self._uneven = [
            row if covariance.components else row.astype(covariance.real)
            for row, level in zip(rows, levels, strict=True)
            if not level
        ]
        self._mixing = np.column_stack([levels, np.eye(len(rows))[:, levels == 0]])
        self._width = width = self._mixing.shape[1]
        room = min(_MOST_STORED, _MOST_STORED_CELLS // self.cells) // (width + 1)
        self._room = room if room >= _FEWEST_PROBES else 0
        self._chains = np.empty(0)
        self._plain = np.empty((0, width, width))
        self._forms = np.empty((width, 0, 0))  # VᴴOV, for all vectors V of the stored chains
        self._later = np.empty((0, width, self._room * (width + 1)))  # zᴴOV for the other probes

    @property
    def count(self) -> int:
        return len(self._plain)

    def exact_traces(self) -> Array:
        impulses = np.eye(self.cells, dtype=self._weights.dtype).reshape(-1, *self._sample_shape)
        probes = fourier.forward(impulses, self._covariance.shape)
        probes *= math.sqrt(math.prod(self._covariance.components))
        return self._for_rows(self._hutchinson(self._chain(probes))).mean(axis=0)

    def probe(self, least: int) -> None:
        """Add at least this many probes."""
        batches = math.ceil(least / self._batch)
        probes = (self._random_probes() for _ in range(batches))
        for chains in fourier.side_by_side(self._chain, probes, self.cells):
            if not self.count:
                self._chains = np.empty((self._room, *chains.shape[1:]), chains.dtype)
            kept = min(max(self._room - self.count, 0), len(chains))
            self._chains[self.count : self.count + kept] = chains[:kept]
            if self._room and kept < len(chains):
                later = self._inner_products(chains[kept:, 0], self._room).swapaxes(0, 1)
                self._later = np.concatenate([self._later, later])
            self._plain = np.concatenate([self._plain, self._hutchinson(chains)])
            del chains

    def plain_estimates(self) -> Array:
        """One estimate of the whole matrix per probe."""
        return self._for_rows(self._plain)

    def controlled_estimates(self) -> Array:
        """The same, less what each probe makes of the approximation, plus its exact traces."""
        if not (stored := min(self.count, self._room)):
            return self.plain_estimates()
        width, whole = self._width, self._updated_forms(stored)
        is_image = np.arange(whole.shape[1]) % (width + 1) > 0
        forms = whole[:, is_image][..., is_image]
        overlaps = whole[:, ~is_image].swapaxes(0, 1)
        if len(self._later):
            overlaps = np.concatenate([overlaps, self._later])
        overlaps = overlaps[..., is_image]
        core = np.concatenate([overlaps[:stored, :1], forms[1:, ::width].swapaxes(0, 1)], axis=1)
        core = _symmetric(core.reshape(stored * width, -1))
        sizes = np.abs(core.diagonal())
        inverse = np.linalg.inv(core + np.diag(_RIDGE * np.where(sizes > 0, sizes, 1.0)))
        others = [_without(inverse, slice(k, k + width)) for k in range(0, len(core), width)]
        inverses, which = np.array([*others, inverse]), np.minimum(np.arange(self.count), stored)
        shaped = inverses[:, None] @ forms
        known = np.einsum("ijab,ikba->ijk", shaped, shaped)
        images = np.array([seen @ inverses[k] for seen, k in zip(overlaps, which, strict=True)])
        guessed = images @ (forms @ images[:, 0].T).T
        return self._for_rows(self._plain - guessed + known[which])

    def _random_probes(self) -> Array:
        """Random phases: K is nearly diagonal in frequency, and its diagonal then adds no noise."""
        shape = self._covariance.shape
        half = (self._batch, *self._sample_shape[:-1], shape[-1] // 2 + 1)
        phases = self._rng.random(half, np.float32) * np.float32(2 * math.pi)
        probes = np.empty(half, np.result_type(self._weights, 1j))
        probes.real, probes.imag = np.cos(phases), np.sin(phases)
        # The first plane, and the last of an even size, hold both a frequency and its opposite.
        for edge in {0, shape[-1] // 2} if shape[-1] % 2 == 0 else {0}:
            plane = opposite = probes[..., edge]
            for axis in range(1 - len(shape), 0):
                opposite = opposite.take(-np.arange(shape[axis - 1]), axis)
            plane += opposite.conj()
            plane /= np.maximum(np.abs(plane), 1e-30)
        return probes

    def _chain(self, probes: Array) -> Array:
        covariance = self._covariance
        chains = np.empty((len(probes), self._width + 1, *probes.shape[1:]), probes.dtype)
        chains[:, 0], chains[:, 1] = probes, covariance.apply(probes)
        for k, row in enumerate(self._uneven, 2):
            chains[:, k] = covariance.apply(covariance.weigh(row, chains[:, 1]))
        return chains

    def _hutchinson(self, chains: Array) -> Array:
        """(Oz)ᴴ K O' K z for each probe and pair of operators."""
        real = self._weights.dtype

        def products(vectors: Array, weighted: Array) -> Array:
            parts = np.vecdot(vectors.view(real), weighted.view(real)[:, None])
            return parts.reshape(*vectors.shape[:2], -1).sum(axis=2, dtype=float)

        found = np.stack([products(chains[:, 1:], v) for v in self._operated(chains[:, 0])], axis=1)
        found[:, 0, :1] = products(chains[:, 1:2], chains[:, 1] * self._weights)
        return found

    def _for_rows(self, traces: Array) -> Array:
        """No chain holds KKz, so the identity's column is taken from its row."""
        traces = traces.copy()
        traces[:, 1:, 0] = traces[:, 0, 1:]
        return _symmetric(self._mixing @ traces @ self._mixing.T)

    def _operated(self, spectra: Array) -> Iterator[Array]:
        """Each operator times the spectra, and times the weights of the inner product."""
        yield (weighted := spectra * self._weights)
        for row in self._uneven:
            yield self._covariance.weigh(row, weighted)

    def _inner_products(self, spectra: Array, stored: int) -> Array:
        vectors = _flat(self._chains[:stored].reshape(-1, *spectra.shape[1:]))
        operated, together = map(_flat, self._operated(spectra)), max(_AT_ONCE // len(spectra), 1)
        products = [
            _gram(np.concatenate(list(islice(operated, together))), vectors)
            for _ in range(0, self._width, together)
        ]
        return np.concatenate(products).reshape(self._width, len(spectra), -1)

    def _updated_forms(self, stored: int) -> Array:
        length = self._width + 1
        for k in range(self._forms.shape[1] // length, stored, self._batch):
            chains = self._chains[k : min(k + self._batch, stored)]
            new = self._inner_products(chains.reshape(-1, *chains.shape[2:]), k + len(chains))
            self._forms = np.block([[self._forms, new[..., : k * length].swapaxes(1, 2)], [new]])
        return self._forms


def _without(inverse: Array, own: slice) -> Array:
    """The inverse of the matrix without these rows and columns, with zeros in their place."""
    return inverse - inverse[:, own] @ np.linalg.solve(inverse[own, own], inverse[own])


def _gram(left: Array, right: Array) -> Array:
    products = np.zeros((len(left), len(right)))
    for start in range(0, left.shape[1], _CHUNK):
        products += left[:, start : start + _CHUNK] @ right[:, start : start + _CHUNK].T
    return products


def _flat(spectra: Array) -> Array:
    return np.ascontiguousarray(spectra).reshape(len(spectra), -1).view(spectra.real.dtype)


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(-1, -2)) / 2

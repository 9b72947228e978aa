"""Number states of modes that turn with the state, and a state that is held in them.

Layer k has k particles outside the first mode. The layers up to L are the beginning of the Fock
basis, so raising L appends, and their size does not depend on N.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ..model import fock
from ..model.exponential import exponential
from ..model.operators import Operator, has_two_body, pair_matrix
from ..support.checks import ComplexArray, IntArray, RealArray
from ..support.limits import size_text
from ..support.parallel import Runner, stop_flag
from .base import ALL_TIMES, Ket, State, divide, paired_times
from .kernels.expansion import gram, monomial_sums
from .vector import CHUNK

SUMMED_LAYERS = 512  # beyond which the powers in `sums_in_layers` would overflow
TURNING_WORK = 10**11  # the most N × dimension × times for which amplitudes are turned back


class Lowering(NamedTuple):
    """Operator p takes state `sources[p, i]` to state i with fewer particles, times `factors`."""

    sources: IntArray
    factors: RealArray


class Layers(NamedTuple):
    basis: IntArray
    log_factors: RealArray  # ln √(N! / m₁! … mₙ!)
    singles: Lowering  # each aⱼ
    doubles: Lowering  # each aⱼaₖ with j ≤ k


@lru_cache(maxsize=12)
def layers(n: int, N: int, L: int) -> Layers:
    """The layers up to L. Shared, so never to be changed."""
    basis = fock.fock_basis(n, L)
    basis[:, 0] += N - L

    def lowering(*indices: IntArray) -> Lowering:
        sources, factors = np.zeros((2, len(indices[0]), len(basis)))
        for row, modes in enumerate(zip(*indices)):
            survivors, gains = fock.lowering(basis, *modes)
            sources[row, : len(gains)], factors[row, : len(gains)] = survivors, gains
        return Lowering(sources.astype(np.uint32), factors)

    singles, doubles = lowering(np.arange(n)), lowering(*np.triu_indices(n))
    return Layers(basis, fock.log_factors_of(basis), singles, doubles)


def sums_in_layers(
    z: ComplexArray, weights: ComplexArray, groups: IntArray, count: int, N: int, L: int
) -> ComplexArray:
    """Σ weight × |z⟩ over each of `count` groups, in the layers up to L ≤ `SUMMED_LAYERS`.

    `z` is (mode, term). A term whose group is `count` is left out, as any must be that lies far
    beyond those layers.
    """
    n = len(z)
    near = groups < count
    first = np.where(near, z[0], 1)
    weights = weights * near * np.exp(N * (np.log(np.abs(first)) + 1j * np.angle(first)))
    z = z * (near * np.sqrt(N / L) / first)  # scaled so that no power of it overflows
    z[0] = 1
    basis, log_factors = layers(n, N, L)[:2]
    rows = fock.basis_and_log_factors(n - 1, L)[0]
    sums = monomial_sums(z[:, None], weights[None], groups[None], count, rows, stop_flag())
    return sums[0] * np.exp(log_factors + (N - basis[:, 0]) * np.log(L / N) / 2)


def turned_pair_matrix(A: Operator, modes: ComplexArray) -> ComplexArray:
    """The two-body part of `A` between all pairs of the modes in the columns of `modes`."""
    pairs, couplings = pair_matrix(A)
    q, r = np.triu_indices(A.modes)
    j, k = pairs.T[..., None]
    turn = modes[j, q] * modes[k, r] + (q != r) * modes[j, r] * modes[k, q]
    return turn.T.conj() @ couplings @ turn


def _density(vector: ComplexArray, lowering: Lowering) -> ComplexArray:
    return gram(vector[None], *lowering)[:, 0, :, 0]


class LayeredState(State):
    """`amplitudes[t]` in the layers up to L of the modes in the columns of `frames[t]`."""

    def __init__(
        self, frames: ComplexArray, amplitudes: ComplexArray, N: int, L: int, runner: Runner
    ) -> None:
        self.frames, self.amplitudes, self.runner = frames, amplitudes, runner
        self.modes, self.particles = frames.shape[-1], N
        self.levels = L
        self.squared_norms = np.vecdot(amplitudes, amplitudes).real

    def size(self) -> str:
        return f"{self.levels} layers, {self.amplitudes.shape[1]:,} states"

    def _layers(self) -> Layers:
        return layers(self.modes, self.particles, self.levels)

    @cached_property
    def _singles(self) -> ComplexArray:
        lowering = self._layers().singles
        return np.array([_density(vector, lowering) for vector in self.amplitudes])

    def _turned(self, A: Operator) -> ComplexArray:
        return self.frames.mT.conj() @ A.one_body @ self.frames

    def means(self, A: Operator) -> ComplexArray:
        means = np.sum(self._turned(A) * self._singles, axis=(1, 2))
        if has_two_body(A):
            for t, (frame, vector) in enumerate(zip(self.frames, self.amplitudes)):
                pairs = _density(vector, self._layers().doubles)
                means[t] += np.sum(turned_pair_matrix(A, frame) * pairs)
        return divide(means, self.squared_norms)[:, None]

    def variance(self, A: Operator) -> RealArray:
        n, N = self.modes, self.particles
        size = self.amplitudes.shape[1]
        wider = layers(n, N, min(self.levels + 1, N)).singles  # A reaches one layer further
        sources = wider.sources[:, :size]
        factors = wider.factors[:, :size]
        vector = np.zeros(wider.sources.shape[1], complex)
        squares = []
        for a, amplitudes in zip(self._turned(A), divide(self.amplitudes, self.norm())):
            a -= a[0, 0] * np.eye(n)  # or two terms of order N would have to cancel
            vector[:size], acted = amplitudes, np.zeros_like(vector)
            moved = factors * (a @ (factors * vector[sources]))
            np.add.at(acted, sources.ravel(), moved.ravel())
            squares.append(np.linalg.norm(acted - np.vdot(vector, acted) * vector) ** 2)
        return np.array(squares)[:, None]

    def norm(self) -> RealArray:
        return np.sqrt(self.squared_norms)[:, None]

    def vectors(self, jackknife: int) -> ComplexArray:
        n, N = self.modes, self.particles
        times = len(self.frames)
        fock.check_dimension(n, N, 48 * times, "amplitudes()")
        size = fock.dimension(n, N)
        if N * size * times > TURNING_WORK:
            raise ValueError(
                f"Turning the state back to the number basis would take "
                f"{size_text(N * size * times)} operations, over the limit of {TURNING_WORK:.0e}. "
                "Use fewer particles or times, or propagator and husimi."
            )
        vectors = np.pad(self.amplitudes, ((0, 0), (0, size - self.amplitudes.shape[1])))
        for t, frame in self.runner.track(enumerate(self.frames), times, "amplitudes"):
            # The frame is e^(−ik) for a one-body k, and the same k turns all N particles.
            triangle, axes = schur(frame, output="complex")
            k = Operator(N, axes * -np.angle(triangle.diagonal()) @ axes.T.conj())
            vectors[t] = next(exponential(k.matrix(), vectors[t], np.ones(1)))
        return vectors

    def overlaps(self, z: ComplexArray, jackknife: int, times: slice = ALL_TIMES) -> ComplexArray:
        basis, log_factors = self._layers()[:2]
        pieces = np.array_split(z, 1 + len(z) * len(basis) // CHUNK)
        values = []
        for frame, vector in zip(self.frames[times], self.amplitudes[times]):
            used = slice(np.flatnonzero(vector).max(initial=0) + 1)  # the basis has grown since
            for piece in pieces:
                bras = fock.amplitudes_in(basis[used], log_factors[used], piece @ frame.conj())
                values.append(np.vecdot(bras, vector[used]))
        overlaps = np.concatenate(values).reshape(len(self.frames[times]), len(z))
        overlaps[self.is_empty()[times]] = np.nan  # where the run has given up, zero means nothing
        return overlaps

    def inner(self, bra: Ket, bra_jackknife: int, jackknife: int) -> ComplexArray | None:
        N, L = self.particles, self.levels
        reach = L + 8 * L**0.5 + 30  # a state with more particles moved has nothing in the layers
        if not bra.is_coherent_sum or L > SUMMED_LAYERS or reach > 0.7 * N:
            return super().inner(bra, bra_jackknife, jackknife)
        products = []
        for s, t in paired_times(bra, self):
            states, weights = bra.terms(s, bra_jackknife)
            z = self.frames[t].T.conj() @ states
            is_far = N * (1 - np.abs(z[0]) ** 2) > reach
            in_layers = sums_in_layers(z, weights, is_far.astype(np.int64), 1, N, L)[0]
            products.append(np.vdot(in_layers, self.amplitudes[t]))
        return np.array(products)


def pair_slots(n: int) -> IntArray:
    """Where aⱼaₖ stands among the pairs with j ≤ k, shape (n, n)."""
    slots = np.empty((n, n), np.int64)
    j, k = np.triu_indices(n)
    slots[j, k] = slots[k, j] = np.arange(len(j))
    return slots

"""The state as a sum of coherent states, whose means are sums over all pairs of terms."""

import math
from collections.abc import Sequence
from itertools import chain, combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import binom, pdtrc

from ..model import fock
from ..model.operators import Operator, has_two_body, is_hermitian, pair_matrix
from ..model.properties import hermitian_part
from ..support.checks import ComplexArray, IntArray, RealArray
from ..support.parallel import Runner, stop_flag
from .base import (
    ALL_TIMES,
    Ket,
    State,
    divide,
    jackknife_weights,
    pair_weights,
    with_square,
)
from .kernels.expansion import gram
from .kernels.pairs import half_pair_sums, sort_terms
from .layers import layers, sums_in_layers, turned_pair_matrix
from .vector import CHUNK, expand

BLOCK_TERMS, BLOCKS = 4096, 8  # a longer sum is shared out in blocks, by preference at most so many
BLOCK_BYTES = 4 * 10**6  # a task holds two, and Dask objects to one of 10 MB
# Up to this N, single precision leaves 1e-4 in one overlap and 1e-5 in a mean, at twice the speed.
SINGLE_PRECISION = 2000
# The layers that the short cut may use.
LEVELS = np.array([*range(20, 64, 4), 64, 72, 80, 96, 112, 128, 160, 192, 256, 384, 512])
_MOVED = np.arange(LEVELS[-1] + 1.0)
# Poisson's tail bounds the length of a coherent state beyond each L, by its mean number moved.
TAILS = np.where(LEVELS[:, None] > _MOVED, np.sqrt(pdtrc(LEVELS[:, None], _MOVED)), 1)
SMALL_SPACE = 10**5  # up to this dimension, an overlap is cheaper by amplitudes than by all pairs
LEFT_OUT, PRECISE_LEFT_OUT = 1e-2, 1e-4  # of the state's length, by the short cut
OVERHEAD = 2e6  # the fixed cost of the short cut, in complex multiplications


class Cloud(NamedTuple):
    """A sum of coherent states at one time, in `count` groups."""

    states: ComplexArray  # (mode, trajectory)
    weights: ComplexArray
    groups: IntArray  # a term whose group is `count` has been removed
    count: int  # type: ignore[assignment]

    def blocks(self) -> list["Cloud"]:
        size = self.states.nbytes + self.weights.nbytes + self.groups.nbytes
        for_sharing = min(BLOCKS, math.ceil(len(self.weights) / BLOCK_TERMS))
        parts = max(for_sharing, math.ceil(size / BLOCK_BYTES))
        pieces = (np.array_split(array, parts, axis=-1) for array in self[:3])
        return [Cloud._make([*piece, self.count]) for piece in zip(*pieces)]


def pair_cost(modes: int, particles: int, count: float, precise: bool = False) -> float:
    """The time that the sum over pairs of `count` terms takes, in multiplications of `expand`."""
    faster = 4 if _in_single_precision(particles, precise) else 2  # as measured
    return float(count) ** 2 / 2 * (3 * modes + 1.3 * np.log2(particles)) / faster


def pair_sums(A: Operator, cloud: Cloud, precise: bool = False) -> ComplexArray:
    """⟨ψ_g|·|ψ_g'⟩ between groups of terms, shape (group, group, n² + 1).

    The last axis holds a†ⱼaₖ/N, then the two-body part of the Hermitian `A`.
    """
    sums = _short_cut(A, cloud, precise)
    return _direct_sums(A, precise, cloud) if sums is None else sums


def shared_pair_sums(
    A: Operator, clouds: Sequence[Cloud], precise: bool, runner: Runner
) -> ComplexArray:
    """`pair_sums` of each of some clouds of one size, shared out over the runner."""
    tasks = [(A, cloud, precise) for cloud in clouds]
    if len(clouds[0].blocks()) == 1:
        return np.array(list(runner.map(pair_sums, tasks, len(tasks), "pair sums")))
    # The short cut needs a whole cloud, and takes about as long as sending it would.
    sums: list[Any] = list(runner.local().map(_short_cut, tasks, len(tasks), "pair sums"))
    rest = [
        (t, pair)
        for t, cloud in enumerate(clouds)
        if sums[t] is None
        for blocks in [cloud.blocks()]
        for pair in chain(combinations(blocks, 2), combinations(blocks, 1))
    ]
    pieces = ((A, precise, *pair) for _, pair in rest)
    for value, (t, _) in zip(runner.map(_direct_sums, pieces, len(rest), "pair sums"), rest):
        sums[t] = value if sums[t] is None else sums[t] + value
    return np.array(sums)


def _in_single_precision(particles: int, precise: bool) -> bool:
    return not precise and particles <= SINGLE_PRECISION


def _direct_sums(A: Operator, precise: bool, *blocks: Cloud) -> ComplexArray:
    """The share of `pair_sums` from within one block, or from between two."""
    pairs, couplings = pair_matrix(A)
    N = A.particles
    count = blocks[0].count
    kind = np.complex64 if _in_single_precision(N, precise) else np.complex128
    # Scaled to 1, the numbers are within the range of single precision.
    size = max(np.abs(b.weights[b.groups < count]).max(initial=1e-100) for b in blocks)
    strength = np.abs(couplings).max(initial=1e-100)
    couplings = (couplings / strength).astype(kind)
    ordered = [
        sort_terms(b.states, b.weights / size, b.groups, count, pairs, couplings) for b in blocks
    ]
    one, two = half_pair_sums(ordered[0], ordered[-1], len(blocks) == 1, N, stop_flag())
    one = one + one.transpose(1, 0, 3, 2).conj()
    two = two + two.T.conj()
    return size**2 * np.dstack([one.reshape(count, count, -1), N * (N - 1) * strength * two])


def _short_cut(A: Operator, cloud: Cloud, precise: bool) -> ComplexArray | None:
    """`pair_sums` of a state that is still localised, or None if the direct sums are cheaper.

    In modes that turn with the state, nearly all particles stay in the first. The number states
    with at most L in the others then hold it, and their count does not grow with N.
    """
    states, weights, groups, count = cloud
    n, N = A.modes, A.particles
    sizes = np.abs(weights) * (groups < count)
    per_state = np.count_nonzero(sizes) + (count * n * (n + 2)) ** 2 / 8
    costs = binom(LEVELS + n - 1, n - 1) * per_state
    budget = pair_cost(n, N, int(np.sum(groups < count)), precise)
    affordable = (costs + OVERHEAD < budget) & (2 * LEVELS < N)
    if not affordable.any():
        return None

    some = slice(None, None, 5)  # every fourth would be the same member of each turned set
    density = np.einsum("ja,ka->jk", states[:, some] * sizes[some], states[:, some].conj())
    modes = np.linalg.eigh(density)[1][:, ::-1]
    z = np.einsum("jk,ja->ka", modes.conj(), states)
    staying = z[0].real ** 2 + z[0].imag ** 2
    moved = np.clip(N * (1 - staying), 0, _MOVED[-1])
    left_out = (TAILS * np.bincount(np.ceil(moved).astype(int), sizes, len(_MOVED))).sum(axis=1)
    tolerance = PRECISE_LEFT_OUT if precise else LEFT_OUT
    # The sizes of the weights of a unit vector add up to at least 2^(n−1).
    enough = affordable & (left_out <= tolerance * min(1, sizes.sum() / 2 ** (n - 1)))
    if not enough.any():
        return None

    L = int(LEVELS[enough.argmax()])
    vectors = sums_in_layers(z, weights, np.where(moved < L, groups, count), count, N, L)
    singles, doubles = layers(n, N, L)[2:]

    # Matrix elements are taken in the turned modes, and then expressed in the original ones.
    one = np.einsum("kr,qgrh->gqhk", modes, gram(vectors, *singles))
    one = np.einsum("jq,gqhk->ghjk", modes.conj(), one) / N
    two = np.einsum("pq,pgqh->gh", turned_pair_matrix(A, modes), gram(vectors, *doubles))
    return np.dstack([one.reshape(count, count, -1), two])


class PairSums(NamedTuple):
    """Pair sums over the whole ensemble and then without each scramble; leading axes are free."""

    squared_norms: RealArray  # (..., jackknife)
    densities: ComplexArray  # (..., jackknife, n, n): ⟨a†ⱼaₖ⟩/N, not normalised
    two_body: RealArray  # (..., jackknife)
    plain: RealArray  # (..., jackknife): the squared norm with the sampling noise left in

    @classmethod
    def of(cls, sums: ComplexArray, modes: int) -> "PairSums":
        """From `pair_sums` between scrambles, shape (..., scramble, scramble, n² + 1)."""
        count = sums.shape[-2]
        norms = sums[..., : -1 : modes + 1].real.sum(axis=-1)
        plain = np.einsum("rgh,...gh->...r", pair_weights(count, unbiased=False), norms)
        jackknives = np.einsum("rgh,...ghk->...rk", pair_weights(count), sums)
        densities = jackknives[..., :-1].reshape(*jackknives.shape[:-1], modes, modes)
        return cls(np.einsum("...jj", densities).real, densities, jackknives[..., -1].real, plain)

    def noise(self) -> RealArray:
        """The share of the plain squared norm that is sampling noise."""
        return 1 - divide(self.squared_norms[..., 0], self.plain[..., 0])

    def means(self, A: Operator) -> ComplexArray:
        """Normalised means of `A`, whose two-body part, if any, must be the one summed."""
        value = A.particles * np.einsum("jk,...jk", A.one_body, self.densities)
        if has_two_body(A):
            value = value + self.two_body
        return divide(value, self.squared_norms)

    def norm(self) -> RealArray:
        return np.sqrt(np.maximum(self.squared_norms, 0))


class CloudState(State):
    """One cloud of coherent states for each time, whose groups are the scrambles.

    Means cost a sum over all pairs of terms; one pass gives the norm, the energy and every one-body
    mean.
    """

    is_coherent_sum = True

    def __init__(self, H: Operator, clouds: list[Cloud], runner: Runner) -> None:
        self.clouds, self.runner = clouds, runner
        self.modes, self.particles = H.modes, H.particles
        self.moments = self._moments(H, runner, precise=False)

    def _moments(self, A: Operator, runner: Runner, precise: bool = True) -> PairSums:
        return PairSums.of(shared_pair_sums(A, self.clouds, precise, runner), self.modes)

    def means(self, A: Operator) -> ComplexArray:
        if not has_two_body(A):
            return self.moments.means(A)
        if is_hermitian(A):
            return self._moments(A, self.runner.still_open()).means(A)
        return self.means(hermitian_part(A)) + 1j * self.means(hermitian_part(-1j * A))

    def variance(self, A: Operator) -> RealArray:
        # Both means come from one pass, so that their rounding cancels in the difference.
        centred, square = with_square(A)
        moments = self._moments(square, self.runner.still_open())
        return (moments.means(square) - moments.means(centred) ** 2).real

    def norm(self) -> RealArray:
        return self.moments.norm()

    def length(self) -> RealArray:
        return np.sqrt(np.maximum(self.moments.plain, 0))

    def terms(self, time: int, jackknife: int) -> tuple[ComplexArray, ComplexArray]:
        states, weights, groups, count = self.clouds[time]
        weights = weights * np.append(jackknife_weights(count)[jackknife], 0)[groups]
        return states[:, weights != 0], weights[weights != 0]

    def vectors(self, jackknife: int) -> ComplexArray:
        times = len(self.clouds)
        N = self.particles
        fock.check_dimension(self.modes, N, 48 * times, "amplitudes()")
        vectors = np.zeros((times, fock.dimension(self.modes, N)), complex)
        blocks = [(t, block) for t, cloud in enumerate(self.clouds) for block in cloud.blocks()]
        tasks = ((block, jackknife, N) for _, block in blocks)
        sums = self.runner.still_open().map(_expand, tasks, len(blocks), "amplitudes")
        for vector, (t, _) in zip(sums, blocks):
            vectors[t] += vector
        return vectors

    def overlaps(self, z: ComplexArray, jackknife: int, times: slice = ALL_TIMES) -> ComplexArray:
        pieces = np.array_split(z.conj(), 1 + len(z) * len(self.clouds[0].weights) // CHUNK)
        indices = range(len(self.clouds))[times]
        kets = (self.terms(t, jackknife) for t in indices)
        tasks = ((bras, *terms, self.particles) for terms in kets for bras in pieces)
        values = self.runner.local().map(_project, tasks, len(indices) * len(pieces), "overlaps")
        return np.concatenate(list(values)).reshape(len(indices), len(z))

    def inner(self, bra: Ket, bra_jackknife: int, jackknife: int) -> ComplexArray | None:
        if fock.dimension(self.modes, self.particles) <= SMALL_SPACE:
            return None
        return super().inner(bra, bra_jackknife, jackknife)


def _expand(cloud: Cloud, jackknife: int, particles: int) -> ComplexArray:
    shares = np.append(jackknife_weights(cloud.count)[jackknife], 0)[cloud.groups]
    weights = cloud.weights * shares
    removed = (shares == 0).astype(np.int64)
    return expand(cloud.states[:, None], weights[None], removed[None], 1, particles)[0, 0]


def _project(
    bras: ComplexArray, states: ComplexArray, weights: ComplexArray, particles: int
) -> ComplexArray:
    products = np.einsum("kj,ja->ka", bras, states)
    near = np.abs(products) > 1e-20 ** (1 / particles)  # the costly power only where it counts
    powers = np.power(products, particles, out=np.zeros_like(products), where=near)
    return np.einsum("ka,a->k", powers, weights)

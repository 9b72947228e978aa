"""The state as a sum of coherent states, which needs no number basis."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import fock
from ..checks import ComplexArray, IntArray, RealArray
from ..kernels.pairs import half_pair_sums, sort_terms
from ..operators import Operator, hermitian_part, is_hermitian, quartic_terms
from ..parallel import Runner, stop_flag
from ..sampling import SCRAMBLES
from .base import State, divide, jackknife_error, with_square
from .turning import turning_sums
from .vector import CHUNK, expand

BRAS_PER_TASK = 4096
# Up to this N, single precision leaves 1e-4 in one overlap and 1e-5 in a mean, at twice the speed.
SINGLE_PRECISION = 2000
# States (mode, trajectory), weights, groups, and the count of groups, which marks a removed term.
TermsAtOneTime = tuple[ComplexArray, ComplexArray, IntArray, int]


def pair_cost(modes: int, particles: int, count: float, precise: bool = False) -> float:
    """The time that the sum over pairs of `count` terms takes, in multiplications of `expand`."""
    faster = 2 if precise or particles > SINGLE_PRECISION else 4  # as measured
    return float(count) ** 2 / 2 * (3 * modes + 1.3 * np.log2(particles)) / faster


def pair_sums(A: Operator, terms: TermsAtOneTime, precise: bool = False) -> ComplexArray:
    """⟨ψ_g|·|ψ_g'⟩ between groups of terms, shape (group, group, n² + 1).

    The last axis holds a†ⱼaₖ/N, then the two-body part of the Hermitian `A`.
    """
    sums = _short_cut(A, terms, precise)
    return _direct_sums(A, terms, precise) if sums is None else sums


def _short_cut(A: Operator, terms: TermsAtOneTime, precise: bool) -> ComplexArray | None:
    states, weights, groups, count = terms
    budget = pair_cost(A.modes, A.particles, int(np.sum(groups < count)), precise)
    tolerance = 1e-4 if precise else 1e-2
    return turning_sums(A, states, weights * (groups < count), groups, count, tolerance, budget)


def _direct_sums(
    A: Operator, terms: TermsAtOneTime, precise: bool, part: int = 0, parts: int = 1
) -> ComplexArray:
    (states, weights, groups, count), (pairs, couplings) = terms, A._pair_matrix
    N, weights = A.particles, weights * (groups < count)
    kind = np.complex128 if precise or N > SINGLE_PRECISION else np.complex64
    # Scaled to 1, the numbers are within the range of single precision.
    size, strength = (np.abs(x).max(initial=1e-100) for x in (weights, couplings))
    couplings = (couplings / strength).astype(kind)
    ordered = sort_terms(states, weights / size, groups, count, pairs, couplings)
    one, two = half_pair_sums(*ordered, N, part, parts, stop_flag())
    one, two = one + one.transpose(1, 0, 3, 2).conj(), two + two.T.conj()
    return size**2 * np.dstack([one.reshape(count, count, -1), N * (N - 1) * strength * two])


class Moments(NamedTuple):
    """Pair sums over the whole ensemble and then without each scramble; leading axes are free."""

    squared_norms: RealArray  # (..., replica)
    densities: ComplexArray  # (..., replica, n, n): ⟨a†ⱼaₖ⟩/N, not normalised
    two_body: RealArray  # (..., replica)
    noise: RealArray  # (...): the share of the plain squared norm that is sampling noise

    @classmethod
    def of(cls, sums: ComplexArray, modes: int) -> "Moments":
        """From `pair_sums` between scrambles, shape (..., scramble, scramble, n² + 1).

        The noise of a scramble is correlated with itself and would bias every mean, so pairs
        within one are left out. What remains is unbiased.
        """
        count = sums.shape[-2]
        plain = sums[..., : -1 : modes + 1].real.sum(axis=(-3, -2, -1))
        if count == SCRAMBLES:
            sums = sums * ((1 - np.eye(count)) * count / (count - 1))[:, :, None]
        whole = sums.sum(axis=(-3, -2))[..., None, :]
        rest = whole - sums.sum(axis=-3) - sums.sum(axis=-2) + np.einsum("...ggk->...gk", sums)
        replicas = np.concatenate([whole, rest], axis=-2)
        densities = replicas[..., :-1].reshape(*replicas.shape[:-1], modes, modes)
        squared = np.einsum("...jj", densities).real
        return cls(squared, densities, replicas[..., -1].real, 1 - divide(squared[..., 0], plain))

    def means(self, A: Operator) -> ComplexArray:
        """Normalised means of `A`, whose two-body part, if any, must be the one summed."""
        value = A.particles * np.einsum("jk,...jk", A.one_body, self.densities)
        return divide(value + self.two_body * bool(len(quartic_terms(A)[1])), self.squared_norms)

    def norm(self) -> RealArray:
        return np.sqrt(np.maximum(self.squared_norms[..., 0], 0))

    def norm_error(self) -> RealArray:
        """The relative standard error of the squared norm."""
        return divide(jackknife_error(self.squared_norms[..., 1:]), self.squared_norms[..., 0])


class Superposition(State):
    """Σₐ `weights[t, a]` |`states[:, t, a]`⟩, where term a is from scramble `groups[t, a]`.

    A term whose group is `count` has been removed. Means cost a sum over all pairs of terms; one
    pass gives the norm, the energy and every one-body mean.
    """

    def __init__(
        self,
        H: Operator,
        states: ComplexArray,
        weights: ComplexArray,
        groups: IntArray,
        count: int,
        runner: Runner,
    ) -> None:
        self.states, self.weights, self.groups, self.count = states, weights, groups, count
        self.modes, self.particles, self.runner = H.modes, H.particles, runner
        self.moments = self._moments(H, runner, precise=False)

    def _moments(self, A: Operator, runner: Runner, precise: bool = True) -> Moments:
        parts = -(-self.weights.shape[1] // BRAS_PER_TASK)
        at_times = zip(self.states.swapaxes(0, 1), self.weights, self.groups)
        tasks = [(A, (*terms, self.count), precise) for terms in at_times]
        # A long direct sum is shared out in parts, once it is known that there is no short cut.
        attempt = pair_sums if parts == 1 else _short_cut
        sums: list[Any] = list(runner.map(attempt, tasks, len(tasks), "pair sums"))
        rest = [(t, part) for t, done in enumerate(sums) if done is None for part in range(parts)]
        pieces = ((*tasks[t], part, parts) for t, part in rest)
        for value, (t, part) in zip(runner.map(_direct_sums, pieces, len(rest), "pair sums"), rest):
            sums[t] = sums[t] + value if part else value
        return Moments.of(np.array(sums), self.modes)

    def means(self, A: Operator, replicas: bool = False) -> ComplexArray:
        if not len(quartic_terms(A)[1]):
            means = self.moments.means(A)
        elif is_hermitian(A):
            means = self._moments(A, self.runner.still_open()).means(A)
        else:
            real, imaginary = (self.means(hermitian_part(A, f), True) for f in (1, -1j))
            means = real + 1j * imaginary
        return means if replicas else means[:, :1]

    def variance(self, A: Operator) -> RealArray:
        # Both means come from one pass, so that their rounding cancels in the difference.
        centred, square = with_square(A)
        moments = self._moments(square, self.runner.still_open())
        return np.maximum((moments.means(square) - moments.means(centred) ** 2)[:, 0].real, 0)

    def norm(self) -> RealArray:
        return self.moments.norm()

    def vectors(self) -> ComplexArray:
        times = len(self.weights)
        fock.check_dimension(self.modes, self.particles, 48 * times, "amplitudes()")
        removed = (self.groups == self.count).astype(np.int64)
        tasks = (
            (self.states[:, [t]], self.weights[[t]], removed[[t]], 1, self.particles)
            for t in range(times)
        )
        sums = self.runner.still_open().map(expand, tasks, times, "amplitudes")
        return np.array([vector[0, 0] for vector in sums])

    def overlaps(self, z: ComplexArray) -> ComplexArray:
        pieces = np.array_split(z.conj(), 1 + len(z) * self.weights.shape[1] // CHUNK)

        def tasks() -> Iterator[tuple[ComplexArray, ComplexArray, ComplexArray, int]]:
            for t, kept in enumerate(self.groups < self.count):
                states, weights = self.states[:, t, kept], self.weights[t, kept]
                yield from ((bras, states, weights, self.particles) for bras in pieces)

        total = len(self.weights) * len(pieces)
        values = Runner(self.runner.progress).map(_project, tasks(), total, "overlaps")
        return np.concatenate(list(values)).reshape(len(self.weights), len(z))


def _project(
    bras: ComplexArray, states: ComplexArray, weights: ComplexArray, particles: int
) -> ComplexArray:
    products = np.einsum("kj,ja->ka", bras, states)
    near = np.abs(products) > 1e-20 ** (1 / particles)  # the costly power only where it counts
    powers = np.power(products, particles, out=np.zeros_like(products), where=near)
    return np.einsum("ka,a->k", powers, weights)

"""The two forms of a sum over trajectories: amplitudes, or the coherent states themselves."""

from collections.abc import Callable

import numpy as np

from ..method import Solution
from ..model import fock
from ..problem import Problem
from ..states.base import divide
from ..states.cloud import Cloud, CloudState, PairSums, pair_cost, shared_pair_sums
from ..states.drift import NO_PROBES, THRESHOLD, Conserved, residual_angle, residual_probes
from ..states.vector import VectorState, expand, monomials_fit
from ..support import limits
from ..support.checks import ComplexArray, IntArray, RealArray
from ..support.parallel import Runner
from . import sampling
from .flow import Flow
from .sampling import Block, Samples
from .summation import Summation, bytes_per_term, count_terms
from .terms import Filter, Integrand, Terms

SMALL_DIMENSION = 1000  # up to here amplitudes are always used; their drift sees more
VECTOR_BYTES = 2**30  # that amplitudes may take, even where the terms would take less
WINDOW_COST = 30  # how much more an amplitude costs where `expand` needs windows


def summation_of(flow: Flow, samples: Samples, integrand: Integrand, runner: Runner) -> Summation:
    form = InAmplitudes if prefers_vector(flow.problem, samples) else InPairs
    return form(flow, samples, integrand, runner)


def prefers_vector(problem: Problem, samples: Samples) -> bool:
    """Compare the complex multiplications per trajectory of the two forms, and their memory."""
    n, N = problem.modes, problem.particles
    dimension = fock.dimension(n, N)
    if N == 1 or dimension <= SMALL_DIMENSION:
        return True
    count = sampling.nominal_count(samples)
    vector_bytes = dimension * _bytes_per_amplitude(samples, len(problem.times))
    term_bytes = count * len(problem.times) * bytes_per_term(n)
    if vector_bytes > min(limits.BYTES, max(VECTOR_BYTES, term_bytes)):
        return False
    products = dimension + n * fock.dimension(n - 1, N)
    vector_cost = count * products * (1 if monomials_fit(n, N) else WINDOW_COST)
    return dimension <= limits.DIMENSION and vector_cost < pair_cost(n, N, count)


def _bytes_per_amplitude(samples: Samples, times: int) -> int:
    """One vector for each scramble, and a few to work with."""
    return 16 * times * (sampling.scramble_count(samples) + 4)


class InAmplitudes(Summation):
    """Eq. (21). Each block becomes amplitudes as soon as it is integrated, and is forgotten."""

    checkpoints = 32
    small_drift = 0.1 * THRESHOLD

    def __init__(self, flow: Flow, samples: Samples, integrand: Integrand, runner: Runner) -> None:
        problem = flow.problem
        has_residual = sampling.scramble_count(samples) == limits.SCRAMBLES
        probes = residual_probes(problem) if has_residual else NO_PROBES
        super().__init__(flow, samples, integrand, runner, probes)
        size = _bytes_per_amplitude(samples, len(self.moments))
        fock.check_dimension(problem.modes, problem.particles, size, "The state at all times")
        self.conserved = Conserved(problem, with_matrix=True)

    def solve(self, rule: Filter) -> Solution:
        problem, n, N = self.problem, self.problem.modes, self.problem.particles
        if self.kept:
            kept = ((terms, rule, N) for terms in self.kept)
            results = self.runner.map(_expand, kept, len(self.kept), "amplitudes")
        else:
            blocks, total = self.blocks(self.samples, self.moments)
            follow = self.follower(self.moments, float(np.max(rule.cutoff)))
            tasks = ((follow, block, rule, N) for block in blocks)
            results = self.runner.map(_follow_and_expand, tasks, total, "trajectories")
        probes = np.searchsorted(self.moments, self.probes)
        shape = self.scrambles, fock.dimension(n, N)
        parts = np.zeros((len(self.rows), *shape), complex)
        probed = np.zeros((*probes.shape, *shape), complex)
        counts = np.zeros(2 + len(self.moments), np.int64)
        for scramble, vectors, counted in results:
            parts[:, scramble] += vectors[self.rows]
            probed[:, :, scramble] += vectors[probes]
            counts += counted
        state = VectorState(parts, n, N)
        diagnostics = self.conserved.of_vectors(state.whole)._replace(
            residual=residual_angle(problem, self.probes, probed), noise=state.noise()
        )
        return self.solution(state, diagnostics, np.append(counts[:2], counts[2:][self.rows]))

    def drifts(self, terms: Terms, layers: IntArray, count: int) -> RealArray:
        at_times = zip(terms.states.swapaxes(0, 1), terms.weights, layers)
        tasks = [(Cloud(*arrays, count), self.problem.particles) for arrays in at_times]
        sums = self.runner.local().map(_vectors_by_layer, tasks, len(tasks), "filter")
        biases = [
            np.hypot(self.conserved.of_vectors(vectors).drift(), 2 * _share_at_edge(vectors))
            for vectors in sums
        ]
        # The scrambles' noise would be costly here. The 4-norm of the weights sees its outliers.
        with np.errstate(over="ignore"):  # an infinite sum is rightly never chosen
            fourths = [np.bincount(c.groups, np.abs(c.weights) ** 4, count + 1) for c, _ in tasks]
        return np.hypot(biases, np.cumsum(fourths, axis=1)[:, :count] ** 0.25)


class InPairs(Summation):
    """The terms are kept as they are, and a mean is a sum over all their pairs."""

    checkpoints = 8
    small_drift = 0.5 * THRESHOLD

    def __init__(self, flow: Flow, samples: Samples, integrand: Integrand, runner: Runner) -> None:
        super().__init__(flow, samples, integrand, runner)
        self.check_room_for_terms()
        times = len(self.moments)
        if (pairs := self.count**2 * times / 2) > limits.PAIRS:
            raise ValueError(
                f"samples: {self.count:,} trajectories at {times:,} times make {pairs:.1e} pairs "
                f"to sum, over the limit of {limits.PAIRS:.0e}. Use fewer trajectories or times."
            )
        self.conserved = Conserved(flow.problem, with_matrix=False)

    def can_keep(self) -> bool:
        return True  # the state holds them anyway

    def solve(self, rule: Filter) -> Solution:
        limit = float(np.max(rule.cutoff))
        terms = Terms.join(self.kept or self.integrate(self.samples, self.moments, limit))
        if len(self.moments) < len(self.rows):  # times so close that they are one moment
            terms, rule = terms.at(self.rows), rule.at(self.rows)
        groups = np.where(rule.keeps(terms), terms.scrambles, self.scrambles)
        at_times = zip(terms.states.swapaxes(0, 1), rule.weights(terms), groups)
        clouds = [Cloud._make([*arrays, self.scrambles]) for arrays in at_times]
        state = CloudState(self.conserved.H, clouds, self.runner)
        diagnostics = self.conserved.of_pairs(state.moments)
        return self.solution(state, diagnostics, count_terms(terms, rule))

    def drifts(self, terms: Terms, layers: IntArray, count: int) -> RealArray:
        H, scrambles = self.conserved.H, self.scrambles
        groups = np.minimum(layers * scrambles + terms.scrambles, count * scrambles)
        at_times = zip(terms.states.swapaxes(0, 1), terms.weights, groups)
        clouds = [Cloud._make([*arrays, count * scrambles]) for arrays in at_times]
        pairs = shared_pair_sums(H, clouds, False, self.runner)
        pairs = pairs.reshape(len(pairs), count, scrambles, count, scrambles, -1)
        pairs = np.einsum("tlglhk->tlghk", pairs.cumsum(axis=1).cumsum(axis=3))
        return self.conserved.of_pairs(PairSums.of(pairs, H.modes)).drift()


def _expand(terms: Terms, rule: Filter, particles: int) -> tuple[int, ComplexArray, IntArray]:
    removed = (~rule.keeps(terms)).astype(np.int64)
    vectors = expand(terms.states, rule.weights(terms), removed, 1, particles)[:, 0]
    return int(terms.scrambles[0]), vectors, count_terms(terms, rule)


def _follow_and_expand(
    follow: Callable[[Block], Terms], block: Block, rule: Filter, particles: int
) -> tuple[int, ComplexArray, IntArray]:
    return _expand(follow(block), rule, particles)


def _vectors_by_layer(cloud: Cloud, particles: int) -> ComplexArray:
    states, weights, layers, count = cloud
    return expand(states[:, None], weights[None], layers[None], count, particles)[0].cumsum(axis=0)


def _share_at_edge(vectors: ComplexArray) -> RealArray:
    """The infidelity between the state under each cutoff and that under half of it, two rungs down.

    False saddles just inside the cutoff can make up for the energy of the true ones that it has
    removed. The drift then looks small, but the state hangs on the cutoff.
    """
    unit = divide(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))
    stricter = unit[np.maximum(np.arange(len(unit)) - 2, 0)]
    return 1 - np.nan_to_num(np.abs(np.vecdot(stricter, unit))) ** 2

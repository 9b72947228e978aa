"""Add up trajectories, as amplitudes or as a superposition, whichever is cheaper."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..drives.schedule import Moments
from ..method import Solution, Tally
from ..model import fock
from ..problem import Problem
from ..states.base import State
from ..states.cloud import Cloud, CloudState, pair_cost
from ..states.drift import NO_PROBES, Conserved, Diagnostics, residual_angle, residual_probes
from ..states.vector import VectorState, expand, monomials_fit
from ..support import limits
from ..support.checks import ComplexArray, IntArray
from ..support.parallel import Runner
from . import sampling
from .flow import Flow
from .sampling import Block, Samples
from .terms import Filter, Integrand, Terms

SMALL_DIMENSION = 1000  # up to here amplitudes are always used; their drift sees more
VECTOR_BYTES = 2**30


def bytes_per_term(modes: int) -> int:
    return 16 * modes + 32


def block_size(modes: int, times: int) -> int:
    """A power of two near 16 MB of output. It ignores the threads, so results do too."""
    return 2 ** int(np.clip(math.log2(2**24 / (times * bytes_per_term(modes))), 3, 9))


def prefers_vector(problem: Problem, samples: Samples) -> bool:
    """Compare the complex multiplications per trajectory of the two forms, and their memory."""
    n, N, times = problem.modes, problem.particles, len(problem.times)
    count, dimension = sampling.nominal_count(samples), fock.dimension(n, N)
    memory = 16 * dimension * times * (sampling.scramble_count(samples) + 4)
    if N == 1 or dimension <= SMALL_DIMENSION:
        return True
    if memory > min(limits.BYTES, max(VECTOR_BYTES, count * times * bytes_per_term(n))):
        return False
    as_vector = (dimension + n * fock.dimension(n - 1, N)) * (1 if monomials_fit(n, N) else 30)
    return dimension <= limits.DIMENSION and count * as_vector < pair_cost(n, N, count)


class Summation:
    """The sum over `samples` of a method's `integrand`, under any filter.

    Terms are recorded at the `moments`: the problem's own, which are in the `rows`, and the probes
    of the residual. A `Filter` that is passed in refers to all of them.
    """

    def __init__(self, flow: Flow, samples: Samples, integrand: Integrand, runner: Runner) -> None:
        self.flow, self.samples, self.integrand, self.runner = flow, samples, integrand, runner
        self.problem = problem = flow.problem
        self.as_vector = prefers_vector(problem, samples)
        self.scrambles = sampling.scramble_count(samples)
        self.kept: list[Terms] = []
        has_residual = self.as_vector and self.scrambles == limits.SCRAMBLES
        self.probes = residual_probes(problem) if has_residual else NO_PROBES
        self.moments = np.union1d(problem.moments, self.probes)
        self.rows = np.searchsorted(self.moments, problem.moments)

        count, times = sampling.nominal_count(samples), len(self.moments)
        self.term_bytes = count * times * bytes_per_term(problem.modes)
        if self.as_vector:
            size = 16 * times * (self.scrambles + 4)
            fock.check_dimension(problem.modes, problem.particles, size, "The state at all times")
        else:
            self.check_room_for_terms()
            if count**2 * times / 2 > limits.PAIRS:
                raise ValueError(
                    f"samples: {count:,} trajectories at {times:,} times make "
                    f"{count**2 * times / 2:.1e} pairs to sum, over the limit of "
                    f"{limits.PAIRS:.0e}. Use fewer trajectories or times."
                )
        problem.start.check_no_vector("a trajectory method")
        self.conserved = Conserved(problem, self.as_vector)

    def check_room_for_terms(self) -> None:
        count, times = sampling.nominal_count(self.samples), len(self.problem.times)
        what = f"samples: keeping {count:,} trajectories at {times:,} times"
        limits.check_memory(2 * self.term_bytes, what, "Use fewer trajectories or times.")

    def blocks(self, samples: Samples, times: Moments) -> tuple[Iterator[Block], int]:
        """The start points in blocks, and about how many blocks there are."""
        size, is_real = block_size(self.problem.modes, len(times)), self.flow.model.is_real
        blocks = sampling.blocks(samples, self.problem.start, size, coherent_kets=not is_real)
        return blocks, sampling.block_count(samples, size)

    def integrate(self, samples: Samples, times: Moments, limit: float) -> list[Terms]:
        blocks, total = self.blocks(samples, times)
        follow = self._follower(times, limit)
        return list(self.runner.map(follow, zip(blocks), total, "trajectories"))

    def keep(self, limit: float) -> None:
        """Integrate once and hold on to the terms, for any filter with a cutoff up to `limit`."""
        self.kept = self.integrate(self.samples, self.moments, limit)

    def solve(self, rule: Filter) -> Solution:
        return self._as_vector(rule) if self.as_vector else self._as_superposition(rule)

    def _follower(self, times: Moments, limit: float) -> Callable[[Block], Terms]:
        probes = np.searchsorted(times, self.probes if times is self.moments else NO_PROBES)
        return partial(_follow, self.integrand, self.flow, times, probes, limit)

    def _as_vector(self, rule: Filter) -> Solution:
        """Each block becomes amplitudes as soon as it is integrated, and is then forgotten."""
        problem, moments, N = self.problem, self.moments, self.problem.particles
        probes = np.searchsorted(moments, self.probes)
        if self.kept:
            kept = ((terms, rule, N) for terms in self.kept)
            results = self.runner.map(_expand, kept, len(self.kept), "amplitudes")
        else:
            blocks, total = self.blocks(self.samples, moments)
            follow = self._follower(moments, float(np.max(rule.cutoff)))
            tasks = ((follow, block, rule, N) for block in blocks)
            results = self.runner.map(_follow_and_expand, tasks, total, "trajectories")
        shape = self.scrambles, fock.dimension(problem.modes, N)
        parts = np.zeros((len(self.rows), *shape), complex)
        probed = np.zeros((*probes.shape, *shape), complex)
        counts = np.zeros(2 + len(moments), np.int64)
        for scramble, vectors, tally in results:
            parts[:, scramble] += vectors[self.rows]
            probed[:, :, scramble] += vectors[probes]
            counts += tally
        state = VectorState(parts, problem.modes, N)
        diagnostics = self.conserved.of_vectors(state.whole)._replace(
            residual=residual_angle(problem, self.probes, probed), noise=state.noise()
        )
        return self._solution(state, diagnostics, np.append(counts[:2], counts[2:][self.rows]))

    def _as_superposition(self, rule: Filter) -> Solution:
        limit = float(np.max(rule.cutoff))
        terms = Terms.join(self.kept or self.integrate(self.samples, self.moments, limit))
        if len(self.moments) < len(self.rows):  # times so close that they are one moment
            terms, rule = terms.at(self.rows), rule.at(self.rows)
        groups = np.where(rule.keeps(terms), terms.scrambles, self.scrambles)
        at_times = zip(terms.states.swapaxes(0, 1), rule.weights(terms), groups)
        clouds = [
            Cloud(states, weights, labels, self.scrambles) for states, weights, labels in at_times
        ]
        state = CloudState(self.conserved.H, clouds, self.runner)
        diagnostics = self.conserved.of_pairs(state.moments)
        return self._solution(state, diagnostics, _tally(terms, rule))

    def _solution(self, state: State, diagnostics: Diagnostics, tally: IntArray) -> Solution:
        started, lost, surviving = int(tally[0]), int(tally[1]), tally[2:]
        judge = diagnostics._replace(noise=np.where(state.is_empty(), np.inf, diagnostics.noise))
        return Solution(state, judge, Tally(started, self.scrambles, surviving / started, lost))


def _follow(
    integrand: Integrand, flow: Flow, times: Moments, probes: IntArray, limit: float, block: Block
) -> Terms:
    terms, shown = integrand(flow, block, times, limit), times.copy()
    # The two ends of a probe must differ by the motion alone, not by the filter or the splitting.
    terms.peaks[probes] = terms.peaks[probes].max(axis=1, keepdims=True)
    shown[probes] = shown[probes[:, :1]]
    return terms._replace(states=flow.problem.splittings.precess(terms.states, shown))


def _tally(terms: Terms, rule: Filter) -> IntArray:
    """The number of trajectories, of those lost, and of those surviving at each time."""
    lost = (terms.peaks == np.inf).any(axis=0).sum()
    return np.array([len(terms.scrambles), lost, *rule.keeps(terms).sum(axis=1)])


def _expand(terms: Terms, rule: Filter, particles: int) -> tuple[int, ComplexArray, IntArray]:
    removed = (~rule.keeps(terms)).astype(np.int64)
    vectors = expand(terms.states, rule.weights(terms), removed, 1, particles)[:, 0]
    return int(terms.scrambles[0]), vectors, _tally(terms, rule)


def _follow_and_expand(
    follow: Callable[[Block], Terms], block: Block, rule: Filter, particles: int
) -> tuple[int, ComplexArray, IntArray]:
    return _expand(follow(block), rule, particles)

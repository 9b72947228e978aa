"""Integrate the start points block by block, for a sum over their trajectories."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..drives.schedule import Moments
from ..method import Solution, Tally
from ..states.base import State
from ..states.drift import NO_PROBES, Conserved, Diagnostics
from ..support import limits
from ..support.checks import ComplexArray, IntArray, RealArray
from ..support.parallel import Runner
from . import sampling
from .flow import Flow
from .sampling import Block, Samples
from .terms import Filter, Integrand, Terms

BLOCK_BYTES = 2**24  # of the output of one block
KEPT_BYTES = 400 * 2**20  # the most terms that are held only to save integrating again


def bytes_per_term(modes: int) -> int:
    return 16 * modes + 32


def block_size(modes: int, times: int) -> int:
    """A power of two from 8 to 512. It ignores the threads, so results do too."""
    fitting = BLOCK_BYTES / (times * bytes_per_term(modes))
    return 2 ** int(np.clip(math.log2(fitting), 3, 9))


class Summation(ABC):
    """The sum over `samples` of a method's `integrand`, under any filter.

    Terms are recorded at the `moments`: the problem's own, which are in the `rows`, and the
    `probes` of the residual. A `Filter` that is passed in refers to all of them.
    """

    conserved: Conserved
    checkpoints: int  # at how many times the automatic filter can afford a search
    small_drift: float  # no filter is made stricter to lower a drift as small as this

    def __init__(
        self,
        flow: Flow,
        samples: Samples,
        integrand: Integrand,
        runner: Runner,
        probes: Moments = NO_PROBES,
    ) -> None:
        flow.problem.start.check_no_vector("a trajectory method")
        self.flow, self.samples, self.integrand, self.runner = flow, samples, integrand, runner
        self.problem = problem = flow.problem
        self.count = sampling.nominal_count(samples)
        self.scrambles = sampling.scramble_count(samples)
        self.probes = probes
        self.moments = np.union1d(problem.moments, probes)
        self.rows = np.searchsorted(self.moments, problem.moments)
        self.term_bytes = self.count * len(self.moments) * bytes_per_term(problem.modes)
        self.kept: list[Terms] = []

    @abstractmethod
    def solve(self, rule: Filter) -> Solution: ...

    @abstractmethod
    def drifts(self, terms: Terms, layers: IntArray, count: int) -> RealArray:
        """The drift of the terms up to each of `count` layers, as (time, layer)."""

    def can_keep(self) -> bool:
        return self.term_bytes <= KEPT_BYTES

    def check_room_for_terms(self) -> None:
        what = f"samples: keeping {self.count:,} trajectories at {len(self.rows):,} times"
        limits.check_memory(2 * self.term_bytes, what, "Use fewer trajectories or times.")

    def blocks(self, samples: Samples, times: Moments) -> tuple[Iterator[Block], int]:
        """The start points in blocks, and about how many blocks there are."""
        size = block_size(self.problem.modes, len(times))
        is_complex = not self.flow.model.is_real
        blocks = sampling.blocks(samples, self.problem.start, size, coherent_kets=is_complex)
        return blocks, sampling.block_count(samples, size)

    def follower(self, times: Moments, limit: float) -> Callable[[Block], Terms]:
        probes = np.searchsorted(times, self.probes if times is self.moments else NO_PROBES)
        return partial(_follow, self.integrand, self.flow, times, probes, limit)

    def integrate(self, samples: Samples, times: Moments, limit: float) -> list[Terms]:
        blocks, total = self.blocks(samples, times)
        follow = self.follower(times, limit)
        return list(self.runner.map(follow, zip(blocks), total, "trajectories"))

    def keep(self, limit: float) -> None:
        """Integrate once and hold on to the terms, for any filter with a cutoff up to `limit`."""
        self.kept = self.integrate(self.samples, self.moments, limit)

    def solve_with(self, weights: ComplexArray) -> Solution:
        """The sum of the kept terms with these weights (row, trajectory), and no filter."""
        other = copy.copy(self)
        other.probes = NO_PROBES  # the weights there are not known
        other.kept = []
        ends = np.cumsum([len(terms.scrambles) for terms in self.kept])
        for terms, some in zip(self.kept, np.split(weights, ends[:-1], axis=1)):
            own = np.zeros_like(terms.weights)
            own[self.rows] = some
            peaks = np.where(terms.peaks == np.inf, np.inf, own == 0)  # weight 0 does not survive
            other.kept.append(terms._replace(weights=own, peaks=peaks))
        return other.solve(Filter(cutoff=0))

    def solution(self, state: State, diagnostics: Diagnostics, counts: IntArray) -> Solution:
        """`counts` is the sum of `count_terms`, at the problem's times."""
        started, lost = counts[:2].tolist()
        tally = Tally(started, self.scrambles, counts[2:] / started, lost)
        noise = np.where(state.is_empty(), np.inf, diagnostics.noise)
        judge = diagnostics._replace(noise=noise, rounding=self.problem.rounding)
        return Solution(state, judge, tally)


def count_terms(terms: Terms, rule: Filter) -> IntArray:
    """The number of trajectories, of those lost, and of those surviving at each time."""
    lost = (terms.peaks == np.inf).any(axis=0).sum()
    return np.array([len(terms.scrambles), lost, *rule.keeps(terms).sum(axis=1)])


def _follow(
    integrand: Integrand, flow: Flow, times: Moments, probes: IntArray, limit: float, block: Block
) -> Terms:
    terms = integrand(flow, block, times, limit)
    # The two ends of a probe must differ by the motion alone, not by the filter or the splitting.
    terms.peaks[probes] = terms.peaks[probes].max(axis=1, keepdims=True)
    shown = times.copy()
    shown[probes] = shown[probes[:, :1]]
    return terms._replace(states=flow.precess(terms.states, shown))

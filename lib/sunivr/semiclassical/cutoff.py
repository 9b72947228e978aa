"""Choose the filter of the IVR at each time by its drift, without consulting an exact solution."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..method import Solution
from ..states.base import divide
from ..states.cloud import Cloud, PairSums, shared_pair_sums
from ..states.drift import THRESHOLD, Diagnostics, running_maximum
from ..states.vector import expand
from ..support.checks import ComplexArray, IntArray, RealArray
from . import sampling
from .sampling import Samples, Sobol
from .summation import Summation
from .terms import Filter, Terms

LADDER = 2 ** (np.arange(15) / 2)  # the values of λ tried, in units of the interaction rate
# Each with the factor by which its drift counts against it. Without a bound an outlier can strike
# between two checkpoints, and a tight one biases the state.
WEIGHT_BOUNDS = {np.inf: 1.5, 1.0: 1.0, 0.5: 1.1}
KEPT_BYTES = 400 * 2**20  # a larger run is tuned on a thinned copy of itself, of this many points:
PILOT = 2**16


def weight_cap(summation: Summation, samples: Samples) -> float:
    """The largest weight that a bound of 1 allows: √T × the mean size of the T weights at t = 0."""
    count = sampling.nominal_count(samples)
    return sampling.total_weight(summation.problem.start) / math.sqrt(count)


def automatic(summation: Summation, bounds: Sequence[float]) -> tuple[Solution, RealArray]:
    """The solution, and its cutoff and weight bound at the summation's moments, shape (2, moment).

    A search at every moment would cost several runs, so most borrow the filter of a checkpoint.
    If that fails a time which it was expected to serve, that time becomes a checkpoint too.
    """

    def solve(choices: RealArray) -> tuple[Solution, RealArray]:
        caps = choices[1] * weight_cap(summation, summation.samples)
        return summation.solve(Filter(choices[0], caps)), choices

    if not summation.problem.interaction_rate:
        return solve(np.tile([[np.inf], [bounds[0]]], len(summation.moments)))
    search, count = _Search(summation, bounds), 32 if summation.as_vector else 8
    if not summation.kept and (summation.term_bytes <= KEPT_BYTES or not summation.as_vector):
        summation.keep(search.cutoffs[-1])

    checkpoints = _some(np.union1d(summation.rows, search.probes[:, 1]), count)
    choices, expected = search.choose(checkpoints)
    solution = solve(choices)[0]
    assert isinstance(solution.judge, Diagnostics)
    failed = summation.rows[solution.judge._replace(residual=0.0).drift() > THRESHOLD]
    missed = np.setdiff1d(failed[expected[failed] <= THRESHOLD], checkpoints)
    if len(missed):
        return solve(search.choose(np.union1d(checkpoints, _some(missed, count)))[0])
    return solution, choices


def _some(indices: IntArray, count: int) -> IntArray:
    return np.unique(indices[np.linspace(0, len(indices) - 1, count).round().astype(int)])


class _Search:
    """The drift of each candidate filter, found at those moments of a summation that need it."""

    def __init__(self, summation: Summation, bounds: Sequence[float]) -> None:
        self.summation, self.bounds, problem = summation, bounds, summation.problem
        # No filter is made stricter to lower a drift as small as this. In pair sums that is costly.
        self.enough = THRESHOLD * (0.1 if summation.as_vector else 0.5)
        if summation.conserved.near_eigenstate:  # there the drift even falls as the tails go
            self.enough = THRESHOLD * 0.9
        self.cutoffs = problem.interaction_rate * LADDER
        self.probes = np.searchsorted(summation.moments, summation.probes)
        self.sides = np.where(summation.moments["segment"] < problem.schedule.before, -1.0, 1.0)
        self.drifts = np.full((len(self.sides), len(bounds), len(LADDER)), np.nan)

    def choose(self, checkpoints: IntArray) -> tuple[RealArray, RealArray]:
        """The cutoff and the bound (2, moment), and the drift that each moment can expect.

        Among so many candidates, one may have a small drift by chance and a wrong state. It will
        not have had that luck all along, so each is judged by its worst drift so far.
        """
        worst = running_maximum(self._measure(checkpoints), self.sides[checkpoints])[..., ::-1]
        scores = worst * [[WEIGHT_BOUNDS.get(bound, 1)] for bound in self.bounds]
        # A filter trims the tails, which the drift hardly sees. So take the mildest that will do.
        will_do = scores <= 1.1 * scores.min(axis=(1, 2), keepdims=True) + 0.01
        will_do |= worst <= self.enough
        bound, rung = np.divmod(will_do.reshape(len(worst), -1).argmax(axis=1), len(LADDER))
        drifts = worst[np.arange(len(worst)), bound, rung]

        every = np.arange(len(self.sides))
        before = np.maximum(np.searchsorted(checkpoints, every, "right") - 1, 0)
        after = np.minimum(np.searchsorted(checkpoints, every), len(checkpoints) - 1)
        inner, outer = np.where(self.sides < 0, [after, before], [before, after])
        # The choice at a hopeless time says nothing about an earlier one.
        lender = np.where((drifts[outer] > THRESHOLD) & (drifts[inner] <= THRESHOLD), inner, outer)
        lender[self.probes] = lender[self.probes[:, 1:]]
        choices = np.array([self.cutoffs[::-1][rung], np.take(self.bounds, bound)])
        return choices[:, lender], drifts[lender]

    def _measure(self, checkpoints: IntArray) -> RealArray:
        """Shape (checkpoint, bound, cutoff). While the mildest will do, it stands for all."""
        summation, (terms, cap) = self.summation, self._terms(checkpoints)
        mildest = _drifts(summation, terms, self.cutoffs[-1:], self.bounds[0] * cap)
        is_hard = running_maximum(mildest[:, 0], self.sides[checkpoints]) > self.enough
        is_new = is_hard & np.isnan(self.drifts[checkpoints, 0, 0])
        largest = np.abs(terms.weights * (terms.peaks <= self.cutoffs[-1])).max(axis=1)
        for k, bound in enumerate(self.bounds):
            some = np.flatnonzero(is_new & ((largest > bound * cap) | (k == 0)))
            if len(some):  # a tighter bound has the same drift, unless it touches a weight
                found = _drifts(summation, terms.at(some), self.cutoffs, bound * cap)
                self.drifts[checkpoints[some], k:] = found[:, None]
        return np.where(is_hard[:, None, None], self.drifts[checkpoints], mildest[..., None])

    def _terms(self, indices: IntArray) -> tuple[Terms, float]:
        """The terms at these moments, from a pilot if none were kept, and their `weight_cap`."""
        summation, samples = self.summation, self.summation.samples
        pieces = [piece.at(indices) for piece in summation.kept]
        if not pieces:
            fewer = min(PILOT, sampling.nominal_count(samples))
            if isinstance(samples, Sobol):
                samples = replace(samples, count=fewer)
            else:
                samples = replace(samples, points=fewer)
            pieces = summation.integrate(samples, summation.moments[indices], self.cutoffs[-1])
        return Terms.join(pieces), weight_cap(summation, samples)


def _drifts(summation: Summation, terms: Terms, cutoffs: RealArray, cap: float) -> RealArray:
    """The drift, as (time, cutoff). Each cutoff adds a layer of trajectories to the last."""
    conserved, runner, scrambles = summation.conserved, summation.runner, summation.scrambles
    layers, count = np.searchsorted(cutoffs, terms.peaks), len(cutoffs)
    at_times = zip(terms.states.swapaxes(0, 1), Filter(np.inf, cap).weights(terms), layers)
    if summation.as_vector:
        tasks = [(Cloud(*arrays, count), conserved.H.particles) for arrays in at_times]
        sums = runner.local().map(_vectors_by_cutoff, tasks, len(tasks), "filter")
        biases = [np.hypot(conserved.of_vectors(v).drift(), 2 * _share_at_edge(v)) for v in sums]
        # The scrambles' noise would be costly here. The 4-norm of the weights sees its outliers.
        with np.errstate(over="ignore"):  # an infinite sum is rightly never chosen
            fourths = [np.bincount(c.groups, np.abs(c.weights) ** 4, count + 1) for c, _ in tasks]
        return np.hypot(biases, np.cumsum(fourths, axis=1)[:, :count] ** 0.25)

    groups = count * scrambles
    clouds = [
        Cloud(states, weights, np.minimum(layer * scrambles + terms.scrambles, groups), groups)
        for states, weights, layer in at_times
    ]
    pairs = shared_pair_sums(conserved.H, clouds, False, runner)
    pairs = pairs.reshape(len(pairs), count, scrambles, count, scrambles, -1)
    pairs = np.einsum("tlglhk->tlghk", pairs.cumsum(axis=1).cumsum(axis=3))
    return conserved.of_pairs(PairSums.of(pairs, conserved.H.modes)).drift()


def _share_at_edge(vectors: ComplexArray) -> RealArray:
    """The infidelity between the state under each cutoff and that under half of it.

    False saddles just inside the cutoff can make up for the energy of the true ones that it has
    removed. The drift then looks small, but the state hangs on the cutoff.
    """
    unit = divide(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))
    stricter = unit[np.maximum(np.arange(len(unit)) - 2, 0)]
    return 1 - np.nan_to_num(np.abs(np.vecdot(stricter, unit))) ** 2


def _vectors_by_cutoff(cloud: Cloud, particles: int) -> ComplexArray:
    states, weights, layers, count = cloud
    return expand(states[:, None], weights[None], layers[None], count, particles)[0].cumsum(axis=0)

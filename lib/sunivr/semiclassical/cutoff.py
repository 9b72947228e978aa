"""Choose the λ of eq. (22) at each time by its drift, without consulting an exact solution."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..method import Solution
from ..states.drift import THRESHOLD, Diagnostics, running_maximum
from ..support.checks import IntArray, RealArray
from . import sampling
from .sampling import Sobol
from .summation import Summation
from .terms import Filter, Terms

LADDER = 2 ** (np.arange(15) / 2)  # the values of λ tried, in units of the interaction rate
# Each with the factor by which its drift counts against it. Without a bound an outlier can strike
# between two checkpoints, and a tight one biases the state.
WEIGHT_BOUNDS = {np.inf: 1.5, 1.0: 1.0, 0.5: 1.1}
PILOT = 2**16  # the points on which a run is tuned, if it is too large to be kept
CLOSE_FACTOR, CLOSE_MARGIN = 1.1, 0.01  # within which a drift counts as close to the least
NEAR_EIGENSTATE = 0.9 * THRESHOLD  # there the drift even falls as the tails go, so this will do


def weight_cap(summation: Summation, count: int) -> float:
    """The largest weight that a bound of 1 allows: √T × the mean size of the T weights at t = 0."""
    return sampling.total_weight(summation.problem.start) / math.sqrt(count)


def automatic(summation: Summation, bounds: Sequence[float]) -> tuple[Solution, RealArray]:
    """The solution, and its cutoff and weight bound at the summation's moments, shape (2, moment).

    A search at every moment would cost several runs, so most borrow the filter of a checkpoint.
    If that fails a time which it was expected to serve, that time becomes a checkpoint too.
    """

    def solve(choices: RealArray) -> tuple[Solution, RealArray]:
        caps = choices[1] * weight_cap(summation, summation.count)
        return summation.solve(Filter(choices[0], caps)), choices

    if not summation.problem.interaction_rate:
        return solve(np.tile([[np.inf], [bounds[0]]], len(summation.moments)))
    search = _Search(summation, bounds)
    count = summation.checkpoints
    if not summation.kept and summation.can_keep():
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
        self.summation, self.bounds = summation, bounds
        problem = summation.problem
        is_stationary = summation.conserved.near_eigenstate
        self.enough = NEAR_EIGENSTATE if is_stationary else summation.small_drift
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
        will_do = scores <= CLOSE_FACTOR * scores.min(axis=(1, 2), keepdims=True) + CLOSE_MARGIN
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
        summation = self.summation
        terms, cap = self._terms(checkpoints)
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
            fewer = min(PILOT, summation.count)
            if isinstance(samples, Sobol):
                samples = replace(samples, count=fewer)
            else:
                samples = replace(samples, points=fewer)
            pieces = summation.integrate(samples, summation.moments[indices], self.cutoffs[-1])
        return Terms.join(pieces), weight_cap(summation, sampling.nominal_count(samples))


def _drifts(summation: Summation, terms: Terms, cutoffs: RealArray, cap: float) -> RealArray:
    """The drift, as (time, cutoff). Each cutoff adds a layer of trajectories to the last."""
    capped = terms._replace(weights=Filter(np.inf, cap).weights(terms))
    return summation.drifts(capped, np.searchsorted(cutoffs, terms.peaks), len(cutoffs))

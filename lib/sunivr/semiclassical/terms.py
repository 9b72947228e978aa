"""The terms of a sum over trajectories, and the filter that acts on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..drives.schedule import Moments
from ..support.checks import ComplexArray, IntArray, RealArray
from .flow import Flow, Paths
from .sampling import Block

LARGEST_WEIGHT = 1e100  # whose square, summed, is still far from overflow


class Terms(NamedTuple):
    """The state Σₐ weightₐ |stateₐ⟩ at each time."""

    states: ComplexArray  # (mode, time, trajectory), unit vectors
    weights: ComplexArray  # (time, trajectory)
    peaks: RealArray  # (time, trajectory): what the filter tests; infinite once lost
    scrambles: IntArray  # (trajectory,)

    @classmethod
    def of(cls, block: Block, paths: Paths, weights: ComplexArray) -> "Terms":
        """Terms with every overflow counted as lost, so that it cannot reach a sum."""
        weights, peaks = np.ascontiguousarray(weights), np.ascontiguousarray(paths.peaks)
        parts = weights.view(float)
        if not -LARGEST_WEIGHT < parts.min() <= parts.max() < LARGEST_WEIGHT:
            overflowed = ~(np.abs(weights) < LARGEST_WEIGHT)
            weights[overflowed], peaks[overflowed] = 0, np.inf
        return cls(paths.states(), weights, peaks, np.full(len(block.points), block.scramble))

    @classmethod
    def join(cls, pieces: Sequence["Terms"]) -> "Terms":
        return cls(*(np.concatenate(field, axis=-1) for field in zip(*pieces)))

    def at(self, times: IntArray) -> "Terms":
        return Terms(self.states[:, times], self.weights[times], self.peaks[times], self.scrambles)


# The terms for a block of start points, at sorted moments, given the peak at which to abandon one.
Integrand = Callable[[Flow, Block, Moments, float], Terms]


class Filter(NamedTuple):
    """Remove a trajectory once its peak passes `cutoff`, as in eq. (22); shrink weights to `cap`.

    Each is one number, or one for each time.
    """

    cutoff: float | RealArray
    cap: float | RealArray = np.inf

    def keeps(self, terms: Terms) -> np.ndarray:
        return (terms.peaks <= np.reshape(self.cutoff, (-1, 1))) & (terms.peaks < np.inf)

    def weights(self, terms: Terms) -> ComplexArray:
        if np.isinf(self.cap).all():
            return terms.weights
        return terms.weights / np.maximum(np.abs(terms.weights) / np.reshape(self.cap, (-1, 1)), 1)

    def at(self, times: IntArray) -> "Filter":
        return Filter(*(np.take(field, times) if np.ndim(field) else field for field in self))

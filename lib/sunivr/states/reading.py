"""Read one jackknife sample of a state, and find how much a reading varies between them."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.operators import Operator, traceless
from ..model.simplify import fingerprint
from ..support.checks import ComplexArray, RealArray
from .base import Ket, State, divide, jackknife_error


class Reading(NamedTuple):
    """One jackknife sample of a state, which answers for all at once. They share a `memory`."""

    state: State
    jackknife: int = 0
    memory: dict[tuple[str, bytes], NDArray[Any]] | None = None

    def all_means(self, terms: Sequence[tuple[np.ndarray, Operator]]) -> ComplexArray:
        """Of the sum of operators, each with its factor at every time, as (time, jackknife)."""
        return np.sum([f[:, None] * self._recall(self.state.means, A) for f, A in terms], axis=0)

    def variance(self, A: Operator) -> RealArray:
        return self._recall(self.state.variance, A)[:, self.jackknife]

    def covariance(self, operators: Sequence[Operator]) -> RealArray:
        """Shape (time, k, k), from the variances of the operators and of their sums."""
        variances = [self.variance(A) for A in operators]
        matrix = np.transpose(variances)[:, None] * np.eye(len(operators))
        sizes = [np.linalg.norm(traceless(A.one_body)) or 1 for A in operators]
        for j, k in combinations(range(len(operators)), 2):
            ratio = sizes[j] / sizes[k]  # so that neither drowns in the other
            both = self.variance(operators[j] + ratio * operators[k])
            cross = (both - variances[j] - ratio**2 * variances[k]) / (2 * ratio)
            matrix[:, j, k] = matrix[:, k, j] = cross
        return matrix

    def fidelity(self, other: Ket, other_jackknife: int = 0) -> RealArray:
        """|⟨other|state⟩|² of the normalised states. An `other` of one time stands for all."""
        state, jackknife = self.state, self.jackknife
        lengths = state.length()[:, jackknife] * other.length()[:, other_jackknife]
        overlaps = other.inner(state, jackknife, other_jackknife)
        if overlaps is None:
            overlaps = state.inner(other, other_jackknife, jackknife)
        if overlaps is None:
            bras, kets = other.vectors(other_jackknife), state.vectors(jackknife)
            overlaps = np.vecdot(bras, kets)
            lengths = np.linalg.norm(bras, axis=1) * np.linalg.norm(kets, axis=1)
        return np.minimum(divide(np.abs(overlaps), lengths) ** 2, 1)  # but for rounding

    def _recall(self, read: Callable[[Operator], NDArray[Any]], A: Operator) -> NDArray[Any]:
        if self.memory is None:
            return read(A)
        key = read.__name__, fingerprint(A)
        if key not in self.memory:
            self.memory[key] = read(A)
        return self.memory[key]


def estimate(
    f: Callable[[Any], NDArray[Any]], resampled: Sequence[Any], varied: Sequence[Any]
) -> tuple[NDArray[Any], RealArray]:
    """`f` of the first of `resampled`, and its uncertainty.

    That is the sampling error from the rest, and in quadrature the largest shift among `varied`.
    """
    value = f(resampled[0])
    with np.errstate(all="ignore"):
        jackknives = [f(view) for view in resampled[1:]]
        shifts = [np.abs(f(view) - value) for view in varied]
        noise = sampling_error(np.stack([value, *jackknives], axis=-1)) if jackknives else 0 * value
        uncertainty = np.hypot(np.abs(noise), np.max(shifts, axis=0) if shifts else 0)
    return value, np.where(np.isnan(uncertainty), np.inf, uncertainty)


def sampling_error(jackknives: NDArray[Any]) -> RealArray:
    """From all the jackknives (last axis). It is infinite if the value hangs on one scramble."""
    return np.nan_to_num(jackknife_error(jackknives[..., 1:]), nan=np.inf, posinf=np.inf)


def least_eigenvalue(matrices: RealArray) -> RealArray:
    """Of each symmetric matrix, or NaN where it does not exist."""
    least = np.linalg.eigvalsh(np.nan_to_num(matrices))[:, 0]
    return np.where(np.isnan(matrices).any(axis=(1, 2)), np.nan, least)

"""What every form of the state can be asked, and the statistics of its scrambles."""

from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np

from ..model import fock
from ..model.operators import Operator, traceless
from ..model.starts import Start
from ..support.checks import ComplexArray, RealArray
from ..support.limits import SCRAMBLES

ALL_TIMES = slice(None)


class State(ABC):
    """The state at the problem's distinct times, which are always the first axis.

    Jackknife 0 is the state itself. If it is sampled, jackknife r leaves out scramble r − 1.
    Where nothing is left of it, normalised quantities are NaN; `Result` masks them.
    """

    modes: int
    particles: int

    @abstractmethod
    def means(self, A: Operator) -> ComplexArray:
        """Shape (time, jackknife)."""

    @abstractmethod
    def variance(self, A: Operator) -> RealArray:
        """The variance of a Hermitian one-body operator, shape (time, jackknife)."""

    @abstractmethod
    def norm(self) -> RealArray:
        """The length of the state vector, shape (time, jackknife)."""

    @abstractmethod
    def vectors(self, jackknife: int) -> ComplexArray:
        """The state in the number basis, shape (time, dimension), not normalised."""

    @abstractmethod
    def overlaps(self, z: ComplexArray, jackknife: int, times: slice = ALL_TIMES) -> ComplexArray:
        """⟨z|state⟩ for unit vectors of shape (k, n), as (time, k), not normalised."""

    def distribution(self, mode: int, jackknife: int) -> RealArray:
        """The weight of 0 … N particles in `mode`, shape (time, N + 1), not normalised."""
        squares = np.abs(self.vectors(jackknife)) ** 2
        counts = fock.basis_and_log_factors(self.modes, self.particles)[0][:, mode]
        return np.array([np.bincount(counts, row, self.particles + 1) for row in squares])

    def overlap_with_start(self, start: Start, jackknife: int) -> ComplexArray:
        """⟨start|state⟩ at each time, not normalised."""
        if start.given_vector is None and all(part.is_coherent() for part in start.parts):
            z = np.vstack([part.orbitals for part in start.parts])
            return self.overlaps(z, jackknife) @ start.weights.conj()
        return self.vectors(jackknife) @ start.vector().conj()

    def overlap_with_state(
        self, other: "State", other_jackknife: int, jackknife: int
    ) -> ComplexArray | None:
        """⟨other|state⟩ at each time, not normalised, if this form has a way of its own to it.

        Either of the two may have only one time, which then stands for all.
        """
        return None

    def overlap_with_sum(
        self, states: ComplexArray, weights: ComplexArray, jackknife: int, time: int
    ) -> complex:
        """⟨Σ weight × z|state⟩ for unit vectors (mode, term), at the time with this index."""
        return complex(np.vdot(weights, self.overlaps(states.T, jackknife, slice(time, time + 1))))

    def size(self) -> str:
        """For `print(result)`, if the trajectories do not say it all."""
        return ""

    def is_empty(self) -> np.ndarray:
        """At each time, whether nothing is left that could be normalised."""
        return self.norm()[:, 0] == 0

    def length(self) -> RealArray:
        """Like `norm`, but always with the sampling noise in it."""
        return self.norm()


class CoherentSum(State):
    """A state that is held as a sum of coherent states."""

    @abstractmethod
    def terms(self, time: int, jackknife: int) -> tuple[ComplexArray, ComplexArray]:
        """The unit vectors (mode, term) and their weights, at the time with this index."""

    @cached_property
    def modes(self) -> int:  # type: ignore[override]
        return len(self.terms(0, 0)[0])

    def overlap_with_start(self, start: Start, jackknife: int) -> ComplexArray:
        if start.given_vector is not None:
            return super().overlap_with_start(start, jackknife)
        sums = (self.terms(time, jackknife) for time in range(len(self.norm())))
        return np.array([np.vdot(start.overlaps(z.T), weights) for z, weights in sums])


def divide(values: np.ndarray, norms: RealArray) -> np.ndarray:
    """values / norms, and NaN where the norm is not positive."""
    with np.errstate(invalid="ignore"):
        return values / np.where(norms > 0, norms, np.nan)


def with_square(A: Operator) -> tuple[Operator, Operator]:
    """A one-body operator without its trace, which only adds a constant, and the square of that."""
    centred = Operator(A.particles, traceless(A.one_body))
    return centred, centred @ centred


def jackknife_weights(scrambles: int) -> RealArray:
    """The weight of each scramble in each jackknife, shape (jackknife, scramble)."""
    if scrambles == 1:
        return np.ones((1, 1))
    return np.vstack([np.ones(scrambles), (1 - np.eye(scrambles)) * scrambles / (scrambles - 1)])


@cache
def pair_weights(scrambles: int, unbiased: bool = True) -> RealArray:
    """The weight of ⟨ψ_g|·|ψ_h⟩ between scrambles in each jackknife, shape (jackknife, g, h).

    The noise of a scramble is correlated with itself and would bias every mean, so pairs within
    one are left out. With fewer points than scrambles, too few others would remain.
    """
    single = jackknife_weights(scrambles)
    weights = single[:, :, None] * single[:, None]
    if unbiased and scrambles == SCRAMBLES:
        weights *= 1 - np.eye(scrambles)
        weights *= scrambles**2 / weights.sum(axis=(1, 2), keepdims=True)
    weights.flags.writeable = False  # every caller shares it
    return weights


def jackknife_error(jackknives: np.ndarray) -> RealArray:
    """The standard error, from the estimates with each scramble (last axis) left out."""
    return np.sqrt(jackknives.shape[-1] - 1) * jackknives.std(axis=-1)

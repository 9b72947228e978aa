"""What every form of the state can be asked, and the statistics of its scrambles."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from ..model import fock
from ..model.operators import Operator, traceless
from ..model.starts import Start
from ..support.checks import ComplexArray, RealArray
from ..support.limits import SCRAMBLES

ALL_TIMES = slice(None)


class Ket(ABC):
    """A vector at one or more times, which are always the first axis. Nothing is normalised.

    Jackknife 0 is the vector itself. If it is sampled, jackknife r leaves out scramble r − 1.
    """

    is_coherent_sum = False  # whether it has `terms`

    @abstractmethod
    def length(self) -> RealArray:
        """Shape (time, jackknife), with any sampling noise in it."""

    @abstractmethod
    def vectors(self, jackknife: int) -> ComplexArray:
        """In the number basis, shape (time, dimension)."""

    @abstractmethod
    def overlaps(self, z: ComplexArray, jackknife: int, times: slice = ALL_TIMES) -> ComplexArray:
        """⟨z|ket⟩ for unit vectors of shape (k, n), as (time, k)."""

    def terms(self, time: int, jackknife: int) -> tuple[ComplexArray, ComplexArray]:
        """The coherent states (mode, term) and their weights, at the time with this index."""
        raise NotImplementedError

    def inner(self, bra: "Ket", bra_jackknife: int, jackknife: int) -> ComplexArray | None:
        """⟨bra|ket⟩ at each time, or None if this form knows no cheaper way than `vectors`."""
        if not bra.is_coherent_sum:
            return None
        products = []
        for s, t in paired_times(bra, self):
            states, weights = bra.terms(s, bra_jackknife)
            products.append(np.vdot(weights, self.overlaps(states.T, jackknife, slice(t, t + 1))))
        return np.array(products)


def paired_times(bra: Ket, ket: Ket) -> np.broadcast:
    """Pairs of indices. One time alone stands for all."""
    return np.broadcast(np.arange(len(bra.length())), np.arange(len(ket.length())))


class State(Ket):
    """The evolved state at the problem's distinct times.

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

    def distribution(self, mode: int, jackknife: int) -> RealArray:
        """The weight of 0 … N particles in `mode`, shape (time, N + 1), not normalised."""
        squares = np.abs(self.vectors(jackknife)) ** 2
        counts = fock.basis_and_log_factors(self.modes, self.particles)[0][:, mode]
        return np.array([np.bincount(counts, row, self.particles + 1) for row in squares])

    def size(self) -> str:
        """For `print(result)`, if the trajectories do not say it all."""
        return ""

    def is_empty(self) -> np.ndarray:
        """At each time, whether nothing is left that could be normalised."""
        return self.norm()[:, 0] == 0

    def length(self) -> RealArray:
        return self.norm()


class StartKet(Ket):
    """A start, as the target of a fidelity."""

    def __init__(self, start: Start) -> None:
        self.start = start
        self.is_coherent_sum = bool(start.parts) and all(p.is_coherent() for p in start.parts)

    def length(self) -> RealArray:
        return np.ones((1, 1))

    def vectors(self, jackknife: int) -> ComplexArray:
        return self.start.vector()[None]

    def overlaps(self, z: ComplexArray, jackknife: int, times: slice = ALL_TIMES) -> ComplexArray:
        return self.start.overlaps(z)[None]

    def terms(self, time: int, jackknife: int) -> tuple[ComplexArray, ComplexArray]:
        return np.vstack([part.orbitals for part in self.start.parts]).T, self.start.weights

    def inner(self, bra: Ket, bra_jackknife: int, jackknife: int) -> ComplexArray | None:
        return super().inner(bra, bra_jackknife, jackknife) if self.start.parts else None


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

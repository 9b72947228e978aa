"""What `evolve` returns."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..method import Method, Solution
from ..model.models import hop
from ..model.operators import Operator
from ..model.properties import is_positive
from ..model.starts import AnyStart, as_start
from ..problem import Problem
from ..states.base import StartKet, State, divide
from ..states.drift import check_global_phase
from ..states.reading import Reading, estimate, least_eigenvalue, sampling_error
from ..support import checks, limits
from ..support.checks import ComplexArray, RealArray
from ..support.masked import filled, masked
from .observables import (
    Observable,
    Observables,
    TimedOperators,
    as_terms,
    for_variance,
    has_real_means,
    is_list,
)
from .trust import Trust


class Result:
    """The evolved state, from which any number of observables can be read.

    Time is the first axis of every array. From a time at which nothing is left of the state,
    normalised quantities do not exist. They come as a masked array, after an `AccuracyWarning`.
    """

    times: RealArray  #: The times, as given.
    method: Method  #: The method that ran.
    trajectories: int  #: How many trajectories were started.
    surviving: RealArray  #: The share of the trajectories that still counts at each time.
    lost: int  #: How many ran off to infinity and were dropped.
    cutoff: float | None  #: The λ that `IVR` used, or chose for the last trusted time, if any.
    weight_bound: float | None  #: The weight bound that `IVR` used, or chose for that time.

    def __init__(self, problem: Problem, method: Method, solution: Solution) -> None:
        self._problem, self._solution = problem, solution
        self.times = problem.given_times.copy()
        self.method = solution.method or method
        self._trust = Trust(problem, self.method, solution)
        self._reading = Reading(solution.state)  # `estimate` makes copies with other readings
        self._tally = tally = solution.tally
        self.trajectories, self.lost = tally.started, tally.lost
        self.cutoff, self.weight_bound = tally.cutoff, tally.weight_bound
        surviving = np.ones(len(problem.times)) if tally.surviving is None else tally.surviving
        self.surviving = surviving[problem.order]

    def expect(self, A: Observables) -> NDArray[Any]:
        """The normalised mean of an `Operator`, or of the one-body operator with n × n matrix `A`.

        A list of k of them gives shape (time, k). A driven Hamiltonian, in any form that
        `evolve` takes, gives the energy at each time, without kicks.

        A mean is real if `A` is Hermitian. If `A` is positive, like a population or a square, an
        `AccuracyWarning` says when the sampling error passes 10% of the mean.
        """
        return self._read_each(A, self._mean)

    def variance(self, A: Observable) -> RealArray:
        r"""The variance $\langle A^2\rangle - \langle A\rangle^2$ of a one-body operator.

        An `AccuracyWarning` says if its uncertainty, as `estimate` finds it, passes 10% at a
        trusted time. Noise can make a small variance negative, and it is returned as it is.
        A squeezed variance is a small difference of large ones, so take it from `covariance`.
        For `IVR`, the first call integrates again, under the two other filters.
        """
        return self._covariance([for_variance(A, self._problem, "A")], "this variance")[:, 0, 0]

    def covariance(self, operators: Sequence[Observable]) -> RealArray:
        r"""$\frac12\langle AB + BA\rangle - \langle A\rangle\langle B\rangle$, shape (time, k, k).

        The k `operators` are one-body and Hermitian. It warns as `variance` does, for the least
        variance of any combination of them: a squeezed one is a difference of large entries.
        """
        if isinstance(operators, Operator) or not len(operators):
            raise TypeError(
                f"operators must be a list of one or more operators, got {operators!r}."
            )
        checked = [for_variance(A, self._problem, "Each of operators") for A in operators]
        return self._covariance(checked, "the least variance in this covariance")

    def density_matrix(self) -> ComplexArray:
        r"""$\langle a_j^\dagger a_k\rangle$ at `[time, j, k]`."""
        n, N = self._problem.modes, self._problem.particles
        matrix = np.empty((len(self._problem.times), n, n), complex)
        for j, k in combinations_with_replacement(range(n), 2):
            means = self._mean(as_terms(hop(N, n, j, k), self._problem, "A"))
            matrix[:, j, k] = means
            matrix[:, k, j] = means.conj()
        return self._at_given_times(matrix)

    def error(self, A: Observables) -> RealArray:
        """The sampling standard error of `expect(A)`, from the scatter of the Sobol scrambles.

        It leaves out the semiclassical error, which more trajectories do not reduce and which is
        often the larger. It is zero for the methods that sample nothing.
        """
        self._require_scrambles()
        return self._read_each(A, self._error)

    def estimate(self, f: Callable[["Result"], ArrayLike]) -> tuple[NDArray[Any], RealArray]:
        """`f(result)` and its uncertainty, for any function of a result that returns an array.

        `f` is evaluated again with each of the eight scrambles left out. For `IVR` it is also
        evaluated under a milder and a stricter filter, and for `Comoving` at a quarter of the
        tolerance, which runs them again. The spreads are added in quadrature. The semiclassical
        error is not in it, for `IVR` or any other method: for that, see `drift`.

        >>> import sunivr as sv
        >>> Sx, Sy, Sz = sv.spin(1000)
        >>> result = sv.evolve(Sz @ Sz / 1000, [1, 1], 2, sv.HermanKluk())
        >>> value, uncertainty = result.estimate(lambda r: r.variance(Sy) / 250)
        >>> print(value.round(1), uncertainty < 0.1)
        [5.] [ True]
        """
        if not callable(f):
            raise TypeError(f"f must be a function of a result, got {f!r}.")
        self._require_scrambles()
        value, uncertainty = estimate(lambda r: filled(f(r)), self._resampled(), self._varied())
        return masked(value), masked(np.where(np.isnan(value), np.nan, uncertainty))

    def amplitudes(self) -> ComplexArray:
        """The normalised state in the order of `fock_basis`, shape (time, dimension)."""
        check_global_phase(self._problem, self._trust.masked)
        vectors = self._reading.state.vectors(self._reading.jackknife)
        unit = divide(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))
        return self._at_given_times(unit * np.exp(1j * self._problem.phase)[:, None])

    def distribution(self, mode: int) -> RealArray:
        """The probability of 0 … N particles in `mode`, shape (time, N + 1), from `amplitudes`.

        A sampled state's noise is squared along with it, and lies under the tails as a floor. So
        take moments from `expect` and `variance`, which are free of it.
        """
        mode = checks.mode_index("mode", mode, self._problem.modes)
        sums = self._reading.state.distribution(mode, self._reading.jackknife)
        return self._at_given_times(divide(sums, sums.sum(axis=1, keepdims=True)))

    def fidelity(self, other: "Result | AnyStart") -> RealArray:
        """The squared overlap of the normalised state with `other`, at each time.

        `other` is a result with the same times, a result with one time, or any `start` that
        `evolve` takes. It may need room for `amplitudes`, but not if either state is from `IVR`,
        `HermanKluk` or `Classical`, or if `other` is coherent.

        A sampled state keeps its noise, whose share `print(result)` gives. A fidelity near 1 is
        short by that share, and one that is smaller than it may be all noise.

        >>> import sunivr as sv
        >>> result = sv.evolve(sv.spin(2)[0], [1, 0], [0, np.pi / 2], sv.Exact())
        >>> print(result.fidelity(sv.number_state([1, 1])).round(6))
        [0.  0.5]
        """
        ours = self._problem
        if not isinstance(other, Result):
            target = as_start(other, ours.particles, ours.modes, "other")
            return self._at_given_times(self._reading.fidelity(StartKet(target)))
        theirs = other._problem
        if (ours.particles, ours.modes) != (theirs.particles, theirs.modes):
            raise ValueError(
                f"other has {theirs.particles} particles in {theirs.modes} modes, but this result "
                f"has {ours.particles} in {ours.modes}."
            )
        if len(other.times) > 1 and not (
            np.array_equal(ours.order, theirs.order) and checks.same_times(self.times, other.times)
        ):
            raise ValueError("other must have the same times as this result, or only one time.")
        values = self._reading.fidelity(other._reading.state, other._reading.jackknife)
        return self._at_given_times(np.where(other._trust.masked, np.nan, values))

    def propagator(self, z: ArrayLike) -> ComplexArray:
        r"""$\langle z|\psi(t)\rangle$ as the method gives it, not renormalised.

        `z` is one coherent state or an array of shape (..., n); the result has shape (time, ...).
        """
        check_global_phase(self._problem, self._trust.masked)
        return self._overlaps(z)

    def _overlaps(self, z: ArrayLike) -> ComplexArray:
        z = checks.unit_vectors("z", z, self._problem.modes)
        states = z.reshape(-1, self._problem.modes)
        limits.check_memory(48 * len(states) * len(self.times), "z", "Use fewer states or times.")
        values = self._problem.restore(
            self._reading.state.overlaps(states, self._reading.jackknife)
        )
        return masked(values.reshape(len(self.times), *z.shape[:-1]))

    def husimi(self, z: ArrayLike) -> RealArray:
        r"""The normalised $Q(z) = |\langle z|\psi\rangle|^2$, with `z` as in `propagator`."""
        norm = np.where(self._trust.masked[self._problem.order], 0, self.norm)
        q = divide(np.abs(np.ma.getdata(self._overlaps(z))).T, norm).T ** 2
        # A norm estimated from pairs can be slightly short.
        return masked(q if self._reading.jackknife else np.minimum(q, 1))

    @property
    def norm(self) -> RealArray:
        r"""The length $\sqrt{\langle\psi|\psi\rangle}$ of the state before it is renormalised."""
        return self._reading.state.norm()[self._problem.order, self._reading.jackknife]

    @property
    def drift(self) -> RealArray:
        """How far the norm, the energy, its spread and the phases have strayed so far.

        The sampling noise is added to it. It is a heuristic, not a bound. However small its `error`
        is, a mean may be off by its quantum spread times the drift, or at worst times its root.
        """
        return self._trust.measured("drift")

    @property
    def bound(self) -> RealArray:
        """Of `Comoving`: a bound on the distance from the exact state, global phase included.

        It is rigorous for the truncation of the basis, and conservative for the time steps.
        """
        return self._trust.measured("bound")

    @property
    def trusted_until(self) -> float:
        """The last of the times, counted outward from the start, before the drift passes 0.1.

        For `Comoving`, the last before the bound passes the tolerance. If there is none, it is the
        start time. From a start at t = 0 it is given without its sign.
        """
        return self._trust.until()

    def __repr__(self) -> str:
        problem, solution = self._problem, self._solution
        lines = [
            f"{self._trust.name}: {problem.particles:,} particles in {problem.modes} "
            f"modes, {len(self.times)} times from {self.times.min():g} to {self.times.max():g}"
        ]
        if self._tally.scrambles:
            lines.append(
                f"{self.trajectories:,} trajectories, {self.surviving.min():.0%} surviving"
            )
            if self.lost:
                lines[-1] += f", {self.lost:,} lost"
        if self.cutoff is not None:
            lines[-1] += f"; cutoff {self.cutoff:.3g}"
            if self.weight_bound != np.inf:
                lines[-1] += f", weight bound {self.weight_bound:g}"
        if size := solution.state.size():
            lines.append(size)
        if self._trust.can_judge and (len(lines) > 1 or self._trust.failed.any()):
            lines += self._trust.summary()
        if solution.reason:
            lines.append(solution.reason)
        return "\n  ".join(lines)

    @cached_property
    def _alternatives(self) -> Sequence[State]:
        return self._solution.alternatives()

    def _resampled(self) -> list["Result"]:
        """Copies that warn of nothing: the whole, and then one with each scramble left out."""
        whole = Reading(self._reading.state, 0, {})
        count = self._tally.scrambles
        jackknives = range(count + 1 if count > 1 else 1)
        return [self._view(whole._replace(jackknife=jackknife)) for jackknife in jackknives]

    def _varied(self) -> list["Result"]:
        """Copies that warn of nothing, under other filters or a finer tolerance."""
        return [self._view(Reading(state, 0, {})) for state in self._alternatives]

    def _view(self, reading: Reading) -> "Result":
        view = copy.copy(self)
        view._reading = reading
        return view

    def _read_each(self, A: Any, read: Callable[[TimedOperators], NDArray[Any]]) -> NDArray[Any]:
        """`read` of one observable, or of each in a list as columns."""
        if is_list(A):
            columns = [read(as_terms(B, self._problem, "Each of A")) for B in A]
            return self._at_given_times(np.column_stack(columns))
        return self._at_given_times(read(as_terms(A, self._problem, "A")))

    def _mean(self, terms: TimedOperators) -> NDArray[Any]:
        means = self._reading.all_means(terms)
        is_checked = self._should_check() and means.shape[1] > 1 and len(terms) == 1
        if is_checked and is_positive(terms[0][1]):
            self._trust.check("this small mean", means[:, 0].real, sampling_error(means))
        means = means[:, self._reading.jackknife]
        return means.real if has_real_means(terms) else means

    def _error(self, terms: TimedOperators) -> RealArray:
        if self._tally.scrambles == 0:
            return np.zeros(len(self._problem.times))
        return sampling_error(self._reading.all_means(terms))

    def _covariance(self, operators: list[Operator], quantity: str) -> RealArray:
        """The covariance, after a warning if its least eigenvalue is not resolved."""
        if not self._should_check():
            return self._at_given_times(self._reading.covariance(operators))
        resampled = self._resampled()
        least, uncertainty = estimate(
            lambda view: least_eigenvalue(view._reading.covariance(operators)),
            resampled,
            self._varied(),
        )
        uncertainty = np.hypot(uncertainty, least * self._trust.phase_error())
        self._trust.check(quantity, least, uncertainty)
        return self._at_given_times(resampled[0]._reading.covariance(operators))

    def _should_check(self) -> bool:
        """Whether this is sampled, and is not one of the copies that `estimate` reads."""
        return self._reading.memory is None and self._tally.scrambles > 0

    def _require_scrambles(self) -> None:
        if self._tally.scrambles == 1:
            raise NotImplementedError(
                "A Grid or a single point has no error bar. Use Sobol(count) with count ≥ 2."
            )

    def _at_given_times(self, values: NDArray[Any]) -> NDArray[Any]:
        values = values[self._problem.order]
        values[self._trust.masked[self._problem.order]] = np.nan
        return masked(values)


def judged(problem: Problem, method: Method, solution: Solution) -> Result:
    """The result, after an `AccuracyWarning` if it is not to be trusted at all of its times."""
    result = Result(problem, method, solution)
    result._trust.warn()
    return result

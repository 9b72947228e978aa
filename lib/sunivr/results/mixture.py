"""The average over the shots of an experiment, each of which is a pure state of fixed N."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from contextvars import copy_context
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.operators import Operator
from ..states.base import jackknife_error
from ..support import checks
from ..support.checks import ComplexArray, RealArray
from ..support.masked import filled, masked
from .result import Observable, Result

GROUPS = 32  # the most into which draws are put, of which `estimate` leaves out each in turn
ShotObservable = Observable | Callable[[int], Any]
Quantity = Callable[["Mixture"], ArrayLike]


class Mixture:
    """The mixed state that `mixture` returns. It is read as a `Result` is.

    Where N differs between shots, an observable is an n × n matrix, or a function from N to an
    `Operator`. A time that is masked in any shot is masked here.
    """

    times: RealArray  #: The times, which all shots share.
    results: tuple[Result, ...]  #: The shots, without those of weight 0.
    weights: RealArray  #: Their probabilities, which add up to 1.

    def __init__(self, results: Sequence[Result], weights: RealArray, drawn: bool) -> None:
        self.results = tuple(shot for shot, weight in zip(results, weights) if weight)
        self.weights = weights[weights > 0] / weights.sum()
        self.times = results[0].times.copy()
        self._drawn = drawn

    def expect(self, A: ShotObservable | Sequence[ShotObservable]) -> NDArray[Any]:
        """The mean of `A`, or of each operator in a list."""
        return self._average(self._read(lambda shot: shot.expect(_for_shot(A, shot))))

    def variance(self, A: ShotObservable) -> RealArray:
        """The mean of the shots' own variances, plus the variance of their means."""
        return self.covariance([A])[:, 0, 0]

    def covariance(self, operators: Sequence[ShotObservable] | Callable[[int], Any]) -> RealArray:
        """Shape (time, k, k). One function of N may give all k operators, as `spin` does."""

        def moments(shot: Result) -> RealArray:
            some = _for_shot(operators, shot)
            return np.ma.dstack([shot.covariance(some), np.ma.array([*map(shot.expect, some)]).T])

        within, means = np.split(self._read(moments), [-1], axis=-1)
        offsets = means - np.tensordot(self.weights, means, 1)
        return self._average(within + offsets * offsets.mT)

    def density_matrix(self) -> ComplexArray:
        r"""$\langle a_j^\dagger a_k\rangle$ at `[time, j, k]`."""
        return self._average(self._read(Result.density_matrix))

    def distribution(self, mode: int) -> RealArray:
        """The probability of each count in `mode`, from 0 to the largest N."""
        total = np.zeros((len(self.times), 1 + max(map(_particles, self.results))))
        for weight, shot in zip(self.weights, self.results):
            total[:, : 1 + _particles(shot)] += weight * filled(shot.distribution(mode))
        return masked(total / total.sum(axis=1, keepdims=True))  # spreads a NaN over its time

    def error(self, A: ShotObservable | Sequence[ShotObservable]) -> RealArray:
        """The standard error of `expect(A)`, from the shots' sampling and the scatter of draws."""
        wholes, value, noise = self._sampling_noise(lambda mixed: mixed.expect(A))
        if self._drawn:
            means = np.array([filled(shot.expect(_for_shot(A, shot))) for shot in wholes])
            noise = np.hypot(noise, means.std(axis=0, ddof=1) / np.sqrt(len(means)))
        return _uncertainty(value, noise)

    def estimate(self, f: Quantity) -> tuple[NDArray[Any], RealArray]:
        """`f(mixture)` and its uncertainty, as in `Result.estimate`, with the scatter of draws.

        The error of a quadrature is not in it. To find that, add nodes.
        """
        if not callable(f):
            raise TypeError(f"f must be a function of a mixture, got {f!r}.")
        wholes, value, noise = self._sampling_noise(f)
        # A filter or a tolerance errs alike in every shot, so all are varied at once.
        varied = _jointly([shot._varied() for shot in self.results], wholes)
        shifts = [np.abs(_evaluate(f, shots, self.weights) - value) for shots in varied]
        noise = np.hypot(noise, np.max(shifts, axis=0) if shifts else 0)
        if self._drawn:
            # The groups are shuffled in case the draws came sorted.
            groups = np.random.default_rng(0).permutation(len(wholes)) % GROUPS
            rest = [_evaluate(f, wholes, 1.0 * (groups != k)) for k in np.unique(groups)]
            noise = np.hypot(noise, jackknife_error(np.stack(rest, axis=-1)))
        return masked(value), _uncertainty(value, noise)

    @property
    def trusted_until(self) -> float:
        """The trusted time of the shot that fails first. Each of their methods must have one."""
        start = min(shot._problem.start_time for shot in self.results)
        return min((shot.trusted_until for shot in self.results), key=lambda t: abs(t - start))

    def __repr__(self) -> str:
        least, most = (pick(map(_particles, self.results)) for pick in (min, max))
        particles = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        kind = "drawn" if self._drawn else "weighted"
        return f"<Mixture: {len(self.results):,} {kind} shots of {particles} particles>"

    def _sampling_noise(self, f: Quantity) -> tuple[list[Result], NDArray[Any], RealArray]:
        """The shots as `f` reads them, its value, and its jackknife error over the scrambles.

        Shots with one Sobol seed share their noise, which then does not average out. So each
        scramble is left out of all the shots at once.
        """
        if self._drawn and len(self.results) == 1:
            raise ValueError("One draw has no scatter. Pass more results, or weights=[1].")
        for shot in self.results:
            shot._require_scrambles()
        copies = [shot._resampled() for shot in self.results]
        wholes = [some[0] for some in copies]
        value = _evaluate(f, wholes, self.weights)
        noise = np.zeros(value.shape)
        for count in {len(some) for some in copies} - {1}:  # tiny runs have fewer scrambles
            alike = _jointly([some[1:] if len(some) == count else [] for some in copies], wholes)
            jackknives = [_evaluate(f, shots, self.weights) for shots in alike]
            noise += jackknife_error(np.stack(jackknives, axis=-1))
        return wholes, value, noise

    def _read(self, read: Callable[[Result], NDArray[Any]]) -> NDArray[Any]:
        """`read` of each shot, with NaN where it is masked. One warning stands for all."""
        caught: dict[type[Warning], str] = {}
        context = copy_context()
        context.run(checks.held_warnings.set, caught)
        values = np.array([filled(context.run(read, shot)) for shot in self.results])
        for kind, text in caught.items():
            checks.warn(f"In a shot of this mixture: {text}", kind)
        return values

    def _average(self, values: NDArray[Any]) -> NDArray[Any]:
        return masked(np.tensordot(self.weights, values, 1))


def mixture(results: Iterable[Result], weights: ArrayLike | None = None) -> Mixture:
    """The average over shots that differ in atom number, detuning, start or anything else.

    The `results` may be of any methods and any N, but share their modes and times. With `weights`,
    in any normalisation, they are the nodes of a quadrature. Without, they are independent random
    draws, and their scatter is in the uncertainty.

    >>> import sunivr as sv
    >>> def shot(N):
    ...     return sv.evolve(sv.spin(N)[2], [1, 0], 1, sv.Exact())
    >>> mixed = sv.mixture([shot(90), shot(110)], weights=[1, 1])
    >>> print(mixed.variance(lambda N: sv.number(N, 2, 0)).round(6))
    [100.]
    """
    shots = list(results) if isinstance(results, Iterable) else []
    if not shots or not all(isinstance(shot, Result) for shot in shots):
        raise TypeError(
            f"results must be a list of one or more results of evolve, got {reprlib.repr(results)}."
        )
    times, modes = shots[0].times, shots[0]._problem.modes
    for k, shot in enumerate(shots):
        if shot._problem.modes != modes:
            raise ValueError(f"results[{k}] has {shot._problem.modes} modes, not {modes}.")
        if not checks.same_times(shot.times, times):
            raise ValueError(f"results[{k}] must have the same times as the first.")
    if weights is None:
        return Mixture(shots, np.ones(len(shots)), drawn=True)
    weights = checks.flat("weights", checks.real_array("weights", weights))
    if len(weights) != len(shots):
        raise ValueError(f"weights has {len(weights)} entries, but there are {len(shots)} results.")
    if weights.min() < 0 or not weights.any():
        raise ValueError(f"weights must not be negative or all 0; the least is {weights.min()}.")
    return Mixture(shots, weights / weights.max(), drawn=False)


def _for_shot(A: Any, shot: Result) -> Any:
    """An observable, or a list of them, at the shot's own N."""
    N = _particles(shot)
    if isinstance(A, list | tuple):
        return [_for_shot(B, shot) for B in A]
    if isinstance(A, Operator) and A.particles != N:
        raise ValueError(
            f"The observable is for {A.particles} particles, but a shot has {N}. Where N differs, "
            "pass an n × n matrix or a function of N, such as lambda N: spin(N)[2]."
        )
    if not callable(A) or hasattr(A, "dag"):  # an operator can be called too, with a time
        return A
    if np.isscalar(value := A(N)):
        raise TypeError(
            f"A function of N must give an Operator, got {value!r}. Write a drive with modulated."
        )
    return value


def _jointly(copies: Sequence[Sequence[Result]], wholes: Sequence[Result]) -> list[list[Result]]:
    """The first copy of every shot, then the second, and so on. One that has none stays whole."""
    return [[copy or whole for copy, whole in zip(row, wholes)] for row in zip_longest(*copies)]


def _evaluate(f: Quantity, shots: Sequence[Result], weights: RealArray) -> NDArray[Any]:
    return filled(f(Mixture(shots, weights, drawn=False)))


def _uncertainty(value: NDArray[Any], noise: RealArray) -> RealArray:
    """Masked with the value, and infinite where that hangs on one scramble."""
    return masked(np.where(np.isnan(value), np.nan, np.where(np.isnan(noise), np.inf, noise)))


def _particles(shot: Result) -> int:
    return shot._problem.particles

"""The truncated Wigner approximation at a fixed number of particles."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from ..method import Method, Solution, Tally
from ..model.operators import Operator, has_two_body, pair_factors
from ..model.properties import contraction
from ..model.starts import NumberState
from ..problem import Problem
from ..states.base import State, divide, jackknife_weights, with_square
from ..support import limits
from ..support.checks import ComplexArray, RealArray
from ..support.parallel import Runner
from . import sampling
from .flow import Flow
from .sampling import DEFAULT_SAMPLES, Sobol
from .summation import block_size

ENOUGH_ATOMS = 10  # in an orbital, for a ring to stand for it


@dataclass(frozen=True)
class TruncatedWigner(Method):
    """An average over real trajectories that start with half a quantum of noise in each mode.

    It has no phases, so it has no state and no revival. For means and variances at
    large N it is hard to beat. A variance or a two-body mean integrates the trajectories again.
    It takes a coherent start or a number state, which becomes a ring of random phases. That
    is poor for an orbital with under ten atoms, and an `AccuracyWarning` says so.
    """

    samples: Sobol = DEFAULT_SAMPLES

    def __post_init__(self) -> None:
        if not isinstance(self.samples, Sobol):
            raise TypeError(f"samples must be Sobol(count), got {self.samples!r}.")

    def _solve(self, problem: Problem, runner: Runner) -> Solution:
        problem.start.check_no_vector("TruncatedWigner()")
        if len(problem.start.parts) > 1:
            raise ValueError(
                "start is a superposition, but TruncatedWigner() has no interference. Use "
                "HermanKluk(), IVR() or Exact()."
            )
        state = _WignerSamples(problem, self.samples, runner)
        tally = Tally(self.samples.count, sampling.scramble_count(self.samples))
        return Solution(state, tally=tally, caution=_caution(problem.start.parts[0]))


def _caution(start: NumberState) -> str:
    fewest = start.occupations.min()
    if start.is_coherent() or fewest >= ENOUGH_ATOMS:
        return ""
    return (
        f"TruncatedWigner is not to be trusted from a number state with only {fewest} in one "
        "orbital: a ring of random phases cannot stand for the Wigner function of so few atoms. "
        "Try Exact() or HermanKluk()."
    )


def _block_sums(
    flow: Flow, points: ComplexArray, scramble: int, A: Operator
) -> tuple[int, np.ndarray]:
    """Sums over the block of zⱼ* zₖ and of the two-body part of `A`, as (time, n² + 1).

    A point counts by its squared length, since merely normalising it would bias the populations.
    """
    times, weights = flow.problem.moments, np.vecdot(points, points).real
    points = points / np.sqrt(weights)[:, None]
    path = flow.follow(points, points.conj(), times, tangents=np.empty(0, complex))
    z = np.moveaxis(flow.precess(path.states(), times), 0, -1)
    density = np.einsum("taj,tak->tjk", z.conj() * weights[:, None], z).reshape(len(times), -1)
    return scramble, np.column_stack([density, np.vecdot(weights, np.vecdot(*pair_factors(A, z)))])


class _WignerSamples(State):
    """Points with density ∝ |z* · start|^(4N), whose moments give the means.

    To leading order in 1/N the relation between the two is Weyl ordering. Its exact form for this
    density makes every mean right at t = 0, and at all times without interaction.
    """

    def __init__(self, problem: Problem, samples: Sobol, runner: Runner) -> None:
        self.problem, self.samples, self.runner = problem, samples, runner
        self.flow = Flow(problem, weyl=True, real=True)
        self.averages = self._average(Operator(problem.particles, np.eye(problem.modes)), runner)

    def _average(self, A: Operator, runner: Runner) -> ComplexArray:
        n, times = A.modes, self.problem.times
        size = block_size(n, len(times))
        scrambles = sampling.scramble_count(self.samples)
        limits.check_memory(48 * len(times) * scrambles * n**2, "times", "Use fewer times.")
        blocks = sampling.wigner_points(self.samples, self.problem.start.parts[0], size)
        tasks = ((self.flow, *block, A) for block in blocks)
        sums = np.zeros((len(times), scrambles, n * n + 1), complex)
        total = sampling.block_count(self.samples, size)
        for scramble, value in runner.map(_block_sums, tasks, total, "trajectories"):
            sums[:, scramble] += value
        sums = jackknife_weights(scrambles) @ sums
        return divide(sums, sums[..., : -1 : n + 1].real.sum(axis=-1, keepdims=True))

    def means(self, A: Operator) -> ComplexArray:
        n, N = A.modes, A.particles
        M = 2 * A.particles
        averages = self._average(A, self.runner.still_open()) if has_two_body(A) else self.averages
        density = ((M + n) * averages[..., :-1] - np.eye(n).ravel()) / M
        means = N * density @ A.one_body.ravel()
        if has_two_body(A):
            C = contraction(A)
            reordering = 4 * M * density @ C.ravel() + 2 * np.trace(C)
            pairs = (M + n) * (M + n + 1) * averages[..., -1] - reordering
            means += pairs * N * (N - 1) / (M * (M - 1))
        return means

    def variance(self, A: Operator) -> RealArray:
        centred, square = with_square(A)
        return (self.means(square) - self.means(centred) ** 2).real

    def is_empty(self) -> np.ndarray:
        return np.zeros(len(self.averages), bool)

    def _no_state(self, *arguments: object, **options: object) -> NoReturn:
        raise NotImplementedError(
            "TruncatedWigner has no phases, so it has no state: no amplitudes, propagator, husimi, "
            "distribution, fidelity or norm. Use HermanKluk() or IVR() for those."
        )

    norm = vectors = overlaps = _no_state

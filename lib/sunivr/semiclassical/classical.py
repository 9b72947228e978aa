"""The classical approximation, eq. (34): one coherent state on the principal trajectory."""

from dataclasses import dataclass

import numpy as np

from ..method import Method, Solution, Tally
from ..model.coherent import overlap
from ..model.fock import coherent_amplitudes
from ..model.operators import Operator
from ..problem import Problem
from ..states.base import ALL_TIMES, State
from ..support.checks import ComplexArray, RealArray
from ..support.parallel import Runner
from .flow import Flow


@dataclass(frozen=True)
class Classical(Method):
    """The mean field: the state stays coherent and follows the one real trajectory through it.

    It is exact without interaction and, for means per particle, as N → ∞ at fixed time.
    """

    def _solve(self, problem: Problem, runner: Runner) -> Solution:
        start = problem.start.orbital("Classical()")
        flow = Flow(problem, real=True, precise=True)
        path = flow.follow_one(start.conj(), start, problem.moments, np.empty(0, complex))
        z = flow.precess(path.states(), problem.moments)[:, :, 0].T
        action = problem.particles * path.real_phase()[:, 0]
        state = _Coherent(z, np.exp(1j * action), problem.modes, problem.particles)
        return Solution(state, tally=Tally(started=1))


@dataclass(frozen=True)
class _Coherent(State):
    z: ComplexArray
    phases: ComplexArray
    modes: int
    particles: int
    is_coherent_sum = True

    def means(self, A: Operator) -> ComplexArray:
        return A.symbol(self.z)[:, None]

    def variance(self, A: Operator) -> RealArray:
        acted = self.z @ A.one_body.T
        away = acted - np.vecdot(self.z, acted)[:, None] * self.z
        return self.particles * np.linalg.norm(away, axis=1, keepdims=True) ** 2

    def norm(self) -> RealArray:
        return np.ones((len(self.z), 1))

    def terms(self, time: int, jackknife: int) -> tuple[ComplexArray, ComplexArray]:
        return self.z[time, :, None], self.phases[time, None]

    def vectors(self, jackknife: int) -> ComplexArray:
        return self.phases[:, None] * coherent_amplitudes(self.z, self.particles)

    def overlaps(self, z: ComplexArray, jackknife: int, times: slice = ALL_TIMES) -> ComplexArray:
        return self.phases[times, None] * overlap(z, self.z[times, None], self.particles)

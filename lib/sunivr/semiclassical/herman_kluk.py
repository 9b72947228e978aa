"""The Herman-Kluk propagator, restricted to a fixed number of particles."""

from dataclasses import dataclass

import numpy as np

from ..drives.schedule import Moments
from ..method import Method, Solution
from ..model.properties import contraction
from ..problem import Problem
from ..support.parallel import Runner
from .flow import Flow
from .forms import summation_of
from .sampling import DEFAULT_SAMPLES, Block, Samples, check_samples
from .terms import Filter, Terms

# Passing an unstable point once leaves a prefactor |Δ|^½ of up to a few √N, and those trajectories
# are needed. Chaos raises it without end, and then it adds only noise.
PREFACTOR_PER_ROOT_N, LEAST_PREFACTOR_LIMIT = 6.0, 50.0


def prefactor_limit(particles: int) -> float:
    return max(PREFACTOR_PER_ROOT_N * particles**0.5, LEAST_PREFACTOR_LIMIT)


def integrand(flow: Flow, block: Block, when: Moments, limit: float) -> Terms:
    """|ψ(t)⟩ = ∫ dμ ⟨z(0)|start⟩ e^(i phase) (Δ*)^½ |z(t)⟩ over real trajectories."""
    problem = flow.problem
    paths = flow.follow(block.points, block.points.conj(), when, limit=limit)
    # The Weyl symbol has a constant term.
    constants = np.array([np.trace(contraction(A)).real / 2 for A in problem.operators])
    phase = (problem.particles + problem.modes / 2) * paths.real_phase()
    phase -= problem.schedule.integral(constants, when)[:, None]
    prefactor = paths.values[..., -1].conj()
    return Terms.of(block, paths, np.exp(block.log_weights + 1j * phase) * prefactor)


@dataclass(frozen=True)
class HermanKluk(Method):
    r"""A sum over real trajectories of the Weyl symbol, with phases.

    It copes with strong interactions better than `IVR`, and has no cutoff to choose. It removes a
    trajectory whose prefactor passes $6\sqrt N$ and 50, which chaos brings about, but not one
    passage of an unstable point. The global phase drifts by $O(\chi t / N)$, which affects
    `propagator` and `amplitudes` but no mean.
    """

    samples: Samples = DEFAULT_SAMPLES

    def __post_init__(self) -> None:
        check_samples(self.samples)

    def _solve(self, problem: Problem, runner: Runner) -> Solution:
        flow = Flow(problem, weyl=True, real=True)
        rule = Filter(prefactor_limit(problem.particles))
        return summation_of(flow, self.samples, integrand, runner).solve(rule)

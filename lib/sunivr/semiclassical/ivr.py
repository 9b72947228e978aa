"""The initial value representation of Viscondi and de Aguiar."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numba.extending import register_jitable

from ..drives.schedule import Moments
from ..jit.kernel import Kernel
from ..method import Method, Solution
from ..problem import Problem
from ..states.base import State
from ..support import checks
from ..support.checks import ComplexArray, RealArray
from ..support.parallel import Runner
from .cutoff import WEIGHT_BOUNDS, automatic, weight_cap
from .flow import Flow, Paths
from .forms import summation_of
from .kernels.equations import ZBAR, propagator_phase
from .sampling import DEFAULT_SAMPLES, Block, Samples, check_samples
from .summation import Summation
from .terms import Filter, Terms

# Factors on the filter, for `estimate`.
MILDER = Filter(cutoff=2.0, cap=4.0)
STRICTER = Filter(cutoff=0.5**0.5, cap=0.5)


@register_jitable
def jacobian(root: Any, length2: Any, n: int) -> Any:
    """|Δ|² |z̄|^(−2n): the Jacobian of eq. (18), with the measure moved to the end point."""
    return (root.real**2 + root.imag**2) ** 2 / length2**n


@Kernel
def _weights(values: ComplexArray, log_start: ComplexArray, N: float, n: int) -> ComplexArray:
    """The paper's eq. (19): |ψ(t)⟩ = ∫ dμ(z̄(0)) |Δ|² |z̄|^(−2n) K |z̄*⟩."""
    times, count, _ = values.shape
    weights = np.zeros((times, count), np.complex128)
    for t in range(times):
        for a in range(count):
            y, root = values[t, a], values[t, a, -1]  # root is Δ^½
            if root == 0:  # the trajectory is gone
                continue
            length2 = 0.0
            for j in range(ZBAR, ZBAR + n):
                length2 += y[j].real ** 2 + y[j].imag ** 2
            phi = propagator_phase(y, n, N)
            measure_times_K = np.exp(log_start[a] - N / 2 * np.log(length2) + 1j * phi) / root
            weights[t, a] = jacobian(root, length2, n) * measure_times_K
    return weights


def follow(flow: Flow, block: Block, when: Moments, limit: float) -> Paths:
    """The trajectories from each z̄(0) and z(0) = ket/D, where D = z̄(0) · ket."""
    D = np.einsum("aj,aj->a", block.points, block.kets)
    D[np.abs(D) < 1e-100] = 1e-100  # a Grid can hit a point orthogonal to the start
    return flow.follow(block.points, block.kets / D[:, None], when, limit=limit)


def integrand(flow: Flow, block: Block, when: Moments, limit: float) -> Terms:
    paths = follow(flow, block, when, limit)
    weights = _weights(paths.values, block.log_weights, float(flow.particles), flow.modes)
    return Terms.of(block, paths, weights)


@dataclass(frozen=True)
class IVR(Method):
    r"""The paper's method: a sum over complex trajectories, with its filter.

    A trajectory is removed once $\frac{d}{dt}\ln|K_{sc}|^2$ exceeds `cutoff`, the paper's λ. That
    is a rate: a positive number, `np.inf` for no filter, or `"auto"`, which takes at each time the
    mildest filter whose drift is close to the least, and none if there is no interaction.

    `weight_bound` shrinks any weight larger than `weight_bound` × √T times the mean of the T
    weights at t = 0. By default it is chosen along with an automatic cutoff, and absent with a
    numeric one, so that a numeric `cutoff` alone is exactly the paper's filter.
    """

    samples: Samples = DEFAULT_SAMPLES
    cutoff: float | Literal["auto"] = "auto"
    weight_bound: float | None = None

    def __post_init__(self) -> None:
        check_samples(self.samples)
        if not (isinstance(self.cutoff, str) and self.cutoff == "auto"):
            cutoff = checks.positive_limit("cutoff", self.cutoff, '"auto"')
            object.__setattr__(self, "cutoff", cutoff)
        if self.weight_bound is not None:
            bound = checks.positive_limit("weight_bound", self.weight_bound, "None")
            object.__setattr__(self, "weight_bound", bound)

    def _solve(self, problem: Problem, runner: Runner) -> Solution:
        return filtered(self, summation_of(Flow(problem), self.samples, integrand, runner))


def filtered(method: IVR, summation: Summation) -> Solution:
    """The sum under the filter that `method` gives or chooses."""
    cap = weight_cap(summation, summation.count)
    times = summation.problem.times
    if isinstance(method.cutoff, str):
        bounds = list(WEIGHT_BOUNDS) if method.weight_bound is None else [method.weight_bound]
        solution, (cutoffs, used_bounds) = automatic(summation, bounds)
    else:
        cutoffs = np.full(len(summation.moments), method.cutoff)
        used_bounds = np.full(len(summation.moments), method.weight_bound or np.inf)
        solution = summation.solve(Filter(cutoffs, used_bounds * cap))
    # Of a filter that changes with time, the one reported is that at the last trusted time.
    assert solution.judge is not None
    trusted = solution.judge.errors(times) <= solution.judge.limit
    last = summation.rows[np.argmax(np.where(trusted, np.abs(times), -np.abs(times)))]
    others = partial(
        _other_filters, summation.flow, method.samples, summation.runner, cutoffs, used_bounds * cap
    )
    tally = solution.tally._replace(
        cutoff=float(cutoffs[last]), weight_bound=float(used_bounds[last])
    )
    return replace(solution, tally=tally, alternatives=others)


def _other_filters(
    flow: Flow, samples: Samples, runner: Runner, cutoffs: RealArray, caps: RealArray
) -> list[State]:
    """The state under a milder and a stricter filter. This integrates again."""
    if np.isinf([cutoffs, caps]).all():
        return []
    summation = summation_of(flow, samples, integrand, runner.still_open())
    if summation.can_keep():
        summation.keep(float(np.max(MILDER.cutoff * cutoffs)))
    rules = (Filter(cutoffs * factor.cutoff, caps * factor.cap) for factor in (MILDER, STRICTER))
    return [summation.solve(rule).state for rule in rules]

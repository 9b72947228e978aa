"""The trajectories of the IVR, kept for inspection."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .drives.hamiltonian import Args, Hamiltonian
from .model.starts import AnyStart
from .problem import Problem
from .results.result import Result, judged
from .semiclassical.flow import Flow
from .semiclassical.forms import summation_of
from .semiclassical.ivr import IVR, filtered, follow, integrand, jacobian
from .semiclassical.kernels.equations import ZBAR
from .semiclassical.sampling import DEFAULT_SAMPLES, Block, Samples, check_samples
from .semiclassical.terms import LARGEST_WEIGHT, Filter, Terms
from .support import checks
from .support.checks import ComplexArray, RealArray
from .support.parallel import Runner


class Ensemble:
    """Integrate the trajectories of `IVR` once, unfiltered, and keep them all.

    The arguments are those of `evolve`. The unfiltered state at time index k is the sum over
    trajectories a of `weights[k, a]` times the coherent state `paths[k, a]`. The weight is zero
    after a trajectory has run off to infinity. To try a filter of your own, pass what it makes of
    the weights to `result`.

    >>> import sunivr as sv
    >>> H = sv.reduced_triple_well(particles=30, tunneling=-1, collision=-1)
    >>> ensemble = sv.Ensemble(H, [1, 2], [0, 1, 2], sv.Sobol(512))
    >>> ensemble.paths.shape, ensemble.result(cutoff=10).cutoff
    ((3, 512, 2), 10.0)
    >>> damped = ensemble.weights / (1 + abs(ensemble.weights / 0.05) ** 4)
    >>> ensemble.result(weights=damped).trusted_until
    2.0
    """

    times: RealArray  #: The times, as given.
    starts: ComplexArray  #: The unit vectors z̄(0), shape (trajectory, n).
    paths: ComplexArray  #: The unit vectors along z̄*(t), shape (time, trajectory, n).
    weights: ComplexArray  #: The complex weights, shape (time, trajectory).

    def __init__(
        self,
        H: Hamiltonian,
        start: AnyStart,
        times: ArrayLike,
        samples: Samples = DEFAULT_SAMPLES,
        *,
        start_time: float | None = None,
        args: Args = None,
        progress: bool | None = None,
    ) -> None:
        problem = Problem(H, start, times, start_time, args)
        check_samples(samples)
        summation = summation_of(Flow(problem), samples, integrand, Runner(progress))
        summation.check_room_for_terms()
        summation.keep(np.inf)
        self._summation = summation
        points, kets, log_weights, _ = zip(*summation.blocks(samples, summation.moments)[0])
        self._block = Block(np.vstack(points), np.vstack(kets), np.hstack(log_weights), 0)
        self.times = problem.given_times.copy()
        self.starts = self._block.points.copy()
        self.paths, self.weights = self._paths_and_weights()

    def _paths_and_weights(self) -> tuple[ComplexArray, ComplexArray]:
        summation, problem = self._summation, self._summation.problem
        terms = Terms.join([piece.at(summation.rows) for piece in summation.kept])
        return np.moveaxis(terms.states, 0, -1)[problem.order], problem.restore(terms.weights)

    def jacobians(self) -> RealArray:
        r"""$d\mu(\bar w(t)) / d\mu(\bar w(0))$, shape (time, trajectory). This integrates again.

        It is $|\det M_{22}|^2$ measured on the sphere instead of in the chart, and zero at a focal
        point. A weight is the measure of its start point, times this, times $K_{sc}$.
        """
        problem = self._summation.problem
        paths = follow(self._summation.flow, self._block, problem.moments, np.inf)
        length2 = np.linalg.norm(paths.values[..., ZBAR:-1], axis=-1) ** 2
        length2[length2 == 0] = 1  # the trajectory is gone, and its Δ is zero too
        return jacobian(paths.values[..., -1], length2, problem.modes)[problem.order]

    def removal_times(self, cutoff: float) -> RealArray:
        """For each trajectory, the least time from the start at which it is gone, or infinity."""
        rule = Filter(checks.positive_limit("cutoff", cutoff))
        summation = self._summation
        kept = np.hstack([rule.keeps(terms) for terms in summation.kept])[summation.rows]
        elapsed = np.abs(summation.problem.times)[:, None]
        return np.where(kept, np.inf, elapsed).min(axis=0)

    def result(
        self,
        cutoff: float | Literal["auto"] = "auto",
        weight_bound: float | None = None,
        *,
        weights: ArrayLike | None = None,
    ) -> Result:
        """What `evolve` gives with `IVR(samples, cutoff, weight_bound)`, without integrating.

        `weights` of your own, shape (time, trajectory), take the place of any filter. Their result
        has error bars and a drift, but without the residual, which needs weights between the times.
        A trajectory survives where its weight is not zero.
        """
        summation = self._summation
        paths, unfiltered = self._paths_and_weights()
        if not np.array_equal(self.paths, paths):
            checks.warn("Ensemble.paths has been edited, but a result has the paths as integrated.")
        method = IVR(summation.samples, cutoff, weight_bound)
        if weights is None:
            if not np.array_equal(self.weights, unfiltered):
                checks.warn(
                    "Ensemble.weights has been edited, but a filter acts on the weights as "
                    "integrated. To sum the edited ones, call result(weights=ensemble.weights)."
                )
            return judged(summation.problem, method, filtered(method, summation))
        if method != IVR(summation.samples):
            raise ValueError("weights take the place of a filter, so omit cutoff and weight_bound.")
        solution = summation.solve_with(self._at_distinct_times(weights, paths))
        return judged(summation.problem, IVR(summation.samples, np.inf), solution)

    def _at_distinct_times(self, weights: ArrayLike, paths: ComplexArray) -> ComplexArray:
        """Checked weights, with the inverse of `Problem.restore`."""
        problem = self._summation.problem
        given = checks.complex_array("weights", weights)
        if given.shape != paths.shape[:2]:
            raise ValueError(
                f"weights must have shape (time, trajectory), {paths.shape[:2]}, got {given.shape}."
            )
        if np.abs(given).max() > LARGEST_WEIGHT:
            raise ValueError(f"weights must be under {LARGEST_WEIGHT:g} in size.")
        if given[~paths.any(axis=-1)].any():
            raise ValueError("weights must be zero for a trajectory that has run off to infinity.")
        distinct = given[np.unique(problem.order, return_index=True)[1]]
        if (distinct[problem.order] != given).any():
            raise ValueError("weights must be the same wherever times repeats a time.")
        return distinct * np.exp(-1j * problem.phase)[:, None]

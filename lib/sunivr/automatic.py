"""The choice of a method for a problem, and the advice when one has failed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .comoving.solver import Comoving, most_layers
from .exact.solver import Exact, exact_seconds
from .method import Method, Solution
from .problem import Problem
from .semiclassical.flow import Flow
from .semiclassical.herman_kluk import HermanKluk
from .semiclassical.ivr import IVR
from .semiclassical.kernels.equations import ZBAR
from .semiclassical.wigner import TruncatedWigner
from .support.parallel import Runner

CHEAP, AFFORDABLE = 30, 120  # seconds of Exact, as estimated from the size of the problem


@dataclass(frozen=True)
class Automatic(Method):
    """The surest method that the problem allows, so that you need not choose.

    It takes `Exact` if that needs under half a minute; else `Comoving` if its bound lasts; else
    `Exact` if that needs about two minutes at most; else `HermanKluk` if that is trusted to the
    end; else `TruncatedWigner`, with a warning that nothing vouches for it. `result.method` is the
    one that ran, and `print(result)` says why. The choice does not depend on the machine.

    >>> import sunivr as sv
    >>> for N in 30, 10**6:
    ...     H = sv.triple_well(N, -1, -1)
    ...     print(sv.evolve(H, [1, 1, 3], 1, sv.Automatic()).method)
    Exact()
    Comoving(tolerance=0.01)
    """

    def _solve(self, problem: Problem, runner: Runner) -> Solution:
        seconds = exact_seconds(problem)
        for method, reason in _candidates(problem, seconds):
            with suppress(ValueError):  # past its limits
                solution = method._solve(problem, runner)
                if solution.lasts(problem.times):
                    return replace(solution, method=method, reason=reason)

        # Only these two can take a start that TruncatedWigner cannot.
        last = {0: Exact(), 1: TruncatedWigner()}.get(len(problem.start.parts), HermanKluk())
        solution = last._solve(problem, runner)
        caution = solution.caution
        if isinstance(last, TruncatedWigner):
            caution = (
                "No affordable method that checks itself lasts to the end, so this is "
                f"TruncatedWigner(), and nothing vouches for it. {caution}"
            ).strip()
        reason = "no surer method is affordable and lasts"
        return replace(solution, method=last, reason=reason, caution=caution)


def _candidates(problem: Problem, seconds: float) -> Iterator[tuple[Method, str]]:
    if seconds <= CHEAP:
        yield Exact(), "the exact solution is cheap"
    if problem.start.is_coherent() and _comoving_may_last(problem):
        yield Comoving(), "Exact() is costly, and the state stays close to a coherent one"
    if seconds <= AFFORDABLE:
        yield Exact(), "the exact solution is affordable, and Comoving() cannot follow the state"
    if len(problem.start.parts) == 1:
        yield HermanKluk(), "Exact() is too costly, and Comoving() cannot follow the state"


def _comoving_may_last(problem: Problem) -> bool:
    """Judged by Bogoliubov's depletion, the sum of |δz|² across the principal trajectory."""
    schedule, rates = problem.schedule, problem.interaction_rates
    ends = schedule.progress(rates, problem.moments[[0, -1]])
    looks = np.outer(ends[ends != 0], np.arange(0.5, 32) / 32).ravel()
    when = np.union1d(problem.moments, schedule.reaching(rates, looks))
    start = problem.start.orbital("")
    path = Flow(problem, real=True).follow(start.conj()[None], start[None], when, record_all=True)
    vectors = path.values[:, 0, ZBAR:-1].reshape(len(when), -1, 2, problem.modes)
    z, changes = vectors[:, :1, 1], vectors[:, 1:, 1]
    with np.errstate(over="ignore", invalid="ignore"):
        across = changes - np.vecdot(z, changes)[..., None] * z
        depletion = np.sum(np.abs(across) ** 2, axis=(1, 2)).max()
    # It needs about 15 layers for each particle that has left the condensate on average.
    return bool(np.isfinite(path.peaks).all() and 15 * depletion <= most_layers(problem))


def advice(problem: Problem, method: Method, was_chosen: bool, is_noisy: bool) -> str:
    """The remedies for a failure of `method`. None of them is a method that may do worse."""
    if exact_seconds(problem) <= AFFORDABLE:
        return f"Try Exact(), which is affordable here{'; or more trajectories' * is_noisy}."
    remedies = [] if was_chosen else ["Automatic(), which seeks a surer method"]
    if isinstance(method, IVR) and method.cutoff != "auto":
        remedies.append('cutoff="auto"')
    if hasattr(method, "samples"):
        remedies.append("more trajectories")
    return f"Try {'; or '.join([*remedies, 'a shorter time'])}."

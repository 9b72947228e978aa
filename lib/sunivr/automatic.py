"""The choice of a method for a problem, and the advice when one has failed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .comoving.solver import Comoving, most_layers
from .exact.solver import Exact, exact_seconds
from .method import Method, Solution
from .problem import Problem
from .semiclassical.flow import Flow, recorded_vectors
from .semiclassical.herman_kluk import HermanKluk
from .semiclassical.ivr import IVR
from .semiclassical.wigner import TruncatedWigner
from .states.drift import THRESHOLD
from .support.parallel import Runner

CHEAP, AFFORDABLE = 30, 120  # seconds of Exact, estimated and counted but never timed
LOOKS = 32  # at the depletion, on each side of the start
LAYERS_PER_PARTICLE = 15  # that Comoving needs, for each that has left the condensate on average


@dataclass(frozen=True)
class Automatic(Method):
    """The surest method that the problem allows, so that you need not choose.

    It takes `Exact` if that needs under half a minute; else `Comoving` if its bound lasts; else
    `Exact` if that needs about two minutes at most; else `HermanKluk` if that is trusted to the
    end; else `TruncatedWigner`, with a warning that nothing vouches for it. `result.method` is the
    one that ran, and `print(result)` says why.

    It watches `Exact` run, and moves on if that passes the two minutes. Work is counted and not
    timed, so the choice does not depend on the machine.

    >>> import sunivr as sv
    >>> for N in 30, 10**6:
    ...     H = sv.triple_well(N, -1, -1)
    ...     print(sv.evolve(H, [1, 1, 3], 1, sv.Automatic()).method)
    Exact()
    Comoving(tolerance=0.01)
    """

    def _solve(self, problem: Problem, runner: Runner) -> Solution:
        for method, reason in _candidates(problem):
            with suppress(ValueError):  # past its limits, or its budget
                if isinstance(method, Exact):  # if its rounding fails it, no other would do better
                    solution = method._solve(problem, runner, budget=AFFORDABLE)
                    return replace(solution, method=method, reason=reason)
                if isinstance(method, Comoving) and not _comoving_may_last(problem):
                    continue
                solution = method._solve(problem, runner)
                if solution.lasts(problem.times):
                    return replace(solution, method=method, reason=reason)
        try:
            return _unvouched(problem, runner)
        except ValueError:
            if problem.start.parts and exact_seconds(problem).likely == np.inf:
                raise
        solution = Exact()._solve(problem, runner)
        return replace(solution, method=Exact(), reason="it is costly, but no other method can run")


def _candidates(problem: Problem) -> Iterator[tuple[Method, str]]:
    seconds = exact_seconds(problem)
    if seconds.likely <= CHEAP:
        yield Exact(), "the exact solution is cheap"
    if problem.start.is_coherent():
        yield Comoving(), "Exact() is costly, and the state stays close to a coherent one"
    if seconds.likely > CHEAP and seconds.least <= AFFORDABLE:
        yield Exact(), "the exact solution is affordable, and Comoving() cannot follow the state"
    if len(problem.start.parts) == 1:
        yield HermanKluk(), "Exact() is too costly, and Comoving() cannot follow the state"


def _unvouched(problem: Problem, runner: Runner) -> Solution:
    """The last resort. TruncatedWigner cannot take a superposition."""
    method = HermanKluk() if len(problem.start.parts) > 1 else TruncatedWigner()
    solution = method._solve(problem, runner)
    caution = solution.caution
    if isinstance(method, TruncatedWigner):
        caution = (
            "No affordable method that checks itself lasts to the end, so this is "
            f"TruncatedWigner(), and nothing vouches for it. {caution}"
        ).strip()
    reason = "no surer method is affordable and lasts"
    return replace(solution, method=method, reason=reason, caution=caution)


def _comoving_may_last(problem: Problem) -> bool:
    """Judged by Bogoliubov's depletion, the sum of |δz|² across the principal trajectory."""
    schedule, rates = problem.schedule, problem.interaction_rates
    ends = schedule.progress(rates, problem.moments[[0, -1]])
    looks = np.outer(ends[ends != 0], np.arange(0.5, LOOKS) / LOOKS).ravel()
    when = np.union1d(problem.moments, schedule.reaching(rates, looks))
    start = problem.start.orbital("")
    path = Flow(problem, real=True).follow(start.conj()[None], start[None], when, record_all=True)
    vectors = recorded_vectors(path.values[:, 0], problem.modes)
    z, changes = vectors[:, :1, 1], vectors[:, 1:, 1]
    with np.errstate(over="ignore", invalid="ignore"):
        across = changes - np.vecdot(z, changes)[..., None] * z
        depletion = np.sum(np.abs(across) ** 2, axis=(1, 2)).max()
    needed = LAYERS_PER_PARTICLE * depletion
    return bool(np.isfinite(path.peaks).all() and needed <= most_layers(problem))


def advice(problem: Problem, method: Method, was_chosen: bool, is_noisy: bool) -> str:
    """The remedies for a failure of `method`. None of them is a method that may do worse."""
    if isinstance(method, Exact) or problem.rounding.max() > THRESHOLD:
        return "Try a rotating frame that removes the fastest frequency; or a shorter time."
    if exact_seconds(problem).most <= AFFORDABLE:
        return f"Try Exact(), which is affordable here{'; or more trajectories' * is_noisy}."
    remedies = [] if was_chosen else ["Automatic(), which seeks a surer method"]
    if isinstance(method, IVR) and method.cutoff != "auto":
        remedies.append('cutoff="auto"')
    if hasattr(method, "samples"):
        remedies.append("more trajectories")
    return f"Try {'; or '.join([*remedies, 'a shorter time'])}."

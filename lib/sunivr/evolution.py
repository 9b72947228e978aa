"""The one call that evolves a state."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import wraps
from typing import Any, TypeVar, cast

from numpy.typing import ArrayLike

from .drives.hamiltonian import Args, Hamiltonian
from .method import Method
from .model.starts import AnyStart
from .problem import Problem
from .results.result import Result, judged
from .semiclassical.ivr import IVR
from .support.parallel import Runner

F = TypeVar("F", bound=Callable[..., Any])


def _explaining_c_ops(function: F) -> F:
    @wraps(function)
    def explaining(*positional: Any, **named: Any) -> Any:
        if "c_ops" in named:
            raise TypeError(
                "evolve takes no c_ops, as it solves no master equation: make one run for each "
                "draw of the noise or of the quantum jumps, and average them with mixture."
            )
        return function(*positional, **named)

    return cast(F, explaining)


@_explaining_c_ops
def evolve(
    H: Hamiltonian,
    start: AnyStart,
    times: ArrayLike,
    method: Method = IVR(),  # noqa: B008 (immutable)
    *,
    start_time: float | None = None,
    args: Args = None,
    progress: bool | None = None,
    executor: Executor | None = None,
) -> Result:
    """Evolve the state `start` under the Hamiltonian `H`.

    `H` is an `Operator`, a sum of one with `modulated`, `piecewise` and `kicks`, or a list
    `[H0, [H1, f]]` as in QuTiP. There `f` may also be a number, or samples at `times`, which are
    joined by a cubic spline; `[H1, f, (w, …)]` is QuSpin's form. It is the sum that must be
    Hermitian. The dict `args` goes to the envelopes written `f(t, args)` or `f(t, w, …)`, and to
    QuTiP's coefficients. A name that none of them takes is warned of.

    `start` is the n mode amplitudes of a coherent state, in any normalisation; a `number_state`; a
    `superposition`; or, for `Exact`, a vector in the order of `fock_basis`. It is the state at
    `start_time`, by default 0, whether or not `times` begins there. `times` may be one number, or
    uneven, repeated, unordered or before the start.

    `method` is `IVR`, `HermanKluk`, `TruncatedWigner`, `Classical`, `Comoving` or `Exact`; or
    `Automatic`, which chooses among them.
    `progress=None` shows a bar on long work only. Trajectories run on all local cores, or on any
    `concurrent.futures.Executor`; the result is the same either way.

    An `AccuracyWarning` says if the result stops being trustworthy before the last time.

    >>> import numpy as np, sunivr as sv
    >>> H = sv.reduced_triple_well(particles=30, tunneling=-1, collision=-1)
    >>> result = sv.evolve(H, sv.from_chart(np.tan(np.pi / 8)), times=[0, 1, 2])
    >>> print(result.expect(np.diag([1, -1]) / 30).round(1))
    [-0.7  0.7 -0.1]
    """
    problem = Problem(H, start, times, start_time, args)
    runner = Runner(progress, executor)
    if not isinstance(method, Method):
        raise TypeError(
            "method must be IVR(), HermanKluk(), TruncatedWigner(), Classical(), Comoving(), "
            f"Exact() or Automatic(), with its parentheses; got {method!r}."
        )
    return judged(problem, method, method._solve(problem, runner))

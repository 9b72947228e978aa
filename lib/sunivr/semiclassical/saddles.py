"""The propagator of eq. (5), summed over the roots of its boundary-value problem."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.operators import Operator
from ..model.starts import as_start
from ..problem import Problem, constant_hamiltonian
from ..states.drift import check_global_phase
from ..support import checks, limits
from ..support.checks import AccuracyWarning, ComplexArray, RealArray
from ..support.parallel import Runner
from .flow import Flow
from .roots import Aim, Shooting
from .sampling import DEFAULT_SAMPLES, Sobol
from .seeds import BLOCK, Seeds, two_halves

SEED_SLACK = 300.0  # of the integrator, since a seed is only a guess
ROOT_SLACK = 5.0
TOLERANCE = 0.05  # of a root, in quantum widths 1/√N
LEAST_SHARE = 5e-3  # of the largest term, under which a root is left out
LARGEST_EXPONENT = 0.1  # the part of ln|K| that grows with N is negative for a true root
BROKEN_PROMISE = 2.0  # a guess went astray if it promised this many times the term that it found
PROBED_SHARE = 0.2  # of the largest term, over which a root is tested for a caustic
LARGE_ERROR = 0.1  # as a share of √Σ|term|², the typical size of K
NEGLIGIBLE_ERROR = 1e-3
LARGEST_AMPLITUDE = 1.01


@dataclass(frozen=True)
class SaddleSum:
    """What `saddle_sum` returns. Each field has one entry for each time."""

    times: RealArray  #: The times, as given.
    propagator: ComplexArray  #: ⟨target|exp(−iHt)|start⟩, as the sum of the `terms`.
    error: RealArray  #: An estimate of what missing roots would add, those at a caustic included.
    terms: list[ComplexArray]  #: Eq. (5) for each root, the largest first.
    starts: list[ComplexArray]  #: The unit vector z̄(0) of each root, shape (root, n).

    def __repr__(self) -> str:
        return (
            f"<SaddleSum: {len(self.times)} times, up to {max(map(len, self.terms))} roots, "
            f"error up to {self.error.max():.1g}>"
        )


class _Roots(NamedTuple):
    terms: ComplexArray
    starts: ComplexArray
    unseen: float  # the error from roots that the seeds miss
    merging: float  # and from those near a caustic, where Newton's method may also lose them


def saddle_sum(
    H: Operator,
    start: ArrayLike,
    target: ArrayLike,
    times: ArrayLike,
    samples: Sobol = DEFAULT_SAMPLES,
    *,
    progress: bool | None = None,
) -> SaddleSum:
    r"""$\langle\text{target}|e^{-iHt}|\text{start}\rangle$, as a sum over complex trajectories.

    `H` is constant, and `start` and `target` are the mode amplitudes of coherent states. The real
    trajectories from `samples` only serve to find the roots of eq. (7), so there is no sampling
    noise, and many modes are within reach. `progress` is as in `evolve`.

    An `AccuracyWarning` says when `error` passes a tenth of the typical size of the sum, or the
    sum passes 1. Neither sees the next order in 1/N, which is mostly a common phase of order χt/N.

    >>> import sunivr as sv
    >>> H = sv.bose_hubbard(400, 4, hopping=0.2, interaction=0.05, periodic=True)
    >>> result = sv.saddle_sum(H, [1, 0, 1, 0], [1, 0, 1, 0], times=[0, 3, 6])
    >>> print(abs(result.propagator).round(2))
    [1.   0.09 0.27]
    """
    H = constant_hamiltonian(H, "saddle_sum")
    zi = _orbital("start", start, H)
    zf = _orbital("target", target, H)
    runner = Runner(progress)
    problem = Problem(H, zi, times, split=False)
    _check_samples(samples, problem)
    halves = two_halves(Flow(problem, real=True, slack=SEED_SLACK), zi, zf, samples, runner)
    flow = Flow(problem, slack=ROOT_SLACK)
    rows = np.argsort(-np.abs(problem.times))  # the longest first, so that no core is left idle
    tasks = [(Shooting(flow, zi, zf, problem.times[row]), halves, row) for row in rows]
    by_row = dict(zip(rows, runner.map(_roots, tasks, len(tasks), "roots"), strict=True))

    check_global_phase(problem)
    found = [by_row[row] for row in problem.order]
    turns = np.exp(1j * problem.phase[problem.order])
    terms = [roots.terms * turn for roots, turn in zip(found, turns)]
    propagator = np.array([row.sum() for row in terms])
    error = np.array([np.hypot(roots.unseen, roots.merging) for roots in found])
    result = SaddleSum(problem.given_times, propagator, error, terms, [r.starts for r in found])
    _warn_if_doubtful(result, np.array([roots.merging > roots.unseen for roots in found]))
    return result


def _orbital(name: str, state: ArrayLike, H: Operator) -> ComplexArray:
    checked = as_start(state, H.particles, H.modes, name)
    if not checked.is_coherent():
        raise ValueError(
            f"{name} must be the mode amplitudes of one coherent state, since saddle_sum joins two "
            "points of phase space. evolve takes number states, superpositions and Fock vectors."
        )
    return checked.orbital("saddle_sum")


def _check_samples(samples: Sobol, problem: Problem) -> None:
    if not isinstance(samples, Sobol):
        raise TypeError(f"samples must be Sobol(count), got {samples!r}.")
    if samples.count < 2:
        raise ValueError("samples must have at least 2 points, one for each half of the search.")
    n = problem.modes
    # At worst one seed in eight becomes a guess, which has n tangents in several copies.
    bytes_per_seed = 32 * n**2 + 64 * n + 16 * len(problem.times)
    block_bytes = 32 * BLOCK * (n + 4) * len(problem.times)
    size = samples.count * bytes_per_seed + block_bytes
    limits.check_memory(size, "The search for roots", "Use fewer samples or times.")


def _roots(shooting: Shooting, halves: list[Seeds], row: int) -> _Roots:
    first, second = (half.guesses(row) for half in halves)
    z = np.vstack([first, second])
    aim = shooting.aim(z.conj(), z)
    # Before any step, each real trajectory promises a term of at least this size.
    log_promises = np.nan_to_num(aim.log_term.real - aim.doubt, nan=-np.inf).clip(max=0)
    tolerance = TOLERANCE / np.sqrt(shooting.flow.particles)
    owners = shooting.solve(aim, tolerance, log_promises.max() + np.log(LEAST_SHARE))

    rows = np.unique(owners[owners >= 0])
    rows = rows[aim.log_term[rows].real - np.log(np.abs(aim.prefactor[rows])) < LARGEST_EXPONENT]
    rows = rows[np.argsort(-aim.log_term[rows].real)]
    roots = aim.at(rows)
    terms = np.exp(roots.log_term)

    # What one half of the seeds misses stands for what both of them miss.
    in_both = np.isin(rows, owners[: len(first)]) & np.isin(rows, owners[len(first) :])
    unseen = np.linalg.norm(terms[~in_both])
    sizes = np.zeros(len(z) + 1)  # the last is that of no root
    sizes[rows] = np.abs(terms)
    promises = np.exp(log_promises)
    astray = np.linalg.norm(promises[promises > BROKEN_PROMISE * sizes[owners]])
    merging = np.hypot(astray / np.sqrt(len(halves)), _caustic_error(shooting, roots))
    return _Roots(terms, shooting.launch(roots.root)[0], float(unseen), float(merging))


def _caustic_error(shooting: Shooting, roots: Aim) -> float:
    """Eq. (5) takes Δ to be constant across a saddle, so see how much it changes there."""
    sizes = np.exp(roots.log_term.real)
    is_probed = sizes > PROBED_SHARE * sizes.max(initial=0)
    if not is_probed.any():
        return 0.0
    roots = roots.at(is_probed)
    axes, stretches, _ = np.linalg.svd(roots.response)
    widths = 1 / np.sqrt(shooting.flow.particles * np.maximum(stretches, 1))
    # The last axis is that of the start, which changes no state.
    shift = np.sum((axes.conj() * widths[:, None])[..., :-1], axis=-1)
    sides = np.vstack([roots.root + shift, roots.root - shift])
    beside = shooting.aim(*shooting.launch(sides)).prefactor.reshape(2, -1)
    with np.errstate(all="ignore"):  # a lost trajectory counts as the whole term
        above, below = 2 * np.log(beside / roots.prefactor)
        # The next order of Laplace's method, from the slope and the curvature of ln Δ.
        shares = np.abs((above - below) / 2) ** 2 / 12 + np.abs(above + below) / 8
    return float(np.linalg.norm(sizes[is_probed] * np.fmin(shares, 1)))


def _warn_if_doubtful(result: SaddleSum, at_caustic: np.ndarray) -> None:
    typical = np.array([np.linalg.norm(terms) for terms in result.terms])
    is_large = result.error > np.maximum(LARGE_ERROR * typical, NEGLIGIBLE_ERROR)
    faults = {
        "the halves of the seeds find different roots, so try more samples": is_large & ~at_caustic,
        "roots lie near a caustic, where eq. (5) fails": is_large & at_caustic,
        "the amplitude passes 1": np.abs(result.propagator) > LARGEST_AMPLITUDE,
    }
    reasons = [
        f"At {where.sum()} of {len(where)} times, from |t| = "
        f"{np.abs(result.times[where]).min():.4g}, {fault}."
        for fault, where in faults.items()
        if where.any()
    ]
    if reasons:
        checks.warn(f"The sum over saddles is in doubt. {' '.join(reasons)}", AccuracyWarning)

"""The semiclassical propagator on one trajectory, in the paper's variables: eqs. (5) to (15)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..drives.schedule import moments
from ..model.coherent import from_chart
from ..model.operators import Operator
from ..problem import Problem, constant_hamiltonian
from ..support import checks, limits
from ..support.checks import ComplexArray, RealArray
from ..support.parallel import Runner
from .flow import Flow, Paths
from .kernels.equations import CHEMICAL_POTENTIAL, INTERACTION, TRACE, ZBAR, propagator_phase


@dataclass(frozen=True)
class Trajectory:
    """One trajectory in the doubled phase space. Time is the first axis of every array."""

    times: RealArray  #: The times, as given.
    w: ComplexArray  #: w(t), shape (time, n − 1).
    wbar: ComplexArray  #: w̄(t), shape (time, n − 1).
    tangent: ComplexArray  #: The tangent matrix, which maps (δw, δw̄) at 0 to (δw, δw̄) at t.
    det_m22: ComplexArray  #: The determinant of its lower right block, ∂w̄(t)/∂w̄(0).
    action: ComplexArray  #: S, boundary term included, with its logarithm continued from t = 0.
    correction: ComplexArray  #: I, the correction to the action.
    propagator: ComplexArray  #: K_sc from the state w(0) to the state with w* = w̄(t).


class _Runaway(ValueError):
    """The trajectory cannot be followed to the end."""


def trajectory(H: Operator, w: ArrayLike, wbar: ArrayLike, times: ArrayLike) -> Trajectory:
    r"""Follow the trajectory that starts at chart coordinates `w` and `wbar`, to about 1e-8.

    Each has n − 1 entries. The real, or principal, trajectory has `wbar` equal to the
    complex conjugate of `w`.

    >>> import sunivr as sv
    >>> H = sv.reduced_triple_well(particles=30, tunneling=-1, collision=0)
    >>> path = sv.trajectory(H, [0.4], [0.5], times=[0, 1, 2])
    >>> print(abs(path.propagator).round(3))
    [0.901 0.901 0.901]
    """
    H = constant_hamiltonian(H, "trajectory")
    w, wbar = _coordinates("w", w, H), _coordinates("wbar", wbar, H)
    problem = Problem(H, from_chart(w), times, split=False)
    flow, N, n = Flow(problem, precise=True), H.particles, H.modes
    # S and I contain logarithms, whose branches are followed on a finer grid through t = 0.
    first, last = min(problem.times[0], 0), max(problem.times[-1], 0)
    frequency = problem.splittings.rates.max()
    count = int(50 * frequency * (last - first)) + 2
    limits.check_memory(128 * n**2 * (count + len(problem.times)), "times", "Use shorter times.")
    grid = np.union1d(np.linspace(first, last, count), [0, *problem.times])
    while True:
        path, vectors = _follow(flow, w, wbar, grid)
        last_mode = vectors[:, 0, :, -1]  # (time, z̄ or z)
        coarse = (np.abs(np.diff(np.unwrap(np.angle(last_mode), axis=0), axis=0)) > 1).any(axis=1)
        coarse &= np.diff(grid) * frequency > 1e-6
        if not coarse.any():
            break
        grid = np.union1d(grid, np.linspace(grid[:-1][coarse], grid[1:][coarse], 9))

    logs = np.log(np.abs(last_mode)) + 1j * np.unwrap(np.angle(last_mode), axis=0)
    picked = np.searchsorted(grid, problem.given_times)
    log_zbar, log_z = (logs[picked] - logs[grid == 0]).T
    values = path.values[picked, 0].T
    interaction, trace, mu, root = values[[INTERACTION, TRACE, CHEMICAL_POTENTIAL, -1]]
    w_t, wbar_t, tangent = _in_chart(vectors[picked])

    action = N * (interaction - mu + 1j * (log_zbar - np.log(1 + wbar @ w)))
    action += problem.phase[problem.order]
    correction = trace - interaction - n / 2 * mu + 1j * n / 4 * (log_zbar - log_z)
    log_norms = N / 2 * np.log((1 + np.vecdot(wbar_t, wbar_t).real) * (1 + np.vdot(w, w).real))
    phase = propagator_phase(values, n, N) + problem.phase[problem.order]
    exponent = 1j * phase + N * (np.log(1 + wbar @ w) - log_zbar) - log_norms
    det_m22 = root**2 * np.exp(-n * log_zbar)
    propagator = np.exp(exponent) / root
    return Trajectory(
        problem.given_times, w_t, wbar_t, tangent, det_m22, action, correction, propagator
    )


def boundary_trajectories(
    H: Operator, w: ArrayLike, wbar_end: ArrayLike, time: float, guesses: ArrayLike
) -> list[Trajectory]:
    r"""Solve the boundary-value problem w(0) = `w`, w̄(`time`) = `wbar_end` by Newton's method.

    `guesses` holds values of w̄(0), shape (guess, n − 1). Returns the distinct solutions found,
    each at the times (0, `time`), in order of the distance of w̄(0) from w*. There are usually
    infinitely many, and not all of them belong in the propagator.

    >>> import sunivr as sv
    >>> H = sv.reduced_triple_well(particles=30, tunneling=-1, collision=-1)
    >>> ends = [0.4], [0.4 + 0.1j]
    >>> (root,) = sv.boundary_trajectories(H, *ends, 0.1, guesses=[[0.4]])
    >>> print(root.wbar[-1].round(6))
    [0.4+0.1j]
    """
    H = constant_hamiltonian(H, "boundary_trajectories")
    w, target = _coordinates("w", w, H), _coordinates("wbar_end", wbar_end, H)
    times = np.array([checks.real_number("time", time)])
    starts = checks.complex_array("guesses", guesses)
    if H.modes > 2 and starts.shape[-1:] != (H.modes - 1,):
        raise ValueError(f"guesses must have shape (guess, {H.modes - 1}), got {starts.shape}.")
    flow = Flow(Problem(H, from_chart(w), times, split=False), precise=True)
    roots: list[Trajectory] = []
    starts = starts.reshape(-1, H.modes - 1)
    for guess in Runner().track(starts, len(starts), "guesses"):
        with suppress(_Runaway, np.linalg.LinAlgError):
            for _ in range(25):
                _, end, tangent = _in_chart(_follow(flow, w, guess, times)[1])
                step = np.linalg.solve(tangent[0, len(w) :, len(w) :], target - end[0])
                size = np.linalg.norm(step) / (1 + np.linalg.norm(guess))
                guess = guess + step * (0.1 / max(size, 0.1))  # far from a root, go slowly
                if size < 1e-10 and np.allclose(end[0], target, rtol=1e-6):
                    if not any(np.allclose(guess, root.wbar[0], atol=1e-6) for root in roots):
                        roots.append(trajectory(H, w, guess, [0, *times]))
                    break
    return sorted(roots, key=lambda root: np.linalg.norm(root.wbar[0] - w.conj()))


def _coordinates(name: str, value: ArrayLike, H: Operator) -> ComplexArray:
    w = checks.flat(name, checks.complex_array(name, value))
    if len(w) != H.modes - 1:
        raise ValueError(
            f"{name} must hold the {H.modes - 1} chart coordinates of {H.modes} modes, got "
            f"{len(w)} numbers. If these are mode amplitudes z, pass to_chart(z)."
        )
    return w


def _follow(
    flow: Flow, w: ComplexArray, wbar: ComplexArray, times: RealArray
) -> tuple[Paths, ComplexArray]:
    """The path, and its vectors as (time, trajectory then tangents, z̄ or z, mode)."""
    n, length = flow.modes, np.hypot(1, np.linalg.norm(wbar))
    zbar = np.append(wbar, 1) / length
    D = zbar @ np.append(w, 1)
    if abs(D) < 1e-12:
        raise _Runaway("w and wbar give 1 + w̄·w = 0, where the classical Hamiltonian is singular.")
    z = np.append(w, 1) / D
    # A unit step in each w̄ and then in each w, with the multiple of z̄ or z that keeps z̄·z = 1.
    steps, tangents = np.eye(n)[:-1], np.zeros((2, n - 1, 2, n), complex)
    tangents[0, :, 0] = (steps - np.outer(z[:-1], zbar)) / length
    tangents[1, :, 1] = (steps - np.outer(zbar[:-1], z)) / D
    # A constant H has one segment on each side of the start.
    when = moments(flow.problem.schedule.before - (times < 0), times)
    path = flow.follow_one(zbar, z, when, tangents)
    if np.isinf(path.peaks).any():
        when = np.abs(times[np.isinf(path.peaks[:, 0])]).min()
        raise _Runaway(
            f"The trajectory from this w and wbar runs to infinity, or through a focal point, "
            f"before |t| = {when:.4g}. Use shorter times or a wbar nearer to w*."
        )
    return path, path.values[:, 0, ZBAR:-1].reshape(len(times), -1, 2, n)


def _in_chart(vectors: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """w, w̄ and the tangent matrix, from the vectors of `_follow`."""
    base, tangents = vectors[:, :1], vectors[:, 1:]
    chart = base[..., :-1] / base[..., -1:]
    changes = (tangents[..., :-1] - chart * tangents[..., -1:]) / base[..., -1:]
    size = changes.shape[1]
    barred_first = changes.reshape(-1, size, size).swapaxes(1, 2)
    return chart[:, 0, 1], chart[:, 0, 0], np.roll(barred_first, size // 2, axis=(1, 2))

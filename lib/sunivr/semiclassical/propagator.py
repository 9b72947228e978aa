"""The semiclassical propagator on one trajectory, in the paper's variables: eqs. (5) to (15)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.coherent import from_chart, to_chart
from ..model.operators import Operator
from ..problem import Problem, constant_hamiltonian
from ..states.drift import check_global_phase
from ..support import checks, limits
from ..support.checks import AccuracyWarning, ComplexArray, RealArray
from ..support.parallel import Runner
from .flow import Flow, length, recorded_vectors
from .kernels.equations import CHEMICAL_POTENTIAL, INTERACTION, TRACE, propagator_phase
from .roots import Shooting

# S and I contain logarithms, whose branches are followed on a grid through t = 0.
POINTS_PER_RADIAN = 50
LARGEST_TURN = 1.0  # of a logarithm, between two points of the grid
SHORTEST_INTERVAL = 1e-6  # in radians of the fastest motion
SPLIT = 8  # the parts into which an interval is cut if it is too coarse

SINGULAR = 1e-12  # the least size of 1 + w̄·w
LARGEST_STRETCH = 1e9  # of the tangent vectors, which multiply rounding as much
ROOT_TOLERANCE = 1e-8  # of Newton's last step, which then squares the error
SAME_ROOT = 1e-6
LONGEST_STEP = 0.1  # in w̄(0), over 1 + |w̄(0)|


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


class _ShootingInChart(Shooting):
    """Steps that are straight lines in w̄, since the user's guesses lie in that plane."""

    def scale_of_goal(self, end: ComplexArray) -> ComplexArray:
        return end[:, -1:] / self.target[-1].conj()

    def damped(self, zbar: ComplexArray, dzbar: ComplexArray, longest: RealArray) -> ComplexArray:
        wbar = zbar[:, :-1] / zbar[:, -1:]
        step = (dzbar[:, :-1] - wbar * dzbar[:, -1:]) / zbar[:, -1:]
        share = np.minimum(1, LONGEST_STEP * (1 + length(wbar)) / length(step))
        return dzbar * share / (1 - share * dzbar[:, -1:] / zbar[:, -1:])


def trajectory(H: Operator, w: ArrayLike, wbar: ArrayLike, times: ArrayLike) -> Trajectory:
    r"""Follow the trajectory that starts at chart coordinates `w` and `wbar`, to about 1e-8.

    Each has n − 1 entries. The real, or principal, trajectory has `wbar` equal to the
    complex conjugate of `w`. Chaos magnifies rounding, and an `AccuracyWarning` says when fewer
    than about six digits are left.

    >>> import sunivr as sv
    >>> H = sv.reduced_triple_well(particles=30, tunneling=-1, collision=0)
    >>> path = sv.trajectory(H, [0.4], [0.5], times=[0, 1, 2])
    >>> print(abs(path.propagator).round(3))
    [0.901 0.901 0.901]
    """
    H = constant_hamiltonian(H, "trajectory")
    w = _coordinates("w", w, H)
    wbar = _coordinates("wbar", wbar, H)
    N, n = H.particles, H.modes
    problem = Problem(H, from_chart(w), times, split=False)
    grid, values = _on_fine_grid(Flow(problem, precise=True), w, wbar)
    picked = np.searchsorted(grid, problem.given_times)
    logs = _continued_logs(values, n)
    log_zbar, log_z = (logs[picked] - logs[grid == 0]).T
    values = values[picked]
    w_t, wbar_t, tangent = _in_chart(recorded_vectors(values, n))

    interaction, trace, mu = values.T[[INTERACTION, TRACE, CHEMICAL_POTENTIAL]]
    check_global_phase(problem)
    mean_phase = problem.phase[problem.order]
    boundary = np.log(1 + wbar @ w) - log_zbar
    action = N * (interaction - mu - 1j * boundary) + mean_phase
    correction = trace - interaction - n / 2 * mu + 1j * n / 4 * (log_zbar - log_z)

    root = values[:, -1]
    det_m22 = root**2 * np.exp(-n * log_zbar)
    log_norms = np.log1p(np.vecdot(wbar_t, wbar_t).real) + np.log1p(np.vdot(w, w).real)
    phase = propagator_phase(values.T, n, N) + mean_phase
    propagator = np.exp(1j * phase + N * (boundary - log_norms / 2)) / root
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
    w = _coordinates("w", w, H)
    target = from_chart(_coordinates("wbar_end", wbar_end, H).conj())
    time = checks.real_number("time", time)
    starts = checks.complex_array("guesses", guesses)
    if H.modes > 2 and starts.shape[-1:] != (H.modes - 1,):
        raise ValueError(f"guesses must have shape (guess, {H.modes - 1}), got {starts.shape}.")
    if not starts.size:
        return []
    flow = Flow(Problem(H, from_chart(w), time, split=False), precise=True)
    shooting = _ShootingInChart(flow, from_chart(w), target, time, SAME_ROOT)

    def solve(zbar: ComplexArray) -> ComplexArray:
        aim = shooting.aim(*shooting.launch(zbar))
        owners = shooting.solve(aim, ROOT_TOLERANCE)
        return aim.root[np.unique(owners[owners >= 0])]

    (roots,) = Runner(False).map(solve, [(from_chart(starts.reshape(-1, len(w))),)], 1, "")
    paths = []
    for root in Runner().track(roots, len(roots), "roots"):
        with suppress(_Runaway):
            paths.append(trajectory(H, w, to_chart(root), [0, time]))
    return sorted(paths, key=lambda path: np.linalg.norm(path.wbar[0] - w.conj()))


def _coordinates(name: str, value: ArrayLike, H: Operator) -> ComplexArray:
    w = checks.flat(name, checks.complex_array(name, value))
    if len(w) != H.modes - 1:
        raise ValueError(
            f"{name} must hold the {H.modes - 1} chart coordinates of {H.modes} modes, got "
            f"{len(w)} numbers. If these are mode amplitudes z, pass to_chart(z)."
        )
    return w


def _on_fine_grid(
    flow: Flow, w: ComplexArray, wbar: ComplexArray
) -> tuple[RealArray, ComplexArray]:
    """A grid that holds 0 and the problem's times, and `Paths.values` on it."""
    times, n = flow.problem.times, flow.modes
    first, last = min(times[0], 0), max(times[-1], 0)
    frequency = flow.problem.rates.max()
    count = int(POINTS_PER_RADIAN * frequency * (last - first)) + 2
    limits.check_memory(128 * n**2 * (count + len(times)), "times", "Use shorter times.")
    grid = np.union1d(np.linspace(first, last, count), [0, *times])
    zbar, z, tangents = _from_chart(w, wbar)
    while True:
        path = flow.follow_one(zbar, z, flow.moments(grid), tangents)
        values = path.values[:, 0]
        stretched = recorded_vectors(values, n)[:, 1:]
        stretches = np.abs(stretched).max(axis=(1, 2, 3)) / np.abs(tangents).max()
        chaos = _chaos(grid[stretches > LARGEST_STRETCH])
        if len(lost := grid[np.isinf(path.peaks[:, 0])]):
            raise _Runaway(
                chaos
                or f"The trajectory from this w and wbar runs to infinity, or through a focal "
                f"point, before |t| = {np.abs(lost).min():.4g}. Use shorter times or a wbar nearer "
                "to w*."
            )
        turns = np.abs(np.diff(_continued_logs(values, n).imag, axis=0)).max(axis=1)
        coarse = (turns > LARGEST_TURN) & (np.diff(grid) * frequency > SHORTEST_INTERVAL)
        if not coarse.any():
            break
        grid = np.union1d(grid, np.linspace(grid[:-1][coarse], grid[1:][coarse], SPLIT + 1))
    if chaos:
        checks.warn(chaos, AccuracyWarning)
    return grid, values


def _chaos(stretched_times: RealArray) -> str:
    if not len(stretched_times):
        return ""
    return (
        f"The trajectory is unstable, as in chaos: by |t| = {np.abs(stretched_times).min():.4g} it "
        f"has magnified a change of its start {LARGEST_STRETCH:.0e} times, and rounding as much. "
        "Double precision cannot follow it much further. Use shorter times."
    )


def _from_chart(
    w: ComplexArray, wbar: ComplexArray
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """A unit z̄, the z with z̄·z = 1, and the tangents for a unit step in each w̄, then each w."""
    n = len(w) + 1
    norm = np.hypot(1, np.linalg.norm(wbar))
    zbar = np.append(wbar, 1) / norm
    D = zbar @ np.append(w, 1)
    if abs(D) < SINGULAR:
        raise _Runaway("w and wbar give 1 + w̄·w = 0, where the classical Hamiltonian is singular.")
    z = np.append(w, 1) / D
    # Each step has the multiple of z̄ or z that keeps z̄·z = 1.
    steps = np.eye(n)[:-1]
    tangents = np.zeros((2, n - 1, 2, n), complex)
    tangents[0, :, 0] = (steps - np.outer(z[:-1], zbar)) / norm
    tangents[1, :, 1] = (steps - np.outer(zbar[:-1], z)) / D
    return zbar, z, tangents


def _continued_logs(values: ComplexArray, modes: int) -> ComplexArray:
    """The logarithms of the last entries of z̄ and z, as (time, 2), without jumps of 2π."""
    last_mode = recorded_vectors(values, modes)[:, 0, :, -1]
    return np.log(np.abs(last_mode)) + 1j * np.unwrap(np.angle(last_mode), axis=0)


def _in_chart(vectors: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """w, w̄ and the tangent matrix, from `recorded_vectors`."""
    base, tangents = vectors[:, :1], vectors[:, 1:]
    chart = base[..., :-1] / base[..., -1:]
    changes = (tangents[..., :-1] - chart * tangents[..., -1:]) / base[..., -1:]
    size = changes.shape[1]
    barred_first = changes.reshape(-1, size, size).swapaxes(1, 2)
    return chart[:, 0, 1], chart[:, 0, 0], np.roll(barred_first, size // 2, axis=(1, 2))

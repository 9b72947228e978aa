"""The method of Viscondi and de Aguiar as printed, equation by equation.

The rest of the library is its fast form. This file stands alone, so copy it
to try another filter, grid or Hamiltonian. A point `w` has n − 1 complex
entries along its last axis, and any axes before that are a batch. As in the
paper, ħ = 1 and a product of two vectors conjugates neither. Its figure 1:

>>> V = np.zeros((2, 2, 2, 2))
>>> V[0, 0, 0, 0], V[1, 1, 1, 1] = -0.5 / 29, -1 / 29
>>> H = Hamiltonian(30, -np.sqrt([[1, 2], [2, 0]]), V)
>>> states = ivr(H, [np.tan(np.pi / 8)], [0, 0.5], 479, 0.75, cutoff=10)
>>> print(mean(np.diag([1, -1]) / 30, states, 30).real.round(2))
[-0.71 -0.2 ]
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from math import factorial, perm, pi, prod
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.integrate import RK45

_TOLERANCE = 1e-6  # the error allowed in one step
_SHORTEST = 1e-11  # the shortest step, as a share of the whole time


@dataclass
class Hamiltonian:
    """Σ h[j, k] a†ⱼ aₖ + Σ V[j, k, l, m] a†ⱼ a†ₖ aₗ aₘ, for N bosons."""

    N: int
    h: Array
    V: Array

    def __post_init__(self) -> None:
        if np.shape(self.h) + np.shape(self.V) != (len(self.h),) * 6:
            raise ValueError("h must have the shape (n, n), V (n, n, n, n).")
        self.h, V = np.array(self.h), np.add(self.V, np.swapaxes(self.V, 0, 1))
        self.V = (V + V.swapaxes(2, 3)) / 4  # the a† commute, and so do the a


class Trajectories(NamedTuple):
    """A batch of trajectories at one time, with a row for each."""

    w_i: Array  #: w(0)
    wbar_i: Array  #: w̄(0), the launch point
    w: Array  #: w(t)
    wbar: Array  #: w̄(t)
    M12: Array  #: ∂w(t)/∂w̄(0), of eq. (11)
    M22: Array  #: ∂w̄(t)/∂w̄(0), of eq. (12)
    S: Array  #: the action, eq. (9)
    I: Array  #: its correction, eq. (10)
    log_root: Array  #: ln of the root in eq. (5), continuous in time


def number_states(n: int, N: int) -> Array:
    """The occupations m of N bosons in n modes, with a row for each state."""
    choices = combinations_with_replacement(range(n), N)
    return np.array([np.bincount(modes, minlength=n) for modes in choices])


def coherent_state(w: Array, N: int) -> Array:
    """Eq. (1): the amplitudes ⟨m|w⟩, in the order of `number_states`."""
    z = _orbital(w) / _length(w)[..., None]  # (w, 1) / √(1 + w*w)
    states = number_states(z.shape[-1], N)
    ways = [factorial(N) / prod(map(factorial, m)) for m in states]
    return np.sqrt(ways) * np.prod(z[..., None, :] ** states, axis=-1)


def overlap(bra: Array, ket: Array, N: int) -> Array:
    """Eq. (2): the overlap of two coherent states, `⟨bra|ket⟩`."""
    return ((1 + _dot(np.conj(bra), ket)) / _length(bra) / _length(ket)) ** N


def measure(w: Array, N: int) -> Array:
    """Eq. (3): the density dμ/d²w that makes `∫ dμ |w⟩⟨w|` the identity."""
    n = np.shape(w)[-1] + 1
    return perm(N + n - 1, n - 1) / pi ** (n - 1) / _length(w) ** (2 * n)


def propagator(now: Trajectories, N: int) -> Array:
    """Eq. (5): K_sc from w_i to the w_f* = w̄ that each has reached."""
    log_norms = N * np.log(_length(now.wbar) * _length(now.w_i))
    return np.exp(1j * (now.S + now.I) - log_norms + now.log_root)


def equations_of_motion(H: Hamiltonian, w: Array, wbar: Array) -> Array:
    """Eq. (6): dw/dt = −i ξ ∂H/∂w̄ and dw̄/dt = i ξᵀ ∂H/∂w, stacked."""
    by_wbar = _gradient(H.N, H.h, H.V, w, wbar)
    by_w = _gradient(H.N, H.h.T, H.V.T, wbar, w)
    scale = (1 + _dot(wbar, w)[..., None]) / H.N  # ξ = scale (1 + w ⊗ w̄)
    dw = -1j * scale * (by_wbar + w * _dot(wbar, by_wbar)[..., None])
    dwbar = 1j * scale * (by_w + wbar * _dot(w, by_w)[..., None])
    return np.array([dw, dwbar])


def classical_hamiltonian(H: Hamiltonian, w: Array, wbar: Array) -> Array:
    """Eq. (8): ⟨w̄*|H|w⟩ / ⟨w̄*|w⟩."""
    z, zbar, D = _orbital(w), _orbital(wbar), 1 + _dot(wbar, w)
    one_body = _dot(zbar, z @ H.h.T) / D
    two_body = _dot(zbar, _collide(H.V, zbar, z)) / D**2
    return H.N * one_body + H.N * (H.N - 1) * two_body


def action_rate(H: Hamiltonian, w: Array, wbar: Array) -> Array:
    """Eq. (9): dS/dt = L + dΓ/dt. At t = 0, S = Γ = −iN ln(1 + w̄w)."""
    dw, dwbar = equations_of_motion(H, w, wbar)
    D = 1 + _dot(wbar, w)
    kinetic = 0.5j * H.N * (_dot(wbar, dw) - _dot(dwbar, w)) / D
    boundary = -0.5j * H.N * (_dot(wbar, dw) + _dot(dwbar, w)) / D
    return kinetic - classical_hamiltonian(H, w, wbar) + boundary


def correction_rate(R11: Array, R22: Array) -> Array:
    """Eq. (10): dI/dt. By eq. (13), its two terms are −i R₂₂ and i R₁₁."""
    return np.linalg.trace(-1j * R22 + 1j * R11) / 4


def linearisation(H: Hamiltonian, w: Array, wbar: Array) -> Array:
    """Eq. (13): the four blocks of R, which is the derivative of eq. (6)."""
    R11, R21 = _derivative(lambda x: equations_of_motion(H, x, wbar), w)
    R12, R22 = _derivative(lambda x: equations_of_motion(H, w, x), wbar)
    return np.array([[R11, R12], [R21, R22]])


def rates(H: Hamiltonian, now: Trajectories) -> Trajectories:
    """Eq. (14), dM/dt = RM, with the time derivative of everything else."""
    w, wbar, n = now.w, now.wbar, len(H.h)
    dw, dwbar = equations_of_motion(H, w, wbar)
    (R11, R12), (R21, R22) = linearisation(H, w, wbar)
    dM12 = R11 @ now.M12 + R12 @ now.M22
    dM22 = R21 @ now.M12 + R22 @ now.M22
    dS = action_rate(H, w, wbar)
    dI = correction_rate(R11, R22)
    dlog_D = (_dot(wbar, dw) + _dot(dwbar, w)) / (1 + _dot(wbar, w))
    dlog_det = np.linalg.trace(np.linalg.solve(now.M22, dM22))
    dlog_root = (n / 2 * dlog_D - dlog_det) / 2
    return Trajectories(0 * w, 0 * w, dw, dwbar, dM12, dM22, dS, dI, dlog_root)


def launch(w_i: Array, wbar_i: Array, N: int) -> Trajectories:
    """Eq. (15): trajectories at t = 0, one for each row of `wbar_i`."""
    w, wbar = np.broadcast_arrays(w_i, np.atleast_2d(wbar_i) + 0j)
    M22 = np.tile(np.eye(w.shape[1]), (len(w), 1, 1))
    S = -1j * N * np.log(1 + _dot(wbar, w))
    return Trajectories(w, wbar, w, wbar, 0 * M22, M22, S, 0 * S, 0 * S)


def follow(H: Hamiltonian, start: Trajectories, times: Array, cutoff: float) -> list[Trajectories]:
    """Eq. (17): at each of the `times`, those that the filter has kept."""
    times = np.array(times, float)
    if not (np.all(np.diff(times, prepend=0) >= 0) and times[-1] < np.inf):
        raise ValueError(f"times must be finite and rise from 0, got {times}.")
    if not cutoff > 0:
        raise ValueError(f"cutoff must be positive or np.inf, got {cutoff}.")
    if start.w.shape[1] != len(H.h) - 1:
        raise ValueError(f"w_i must have n − 1 = {len(H.h) - 1} entries.")
    y, dy = _pack(start), _pack(rates(H, start))
    record = np.empty((len(times), *y.shape), complex)
    # Each takes its own steps, since w races past the pole of the chart.
    least_step = _SHORTEST * times[-1]
    clock, step = np.zeros(len(y)), np.full(len(y), least_step)
    kept = np.ones(len(y), bool)
    stops = np.zeros(len(y), int)  # how many of the times each has reached
    while (a := np.flatnonzero(kept & (stops < len(times)))).size:
        dt = np.minimum(step[a], times[stops[a]] - clock[a])
        new, slope, error = _runge_kutta(H, y[a], dy[a], dt[:, None])
        step[a] = np.fmax(0.8 * dt / (error + 1e-4) ** 0.2, least_step)
        good = error < 1
        y[a[good]], dy[a[good]] = new[good], slope[good]
        clock[a[good]] += dt[good]
        # Eq. (22) broken at t removes a trajectory for τ > t, so not at 0.
        now, rate = _unpack(H, y[a]), _unpack(H, dy[a])
        kept[a] = (growth_rate(now, rate, H.N) < cutoff) | (clock[a] == 0)
        if (stuck := a[~good & (dt <= least_step)]).size:
            warnings.warn("Lost a trajectory at a singularity.", stacklevel=2)
            kept[stuck] = False
        arrived = a[kept[a] & (clock[a] >= times[stops[a]])]
        record[stops[arrived], arrived] = y[arrived]
        stops[arrived] += 1
    return [_unpack(H, rows[stops > k]) for k, rows in enumerate(record)]


def jacobian(now: Trajectories) -> Array:
    """Eq. (18): the area d²w̄(τ) on which a unit area of d²w̄(0) lands."""
    return abs(np.linalg.det(now.M22)) ** 2


def weights(now: Trajectories, area: float, N: int) -> Array:
    """Eq. (19): the weight of each `|w̄*⟩`, if its launch point has `area`."""
    return area * jacobian(now) * measure(now.wbar, N) * propagator(now, N)


def ivr_propagator(state: Array, w_f: Array, N: int) -> Array:
    """Eq. (20): ⟨w_f|ψ⟩ for any w_f, from the amplitudes of eq. (21)."""
    return np.inner(state, coherent_state(w_f, N).conj())


def amplitudes(now: Trajectories, area: float, N: int) -> Array:
    """Eq. (21): ⟨m|ψ⟩, which is its integral times √(N!/m₁!…mₙ!)."""
    return weights(now, area, N) @ coherent_state(now.wbar.conj(), N)


def growth_rate(now: Trajectories, rate: Trajectories, N: int) -> Array:
    """Eq. (22): d/dt ln|K_sc|², which the filter requires to stay below λ."""
    dlog_norms = N * _dot(now.wbar.conj(), rate.wbar) / _length(now.wbar) ** 2
    return 2 * np.real(1j * (rate.S + rate.I) - dlog_norms + rate.log_root)


def husimi(state: Array, w: Array, N: int) -> Array:
    """Eq. (23): `Q(w) = |⟨w|ψ⟩|²`, with ψ normalised as in eq. (24)."""
    psi = state / np.linalg.norm(state, axis=-1, keepdims=True)
    return abs(ivr_propagator(psi, w, N)) ** 2


def mean(O: Array, state: Array, N: int) -> Array:
    """Eq. (25) for Σ O[j, k] a†ⱼ aₖ: its integral is Σ O[j, k] ⟨aⱼψ|aₖψ⟩."""
    psi = state / np.linalg.norm(state, axis=-1, keepdims=True)
    lowered = [(m**0.5 * psi)[..., m > 0] for m in number_states(len(O), N).T]
    return np.einsum("jk,j...m,k...m->...", O, np.conj(lowered), lowered)


def antinormal_symbol(O: Array, w: Array, N: int) -> Array:
    """Eq. (26): the function whose `∫ dμ |w⟩⟨w|` is Σ O[j, k] a†ⱼ aₖ."""
    z, n = _orbital(w), len(O)
    return (N + n) * _dot(z.conj(), z @ O.T) / _length(w) ** 2 - np.trace(O)


def grid(w_i: Array, points: int, radius: float) -> tuple[Array, float]:
    """About `points` launch points around w_i*, and the area of each."""
    axes = 2 * np.size(w_i)
    reach = (points * factorial(axes // 2)) ** (1 / axes) / pi**0.5
    spacing, side = radius / reach, range(-int(reach), int(reach) + 1)
    sites = np.array(list(product(side, repeat=axes)), float)
    inside = sites[np.linalg.norm(sites, axis=1) <= reach]
    return np.conj(w_i) + spacing * inside.view(complex), spacing**axes


def ivr(
    H: Hamiltonian, w_i: Array, times: Array, points: int, radius: float, cutoff: float
) -> Array:
    """The whole method: a row of `amplitudes` for each of the `times`."""
    wbar_i, area = grid(w_i, points, radius)
    history = follow(H, launch(w_i, wbar_i, H.N), times, cutoff)
    return np.array([amplitudes(now, area, H.N) for now in history])


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...j,...j->...", a, b)


def _length(w: Array) -> Array:
    return np.sqrt(1 + _dot(np.conj(w), w).real)


def _orbital(w: Array) -> Array:
    return np.concatenate([w, np.ones((*np.shape(w)[:-1], 1))], axis=-1)


def _derivative(f: Callable[[Array], Array], x: Array) -> Array:
    size = 1e-6 * _length(x)[..., None]  # central differences, good to 1e-10
    shifts = np.array([size * axis for axis in np.eye(np.shape(x)[-1])])
    return np.moveaxis((f(x + shifts) - f(x - shifts)) / (2 * size), 1, -1)


def _collide(V: Array, zbar: Array, z: Array) -> Array:
    pairs = z[..., None] * z[..., None, :]  # for Σ V[j, k, l, m] z̄ₖ zₗ zₘ
    return _dot(np.tensordot(pairs, V, ([-2, -1], [2, 3])), zbar[..., None, :])


def _gradient(N: int, h: Array, V: Array, w: Array, wbar: Array) -> Array:
    """∂H/∂w̄, from eq. (8)."""
    z, zbar, D = _orbital(w), _orbital(wbar), 1 + _dot(wbar, w)[..., None]
    field = z @ h.T + 2 * (N - 1) / D * _collide(V, zbar, z)
    return N / D * (field[..., :-1] - w * _dot(zbar, field)[..., None] / D)


def _runge_kutta(H: Hamiltonian, y: Array, dy: Array, dt: Array) -> tuple[Array, ...]:
    """A Dormand-Prince step: the new y, its slope, and error / tolerance."""
    slopes = [dy]
    for row in *RK45.A[1:], RK45.B:
        new = y + dt * sum(a * k for a, k in zip(row, slopes))
        slopes.append(_pack(rates(H, _unpack(H, new))))
    error = dt * np.tensordot(RK45.E, slopes, 1) / (1 + abs(y))
    return new, slopes[-1], abs(error).max(axis=1) / _TOLERANCE


def _pack(now: Trajectories) -> Array:
    return np.hstack([x.reshape(len(x), -1) for x in now])


def _unpack(H: Hamiltonian, y: Array) -> Trajectories:
    d = len(H.h) - 1
    shapes = [(d,)] * 4 + [(d, d)] * 2 + [()] * 3
    parts = np.split(y, np.cumsum([prod(shape) for shape in shapes]), axis=1)
    return Trajectories(*(x.reshape(-1, *shape) for x, shape in zip(parts, shapes)))

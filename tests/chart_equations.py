"""The paper's eqs. (5) to (15) as printed, by symbolic derivatives. Shares no code with lib."""

import itertools

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp


def follow(N, h, v, w0, wbar0, time):
    """w, w̄, the tangent matrix, S, I and K_sc at `time`."""
    n, d = len(h), len(h) - 1
    w, wbar = sp.Matrix(sp.symbols(f"w:{d}")), sp.Matrix(sp.symbols(f"b:{d}"))
    z, zbar, inner = [*w, 1], [*wbar, 1], 1 + wbar.dot(w)
    one = sum(h[j, k] * zbar[j] * z[k] for j, k in np.ndindex(n, n))
    quartets = itertools.product(range(n), repeat=4)
    two = sum(v[j, k, l, m] * zbar[j] * zbar[k] * z[l] * z[m] for j, k, l, m in quartets)
    H = sp.Matrix([N * one / inner + N * (N - 1) * two / inner**2])  # (8)

    forward = inner / N * (sp.eye(d) + w * wbar.T) * H.jacobian(wbar).T
    backward = inner / N * (sp.eye(d) + wbar * w.T) * H.jacobian(w).T
    velocity = (-sp.I * forward).col_join(sp.I * backward)  # (6)
    R = velocity.jacobian([*w, *wbar])  # (13)
    kinetic = wbar.dot(velocity[:d, 0]) - velocity[d:, 0].dot(w)
    lagrangian = sp.I * N / 2 * kinetic / inner - H[0]  # (9)
    log_rate = (wbar.dot(velocity[:d, 0]) + velocity[d:, 0].dot(w)) / inner
    compiled = sp.lambdify([[*w, *wbar]], [velocity, R, lagrangian, log_rate], cse=True)

    def rates(t, y):
        velocity, R, lagrangian, log_rate = compiled(y[: 2 * d])
        M = y[2 * d : -4].reshape(2 * d, 2 * d)
        correction = (np.trace(R[d:, d:]) / 1j + np.trace(R[:d, :d]) / -1j) / 4  # (10)
        log_det_rate = np.trace(np.linalg.solve(M[d:, d:], (R @ M)[d:, d:]))
        return [*velocity.ravel(), *(R @ M).ravel(), lagrangian, correction, log_rate, log_det_rate]

    first = np.array([*w0, *wbar0, *np.eye(2 * d).ravel(), 0, 0, 0, 0], complex)
    y = solve_ivp(rates, (0, time), first, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    integral, correction, log_ratio, log_det = y[-4:]
    action = integral - 1j * N / 2 * (log_ratio + 2 * np.log(1 + np.dot(wbar0, w0)))
    norms = (1 + np.linalg.norm(y[d : 2 * d]) ** 2) * (1 + np.linalg.norm(w0) ** 2)
    K = np.exp(1j * (action + correction) - N / 2 * np.log(norms) + n / 4 * log_ratio - log_det / 2)
    return y[:d], y[d : 2 * d], y[2 * d : -4].reshape(2 * d, 2 * d), action, correction, K

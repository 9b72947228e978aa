"""SU(n) coherent states: N bosons that share one orbital z. The paper's eqs. (1) to (3)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.checks import ComplexArray, RealArray


def from_chart(w: ArrayLike) -> ComplexArray:
    """The unit vector along $(w_1, \\dots, w_{n-1}, 1)$, for `w` of shape (..., n − 1).

    A number gives a two-mode state. An array of shape (k, 1) is k two-mode states.

    >>> print(from_chart([0.75]).real)
    [0.6 0.8]
    """
    w = np.atleast_1d(checks.complex_array("w", w))
    if w.shape[-1] == 0:
        raise ValueError("w must hold at least one coordinate, got none.")
    return checks.unit_vectors("w", np.concatenate([w, np.ones_like(w[..., :1])], axis=-1))


def to_chart(z: ArrayLike) -> ComplexArray:
    """The paper's coordinates $w_j = z_j / z_n$ of mode amplitudes of shape (..., n).

    >>> print(to_chart([3, 4]).real)
    [0.75]
    """
    z = checks.unit_vectors("z", z)
    if (np.abs(z[..., -1]) < 1e-300).any():
        raise ValueError("z has an empty last mode, which is the chart's pole: w is infinite.")
    return z[..., :-1] / z[..., -1:]


def from_angles(theta: ArrayLike, phi: ArrayLike) -> ComplexArray:
    r"""The two-mode state with $w = e^{-i\phi}\tan(\theta/2)$. The angles broadcast.

    As in the paper, θ starts at the *south* pole, where every particle is in the second mode.
    QuTiP's `spin_coherent(N / 2, π - θ, φ)` is this state times the phase $e^{iN\phi}$.

    >>> print(from_angles(0, 0).real)
    [0. 1.]
    """
    theta, phi = checks.real_array("theta", theta), checks.real_array("phi", phi)
    half, phi = checks.broadcast("theta and phi", theta / 2, phi)
    return np.stack([np.exp(-1j * phi) * np.sin(half), np.cos(half)], axis=-1)


def overlap(bra: ArrayLike, ket: ArrayLike, particles: int) -> ComplexArray:
    r"""Overlap of two coherent states, $\langle a|b\rangle = (a^*\cdot b)^N$ for unit vectors.

    `bra` and `ket` have shape (..., modes) and broadcast; they need not be normalised.

    >>> print(abs(overlap([1, 0], [1, 1], particles=2)).round(3))
    0.5
    """
    bra = checks.unit_vectors("bra", bra)
    bra, ket = checks.broadcast("bra and ket", bra, checks.unit_vectors("ket", ket, bra.shape[-1]))
    return np.sum(bra.conj() * ket, axis=-1) ** checks.particle_count(particles)


def measure(w: ArrayLike, particles: int) -> RealArray:
    r"""The density $d\mu / d^2w$ that resolves the identity, for `w` of shape (..., n − 1).

    >>> print((np.pi * measure([0], particles=30)).round(3))
    31.0
    """
    w = np.atleast_1d(checks.complex_array("w", w))
    return np.exp(log_measure(w, checks.particle_count(particles)))


def log_measure(w: ComplexArray, particles: int) -> RealArray:
    n = w.shape[-1] + 1
    constant = sum(math.log((particles + j) / math.pi) for j in range(1, n))
    return constant - n * np.log1p(np.sum(np.abs(w) ** 2, axis=-1))


def perpendicular(z: ComplexArray) -> ComplexArray:
    """Orthonormal vectors (..., n − 1, n) that complete unit vectors z (..., n) to a basis."""
    mirror = z.copy()
    mirror[..., -1] += np.exp(1j * np.angle(z[..., -1]))
    scaled = mirror.conj()[..., :-1, None] / (1 + np.abs(z[..., -1, None, None]))
    return np.eye(z.shape[-1])[:-1] - scaled * mirror[..., None, :]

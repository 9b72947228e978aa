"""Seeded random problems, on which the library's judgement of itself is measured."""

import numpy as np
from scipy.optimize import minimize

import sunivr as sv
from cases import HOP, Case, complex_normal, random_hamiltonian, spinor

LARGEST_N = {2: 1000, 3: 300}  # at which exact evolution still takes seconds


def hermitian(rng, modes):
    a = complex_normal(rng, modes, modes)
    return (a + a.T.conj()) / 2


def lowest_orbital(H):
    """A minimum of the classical energy, sought from the lowest mode."""
    z = np.linalg.eigh(H.one_body)[1][:, 0].copy()
    return minimize(lambda x: H.symbol(x.view(complex)) / H.particles, z.view(float)).x.view(
        complex
    )


def random_case(seed):
    """The seed's last three bits choose the modes, the kind of interaction and the duration."""
    rng, modes = np.random.default_rng([2026, seed]), 2 + seed % 2
    N = round(10 * (LARGEST_N[modes] / 10) ** rng.random())
    strength = 0.2 * 15 ** rng.random()
    if seed // 2 % 2:
        H = random_hamiltonian(rng, modes, N, strength / modes**2)
    else:
        H = sv.Operator(N, hermitian(rng, modes), strength * rng.choice([-1, 1]) / (N - 1))
    end = rng.uniform(5, 20) if seed // 4 % 2 else rng.uniform(0.5, 3)
    starts = [complex_normal(rng, modes), np.eye(modes)[0], lowest_orbital(H)]
    start = starts[rng.choice(3, p=[0.6, 0.2, 0.2])]
    return Case(H, start, np.linspace(0, end, 9), hermitian(rng, modes) / N)


def separatrix_case(seed):
    """A double well, from a start whose energy per atom is within 3/√N of the saddle's."""
    rng = np.random.default_rng([2027, seed])
    N, strength = round(15 * 20 ** rng.random()), 1.3 * 4 ** rng.random()
    H = sv.Operator(N, HOP, strength / (N - 1))
    # With the imbalance x and the relative phase φ, the energy is χx²/2 − √(1 − x²) cos φ.
    x = rng.uniform(-1, 1, 10**4)
    phi, offset = rng.uniform(-np.pi, np.pi, len(x)), rng.uniform(-3, 3) / N**0.5
    nearest = np.abs(strength * x**2 / 2 - np.sqrt(1 - x**2) * np.cos(phi) - 1 - offset).argmin()
    start = np.sqrt([1 + x[nearest], 1 - x[nearest]]) * [1, np.exp(1j * phi[nearest])]
    return Case(H, start, np.linspace(0, rng.uniform(3, 12), 21), hermitian(rng, 2) / N)


def driven_case(seed):
    """A kicked top or a shaken double well, in turn. Both have chaotic regions."""
    rng = np.random.default_rng([2029, seed])
    N, frequency = round(20 * 10 ** rng.random()), rng.uniform(1, 3)
    Jx, Jy, Jz = sv.spin(N)
    twist, times = rng.uniform(2, 6) * Jz @ Jz / N, np.arange(9.0)
    if seed % 2:
        H = np.pi / 2 * Jy + sv.kicks(times[1:], 1, twist)
    else:
        H = twist + sv.modulated(lambda t: np.sin(frequency * t) - 2, Jx)
    return Case(H, complex_normal(rng, 2), times, hermitian(rng, 2) / N)


def pair_case(seed):
    """A spin-1 condensate of 10³ to 10⁵ atoms, just after its burst of pairs."""
    rng = np.random.default_rng([2030, seed])
    N, q = round(10 ** rng.uniform(3, 5)), rng.uniform(0.5, 1.5)
    end = (np.log(N) / 2 + rng.uniform(0.5, 2)) / (q * (2 - q)) ** 0.5
    return Case(spinor(N, q, c=-1), np.array([0, 1, 0]), np.array([end]), np.diag([1, 0, 0]) / N)


def chaotic_case(seed):
    """A strongly kicked top of 30 to 1,000 atoms, well past its Ehrenfest time."""
    rng = np.random.default_rng([2031, seed])
    N = round(30 * 33 ** rng.random())
    _, Jy, Jz = sv.spin(N)
    H = np.pi / 2 * Jy + sv.kicks(np.arange(1.0, 13), rng.uniform(4, 6), Jz @ Jz / N)
    return Case(H, complex_normal(rng, 2), np.array([12.0]), hermitian(rng, 2) / N)


def spreading_case(seed):
    """Two modes until they have spread. N goes from 10³ to 10⁵ with each five seeds."""
    rng = np.random.default_rng([2028, seed])
    N, strength = round(10 ** (3 + seed % 5 / 2)), rng.uniform(1.5, 3)
    H = sv.Operator(N, hermitian(rng, 2), strength * rng.choice([-1, 1]) / (N - 1))
    end = N**0.5 / strength  # orbits a quantum width apart then differ by about a radian
    times = end * np.array([1 / 27, 1 / 9, 1 / 3, 1])
    return Case(H, complex_normal(rng, 2), times, hermitian(rng, 2) / N)

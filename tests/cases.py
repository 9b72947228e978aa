"""Models and measures of error that several test files share."""

import warnings
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.stats import poisson, unitary_group

import sunivr as sv


class Case(NamedTuple):
    H: sv.Operator
    start: np.ndarray
    times: np.ndarray
    observable: np.ndarray  # scaled so that its mean lies in [−1, 1]

    def run(self, method, **options):
        return quietly(sv.evolve, self.H, self.start, self.times, method, **options)

    def error(self, result):
        means = np.ma.filled(result.expect(self.observable), np.inf)
        return np.abs(means - exact(self).expect(self.observable)).max()

    def fidelity(self, result):
        fidelity = np.ma.filled(result.fidelity(exact(self)), 0)
        assert fidelity.max() <= 1  # the tests bound it only from below
        return fidelity

    __hash__, __eq__ = object.__hash__, object.__eq__


@cache
def exact(case):
    return case.run(sv.Exact())


def calibration(values, sentinel):
    """Parameters of a test that only `make survey` runs, but for the `sentinel`."""
    marks = [() if value == sentinel else pytest.mark.calibration for value in values]
    return [pytest.param(value, marks=mark) for value, mark in zip(values, marks)]


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.AccuracyWarning)
        return function(*args, **kwargs)


def paper(modes, collision, end, particles=30):
    w, times = np.tan(np.pi / 8), np.linspace(0, end, 20 * end + 1)
    if modes == 2:
        H = sv.reduced_triple_well(particles, -1, collision)
        return Case(H, sv.from_chart([w]), times, np.diag([1, -1]) / particles)
    imbalance = np.array([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, -1]]) / particles
    H = sv.triple_well(particles, -1, collision)
    return Case(H, sv.from_chart([w / 2**0.5] * 2), times, imbalance)


def wells(particles, one_body, interaction, start, end):
    H = sv.Operator(particles, one_body, on_site=interaction / (particles - 1))
    difference = np.diag([1] + [0] * (len(start) - 2) + [-1]) / particles
    return Case(H, np.array(start), np.linspace(0, end, 61), difference)


HOP = -np.array([[0, 1], [1, 0]])
FLUX = -np.exp(0.4j) * np.roll(np.eye(3), 1, axis=1)
CHAIN = -np.eye(3, k=1) - np.eye(3, k=-1)
MODELS = {
    "fig1": paper(2, -1, 6),
    "fig4": paper(2, -8, 8),
    "fig6": paper(3, -1, 6),
    "strong triple well": paper(3, -8, 8),
    "Rabi": wells(40, HOP, 0.3, [1, 0.3], 10),
    "self-trapped": wells(40, HOP, 4, [1, 0.2], 6),
    "unstable point": wells(60, HOP, 2, [1, -1], 5),
    "separatrix": wells(40, HOP, 2, [1, 0], 5),
    "flux": wells(24, FLUX + FLUX.T.conj(), 0.8, [1, 0.5, 0.2j], 5),
    "tilt": wells(24, CHAIN + np.diag([0.7, 0, -0.7]), 0.6, [1, 0.6, 0.2], 5),
    "chaos": wells(24, CHAIN + np.diag([0.7, 0, -0.7]), 2.5, [1, -0.8, 0.5j], 4),
}


def spinor(particles, q, c=1):
    Fx, Fy, Fz = sv.spin(particles, 3)
    sides = sv.number(particles, 3, 0) + sv.number(particles, 3, 2)
    return c / (2 * particles) * (Fx @ Fx + Fy @ Fy + Fz @ Fz) + q * sides


def isolated_wells(modes, N):
    """No hopping, and mode energies that make the start stationary in the mean field."""
    p = np.linspace(1, 1.5, modes) / np.linspace(1, 1.5, modes).sum()
    U = np.linspace(0.4, 0.6, modes) / N
    return sv.Operator(N, np.diag(-2 * U * (N - 1) * p), U), p


def survival(H, p, t):
    N, m = H.particles, np.arange(H.particles + 1)
    factors = [
        poisson.pmf(m, N * share) * np.exp(-1j * t * (energy * m + U * m * (m - 1.0)))
        for share, energy, U in zip(p, np.diag(H.one_body).real, H.on_site.real)
    ]
    return reduce(lambda a, b: fftconvolve(a, b)[: N + 1], factors)[N] / poisson.pmf(N, N)


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_hamiltonian(rng, modes, particles, strength=0.1):
    """Complex, dense, Hermitian and not symmetrised."""
    h, v = complex_normal(rng, modes, modes), complex_normal(rng, *[modes] * 4)
    v = strength * (v + v.transpose(3, 2, 1, 0).conj()) / max(particles - 1, 1)
    return sv.Operator(particles, (h + h.T.conj()) / 2, rng.normal(size=modes) / particles / 5, v)


def random_unitary(modes, seed):
    return unitary_group.rvs(modes, random_state=seed)


def rotated(A, u):
    """The operator in the modes where the state z has the amplitudes u z."""
    v = np.zeros((A.modes,) * 4, complex) if A.two_body is None else A.two_body
    np.einsum("jjjj->j", v)[:] += A.on_site
    v = np.einsum("aj,bk,jklm,cl,dm->abcd", u, u, v, u.conj(), u.conj(), optimize=True)
    return sv.Operator(A.particles, u @ A.one_body @ u.T.conj(), two_body=v)

"""Exact on nine standard experiments: whole runs of a few atoms, and their beginnings in full."""

import numpy as np
import pytest
import qutip
from scipy.sparse.linalg import expm_multiply

import experiments
import sunivr as sv
from cases import spinor
from experiments import EXPERIMENTS
from peers import by_qutip, quspin_operator, unitary

NAMES = list(EXPERIMENTS)


@pytest.mark.parametrize("name", [*NAMES[:6], "two species"])
def test_a_constant_one_matches_diagonalisation(name):
    build = EXPERIMENTS[name][0]
    case = build({2: 400, 3: 30, 4: 10}[build(10).H.modes])
    result = case.run(sv.Exact())
    energies, states = np.linalg.eigh(quspin_operator(case.H, np.float64).toarray())
    weights = result.amplitudes()[0] @ states
    assert np.linalg.norm(weights) == pytest.approx(1, abs=1e-12)
    expected = np.exp(-1j * np.outer(case.times, energies)) * weights @ states.T
    assert np.linalg.norm(result.amplitudes() - expected, axis=1).max() < 1e-10


def test_the_ramp_matches_qutip():
    case, N = experiments.ramp(12), 12
    terms = [(lambda t: 1, spinor(N, 0, -1)), (lambda t: 3 - 0.12 * t, experiments.sides(N))]
    expected = by_qutip(terms, sv.coherent_amplitudes(case.start, N), case.times[1:])
    assert np.linalg.norm(case.run(sv.Exact()).amplitudes()[1:] - expected, axis=1).max() < 1e-8


def test_ramsey_matches_qutip():
    (_, Sy, Sz), N = sv.spin(200), 200
    pulse, wait = unitary(Sy, np.pi / 2), unitary(7e5 * Sz + 0.063 * Sz @ Sz, 2 * np.pi * 0.02)
    found = experiments.ramsey(N).run(sv.Exact()).amplitudes()[-1]
    assert np.linalg.norm(found - (pulse @ wait @ pulse)[:, 0]) < 1e-8


@pytest.mark.parametrize("name", [*NAMES[:5], "ramp to twin Fock"])
def test_a_coherent_start_stays_within_the_bound_of_comoving(name):
    build, N = EXPERIMENTS[name]
    case = build(N)._replace(times=[0.3])
    exact, comoving = case.run(sv.Exact()), case.run(sv.Comoving(1e-4))
    orbital = np.linalg.eigh(exact.density_matrix()[0].T)[1][:, -1]
    assert abs(exact.propagator(orbital)) > 0.5
    assert abs(exact.propagator(orbital) - comoving.propagator(orbital)) <= comoving.bound < 1e-4


def test_a_seed_is_amplified_as_in_bogoliubovs_theory():
    """With one atom in each side mode, n₊ + n₋ + 1 grows as 3 [1 + 2 sinh²(γt)/γ²], γ² = 3/4."""
    case, rate = experiments.seeded(5000)._replace(times=[1]), 0.75**0.5
    expected = 3 * (1 + 2 * np.sinh(rate) ** 2 / rate**2) - 1
    assert 5000 * case.run(sv.Exact()).expect(case.observable) == pytest.approx([expected], 5e-3)


def test_two_species_are_two_spins():
    case, one = experiments.two_species(400)._replace(times=[0.3]), qutip.qeye(201)
    x, z = ([A & one, one & A] for A in (qutip.jmat(100, axis) for axis in "xz"))
    H = -2 * (x[0] + x[1]) + (2 * z[0] ** 2 + 2 * z[1] ** 2 + 3.2 * z[0] * z[1]) / 400
    start = np.kron(*sv.coherent_amplitudes([[1, 0.5], [0.5, 1]], 200))
    ket = expm_multiply(-0.3j * H.to("csr").data_as(), start)
    expected = (100 + abs(ket) ** 2 @ z[0].diag().real) / 400
    assert case.run(sv.Exact()).expect(case.observable) == pytest.approx([expected], abs=1e-10)

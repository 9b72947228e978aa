from pathlib import Path

import numpy as np
import pytest
import qutip
from scipy.sparse.linalg import expm_multiply

import sunivr as sv
from cases import complex_normal, paper, random_hamiltonian
from peers import quspin_operator

MEANS = np.loadtxt(Path(__file__).parents[1] / "data/exact_means.csv", delimiter=",", skiprows=1)


@pytest.mark.parametrize(
    ("modes", "collision", "column"), [(2, -1, 1), (2, -8, 2), (3, -1, 3), (3, -8, 5)]
)
def test_reference_means(modes, collision, column):
    case = paper(modes, collision, 8)._replace(times=MEANS[:, 0])
    assert case.run(sv.Exact()).expect(case.observable) == pytest.approx(MEANS[:, column], abs=2e-7)


@pytest.mark.parametrize(("modes", "particles"), [(2, 12), (3, 40), (4, 14)])
def test_state_matches_quspin(modes, particles):
    rng = np.random.default_rng(modes)
    H, z, times = (
        random_hamiltonian(rng, modes, particles),
        complex_normal(rng, modes),
        [0.3, -1, 2],
    )
    matrix, start = quspin_operator(H).tocsr(), sv.coherent_amplitudes(z, particles)
    expected = [expm_multiply(-1j * t * matrix, start) for t in times]
    assert np.abs(sv.evolve(H, z, times, sv.Exact()).amplitudes() - expected).max() < 1e-8


def test_long_evolution_in_several_legs_matches_diagonalisation():
    H, times = sv.triple_well(62, -1, -1), np.append(np.linspace(0, 1, 200), 120)
    energies, states = np.linalg.eigh(H.matrix().toarray())
    start = sv.coherent_amplitudes([1, 2, 3], 62)
    expected = np.exp(-1j * np.outer(times, energies)) * (start @ states) @ states.T
    assert np.abs(sv.evolve(H, [1, 2, 3], times, sv.Exact()).amplitudes() - expected).max() < 1e-8


def test_mean_variance_and_q_match_qutip():
    x, y, z = qutip.jmat(10)
    start = qutip.spin_coherent(10, 1.0, 0.5)
    state = (-1j * (2 * x + 0.2 * z**2)).expm() * start
    H = sv.Operator(20, [[0, 1], [1, 0]], on_site=0.1)
    result = sv.evolve(H, sv.from_angles(np.pi - 1, 0.5), 1, sv.Exact())
    assert result.expect(qutip.sigmay() / 2)[0] == pytest.approx(qutip.expect(y, state), abs=1e-8)
    assert result.variance(qutip.sigmay() / 2)[0] == pytest.approx(
        qutip.variance(y, state), abs=1e-8
    )
    q = abs(qutip.spin_coherent(10, 2.0, 0.3).overlap(state)) ** 2
    assert result.husimi(sv.from_angles(np.pi - 2, 0.3))[0] == pytest.approx(q, abs=1e-8)

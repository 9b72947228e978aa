import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal

import sunivr as sv
from cases import random_hamiltonian, rotated, spinor
from peers import quspin_operator

SPECIES = sv.Operator(10, np.kron(np.diag([1, 1.1]), [[0, -1], [-1, 0]]), on_site=0.001)


def test_a_null_vector_is_found():
    pairs = sum(sv.hop(6, 6, j, j + 1) ** 2 for j in range(5))
    H = sv.bose_hubbard(6, 6, 0, 1) - 0.1 * (pairs + pairs.dag())
    is_mott = (sv.fock_basis(6, 6) == 1).all(axis=1)
    assert sv.ground_state(H) == pytest.approx(1.0 * is_mott, abs=1e-9)


@pytest.mark.parametrize(("modes", "particles"), [(2, 1), (2, 30), (2, 300), (3, 25)])
def test_a_complex_hamiltonian_in_any_units(modes, particles):
    H = random_hamiltonian(np.random.default_rng(particles), modes, particles, 0.3)
    expected = np.linalg.eigh(quspin_operator(H).toarray())[1][:, 0]
    for unit in 1e-9, 1e9:
        found = sv.ground_state(unit * H)
        assert abs(np.vdot(expected, found)) == pytest.approx(1, abs=1e-12)
        assert found[abs(found).argmax()] == pytest.approx(abs(found).max())


def test_a_large_junction_matches_lapack():
    N = 10**5
    Sx, _, Sz = sv.spin(N)
    H = 10 / N * Sz @ Sz - Sx
    bands = H.matrix().diagonal(), H.matrix().diagonal(1)
    expected = eigh_tridiagonal(*bands, select="i", select_range=(0, 0))[1][:, 0]
    assert np.linalg.norm(sv.ground_state(H) - abs(expected)) < 1e-9


@pytest.mark.parametrize(
    ("H", "sector", "charge"),
    [(SPECIES, [5, 0, 2, 3], [1, 1, 0, 0]), (spinor(20, 0.3, -1), [3, 17, 0], [1, 0, -1])],
)
def test_the_lowest_state_of_a_sector(H, sector, charge):
    inside = sv.fock_basis(H.modes, H.particles) @ charge == np.dot(sector, charge)
    expected = np.linalg.eigh(quspin_operator(H).toarray()[inside][:, inside])[1][:, 0]
    found = sv.ground_state(H, sector)
    assert abs(np.vdot(expected, found[inside])) == pytest.approx(1)
    assert not found[~inside].any()
    assert sv.evolve(H, found, 3, sv.Exact()).fidelity(found) == pytest.approx([1])


def test_further_conserved_numbers_are_warned_of():
    with pytest.warns(UserWarning, match=r"conserves more than N.*sector=\[0, 0, 5, 5\]"):
        found = sv.ground_state(SPECIES)
    assert abs(np.vdot(found, sv.ground_state(SPECIES, [0, 0, 5, 5]))) == pytest.approx(1)


def test_a_degenerate_level_of_a_large_junction_is_warned_of():
    with pytest.warns(sv.AccuracyWarning, match="degenerate"):
        sv.ground_state(sv.bose_hubbard(2000, 2, 1, -0.002))


@pytest.mark.parametrize("sector", [[5, 5], [5, 0, 4, 0], [11, -1, 0, 0], [4.5, 0.5, 5, 0]])
def test_a_bad_sector_is_named(sector):
    with pytest.raises(ValueError, match="sector must be"):
        sv.ground_state(SPECIES, sector)


def test_hard_core_bosons_on_a_ring_have_the_energy_of_free_fermions():
    H = sv.bose_hubbard(5, 10, 1, 1e6, periodic=True)
    found = sv.ground_state(H)
    free = -2 * np.cos(2 * np.pi * np.arange(-2, 3) / 10).sum()
    energy = np.vdot(found, H.matrix() @ found).real
    assert energy == pytest.approx(free, abs=2e-5) and energy == pytest.approx(-6.472146, abs=1e-6)


@pytest.mark.parametrize(("particles", "sites", "U"), [(4, 8, 1e5), (6, 6, 1e6), (2, 24, -1e4)])
def test_a_dominant_diagonal_matches_diagonalisation(particles, sites, U):
    twist = 0.1j * sv.hop(particles, sites, 0, 1)
    H = sv.bose_hubbard(particles, sites, 1, U, periodic=True) + twist + twist.dag()
    expected = np.linalg.eigh(H.matrix().toarray())[1][:, 0]
    assert abs(np.vdot(expected, sv.ground_state(H))) == pytest.approx(1, abs=1e-9)


def test_a_parity_that_cannot_be_kept_is_refused():
    Sx, _, Sz = sv.spin(2)
    H = -Sz - Sx @ Sx / 4
    with pytest.raises(ValueError, match=r"sector \[1, 1\] cannot be kept.*parity"):
        sv.ground_state(H, sector=[1, 1])
    assert sv.ground_state(H, sector=[0, 2]) == pytest.approx(sv.ground_state(H))


def test_a_momentum_that_cannot_be_kept_is_refused():
    waves = np.exp(2j * np.pi * np.outer(range(4), range(4)) / 4) / 2
    H = rotated(sv.bose_hubbard(3, 4, 1, 1, periodic=True), waves)
    with pytest.raises(ValueError, match="sector .* cannot be kept.*momentum"):
        sv.ground_state(H, sector=[2, 1, 0, 0])
    assert sv.ground_state(H, sector=[1, 1, 0, 1]) == pytest.approx(sv.ground_state(H))


def test_a_parity_beside_a_sum_of_occupations_is_warned_of():
    pairs = sv.hop(4, 3, 0, 1) ** 2
    with pytest.warns(UserWarning, match=r"cannot be kept.*pass sector=\[2, 0, 2\]"):
        sv.ground_state(sv.number(4, 3, 1) - pairs - pairs.dag(), sector=[1, 1, 2])

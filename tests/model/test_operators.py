import numpy as np
import pytest
import qutip

import sunivr as sv
from cases import complex_normal, random_hamiltonian
from peers import quspin_operator


@pytest.mark.parametrize(("modes", "particles"), [(2, 1), (2, 25), (3, 12), (4, 11)])
def test_matrix_and_basis_order_are_quspins_also_for_occupations_past_ten(modes, particles):
    rng = np.random.default_rng(modes)
    A = sv.Operator(particles, *(complex_normal(rng, *[modes] * rank) for rank in (2, 1, 4)))
    theirs = quspin_operator(A)
    assert abs(A.matrix() - theirs.tocsr()).max() < 1e-10
    digits = (particles + 1) ** np.arange(modes)[::-1]
    assert (sv.fock_basis(modes, particles) @ digits).tolist() == theirs.basis.states.tolist()


def test_two_modes_are_a_qutip_spin():
    for pauli, spin in zip([qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()], qutip.jmat(12)):
        assert sv.Operator(24, pauli / 2).matrix().toarray() == pytest.approx(spin.full())


def test_symbol_is_the_mean_in_the_coherent_state():
    rng = np.random.default_rng(1)
    H, z = random_hamiltonian(rng, 3, 7), complex_normal(rng, 5, 3)
    kets = sv.coherent_amplitudes(z, 7)
    assert H.symbol(z) == pytest.approx(np.vecdot(kets, kets @ H.matrix().T))


def test_arrays_are_copied_in_and_out():
    arrays = [np.eye(2, dtype=complex), np.ones(2, complex), np.ones((2,) * 4, complex)]
    A = sv.Operator(3, *arrays)
    for array in [*arrays, A.one_body, A.on_site, A.two_body]:
        array *= 5
    fresh = sv.Operator(3, np.eye(2), 1, np.ones((2,) * 4))
    assert (A.matrix() != fresh.matrix()).nnz == 0


def test_triple_well_symbol_is_the_papers_equation_28():
    w = np.array([0.3 + 0.2j, -0.7j])
    size, bar = 1 + np.vdot(w, w), w.conj()
    hopping = (bar[0] * w[1] + bar[1] * w[0] + bar.sum() + w.sum()) / size
    printed = -1.3 * hopping + 0.6 * (np.sum(bar**2 * w**2) + 1) / size**2
    assert sv.triple_well(9, -1.3, 0.6).symbol(sv.from_chart(w)) / 9 == pytest.approx(printed)


def test_reduced_triple_well_is_the_restriction():
    z = complex_normal(np.random.default_rng(2), 6, 2)
    embedded = z @ [[2**-0.5, 2**-0.5, 0], [0, 0, 1]]
    expected = sv.triple_well(9, -1.3, 0.6).symbol(embedded)
    assert sv.reduced_triple_well(9, -1.3, 0.6).symbol(z) == pytest.approx(expected)


@pytest.mark.parametrize(("periodic", "bonds"), [(False, 4), (True, 5)])
def test_bose_hubbard_energy_of_the_uniform_state(periodic, bonds):
    energy = sv.bose_hubbard(20, 5, 1.5, 0.3, periodic).symbol(np.ones(5))
    assert energy == pytest.approx(-2 * 1.5 * bonds * 20 / 5 + 0.3 / 2 * 20 * 19 / 5)


def test_the_coefficients_come_back_as_they_were_given():
    v = np.arange(16.0).reshape((2,) * 4)
    v = v + v.transpose(1, 0, 2, 3)
    v = v + v.transpose(0, 1, 3, 2)
    A = sv.Operator(3, on_site=[1, 2], two_body=v)
    assert A.on_site.tolist() == [1, 2] and (A.two_body == v).all()
    assert sv.Operator(3, on_site=[0, 2]).two_body is None and (A - A).two_body is None


def test_the_coefficients_rebuild_the_operator_also_where_they_cancel():
    rng = np.random.default_rng(0)
    for _ in range(100):
        v = np.zeros((2,) * 4)
        v[0, 0, 0, 0], v[1, 1, 1, 1], v[0, 0, 1, 1] = rng.integers(-1, 2, 3)
        A = sv.Operator(3, on_site=rng.integers(-1, 2, 2), two_body=v)
        assert (A.two_body is not None) == v.any() == ("two-body" in repr(A))
        assert (sv.Operator(3, A.one_body, A.on_site, A.two_body).matrix() != A.matrix()).nnz == 0


Sx, Sy, Sz = sv.spin(100)
FAST, FIRST = 2 * np.pi * 7e5, sv.number(100, 2, 0)


@pytest.mark.parametrize(
    "fast", [0 * Sz, FAST * Sz, FAST * Sz + 3 * Sx, FAST * (Sz + Sx), FAST * Sz @ Sz / 100]
)
@pytest.mark.parametrize(
    ("loss", "name"),
    [
        (-0.5j * FIRST, r"one_body\[0, 0\]"),
        (sv.Operator(100, on_site=[0, -1e-3j]), r"on_site\[1\]"),
        (-1e-3j * FIRST @ sv.number(100, 2, 1), r"two_body\[0, 1, 0, 1\]"),
    ],
)
def test_a_fast_term_hides_no_loss(fast, loss, name):
    H = fast + loss
    for written in H, sv.Operator(100, H.one_body, H.on_site, H.two_body):
        with pytest.raises(ValueError, match=f"H must be Hermitian: {name}.*no loss"):
            sv.evolve(written, [1, 0], 1e-6, sv.Exact())


def test_a_fast_splitting_hides_no_one_way_hop():
    with pytest.raises(ValueError, match=r"H must be Hermitian: one_body\[0, 1\]"):
        sv.evolve(FAST * Sz + 0.5 * sv.hop(100, 2, 0, 1), [1, 0], 1e-6, sv.Exact())


def there_and_back(kind):
    """A tilted lattice taken to momentum space and back, which leaves rounding everywhere."""
    h, v = np.diag(np.arange(5)).astype(kind), np.zeros((5,) * 4, kind)
    np.einsum("jjjj->j", v)[:] = 0.3
    fourier = np.fft.fft(np.eye(5), norm="ortho").astype(kind)
    for u in fourier, fourier.T.conj():
        h = u @ h @ u.T.conj()
        v = np.einsum("aj,bk,jklm,cl,dm->abcd", u, u, v, u.conj(), u.conj(), optimize=True)
    return sv.Operator(3, h, two_body=v)


@pytest.mark.parametrize("kind", [np.complex128, np.complex64])
def test_rounding_is_not_taken_for_loss(kind):
    H, clean = there_and_back(kind), sv.Operator(3, np.diag(np.arange(5)), 0.3)
    expected = sv.evolve(clean, [1] * 5, 1, sv.Exact()).amplitudes()
    for written in H, 1 * H, H.dag(), 3 * H - 2 * H + 0:
        result = sv.evolve(written, [1] * 5, 1, sv.Exact())
        assert result.amplitudes() == pytest.approx(expected, abs=1e-5)
        assert result.expect(written).dtype == float


def test_a_commutator_and_a_slightly_uneven_coupling_count_as_hermitian():
    A, B = (
        sv.Operator(4, random_hamiltonian(np.random.default_rng(k), 3, 4).one_body) for k in (0, 1)
    )
    for H in 1j * (A @ B - B @ A), A @ B + B @ A, sv.Operator(4, [[0, 1 + 5e-7], [1, 0]]):
        assert H.symbol(np.ones(H.modes)).dtype == float

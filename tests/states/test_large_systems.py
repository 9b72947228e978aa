"""Results with no Fock vector, against closed forms and QuSpin."""

import numpy as np
import pytest
from scipy.sparse.linalg import expm_multiply

import sunivr as sv
from cases import (
    complex_normal,
    isolated_wells,
    quietly,
    random_hamiltonian,
    random_unitary,
    rotated,
    survival,
)
from peers import quspin_operator
from sunivr.semiclassical import forms


def coherence(H, p, t):
    """⟨a†₁a₂⟩ over its value at t = 0."""
    energy, U = np.diag(H.one_body).real, H.on_site.real
    base = 1 + p[0] * np.expm1(2j * U[0] * t) + p[1] * np.expm1(-2j * U[1] * t)
    return np.exp(1j * (energy[0] - energy[1]) * t) * base ** (H.particles - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "modes", "N", "end", "turned"),
    [
        (sv.IVR, 2, 10**6, 4, False),
        (sv.IVR, 2, 10**6, 4, True),
        (sv.IVR, 4, 1000, 3, False),
        (sv.IVR, 4, 1000, 3, True),
        (sv.HermanKluk, 6, 60, 2, False),
        (sv.HermanKluk, 8, 1000, 2, False),
    ],
)
def test_closed_forms(method, modes, N, end, turned):
    (H, p), times = isolated_wells(modes, N), np.linspace(0, end, 5)
    u = random_unitary(modes, 1) if turned else np.eye(modes)
    start, hop = u @ np.sqrt(p), np.outer(u[:, 0], u[:, 1].conj()) / N / np.sqrt(p[0] * p[1])
    result = quietly(
        sv.evolve, rotated(H, u) if turned else H, start, times, method(sv.Sobol(16384))
    )
    assert result.propagator(start) == pytest.approx([survival(H, p, t) for t in times], abs=0.04)
    assert result.expect(hop) == pytest.approx(coherence(H, p, times), abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", [sv.IVR, sv.HermanKluk])
def test_a_ring_with_hopping_against_quspin(method):
    H, start, times = sv.bose_hubbard(50, 4, 1, 0.06, True), [1.2, 1, 0.8, 1], np.linspace(0, 2, 9)
    ket = sv.coherent_amplitudes(start, 50)
    states = expm_multiply(-1j * quspin_operator(H).tocsr(), ket, start=0, stop=2, num=9)
    result = sv.evolve(H, start, times, method(sv.Sobol(8192)))
    assert result.propagator(start) == pytest.approx(states @ ket.conj(), abs=0.04)
    expected = np.abs(states) ** 2 @ sv.fock_basis(4, 50)[:, 0]
    assert result.expect(np.diag([1, 0, 0, 0])) / 50 == pytest.approx(expected / 50, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [sv.IVR, sv.HermanKluk])
def test_amplitudes_and_pair_sums_agree(kind, monkeypatch):
    rng = np.random.default_rng(3)
    H, start = random_hamiltonian(rng, 3, 30), complex_normal(rng, 3)
    results = []
    for choice in True, False:
        monkeypatch.setattr(forms, "prefers_vector", lambda *_, choice=choice: choice)
        results.append(sv.evolve(H, start, [0, 0.4, 0.8], kind(sv.Sobol(4096))))
    vector, pairs = results
    general = sv.Operator(30, complex_normal(rng, 3, 3), two_body=complex_normal(rng, 3, 3, 3, 3))
    for A in H, H.one_body, general:
        assert (np.abs(vector.expect(A) - pairs.expect(A)) < 3 * vector.error(A)).all()
        assert pairs.error(A) == pytest.approx(vector.error(A), rel=0.5)
    assert pairs.variance(H.one_body) == pytest.approx(vector.variance(H.one_body), rel=0.05)
    assert pairs.norm == pytest.approx(vector.norm, abs=0.01)
    assert pairs.husimi(start) == pytest.approx(vector.husimi(start), abs=0.01)
    assert np.abs(pairs.amplitudes() - vector.amplitudes()).max() < 0.01


@pytest.mark.parametrize("N", [1500, 10**6])
def test_variance_survives_the_cancellation_at_large_n(N):
    H, p = isolated_wells(2, N)
    result = sv.evolve(H, np.sqrt(p), [0, 2], sv.HermanKluk())
    assert result.variance(np.diag([1, 0])) == pytest.approx(N * p[0] * p[1], rel=0.02)


@pytest.mark.slow
def test_amplitudes_refuse_with_the_dimension():
    H, p = isolated_wells(4, 1000)
    result = quietly(sv.evolve, H, np.sqrt(p), 0.1, sv.HermanKluk(sv.Sobol(256)))
    with pytest.raises(ValueError, match="dimension 167,668,501"):
        result.amplitudes()


def test_a_grid_is_judged_where_there_is_no_fock_vector():
    N = 10**8
    Jx, _, Jz = sv.spin(N)
    method = sv.IVR(sv.Grid(500, 7 / N**0.5), 10)
    assert sv.evolve(Jx + Jz @ Jz / N, [1, 2], [0, 0.5], method).drift.max() < 1e-3

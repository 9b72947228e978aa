import numpy as np
import pytest
from scipy.linalg import expm

import sunivr as sv
from cases import spinor
from sunivr import automatic
from sunivr.exact.plan import Seconds
from sunivr.exact.solver import exact_seconds
from sunivr.problem import Problem

Sx, Sy, Sz = sv.spin(200)


@pytest.fixture
def without_exact(monkeypatch):
    """As if the Fock space were out of reach, while Exact() can still be the referee."""
    monkeypatch.setattr(automatic, "exact_seconds", lambda problem: Seconds(*[np.inf] * 3))


def against_exact(H, start, times, A):
    result = sv.evolve(H, start, times, sv.Automatic())
    return result, np.abs(result.expect(A) - sv.evolve(H, start, times, sv.Exact()).expect(A)).max()


def test_a_cheap_problem_is_solved_exactly_and_the_result_says_why():
    result = sv.evolve(Sz @ Sz, [1, 1], 0.05, sv.Automatic())
    assert result.method == sv.Exact() and "is cheap" in repr(result)
    assert result.expect(Sx) == pytest.approx(100 * np.cos(0.05) ** 199)


def test_a_million_atoms_in_three_wells_get_a_bound():
    result = sv.evolve(sv.triple_well(10**6, -1, -1), [1, 1, 3], [-1, 2], sv.Automatic())
    assert result.method == sv.Comoving() and result.bound.max() < 0.01


def test_without_collisions_comoving_always_lasts(without_exact):
    result, error = against_exact(Sx + sv.kicks(1, 1, Sy), [1, 0], [0, 2], Sz)
    assert result.method == sv.Comoving() and error < 1e-4


def test_a_state_that_has_spread_goes_to_herman_kluk(without_exact):
    result, error = against_exact(Sz @ Sz / 200, [1, 1], [5, 20], Sx)
    assert result.method == sv.HermanKluk() and result.trusted_until == 20 and error < 1


def test_after_chaos_truncated_wigner_is_warned_of(without_exact):
    when = np.arange(1, 13)
    H = np.pi / 2 * Sy + sv.kicks(when, 4.0, Sz @ Sz / 200)
    with pytest.warns(sv.AccuracyWarning, match="nothing vouches for it"):
        result, error = against_exact(H, [1, 0.6], when, Sz)
    assert result.method == sv.TruncatedWigner() and error < 15


def test_a_superposition_is_never_given_to_truncated_wigner(without_exact):
    H = np.pi / 2 * Sy + sv.kicks(np.arange(1, 13), 4.0, Sz @ Sz / 200)
    cat = sv.superposition([[1, 0.6], [0.6, -1]], [1, 1])
    with pytest.warns(sv.AccuracyWarning, match="HermanKluk is not to be trusted") as caught:
        sv.evolve(H, cat, [1, 12], sv.Automatic())
    assert "Automatic" not in str(caught[0].message)


def test_the_seeded_spinor_is_solved_exactly_and_is_never_sent_to_truncated_wigner():
    H, start = 2 * np.pi * spinor(5000, -15, 30), sv.number_state([1, 4998, 1])
    result = sv.evolve(H, start, 0.05, sv.Automatic())
    assert result.expect(np.diag([1, 0, 1])) == pytest.approx(102.3, abs=0.05)
    with pytest.warns(sv.AccuracyWarning, match=r"Try Exact\(\)") as caught:
        sv.evolve(H, start, 0.05, sv.HermanKluk(sv.Sobol(256)))
    assert "TruncatedWigner" not in str(caught[0].message)


def test_where_exact_is_out_of_reach_the_advice_is_automatic(without_exact):
    with pytest.warns(sv.AccuracyWarning, match=r'Try Automatic\(\).*cutoff="auto"'):
        sv.evolve(Sz @ Sz / 200, [1, 1], 20, sv.IVR(sv.Sobol(256), cutoff=0.1))


def test_a_costly_exact_solution_is_taken_if_comoving_cannot_last(monkeypatch):
    monkeypatch.setattr(automatic, "CHEAP", 0)
    result = sv.evolve(Sx + Sz @ Sz / 200, sv.number_state([100, 100]), 1, sv.Automatic())
    assert result.method == sv.Exact() and "is affordable" in repr(result)


def test_a_run_that_passes_its_budget_is_given_up(monkeypatch):
    """The kicks stretch the state over the whole basis, which no estimate foresees."""
    _, Sy, Sz = sv.spin(N := 4000)
    H = np.pi / 2 * Sy + sv.kicks(np.arange(8) + 0.5, 6, Sz @ Sz / N)
    estimate = exact_seconds(Problem(H, [1, 0.6], 8))
    monkeypatch.setattr(automatic, "AFFORDABLE", 1.5 * estimate.likely)
    monkeypatch.setattr(automatic, "HermanKluk", lambda: sv.HermanKluk(sv.Sobol(64)))
    with pytest.warns(sv.AccuracyWarning, match="nothing vouches for it"):
        assert sv.evolve(H, [1, 0.6], 8, sv.Automatic()).method == sv.TruncatedWigner()


def test_a_run_that_is_cheaper_than_its_estimate_is_finished(monkeypatch):
    Sx, _, Sz = sv.spin(N := 10**4)
    H, cat = Sz @ Sz / N - Sx, sv.superposition([[1, 0.9], [0.9, 1]], [1, 1])
    budget = exact_seconds(Problem(H, cat, 30)).likely / 5
    monkeypatch.setattr(automatic, "CHEAP", budget / 4)
    monkeypatch.setattr(automatic, "AFFORDABLE", budget)
    assert sv.evolve(H, cat, 30, sv.Automatic()).method == sv.Exact()


@pytest.mark.parametrize("budget", [0, automatic.AFFORDABLE])
def test_a_kicked_run_too_long_for_any_steps_is_diagonalised(budget, monkeypatch):
    monkeypatch.setattr(automatic, "CHEAP", budget)
    monkeypatch.setattr(automatic, "AFFORDABLE", budget)
    well, A = sv.triple_well(10, -1, -1), sv.number(10, 3, 0)
    H = well + sv.kicks(1e5 * np.arange(1, 101), 0.1, A)
    result = sv.evolve(H, [1, 1, 3], 1e7, sv.Automatic())
    period = expm(-0.1j * A.matrix().toarray()) @ expm(-1e5j * well.matrix().toarray())
    expected = np.linalg.matrix_power(period, 100) @ sv.coherent_amplitudes([1, 1, 3], 10)
    assert result.method == sv.Exact()
    assert result.amplitudes()[0] == pytest.approx(expected, abs=1e-6)


def test_repeated_segments_share_one_diagonalisation():
    H = sv.triple_well(61, -1, -1) + sv.kicks(1e3 * np.arange(300), 0.1, sv.number(61, 3, 0))
    assert exact_seconds(Problem(H, [1, 1, 3], 3e5)).most < automatic.CHEAP

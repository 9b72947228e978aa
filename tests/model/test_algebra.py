import tracemalloc

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import sunivr as sv
from cases import complex_normal, spinor
from peers import quspin_operator
from sunivr.problem import Problem
from sunivr.semiclassical.flow import Flow


def dense(A):
    return A.matrix().toarray()


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.integers(2, 3), st.integers(1, 4))
def test_the_algebra_is_that_of_quspins_matrices(seed, modes, N):
    rng = np.random.default_rng(seed)
    A, B = (sv.Operator(N, complex_normal(rng, modes, modes)) for _ in range(2))
    C = sv.Operator(N, *(complex_normal(rng, *[modes] * rank) for rank in (2, 1, 4)))
    a, b, c = (quspin_operator(X).toarray() for X in (A, B, C))
    one = np.eye(len(a))
    for ours, theirs in [
        (A @ B - C, a @ b - c),
        (A * B + 2j, a @ b + 2j * one),
        (3 - (A + 1) ** 2 / 2, 3 * one - (a + one) @ (a + one) / 2),
        (-C.dag() * 1j, -1j * c.T.conj()),
        (sum([A, B, C]) - A**0, a + b + c - one),
    ]:
        assert dense(ours) == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("kind", [int, np.uint8, np.float32, np.complex128, np.array])
def test_any_number_on_either_side(kind):
    Sx, two = sv.spin(3)[0], kind(2)
    assert dense(two * Sx * two / two + two - (two - Sx) - two) == pytest.approx(dense(3 * Sx - 2))


@pytest.mark.parametrize("modes", [2, 3, 4])
def test_spin_is_qutips(modes):
    for ours, theirs in zip(sv.spin(5, modes), qutip.jmat((modes - 1) / 2)):
        assert ours.one_body == pytest.approx(theirs.full())


def test_the_spinor_has_the_levels_of_a_total_spin():
    levels = np.linalg.eigvalsh(dense(spinor(4, q=0, c=8)))
    assert np.unique(abs(levels).round(9)).tolist() == [0, 6, 20]


def test_one_body_is_optional_where_the_modes_are_known():
    assert sv.Operator(3, on_site=[1, 2, 3]).modes == 3
    assert sv.Operator(3, two_body=np.ones((2,) * 4)).modes == 2
    with pytest.raises(TypeError, match="one_body is needed"):
        sv.Operator(3, on_site=1)


def test_on_site_terms_keep_the_fast_kernel_however_they_are_written():
    (Sx, _, Sz), n, tensor = sv.spin(20), sv.number(20, 2, 0), np.zeros((2,) * 4)
    tensor[0, 0, 0, 0] = 1
    for V in n @ n, n * (n - 1), Sz @ Sz, (Sz + 3) ** 2, sv.Operator(20, two_body=tensor):
        assert not Flow(Problem(Sx + V / 20, [1, 2], 1)).model.dense
        expected = (-1j * qutip.Qobj(dense(Sx + V / 20))).expm().full()[:, 0]
        assert sv.evolve(Sx + V / 20, [1, 0], 1, sv.Exact()).amplitudes()[0] == pytest.approx(
            expected
        )
    assert Flow(Problem(Sx @ Sx, [1, 2], 1)).model.dense


def test_a_long_chain_needs_no_dense_tensor():
    tracemalloc.start()
    n = [sv.number(100, 64, j) for j in range(64)]
    H = sv.bose_hubbard(100, 64, 1, 0.1) + sum(a @ b for a, b in zip(n, n[1:]))
    Problem(H, np.ones(64), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 64**4 / 10
    pairs = 100 * 99 / 64**2
    assert H.symbol(np.ones(64)) == pytest.approx(-2 * 63 * 100 / 64 + (0.05 * 64 + 63) * pairs)

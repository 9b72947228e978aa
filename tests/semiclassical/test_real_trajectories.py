"""Classical, HermanKluk and TruncatedWigner."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import eigh_tridiagonal

import sunivr as sv
from cases import (
    MODELS,
    Case,
    calibration,
    complex_normal,
    exact,
    quietly,
    random_hamiltonian,
    spinor,
)


def test_classical_follows_the_papers_equation_29():
    def velocity(t, w):
        collision = -2 * w * (abs(w) ** 2 - 1) / (1 + np.vdot(w, w))
        return -1j * (-(1 + w.sum()) * (1 - w) + collision)

    w = np.array([0.3, 0.1 + 0.4j])
    end = solve_ivp(velocity, (0, 4), w, rtol=1e-11, atol=1e-11).y[:, -1]
    result = sv.evolve(sv.triple_well(30, -1, -1), sv.from_chart(w), 4, sv.Classical())
    assert result.husimi(sv.from_chart(end))[0] == pytest.approx(1, abs=1e-10)
    assert result.expect(np.diag([0, 0, 1]))[0] == pytest.approx(30 / (1 + np.vdot(end, end).real))


@pytest.mark.parametrize(
    ("method", "tolerance"), [(sv.Classical(), 1e-8), (sv.TruncatedWigner(), 0.02)]
)
def test_means_and_variances_are_exact_without_interaction(method, tolerance):
    rng = np.random.default_rng(0)
    A, B = random_hamiltonian(rng, 3, 6), random_hamiltonian(rng, 3, 6).one_body
    case = Case(sv.Operator(6, A.one_body), complex_normal(rng, 3), np.arange(4), B)
    result = case.run(method)
    assert result.expect(A) == pytest.approx(exact(case).expect(A), abs=tolerance)
    assert result.variance(B) == pytest.approx(exact(case).variance(B), rel=tolerance)
    if isinstance(method, sv.Classical):
        assert result.amplitudes() == pytest.approx(exact(case).amplitudes(), abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("seed", calibration(range(3), sentinel=0))
@pytest.mark.parametrize(
    ("name", "count", "error", "fidelity"),
    [
        ("fig4", 4096, 0.02, 0.95),
        pytest.param("strong triple well", 32768, 0.04, 0.75, marks=pytest.mark.calibration),
    ],
)
def test_herman_kluk_at_strong_interaction(name, count, error, fidelity, seed):
    case = MODELS[name]
    result = case.run(sv.HermanKluk(sv.Sobol(count, seed)))
    # Far past the trusted time, the noise left in the amplitudes even offsets part of the bias.
    A, kets = sv.Operator(30, case.observable).matrix(), result.amplitudes()
    assert np.vecdot(kets, kets @ A.T) == pytest.approx(
        exact(case).expect(case.observable), abs=error
    )
    assert (
        abs(result.expect(case.observable) - exact(case).expect(case.observable))
        < error + result.error(case.observable)
    ).all()
    assert case.fidelity(result).min() > fidelity


@pytest.mark.parametrize("N", [1000, 10**4])
def test_herman_kluk_keeps_the_trajectories_that_pass_an_unstable_point(N):
    times = np.log(N) / 2 + np.array([0.4, 1.4, 2.4])
    case = Case(spinor(N, q=1, c=-1), [0, 1, 0], times, np.diag([1, 0, 0]))
    result, pairs = case.run(sv.HermanKluk()), exact(case).expect(case.observable)
    assert result.surviving.min() > 0.999
    assert result.expect(case.observable) == pytest.approx(pairs, rel=0.1)


def test_herman_kluk_removes_the_chaotic_trajectories():
    case = MODELS["strong triple well"]._replace(times=np.array([8.0]))
    result = case.run(sv.HermanKluk())
    assert 0.6 < result.surviving[0] < 0.9 and case.fidelity(result)[0] > 0.7


def test_truncated_wigner_has_the_collapse_but_no_revival():
    case = MODELS["fig4"]
    wigner, true = (
        r.expect(case.observable) for r in (case.run(sv.TruncatedWigner()), exact(case))
    )
    early, revival = case.times < 2, abs(case.times - 6.75) < 0.5
    assert np.abs(wigner - true)[early].max() < 0.015
    assert np.ptp(wigner[revival]) < np.ptp(true[revival]) / 5
    assert MODELS["fig1"].error(MODELS["fig1"].run(sv.TruncatedWigner())) < 0.015


def test_a_method_that_cannot_give_something_names_one_that_can():
    wigner, classical = (MODELS["fig1"].run(m) for m in (sv.TruncatedWigner(), sv.Classical()))
    asks = [wigner.amplitudes, lambda: wigner.husimi([1, 1]), lambda: wigner.propagator([1, 1])]
    for ask in [*asks, lambda: wigner.norm, lambda: wigner.drift, lambda: classical.trusted_until]:
        with pytest.raises(NotImplementedError, match="HermanKluk"):
            ask()
    with pytest.raises(NotImplementedError, match="Sobol"):
        MODELS["fig1"].run(sv.IVR(sv.Grid(100, 0.5))).error(np.eye(2))


@pytest.mark.parametrize(
    "occupations", [pytest.param([2, 0, 2, 0], marks=pytest.mark.slow), [5, 0, 0], [6, 0, 5]]
)
def test_truncated_wigner_keeps_the_populations_of_a_number_state(occupations):
    n, N = len(occupations), sum(occupations)
    problem = sv.bose_hubbard(N, n, 1, 0), sv.number_state(occupations), [0, 0.7]
    wigner, true = (quietly(sv.evolve, *problem, m) for m in (sv.TruncatedWigner(), sv.Exact()))
    value, uncertainty = wigner.estimate(lambda r: r.density_matrix())
    assert (abs(value - true.density_matrix()) < 5 * uncertainty + 1e-4).all()
    assert uncertainty[0].diagonal().max() < 0.002


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "shortfall"), [(0, 0), (1, 0.33), (5, 0.25), (10, 0.08)])
def test_truncated_wigner_warns_of_a_seed_of_a_few_atoms(seed, shortfall):
    N, c, q, time = 5000, 60 * np.pi, -30 * np.pi, 0.05
    pairs = np.arange(N // 2 + 1.0)
    rest = N - 2 * pairs
    couplings = c / N * (pairs + 1) * np.sqrt(rest * np.abs(rest - 1))
    energies, states = eigh_tridiagonal(pairs * (c / N * (2 * rest - 1) + 2 * q), couplings[:-1])
    true = abs(states @ (np.exp(-1j * energies * time) * states[seed])) ** 2 @ (2 * pairs)
    start = sv.number_state([seed, N - 2 * seed, seed])
    warning = pytest.warns(sv.AccuracyWarning, match=f"only {seed} in one orbital.*Exact")
    with warning if 0 < seed < 10 else nullcontext():
        result = sv.evolve(spinor(N, q, c), start, time, sv.TruncatedWigner(sv.Sobol(2**15)))
    value, uncertainty = result.estimate(lambda r: 1 - r.expect(np.diag([1, 0, 1])) / true)
    assert abs(value - shortfall) < 4 * uncertainty + 0.02 < 0.15

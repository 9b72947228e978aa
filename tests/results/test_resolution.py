"""No reading is finer than the state that it comes from, without a warning or a stated limit."""

import re

import numpy as np
import pytest

import sunivr as sv
from cases import HOP, quietly
from sunivr.model.properties import is_positive
from sunivr.results.trust import Trust
from sunivr.support import limits


def printed(result, pattern):
    return float(re.search(pattern, repr(result))[1])


def noise_of(result):
    return printed(result, r"share of the state reaches (\S+)")


@pytest.mark.slow
def test_a_state_that_is_mostly_noise_is_not_trusted():
    H, start = sv.bose_hubbard(1000, 8, 1, 0.008, periodic=True), np.ones(8)
    with pytest.warns(sv.AccuracyWarning, match="sampling noise.*more trajectories"):
        result = sv.evolve(H, start, [0, 0.1], sv.HermanKluk())
    assert result.trusted_until == 0
    assert result.fidelity(start)[0] == pytest.approx(1 - noise_of(result), abs=0.05)
    assert result.husimi(start)[0] == pytest.approx(1, abs=0.15)


def test_the_verdict_is_the_same_on_both_sides_of_the_limit_on_the_fock_space(monkeypatch):
    problem = sv.triple_well(2000, -1, -1), [1, 1, 3], [0, 1], sv.HermanKluk(sv.Sobol(128))
    with pytest.warns(sv.AccuracyWarning, match="sampling noise"):
        below = sv.evolve(*problem)
    monkeypatch.setattr(limits, "DIMENSION", 1000)
    assert repr(quietly(sv.evolve, *problem)) == repr(below)


def test_the_mean_of_a_square_is_checked_as_a_variance_is():
    _, Sy, Sz = sv.spin(1000)
    problem = Sy, sv.number_state([500, 500]), 5e-4
    assert sv.evolve(*problem, sv.Exact()).expect(Sz @ Sz) == pytest.approx(0.0313, abs=1e-4)
    with pytest.warns(sv.AccuracyWarning, match="this small mean"):
        sv.evolve(*problem).expect(Sz @ Sz)


def test_the_populations_in_a_density_matrix_are_checked():
    result = sv.evolve(sv.Operator(1000, HOP), [1, 0], 1e-4, sv.HermanKluk())
    with pytest.warns(sv.AccuracyWarning, match="this small mean"):
        result.density_matrix()


@pytest.mark.parametrize("N", [3, 40, 10**6])
def test_which_operators_count_as_positive(N):
    Sx, Sy, Sz = sv.spin(N, 3)
    a, b, up = sv.number(N, 3, 0), sv.number(N, 3, 1), sv.hop(N, 3, 0, 1)
    for A in a, a @ b, a @ a - a, Sz @ Sz, Sx**2 + 1e9 * Sy**2, (Sx - 1) ** 2, up @ up.dag():
        assert is_positive(A)
    for A in Sz, -a, up, Sz @ Sz - N / 8, Sx @ Sy + Sy @ Sx, a - 2 / N * a @ a, Sx**2 - Sy**2:
        assert not is_positive(A)


def test_a_faint_echo_misses_by_far_more_than_its_estimate_but_within_the_printed_resolution():
    _, Sy, Sz = sv.spin(100)
    H = sv.piecewise([0, 1, 2], [0.1, -0.1], Sz @ Sz) + sv.kicks(1, 5e-4, Sy)
    result, exact = (sv.evolve(H, [1, 1], 2, method) for method in (sv.IVR(), sv.Exact()))
    assert exact.expect(Sy) == pytest.approx(0.1512, abs=1e-4)
    value, uncertainty = result.estimate(lambda r: r.expect(Sy))
    resolution = printed(result, r"means resolve \S+ to (\S+)") * exact.variance(Sy) ** 0.5
    assert 10 * uncertainty < abs(value - exact.expect(Sy)) < resolution < 0.1


def test_each_method_keeps_to_the_stated_floor_of_a_fidelity():
    N, times = 400, np.linspace(0, 0.6, 7)
    problem, true = (sv.Operator(N, HOP), [1, 0], times), np.cos(times) ** (2 * N)
    sampled = sv.evolve(*problem, sv.HermanKluk(sv.Sobol(512)))
    comoving = sv.evolve(*problem, sv.Comoving())
    floors = [
        (sv.evolve(*problem, sv.Exact()), 1e-20),
        (comoving, comoving.bound**2),
        (sampled, noise_of(sampled) + sampled.drift**2),
    ]
    for result, floor in floors:
        assert (abs(result.fidelity([1, 0]) ** 0.5 - true**0.5) <= floor**0.5 + 1e-13).all()
    assert sampled.fidelity([1, 0])[-1] > 1e6 * true[-1]


def test_a_variance_is_charged_with_a_third_of_the_integrated_residual(monkeypatch):
    H, Sz, charged = sv.Operator(20, HOP, on_site=4 / 19), sv.spin(20)[2], []
    result = sv.evolve(H, [1, 0.2], [1, 1.5], sv.HermanKluk())
    variance, sampling = result.estimate(lambda r: r.variance(Sz))
    residual = result._solution.judge.residual
    monkeypatch.setattr(Trust, "check", lambda *arguments: charged.append(arguments[-1]))
    result.variance(Sz)
    assert (variance * residual / 3 > sampling).all()
    assert charged[0] == pytest.approx(np.hypot(sampling, variance * residual / 3))

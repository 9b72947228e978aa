import numpy as np
import pytest
from scipy.linalg import expm

import sunivr as sv
from cases import MODELS, Case, complex_normal, random_hamiltonian, random_unitary, rotated


@pytest.mark.parametrize(
    ("name", "grid", "cutoff", "error", "fidelity"),
    [
        ("fig1", sv.Grid(479, 0.75), 10, 0.01, 0.998),
        ("fig4", sv.Grid(3781, 0.5), 18, 0.05, 0.85),
        ("fig6", sv.Grid(35134, 0.75), 10, 0.02, 0.97),
    ],
)
def test_the_papers_figures(name, grid, cutoff, error, fidelity):
    case = MODELS[name]
    result = case.run(sv.IVR(grid, cutoff))
    assert result.trajectories == pytest.approx(grid.points, rel=0.02)
    assert case.error(result) < error
    assert case.fidelity(result).min() > fidelity


def test_without_interaction_nothing_is_filtered_and_the_error_falls():
    H, start, times = sv.triple_well(30, -1, 0), np.array([1, 0.5j, 0.2]), [0, 1, 5]
    expected = [sv.coherent_amplitudes(expm(-1j * t * H.one_body) @ start, 30) for t in times]
    errors = []
    for count in 2**10, 2**13, 2**16:
        result = sv.evolve(H, start, times, sv.IVR(sv.Sobol(count), cutoff=1e-3))
        assert result.surviving.min() == 1
        errors.append(
            np.linalg.norm(result.norm[:, None] * result.amplitudes() - expected, axis=1).max()
        )
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert errors[2] < 0.01


def test_a_start_with_an_empty_last_mode():
    case = MODELS["fig6"]._replace(start=[1, 1, 0], times=np.linspace(0, 2, 21))
    case = Case(*case)
    result = sv.evolve(case.H, case.start, case.times)
    assert case.error(result) < 0.01
    assert case.fidelity(result).min() > 0.99


@pytest.mark.parametrize("u", [np.eye(3)[[2, 0, 1]], random_unitary(3, 0)])
def test_a_change_of_modes_changes_nothing_beyond_sampling_error(u):
    H, start, _, A = MODELS["fig6"]
    times, method, B = np.linspace(0, 3, 13), sv.IVR(cutoff=10), u @ A @ u.T.conj()
    plain, turned = (
        sv.evolve(H, start, times, method),
        sv.evolve(rotated(H, u), u @ start, times, method),
    )
    sigma = np.hypot(plain.error(A), turned.error(B))
    assert (np.abs(plain.expect(A) - turned.expect(B)) < 4 * sigma).all()
    assert sigma.max() < 0.01


@pytest.mark.parametrize("method", [sv.IVR(), sv.HermanKluk()])
def test_a_random_complex_hamiltonian_forward_and_backward(method):
    rng = np.random.default_rng(5)
    H, start = random_hamiltonian(rng, 3, 25), complex_normal(rng, 3)
    case = Case(H, start, np.linspace(-1.5, 1.5, 13), np.diag([1, 0, -1]) / 25)
    result = case.run(method)
    assert case.error(result) < 0.02
    assert case.fidelity(result).min() > 0.98


def test_weights_are_the_integrand_of_equation_19():
    H, w, radius, points = MODELS["fig1"].H, np.array([0.4 + 0.1j]), 0.2, 21
    ensemble = sv.Ensemble(H, sv.from_chart(w), [2.0], sv.Grid(points, radius))
    bra = sv.from_chart([0.7j])
    for start, state, weight in zip(ensemble.starts, ensemble.paths[0], ensemble.weights[0]):
        path = sv.trajectory(H, w, sv.to_chart(start), 2.0)
        end = sv.from_chart(path.wbar[0].conj())
        printed = sv.measure(path.wbar[0], 30) * abs(path.det_m22[0]) ** 2 * path.propagator[0]
        printed *= np.pi * radius**2 / points * sv.overlap(bra, end, 30)
        assert weight * sv.overlap(bra, state, 30) == pytest.approx(printed, rel=5e-3)


def test_jacobians_are_equation_18_on_the_sphere():
    H, start, _, _ = MODELS["fig6"]
    ensemble = sv.Ensemble(H, start, [2, 0], sv.Grid(9, 0.1))
    for point, jacobian in zip(ensemble.starts, ensemble.jacobians().T):
        path = sv.trajectory(H, sv.to_chart(start), sv.to_chart(point), [2, 0])
        printed = sv.measure(path.wbar, 30) * np.abs(path.det_m22) ** 2
        assert jacobian == pytest.approx(printed / printed[1], rel=1e-3)


def test_the_filter_is_equation_22_whatever_the_output_times():
    H, start, _, _ = MODELS["fig1"]
    times, grid = np.linspace(0, 3, 601), sv.Grid(49, 1.2)
    ensemble = sv.Ensemble(H, start, times, grid)
    removed = ensemble.removal_times(10)
    assert 5 < np.isfinite(removed).sum() < 45
    for point, when in zip(ensemble.starts, removed):
        some = times[times < when + 0.1]
        K = sv.trajectory(H, sv.to_chart(start), sv.to_chart(point), some).propagator
        rate = np.gradient(np.log(np.abs(K) ** 2), some)
        # The integrator sees the rate at its steps, and so can miss the very top of a peak.
        early, late = (some[rate > level].min(initial=np.inf) for level in (9.5, 10.5))
        assert early - 0.01 <= when <= late + 0.01
    coarse = sv.Ensemble(H, start, [3], grid).removal_times(10)
    assert (np.isfinite(coarse) == np.isfinite(removed)).all()


@pytest.mark.parametrize("cutoff", [5, 14, "auto"])
def test_an_ensemble_gives_what_evolve_gives_for_any_cutoff(cutoff):
    H, start, times, _ = MODELS["fig1"]
    samples, times = sv.Sobol(1000), times[:40]
    kept = sv.Ensemble(H, start, times, samples).result(cutoff)
    fresh = sv.evolve(H, start, times, sv.IVR(samples, cutoff))
    assert kept.cutoff == fresh.cutoff
    assert np.abs(kept.amplitudes() - fresh.amplitudes()).max() < 1e-12


def test_runaway_trajectories_are_counted_and_poison_nothing():
    case = MODELS["fig4"]
    result = case.run(sv.IVR(sv.Grid(500, 2), np.inf))
    assert result.lost > 0
    assert np.isfinite(result.amplitudes()).all()
    ensemble = sv.Ensemble(case.H, case.start, case.times, sv.Grid(500, 2))
    gone = np.isfinite(ensemble.removal_times(np.inf))
    assert gone.sum() == result.lost
    assert not ensemble.weights[-1, gone].any()


def test_a_trajectory_that_grazes_a_focal_point_is_not_lost():
    H, start, _, _ = MODELS["fig1"]
    ensemble = sv.Ensemble(H, start, np.linspace(0, 4, 81), sv.Grid(8000, 1))
    assert ensemble.jacobians().min() < 1e-4
    assert np.isinf(ensemble.removal_times(np.inf)).all()
    assert np.abs(ensemble.weights).min() > 0

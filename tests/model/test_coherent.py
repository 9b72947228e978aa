import numpy as np
import pytest
import qutip
from scipy.special import factorial

import sunivr as sv
from cases import complex_normal


def test_amplitudes_and_overlap_are_the_papers_equations_1_and_2():
    w, other = complex_normal(np.random.default_rng(0), 2, 2)
    m, N = sv.fock_basis(3, 12), 12
    size, other_size = (1 + np.vdot(x, x).real for x in (w, other))
    printed = np.sqrt(factorial(N) / factorial(m).prod(axis=1) / size**N) * (w ** m[:, :2]).prod(1)
    assert sv.coherent_amplitudes(sv.from_chart(w), N) == pytest.approx(printed)
    printed = (1 + np.vdot(other, w)) ** N / (size * other_size) ** (N / 2)
    assert sv.overlap(sv.from_chart(other), sv.from_chart(w), N) == pytest.approx(printed)
    assert sv.to_chart(3j * sv.from_chart(w)) == pytest.approx(w)


@pytest.mark.parametrize("modes", [2, 3])
def test_the_measure_resolves_the_identity(modes):
    x, dx = np.polynomial.legendre.leggauss(40)
    angle = np.pi / 4 * (x + 1)
    plane = np.outer(np.tan(angle), np.exp(2j * np.pi * np.arange(5) / 5)).ravel()
    area = np.repeat(np.tan(angle) / np.cos(angle) ** 2 * dx * np.pi / 4, 5) * 2 * np.pi / 5
    w, d2w = (
        np.stack(np.meshgrid(*[a] * (modes - 1)), -1).reshape(-1, modes - 1) for a in (plane, area)
    )
    kets = sv.coherent_amplitudes(sv.from_chart(w), 3)
    identity = kets.T * (sv.measure(w, 3) * d2w.prod(axis=1)) @ kets.conj()
    assert identity == pytest.approx(np.eye(len(identity)), abs=1e-4)


@pytest.mark.parametrize(("theta", "phi"), [(0.3, 0.0), (1.1, 2.0), (2.6, -0.7), (np.pi, 1.0)])
def test_angles_give_the_direction_of_the_mean_spin(theta, phi):
    state = sv.coherent_amplitudes(sv.from_angles(theta, phi), 14)
    spin = qutip.expect(list(qutip.jmat(7)), qutip.Qobj(state))
    direction = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), -np.cos(theta)]
    assert np.array(spin) / 7 == pytest.approx(direction, abs=1e-12)


@pytest.mark.parametrize("particles", [7, 14])
@pytest.mark.parametrize(("theta", "phi"), [(0.0, 0.4), (1.1, 2.0), (2.6, -0.7), (np.pi, 1.0)])
def test_qutips_spin_coherent_state_differs_by_the_documented_phase(particles, theta, phi):
    state = sv.coherent_amplitudes(sv.from_angles(theta, phi), particles)
    theirs = qutip.spin_coherent(particles / 2, np.pi - theta, phi).full().ravel()
    assert theirs == pytest.approx(np.exp(1j * particles * phi) * state, abs=1e-10)


@pytest.mark.parametrize("particles", [2000, 20_000])
@pytest.mark.parametrize("method", [sv.Exact(), sv.IVR(sv.Sobol(512)), sv.Classical()])
def test_spins_of_a_thousand_and_more_do_not_overflow(particles, method):
    H = sv.Operator(particles, [[0, 1], [1, 0]], on_site=0.1 / particles)
    result = sv.evolve(H, [1, 2j], [0, 0.01], method)
    assert np.linalg.norm(result.amplitudes(), axis=1) == pytest.approx(1)
    q = result.husimi([[1, 2j], [1, 0], [0, 1], [2, -1j]])
    assert q[0] == pytest.approx([1, 0, 0, 0], abs=0.02)

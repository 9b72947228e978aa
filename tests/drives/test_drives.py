import numpy as np
import pytest
from scipy.interpolate import interp1d

import sunivr as sv
from cases import complex_normal, quietly, random_hamiltonian
from peers import by_qutip, unitary

N = 20
Sx, Sy, Sz = sv.spin(N)
H0, START = Sz @ Sz / N + 0.3 * Sz + 0.7, [1, 0.4 + 0.2j]
KET = sv.coherent_amplitudes(START, N)
WITH_PHASES = [sv.Exact(), sv.Comoving(1e-4), sv.Classical(), sv.IVR(), sv.HermanKluk()]
each_method = pytest.mark.parametrize(
    "method", [*WITH_PHASES, sv.TruncatedWigner()], ids=lambda method: type(method).__name__
)


def one(t):
    return 1


def exactly(H, times, start=START):
    return sv.evolve(H, start, times, sv.Exact(), start_time=0).amplitudes()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("modes", "particles"), [(2, 40), (3, 9)])
def test_exact_with_smooth_envelopes_on_one_and_two_body_terms(modes, particles, sign):
    rng, times = np.random.default_rng(modes), sign * np.array([0.4, 1.3, 3])
    A, B = (random_hamiltonian(rng, modes, particles) for _ in range(2))
    up, z = sv.hop(particles, modes, 0, 1), complex_normal(rng, modes)
    terms = [(one, A), (lambda t: np.cos(2 * t) + t / 3, B)]
    terms += [(lambda t: np.exp(3j * t), up), (lambda t: np.exp(-3j * t), up.dag())]
    expected = by_qutip(terms, sv.coherent_amplitudes(z, particles), times)
    carrier = sv.modulated(terms[2][0], up)
    for H in (
        [A, *([X, f] for f, X in terms[1:])],
        A + sv.modulated(*terms[1]) + carrier + carrier.dag(),
    ):
        assert np.linalg.norm(exactly(H, times, z) - expected, axis=1).max() < 1e-7


def test_exact_with_steps_and_kicks_on_both_sides_of_zero():
    H = (
        H0
        + sv.piecewise([-1, 0.5, np.inf], [2, -1], Sx)
        + sv.kicks([-0.5, 0, 1], [1, 2, 3], Sy @ Sy / N)
    )
    early, late, kick = H0 + 2 * Sx, H0 - Sx, Sy @ Sy / N
    at = {0: unitary(kick, 2) @ KET, -0.5: unitary(early, -0.5) @ KET}
    at[1] = unitary(kick, 3) @ unitary(late, 0.5) @ unitary(early, 0.5) @ at[0]
    at[2] = unitary(late, 1) @ at[1]
    at[-3] = unitary(H0, -2) @ unitary(early, -0.5) @ unitary(kick, -1) @ at[-0.5]
    assert np.abs(exactly(H, list(at)) - list(at.values())).max() < 1e-9
    for time, expected in at.items():
        assert np.abs(exactly(H, time) - expected).max() < 1e-9


def test_a_kick_is_included_at_a_time_that_differs_from_it_by_rounding():
    for kick, time in (0.3, 3 * 0.1), (3 * 0.1, 0.3):
        assert exactly(sv.kicks(kick, 1, Sx), time)[0] == pytest.approx(unitary(Sx, 1) @ KET)


def test_an_envelope_with_jumps_or_kinks_is_resolved():
    square = sv.modulated(lambda t: 2.0 if 0.3 < t < 1.1 else 0, Sx)
    assert exactly(H0 + square, 2) == pytest.approx(
        exactly(H0 + sv.piecewise([0.3, 1.1], [2], Sx), 2), abs=1e-8
    )
    zigzag = interp1d([0, 0.7, 1.1, 2], [0, 2, -1, 1])  # which raises outside the run
    area = np.trapezoid(zigzag.y, zigzag.x)
    assert exactly(sv.modulated(zigzag, Sx), 2)[0] == pytest.approx(
        unitary(Sx, area) @ KET, abs=1e-8
    )


@each_method
def test_a_pulse_a_thousandth_as_long_as_the_run_is_never_stepped_over(method):
    for begin in 100 * np.random.default_rng(0).random(3):
        H = sv.modulated(lambda t, begin=begin: 10 * np.pi * (begin < t < begin + 0.1), Sx)
        assert sv.evolve(H, [1, 0], 100, method).expect(Sz) == pytest.approx(-N / 2, rel=0.01)


def test_a_still_shorter_pulse_is_found_by_a_time_inside_it():
    H = sv.modulated(lambda t: 1e6 * np.pi * (0.123 < t < 0.123001), Sx)
    with pytest.warns(sv.AccuracyWarning, match="only 1e-06 wide.*resolution"):
        result = sv.evolve(H, [1, 0], [0.1230005, 100], sv.Exact())
    assert result.expect(Sz) == pytest.approx([0, -N / 2], abs=1e-6)


@each_method
def test_a_constant_envelope_gives_the_constant_hamiltonian(method):
    times = [-1, 0.5, 1.5]
    plain = sv.evolve(Sx + Sz @ Sz / 40, START, times, method)
    driven = sv.evolve(Sx + sv.modulated(one, Sz @ Sz / 40), START, times, method, start_time=0)
    # The automatic filter has less to go by where the energy need not be conserved.
    tolerance = 0.02 if isinstance(method, sv.IVR) else 1e-3
    assert driven.expect(Sy) == pytest.approx(plain.expect(Sy), abs=tolerance)


@pytest.mark.parametrize("method", WITH_PHASES, ids=lambda method: type(method).__name__)
def test_driven_propagators_keep_their_global_phase(method):
    weak = 0 if isinstance(method, sv.Classical) else 0.2 / N
    terms = [(one, Sx + 0.4), (np.sin, Sz + 2), (np.cos, weak * Sz @ Sz)]
    H, times = sum(sv.modulated(*term) for term in terms), [0.3, 0.6]
    for sign in 1, -1:
        expected = by_qutip(terms, KET, sign * np.array(times)) @ KET.conj()
        result = sv.evolve(H, START, sign * np.array(times), method)
        assert result.propagator(START) == pytest.approx(expected, abs=0.01)


@each_method
def test_a_kicked_top_over_five_kicks(method):
    (_, Jy, Jz), when = sv.spin(200), np.arange(1, 6)
    H, start = np.pi / 2 * Jy + sv.kicks(when, 1.0, Jz @ Jz / 200), [1, 0.5j]
    period, ket, expected = (
        unitary(Jz @ Jz / 200, 1) @ unitary(Jy, np.pi / 2),
        sv.coherent_amplitudes(start, 200),
        [],
    )
    for _ in when:
        ket = period @ ket
        expected.append(ket)
    result, kets = sv.evolve(H, start, when, method), np.array(expected)
    assert result.expect(Jz) / 100 == pytest.approx(
        abs(kets) ** 2 @ np.linspace(1, -1, 201), abs=0.02
    )
    if not isinstance(method, sv.Classical | sv.TruncatedWigner):
        assert (abs(np.vecdot(kets, result.amplitudes())) ** 2).min() > 0.99


@each_method
def test_a_spin_echo_undoes_a_detuning_but_not_the_twisting(method):
    twist, pulse = Sz @ Sz / 50, sv.kicks(1, np.pi, Sx)
    expected = unitary(twist, 2) @ sv.coherent_amplitudes([1, 1], N)
    coherence = np.vdot(expected, Sx.matrix() @ expected).real
    if isinstance(method, sv.Classical):
        coherence = N / 2
    for detuning in 0.4, 30:
        result = sv.evolve(twist + detuning * Sz + pulse, [1, 1], 2, method)
        assert result.expect(Sx) == pytest.approx(coherence, abs=0.02)


def test_two_runs_of_exact_chain():
    def H(offset):
        return H0 + sv.modulated(lambda t: np.sin(t + offset), Sx)

    assert exactly(H(1), 2, exactly(H(0), 1)[0]) == pytest.approx(exactly(H(0), 3), abs=1e-8)


def test_an_ensemble_takes_drives():
    H, method = H0 + sv.kicks(0.5, 1, Sx), sv.IVR(sv.Sobol(2048), 10)
    ensemble = sv.Ensemble(H, START, [0.5, 1], method.samples)
    assert ensemble.result(10).expect(Sy) == pytest.approx(
        sv.evolve(H, START, [0.5, 1], method).expect(Sy)
    )
    assert set(ensemble.removal_times(1)) == {0.5, 1, np.inf}


@pytest.mark.slow
@pytest.mark.parametrize("method", [sv.IVR(), sv.HermanKluk()], ids=["IVR", "HermanKluk"])
@pytest.mark.parametrize("particles", [40, 2500])
def test_the_drift_sees_a_driven_state_fail(method, particles):
    (_, Jy, Jz), when = sv.spin(particles), np.arange(1, 9)
    H = np.pi / 2 * Jy + sv.kicks(when, 4.0, Jz @ Jz / particles)  # a chaotic top
    with pytest.warns(sv.AccuracyWarning, match="not to be trusted"):
        result = sv.evolve(H, [1, 0.6], when, method)
    fidelity = np.ma.filled(result.fidelity(quietly(sv.evolve, H, [1, 0.6], when, sv.Exact())), 0)
    assert fidelity[-1] < 0.85 < fidelity[when <= result.trusted_until].min()


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda t: 1 / (t < 1.5), r"raised ZeroDivisionError at t = 1\.5"),
        (lambda t: np.sqrt(1 - t), r"gave .*nan.* at t = 1\.0"),
        (lambda t: [t, t] if t >= 1 else t, r"one finite number, but gave \[1.0.*\] at t = 1"),
        (lambda t: None, "gave None at t = 0"),
        (lambda t, w: t, r"raised TypeError.*called as f\(t\)"),
        (lambda t: 1j * t, "H must be Hermitian, but is not at t = 2.*no loss"),
    ],
)
def test_a_faulty_envelope_is_named_with_the_time(f, words):
    with pytest.raises(ValueError, match=words):
        sv.evolve(H0 + sv.modulated(f, Sx), START, 2)


def test_an_envelope_of_noise_is_refused(monkeypatch):
    monkeypatch.setattr("sunivr.support.limits.SEGMENTS", 100)
    with pytest.raises(ValueError, match="polynomial pieces.*piecewise"):
        sv.evolve(sv.modulated(np.random.default_rng(0).normal, Sx), START, 1)

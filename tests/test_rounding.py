"""An answer does not depend on the other times asked for, and none outruns double precision."""

import warnings

import numpy as np
import pytest

import sunivr as sv
from cases import complex_normal

FEW = sv.Sobol(256)
METHODS = [sv.Exact(), sv.Comoving(), sv.Classical(), sv.TruncatedWigner(FEW), sv.HermanKluk(FEW)]
METHODS += [sv.IVR(FEW), sv.IVR(FEW, cutoff=np.inf), sv.Automatic()]


def name(method):
    return type(method).__name__


def ramsey(N, frequency):
    _, Sy, Sz = sv.spin(N)
    return 2 * np.pi * frequency * Sz + sv.kicks([0, 1], np.pi / 2, Sy)


def stated_error(result):
    """The distance from the true state at the first time, or the integrator's if none is given."""
    if isinstance(result.method, sv.Comoving):
        return result.bound[0]
    if isinstance(result.method, sv.Exact):
        return result.drift[0] + 1e-8
    if isinstance(result.method, sv.IVR) and result.method.cutoff == "auto":
        return result.drift[0] + 1e-4  # the filter is chosen from the run
    return 1e-4


@pytest.mark.filterwarnings("ignore:By t = .* the global phase")  # of the other times
@pytest.mark.parametrize("method", METHODS, ids=name)
@pytest.mark.parametrize("seed", range(6))
def test_an_answer_does_not_depend_on_the_other_times(seed, method):
    """A pulse and a short run; then, for the other times only, a long wait at a high frequency."""
    rng = np.random.default_rng(seed)
    N, unit = [20, 3000, 300, 10**4][seed % 4], 10.0 ** rng.integers(-4, 5)
    Sx, Sy, Sz = sv.spin(N)
    H = rng.normal() / unit * Sz @ Sz / N + sv.kicks(0, rng.normal(), Sy)
    H += sv.piecewise([0, unit], [1 / unit], rng.normal() * Sx)
    H += sv.piecewise([2 * unit, 9 * unit], [10 ** rng.uniform(6, 15) / unit], Sz)
    if seed % 2:
        H += sv.modulated(lambda t: np.sin(t / unit) / unit, Sz)
    start, time = complex_normal(rng, 2), unit * 10 ** rng.uniform(-3, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.AccuracyWarning)  # about the other times
        others = unit * np.array([rng.random(), -rng.random(), rng.uniform(3, 4)])
        among = sv.evolve(H, start, [time, *others], method, start_time=0)
    alone = sv.evolve(H, start, time, method)
    allowed = stated_error(alone) + stated_error(among)
    assert allowed < 0.1
    shifts = among.expect([Sx, Sy, Sz])[0] - alone.expect([Sx, Sy, Sz])[0]
    assert np.abs(shifts).max() < 2 * allowed * N**0.5
    if not isinstance(method, sv.TruncatedWigner):
        orbital = np.linalg.eigh(alone.density_matrix()[0].T)[1][:, -1]
        assert abs(alone.propagator(orbital)[0]) > 0.5
        assert abs(among.propagator(orbital)[0] - alone.propagator(orbital)[0]) < allowed


def test_squeezing_of_a_million_is_not_spoilt_by_a_late_time():
    _, Sy, Sz = sv.spin(N := 10**6)
    result = sv.evolve(
        Sz @ Sz + sv.kicks(0, np.pi / 2, Sy), [1, 0], [1e-4, 200 * np.pi], sv.Exact()
    )
    assert np.linalg.eigvalsh(result.covariance([Sy, Sz])[0])[0] == pytest.approx(29.164, abs=1e-3)
    assert result.expect(sv.spin(N)[0])[1] == pytest.approx(N / 2)


@pytest.mark.parametrize("offset", [0, 0.125])
def test_a_wait_at_the_hyperfine_frequency_keeps_its_digits(offset):
    N, Sz = 10**4, sv.spin(10**4)[2]
    result = sv.evolve(ramsey(N, 6.834682611e9 + offset), [1, 0], 1, sv.Exact())
    angle = 2 * np.pi * offset
    assert result.variance(Sz) == pytest.approx([N / 4 * np.sin(angle) ** 2], rel=1e-4, abs=1e-6)
    assert result.expect(Sz) == pytest.approx([-N / 2 * np.cos(angle)], abs=result.drift[0] * 100)
    assert result.norm == pytest.approx([1]) and result.drift < 1e-3


def test_a_billion_atoms_revive():
    Sx, _, Sz = sv.spin(N := 10**9)
    result = sv.evolve(Sz @ Sz, [1, 1], 2 * np.pi, sv.Exact())
    assert result.expect(Sx) == pytest.approx([N / 2]) and result.trusted_until == 2 * np.pi
    assert result.husimi([1, 1]) == pytest.approx([1], abs=1e-3)
    with pytest.warns(sv.AccuracyWarning, match="no longer holds the global phase"):
        result.propagator([1, 1])


@pytest.mark.parametrize(
    "amplitude",
    [
        lambda H: sv.saddle_sum(H, [1, 1], [1, 1], 2, FEW).propagator,
        lambda H: sv.trajectory(H, 1, 1, 2).propagator,
    ],
    ids=["saddle_sum", "trajectory"],
)
def test_a_common_energy_turns_the_phase_of_eq_5_or_is_said_to_have_lost_it(amplitude):
    Sz = sv.spin(N := 100)[2]
    H, atoms = Sz @ Sz / N, sv.Operator(N, np.eye(2))
    plain = amplitude(H)
    assert amplitude(H + 1e6 * atoms) == pytest.approx(plain * np.exp(-2e6j * N), rel=1e-6)
    with pytest.warns(sv.AccuracyWarning, match="no longer holds the global phase"):
        assert abs(amplitude(H + 2.7e15 * atoms)) == pytest.approx(abs(plain), rel=1e-3)


@pytest.mark.parametrize("method", METHODS, ids=name)
def test_every_method_says_that_it_cannot_hold_an_optical_phase(method):
    with pytest.warns(sv.AccuracyWarning, match="(double precision|rounding).*rotating frame"):
        result = sv.evolve(ramsey(100, 4.29e14), [1, 0], [1e-6, 1], method)
    if not isinstance(method, sv.Classical | sv.TruncatedWigner):
        assert result.trusted_until == 1e-6
        assert "trusted until t = 1e-06" in repr(result)


@pytest.mark.parametrize("axis", [0, 2], ids=["diagonalised", "conserved"])
def test_the_drift_of_exact_covers_its_rounding(axis):
    """The frequency and the times are exact in binary, and so is their product."""
    spin, times = sv.spin(40), 2.0 ** np.arange(0, 25, 6)
    with pytest.warns(sv.AccuracyWarning, match="double precision"):
        result = sv.evolve(3 * 2.0**26 * spin[axis], [1, 0.5j], times, sv.Exact())
    half = 1.5 * 2.0**26 * times[:, None]
    z = np.cos(half) * [1, 0.5j] - 2j * np.sin(half) * (spin[axis].one_body @ [1, 0.5j])
    angles = np.arccos(result.husimi(z).diagonal() ** 0.5)
    assert (angles < result.drift + 1e-6).all()
    assert result.drift[0] < 1e-5

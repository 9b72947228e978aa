"""Pulse sequences as a laboratory writes them, each with its right value."""

import pickle
from bisect import bisect

import numpy as np
import pytest
import qutip
from scipy import interpolate
from scipy.interpolate import Akima1DInterpolator, CubicSpline

import sunivr as sv

Sx, Sy, Sz = sv.spin(100)
PI, UP = np.pi, [1, 0]
METHODS = [
    sv.Exact(),
    sv.Comoving(1e-3),
    sv.Classical(),
    sv.IVR(sv.Sobol(1024)),
    sv.HermanKluk(sv.Sobol(1024)),
    sv.TruncatedWigner(sv.Sobol(1024)),
]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda m: type(m).__name__)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def near(expected, method, spin=50):
    """Within the noise of a sampled method, and to many digits otherwise."""
    return pytest.approx(expected, abs=spin * (5e-3 if hasattr(method, "samples") else 1e-5))


def final(H, times, A=Sz, **options):
    return sv.evolve(H, UP, times, sv.Exact(), **options).expect(A)[-1]


@each_method
def test_a_kick_before_a_ramp_through_zero(method):
    t = np.linspace(0, 2, 5)
    H = sv.kicks([0], PI / 2, Sy) + sv.modulated(lambda t: t - 1, Sz)
    assert sv.evolve(H, UP, t, method).expect(Sy) == near(50 * np.sin(t**2 / 2 - t), method)


@each_method
def test_a_picosecond_pulse_a_day_before_a_kick(method):
    H = sv.piecewise([0, 1e-12], [PI / 1e-12], Sy) + sv.kicks([1e5], PI / 2, Sx)
    assert sv.evolve(H, UP, [0.5e-12, 1, 1e5], method).expect(Sz) == near([0, -50, 0], method)


@pytest.mark.parametrize("centre", [0.3, 5, 9.7])
def test_a_gaussian_pulse_a_billionth_as_long_as_the_run_has_eight_digits(centre):
    def pulse(t):
        return (PI / 8) ** 0.5 / 1e-8 * np.exp(-(((t - centre) / 1e-8) ** 2) / 2)

    with pytest.warns(sv.AccuracyWarning, match="others like it.*resolution"):
        result = sv.evolve(sv.modulated(pulse, Sx), UP, [centre, 10], sv.Exact())
    assert result.expect(Sz) == pytest.approx([50 * 0.5**0.5, 0], abs=50e-8)


@pytest.mark.parametrize("length", [1e-1, 1e-5, 1e-9])
def test_comoving_takes_few_steps_however_short_a_pulse_is(length, monkeypatch):
    from sunivr.comoving import solver as comoving

    steps, step = [], comoving.step_state
    monkeypatch.setattr(comoving, "step_state", lambda *a: steps.append(1) or step(*a))
    H = Sz @ Sz / 100 + sv.piecewise([0.3, 0.3 + length], [PI / 2 / length], Sx)
    result = sv.evolve(H, UP, 1, sv.Comoving())
    assert result.expect(Sy) == pytest.approx(final(H, 1, Sy), abs=1e-3)
    assert len(steps) < 100


@each_method
@pytest.mark.parametrize("particles", [100, 10**5])
def test_times_that_differ_by_rounding_around_a_kick(method, particles):
    Jx, Jy, Jz = sv.spin(particles)
    t = np.union1d(np.linspace(0, 1, 11), [0.3, np.nextafter(0.3, 0)])
    if isinstance(method, sv.Exact) and particles > 100:
        return
    result = sv.evolve(Jx + sv.kicks([0.3], 1, Jy), UP, t, method)
    kicked = np.cos(0.3) * np.cos(1) * np.cos(t - 0.3) - np.sin(0.3) * np.sin(t - 0.3)
    expected = np.where(t < 0.29, np.cos(t), kicked)
    assert 2 * result.expect(Jz) / particles == near(expected, method, 1)


def test_a_thousand_pulses_narrower_than_the_first_look():
    Jx, _, Jz = sv.spin(1000)
    for width in 0.05, 0.01:
        H = sv.modulated(lambda t, w=width: 0.01 / w * (0.5 <= t % 1 < 0.5 + w), Jx)
        result = sv.evolve(H, UP, 1000, sv.Comoving())
        assert result.expect(Jz) == pytest.approx(500 * np.cos(10), abs=1e-5)


@pytest.mark.parametrize("takes_arrays", [False, True])
def test_an_echo_of_short_squares_in_one_function(takes_arrays):
    edges, rate = [0.1, 0.10001, 0.5, 0.50002, 0.9, 0.90001], PI / 2e-5

    def squares(t):
        passed = np.searchsorted(edges, t, "right") if takes_arrays else bisect(edges, t)
        return rate * (passed % 2)

    echo = sv.piecewise(edges, [rate, 0, rate, 0, rate], Sx)
    found = final(3 * Sz + sv.modulated(squares, Sx), 1, [Sy, Sz])
    assert found == pytest.approx(final(3 * Sz + echo, 1, [Sy, Sz]), abs=1e-7)


def test_a_pulse_that_no_look_meets_is_warned_of_and_found_by_a_resolution():
    def pulse(t):
        return PI / 1e-6 * ((t >= 0.3000011) & (t < 0.3000021))

    with pytest.warns(sv.AccuracyWarning, match="seems constant.*resolution"):
        final(sv.modulated(pulse, Sx), 1)
    assert final(sv.modulated(pulse, Sx, resolution=1e-6), 1) == pytest.approx(-50)
    with pytest.raises(ValueError, match="resolution is 1e-12.*piecewise"):
        final(sv.modulated(pulse, Sx, resolution=1e-12), 1)


def test_landau_zener_from_a_start_time():
    x, _, z = sv.spin(1)
    H, times = [-PI * x, [-4 * PI * z, lambda t: t]], np.linspace(-10, 10, 21)
    # Reference: QuTiP's sesolve. The sweep from −∞ to ∞ gives 1 − exp(−π²/8) = 0.709.
    assert 0.5 - final(H, times, z, start_time=-10) == pytest.approx(0.72384, abs=1e-5)
    with pytest.warns(UserWarning, match="start_time=-10"):
        unstated = final(H, times, z)
    assert unstated == final(H, times, z, start_time=0)


@each_method
def test_ramsey_in_the_frame_of_the_laboratory(method):
    (_, Jy, Jz), chi, T = sv.spin(10**4), 2 * PI * 0.063, 0.02
    H = 2 * PI * 7e5 * Jz + chi * Jz @ Jz + sv.kicks([0, T], PI / 2, Jy)
    expected = -5000 * np.cos(chi * T) ** 9999
    assert expected == pytest.approx(-3654.96, abs=0.005)
    if isinstance(method, sv.Classical):
        expected = -5000
    elif isinstance(method, sv.Comoving | sv.IVR | sv.HermanKluk):  # these need less twisting
        H, expected = H - 0.95 * chi * Jz @ Jz, -5000 * np.cos(0.05 * chi * T) ** 9999
    result = sv.evolve(H, UP, T, method)
    assert result.error(Jz) < 10
    assert result.expect(Jz) == pytest.approx(expected, abs=0.005 + 4 * result.error(Jz)[0])


@pytest.mark.parametrize("kinds", [(np.float64, np.float32), (np.float32, np.float64)])
def test_kicks_at_times_in_single_precision(kinds):
    kicks, times = ((0.1 * np.arange(1, 11)).astype(kind) for kind in kinds)
    result = sv.evolve(sv.kicks(kicks, PI, Sx), UP, times, sv.Exact())
    assert result.expect(Sz) == pytest.approx([-50, 50] * 5)


def test_a_kick_at_a_time_that_was_counted_up_to_zero():
    times = np.arange(-1, 0.05, 0.1)
    assert times[-1] < 0
    assert final(sv.kicks(0, PI, Sx), times, start_time=-1) == pytest.approx(-50)


LOSS, CARRIER = -0.5j * sv.number(100, 2, 0), sv.modulated(lambda t: np.exp(1j * t), Sx + 1j * Sy)


@pytest.mark.parametrize(
    "H",
    [
        2 * PI * 7e5 * Sz + LOSS,
        2 * PI * 7e5 * Sz + LOSS + sv.kicks(0, 1, Sy),
        LOSS + sv.piecewise([0, 1e-7], [PI / 1e-7], Sx),
        LOSS + 1e6 * (CARRIER + CARRIER.dag()),
        sv.piecewise([0, 1], [4e6 - 0.5j], sv.number(100, 2, 0)),
        1e7 * Sz + sv.kicks(0.5, 1e-3, LOSS),
    ],
)
def test_nothing_fast_hides_a_loss(H):
    with pytest.raises(ValueError, match="must be Hermitian.*no loss"):
        sv.evolve(H, UP, 1, sv.Exact())


TIMES = np.linspace(0, 2, 9)
SPLINES = {
    "cubic": CubicSpline,
    "B-spline": interpolate.make_interp_spline,
    "FITPACK": interpolate.InterpolatedUnivariateSpline,
    "Bernstein": lambda t, y: interpolate.BPoly.from_power_basis(CubicSpline(t, y)),
    "descending": lambda t, y: interpolate.PPoly(np.polyfit(t - t[-1], y, 2)[:, None], t[[-1, 0]]),
}


@pytest.mark.parametrize(
    ("term", "args"),
    [
        ([Sx, lambda t, args: args["a"] * t**2], {"a": 0.6}),
        ([Sx, lambda t, a: a * t**2], {"a": 0.6}),
        ([Sx, lambda t, *, a=1, b=2: a * t**b], {"a": 0.6}),
        ([Sx, lambda t, **given: given["a"] * t**2], {"a": 0.6}),
        (sv.modulated(lambda t, a: a * t**2, Sx), {"a": 0.6}),
        ([Sx, qutip.coefficient(lambda t, a, b: a * t**b, args={"a": 1, "b": 2})], {"a": 0.6}),
        (
            [Sx, qutip.coefficient(lambda t, a=1: a * t) * qutip.coefficient(lambda t: t)],
            {"a": 0.6},
        ),
        ([Sx, lambda t, a, b: a * t**b, (0.6, 2)], None),
        ([Sx, 0.6 * TIMES**2], None),
        ([Sx, list(0.6 * TIMES**2)], None),
        ([[Sx, 0.3], [Sx, lambda t: 0.6 * t**2 - 0.3]], None),
        (sv.modulated(CubicSpline([-1, 0.3, 1, 2], 0.6 * np.square([-1, 0.3, 1, 2])), Sx), None),
    ],
)
def test_each_way_to_write_a_drive(term, args):
    result = sv.evolve([0 * Sz, term], UP, TIMES, sv.Exact(), args=args)
    assert result.expect(Sz) == pytest.approx(50 * np.cos(0.2 * TIMES**3), abs=1e-7)


@pytest.mark.parametrize(
    "f",
    [
        np.square,
        lambda t, w=1: w * t**2,
        qutip.coefficient(lambda t, w: w * t**2, args={"w": 1}),
        *(make(TIMES, TIMES**2) for make in SPLINES.values()),
    ],
)
def test_args_reach_only_the_envelopes_that_are_written_for_them(f):
    args = {"nu": 1, "order": 2, "ext": 7}
    H = [[Sx, f], [Sx, lambda t, nu, order, ext: nu * t]]
    assert final(H, 2, args=args) == pytest.approx(50 * np.cos(8 / 3 + 2), abs=1e-7)
    with pytest.warns(UserWarning, match=r"args has \['nu', 'order', 'ext'\], which no envelope"):
        assert final([Sx, f], 2, args=args) == pytest.approx(50 * np.cos(8 / 3), abs=1e-7)


def test_args_that_h_does_not_take_are_warned_of_and_those_of_an_observable_are_not():
    H = [Sx, lambda t, w=1, shape=abs: w * shape(t)]
    for unmoved, args in (Sx, {"w": 2}), (H, {"W": 2, "shape": abs}):
        with pytest.warns(UserWarning, match=r"args has \['[wW]'\]") as caught:
            sv.evolve(unmoved, UP, 1, sv.Exact(), args=args)
        assert caught[0].filename == __file__
    result = sv.evolve(H, [1, 1], 1, sv.Exact(), args={"w": 2, "shape": lambda t: t})
    for each in result, pickle.loads(pickle.dumps(result)):
        assert each.expect([Sx, lambda t, w=1: w]) == pytest.approx(100)


def test_samples_keep_their_end_values_and_a_periodic_spline_repeats():
    assert final([Sx, [0.5, 0.5, 0.5]], [1, 2, 3]) == pytest.approx(50 * np.cos(1.5))
    wave = CubicSpline([0, 0.3, 0.5, 1], [1, 2, -1, 1], bc_type="periodic")
    assert final(sv.modulated(wave, Sx), 3) == pytest.approx(50 * np.cos(3 * wave.integrate(0, 1)))


@pytest.mark.parametrize("make", SPLINES.values(), ids=SPLINES)
@pytest.mark.parametrize("floor", [0, 0.2])
def test_a_spline_keeps_its_end_values_as_samples_do_in_qutip(make, floor):
    t = np.linspace(1, 2, 6)
    values = 6 * PI * (t - 1) * (2 - t) + floor * t  # a π pulse on a ramp
    spline, theirs = make(t, values), qutip.coefficient(values, tlist=t)
    for H in sv.modulated(spline, Sx), [Sx, spline, ()]:
        assert final(H, 4) == pytest.approx(-50 * np.cos(floor * (1 + 1.5 + 2 * 2)), abs=1e-7)
    H = pickle.loads(pickle.dumps(sv.modulated(spline, Sx)))
    for time in -3, 1.3, 7:
        assert 2 * H(time).one_body[0, 1] == pytest.approx(theirs(time), abs=1e-10)


def test_a_spline_that_ends_at_zero_is_off_so_a_long_fast_wait_takes_no_steps():
    t = np.linspace(0, 1e-9, 12)
    pulse = CubicSpline(t, 6e27 * PI * t * (1e-9 - t))
    assert pulse(t[-1]) != 0
    result = sv.evolve(1e6 * Sz + sv.modulated(pulse, Sx), UP, 1000, sv.Classical())
    assert result.expect(Sz) == pytest.approx(-50, abs=1e-4)


def test_a_spline_that_is_told_to_be_zero_outside_its_knots_is():
    spline = interpolate.InterpolatedUnivariateSpline([1, 2], [PI, PI], k=1, ext="zeros")
    assert final([Sx, spline], 3.5) == pytest.approx(-50)


def test_ten_thousand_samples_as_a_spline_and_through_interp():
    t = np.linspace(0, 10, 10**4)
    values = np.sin(t) + np.random.default_rng(0).normal(size=len(t))
    spline = CubicSpline(t, values)
    for f, area in [
        (spline, spline.integrate(0, 10)),
        (lambda x: np.interp(x, t, values), np.trapezoid(values, t)),
    ]:
        result = sv.evolve(sv.modulated(f, Sx), UP, 10, sv.Classical())
        assert result.expect(Sz) == pytest.approx(50 * np.cos(area), abs=1e-6)


def test_the_hamiltonian_at_a_time():
    H = Sz + sv.modulated(lambda t, w: np.cos(w * t), Sx) + sv.kicks(1, 5, Sy)
    H += sv.piecewise([0, 1, np.inf], [2, 3], Sz @ Sz)
    expected = Sz + np.cos(2) * Sx + 3 * Sz @ Sz
    assert H(1, {"w": 2}).matrix().toarray() == pytest.approx(expected.matrix().toarray())


@pytest.mark.parametrize(
    ("H", "options", "words"),
    [
        ([Sx, "cos(w * t) * pi"], {}, r"never evaluated.*lambda t: np.cos\(w \* t\) \* np.pi$"),
        ([Sx, [1, 2, 3]], {}, "one for each of the times"),
        ([Sx, lambda t, v, w: w], {"args": {"v": 1}}, "'w'.*dict args"),
        (Sx, {"args": [1]}, "args must be a dict"),
        (Sx, {"start_time": np.nan}, "start_time must be finite"),
        (sv.modulated(Akima1DInterpolator([0, 0.5, 1], [0, 1, 0]), Sx), {}, "no finite.*t = 2"),
        ([Sx, lambda t: np.random.default_rng().normal()], {}, "noisy or very fast"),
        ([Sx, lambda t: np.sin(1e12 * t) if t < 0.1 else 0], {}, "noisy or very fast"),
        ([Sx, lambda t: np.cos(1e9 * t)], {}, "rotating frame"),
        (1e9 * Sz + sv.modulated(np.cos, Sx), {"method": sv.Classical()}, "rotating frame"),
    ],
)
def test_what_cannot_be_run_is_refused_with_a_way_out(H, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        sv.evolve(H, UP, [1, 2], **options)

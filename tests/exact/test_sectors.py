"""Exact on the sectors of conserved numbers, and by each of its routes."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import sunivr as sv
from cases import complex_normal, spinor
from peers import by_qutip, quspin_operator
from sunivr.exact.plan import Plan
from sunivr.exact.routes import Routes
from sunivr.exact.solver import exact_seconds
from sunivr.problem import Problem


def conserving(rng, N, charges, strength=1):
    """A random complex operator that conserves each row of `charges`, and nothing else."""
    q = np.array(charges).T
    pairs = q[:, None] + q
    h = complex_normal(rng, *[len(q)] * 2) * (q[:, None] == q).all(axis=-1)
    v = complex_normal(rng, *[len(q)] * 4) * (pairs[:, :, None, None] == pairs).all(axis=-1)
    A = sv.Operator(N, h, two_body=v / N / 4)
    return strength * (A + A.dag()) / 2


def random_start(rng, N, n):
    first, second = (sv.number_state(rng.multinomial(N, np.ones(n) / n)) for _ in range(2))
    z, half = complex_normal(rng, n), np.arange(n) < n // 2
    starts = [
        z,
        first,
        sv.number_state([N // 2, N - N // 2], [z * half, z * ~half]),
        sv.number_state([2, N - 2], np.linalg.qr(complex_normal(rng, n, 2))[0].T),
        sv.superposition([first, second, z * half], [1, 2j, 1]),
    ]
    return starts[rng.integers(len(starts))]


def whole_vector(start, N, n):
    return Problem(sv.number(N, n, 0), start, 0).start.vector()


KINDS = [  # particles and conserved numbers
    (40, [[1, 1]]),
    (14, [[1, 0, -1]]),
    (12, [[1, 1, 0]]),
    (7, [[1, 1, 0, 0]]),
    (7, [[3, 1, -1, -3]]),
    (7, [[1, 1, 0, 0], [1, 0, 1, 0]]),
    (5, [[2, 1, 0, -1, -2]]),
    (9, [[1, 0, 0], [0, 1, 0]]),
]


def force(monkeypatch, route):
    """Take this route through every segment that it can serve."""
    cheapest = Plan._cheapest

    def chosen(plan, leg):
        serves = leg.envelopes[:, 1:].any(axis=(1, 2)) <= (route in ("taylor", "magnus"))
        serves &= plan.basis.is_banded or route not in ("pade", "magnus")
        usual, seconds = cheapest(plan, leg)
        return [
            own._replace(route=getattr(Routes, route))
            if can and own.route != Routes.phases
            else own
            for can, own in zip(serves, usual)
        ], seconds

    monkeypatch.setattr(Plan, "_cheapest", chosen)


@pytest.mark.parametrize("route", ["diagonalisation", "chebyshev", "taylor", "pade"])
@pytest.mark.parametrize("seed", range(16))
def test_sectors_agree_with_the_whole_fock_space(seed, route, monkeypatch):
    force(monkeypatch, route)
    rng, (N, charges) = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n, unit = len(charges[0]), 10.0 ** rng.integers(-3, 6)
    H = unit * (conserving(rng, N, charges) + sv.Operator(N, 50 * np.diag(charges[0])))
    start, target = random_start(rng, N, n), random_start(rng, N, n)
    times = rng.normal(size=4) / unit
    energies, states = np.linalg.eigh(quspin_operator(H).toarray())
    weights = whole_vector(start, N, n) @ states.conj()
    kets = np.exp(-1j * np.outer(times, energies)) * weights @ states.T

    def close(values):
        return pytest.approx(values, abs=2e-10 * max(1, np.abs(values).max()))

    result = pickle.loads(pickle.dumps(sv.evolve(H, start, times, sv.Exact())))
    assert result.amplitudes() == close(kets)
    A, z = conserving(rng, N, [[1] * n]), complex_normal(rng, 3, n)  # it leaves the sectors
    assert result.expect(A) == close(np.vecdot(kets, kets @ quspin_operator(A).toarray().T).real)
    B = sv.Operator(N, A.one_body)
    acted = kets @ quspin_operator(B).toarray().T
    assert result.variance(B) == close((np.vecdot(acted, acted) - np.vecdot(kets, acted) ** 2).real)
    has = sv.fock_basis(n, N)[:, 1, None] == np.arange(N + 1)
    assert result.distribution(1) == close(np.abs(kets) ** 2 @ has)
    assert result.propagator(z) == close(kets @ sv.coherent_amplitudes(z, N).T.conj())
    fidelities = np.abs(kets @ whole_vector(target, N, n).conj()) ** 2
    assert result.fidelity(target) == close(fidelities)
    assert result.fidelity(sv.evolve(H, target, 0, sv.Exact())) == close(fidelities)


@pytest.mark.parametrize("route", ["taylor", "magnus"])
@pytest.mark.parametrize("seed", range(8))
def test_driven_sectors_agree_with_qutip(seed, route, monkeypatch):
    force(monkeypatch, route)
    rng, (N, charges) = np.random.default_rng(100 + seed), KINDS[seed]
    n, sign = len(charges[0]), rng.choice([-1, 1])
    H, drive = conserving(rng, N, charges, 0.5), conserving(rng, N, charges, 0.5)
    terms = [(np.cos, drive), (np.square, sv.Operator(N, np.diag(charges[0])))]
    start, times = random_start(rng, N, n), sign * np.sort(rng.random(3))
    result = sv.evolve([H, *([A, f] for f, A in terms)], start, times, sv.Exact(), start_time=0)
    kets = by_qutip([(lambda t: 1, H), *terms], whole_vector(start, N, n), times)
    assert np.linalg.norm(result.amplitudes() - kets, axis=1).max() < 1e-8


@pytest.mark.parametrize("start", [[1, 0.5j], [1, -1], sv.superposition([[1, 0], [1, 2]], [1, 1])])
def test_a_window_follows_the_state(start, monkeypatch):
    """With two bands, and a state that fills a small part of the basis at first."""
    (Sx, Sy, Sz), times = sv.spin(1500), [0.01, 0.5, 0.5001, 4]
    H = Sx + (Sz @ Sz + Sx @ Sy + Sy @ Sx) / 1500
    results = []
    for route in "pade", "chebyshev":
        with monkeypatch.context() as patch:
            force(patch, route)
            results.append(sv.evolve(H, start, times, sv.Exact()).amplitudes())
    assert np.linalg.norm(results[0] - results[1], axis=1).max() < 1e-10


def test_a_driven_million_without_collisions_follows_its_orbital():
    N, z = 10**6, np.array([0.8, 0.6j])
    Sx, _, Sz = sv.spin(N)

    def slope(t, z):
        return -1j * (Sx.one_body + np.sin(3 * t) * Sz.one_body) @ z

    end = solve_ivp(slope, (0, 0.3), z, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
    result = sv.evolve(Sx + sv.modulated(lambda t: np.sin(3 * t), Sz), z, 0.3, sv.Exact())
    assert result.propagator(end) == pytest.approx([1], abs=1e-7)
    assert result.variance(Sz) == pytest.approx([N * np.prod(np.abs(end) ** 2)], rel=1e-8)


def test_a_sampled_waveform_turns_a_spin_by_its_area():
    (Sx, _, Sz), times = sv.spin(100), np.linspace(0, 3, 2001)
    spline = CubicSpline(times, 1 + np.random.default_rng(0).normal(size=len(times)))
    result = sv.evolve(sv.modulated(spline, Sx), [1, 0], times, sv.Exact())
    expected = 50 * np.cos(spline.antiderivative()(times))
    assert result.expect(Sz) == pytest.approx(expected, abs=1e-8)


def test_a_seeded_spinor_with_a_zeeman_shift():
    N = 5000
    H = 2 * np.pi * (spinor(N, q=-15, c=30) + 7e5 * sv.spin(N, 3)[2])
    result = sv.evolve(H, sv.number_state([1, N - 2, 1]), 0.05, sv.Exact())
    assert result.expect(np.diag([1, 0, 1])) == pytest.approx([102.3], abs=0.05)
    assert result.distribution(1) @ np.arange(N + 1) == pytest.approx([N - 102.3], abs=0.05)


def test_a_ramp_to_twin_fock():
    c, sides = -2 * np.pi * 2.4, sv.Operator(300, np.diag([1, 0, 1]))
    H = spinor(300, 0, c) + sv.modulated(lambda t: abs(c) * (3 - 2 * t), sides)
    result = sv.evolve(H, [0, 1, 0], 0.5, sv.Exact())
    assert result.variance(sides) == pytest.approx([4.074], abs=5e-4)


def test_spin_nematic_squeezing_needs_no_fock_vector():
    """Until the side modes fill, the variances are N e^(±2t), and |⟨m = 0|ψ⟩| is 1/cosh t."""
    N, t = 10**5, 1.0
    result = sv.evolve(spinor(N, q=1, c=-1), [0, 1, 0], t, sv.Exact())
    raising = (sv.hop(N, 3, 0, 1) + sv.hop(N, 3, 2, 1)) / 2**0.5
    covariance = result.covariance([raising + raising.dag(), 1j * (raising - raising.dag())])
    assert np.linalg.eigvalsh(covariance[0]) / N == pytest.approx(np.exp([-2, 2]), rel=1e-3)
    for target in [0, 1, 0], sv.evolve(sv.triple_well(N, 1, 1), [0, 1, 0], 0, sv.Classical()):
        assert result.fidelity(target) == pytest.approx([np.cosh(t) ** -2], rel=1e-3)
    with pytest.raises(ValueError, match="amplitudes.*dimension 5,000,150,001"):
        result.amplitudes()


def test_one_axis_twisting_of_a_billion():
    N, angle = 10**9, 2e-5
    Sx, _, Sz = sv.spin(N)
    expected = N / 2 * np.exp(-N * angle**2 / 2)
    assert sv.evolve(Sz @ Sz, [1, 1], angle, sv.Exact()).expect(Sx) == pytest.approx([expected])


def test_two_species_in_more_modes_than_a_key_has_digits():
    ring = sv.bose_hubbard(1, 24, 1, 0, periodic=True).one_body
    H = sv.Operator(2, np.kron(np.eye(2), ring))
    start = sv.number_state([1, 1], np.eye(48)[[0, 24]])
    energies, states = np.linalg.eigh(ring)
    stays = abs(np.exp(-1j * energies) @ abs(states[0]) ** 2) ** 2
    assert sv.evolve(H, start, 1, sv.Exact()).fidelity(start) == pytest.approx([stays**2])


@pytest.mark.parametrize(
    ("H", "start", "time", "cause"),
    [
        (sv.bose_hubbard(10**6, 2, 1, 1e-6), [1, 0.5], 1e6, "steps"),
        (sv.modulated(np.sin, sv.spin(10**6)[0]) + 1e5 * sv.spin(10**6)[2], [1, 1], 100, "steps"),
        (spinor(10**5, 1), [1, 1, 1], 1, "in use of the basis"),
        (sv.triple_well(10**4, 1, 1), [1, 1, 1], 1, "dimension"),
    ],
)
def test_the_estimate_is_infinite_where_exact_refuses(H, start, time, cause):
    assert exact_seconds(Problem(H, start, time)).least == np.inf
    with pytest.raises(ValueError, match=cause):
        sv.evolve(H, start, time, sv.Exact())

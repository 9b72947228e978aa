import numpy as np
import pytest
import sympy

import sunivr as sv
from cases import complex_normal, isolated_wells, quietly, random_hamiltonian, spinor, survival
from sunivr.support import limits


@pytest.mark.parametrize("seed", range(36))
def test_the_true_distance_never_exceeds_the_bound(seed, monkeypatch):
    rng, modes = np.random.default_rng(seed), 2 + seed % 3
    N = int(rng.integers(*{2: (30, 300), 3: (20, 45), 4: (12, 20)}[modes]))
    H, drive = (
        random_hamiltonian(rng, modes, N, rng.uniform(0.1, 0.8) / modes**2) for _ in range(2)
    )
    if seed % 2:
        H += sv.modulated(lambda t: np.sin(3 * t), drive) + sv.kicks([-0.2, 0.5], 0.3, drive)
    if seed % 4 == 3:  # the bound must also hold once the basis can grow no more
        monkeypatch.setattr(limits, "LAYERS", 9)
    start, times = complex_normal(rng, modes), [-0.6, 0, 0.5, rng.uniform(1, 2)]
    method = sv.Comoving(10 ** rng.uniform(-4, -0.7))
    result, exact = (
        quietly(sv.evolve, H, start, times, m, start_time=0) for m in (method, sv.Exact())
    )
    true = np.linalg.norm(np.ma.filled(result.amplitudes(), 0) - exact.amplitudes(), axis=1)
    assert (true <= result.bound + 1e-9).all()
    assert seed % 4 == 3 or result.bound.max() <= method.tolerance


@pytest.mark.parametrize("modes", [2, 3])
def test_the_survival_amplitude_of_a_million_atoms(modes):
    (H, p), times = isolated_wells(modes, 10**6), [1, 2.5]
    result = sv.evolve(H, np.sqrt(p), times, sv.Comoving(1e-3))
    errors = abs(result.propagator(np.sqrt(p)) - [survival(H, p, t) for t in times])
    assert (errors <= result.bound).all() and result.bound.max() <= 1e-3


def test_every_observable_is_that_of_exact_evolution():
    rng = np.random.default_rng(1)
    H, z = random_hamiltonian(rng, 3, 25), complex_normal(rng, 4, 3)
    general = sv.Operator(25, complex_normal(rng, 3, 3), two_body=complex_normal(rng, 3, 3, 3, 3))
    ours, exact = (sv.evolve(H, z[0], [0.3, 1], m) for m in (sv.Comoving(1e-6), sv.Exact()))
    for read in [
        lambda r: r.expect(general) / 100,
        lambda r: r.covariance(sv.spin(25, 3)),
        lambda r: r.density_matrix(),
        lambda r: r.distribution(2),
        lambda r: r.propagator(z),
        lambda r: r.husimi(z),
        lambda r: r.fidelity(exact),
    ]:
        assert read(ours) == pytest.approx(read(exact), abs=1e-5)


def test_pair_creation_and_a_double_well_to_one_percent():
    pairs = sv.evolve(spinor(10**4, q=1, c=-1), [0, 1, 0], 2, sv.Comoving())
    assert pairs.variance(np.diag([1, 0, 0])) == pytest.approx(182.5, rel=0.01)
    well = sv.evolve(sv.bose_hubbard(1000, 2, 1, 4.4 / 999), [1, 0], 3, sv.Comoving())
    assert well.variance(sv.spin(1000)[2]) == pytest.approx(1684, rel=0.01)


def test_a_nearly_empty_side_mode_is_thermal():
    result, n = (
        sv.evolve(spinor(10**4, q=10), [0, 1, 0], 0.05, sv.Comoving()),
        sv.number(10**4, 3, 0),
    )
    g2, uncertainty = result.estimate(lambda r: r.expect(n @ n - n) / r.expect(n) ** 2)
    assert g2 == pytest.approx(2, rel=0.01) and uncertainty < 0.02


def test_a_moment_that_rests_on_missing_layers_is_stated_as_uncertain():
    """In eight modes the run has two layers, and two pairs in the same two modes need four."""
    N = 10**4
    pairs = sv.hop(N, 8, 1, 0) @ sv.hop(N, 8, 2, 0) / N
    result = sv.evolve(pairs + pairs.dag(), np.eye(8)[0], 0.02, sv.Comoving())
    n = sv.number(N, 8, 1)
    g2, uncertainty = result.estimate(lambda r: r.expect(n @ n - n) / r.expect(n) ** 2)
    assert g2 == pytest.approx(0, abs=1e-6) and uncertainty == pytest.approx(2, rel=0.01)


def test_past_its_limit_it_warns_gives_up_and_names_a_better_method(monkeypatch):
    monkeypatch.setattr(limits, "LAYERED_STATES", 2000)
    with pytest.warns(sv.AccuracyWarning, match="after t = 1: .*given up.*Try Exact"):
        result = sv.evolve(spinor(10**4, q=1, c=-1), [0, 1, 0], [1, 5, 9], sv.Comoving())
    assert result.bound[0] < 0.01 and result.bound[1:].tolist() == [2, 2]
    for values in result.expect(np.eye(3)), result.propagator([0, 1, 0]), result.husimi([0, 1, 0]):
        assert values.mask.tolist() == [False, True, True]


def test_fidelity_with_a_million_atoms_needs_no_fock_vector():
    H, times = sv.triple_well(10**6, -1, -1), [0, 0.5]
    certified = sv.evolve(H, [1, 1, 3], times, sv.Comoving())
    assert sv.evolve(H, [1, 1, 3], times, sv.IVR(sv.Sobol(2048))).fidelity(certified).min() > 0.98
    classical = sv.evolve(H, [1, 1, 3], times, sv.Classical())
    assert 0.5 < certified.fidelity(classical)[1] < 0.99 < certified.fidelity(classical)[0]


@pytest.mark.parametrize(("N", "tolerance"), [(10**6, 1e-6), (10**9, 0.01)])
def test_the_bound_covers_the_tabulation_of_an_envelope(N, tolerance):
    H = sv.modulated(lambda t: 1.0 * (t > 1 / np.pi), sv.spin(N)[2])
    result = quietly(sv.evolve, H, [1, 0], 2, sv.Comoving(tolerance))
    true = abs(result.propagator([1, 0]) - np.exp(-0.5j * N * (2 - 1 / np.pi)))
    assert true <= result.bound < 10 * tolerance


def test_the_bound_covers_the_rounding_of_a_fast_splitting():
    N, rate, end = 10**6, 12345.678, 10.1
    result = sv.evolve(rate * sv.spin(N)[2], [1, 0], end, sv.Comoving(1e-3))
    phase = sympy.exp(-sympy.I * N * sympy.Rational(rate) * sympy.Rational(end) / 2)
    assert abs(result.propagator([1, 0]) - complex(phase.evalf(30))) <= result.bound


def test_a_million_atoms_follow_a_smooth_drive_within_the_tolerance():
    Sx, _, Sz = sv.spin(10**6)
    result = sv.evolve(sv.modulated(np.cos, Sx), [1, 0], 20, sv.Comoving())
    half = np.sin(20) / 2
    assert abs(result.propagator([np.cos(half), -1j * np.sin(half)]) - 1) <= result.bound <= 0.01


@pytest.mark.parametrize("N", [300, 3000])
def test_fidelity_through_the_layers_is_that_of_the_amplitudes(N, monkeypatch):
    monkeypatch.setattr("sunivr.semiclassical.forms.prefers_vector", lambda *_: False)
    problem = sv.reduced_triple_well(N, -1, -1), [1, 2], [0, 2]
    certified = sv.evolve(*problem, sv.Comoving())
    for method in sv.Classical(), sv.HermanKluk(sv.Sobol(64)):
        other = quietly(sv.evolve, *problem, method)
        expected = abs(np.vecdot(other.amplitudes(), certified.amplitudes())) ** 2
        assert certified.fidelity(other) == pytest.approx(expected, abs=1e-4)


def test_a_tolerance_below_the_rounding_of_the_input_is_named():
    with pytest.warns(sv.AccuracyWarning, match="the rounding of H"):
        sv.evolve(1e4 * sv.spin(10**6)[2], [1, 0], 10, sv.Comoving(1e-7))


def test_the_noise_of_the_steps_does_not_make_the_basis_grow():
    problem = sv.triple_well(120, -1, -1), sv.from_chart([0.293, 0.293]), np.arange(7)
    loose, tight = (sv.evolve(*problem, sv.Comoving(x))._solution.state for x in (1e-2, 1e-4))
    assert loose.levels < 60 < tight.levels

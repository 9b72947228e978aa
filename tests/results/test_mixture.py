"""Averages over shots, against density matrices, closed forms and a published value."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip
from numpy.polynomial.hermite_e import hermegauss
from scipy.stats import binom, poisson

import sunivr as sv
from cases import quietly

Jx, Jy, Jz = sv.spin(8)
X, Y, Z = qutip.jmat(4)
TIMES = np.linspace(0, 2, 5)
A = np.diag([1, -1])


def assert_same_state(mixed, states, within):
    means = np.transpose(qutip.expect([X, Y, Z], states))
    products = [[qutip.expect(P * Q, states) for P in (X, Y, Z)] for Q in (X, Y, Z)]
    covariance = np.real(products).T - means[:, None] * means[..., None]
    assert np.allclose(mixed.expect(sv.spin), means, atol=within)
    assert np.allclose(mixed.covariance([Jx, Jy, Jz]), covariance, atol=within)
    assert np.allclose(mixed.variance(Jy), covariance[:, 1, 1], atol=within)
    assert np.allclose(mixed.density_matrix()[:, 0, 1], means @ [1, 1j, 0], atol=within)
    assert np.allclose(mixed.distribution(1), [rho.diag().real for rho in states], atol=within)


def test_a_thermal_start_agrees_with_qutip():
    before = Z * Z / 4 - X
    energies, kets = before.eigenstates()
    shots = [sv.evolve(Jz @ Jz / 2 - Jy, ket, TIMES, sv.Exact()) for ket in kets]
    thermal = (-before / 1.5).expm().unit(norm="tr")
    states = qutip.mesolve(
        Z * Z / 2 - Y, thermal, TIMES, options=dict(atol=1e-11, rtol=1e-9)
    ).states
    assert_same_state(sv.mixture(shots, np.exp(-energies / 1.5)), states, 1e-5)


def test_collective_dephasing_agrees_with_qutip():
    rate, (nodes, weights) = 0.05, hermegauss(16)
    shots = [  # the phase diffuses, with the variance rate × t at t = 2
        sv.evolve(Jz @ Jz / 8 + x * np.sqrt(rate / 2) * Jz, [1, 2j], 2, sv.Exact()) for x in nodes
    ]
    start = qutip.Qobj(sv.coherent_amplitudes([1, 2j], 8))
    options = dict(atol=1e-11, rtol=1e-9)
    states = qutip.mesolve(Z * Z / 8, start, [0, 2], [np.sqrt(rate) * Z], options=options).states
    assert_same_state(sv.mixture(shots, weights), states[1:], 1e-5)


def test_a_poissonian_atom_number_costs_the_squeezing_that_opanchuk_found():
    g11, g12, g22 = np.array([100.4, 80.8, 95.5]) / (200 * 100.4)
    times = np.arange(30, 46)

    def shot(N):
        H = sv.Operator(N, on_site=[g11 / 2, g22 / 2])
        return sv.evolve(
            H + g12 * sv.number(N, 2, 0) @ sv.number(N, 2, 1), [1, 1], times, sv.Exact()
        )

    def best(mixed):
        mean = mixed.expect(sv.spin)
        across = np.linalg.svd(mean[:, None])[2][:, 1:]
        least = np.linalg.eigvalsh(across @ mixed.covariance(sv.spin) @ across.mT)[:, 0]
        decibels = 10 * np.log10(2 * least / np.linalg.norm(mean, axis=1))
        return round(decibels.min(), 2), times[decibels.argmin()]

    sizes = np.arange(130, 280, 5)
    assert best(sv.mixture([shot(200)])) == (-14.67, 39)
    assert best(sv.mixture(map(shot, sizes), poisson.pmf(sizes, 200))) == (-12.27, 38)


@pytest.mark.parametrize("seed", range(4))
def test_independent_atoms_of_any_number_and_method_give_mixed_binomials(seed):
    rng = np.random.default_rng(seed)
    sizes, rates, weights = rng.integers(1, 40, 4), 2e4 * rng.random(4), 1e300 * rng.random(4)
    times, methods = 1e-4 * rng.normal(size=3), rng.choice([sv.Exact(), sv.Classical()], 4)
    mixed = sv.mixture(
        [sv.evolve(r * sv.spin(N)[0], [1, 0], times, m) for N, r, m in zip(sizes, rates, methods)],
        weights,
    )
    counts, stays = np.arange(sizes.max() + 1), np.cos(np.outer(times, rates) / 2) ** 2
    chances = binom.pmf(counts[:, None, None], sizes, stays).dot(weights / weights.sum()).T
    assert np.allclose(mixed.distribution(0), chances)
    assert np.allclose(mixed.expect([[1, 0], [0, 0]]), chances @ counts)
    variance, uncertainty = mixed.estimate(lambda m: m.variance(lambda N: sv.number(N, 2, 0)))
    assert np.allclose(variance, chances @ counts**2 - (chances @ counts) ** 2)
    assert not uncertainty.any()


def test_draws_have_the_standard_error_of_their_scatter_even_if_sorted():
    angles = np.sort(np.random.default_rng(0).normal(size=96))
    shots = [sv.evolve(angle * Jz, [1, 1], 1, sv.Exact()) for angle in angles]
    mixed, scatter = sv.mixture(shots), 4 * np.sin(angles).std(ddof=1) / np.sqrt(96)
    assert mixed.error(Jy) == pytest.approx(scatter)
    assert mixed.estimate(lambda m: m.expect(Jy))[1] == pytest.approx(scatter, rel=0.3)
    assert sv.mixture(shots, np.ones(96)).error(Jy) == 0


def sampled(method, N=100, times=2):
    Jx, _, Jz = sv.spin(N)
    return quietly(sv.evolve, Jz @ Jz / N - Jx, [1, 0.5], times, method)


@pytest.mark.parametrize("method", [sv.IVR(sv.Sobol(512)), sv.HermanKluk(sv.Sobol(512))])
def test_copies_of_one_run_are_as_uncertain_as_that_run(method):
    shot = sampled(method)
    mixed = sv.mixture([shot] * 9)
    assert mixed.error(A) == pytest.approx(shot.error(A)) and shot.error(A) > 1e-4
    assert np.allclose(*(x.estimate(lambda r: r.variance(A)) for x in (mixed, shot)))
    half = sv.mixture([shot, sampled(sv.Exact())], [1, 1])
    assert half.error(A) == pytest.approx(shot.error(A) / 2)


@pytest.mark.slow
def test_the_error_bar_is_the_scatter_over_seeds_whether_or_not_shots_share_one():
    methods = [sv.TruncatedWigner(sv.Sobol(64, seed)) for seed in range(48)]
    runs = np.array([[sampled(method, N) for N in (100, 110)] * 2 for method in methods])
    apart = np.transpose([np.roll(column, k) for k, column in enumerate(runs.T)])
    scatters = []
    for rows in runs, apart:
        mixtures = [sv.mixture(shots, np.ones(4)) for shots in rows]
        scatters.append(np.std([mixed.expect(A) for mixed in mixtures], ddof=1))
        bar = np.sqrt(np.mean([mixed.error(A) ** 2 for mixed in mixtures]))
        assert bar == pytest.approx(scatters[-1], rel=0.3)
    assert scatters[0] > 1.5 * scatters[1]  # shared noise does not average out


def test_a_time_that_is_masked_in_one_shot_is_masked_in_all_that_is_read():
    empty = sampled(sv.IVR(sv.Sobol(64), cutoff=1e-9), times=[0, 20])
    full = sampled(sv.Exact(), 120, [0, 20])
    assert empty.expect(A).mask.tolist() == [False, True]
    mixed = sv.mixture([full, empty])
    readings = [mixed.expect(A), quietly(mixed.covariance, sv.spin), mixed.density_matrix()]
    readings += [mixed.distribution(0), mixed.error(A), *mixed.estimate(lambda m: 1 - m.expect(A))]
    for values in readings:
        assert not values.mask[0].any() and values.mask[1].all() and np.isnan(values.data[1]).all()
    assert mixed.trusted_until == 0
    assert sv.mixture([full, empty], [1, 0]).trusted_until == 20


def test_the_trusted_time_is_counted_outward_from_the_start_time():
    problem = Jz @ Jz - Jx, [1, 0.5], [30, 10]
    methods = sv.Exact(), sv.IVR(sv.Sobol(64), cutoff=1e-9)
    shots = [quietly(sv.evolve, *problem, method, start_time=30) for method in methods]
    assert [shot.trusted_until for shot in shots] == [10, 30]
    assert sv.mixture(shots).trusted_until == 30


def test_many_unresolved_shots_give_one_warning():
    squeezed = sv.spin(10**4)[2] ** 2, [1, 1], 0.0026, sv.HermanKluk(sv.Sobol(2048))
    mixed = sv.mixture([quietly(sv.evolve, *squeezed)] * 3)
    with pytest.warns(sv.AccuracyWarning, match="In a shot") as caught:
        mixed.covariance(lambda N: sv.spin(N)[1:])
    assert len(caught) == 1 and caught[0].filename == __file__


def test_reading_in_threads_loses_no_warning_and_leaves_the_filters_alone():
    mixed, meeting = sv.mixture([still()], [1]), threading.Barrier(2, timeout=30)

    def observable(N):
        meeting.wait()  # both threads are now reading
        sv.evolve(Jz, [5, 3], 0, sv.Exact())  # warns that these look like occupations
        meeting.wait()
        return Jz

    with pytest.warns(UserWarning) as caught, ThreadPoolExecutor(2) as pool:
        filters = list(warnings.filters)
        list(pool.map(mixed.expect, [observable] * 2))
        assert warnings.filters == filters
        warnings.warn("later", stacklevel=1)
    assert [str(each.message)[:9] for each in caught] == ["In a shot", "In a shot", "later"]


def still(N=8, modes=2, times=1):
    return sv.evolve(sv.number(N, modes, 0), np.ones(modes), times, sv.Exact())


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize("count", [10, 1000])
def test_times_that_differ_by_rounding_near_zero_are_the_same(unit, count):
    counted = np.arange(-unit, unit * (1 + 0.5 / count), unit / count)
    even = np.arange(-count, count + 1) * unit / count
    counted[count] = counted[count] or 1e-16 * unit
    first, second = still(times=counted), still(times=even)
    assert first.fidelity(second) == pytest.approx(1)
    assert sv.mixture([first, second]).expect(np.diag([1, 0])) == pytest.approx(4)
    even[count] = 1e-9 * unit
    with pytest.raises(ValueError, match="same times"):
        first.fidelity(still(times=even))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: sv.mixture([]), "results must be a list"),
        (lambda: sv.mixture(still()), "results must be a list"),
        (lambda: sv.mixture([still(), Jz]), "results must be a list"),
        (lambda: sv.mixture([still(), still(modes=3)]), r"results\[1\] has 3 modes"),
        (lambda: sv.mixture([still(times=1e-12), still(times=2e-12)]), "same times"),
        (lambda: sv.mixture([still(), still(times=[1, 1])]), "same times"),
        (lambda: sv.mixture([still()], [1, 2]), "weights has 2 entries"),
        (lambda: sv.mixture([still()] * 2, [2, -1]), "weights must not be negative"),
        (lambda: sv.mixture([still()], [0]), "or all 0"),
        (lambda: sv.mixture([still()], [np.nan]), "weights must be finite"),
        (lambda: sv.mixture([still(), still(9)]).expect(Jz), "function of N"),
        (lambda: sv.mixture([still(), still(9)]).covariance([Jy, Jz]), "function of N"),
        (lambda: sv.mixture([still(), still(9)]).expect(lambda N: Jz), "is for 8 particles"),
        (lambda: sv.mixture([still()]).expect([Jz, [Jx, np.cos]]), "with modulated"),
        (lambda: sv.mixture([still()]).covariance(Jz), "operators must be a list"),
        (lambda: sv.mixture([still()]).variance(Jz @ Jz), "one-body"),
        (lambda: sv.mixture([still()]).error(Jz), "One draw"),
        (lambda: sv.mixture([sampled(sv.IVR(sv.Grid(50, 0.4), 10))], [1]).error(A), "no error bar"),
        (lambda: sv.mixture([still()] * 2).estimate(3), "f must be a function"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((TypeError, ValueError, NotImplementedError), match=message):
        call()

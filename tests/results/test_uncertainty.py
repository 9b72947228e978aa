"""Fluctuations, small populations and phases: each is right to its stated uncertainty."""

import warnings

import numpy as np
import pytest

import sunivr as sv
from benchmarks.survey import survey
from cases import HOP, MODELS, calibration, quietly, spinor
from random_models import random_case

SIDE = np.diag([1, 0, 0])


def with_warnings(function, *args):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*args), " ".join(str(warning.message) for warning in caught)


def twisting(N):
    return sv.Operator(N, np.zeros((2, 2)), on_site=0.5)


def principal_variances(N, t):
    """Kitagawa and Ueda's closed form for one-axis twisting: the least and the largest."""
    a, b = 1 - np.cos(2 * t) ** (N - 2), 4 * np.sin(t) * np.cos(t) ** (N - 2)
    return N / 4 * (1 + (N - 1) / 4 * (a + np.array([-1, 1]) * np.hypot(a, b)))


def squeezing(N, t, method):
    """The principal variances over their true values, the uncertainties, and any warning."""

    def read(result):
        return np.linalg.eigvalsh(result.covariance(sv.spin(N)[1:]))[0] / principal_variances(N, t)

    result, on_evolving = with_warnings(sv.evolve, twisting(N), [1, 1], t, method)
    ratios, on_asking = with_warnings(read, result)
    return ratios, result.estimate(read)[1], on_evolving + on_asking


@pytest.mark.parametrize(
    ("N", "t", "kind"),
    [(1000, 0.002, sv.IVR), (1000, 0.002, sv.HermanKluk), (10**6, 2e-6, sv.HermanKluk)],
)
def test_mild_squeezing_is_right_and_not_warned_of(N, t, kind):
    ratios, uncertainties, said = squeezing(N, t, kind())
    assert (abs(ratios - 1) < 4 * uncertainties + 2 / N).all() and uncertainties.max() < 0.02
    assert not said


@pytest.mark.parametrize(
    ("N", "t", "kind", "largest_within"),
    [
        (1000, 0.012, sv.IVR, 0.2),
        pytest.param(10**4, 0.0026, sv.IVR, 0.4, marks=pytest.mark.slow),
        pytest.param(10**6, 6e-5, sv.HermanKluk, 0.1, marks=pytest.mark.slow),
    ],
)
def test_strong_squeezing_is_warned_of_and_within_its_uncertainty(N, t, kind, largest_within):
    ratios, uncertainties, said = squeezing(N, t, kind())
    assert (abs(ratios - 1) < 4 * uncertainties).all()
    assert abs(ratios[1] - 1) < largest_within < uncertainties[0]
    assert ("least variance" in said or "not to be trusted" in said) and "Try Exact()" in said


@pytest.mark.slow
def test_a_warning_does_not_depend_on_what_was_asked_before():
    N = 10**5
    result, (_, Sy, Sz) = sv.evolve(twisting(N), [1, 1], 3e-4, sv.HermanKluk()), sv.spin(N)
    for _ in range(2):
        y, z, both = (result.variance(A)[0] for A in (Sy, Sz, Sy + Sz))
        with pytest.warns(sv.AccuracyWarning, match="least variance"):
            covariance = result.covariance([Sy, Sz])[0]
        assert [*covariance.diagonal(), covariance.sum()] == pytest.approx([y, z, both])
        assert z == pytest.approx(N / 4, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "accuracy"), [(sv.Exact(), 1e-3), (sv.TruncatedWigner(), 0.1)])
def test_twisting_a_million_atoms(method, accuracy):
    ratios, _, said = squeezing(10**6, 6e-5, method)
    assert ratios == pytest.approx(1, rel=accuracy) and not said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("N", "times", "right"), [(1000, [0, 0.5, 1, 1.5], 1.373), (10**4, [0.1, 1, 2, 3], 1.380)]
)
def test_the_filter_spares_the_pairs_near_an_eigenstate(N, times, right):
    H = spinor(N, q=1, c=-1)
    assert sv.evolve(H, [0, 1, 0], 1, sv.Comoving()).expect(SIDE) == pytest.approx(right, abs=2e-3)
    among_others = quietly(quietly(sv.evolve, H, [0, 1, 0], times).expect, SIDE)[times.index(1)]
    assert among_others == pytest.approx(right, rel=0.04)
    assert among_others == pytest.approx(sv.evolve(H, [0, 1, 0], 1).expect(SIDE)[0], rel=0.01)


@pytest.mark.slow
def test_the_variance_of_the_pairs_is_right_early_and_warned_of_late():
    H, true = spinor(10**4, q=1, c=-1), np.sinh([0.5, 2]) ** 2 * np.cosh([0.5, 2]) ** 2
    early = sv.evolve(H, [0, 1, 0], 0.5, sv.IVR(sv.Sobol(2**15)))
    value, uncertainty = early.estimate(lambda r: r.variance(SIDE))
    assert early.variance(SIDE) == value and abs(value - true[0]) < 4 * uncertainty < 0.3 * true[0]

    late, on_evolving = with_warnings(sv.evolve, H, [0, 1, 0], 2)
    variance, on_asking = with_warnings(late.variance, SIDE)
    uncertainty = late.estimate(lambda r: r.variance(SIDE))[1]
    assert abs(variance - true[1]) < 4 * uncertainty and "Try " in on_evolving + on_asking


def double_well(method):
    """The variance of Sz over its true value, its uncertainty and any warning, at t = 1, 2, 3."""
    problem, Sz = (sv.bose_hubbard(1000, 2, 1, 4.4 / 999), [1, 0], [1, 2, 3]), sv.spin(1000)[2]
    true = sv.evolve(*problem, sv.Exact()).variance(Sz)
    assert true[2] == pytest.approx(1684, abs=1)
    result, on_evolving = with_warnings(sv.evolve, *problem, method)
    variance, on_asking = with_warnings(result.variance, Sz)
    uncertainty = result.estimate(lambda r: r.variance(Sz))[1]
    return variance / true, uncertainty / true, on_evolving + on_asking


def test_herman_kluk_has_the_variance_in_a_double_well():
    ratios, uncertainties, said = double_well(sv.HermanKluk(sv.Sobol(2**15)))
    assert (abs(ratios - 1) < 4 * uncertainties + 0.003).all() and not said


def test_the_filter_trims_the_variance_in_a_double_well_and_that_is_warned_of():
    ratios, uncertainties, said = double_well(sv.IVR())
    assert abs(ratios[0] - 1) < 4 * uncertainties[0] + 0.003 < 0.05
    # The two other filters show that much is missing, but not all of it.
    assert 0.2 < ratios[2] < 0.8 and "this variance" in said and "Try Exact()" in said


def test_long_free_motion_loses_nothing():
    result = sv.evolve(sv.Operator(1, np.diag([1, 0])), [1, 1], 1000)
    assert result.lost == 0
    assert result.amplitudes()[0] == pytest.approx(np.exp([-1000j, 0]) / 2**0.5, abs=3e-3)


def test_a_fast_splitting_moves_no_conserved_share():
    H = sv.Operator(1, 2000 * np.diag([1, 0, 1]))
    shares = quietly(
        sv.evolve(H, [1, 1, 0], [0, 50], sv.TruncatedWigner(sv.Sobol(64))).expect, SIDE
    )
    assert shares[1] == pytest.approx(shares[0], abs=1e-9)
    assert shares[0] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("kind", [sv.IVR, sv.HermanKluk])
def test_a_fast_splitting_that_commutes_costs_no_accuracy(kind):
    H, Fz, method = spinor(40, q=1), sv.spin(40, 3)[2], kind(sv.Sobol(1024))
    slow, fast = (
        quietly(sv.evolve, A, [1, 2, 0.5], 1, method).amplitudes()[0] for A in (H, H + 1e4 * Fz)
    )
    assert fast == pytest.approx(slow * np.exp(-1e4j * Fz.matrix().diagonal()), abs=1e-4)


@pytest.mark.parametrize("end", [10, 3000])
def test_the_integrators_error_does_not_pile_up(end):
    H = sv.Operator(2, HOP, 0.4)
    result = sv.evolve(H, [1, 0.3], [0, end], sv.Classical())
    assert result.expect(H) == pytest.approx(H.symbol([1, 0.3]), abs=1e-4)


def test_wrong_phases_are_flagged():
    H, times = sv.Operator(20, HOP, on_site=4 / 19), np.linspace(0, 10, 101)
    with pytest.warns(sv.AccuracyWarning, match="the phases go astray.*Try Exact"):
        result = sv.evolve(H, [1, 0.2], times, sv.HermanKluk())
    fidelity = result.fidelity(sv.evolve(H, [1, 0.2], times, sv.Exact()))
    assert fidelity[times <= result.trusted_until].min() > 0.85 > fidelity[-1]
    assert ((result.drift <= 0.1) == (times <= result.trusted_until)).all()


@pytest.mark.parametrize("kind", [sv.IVR, sv.HermanKluk])
def test_after_an_instability_masked_stays_masked_and_the_advice_works(kind):
    H, method = spinor(10**4, q=1, c=-1), kind(sv.Sobol(2048))
    result, said = with_warnings(sv.evolve, H, [0, 1, 0], [5, 6, 7, 8, 9, 12], method)
    mask = np.ma.getmaskarray(quietly(result.expect, SIDE))
    assert (np.diff(mask.astype(int)) >= 0).all()
    assert "not to be trusted" in said and "Try Exact()" in said
    assert sv.evolve(H, [0, 1, 0], result.times, sv.Exact()).trusted_until == 12


@pytest.mark.slow
def test_the_automatic_filter_lasts_as_long_as_a_good_fixed_one():
    case = MODELS["strong triple well"]
    fixed = max(case.run(sv.IVR(cutoff=cutoff)).trusted_until for cutoff in (10, 30))
    automatic = case.run(sv.IVR())
    assert automatic.trusted_until >= fixed > 0 and isinstance(automatic.cutoff, float)


@pytest.mark.parametrize("kind", [sv.IVR, sv.HermanKluk])
def test_an_overlap_that_has_sunk_into_the_noise_shows_it(kind):
    H, z = sv.Operator(100, HOP, 0.002), [[1, 0], [1, 1j]]
    result, exact = (sv.evolve(H, [1, 0], 0.1, method) for method in (kind(), sv.Exact()))
    (value,), (uncertainty,) = result.estimate(lambda r: r.propagator(z))
    assert (abs(value - exact.propagator(z)[0]) < 4 * uncertainty + 1e-3 * abs(value)).all()
    assert uncertainty[0] < 0.01 * abs(value[0]) and uncertainty[1] > 0.1 * abs(value[1])


def test_a_population_that_has_sunk_into_the_noise_is_warned_of():
    result = sv.evolve(spinor(10**4, q=10), [0, 1, 0], 0.05, sv.HermanKluk())
    n = sv.number(10**4, 3, 0)
    with pytest.warns(sv.AccuracyWarning, match="this small mean.*Try Exact.*more traj"):
        pairs = result.expect(n @ n - n)
    thermal = 2 * (np.sin(120**0.5 * 0.05) ** 2 / 120) ** 2  # by Bogoliubov's theory
    assert abs(pairs - thermal) < 4 * result.error(n @ n - n) < 0.03


def test_every_observable_can_be_estimated():
    H, spins = sv.triple_well(30, -1, 0), sv.spin(30, 3)  # no collisions, so sampling is all
    result, exact = (sv.evolve(H, [1, 1, 3], 1, m) for m in (sv.HermanKluk(), sv.Exact()))
    for read in [
        lambda r: r.covariance(spins),
        lambda r: r.density_matrix(),
        lambda r: r.distribution(2),
        lambda r: r.fidelity(exact),
    ]:
        value, uncertainty = result.estimate(read)
        scale = np.abs(value).max()
        assert value == pytest.approx(read(result)) and 0 < uncertainty.max() < 0.05 * scale
        assert (abs(value - read(exact)) < 4 * uncertainty + 0.01 * scale).all()


def test_an_estimate_adds_the_shift_between_filters_to_the_sampling_error():
    H, start, _, A = MODELS["fig1"]
    milder, result, stricter = (
        sv.evolve(H, start, 4, sv.IVR(cutoff=10 * factor)) for factor in (2, 1, 0.5**0.5)
    )
    shift = max(abs(other.expect(A) - result.expect(A)) for other in (milder, stricter))
    value, uncertainty = result.estimate(lambda r: r.expect(A))
    assert uncertainty == pytest.approx(np.hypot(result.error(A), shift), rel=1e-3)
    assert abs(value - sv.evolve(H, start, 4, sv.Exact()).expect(A)) < 4 * uncertainty < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("seeds", calibration([range(8), (0, 4)], sentinel=(0, 4)))
def test_a_part_of_the_survey(seeds):
    for found in survey(map(random_case, seeds)).values():
        assert found["least fidelity"] >= 0.85 and found["silently off"] == 0
        assert found["coverage"] >= 0.95 and found["good and trusted"] >= 0.8
        assert found["within root"] == 1

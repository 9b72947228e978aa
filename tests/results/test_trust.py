"""The automatic cutoff, the error bar, the drift and the warning."""

import warnings

import numpy as np
import pytest

import sunivr as sv
from cases import HOP, MODELS, Case, calibration, exact, quietly, wells
from random_models import separatrix_case


@pytest.mark.slow
@pytest.mark.parametrize("name", calibration(MODELS, sentinel="fig4"))
def test_the_automatic_cutoff_is_within_twice_the_best_fixed_one(name):
    case = MODELS[name]
    ensemble = sv.Ensemble(case.H, case.start, case.times)
    fixed = [1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 160, np.inf]
    automatic, true = quietly(ensemble.result), exact(case).expect(case.observable)
    something_left = automatic.drift < 2  # beyond, the noise decides even whether there is a mean

    def error(result):
        means = np.ma.filled(result.expect(case.observable), np.inf)
        return np.abs(means - true)[something_left].max()

    found = error(automatic)
    assert found < 0.01 or all(found < 2 * error(quietly(ensemble.result, x)) for x in fixed)


@pytest.mark.parametrize("unit", [1e-4, 2 * np.pi * 3700])
def test_nothing_depends_on_the_unit_of_time(unit):
    H, start, times, A = MODELS["fig1"]
    scaled = sv.Operator(30, unit * H.one_body, unit * H.on_site)
    plain, other = sv.evolve(H, start, times), sv.evolve(scaled, start, times / unit)
    assert other.cutoff == pytest.approx(unit * plain.cutoff)
    assert other.expect(A) == pytest.approx(plain.expect(A), abs=1e-6)
    assert other.drift == pytest.approx(plain.drift, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", [sv.IVR(), sv.HermanKluk()], ids=["IVR", "HermanKluk"])
@pytest.mark.parametrize("name", calibration(MODELS, sentinel="separatrix"))
def test_the_trusted_time_holds_a_good_state_and_a_good_run_is_not_warned_of(name, method):
    case = MODELS[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sv.evolve(case.H, case.start, case.times, method)
    fidelity = case.fidelity(result)
    assert fidelity[case.times <= result.trusted_until].min() > 0.85
    assert len(caught) == (result.trusted_until < case.times[-1])
    assert not (caught and fidelity.min() > 0.998)


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    calibration(
        [(sv.IVR, 2, 20), (sv.IVR, 3, 10), (sv.HermanKluk, 3, 500), (sv.TruncatedWigner, 3, 10)],
        sentinel=(sv.IVR, 2, 20),
    ),
)
def test_the_stated_error_is_the_true_one_where_sampling_is_all(run):
    method, modes, particles = run
    H = sv.bose_hubbard(particles, modes, 1, 0)
    case = Case(H, np.arange(1, modes + 1), np.array([0.4, 1.1]), np.diag(np.arange(modes)))
    results = [case.run(method(sv.Sobol(1024, seed))) for seed in range(40)]
    expected = case.run(sv.Classical()).expect(case.observable)
    true = np.linalg.norm([result.expect(case.observable) - expected for result in results])
    stated = np.linalg.norm([result.error(case.observable) for result in results])
    # Where the turned sets leave only noise of second order, a jackknife states 1.5 times as much.
    assert 0.45 < true / stated < 1.5


def test_the_warning_says_when_why_and_what_to_try():
    H, start, times, _ = MODELS["unstable point"]
    words = r"after t = [\d.]+: by t = [\d.]+ the (norm|energy).*Try Exact"
    with pytest.warns(sv.AccuracyWarning, match=words) as caught:
        result = sv.evolve(H, start, times)
    assert [warning.filename for warning in caught] == [__file__]
    assert f"trusted until t = {result.trusted_until:g}" in repr(result)
    assert (np.diff(result.drift) >= 0).all()


@pytest.mark.parametrize("particles", [30, 10**5])
def test_when_every_trajectory_is_removed_it_says_so_and_masks(particles):
    H = sv.reduced_triple_well(particles, -1, -8)
    with pytest.warns(sv.AccuracyWarning, match="Every trajectory has been removed"):
        result = sv.evolve(H, [1, 2], [0, 4], sv.IVR(sv.Sobol(256), cutoff=1e-6))
    A = np.diag([1, 0])
    for values in result.expect(A), result.variance(A), result.error(A), result.husimi([1, 1]):
        assert values.mask.tolist() == [False, True]
    assert result.norm[1] == result.surviving[1] == result.trusted_until == 0


@pytest.mark.calibration
def test_bounding_the_weights_beats_the_papers_filter_alone_in_three_modes():
    def mean_infidelity(bound):
        runs = [(MODELS[name], seed) for name in ("fig6", "flux", "tilt") for seed in range(2)]
        methods = [(case, sv.IVR(sv.Sobol(8192, seed), weight_bound=bound)) for case, seed in runs]
        return np.mean([1 - case.fidelity(case.run(method)).min() for case, method in methods])

    assert mean_infidelity(None) < mean_infidelity(np.inf)


@pytest.mark.parametrize("bound", [0.5, 2])
def test_a_weight_bound_shrinks_the_outliers_and_keeps_their_phases(bound):
    H, start, _, _ = MODELS["fig4"]
    ensemble = sv.Ensemble(H, start, [0, 3], sv.Sobol(256))
    sizes = np.abs(ensemble.weights)
    cap = bound * 256**0.5 * sizes[0].mean()
    by_hand = quietly(ensemble.result, weights=ensemble.weights / np.maximum(sizes / cap, 1))
    assert sizes.max() > 10 * cap
    assert quietly(ensemble.result, np.inf, bound).norm == pytest.approx(by_hand.norm)


def test_exact_evolution_is_trusted_throughout():
    result = exact(MODELS["fig4"])
    assert result.trusted_until == 8
    assert result.drift.max() < 1e-12 and not result.error(np.eye(2)).any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", calibration(range(2), sentinel=0))
@pytest.mark.parametrize(
    ("method", "N", "collision", "start", "end"),
    [
        (sv.IVR, 30, 1.9, [1, 0], 6),
        (sv.IVR, 40, 1.8, [1, 0], 8),
        (sv.HermanKluk, 24, 4, [1, 0.2], 12),
        (sv.HermanKluk, 24, 5, [1, 0.2], 12),
    ],
)
def test_no_wrong_state_is_trusted_near_a_separatrix(method, N, collision, start, end, seed):
    case = wells(N, HOP, collision, start, end)._replace(times=np.linspace(0, end, 21))
    result = case.run(method(sv.Sobol(8192, seed)))
    assert result.trusted_until > 2
    assert case.fidelity(result)[case.times <= result.trusted_until].min() > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("seed", [53, 82, 193, 2000])
def test_false_saddles_that_make_up_for_lost_energy_do_not_win_the_choice_of_cutoff(seed):
    case = separatrix_case(seed)
    result = case.run(sv.IVR())
    fidelity = case.fidelity(result)
    assert fidelity[case.times <= result.trusted_until].min() > 0.85
    assert fidelity[case.times > result.trusted_until][0] > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2004])
def test_several_symptoms_that_are_each_under_the_threshold_end_the_trust(seed):
    case = separatrix_case(seed)
    result = case.run(sv.IVR())
    assert result.trusted_until > 1
    assert case.fidelity(result)[case.times <= result.trusted_until].min() > 0.85


def test_a_single_late_time_near_a_separatrix_is_judged_by_the_way_there():
    case = wells(30, HOP, 1.9, [1, 0], 8)._replace(times=np.array([8.0]))
    result = case.run(sv.IVR())
    assert case.fidelity(result)[0] < 0.9 and result.trusted_until == 0

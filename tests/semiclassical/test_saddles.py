import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import sunivr as sv
from benchmarks.saddle_survey import FAMILIES
from cases import HOP, complex_normal, isolated_wells, quietly, random_hamiltonian, survival

RINGS = np.loadtxt(
    Path(__file__).parents[1] / "data/return_amplitudes.csv", delimiter=",", skiprows=1
)
FEW = sv.Sobol(512)


def ring(sites, times, samples=sv.Sobol(8192)):  # noqa: B008 (it is frozen)
    """The sum, and the amplitudes that a truncated number basis gives."""
    rows = RINGS[(RINGS[:, 0] == sites) & np.isin(RINGS[:, 4], times)]
    H = sv.bose_hubbard(rows[0, 1], sites, *rows[0, 2:4], periodic=True)
    wave = [1, 0] * (sites // 2)
    return sv.saddle_sum(H, wave, wave, times, samples), rows[:, 5:] @ [1, 1j]


def exactly(H, start, target, times):
    return sv.evolve(H, start, times, sv.Exact()).propagator(target)


def test_four_wells_follow_the_reference():
    result, truth = quietly(ring, 4, np.arange(1, 21) / 2)
    errors = np.abs(np.abs(result.propagator) - np.abs(truth))
    assert errors.max() < 0.015 and errors[result.times <= 7.5].max() < 0.002
    assert np.abs(np.angle(result.propagator / truth)).max() < 0.15
    assert (errors < 3 * result.error + 0.002).all()


def test_six_wells_follow_the_reference_and_say_where_roots_merge():
    result, truth = ring(6, [1, 2.5, 3.5])
    assert np.abs(result.propagator) == pytest.approx(np.abs(truth), rel=0.03)
    with pytest.warns(sv.AccuracyWarning, match=r"from \|t\| = 6.5, roots lie near a caustic"):
        result, truth = ring(6, [6.5, 7])
    errors = np.abs(np.abs(result.propagator) - np.abs(truth))
    assert errors[1] < 0.015 < errors[0] < 0.021  # at t = 6.5 three roots nearly coincide
    assert (errors < 1.5 * result.error).all()


def test_a_full_revival_needs_the_search_to_keep_out_of_the_empty_wells():
    H, wave, times = sv.bose_hubbard(40, 4, 0.05, 0.5, periodic=True), [1, 0, 1, 0], [4 * np.pi]
    result = quietly(sv.saddle_sum, H, wave, wave, times, FEW)
    assert np.abs(result.propagator) == pytest.approx(abs(exactly(H, wave, wave, times)), abs=0.03)
    assert np.abs(result.propagator) > 0.95 and np.linalg.norm(result.terms[0]) < 0.4


def test_the_triple_well_with_its_phase_at_any_time_and_target():
    H, start = sv.triple_well(100, -1, -1), [1, 1, 3]
    times = [3, 0, -1.5, 1.5, 3, -3]
    for target in [1, 1.2, 3], [1.3, 1, 3 + 0.3j], [1, 1 + 0.5j, 2.5]:
        result = sv.saddle_sum(H, start, target, times, FEW)
        truth = exactly(H, start, target, times)
        assert np.abs(truth).max() > 0.1
        assert result.propagator == pytest.approx(truth, rel=0.05, abs=1e-3)
        assert result.propagator[1] == pytest.approx(
            sv.overlap(target, start, 100), rel=1e-5, abs=0
        )
        assert list(result.times) == times


@pytest.mark.parametrize("seed", range(6))
def test_random_models_in_random_units(seed):
    rng = np.random.default_rng(seed)
    modes, unit = 2 + seed % 2, 10 ** rng.uniform(-3, 6)
    H = unit * (random_hamiltonian(rng, modes, 100) + sv.Operator(100, 50 * np.eye(modes)))
    start, time = complex_normal(rng, modes), rng.uniform(-2, 2) / unit
    centre = sv.evolve(H, start, time, sv.Exact()).density_matrix()[0]
    target = np.linalg.eigh(centre.T)[1][:, -1] + 0.04 * complex_normal(rng, modes)
    result = sv.saddle_sum(H, start, target, time, sv.Sobol(300, seed))
    assert result.propagator == pytest.approx(exactly(H, start, target, time), rel=0.02)


def test_each_term_is_eq_5_on_the_trajectory_from_its_start():
    H, w, time = sv.reduced_triple_well(30, -1, -8), [0.4], 7.2
    result = quietly(sv.saddle_sum, H, sv.from_chart(w), sv.from_chart([0.45]), time, FEW)
    (terms,), (starts,) = result.terms, result.starts
    paths = [sv.trajectory(H, w, wbar, time) for wbar in sv.to_chart(starts)]
    assert len(paths) > 3 and (np.diff(np.abs(terms)) <= 0).all()
    assert np.linalg.norm(starts, axis=1) == pytest.approx(1)
    assert [path.wbar.item() for path in paths] == pytest.approx([0.45] * len(paths), abs=3e-3)
    assert [path.propagator.item() for path in paths] == pytest.approx(terms, rel=0.03)
    assert result.propagator == pytest.approx(terms.sum())


def test_isolated_wells_have_one_root_for_each_set_of_winding_numbers():
    """Without hopping, well j turns by 2U(N − 1) z̄ⱼzⱼ t, so the roots form a lattice."""
    (H, p), time = isolated_wells(8, 10**4), 500.0
    result = sv.saddle_sum(H, np.sqrt(p), np.sqrt(p), time)
    assert result.propagator == pytest.approx(survival(H, p, time), rel=0.03)
    excess = (result.starts[0] * np.sqrt(p) / (result.starts[0] @ np.sqrt(p))[:, None] - p).real
    turns = 2 * H.on_site.real * (H.particles - 1) * excess * time / (2 * np.pi)
    turns = turns[:, 1:] - turns[:, :1]
    assert turns == pytest.approx(turns.round(), abs=0.05)
    found = {tuple(row) for row in turns.round().astype(int)}
    assert len(found) == len(turns)
    # Each set of turns fixes the populations, whose multinomial probability gives its weight.
    lattice = np.array(list(itertools.product([-1, 0, 1], repeat=7)))
    atoms = np.pi * np.pad(lattice, ((0, 0), (1, 0))) / (H.on_site.real * time)
    atoms -= atoms.sum(axis=1, keepdims=True) / H.on_site.real / (1 / H.on_site.real).sum()
    weights = np.exp(-(atoms**2 / (2 * H.particles * p)).sum(axis=1))
    assert (weights > 0.008).sum() == 7
    assert {tuple(row) for row in lattice[weights > 0.008]} <= found


def test_without_interaction_one_root_is_exact_however_small():
    H, start, times = sv.triple_well(30, -1, 0), [1, 0, 0], np.linspace(-2, 2, 9)
    result = sv.saddle_sum(H, start, [1, 2j, 1], times, FEW)
    truth = sv.overlap([1, 2j, 1], [expm(-1j * t * H.one_body) @ start for t in times], 30)
    assert result.propagator == pytest.approx(truth, rel=1e-3, abs=0)
    assert abs(sv.saddle_sum(H, start, [0, 1, 0], 0, FEW).propagator) < 1e-12


def test_a_time_does_not_depend_on_the_others():
    H, start = sv.reduced_triple_well(300, -1, -8), [0.6, 1]
    alone, among = (sv.saddle_sum(H, start, start, t, FEW).propagator for t in (5, [5, -3, 12]))
    assert alone[0] == pytest.approx(among[0], abs=2e-3)


def test_too_few_seeds_are_noticed():
    with pytest.warns(sv.AccuracyWarning, match="more samples"):
        result, truth = ring(6, [3.5], sv.Sobol(128))
    assert 0.2 < abs(abs(truth) - abs(result.propagator)) / result.error < 5


def test_an_amplitude_over_one_is_noticed():
    H = sv.Operator(20, np.zeros((2, 2)), 0.5)
    with pytest.warns(sv.AccuracyWarning, match="passes 1"):
        sv.saddle_sum(H + 0.02 * sv.Operator(20, HOP), [1, 1], [1, 1], 2 * np.pi, FEW)


def test_a_root_that_newtons_method_loses_counts_as_error():
    for family, seed in ("separatrix", 0), ("chaotic", 8):
        H, start, target, times = FAMILIES[family](seed)
        result = quietly(sv.saddle_sum, H, start, target, times, FEW)
        errors = np.abs(np.abs(result.propagator) - np.abs(exactly(H, start, target, times)))
        assert (errors < 3 * result.error + 0.04).all()


WELLS = sv.Operator(4, HOP, 0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(H=WELLS + sv.kicks([1], 1, WELLS)), "saddle_sum needs a constant"),
        (dict(start=sv.number_state([2, 2])), "start must be .* coherent"),
        (dict(target=sv.superposition([[1, 0], [0, 1]], [1, 1])), "target must be .* coherent"),
        (dict(target=np.ones(5) / 5**0.5), "target must be .* coherent"),
        (dict(target=[1, 0, 0]), "target has 3 amplitudes"),
        (dict(times=[np.nan]), "times must be finite"),
        (dict(samples=sv.Grid(100, 1)), "samples must be Sobol"),
        (dict(samples=sv.Sobol(1)), "samples must have at least 2"),
        (dict(samples=sv.Sobol(10**8)), "GiB.* fewer samples"),
        (dict(progress="yes"), "progress must be"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sv.saddle_sum(**dict(H=WELLS, start=[1, 1], target=[1, 1], times=1) | change)

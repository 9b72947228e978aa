import json
from pathlib import Path

import numpy as np
import pytest

import chart_equations
import sunivr as sv
from cases import complex_normal, random_hamiltonian

REFERENCE = json.loads((Path(__file__).parents[1] / "data/trajectories.json").read_text())


@pytest.mark.parametrize("row", REFERENCE)
def test_reference_trajectories(row):
    def numbers(key):
        return np.array(row[key]) @ [1, 1j]

    H = getattr(sv, row["model"])(row["particles"], row["tunneling"], row["collision"])
    path = sv.trajectory(H, numbers("w_start"), numbers("wbar_start"), [0, row["time"]])
    for key in "w", "wbar", "det_m22", "propagator":
        assert getattr(path, key)[-1] == pytest.approx(numbers(key), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(("modes", "time"), [(2, 3.0), (2, -2.0), (3, 1.5)])
def test_the_papers_equations_on_a_random_complex_hamiltonian(modes, time):
    rng = np.random.default_rng(modes)
    H, w = random_hamiltonian(rng, modes, 11), 0.5 * complex_normal(rng, modes - 1)
    wbar, v = w.conj() + 0.05 * complex_normal(rng, modes - 1), H.two_body
    np.einsum("jjjj->j", v)[:] += H.on_site
    expected = chart_equations.follow(11, H.one_body, v, w, wbar, time)
    path = sv.trajectory(H, w, wbar, time)
    ours = path.w, path.wbar, path.tangent, path.action, path.correction, path.propagator
    for value, printed in zip(ours, expected):
        assert value[0] == pytest.approx(printed, rel=1e-8, abs=1e-8)


def test_without_interaction_the_propagator_is_exact_and_keeps_its_size():
    H, w, times = sv.triple_well(30, -1, 0), [0.3, 0.1j], np.linspace(0, 6, 13)
    path = sv.trajectory(H, w, [0.4, 0.2], times)
    exact = sv.evolve(H, sv.from_chart(w), times, sv.Exact())
    assert path.propagator == pytest.approx(
        np.diag(exact.propagator(sv.from_chart(path.wbar.conj())))
    )
    assert np.ptp(np.abs(path.propagator)) < 1e-9


def test_boundary_trajectories_hit_the_target_and_the_nearest_gives_the_propagator():
    H, w = sv.reduced_triple_well(30, -1, -1), [0.4]
    target = sv.trajectory(H, w, w, 2).wbar[0] + 0.05
    guesses = [0.4 + x + 1j * y for x in (-1, 0, 1) for y in (-1, 0, 1)]
    roots = sv.boundary_trajectories(H, w, target, 2, guesses)
    assert len(roots) > 1
    assert all(root.wbar[-1] == pytest.approx(target) for root in roots)
    exact = sv.evolve(H, sv.from_chart(w), 2, sv.Exact()).propagator(sv.from_chart(target.conj()))
    assert roots[0].propagator[-1] == pytest.approx(exact[0], abs=0.02)


def test_a_singular_start_is_refused():
    with pytest.raises(ValueError, match="singular"):
        sv.trajectory(sv.reduced_triple_well(30, -1, -1), [1], [-1], 1)


def test_chaos_is_named_when_it_has_used_up_the_digits():
    H, w = sv.triple_well(30, -1, -1.8), np.array([0.45, 0.15 + 0.05j])
    early = sv.trajectory(H, w, w.conj(), 70)
    assert early.wbar == pytest.approx(early.w.conj(), abs=1e-7)
    with pytest.warns(sv.AccuracyWarning, match=r"chaos: by \|t\| = [89]\d"):
        late = sv.trajectory(H, w, w.conj(), 115)
    assert late.wbar != pytest.approx(late.w.conj(), abs=1e-7)
    with pytest.raises(ValueError, match="chaos"):
        sv.trajectory(H, w, w.conj(), 200)


def test_guesses_that_are_singular_or_repeated_add_no_root():
    H = sv.reduced_triple_well(30, -1, -1)
    for time in 0, 0.1, -0.1:
        (root,) = sv.boundary_trajectories(H, [1], [0.9], time, [-1, 1, 1, 1.1])
        assert root.wbar[-1] == pytest.approx(0.9, abs=1e-10)
    assert sv.boundary_trajectories(H, [1], [0.9], 0.1, [-1]) == []

"""`paper.py` against the stored reference and exact evolution, and the fast path against it."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest

import cases
import sunivr as sv
from cases import complex_normal, quietly, random_hamiltonian
from sunivr import paper

REFERENCE = json.loads((Path(__file__).parent / "data/trajectories.json").read_text())
SOURCE = Path(paper.__file__).read_text(encoding="utf-8")


def as_printed(H):
    V = np.zeros((H.modes,) * 4, complex) if H.two_body is None else H.two_body
    np.einsum("jjjj->j", V)[:] += H.on_site
    return paper.Hamiltonian(H.particles, H.one_body, V)


def follow(H, w_i, wbar_i, times, cutoff=np.inf):
    return paper.follow(as_printed(H), paper.launch(w_i, wbar_i, H.particles), times, cutoff)


def test_it_is_short_and_stands_alone():
    imports = [node for node in ast.walk(ast.parse(SOURCE)) if isinstance(node, ast.ImportFrom)]
    assert len(SOURCE.splitlines()) <= 300
    assert "sunivr" not in SOURCE and not any(node.level for node in imports)


@pytest.mark.parametrize("row", REFERENCE)
def test_reference_trajectories(row):
    def numbers(key):
        return np.array(row[key]) @ [1, 1j]

    H = getattr(sv, row["model"])(row["particles"], row["tunneling"], row["collision"])
    (end,) = follow(H, numbers("w_start"), numbers("wbar_start"), [row["time"]])
    assert end.w[0] == pytest.approx(numbers("w"), rel=1e-4)
    assert end.wbar[0] == pytest.approx(numbers("wbar"), rel=1e-4)
    assert np.linalg.det(end.M22[0]) == pytest.approx(numbers("det_m22"), rel=1e-4)
    assert paper.propagator(end, H.particles)[0] == pytest.approx(numbers("propagator"), rel=1e-3)


@pytest.mark.parametrize(
    ("seed", "modes", "unit", "points"), [(0, 2, 1, 60), (1, 2, 2e4, 60), (2, 3, 1e-3, 80)]
)
def test_the_fast_path_on_a_random_hamiltonian_filter_included(seed, modes, unit, points):
    rng = np.random.default_rng(seed)
    N, w_i = int(rng.integers(9, 16)), 0.4 * complex_normal(rng, modes - 1)
    H, times = unit * random_hamiltonian(rng, modes, N, 0.5), np.array([0, 0.3, 0.7]) / unit
    cutoff, radius = unit, 0.7
    wbar_i, area = paper.grid(w_i, points, radius)
    history = follow(H, w_i, wbar_i, times, cutoff)

    fast = sv.Ensemble(H, sv.from_chart(w_i), times, sv.Grid(points, radius))
    assert sv.to_chart(fast.starts) == pytest.approx(wbar_i)
    assert len(wbar_i) == len(history[0].w) > len(history[1].w) > len(history[2].w) > 0
    fast_terms = fast.weights[..., None] * sv.coherent_amplitudes(fast.paths + 1e-300, N)
    result = quietly(fast.result, cutoff)
    for k, now in enumerate(history):
        kept = (wbar_i[:, None] == now.wbar_i).all(axis=2).any(axis=1)
        strict, same, mild = (times[k] < fast.removal_times(x * cutoff) for x in (0.9, 1, 1.1))
        # The rate is seen only at the steps: here the fast path misses one brief peak of 1.05 λ.
        assert np.all(strict <= kept) and np.all(kept <= mild)
        # A weight has the phase of its ket, so compare their products.
        terms = paper.weights(now, area, N)[:, None] * paper.coherent_state(now.wbar.conj(), N)
        assert terms == pytest.approx(fast_terms[k, kept], rel=2e-3, abs=1e-6)
        grazing = (1.0 * kept - same) @ fast_terms[k]
        state = result.norm[k] * result.amplitudes()[k] + grazing
        assert paper.amplitudes(now, area, N) == pytest.approx(state, abs=1e-4)

    end, d = history[-1], modes - 1
    one = sv.trajectory(H, w_i, end.wbar_i[0], times[-1])
    ours = end.w, end.wbar, end.M12, end.M22, end.S, end.I, paper.propagator(end, N)
    blocks = one.tangent[:, :d, d:], one.tangent[:, d:, d:]
    theirs = one.w, one.wbar, *blocks, one.action, one.correction, one.propagator
    for value, expected in zip(ours, theirs):
        assert value[0] == pytest.approx(expected[0], rel=1e-4, abs=1e-5)


@pytest.mark.slow
def test_figure_1():
    case = cases.MODELS["fig1"]._replace(times=np.linspace(0, 6, 25))
    states = paper.ivr(as_printed(case.H), sv.to_chart(case.start), case.times, 479, 0.75, 10)
    exact = cases.exact(case)
    imbalance = paper.mean(case.observable, states, 30)
    assert imbalance == pytest.approx(exact.expect(case.observable), abs=0.01)
    fast = case.run(sv.IVR(sv.Grid(479, 0.75), 10))
    assert np.linalg.norm(states - fast.norm[:, None] * fast.amplitudes(), axis=1).max() < 0.002


@pytest.mark.parametrize("modes", [2, 3, 4])
def test_states_symbols_and_means_against_the_number_basis(modes):
    rng, N = np.random.default_rng(modes), 5
    bra, ket = complex_normal(rng, 2, 3, modes - 1)
    assert np.array_equal(paper.number_states(modes, N), sv.fock_basis(modes, N))
    bras, kets = paper.coherent_state(bra, N), paper.coherent_state(ket, N)
    assert kets == pytest.approx(sv.coherent_amplitudes(sv.from_chart(ket), N))
    overlaps = np.vecdot(bras, kets)
    assert paper.overlap(bra, ket, N) == pytest.approx(overlaps)
    assert paper.measure(ket, N) == pytest.approx(sv.measure(ket, N))
    assert np.diag(paper.ivr_propagator(kets, bra, N)) == pytest.approx(overlaps)
    assert np.diag(paper.husimi(3 * kets, bra, N)) == pytest.approx(abs(overlaps) ** 2)

    h, V = complex_normal(rng, modes, modes), complex_normal(rng, *[modes] * 4)
    elements = np.vecdot(bras, kets @ sv.Operator(N, h, two_body=V).matrix().T)
    symbol = paper.classical_hamiltonian(paper.Hamiltonian(N, h, V), ket, bra.conj())
    assert symbol == pytest.approx(elements / overlaps)
    psi = bras + kets
    means = np.vecdot(psi, psi @ sv.Operator(N, h).matrix().T) / np.vecdot(psi, psi)
    assert paper.mean(h, psi, N) == pytest.approx(means)


def test_the_mean_is_the_integral_of_the_antinormal_symbol_times_q():
    rng, N = np.random.default_rng(0), 6
    O, state = complex_normal(rng, 2, 2), complex_normal(rng, N + 1)
    height, dheight = np.polynomial.legendre.leggauss(N + 2)
    phi, dphi = np.linspace(0, 2 * np.pi, N + 2, endpoint=False, retstep=True)
    w = (np.sqrt((1 + height) / (1 - height)) * np.exp(1j * phi[:, None]))[..., None]
    dmu = paper.measure(w, N) * dheight * dphi / (1 - height) ** 2
    Q = paper.husimi(state, w, N)
    assert np.sum(dmu * Q) == pytest.approx(1)
    integral = np.sum(dmu * paper.antinormal_symbol(O, w, N) * Q)
    assert paper.mean(O, state, N) == pytest.approx(integral)


def test_an_unsymmetrised_interaction_moves_as_its_symmetric_part():
    rng = np.random.default_rng(0)
    H = sv.Operator(7, np.eye(3), two_body=(V := complex_normal(rng, 3, 3, 3, 3)))
    w, wbar = complex_normal(rng, 2, 2)
    raw = paper.equations_of_motion(paper.Hamiltonian(7, np.eye(3), V), w, wbar)
    assert raw == pytest.approx(paper.equations_of_motion(as_printed(H), w, wbar))


def test_a_trajectory_through_the_pole_is_lost_with_a_warning():
    with pytest.warns(UserWarning, match="Lost a trajectory"):
        before, after = follow(sv.Operator(4, [[0, 1], [1, 0]]), [0], [0.1], [1, 1.6])
    assert before.w[0] == pytest.approx(-1j * np.tan(1), rel=1e-5)
    assert len(after.w) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("times", [1, 0.5]),
        ("times", [-1]),
        ("times", [np.inf]),
        ("times", [np.nan]),
        ("cutoff", 0),
        ("cutoff", np.nan),
        ("w_i", [0.1, 0.2]),
    ],
)
def test_bad_input_is_refused_by_name(name, value):
    H = as_printed(sv.reduced_triple_well(30, -1, -1))
    good = dict(w_i=[0.4], times=[1], points=9, radius=0.1, cutoff=10)
    with pytest.raises(ValueError, match=name):
        paper.ivr(H, **good | {name: value})


def test_a_hamiltonian_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="shape"):
        paper.Hamiltonian(30, np.eye(2), np.zeros((2, 2)))

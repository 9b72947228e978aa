"""What can be read from a result, and what stays masked."""

import copy
import io
import pickle
import tracemalloc

import numpy as np
import pytest
import qutip

import sunivr as sv
from cases import HOP, quietly
from sunivr.semiclassical import forms
from sunivr.states import cloud
from sunivr.support import limits
from sunivr.support.masked import masked

N, START, TIMES = 30, [1, 0.5j], [0.6, 0, 0.3, 0.6]
H = sv.Operator(N, HOP, 0.01)
Sx, Sy, Sz = sv.spin(N)


@pytest.fixture(scope="module")
def results():
    """One result for each form of the state."""
    sampled = sv.HermanKluk(sv.Sobol(512))
    methods = [sv.Exact(), sv.Comoving(), sv.Classical(), sampled]
    found = [sv.evolve(H, START, TIMES, method) for method in methods]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forms, "prefers_vector", lambda *_: False)
        return [*found, sv.evolve(H, START, TIMES, sampled)]


def test_a_list_of_operators_gives_columns_and_a_list_of_numbers_is_a_matrix(results):
    operators = [Sz, Sx @ Sx, sv.hop(N, 2, 0, 1)]
    for result in results:
        for read in result.expect, result.error:
            assert (read(operators) == np.column_stack([read(A) for A in operators])).all()
        assert result.expect((Sx, Sz)).dtype == float and result.expect([Sz]).shape == (4, 1)
        assert result.expect([[0.5, 0], [0, -0.5]]) == pytest.approx(result.expect(Sz))


@pytest.mark.parametrize(
    "target",
    [
        [1, 0.8j],
        sv.number_state([21, 9]),
        sv.number_state([29, 1], [[1, 0.6j], [0.6j, 1]]),
        sv.superposition([[1, 0.5j], [1, 0.9j]], [1, 2j]),
        sv.superposition([[1, 0.5j], sv.number_state([20, 10])], [1j, 2]),
        np.exp(1.5j * np.arange(N + 1)) / np.sqrt(N + 1),
    ],
)
@pytest.mark.parametrize("small_space", [0, 1000])
def test_fidelity_to_any_start_or_to_one_time(results, target, small_space, monkeypatch):
    monkeypatch.setattr(cloud, "SMALL_SPACE", small_space)
    held = sv.evolve(H, target, 0, sv.Exact())
    for result in results:
        expected = np.abs(result.amplitudes() @ held.amplitudes()[0].conj()) ** 2
        assert expected.max() > 0.05
        assert result.fidelity(target) == pytest.approx(expected, abs=1e-4)
        assert result.fidelity(held) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("method", [sv.Classical(), sv.Comoving(), sv.HermanKluk()], ids=repr)
def test_fidelity_to_a_target_needs_no_fock_vector(method):
    N, times = 10**8, np.array([0, 1e-4, 2e-4])
    H = sv.Operator(N, HOP)
    result, expected = sv.evolve(H, [1, 0], times, method), np.exp(-N * times**2)
    for target in [1, 0], sv.number_state([N, 0]), sv.evolve(H, [1, 0], 0, sv.Classical()):
        assert result.fidelity(target) == pytest.approx(expected, abs=0.01)


def test_the_mean_of_a_driven_hamiltonian_is_the_energy_at_each_time():
    times, up = np.array([1.0, 0.2, 0.6, 0.4]), sv.hop(N, 2, 0, 1)
    carrier = sv.modulated(lambda t: np.exp(3j * t), up)
    written = [
        (H + sv.modulated(np.cos, Sz) + sv.kicks(0.6, 1, Sx), lambda t: H + np.cos(t) * Sz),
        ([H, [Sz @ Sz, lambda t: t / N]], lambda t: H + t / N * Sz @ Sz),
        ([[Sx, times**2], [Sz, np.power, (2,)]], lambda t: t**2 * (Sx + Sz)),
        (carrier + carrier.dag(), lambda t: 2 * np.cos(3 * t) * Sx - 2 * np.sin(3 * t) * Sy),
        (carrier, lambda t: np.exp(3j * t) * up),
    ]
    for method in sv.Exact(), sv.HermanKluk(sv.Sobol(512)):
        result = sv.evolve(H, START, times, method)
        for driven, at in written:
            for read in result.expect, result.error:
                expected = np.diag(read([at(t) for t in times]))
                assert read(driven) == pytest.approx(expected)
                assert read(driven).dtype == expected.dtype
        assert result.expect([Sz, carrier])[:, 1] == pytest.approx(result.expect(carrier))


@pytest.mark.parametrize(("start", "sign"), [(-10, 1), (100, 1), (2, -1), (0, -1)])
def test_the_trusted_time_is_one_of_the_times_as_given(start, sign):
    H, elapsed = sv.reduced_triple_well(30, -1, -8), sign * np.array([0.25, 0.5, 20, 30])
    method, times = sv.HermanKluk(sv.Sobol(2048)), start + elapsed
    last = times[1] if start else 0.5
    with pytest.warns(sv.AccuracyWarning, match=f"after t = {last:g}: by t = {times[2]:g} "):
        assert sv.evolve(H, [1, 2], times, method, start_time=start).trusted_until == last
    assert quietly(sv.evolve, H, [1, 2], times[2:], method, start_time=start).trusted_until == start
    assert sv.evolve(H, [1, 2], times, sv.Exact(), start_time=start).trusted_until == (
        times[-1] if start else 30
    )


@pytest.mark.parametrize("kind", [sv.IVR, sv.HermanKluk, sv.TruncatedWigner])
def test_a_number_that_starts_sharp_raises_no_alarm(kind):
    result = sv.evolve(H, [1, 0], [3, 3.7], kind(), start_time=3)
    assert result.variance(Sz) == pytest.approx([0, 7.3], abs=0.2)
    assert result.expect(np.diag([0, 1]))[0] == pytest.approx(0, abs=0.05)


def test_a_constant_hamiltonian_is_itself_at_any_time():
    assert H(2.5) is H


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda r: r.fidelity([1, 2, 3]), "other has 3 amplitudes"),
        (lambda r: r.fidelity(sv.evolve(H, START, [0, 1], sv.Exact())), "same times.*only one"),
        (lambda r: r.fidelity(qutip.spin_coherent(N / 2, 1, 1).dag()), r"other is a bra.*dag\(\)"),
        (lambda r: r.husimi(qutip.Qobj([[1, 1j]])), "z is a bra"),
        (lambda r: sv.evolve(H, qutip.Qobj([[1, 1j]]), 1), "start is a bra"),
        (lambda r: r.expect([Sx, sv.spin(3)[0]]), "Each of A is for 3 particles"),
        (lambda r: r.variance(sv.modulated(np.cos, Sx)), r"constant.*pass A\(t\)"),
        (lambda r: sv.number_state([1, 0]) + sv.number_state([0, 1]), "use superposition"),
        (lambda r: 2 * sv.number_state([1, 0]), "use superposition"),
        (lambda r: sv.number_state([1, 0]) / np.sqrt(2), "use superposition"),
        (lambda r: np.sqrt(2) * sv.superposition([[1, 0]], [1]), "use superposition"),
    ],
)
def test_a_mistake_is_named(results, mistake, words):
    with pytest.raises((TypeError, ValueError), match=words):
        mistake(results[0])


@pytest.mark.parametrize(
    "operation",
    [
        lambda x: 1 - x / 3,
        lambda x: 2 / (1 + np.ones(2) * x),
        lambda x: np.ma.ones(2) - x,
        lambda x: 2**x + x**0 + 7 // x,
        lambda x: 10 * np.log10(x),
        np.sqrt,
        lambda x: 2**x,
        lambda x: np.fmax(x, 0),
        lambda x: np.divide(1, x),
        lambda x: 1 - abs(1j * x).real.round(2).T.T,
        lambda x: x.sum(axis=1),
        lambda x: np.mean(x, axis=1),
        lambda x: x.max(axis=1),
        lambda x: x.std(axis=1),
        lambda x: np.cumsum(x, axis=0),
        lambda x: x @ [1, 2],
        lambda x: np.ones(2) @ x.T,
        lambda x: np.vecdot(x, x),
        lambda x: x.dot(np.ones(2)),
        lambda x: 1 - pickle.loads(pickle.dumps(x)),
    ],
)
def test_arithmetic_leaves_nan_under_the_mask(operation):
    values = np.array([[1.0, 2], [3, 4], [np.nan, np.nan]])
    result = operation(masked(values))
    assert np.isnan(np.asarray(result)[2]).all() and result.mask[2].all()
    assert np.asarray(result)[:2] == pytest.approx(np.asarray(operation(values[:2])))


@pytest.mark.parametrize("unit", [1, 1j])
@pytest.mark.parametrize(
    "pick",
    [
        lambda x: x[1],
        lambda x: list(x)[1],
        lambda x: x.flat[1],
        lambda x: x.take(1),
        lambda x: x[1:].sum(),
        lambda x: np.mean(x[1:]),
        lambda x: x[1:].max(),
        lambda x: 2 ** (1 - x[1]) / 3,
        lambda x: np.exp(x[1]).round(2),
        lambda x: copy.deepcopy(x[1]),
    ],
)
def test_one_masked_number_is_nan_wherever_its_mask_is_dropped(pick, unit):
    number, file = pick(masked(np.array([unit, np.nan]))), io.BytesIO()
    np.save(file, number)
    file.seek(0)
    for plain in np.asarray(number), np.append([], number), np.load(file):
        assert np.isnan(plain.view(float) if plain.ndim else plain).all()
    assert np.isnan(number) and not abs(number) < 1 and not np.isclose(number, 0)


def test_what_comes_after_a_run_has_ended_never_looks_like_a_number(tmp_path):
    H, A = sv.reduced_triple_well(30, -1, -8), np.diag([1, 0])
    result = quietly(sv.evolve, H, [1, 2], [0, 4], sv.IVR(sv.Sobol(256), cutoff=1e-6))
    x = result.expect(A)
    assert isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x[1]) and x.max() == x[0]
    assert np.isnan(np.column_stack([result.times, 1 - x / 30])[1, 1])
    for values in result.estimate(lambda r: [[1 - r.expect(A) / 30]]):
        assert values.mask.tolist() == [[[False, True]]]
    np.save(tmp_path / "x.npy", 1 - x)
    assert np.load(tmp_path / "x.npy") == pytest.approx([1 - x[0], np.nan], nan_ok=True)


def test_comoving_needs_little_memory_for_second_moments_in_many_modes():
    N, n, times = 1000, 16, np.linspace(0, 0.05, 200)
    H, A = sv.bose_hubbard(N, n, 1, 0), sv.number(N, n, 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "LAYERS", 2)
        result = sv.evolve(H, np.arange(1, n + 1), times, sv.Comoving())
    mean = result.expect(A)
    tracemalloc.start()
    variance, square = result.variance(A), result.expect(A @ A)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * len(times) * n**4 / 20
    assert variance == pytest.approx(mean * (1 - mean / N)) == square - mean**2

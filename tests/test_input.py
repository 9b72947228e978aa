"""Ordinary input gives the ordinary answer, and mistakes get a clear error."""

import pickle
import warnings

import numpy as np
import pytest
import qutip
from scipy import sparse

import sunivr as sv
from cases import MODELS, quietly
from processes import run
from sunivr.semiclassical import flow

HOP, Z = [[0, -1], [-1, 0]], np.diag([1, -1])
H = sv.Operator(100, HOP, 0.002)
SAMPLED = [kind(sv.Sobol(2048)) for kind in (sv.IVR, sv.HermanKluk, sv.TruncatedWigner)]
METHODS = [*SAMPLED, sv.Classical(), sv.Comoving(), sv.Exact()]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)


def mean(H=H, start=(1, 2), times=(0, 1, 2), method=METHODS[0], A=Z):
    return sv.evolve(H, start, times, method).expect(A) / H.particles


def as_matrix(values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        return np.matrix(values)


@pytest.mark.parametrize(
    "kind",
    [
        tuple,
        np.int8,
        np.float32,
        np.complex64,
        as_matrix,
        sparse.csr_matrix,
        sparse.coo_array,
        qutip.Qobj,
    ],
)
def test_any_kind_of_matrix(kind):
    assert mean(sv.Operator(100, kind(HOP), 0.002), A=kind(Z.tolist())) == pytest.approx(mean())


@pytest.mark.parametrize("kind", [list, np.array, sparse.csr_array, qutip.Qobj])
def test_a_list_of_matrices_is_several_observables(kind):
    result = sv.evolve(0 * H, [1, 2], 0, sv.Exact())
    x, z = kind(HOP), kind(Z.tolist())
    for several in [x, z], (sv.Operator(100, x), z), [x, sv.Operator(100, z)], np.array([HOP, Z]):
        for reader in result, sv.mixture([result], [1]):
            assert reader.expect(several) == pytest.approx(np.array([[-80, -60]]))
            assert reader.error(several).shape == (1, 2)


@pytest.mark.parametrize(
    "kind", [float, np.int8, np.uint8, np.float16, np.float32, np.longdouble, np.array]
)
def test_any_kind_of_number(kind):
    model = sv.bose_hubbard(kind(100), kind(2), kind(1), 0.004)
    method = sv.IVR(sv.Sobol(kind(120), kind(3)), kind(10))
    expected = quietly(mean, times=1, method=sv.IVR(sv.Sobol(120, 3), 10))
    assert quietly(mean, model, times=kind(1), method=method) == pytest.approx(expected)


@pytest.mark.parametrize(
    "start",
    [
        range(1, 3),
        [[1], [2]],
        [[1, 2]],
        np.uint8([100, 200]),
        [1e-300, 2e-300],
        [1e300, 2e300],
        qutip.Qobj([[1], [2]]),
    ],
)
def test_any_kind_of_start(start):
    assert mean(start=start, times=range(3)) == pytest.approx(mean())


@each_method
def test_uneven_repeated_unordered_and_negative_times(method):
    times, start = [1.5, -0.7, 0, 1.5, 0.01, -2], [1, 2 + 1j]
    expected = [mean(start=start, times=t, method=sv.Exact())[0] for t in times]
    assert mean(start=start, times=times, method=method) == pytest.approx(expected, abs=0.01)
    assert mean(start=start, times=0, method=method) == pytest.approx(-2 / 3, abs=0.005)


@pytest.mark.parametrize("count", [1, 2, 7, 9, 1001])
@pytest.mark.parametrize("particles", [20, 5000])
@pytest.mark.parametrize("kind", [sv.IVR, sv.HermanKluk, sv.TruncatedWigner])
def test_any_number_of_trajectories(kind, particles, count):
    model = sv.Operator(particles, HOP, 0.1 / particles)
    result = quietly(sv.evolve, model, [1, 2], [0, 0.5], kind(sv.Sobol(count)))
    assert result.trajectories == count
    assert result.expect(np.eye(2)) == pytest.approx(particles, rel=1e-4)


@each_method
def test_one_particle_no_hamiltonian_and_an_eigenstate(method):
    one = sv.Operator(1, HOP, 3)
    assert mean(one, [1, 0], method=method) == pytest.approx(np.cos([0, 2, 4]), abs=0.03)
    assert mean(sv.Operator(10, np.zeros((2, 2))), method=method) == pytest.approx(-0.6, abs=0.01)
    assert mean(sv.Operator(30, Z, 0.02), [1, 0], method=method) == pytest.approx(1, abs=0.01)
    assert mean(sv.Operator(30, HOP), [1, 1], method=method) == pytest.approx(0, abs=0.01)


@each_method
def test_a_large_constant_only_turns_the_phase(method):
    shifted = sv.Operator(100, H.one_body + 1e9 * np.eye(2), 0.002)  # far past the limit on steps
    assert mean(shifted, method=method) == pytest.approx(mean(method=method), abs=1e-9)
    if not isinstance(method, sv.TruncatedWigner):
        turned, plain = (
            sv.evolve(A, [1, 2], 1e-3, method).propagator([1, 2]) for A in (shifted, H)
        )
        assert turned == pytest.approx(plain * np.exp(-1e8j))


@each_method
def test_everything_pickles_and_no_array_of_the_caller_changes(method):
    start, times, A = np.array([1, 2j]), np.array([2.0, 1.0]), Z.astype(complex)
    for array in start, times, A:
        array.flags.writeable = False
    result = sv.evolve(
        pickle.loads(pickle.dumps(H)), start, times, pickle.loads(pickle.dumps(method))
    )
    copy = pickle.loads(pickle.dumps(result))
    assert copy.method == method
    assert copy.variance(A) == pytest.approx(sv.evolve(H, start, times, method).variance(A))


def lopsided():
    v = np.zeros((2,) * 4)
    v[0, 0, 1, 1] = 1
    return v


MISTAKES = [
    (lambda: mean(sv.Operator(5, [[0, 1], [2, 0]])), r"H must be Hermitian: one_body\[0, 1\]"),
    (lambda: mean(sv.Operator(5, HOP, 1j)), "H must be Hermitian: on_site"),
    (lambda: mean(sv.Operator(5, HOP, two_body=lopsided())), "H must be Hermitian: two_body"),
    (lambda: sv.evolve(np.eye(2), [1, 2], 1), "H must be an Operator, got ndarray"),
    (lambda: sv.Operator(5, [[0, np.nan], [1, 0]]), "one_body must be finite"),
    (lambda: sv.Operator(5, HOP, np.inf), "on_site must be finite"),
    (lambda: sv.Operator(5, np.ones((2, 3))), r"one_body must be an n × n.*\(2, 3\)"),
    (lambda: sv.Operator(5, [[1, 2], [3]]), "one_body must be .* rectangular"),
    (lambda: sv.Operator(5, HOP, [1, 2, 3]), "on_site must be one number or one per mode"),
    (lambda: sv.Operator(5, HOP, two_body=np.eye(4)), r"two_body must have shape \(2, 2, 2, 2\)"),
    (lambda: sv.Operator(2.5, HOP), "particles must be a whole number.*2.5"),
    (lambda: sv.triple_well(-3, 1, 1), "particles must be a whole number.*-3"),
    (lambda: sv.triple_well(3, 1j, 1), "tunneling must be real"),
    (lambda: mean(start=[0.4]), "start has 1 amplitudes but there are 2 modes.*from_chart"),
    (lambda: mean(start=[0, 0]), "start must have an amplitude that is not zero"),
    (lambda: mean(start=[1, np.nan]), "start must be finite"),
    (lambda: mean(times=[0, np.inf]), "times must be finite"),
    (lambda: mean(times=[]), "times must be a vector that is not empty"),
    (lambda: mean(times=[1j]), "times must be real"),
    (lambda: mean(method=sv.IVR), "method must be .* with its parentheses"),
    (lambda: sv.IVR(cutoff=0), "cutoff must be a positive number.*got 0"),
    (lambda: sv.IVR(cutoff=np.nan), "cutoff must be a positive number"),
    (lambda: sv.IVR(cutoff="best"), "cutoff must be a positive number.*auto"),
    (lambda: sv.IVR(1000), r"samples must be Sobol\(count\)"),
    (lambda: sv.TruncatedWigner(sv.Grid(10, 1)), r"samples must be Sobol\(count\)"),
    (lambda: sv.Sobol(0), "count must be a whole number of at least 1"),
    (lambda: sv.Grid(10, -1), "radius must be positive"),
    (lambda: mean(start=[1, 0], method=sv.IVR(sv.Grid(100, 1))), "Grid needs a start away from"),
    (lambda: mean(method=sv.Exact(), A=np.eye(3)), "A must be an Operator or a 2 × 2 matrix"),
    (lambda: mean(method=sv.Exact(), A=sv.Operator(7, Z)), "A is for 7 particles"),
    (lambda: sv.evolve(H, [1, 2], 1, sv.Exact()).variance(H), "A must be a one-body operator"),
    (lambda: sv.evolve(H, [1, 2], 1, sv.Exact()).husimi([1, 2, 3]), "z has 3 amplitudes"),
    (lambda: sv.evolve(H, [1, 2], 1, executor=4), "executor must be .*get_executor"),
    (lambda: sv.trajectory(H, [1, 2], [1, 2], 1), "w must hold the 1 chart.*to_chart"),
    (lambda: sv.overlap(np.ones((3, 2)), np.ones((4, 2)), 5), "bra and ket must broadcast"),
    (lambda: sv.from_angles([1, 2], [1, 2, 3]), "theta and phi must broadcast"),
    (lambda: mean(H - 0.1j * sv.number(100, 2, 0)), "no loss, gain or dephasing"),
    (lambda: H @ sv.number(100, 2, 0), "Both factors .* no three-body"),
    (lambda: sv.number(100, 2, 0) ** 3, "exponent .* no three-body"),
    (lambda: sv.Operator(5, HOP, two_body=np.ones((2,) * 6)), "two_body .* no three-body"),
    (lambda: H + sv.number(7, 2, 0), "for 100 particles .* for 7 particles"),
    (lambda: H + Z, r"wrap it in Operator\(particles, matrix\)"),
    (lambda: H @ np.ones(101), r"ndarray.*A.matrix\(\) @ vector"),
    (lambda: [1] * 101 @ H, r"list.*A.matrix\(\) @ vector"),
    (lambda: sv.kicks(1, 1, H) @ np.ones(101), r"H\(t\).matrix\(\) @ vector"),
    (lambda: sv.evolve(H, [1, 2], 1, c_ops=[]), "takes no c_ops.*mixture"),
    (lambda: mean(start=np.eye(101)[0]), r"start is a .*vector.*Exact\(\)"),
    (lambda: mean(start=np.eye(101)[0], method=SAMPLED[2]), r"vector.*TruncatedWigner.*Exact"),
    (lambda: mean(start=sv.number_state([50, 50]), method=sv.Comoving()), "Comoving.*coherent"),
    (lambda: mean(start=sv.number_state([5, 5])), "start has 10 particles"),
    (lambda: sv.trajectory(H + sv.kicks(1, 1, H), 1, 1, 1), "trajectory needs a constant"),
    (lambda: sv.Comoving(0), "tolerance is a distance"),
]


@pytest.mark.parametrize(("mistake", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_a_mistake_is_named_before_any_trajectory_is_run(mistake, words, monkeypatch):
    monkeypatch.delattr(flow, "integrate")
    with pytest.raises((ValueError, TypeError), match=words):
        mistake()


TOO_LARGE = {
    "sv.bose_hubbard(10, 10**6, 1, 1)": "sites gives 1,000,000 modes",
    "sv.Operator(10, sparse.eye_array(10**6))": "one_body would need",
    "sv.triple_well(1e23, -1, -1)": "particles is",
    "sv.Sobol(10**12)": "count is 1,000,000,000,000",
    "sv.evolve(H, start, 1e12)": "steps",
    "sv.evolve(H, start, 1e12, sv.Classical())": "steps",
    "sv.evolve(H, start, 1e12, sv.Comoving())": "steps",
    "sv.trajectory(H, [1, 1], [1, 1], 1e12)": "steps",
    "sv.evolve(sv.triple_well(2000, -1, -1), start, 1e9, sv.Exact())": "steps",
    "sv.evolve(sv.triple_well(10**6, -1, -1), start, 1, sv.Exact())": "dimension 500,001,500,001",
    "sv.fock_basis(100, 10**6)": "dimension 1.0e438",
    "sv.evolve(sv.triple_well(10**6, -1, -1), start, times, sv.IVR(sv.Sobol(10**8)))": "GiB",
    "sv.evolve(sv.triple_well(10**6, -1, -1), start, 1, sv.IVR(sv.Sobol(4 * 10**7)))": "pairs",
    "sv.evolve(H, start, np.arange(10**6) / 1e6)": "GiB",
    "sv.Ensemble(H, start, times, sv.Sobol(10**7))": "GiB",
    "sv.evolve(sv.bose_hubbard(101, 4, 1, 1), [1] * 4, range(1001), sv.Exact())": "9 GiB, over",
}


@pytest.mark.slow
def test_sizes_past_the_limits_are_refused_under_a_cap_on_memory_and_time():
    script = f"""
    import resource
    from scipy import sparse
    resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    for call in {list(TOO_LARGE)!r}:
        try:
            eval(call)
        except ValueError as error:
            print(error)
    """
    messages = run(script, OPENBLAS_NUM_THREADS="1").stdout.splitlines()
    for message, words in zip(messages, TOO_LARGE.values(), strict=True):
        assert words in message and "over the limit" in message


def test_a_result_prints_as_a_summary():
    lines = repr(MODELS["fig1"].run(sv.IVR(sv.Sobol(1024), 10))).splitlines()
    assert lines[0] == "IVR: 30 particles in 2 modes, 121 times from 0 to 6"
    assert lines[1].startswith("  1,024 trajectories") and lines[1].endswith("cutoff 10")
    assert lines[2].startswith("  trusted")

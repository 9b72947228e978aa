import math

import numpy as np
import pytest
import qutip
from scipy.linalg import logm

import sunivr as sv
from cases import complex_normal, quietly, random_unitary
from peers import by_qutip, qobj, unitary

SUMS = [sv.IVR(), sv.HermanKluk()]


def names(method):
    return type(method).__name__


def number_ket(*occupations):
    return 1.0 * (sv.fock_basis(len(occupations), sum(occupations)) == occupations).all(axis=1)


def one(t):
    return 1


def design_cases():
    (Sx, _, Sz), pairs = sv.spin(100), sv.Operator(100, on_site=[1, 1])
    well, hopping = sv.triple_well(30, -1, -1), sv.triple_well(30, 1, 0)
    double = (one, -2 * Sx + pairs * 0.5 / 99)
    return {
        "shaken": ([double, (lambda t: 3 * np.cos(5 * t), 2 * Sz)], [1, 0.3], 6, 2048),
        "ramp": ([(one, -2 * Sx), (lambda t: t / 198, pairs)], [1, 0.8], 4, 2048),
        "triple well": ([(one, well), (lambda t: -np.sin(2 * t) / 2, hopping)], [1, 1, 3], 3, 8192),
        "twin Fock": ([double], (50, 50), 3, 8192),
        "three numbers": ([(one, well)], (20, 5, 5), 2, 32768),
    }


@pytest.mark.parametrize("name", design_cases())
def test_the_sums_follow_drives_and_number_states(name):
    terms, start, end, count = design_cases()[name]
    H = sum(A if f is one else sv.modulated(f, A) for f, A in terms)
    if isinstance(start, tuple):
        ket, start = number_ket(*start), sv.number_state(start)
    else:
        ket = sv.coherent_amplitudes(start, terms[0][1].particles)
    expected = by_qutip(terms, ket, [end])[0]
    for kind, least in (sv.HermanKluk, 0.995), (sv.IVR, 0.95):
        result = quietly(sv.evolve, H, start, end, kind(sv.Sobol(count)))
        assert least < abs(np.vdot(expected, result.amplitudes()[0])) ** 2 < 1 + 1e-6


@pytest.mark.parametrize("method", [sv.Exact(), *SUMS], ids=names)
def test_hong_ou_mandel(method):
    result = sv.evolve(sv.spin(2)[0], sv.number_state([1, 1]), np.pi / 2, method)
    assert result.distribution(0)[0] == pytest.approx([0.5, 0, 0.5], abs=0.01)
    assert result.distribution(0)[0, 1] < (1e-20 if method == sv.Exact() else 1e-4)


@pytest.mark.parametrize("method", [sv.Exact(), *SUMS, sv.TruncatedWigner()], ids=names)
def test_a_beam_splitter_spreads_a_twin_fock_state(method):
    Sx, _, Sz = sv.spin(100)
    result = sv.evolve(Sx, sv.number_state([50, 50]), [0, np.pi / 2], method)
    (before, after), uncertainty = result.estimate(lambda r: r.variance(Sz))
    assert abs(before) < 0.05 + 3 * uncertainty[0]
    assert abs(after - 1275) < 0.1 + 3 * uncertainty[1] < 100


@pytest.mark.parametrize("method", [sv.Exact(), *SUMS], ids=names)
@pytest.mark.parametrize(
    "states", [[[1, 0], [0, 1]], [sv.number_state([8, 0]), sv.number_state([0, 8])]]
)
def test_a_noon_state_has_parity_fringes_n_times_as_fast(method, states):
    (Sx, _, Sz), phases = sv.spin(8), np.linspace(0, 0.7, 4)
    noon, parity = sv.superposition(states, [1, 1j]), (-1) ** np.arange(9)
    ket = (number_ket(8, 0) + 1j * number_ket(0, 8)) / 2**0.5
    for phase in phases:
        result = sv.evolve(phase * Sz + sv.kicks(1, np.pi / 2, Sx), noon, 1, method)
        expected = abs(unitary(Sx, np.pi / 2) @ unitary(Sz, phase) @ ket) ** 2 @ parity
        assert abs(expected) == pytest.approx(abs(np.sin(8 * phase)), abs=1e-9)
        assert result.distribution(1)[0] @ parity == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("particles", [6, 24])
def test_a_quench_from_a_ground_state(particles):
    before, after = (sv.bose_hubbard(particles, 3, 1, U) for U in (2, 0.2))
    theirs = qobj(before).groundstate()[1]
    assert abs(np.vdot(theirs.full(), sv.ground_state(before))) == pytest.approx(1, abs=1e-10)
    expected = abs(unitary(after, 1.5) @ theirs.full().ravel())
    for start in sv.ground_state(before), theirs:
        assert abs(sv.evolve(after, start, 1.5, sv.Exact()).amplitudes()[0]) == pytest.approx(
            expected, abs=1e-8
        )


def test_a_degenerate_ground_state_is_warned_of():
    assert sv.ground_state(sv.bose_hubbard(6, 3, 0, 1)).tolist() == number_ket(2, 2, 2).tolist()
    with pytest.warns(sv.AccuracyWarning, match="degenerate"):
        sv.ground_state(sv.bose_hubbard(60, 2, 1, -1))


@pytest.mark.parametrize("method", [sv.Exact(), sv.HermanKluk(), sv.TruncatedWigner()], ids=names)
def test_two_species_keep_their_numbers_sharp(method):
    n = [sv.number(20, 4, j) for j in range(4)]
    tunnelling = sv.hop(20, 4, 0, 1) + 0.7 * sv.hop(20, 4, 2, 3)
    H = 0.03 * (n[0] @ n[2] + n[1] @ n[3]) - tunnelling - tunnelling.dag()
    start = sv.number_state([12, 8], [[2, 1, 0, 0], [0, 0, 1j, 1]])
    basis = sv.fock_basis(4, 20)
    ket = (basis[:, :2].sum(axis=1) == 12) * sv.coherent_amplitudes([2, 1, 1j, 1], 20)
    final = by_qutip([(one, H)], ket / np.linalg.norm(ket), [1])[0]
    result = quietly(sv.evolve, H, start, 1, method)
    assert result.expect(n[0]) == pytest.approx(abs(final) ** 2 @ basis[:, 0], abs=0.1)
    assert result.expect(n[0] + n[1]) == pytest.approx(12, abs=0.05)
    # A coherent state with the same means has the variance 4.8.
    assert quietly(result.variance, n[0] + n[1]) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("occupations", [(150, 150), (7, 0, 4)])
def test_a_number_state_of_orbitals_is_a_turned_number_state(occupations):
    u, N = random_unitary(len(occupations), 3), sum(occupations)
    k = sv.Operator(N, 1j * logm(u))
    result = sv.evolve(k, sv.number_state(occupations, 5 * u.T), 0, sv.Exact())
    assert result.amplitudes()[0] == pytest.approx(
        unitary(k, 1) @ number_ket(*occupations), abs=1e-9
    )


@pytest.mark.parametrize("method", [sv.Exact(), *SUMS], ids=names)
def test_overlapping_terms_of_a_superposition_are_normalised_together(method):
    z, H = complex_normal(np.random.default_rng(1), 2), sv.spin(6)[0]
    states = [
        z,
        sv.number_state([4, 2]),
        sv.number_state([2, 4], [[0, 1j], [1, 0]]),
        sv.number_state([3, 3], [[1, 1], [1, -1]]),
    ]
    weights = np.array([1, 0.5j, -2, 1])
    ket = weights @ [sv.evolve(H, state, 0, sv.Exact()).amplitudes()[0] for state in states]
    result = sv.evolve(H, sv.superposition(states, weights), 0, method)
    assert result.norm * result.amplitudes()[0] == pytest.approx(
        ket / np.linalg.norm(ket), abs=0.03
    )


def test_the_noise_of_a_large_number_state_shows_in_the_drift():
    with pytest.warns(sv.AccuracyWarning, match="noise|norm"):
        sv.evolve(sv.triple_well(3000, -1, -1), sv.number_state([1000] * 3), 0.1, sv.HermanKluk())


def test_amplitudes_that_look_like_occupations_are_warned_of():
    H = sv.bose_hubbard(100, 2, 1, 0)
    with pytest.warns(UserWarning, match=r"84\.48 particles.*number_state\(\[70, 30\]\)") as caught:
        result = sv.evolve(H, [70, 30], 0, sv.Exact())
    assert caught[0].filename == __file__
    assert result.expect(np.diag([1, 0])) == pytest.approx(100 * 49 / 58)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [[100, 0], [7, 3], [70.5, 29.5], qutip.basis(101, 30)])
def test_an_unambiguous_start_is_not(start):
    assert sv.evolve(sv.bose_hubbard(100, 2, 1, 0), start, 0, sv.Exact()).norm == pytest.approx(1)


@pytest.mark.parametrize("occupations", [[6, 1], [3, 4], [20, 20]])
def test_two_complex_orbitals_give_the_product_of_their_creators(occupations):
    rng, N = np.random.default_rng(occupations), sum(occupations)
    orbitals = np.linalg.qr(rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)))[0]
    powers = map(np.polynomial.polynomial.polypow, orbitals, occupations)
    expected = np.convolve(*powers) / np.sqrt([math.comb(N, k) * 1.0 for k in range(N + 1)])
    result = sv.evolve(sv.spin(N)[0], sv.number_state(occupations, orbitals), 0, sv.Exact())
    assert result.amplitudes()[0] == pytest.approx(expected / np.linalg.norm(expected), abs=1e-9)


def test_one_excited_atom_among_very_many():
    Sx, _, Sz = sv.spin(N := 10**5)
    result = sv.evolve(Sx, sv.number_state([N - 1, 1], [[1, 1], [1, -1]]), 0, sv.Exact())
    assert result.expect(Sx) == pytest.approx([N / 2 - 1], abs=1e-6)
    assert result.variance(Sz) == pytest.approx([(3 * N - 2) / 4])


def test_a_fock_vector_is_not_normalised_in_silence():
    Sx = sv.spin(2)[0]
    with pytest.warns(UserWarning, match="start is a Fock vector of norm 5,"):
        result = sv.evolve(Sx, [3, 0, 4j], 0, sv.Exact())
    assert result.fidelity([3, 0, 4j]) == pytest.approx([1])
    sv.evolve(Sx, np.float32([0.6, 0, 0.8]), 0, sv.Exact())


def test_a_result_as_the_start_is_told_what_to_do():
    Sx = sv.spin(2)[0]
    with pytest.raises(TypeError, match=r"start is a Result.*amplitudes\(\)\[-1\]"):
        sv.evolve(Sx, sv.evolve(Sx, [1, 0], 1, sv.Exact()), 1)

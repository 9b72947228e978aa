"""The number basis, and coherent states written in it."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import gammaln

from ..support import checks, limits
from ..support.checks import ComplexArray, IntArray, RealArray

LadderTerm = tuple[tuple[int, ...], tuple[int, ...], complex]  # modes raised, lowered; coefficient
TAIL_DEVIATIONS, TAIL_PARTICLES = 13, 40  # together, they take a Poisson amplitude under 1e-16


def dimension(modes: int, particles: int) -> int:
    return math.comb(particles + modes - 1, modes - 1)


def check_dimension(modes: int, particles: int, bytes_per_state: float, what: str) -> None:
    """Refuse if `what` cannot be written out in the number basis."""
    size = dimension(modes, particles)
    what += (
        f" for {particles:,} particles in {modes} modes, with a Fock space of dimension "
        f"{limits.size_text(size)},"
    )
    remedy = (
        "Use fewer particles, modes or times. With Comoving(), IVR() or HermanKluk(), means, "
        "variances, propagator and husimi need no Fock vector, and TruncatedWigner() gives means "
        "and variances at any size."
    )
    limits.check_memory(size * int(bytes_per_state), what, remedy)
    if size > limits.DIMENSION:
        raise ValueError(f"{what} is over the limit of {limits.DIMENSION:,} states. {remedy}")


def fock_basis(modes: int, particles: int) -> IntArray:
    """All occupations, shape (dimension, modes), in descending order from (N, 0, …).

    This is QuSpin's order, and for two modes QuTiP's order for a spin N/2.

    >>> fock_basis(modes=2, particles=2).tolist()
    [[2, 0], [1, 1], [0, 2]]
    """
    modes, particles = checks.mode_count("modes", modes, 1), checks.particle_count(particles)
    check_dimension(modes, particles, 24 * modes, "fock_basis")
    return states_with(np.empty((0, modes), np.int64), np.empty((1, 0), np.int64), particles)


def states_with(
    numbers: IntArray, values: IntArray, particles: int, ranges: IntArray | None = None
) -> IntArray:
    """The occupations m whose `numbers` · m is a row of `values`, in the order of those rows.

    `ranges` (mode, 2) has the least and the most in each mode. The last takes what is left.
    """
    n = numbers.shape[1]
    states = np.full((len(values), 1), particles, np.int64)
    # Mode j keeps from `high` down to `low` particles, and passes the rest on.
    for j in range(n - 1):
        left = states[:, -1]
        low, most = (0, particles) if ranges is None else ranges[j]
        high = np.minimum(most, left)
        # The later modes must be able to supply what is missing of each number: a·mⱼ ≤ b.
        for q, missing in zip([*numbers, *-numbers], [*values.T, *-values.T]):
            lowest = q[j + 1 :].min()
            a, b = q[j] - lowest, missing - lowest * left
            if a < 0:
                low = np.maximum(low, -(b // -a))
            else:
                high = np.minimum(high, b // a) if a else np.where(b < 0, -1, high)
        ways = np.maximum(high - low + 1, 0)
        if ways.sum() > min(limits.DIMENSION, limits.BYTES / (24 * n)):
            check_dimension(n, particles, 24 * n, "Even the part in use of the basis")
        passed = np.arange(ways.sum()) - np.repeat(np.cumsum(ways) - ways + high - left, ways)
        states = np.column_stack([np.repeat(states, ways, axis=0), passed])
        states[:, j] -= passed
        if len(numbers):
            values = np.repeat(values, ways, axis=0) - np.outer(states[:, j], numbers[:, j])
    return states


def places(states: IntArray, particles: int) -> IntArray:
    """The rows of `fock_basis` that hold these occupations; Python's integers if need be."""
    n = states.shape[1]
    kind = np.int64 if n * dimension(n, particles) < 2**63 else object
    total, tail = np.zeros(len(states), kind), np.zeros(len(states), np.int64)
    is_tabled = particles < len(states)
    # With T particles in the last k modes, C(T + k − 1, k) states come first for having fewer.
    for k in range(1, n):
        tail += states[:, -k]
        T = binomials = (np.arange(particles + 1) if is_tabled else tail).astype(kind)
        for i in range(1, k):
            binomials = binomials * (T + i) // (i + 1)
        total += binomials[tail] if is_tabled else binomials
    return total


def log_factors_of(states: IntArray) -> RealArray:
    """ln √(N! / m₁! … mₙ!) for each row of occupations."""
    return (gammaln(states[0].sum() + 1) - gammaln(states + 1).sum(axis=1)) / 2


@lru_cache(maxsize=4)
def basis_and_log_factors(modes: int, particles: int) -> tuple[IntArray, RealArray]:
    """Shared, so never to be changed."""
    basis = fock_basis(modes, particles)
    return basis, log_factors_of(basis)


def coherent_amplitudes(z: ArrayLike, particles: int) -> ComplexArray:
    r"""Coherent states (..., modes) as unit vectors (..., dimension) in the number basis.

    $\langle m|z\rangle = \sqrt{N! / m_1! \cdots m_n!}\, \prod_j z_j^{m_j}$, taken in logarithms.

    >>> print(abs(coherent_amplitudes([1, 1], particles=2)) ** 2)
    [0.25 0.5  0.25]
    """
    z, particles = checks.unit_vectors("z", z), checks.particle_count(particles)
    modes = checks.mode_count("z", z.shape[-1])
    check_dimension(modes, particles, 48 * (z.size // modes), "coherent_amplitudes")
    return amplitudes_in(*basis_and_log_factors(modes, particles), z)


def amplitudes_in(basis: IntArray, log_factors: RealArray, z: ComplexArray) -> ComplexArray:
    occupations = basis.T.astype(float)
    log_sizes = np.log(np.abs(z), out=np.full(z.shape, -1e200), where=z != 0)
    exponent = log_sizes @ occupations + log_factors + 1j * (np.angle(z) @ occupations)
    return np.exp(exponent, out=np.zeros_like(exponent), where=exponent.real > -100)


def glauber_range(mean: float) -> tuple[int, int]:
    """The occupations beyond which the amplitudes of a Glauber state are negligible."""
    reach = TAIL_DEVIATIONS * mean**0.5 + TAIL_PARTICLES * (mean > 0)
    return max(int(mean - reach), 0), int(mean + reach)


def glauber(alpha: complex, m: IntArray) -> ComplexArray:
    """⟨m|α⟩ by its recurrence. Logarithms of factorials would add noise, of every energy."""
    low, high = glauber_range(abs(alpha) ** 2)
    ratios = alpha / np.sqrt(np.arange(low + 1, high + 1))
    table = np.cumprod(np.append(np.exp(1j * low * np.angle(alpha)), ratios))
    return np.pad(table / np.linalg.norm(table), 1).take(m - low + 1, mode="clip")


def lowering(basis: IntArray, *modes: int) -> tuple[IntArray, RealArray]:
    """The states that survive aⱼ (or aⱼaₖ) for the given modes, and the factor that each gains.

    Removing particles keeps the order, so the i-th survivor becomes the i-th state of the smaller
    basis. No state ever has to be looked up.
    """
    squared = np.ones(len(basis))
    for earlier, j in enumerate(modes):
        squared *= basis[:, j] - modes[:earlier].count(j)
    survivors = np.flatnonzero(squared > 0)
    return survivors, np.sqrt(squared[survivors])


def sparse_matrix(modes: int, particles: int, terms: list[LadderTerm]) -> sparse.csr_array:
    entries = 1 + sum(raised != lowered for raised, lowered, _ in terms)
    check_dimension(modes, particles, 64 * entries, "The sparse matrix")
    return matrix_on(fock_basis(modes, particles), terms)


def matrix_on(
    states: IntArray, terms: list[LadderTerm], find: Callable[[IntArray], IntArray] | None = None
) -> sparse.csr_array:
    """A column for each of the `states`. Unless they are the whole basis, `find` gives the rows."""
    size, n = states.shape
    remove = cache(lambda taken: lowering(states, *taken))
    is_real = not any(value.imag for _, _, value in terms)
    diagonal, index = np.zeros(size, float if is_real else complex), np.arange(size)
    parts = [(index if find is None else states, index, diagonal)]
    for raised, lowered, value in terms:
        columns, down = remove(lowered)
        if find is None or raised == lowered:
            targets, up = remove(raised)
        else:
            targets = states[columns] + (
                np.bincount(raised, None, n) - np.bincount(lowered, None, n)
            )
            up = lowering(targets, *raised)[1]
        elements = (value.real if is_real else value) * up * down
        if raised == lowered:
            diagonal[columns] += elements
        else:
            parts.append((targets, columns, elements))
    targets, columns, elements = map(np.concatenate, zip(*parts))
    rows = targets if find is None else find(targets)
    where = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((elements, where), shape=(rows.max() + 1, size))

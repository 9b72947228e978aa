"""The number basis, and coherent states written in it."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import gammaln

from ..support import checks, limits
from ..support.checks import ComplexArray, IntArray, RealArray

LadderTerm = tuple[tuple[int, ...], tuple[int, ...], complex]  # modes raised, lowered; coefficient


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
    basis = np.array([[particles]], dtype=np.int64)
    for _ in range(modes - 1):  # share the last mode's particles with a new mode, in every way
        ways = basis[:, -1] + 1
        moved = np.arange(ways.sum()) - np.repeat(np.cumsum(ways) - ways, ways)
        basis = np.column_stack([np.repeat(basis, ways, axis=0), moved])
        basis[:, -2] -= moved
    return basis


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
    size = dimension(modes, particles)
    entries = 1 + sum(raised != lowered for raised, lowered, _ in terms)
    check_dimension(modes, particles, 64 * entries, "The sparse matrix")
    basis = fock_basis(modes, particles)
    remove = cache(lambda taken: lowering(basis, *taken))

    is_real = not any(value.imag for _, _, value in terms)
    diagonal, index = np.zeros(size, float if is_real else complex), np.arange(size)
    parts = [(index, index, diagonal)]
    for raised, lowered, value in terms:
        (rows, up), (columns, down) = remove(raised), remove(lowered)
        elements = (value.real if is_real else value) * up * down
        if raised == lowered:
            diagonal[rows] += elements
        else:
            parts.append((rows, columns, elements))
    rows, columns, elements = map(np.concatenate, zip(*parts))
    where = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((elements, where), shape=(size, size))

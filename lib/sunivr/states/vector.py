"""The state as amplitudes in the number basis."""

import numpy as np
from scipy import sparse

from ..model import fock
from ..model.operators import Operator
from ..support.checks import ComplexArray, IntArray, RealArray
from ..support.parallel import stop_flag
from .base import ALL_TIMES, Ket, State, divide, jackknife_weights, pair_weights
from .kernels.expansion import monomial_sums

CHUNK = 2**21  # numbers in a temporary array


def monomials_fit(modes: int, particles: int) -> bool:
    """Whether Π zⱼ^mⱼ, as small as n^(−N/2) where the state is largest, is still a float."""
    return particles * np.log(modes) / 2 < 600


def expand(
    states: ComplexArray, weights: ComplexArray, groups: IntArray, count: int, particles: int
) -> ComplexArray:
    """Σ weight × |state⟩ over each of `count` groups, as (time, group, dimension). Eq. (21).

    `states` is (mode, time, trajectory). A trajectory whose group is `count` is left out.
    """
    n, N = len(states), particles
    log_factors = fock.basis_and_log_factors(n, N)[1]
    if monomials_fit(n, N):
        rows = fock.basis_and_log_factors(n - 1, N)[0]
        sums = monomial_sums(states, weights, groups, count, rows, stop_flag())
        return sums * np.exp(log_factors)

    sums = np.zeros((len(weights), count, len(log_factors)), complex)
    for t, vectors in enumerate(sums):
        kept = np.flatnonzero((groups[t] < count) & (weights[t] != 0))
        # A coherent state's √mⱼ have widths of ½ at most, so those in one cell share a window.
        cells = (np.abs(states[:, t, kept]) * np.sqrt(N) / 4).astype(np.int64)
        cells = np.ravel_multi_index(cells, [N] * n)
        for cell in np.unique(cells):
            some = kept[cells == cell]
            _add_in_window(states[:, t, some], weights[t, some], groups[t, some], N, vectors)
    return sums


def _add_in_window(
    z: ComplexArray, weights: ComplexArray, groups: IntArray, N: int, sums: ComplexArray
) -> None:
    """Add states (mode, term) of similar populations to `sums`, where they are above 10⁻¹².

    Every mode then holds some least number of particles. With those set aside, what is left is the
    number basis of about √N particles.
    """
    n = len(z)
    shares = np.abs(z) ** 2
    tail = np.log(1e24)
    reach = tail / 3 + np.sqrt(tail**2 / 9 + 2 * tail * N * shares * (1 - shares))  # Bernstein
    least = np.maximum(N * shares - reach, 0).min(axis=1).astype(np.int64)
    window = fock.fock_basis(n, N - least.sum()) + least
    # Taken relative to one coherent state in the cell, the monomials stay within a float's range.
    scales = np.sqrt(shares.max(axis=1) + 1 / N)
    scales /= np.linalg.norm(scales)
    z = z / scales[:, None]
    set_aside = np.exp(np.einsum("j,ja->a", least[least > 0], np.log(z[least > 0])))
    rows = fock.fock_basis(n - 1, N - least.sum())
    terms = z[:, None], (weights * set_aside)[None], groups[None]
    monomials = monomial_sums(*terms, len(sums), rows, stop_flag())[0]
    places = fock.places(window, N)
    log_factors = fock.basis_and_log_factors(n, N)[1][places]
    sums[:, places] += monomials * np.exp(log_factors + window @ np.log(scales))


def energy_moments(H: sparse.csr_array, vectors: ComplexArray) -> tuple[RealArray, ...]:
    """Norm, mean energy and energy spread of each row."""
    norms = np.linalg.norm(vectors, axis=-1)
    unit = divide(vectors, norms[:, None])
    acted = act(H, unit)
    energies = np.vecdot(unit, acted).real
    return norms, energies, np.linalg.norm(acted - energies[:, None] * unit, axis=-1)


def act(matrix: sparse.csr_array, rows: ComplexArray) -> ComplexArray:
    """The matrix applied to each row."""
    return np.ascontiguousarray((matrix @ rows.T).T)


def products(bras: ComplexArray, kets: ComplexArray) -> ComplexArray:
    """⟨bra|ket⟩ in each jackknife, for two vectors given as (scramble, dimension)."""
    between = np.vecdot(bras[:, None], kets[None])
    return np.einsum("rgh,gh->r", pair_weights(len(bras)), between)


class VectorState(State):
    """`parts` is (time, scramble, dimension); the state is the sum over the scrambles."""

    def __init__(self, parts: ComplexArray, modes: int, particles: int) -> None:
        self.parts, self.modes, self.particles = parts, modes, particles
        self.whole = parts[:, 0] if parts.shape[1] == 1 else parts.sum(axis=1)
        between = np.vecdot(parts[:, :, None], parts[:, None]).real
        self.plain, self.squared_norms = (
            np.einsum("rgh,tgh->tr", pair_weights(parts.shape[1], unbiased), between)
            for unbiased in (False, True)
        )

    def means(self, A: Operator) -> ComplexArray:
        matrix = A.matrix()
        values = [products(parts, act(matrix, parts)) for parts in self.parts]
        return divide(np.array(values), self.squared_norms)

    def variance(self, A: Operator) -> RealArray:
        matrix = A.matrix()
        variances = []
        for parts, squared in zip(self.parts, self.squared_norms):
            acted = act(matrix, parts)
            acted -= divide(products(parts, acted)[0].real, squared[0]) * parts  # or digits cancel
            first, second = (divide(products(bras, acted).real, squared) for bras in (parts, acted))
            variances.append(second - first**2)
        # One vector alone has no noise to subtract, and only rounding could take it below zero.
        return np.array(variances) if self.parts.shape[1] > 1 else np.maximum(variances, 0)

    def norm(self) -> RealArray:
        return np.sqrt(np.maximum(self.plain, 0))

    def is_empty(self) -> np.ndarray:
        return self.squared_norms[:, 0] <= 0

    def noise(self) -> RealArray:
        """The share of the squared norm that is sampling noise, from the scrambles' scatter."""
        count = self.parts.shape[1]
        squared = self.plain[:, 0]
        apart = np.vecdot(self.parts, self.parts).real.sum(axis=1)
        return divide((count * apart - squared) / max(count - 1, 1), squared)

    def vectors(self, jackknife: int) -> ComplexArray:
        return (
            jackknife_weights(self.parts.shape[1])[jackknife] @ self.parts
            if jackknife
            else self.whole
        )

    def overlaps(self, z: ComplexArray, jackknife: int, times: slice = ALL_TIMES) -> ComplexArray:
        basis, log_factors = fock.basis_and_log_factors(self.modes, self.particles)
        pieces = np.array_split(z, 1 + len(z) * len(basis) // CHUNK)
        bras = (fock.amplitudes_in(basis, log_factors, piece).conj() for piece in pieces)
        kets = self.vectors(jackknife)[times]
        return np.hstack([kets @ bra.T for bra in bras])

    def inner(self, bra: Ket, bra_jackknife: int, jackknife: int) -> None:
        return None

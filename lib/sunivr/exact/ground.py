"""The lowest eigenvector of a constant Hamiltonian."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import eigsh

from ..model import fock
from ..model.exponential import spectrum_bounds
from ..model.operators import Operator
from ..model.properties import hermitian_part
from ..model.simplify import without_trace
from ..problem import constant_hamiltonian
from ..support import checks
from ..support.checks import AccuracyWarning, ComplexArray, IntArray, RealArray
from .sectors import Basis, conserved_numbers, distinct_rows


def ground_state(H: Operator, sector: ArrayLike | None = None) -> ComplexArray:
    """The lowest eigenvector of `H`, in the order of `fock_basis`: a start for `Exact`.

    If H conserves more than N, such as a magnetisation or the size of each species, `sector` is
    any list of occupations with the values that you want. Without it the search covers them all,
    after a warning.

    Its largest amplitude is positive. An `AccuracyWarning` says if the level is degenerate.

    >>> import sunivr as sv
    >>> H = sv.bose_hubbard(2, sites=2, hopping=1, interaction=0)
    >>> print(abs(sv.ground_state(H)) ** 2)
    [0.25 0.5  0.25]
    """
    H = without_trace(hermitian_part(constant_hamiltonian(H, "ground_state")))
    n, N, numbers = H.modes, H.particles, conserved_numbers([H])
    fock.check_dimension(n, N, 64, "ground_state")
    if sector is not None:
        basis = Basis(numbers, (numbers @ _occupations(sector, H))[None], N)
    elif n > 2 and len(numbers) == n - 1:  # sector by sector, the matrix is banded
        basis = Basis(numbers, distinct_rows(fock.fock_basis(n, N) @ numbers.T), N)
    else:
        basis = Basis.whole(n, N)
    energies, lowest = _lowest(basis.matrix(H)[: len(basis)], basis.is_banded)
    if sector is None and 1 < len(numbers) < n:
        found = basis.states[np.abs(lowest).argmax()].tolist()
        checks.warn(
            f"H conserves more than N, and its lowest state of all is in the sector of {found}. "
            "For a given magnetisation or size of each species, pass occupations that have it as "
            f"sector; sector={found} silences this."
        )
    if len(energies) > 1 and energies[1] - energies[0] <= 1e-12:
        checks.warn(
            "The lowest level of H is degenerate within rounding, so ground_state gives an "
            "arbitrary vector in it. Add a small term that breaks the symmetry.",
            AccuracyWarning,
        )
    vector = np.zeros(fock.dimension(n, N), complex)
    vector[basis.places_in_fock_space] = lowest / np.sign(lowest[np.abs(lowest).argmax()])
    return vector


def _occupations(sector: ArrayLike, H: Operator) -> IntArray:
    given = checks.flat("sector", checks.real_array("sector", sector))
    occupations = [checks.whole_number("Each of sector", m, 0) for m in given]
    if (len(occupations), sum(occupations)) != (H.modes, H.particles):
        raise ValueError(
            f"sector must be {H.modes} occupations that add up to {H.particles}, got "
            f"{len(occupations)} that add up to {sum(occupations)}."
        )
    return np.array(occupations)


def _lowest(H: sparse.csr_array, is_banded: bool) -> tuple[RealArray, ComplexArray]:
    """The two lowest energies, in units of the spectrum's width, and the vector of the first."""
    size, diagonal, (low, high) = H.shape[0], H.diagonal().real, spectrum_bounds(H)
    if H.count_nonzero() == np.count_nonzero(diagonal):
        lowest = np.arange(size) == diagonal.argmin()
        return np.sort(diagonal)[:2] / (high - low or 1), lowest.astype(complex)
    # ARPACK cannot find a null vector, so the spectrum is moved to between 1 and 2.
    H = (H - low * sparse.eye_array(size)) / (high - low) + sparse.eye_array(size)
    guess = np.random.default_rng(0).random(size)  # with no symmetry, and the same every time
    if size <= 200:
        energies, states = np.linalg.eigh(H.toarray())
    elif is_banded:
        energies, states = eigsh(H.tocsc(), 2, sigma=_just_below_spectrum(H), v0=guess, ncv=8)
    else:
        energies, states = eigsh(H, 2, which="SA", v0=guess, ncv=40)
    return np.sort(energies)[:2], states[:, energies.argmin()]


def _just_below_spectrum(H: sparse.csr_array) -> float:
    """By bisection: the banded H − E has a Cholesky factor only if no eigenvalue is under E."""
    bands = np.array([np.pad(H.diagonal(-k), (0, k)) for k in range(3)])
    low, high, cholesky = 1.0, H.diagonal().real.min(), get_lapack_funcs("pbtrf", [bands])
    near = 0.1 / H.shape[0]  # a tenth of the mean spacing of the levels
    while high - low > near:
        middle = (low + high) / 2
        fails = cholesky(bands - [[middle], [0], [0]], lower=1)[1]
        low, high = (low, middle) if fails else (middle, high)
    return low - near / 10

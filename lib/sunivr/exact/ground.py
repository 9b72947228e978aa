"""The lowest eigenvector of a constant Hamiltonian."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from ..model import fock
from ..model.exponential import spectrum_bounds
from ..model.operators import Operator
from ..model.properties import hermitian_part
from ..model.simplify import without_trace
from ..problem import constant_hamiltonian
from ..support import checks
from ..support.checks import AccuracyWarning, ComplexArray, IntArray, RealArray
from .sectors import Basis, conserved_numbers, distinct_rows

RESOLUTION = 1e-12  # relative: closer levels are degenerate, and weaker couplings are rounding
LARGEST_DENSE = 200  # states
STIFF = 1000  # the spectrum's width over that of the couplings, beyond which Lanczos stalls
MOST_STEPS, MOST_RESTARTS = 500, 2000  # of conjugate gradients, and of Lanczos


def ground_state(H: Operator, sector: ArrayLike | None = None) -> ComplexArray:
    """The lowest eigenvector of `H`, in the order of `fock_basis`: a start for `Exact`.

    If H conserves more than N, such as a magnetisation or the size of each species, `sector` is
    any list of occupations with the values that you want. Without it the search covers them all,
    after a warning. A parity or a momentum cannot be chosen, as only sums of occupations are kept.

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
        occupations = _occupations(sector, H)[None]
        basis = Basis(numbers, occupations @ numbers.T, N)
    elif n > 2 and len(numbers) == n - 1:  # sector by sector, the matrix is banded
        basis = Basis(numbers, distinct_rows(fock.fock_basis(n, N) @ numbers.T), N)
    else:
        basis = Basis.whole(n, N)
    matrix = basis.matrix(H)[: len(basis)]
    energies, lowest = _lowest(matrix, basis.is_banded)
    found = basis.states[np.abs(lowest).argmax()].tolist()
    if sector is not None and not _is_within_reach(lowest, matrix, basis.find(occupations)[0]):
        fault = (
            f"sector {occupations[0].tolist()} cannot be kept: H also conserves a number modulo "
            f"another, such as a parity or a momentum, in which the lowest state is like {found}. "
            "Diagonalise H.matrix() on the rows of fock_basis that you want."
        )
        if len(numbers) == 1:  # then the sector can have meant nothing else
            raise ValueError(fault)
        checks.warn(f"{fault} If only the sums of occupations matter, pass sector={found}.")
    if sector is None and 1 < len(numbers) < n:
        checks.warn(
            f"H conserves more than N, and its lowest state of all is in the sector of {found}. "
            "For a given magnetisation or size of each species, pass occupations that have it as "
            f"sector; sector={found} silences this."
        )
    if len(energies) > 1 and energies[1] - energies[0] <= RESOLUTION:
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


def _is_within_reach(vector: ComplexArray, H: sparse.csr_array, place: int) -> bool:
    """Whether the couplings of H lead from the number state at `place` to most of the vector."""
    couplings = abs(H - sparse.diags_array(H.diagonal()))
    _, groups = connected_components(couplings > RESOLUTION * couplings.max(), directed=False)
    return bool(np.linalg.norm(vector[groups == groups[place]]) ** 2 > 1 / 2)


def _lowest(H: sparse.csr_array, is_banded: bool) -> tuple[RealArray, ComplexArray]:
    """The two lowest energies, in units of the spectrum's width, and the vector of the first."""
    size, diagonal = H.shape[0], H.diagonal().real
    low, high = spectrum_bounds(H)
    if H.count_nonzero() == np.count_nonzero(diagonal):
        lowest = np.arange(size) == diagonal.argmin()
        return np.sort(diagonal)[:2] / (high - low or 1), lowest.astype(complex)
    coupling = spectrum_bounds(H - sparse.diags_array(diagonal))[1] / (high - low)
    H = (H - low * sparse.eye_array(size)) / (high - low)
    lifted = H + sparse.eye_array(size)  # ARPACK cannot find a null vector
    guess = np.random.default_rng(0).random((2, size))  # with no symmetry, and the same every time
    if size <= LARGEST_DENSE:
        energies, states = np.linalg.eigh(H.toarray())
    elif is_banded:
        shift = _just_below_spectrum(lifted)
        energies, states = eigsh(lifted.tocsc(), 2, sigma=shift, v0=guess[0], ncv=8)
    elif STIFF * coupling < 1 and (found := _preconditioned(H, guess.T, coupling)):
        energies, states = found
    else:
        try:
            energies, states = eigsh(
                lifted, 2, which="SA", v0=guess[0], ncv=40, maxiter=MOST_RESTARTS
            )
        except ArpackNoConvergence:
            raise ValueError(
                "H has levels so close to the lowest, beside the width of its spectrum, that they "
                "cannot be parted. Write it in the modes in which its largest term is diagonal."
            ) from None
    return np.sort(energies)[:2], states[:, energies.argmin()]


def _preconditioned(
    H: sparse.csr_array, guess: RealArray, coupling: float
) -> tuple[RealArray, ComplexArray] | None:
    """Block conjugate gradients (LOBPCG), in which dividing by the diagonal takes out its width.

    SciPy's would wait for the second vector too, which may lie in a dense band far above.
    """
    scales = H.diagonal().real[:, None] + coupling
    span = guess / scales
    for _ in range(MOST_STEPS):
        span = np.linalg.qr(span)[0]
        acted = H @ span
        energies, mixing = np.linalg.eigh(span.T.conj() @ acted)
        states = span @ mixing[:, :2]
        residuals = acted @ mixing[:, :2] - energies[:2] * states
        if np.linalg.norm(residuals[:, 0]) < RESOLUTION / STIFF:
            return energies[:2], states
        span = np.hstack([states, residuals / scales, span[:, 2:] @ mixing[2:, :2]])
    return None


def _just_below_spectrum(H: sparse.csr_array) -> float:
    """By bisection: the banded H − E has a Cholesky factor only if no eigenvalue is under E."""
    bands = np.array([np.pad(H.diagonal(-k), (0, k)) for k in range(3)])
    cholesky = get_lapack_funcs("pbtrf", [bands])
    low, high = 1.0, H.diagonal().real.min()
    near = 0.1 / H.shape[0]  # a tenth of the mean spacing of the levels
    while high - low > near:
        middle = (low + high) / 2
        fails = cholesky(bands - [[middle], [0], [0]], lower=1)[1]
        low, high = (low, middle) if fails else (middle, high)
    return low - near / 10

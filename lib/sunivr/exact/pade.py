"""The exponential of a banded matrix, at a cost set by the state's spread in energy, not by ‖H‖.

The diagonal Padé approximant of e^(−ix) is a product of unitary factors (x − p̄)/(x − p). Each is
one banded solve, in just those rows where the state is.
"""

from functools import cache

import numpy as np
from scipy import sparse

from ..support.checks import ComplexArray, RealArray
from .kernels.banded import POLES, rational_product
from .sectors import Window

ORDERS = np.arange(POLES, 49, POLES)
REACHES = 1.55 * ORDERS * 1e-13 ** (1 / (2 * ORDERS + 1))  # the x up to which each has 13 digits
SHED = 1e-4  # of the tolerance; a state sheds the amplitudes at its ends that are smaller
SECONDS_PER_CALL, SECONDS_PER_ROW_AND_POLE = 2e-5, 4e-9  # fitted to runs on one core


class Bands:
    """H = Σ weightᵣ × `matrices[r]`, which have at most two bands on each side of the diagonal.

    `seconds` is the work so far. It is counted and not timed, so it is the same on any machine.
    """

    def __init__(self, matrices: list[sparse.csr_array]) -> None:
        size = matrices[0].shape[0]
        lower = np.zeros((len(matrices), 3, size), complex)
        for r, k in np.ndindex(len(matrices), min(3, size)):
            lower[r, k, k:] = matrices[r].diagonal(-k)
        second_band = True if lower[:, 2].any() else None
        self.lower = lower if second_band else lower[:, :2].copy()
        self._for_kernel = self.lower, second_band, np.empty(3 * (size + 2) * (1 + POLES), complex)
        self.seconds = 0.0

    def spread(self, weights: RealArray, state: Window) -> float:
        """The standard deviation of H in a unit state."""
        low, high = max(state.first - 2, 0), min(state.end + 2, self.lower.shape[2])
        H = np.tensordot(weights, self.lower[..., low:high], 1)
        vector = state.between(low, high)
        acted = H[0] * vector
        for k in range(1, len(H)):
            acted[k:] += H[k, k:] * vector[:-k]
            acted[:-k] += H[k, k:].conj() * vector[k:]
        return float(np.linalg.norm(acted - np.vdot(vector, acted) * vector))

    def exponential(
        self, weights: RealArray, state: Window, tolerance: float, order: int = ORDERS[-1]
    ) -> Window:
        """e^(−iH) `state`, if its energies lie within the reach of this order from their mean."""
        first, amplitudes, mean = rational_product(
            *self._for_kernel, weights, *_fractions(order), *state, SHED * tolerance
        )
        self.seconds += SECONDS_PER_CALL + SECONDS_PER_ROW_AND_POLE * len(amplitudes) * int(order)
        return Window(first, amplitudes * np.exp(-1j * mean))


@cache
def _fractions(order: int) -> tuple[ComplexArray, ComplexArray]:
    """Poles and residues, (group, pole). Those of a group lie far apart, or they would cancel."""
    from scipy.signal import besselap  # a slow import

    poles = np.sort(-2j * besselap(order, norm="delay")[1]).reshape(POLES, -1).T.copy()
    zeros = poles[:, :, None] - poles[:, None].conj()
    gaps = poles[:, :, None] - poles[:, None] + np.eye(POLES)
    return poles, zeros.prod(axis=2) / gaps.prod(axis=2)

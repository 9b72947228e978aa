"""e^(−iHt) applied to a vector, for a constant sparse Hermitian matrix."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, sparse

from ..support.checks import ComplexArray, RealArray

LEG_ANGLE, LEG_TIMES = 4000.0, 128  # how far one expansion reaches: in ‖H‖t, and in output times
TAIL, FEWEST = 10, 20  # terms past the angle a: the Bessel function falls off over a^⅓ of them
BATCH = 64  # Chebyshev vectors added to the output in one matrix product
Report = Callable[[float], None]  # is told the time that the work has reached


def spectrum_bounds(H: sparse.csr_array) -> tuple[float, float]:
    """Every eigenvalue lies in one of Gershgorin's discs."""
    centres = H.diagonal().real
    radii = abs(H).sum(axis=1) - np.abs(centres)
    return (centres - radii).min(), (centres + radii).max()


def exponential(
    H: sparse.csr_array, vector: ComplexArray, times: RealArray, report: Report = lambda time: None
) -> Iterator[ComplexArray]:
    """The vector at each of the ascending `times`, from 0 on, by Chebyshev polynomials."""
    low, high = spectrum_bounds(H)
    centre, radius = (high + low) / 2, (high - low) / 2 or 1.0
    X = (H - centre * sparse.eye_array(len(vector))) / radius
    reached = 0.0
    for stops, count in _legs(radius * times):
        marks = np.linspace(reached, reached + stops[-1], _batches(stops)) / radius
        vectors = _chebyshev(X, vector, stops, map(report, marks))
        vector = vectors[-1].copy()
        reached += stops[-1]
        yield from vectors[:count] * np.exp(-1j * centre * times[:count, None])
        times = times[count:]


def _legs(angles: RealArray) -> Iterator[tuple[RealArray, int]]:
    """The stops of each expansion, measured from its start, and how many of them are outputs."""
    reached = 0.0
    while len(angles):
        count = min(LEG_TIMES, int(np.searchsorted(angles, reached + LEG_ANGLE, "right")))
        stops = angles[:count] if count else np.array([reached + LEG_ANGLE])
        yield stops - reached, count
        reached, angles = stops[-1], angles[count:]


def _terms(angles: RealArray) -> RealArray:
    """The number of terms after which the expansion has converged, for each angle."""
    return angles + TAIL * angles ** (1 / 3) + FEWEST


def _batches(angles: RealArray) -> int:
    return int(_terms(angles)[-1] // BATCH + 1)


def _chebyshev(
    X: sparse.csr_array, vector: ComplexArray, angles: RealArray, ticks: Iterator[None]
) -> ComplexArray:
    """Σₖ cₖ(a) Tₖ(X) `vector`: one recurrence serves all the angles. Each batch takes a tick."""
    order, terms = BATCH * _batches(angles), _terms(angles)
    nodes = np.cos(np.pi * (np.arange(order) + 0.5) / order)
    coefficients = fft.dct(np.exp(-1j * np.outer(angles, nodes))) / order
    coefficients[:, 0] /= 2

    # The even coefficients are real and the odd ones imaginary, so a real problem stays real.
    if not np.iscomplexobj(X) and np.abs(vector.imag).max() < 1e-13:
        vector = vector.real  # type: ignore[assignment]
    twice = (2 * X).astype(vector.dtype).tocsr()
    batch = np.empty((BATCH, len(vector)), vector.dtype)
    batch[-1] = twice @ vector / 2  # T₋₁ = T₁
    batch[-2] = twice @ batch[-1] - vector
    even, odd = np.zeros((2, len(angles), batch.view(float).shape[1]))
    for first in range(0, order, BATCH):
        next(ticks)
        for k in range(BATCH):
            np.subtract(twice @ batch[k - 1], batch[k - 2], out=batch[k])
        rows = slice(np.searchsorted(terms, first), None)
        some = coefficients[rows, first : first + BATCH]
        even[rows] += some[:, ::2].real.copy() @ batch[::2].view(float)
        odd[rows] += some[:, 1::2].imag.copy() @ batch[1::2].view(float)
    return even.view(vector.dtype) + 1j * odd.view(vector.dtype)

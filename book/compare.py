"""The two measures by which the chapters compare a result with the exact one."""

import numpy as np
from numpy.typing import ArrayLike

from sunivr import Result


def largest_error(result: Result, exact: Result, A: ArrayLike) -> float:
    """The largest difference between the two means of `A`, over all times."""
    return float(np.abs(np.ma.filled(result.expect(A), np.inf) - exact.expect(A)).max())


def fidelity(result: Result, exact: Result) -> np.ndarray:
    """|⟨exact|result⟩|² at each time: 1 if the normalised states agree, and 0 if none is left."""
    return np.abs(np.vecdot(exact.amplitudes(), np.ma.filled(result.amplitudes(), 0))) ** 2

"""The ways to solve the Schrödinger equation across one segment of a run."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import sparse

from ..model.exponential import Report, exponential, spectrum_bounds
from ..support import limits
from ..support.checks import RealArray
from .kernels.taylor import taylor_steps
from .pade import ORDERS, REACHES, Bands
from .sectors import Window


class Segment(NamedTuple):
    envelopes: RealArray  # (power, operator), in x from −1 to 1
    length: float
    stops: list[float]  # the ascending offsets at which the state is wanted
    share: float  # of the error that the whole run is allowed
    report: Report


Route = Callable[["Routes", Segment, Window], Iterator[Window]]


class Routes:
    """Each yields the state at the stops of a segment, under Σ envelopeᵣ × `matrices[r]`."""

    def __init__(self, matrices: list[sparse.csr_array], tolerance: float) -> None:
        self.matrices, self.tolerance, self.size = matrices, tolerance, matrices[0].shape[0]

    def phases(self, segment: Segment, state: Window) -> Iterator[Window]:
        """For a diagonal H."""
        primitives = polynomial.polyint(segment.envelopes, lbnd=-1, scl=segment.length / 2)
        exposures = polynomial.polyval(2 * np.array(segment.stops) / segment.length - 1, primitives)
        energies = self._diagonals[:, state.first : state.end]
        for exposure in exposures.T:
            yield Window(state.first, state.amplitudes * np.exp(-1j * (exposure @ energies)))

    def diagonalisation(self, segment: Segment, state: Window) -> Iterator[Window]:
        energies, states = np.linalg.eigh(self._constant(segment).toarray())
        weights = state.amplitudes @ states[state.first : state.end].conj()
        for vector in np.exp(-1j * np.outer(segment.stops, energies)) * weights @ states.T:
            yield Window(0, vector)

    def chebyshev(self, segment: Segment, state: Window) -> Iterator[Window]:
        H, vector = self._constant(segment), state.between(0, self.size)
        for later in exponential(H, vector, np.array(segment.stops), segment.report):
            yield Window(0, later)

    def taylor(self, segment: Segment, state: Window) -> Iterator[Window]:
        x, half, vector = -1.0, segment.length / 2, state.between(0, self.size)
        (*matrices, mixing), allowed = self._stacked, self.tolerance * segment.share / 2
        envelopes = half * mixing @ segment.envelopes.T
        for stop in segment.stops:
            while x < stop / half - 1:
                x = taylor_steps(*matrices, envelopes, x, stop / half - 1, vector, allowed)
                segment.report((x + 1) * half)
            yield Window(0, vector)

    def pade(self, segment: Segment, state: Window) -> Iterator[Window]:
        """For a constant banded H. The state keeps its energies, so one test serves all steps."""
        weights, advance, span = segment.envelopes[0], self._bands.exponential, segment.stops[-1]

        def is_accurate(step: float) -> bool:
            limits.check_steps(REACHES[-1] * span / step / 3)  # the step may yet grow
            halves = advance(weights * step / 2, advance(weights * step / 2, state))
            return halves.distance(advance(weights * step, state)) <= self.tolerance

        # A longer test would be of no use, and the state would spread during it.
        useful = min(1.2 * span, 35 * np.diff([0, *segment.stops]).max())
        for_gaussian_tails = 8.5 / (self._bands.spread(weights, state) or 1e-100)
        longest = min(for_gaussian_tails, useful)
        while not is_accurate(longest):
            longest *= 0.7
        while longest < useful / 30 and is_accurate(1.2 * longest):
            longest *= 1.2
        # A step this much shorter has 10⁴ times less error, at every energy that the test reached.
        reaches = 0.85 * longest * REACHES / REACHES[-1]
        for begin, end in pairwise([0.0, *segment.stops]):
            count = int(np.ceil((end - begin) / reaches[-1]))
            for done in range(1, count + 1):
                step = (end - begin) / count
                state = advance(weights * step, state, ORDERS[np.searchsorted(reaches[:-1], step)])
                segment.report(begin + done * step)
            yield state

    def magnus(self, segment: Segment, state: Window) -> Iterator[Window]:
        """For any banded H. Each step is held against two of half its length."""
        envelopes, length = segment.envelopes, segment.length
        nodes, quadrature = legendre.leggauss(3)
        shares = quadrature * (1 + np.outer([-2, 2], nodes)) / 4

        def advance(begin: float, step: float, state: Window) -> Window:
            """The commutator-free scheme of order four, from the first two moments of H."""
            x = (2 * begin + step * (1 + nodes)) / length - 1
            for weights in step * shares @ x[:, None] ** np.arange(len(envelopes)) @ envelopes:
                state = self._bands.exponential(weights, state, order=12)
            return state

        spread = sum(self._bands.spread(weights, state) for weights in envelopes if weights.any())
        now, longest = 0.0, 1 / (spread or 1e-100)
        for stop in segment.stops:
            while now < stop:
                limits.check_steps(segment.stops[-1] / longest)
                count = max(np.ceil((stop - now) / longest), 1)
                step = (stop - now) / count
                halves = advance(now + step / 2, step / 2, advance(now, step / 2, state))
                error = halves.distance(advance(now, step, state)) / 15
                # Rounding alone would pass a smaller limit.
                allowed = max(1e-8 * segment.share * step / length, self.tolerance / 300)
                if error <= allowed:
                    state, now = halves, now + step if count > 1 else stop
                    segment.report(now)
                if error > allowed or step > longest / 2:  # a step that was cut short says little
                    longest = step * min(max(0.9 * (allowed / (error + 1e-100)) ** 0.2, 0.3), 2)
            yield state

    def _constant(self, segment: Segment) -> sparse.csr_array:
        return sum(value * A for value, A in zip(segment.envelopes[0], self.matrices))

    @cached_property
    def _diagonals(self) -> RealArray:
        return np.array([A.diagonal().real for A in self.matrices])

    @cached_property
    def _bands(self) -> Bands:
        return Bands(self.matrices, floor=1e-4 * self.tolerance)

    @cached_property
    def _stacked(self) -> tuple[tuple[np.ndarray, ...], RealArray, RealArray]:
        """The matrices in one array, their spectra, and how to mix the envelopes to suit them.

        A drive often modulates a term of the first operator. That term then moves to the drive,
        so that its entries are multiplied once and not twice.
        """
        (first, *others), mixing = self.matrices, np.eye(len(self.matrices))
        for r, A in enumerate(others, 1):
            part = (first * A.conj()).sum().real / ((A * A.conj()).sum().real or 1)
            rest = first - part * A
            rest.data[np.abs(rest.data) < 1e-15 * abs(part) * abs(A).max()] = 0
            if rest.count_nonzero() < first.count_nonzero():
                first, mixing[r, 0] = rest, part
        stack = sparse.vstack([first, *others], format="csr")
        stack.eliminate_zeros()
        rows = stack.indptr.astype(np.uint32), stack.indices.astype(np.uint32), stack.data
        return rows, np.array([spectrum_bounds(A) for A in (first, *others)]), mixing

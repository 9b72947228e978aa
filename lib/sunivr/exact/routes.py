"""The ways to solve the Schrödinger equation across one segment of a run."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ..model.exponential import Report, exponential, spectrum_bounds
from ..model.operators import Operator
from ..model.properties import is_diagonal
from ..support import limits
from ..support.checks import ComplexArray, RealArray
from .kernels.taylor import taylor_steps
from .pade import ORDERS, REACHES, Bands
from .phases import Diagonals
from .sectors import Basis, Window

TOLERANCE, MAGNUS_TOLERANCE = 1e-10, 1e-8  # of the distance from the true state
LOOSEST = 1e-3  # however much noise there is
KEPT_SPECTRA = 16

GAUSSIAN_STEP = 8.5  # the longest step of Padé's approximant, over the state's spread in energy
MARGIN = 0.85  # a step this much shorter has 10⁴ times less error, at every energy of the test
LEEWAY = 300  # so the test may miss by this many times a step's rounding
SHORTER, LONGER = 0.7, 1.2  # the changes of a step under test
USEFUL = 35  # times the longest wait for a stop; the state would spread during a longer test
WORTH_A_TEST = 30  # steps, from which a search for a longer one pays

MAGNUS_ORDER = 12  # of each approximant in a step
SAFETY, LEAST_CHANGE, MOST_CHANGE = 0.9, 0.3, 2  # of its length
MAGNUS_FLOOR = 1 / 300  # of the tolerance; rounding alone would pass a smaller limit on a step


class Segment(NamedTuple):
    envelopes: RealArray  # (power, operator), in x from −1 to 1
    length: float
    stops: list[float]  # the ascending offsets at which the state is wanted
    areas: RealArray  # (stop, operator): the integrals of the envelopes
    share: float  # of the error that the whole run is allowed
    noise: float  # what the rounding of the matrices has left in the state before this segment
    noise_rate: float
    report: Report

    def tolerance(self, offset: float) -> float:
        """No test can be finer than the noise so far. What comes later has no part in it."""
        return min(max(TOLERANCE, self.noise + self.noise_rate * offset), LOOSEST)


Route = Callable[["Routes", Segment, Window], Iterator[Window]]


class Routes:
    """Each yields the state at the stops of a segment, under Σ envelopeᵣ × `operators[r]`."""

    def __init__(self, operators: list[Operator], basis: Basis) -> None:
        self.operators, self.basis, self.size = operators, basis, len(basis)

    def counted_seconds(self) -> float:
        """The work of the windowed routes so far."""
        return self._bands.seconds if "_bands" in vars(self) else 0.0

    def phases(self, segment: Segment, state: Window) -> Iterator[Window]:
        """For a diagonal H."""
        return self._diagonals.turned(repeat(state), segment.areas)

    def diagonalisation(self, segment: Segment, state: Window) -> Iterator[Window]:
        energies, states = self._spectrum(tuple(segment.envelopes[0]))
        weights = np.conj(state.amplitudes.conj() @ states[state.first : state.end])
        for vector in np.exp(-1j * np.outer(segment.stops, energies)) * weights @ states.T:
            yield Window(0, vector)

    def chebyshev(self, segment: Segment, state: Window) -> Iterator[Window]:
        H, vector = _sum(self._matrices, segment.envelopes[0]), state.between(0, self.size)
        for later in exponential(H, vector, np.array(segment.stops), segment.report):
            yield Window(0, later)

    def taylor(self, segment: Segment, state: Window) -> Iterator[Window]:
        stack, spectra, mixing = self._stacked
        half = segment.length / 2
        envelopes = half * mixing @ segment.envelopes.T
        allowed = TOLERANCE * segment.share / 2
        x, vector = -1.0, state.between(0, self.size)
        for stop in segment.stops:
            while x < stop / half - 1:
                x = taylor_steps(stack, spectra, envelopes, x, stop / half - 1, vector, allowed)
                segment.report((x + 1) * half)
            yield Window(0, vector)

    def pade(self, segment: Segment, state: Window) -> Iterator[Window]:
        """For a constant banded H. The state keeps its energies, so one test serves all steps."""
        reaches = MARGIN * self._longest_step(segment, state) * REACHES / REACHES[-1]
        for begin, end in pairwise([0.0, *segment.stops]):
            count = int(np.ceil((end - begin) / reaches[-1]))
            step = (end - begin) / max(count, 1)
            weights = step * segment.envelopes[0]
            order = ORDERS[np.searchsorted(reaches[:-1], step)]
            for done in range(1, count + 1):
                now = begin + done * step
                state = self._bands.exponential(weights, state, segment.tolerance(now), order)
                segment.report(now)
            yield state

    def _longest_step(self, segment: Segment, state: Window) -> float:
        """The longest that agrees with two of half its length."""
        weights, span = segment.envelopes[0], segment.stops[-1]
        first_stop = min(filter(None, segment.stops))

        def is_accurate(step: float) -> bool:
            limits.check_steps(REACHES[-1] * span / step / 3)  # the step may yet grow
            segment.report(0)
            tolerance = segment.tolerance(LEEWAY * min(step, first_stop))
            advance = partial(self._bands.exponential, tolerance=tolerance)
            halves = advance(weights * step / 2, advance(weights * step / 2, state))
            return halves.distance(advance(weights * step, state)) <= tolerance

        useful = min(LONGER * span, USEFUL * np.diff([0, *segment.stops]).max())
        longest = min(GAUSSIAN_STEP / (self._bands.spread(weights, state) or 1e-100), useful)
        while not is_accurate(longest):
            longest *= SHORTER
        while longest < useful / WORTH_A_TEST and is_accurate(LONGER * longest):
            longest *= LONGER
        return longest

    def magnus(self, segment: Segment, state: Window) -> Iterator[Window]:
        """For any banded H. Each step is held against two of half its length."""
        envelopes, length = segment.envelopes, segment.length
        nodes, quadrature = legendre.leggauss(3)
        shares = quadrature * (1 + np.outer([-2, 2], nodes)) / 4

        def advance(begin: float, step: float, state: Window) -> Window:
            """The commutator-free scheme of order four, from the first two moments of H."""
            x = (2 * begin + step * (1 + nodes)) / length - 1
            tolerance = segment.tolerance(begin + step)
            for weights in step * shares @ x[:, None] ** np.arange(len(envelopes)) @ envelopes:
                state = self._bands.exponential(weights, state, tolerance, MAGNUS_ORDER)
            return state

        spread = sum(self._bands.spread(weights, state) for weights in envelopes if weights.any())
        now, longest = 0.0, 1 / (spread or 1e-100)
        for stop in segment.stops:
            while now < stop:
                limits.check_steps(segment.stops[-1] / longest)
                count = max(np.ceil((stop - now) / longest), 1)
                step = (stop - now) / count
                halves = advance(now + step / 2, step / 2, advance(now, step / 2, state))
                error = halves.distance(advance(now, step, state)) / (2**4 - 1)
                allowed = MAGNUS_TOLERANCE * segment.share * step / length
                allowed = max(allowed, MAGNUS_FLOOR * segment.tolerance(now + step))
                if error <= allowed:
                    state, now = halves, now + step if count > 1 else stop
                if error > allowed or step > longest / 2:  # a step that was cut short says little
                    change = SAFETY * (allowed / (error + 1e-100)) ** (1 / 5)
                    longest = step * min(max(change, LEAST_CHANGE), MOST_CHANGE)
                segment.report(now)
            yield state

    @cached_property
    def _matrices(self) -> list[sparse.csr_array]:
        return [self.basis.matrix(A)[: self.size] for A in self.operators]

    @cached_property
    def _diagonals(self) -> Diagonals:
        return Diagonals(
            [A if is_diagonal(A) else 0 * A for A in self.operators], self.basis.states
        )

    @cached_property
    def _spectrum(self) -> Callable[[tuple[float, ...]], tuple[RealArray, ComplexArray]]:
        return lru_cache(KEPT_SPECTRA)(partial(_diagonalised, self._matrices))

    @cached_property
    def _bands(self) -> Bands:
        return Bands(self._matrices)

    @cached_property
    def _stacked(self) -> tuple[tuple[np.ndarray, ...], RealArray, RealArray]:
        """The matrices in one array, their spectra, and how to mix the envelopes to suit them.

        A drive often modulates a term of the first operator. That term then moves to the drive,
        so that its entries are multiplied once and not twice.
        """
        first, *others = self._matrices
        mixing = np.eye(len(self._matrices))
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


WINDOWED = Routes.pade, Routes.magnus  # whose cost depends on how the state spreads


def _sum(matrices: list[sparse.csr_array], weights: Iterable[float]) -> sparse.csr_array:
    return sum(weight * A for weight, A in zip(weights, matrices))


def _diagonalised(
    matrices: list[sparse.csr_array], weights: Iterable[float]
) -> tuple[RealArray, ComplexArray]:
    energies, states = np.linalg.eigh(_sum(matrices, weights).toarray())
    return energies, states.astype(complex)  # or every product would convert them

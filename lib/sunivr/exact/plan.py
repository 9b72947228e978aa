"""What `Exact` would do with a problem, and what that would cost. No matrix is built for it."""

from typing import Any, NamedTuple

import numpy as np

from ..drives.schedule import Leg
from ..model import fock
from ..model.exponential import BATCH
from ..model.operators import Operator, ladder_terms
from ..model.properties import fastest_frequency, is_diagonal
from ..problem import Problem
from ..support import limits
from ..support.checks import RealArray
from .routes import KEPT_SPECTRA, WINDOWED, Route, Routes
from .sectors import Basis, conserved_numbers, sectors_of


class Price(NamedTuple):
    """Seconds on one core, fitted to measured runs."""

    per_segment: float = 0
    per_step: float = 0
    per_entry: float = 0  # in each step

    def of(self, steps: Any, entries: Any = 0) -> RealArray:
        return self.per_segment + steps * (self.per_step + self.per_entry * entries)


STOP = Price(per_step=2e-5)
PHASES = Price(per_step=2e-5, per_entry=5e-8)
EIGENVECTORS = Price(per_entry=3e-10)
DENSE = Price(per_segment=1e-3, per_entry=1e-9)
CHEBYSHEV = Price(per_segment=2e-3, per_step=8e-6, per_entry=1e-9)
TAYLOR = Price(per_entry=1e-9)
PADE = Price(per_segment=5e-4, per_entry=4e-9)
MAGNUS = Price(per_step=2e-4, per_entry=2e-7)
COMPILED = 5e-3  # added for a kernel, so that small problems compile nothing
LARGEST_DENSE = 2000  # states
BYTES_PER_AMPLITUDE = 48  # of a result, with the copies that are made of it

# The steps of each route, also fitted.
NORM = 1 / 3  # of H, over N times its fastest frequency
CHEBYSHEV_PER_STOP = BATCH / 10
TAYLOR_PER_RADIAN, TAYLOR_PER_STOP = 5, 10
PADE_TEST, PADE_PER_STOP = 300, 4
MAGNUS_PER_ANGLE, MAGNUS_PER_RADIAN = 3, 0.1
TAILS = 10  # the standard deviations that a state covers, in energy and in rows
SPREAD = 1 / 4  # in energy, in units of the fastest frequency, over the width in rows
HEATING, WIDENING = 1 / 3, 1 / 10  # the growth of those two, for each radian of collisions


class Seconds(NamedTuple):
    """Only the run itself shows how far a window spreads, so there is a range."""

    least: float  # if the windowed routes cost nothing
    likely: float
    most: float  # without them


class Choice(NamedTuple):
    route: Route
    seconds: float


class Plan:
    """The basis, and each segment's route and seconds. What is over the limits is refused."""

    def __init__(self, problem: Problem) -> None:
        self.problem, N = problem, problem.particles
        numbers = conserved_numbers(problem.operators)
        self.basis = Basis(numbers, sectors_of(problem.start, numbers, N), N)
        if self.basis.is_whole:
            fock.check_dimension(problem.modes, N, 8 * BATCH, "Exact()")

        # Mode energies that add up to a conserved number, like a Zeeman shift, are only phases.
        self.operators = problem.operators
        self.shifts = []
        if not self.basis.is_whole:
            energies = np.array([A.one_body.diagonal().real for A in problem.operators])
            conserved = energies @ np.linalg.pinv(numbers) @ numbers
            self.shifts = [Operator(N, np.diag(row)) for row in conserved]
            self.operators = [A - shift for A, shift in zip(problem.operators, self.shifts)]
        self.frequencies = np.array([fastest_frequency(A) for A in self.operators])

        self.choices: dict[int, list[Choice]] = {}
        totals = np.zeros(len(Seconds._fields))
        for leg in problem.legs():
            self.choices[leg.sign], seconds = self._cheapest(leg)
            totals += seconds
        self.seconds = Seconds(*totals.tolist())

    def check_memory(self, for_results: float) -> None:
        size = len(self.basis)
        what = f"Exact() on {size:,} number states at {len(self.problem.times):,} times"
        limits.check_memory(for_results + 8 * BATCH * size, what, "Use fewer particles or times.")

    def _cheapest(self, leg: Leg) -> tuple[list[Choice], Seconds]:
        options = self._options(leg)
        routes = list(options)
        costs = np.array([np.where(can, cost, np.inf) for can, cost, _ in options.values()])
        chosen = costs.argmin(axis=0)
        limits.check_steps(np.choose(chosen, [steps for *_, steps in options.values()]).sum())
        seconds = costs.min(axis=0)
        is_windowed = np.array([route in WINDOWED for route in routes])
        least = seconds[~is_windowed[chosen]]
        most = costs[~is_windowed].min(axis=0)
        choices = [Choice(routes[k], cost) for k, cost in zip(chosen, seconds.tolist())]
        return choices, Seconds(least.sum(), seconds.sum(), most.sum())

    def _options(self, leg: Leg) -> dict[Route, tuple[Any, RealArray, Any]]:
        """Over the segments: where each route can be taken, its seconds and its steps."""
        N, size = self.problem.particles, len(self.basis)
        strengths = leg.envelope_bounds()
        is_constant = ~leg.envelopes[:, 1:].any(axis=(1, 2))
        spans = np.append(leg.lengths[:-1], leg.offsets[-1])
        stops = 1 + np.bincount(leg.segments, minlength=len(spans))
        angles = strengths @ self.frequencies * spans
        moves = angles * (strengths @ [not is_diagonal(A) for A in self.operators]) > 0
        is_banded = moves & self.basis.is_banded
        compiled = COMPILED / len(spans)

        shares = _shares(leg.envelopes[:, 0])
        dense = shares * EIGENVECTORS.of(size, size**2) + DENSE.of(stops, size**2)

        # A polynomial in H takes a step for each radian of ‖H‖t, and a product for each term.
        radians = NORM * N * angles
        entries = size * (2 + (strengths > 0) @ [len(ladder_terms(A)) for A in self.operators])
        chebyshev = CHEBYSHEV.of(radians + BATCH + CHEBYSHEV_PER_STOP * stops, entries)
        taylor = TAYLOR.of(TAYLOR_PER_RADIAN * radians + TAYLOR_PER_STOP * stops, entries)

        # Padé's approximant pays only for the energies and the rows in use.
        spread, rows = self._extent((self.problem.interaction_rates[leg.indices] * spans).cumsum())
        self.check_memory(BYTES_PER_AMPLITUDE * len(self.problem.times) * rows.max())
        occupied = np.minimum(TAILS * spread * angles, radians)
        pade = PADE.of(occupied + PADE_TEST + PADE_PER_STOP * stops, rows)
        fourth_order = MAGNUS_PER_ANGLE * angles * (N * angles.sum()) ** (1 / 4)
        tested = stops + fourth_order + MAGNUS_PER_RADIAN * occupied
        return {
            Routes.phases: (~moves, PHASES.of(stops, size), 0),
            Routes.diagonalisation: (
                is_constant & (size <= LARGEST_DENSE),
                dense,
                shares * size / 2,
            ),
            Routes.chebyshev: (is_constant, chebyshev, radians),
            Routes.taylor: (moves, taylor + STOP.of(stops) + compiled, radians),
            Routes.pade: (is_banded & is_constant, pade + STOP.of(stops) + compiled, occupied),
            Routes.magnus: (is_banded, MAGNUS.of(tested, rows) + compiled, tested),
        }

    def _extent(self, sheared: RealArray) -> tuple[RealArray, RealArray]:
        """The spread in energy and the rows in use, after these angles of collisions.

        Collisions shear the state, and a later segment may turn that into energy.
        """
        problem, size, N = self.problem, len(self.basis), self.problem.particles
        width = size if len(self.basis.sectors) > 1 else problem.start.width(N)
        at_first = SPREAD * min(width, N)
        if problem.start.is_coherent() and not problem.is_driven and self.basis.is_banded:
            at_first = 1 + problem.coherent_energy[1] / (self.frequencies[0] or 1)
        spread = at_first * np.append(1, 1 + HEATING * sheared[:-1])
        if not self.basis.is_banded:
            return spread, np.array([size])
        unstable = N / spread / 2  # a small spread means a fixed point, which may be unstable
        return spread, np.minimum(size, TAILS * width * (1 + WIDENING * sheared) + unstable)


def _shares(weights: RealArray) -> RealArray:
    """Segments with the same H share its eigenvectors, if those of all such H can be kept."""
    _, kinds, counts = np.unique(weights, axis=0, return_inverse=True, return_counts=True)
    return 1 / counts[kinds] if (counts > 1).sum() < KEPT_SPECTRA else np.ones(len(weights))

"""What `Exact` would do with a problem, and what that would cost. No matrix is built for it."""

import numpy as np

from ..drives.schedule import Leg
from ..model import fock
from ..model.exponential import BATCH
from ..model.operators import Operator, pair_matrix
from ..model.properties import fastest_frequency, is_diagonal
from ..problem import Problem
from ..support import limits
from .routes import Route, Routes
from .sectors import Basis, conserved_numbers, sectors_of


class Plan:
    """The basis, and each segment's route and seconds. What is over the limits is refused."""

    def __init__(self, problem: Problem) -> None:
        self.problem, N, n = problem, problem.particles, problem.modes
        numbers = conserved_numbers(problem.operators)
        self.basis = Basis(numbers, sectors_of(problem.start, numbers, N), N)
        if self.basis.is_whole:
            fock.check_dimension(n, N, 8 * BATCH, "Exact()")

        # Mode energies that add up to a conserved number, like a Zeeman shift, are only phases.
        energies = np.array([A.one_body.diagonal().real for A in problem.operators])
        self.shifts = energies @ np.linalg.pinv(numbers) @ numbers * (not self.basis.is_whole)
        self.operators = [
            A - Operator(N, np.diag(shift)) if shift.any() else A
            for A, shift in zip(problem.operators, self.shifts)
        ]
        self.frequencies = np.array([fastest_frequency(A) for A in self.operators])
        self.rounding = (
            2e-16 * N * problem.angle_of(self.operators)
        )  # of the matrices, over the run
        self.routes = {leg.sign: self._cheapest(leg) for leg in problem.legs()}
        self.seconds = sum(seconds for routes in self.routes.values() for _, seconds in routes)

    def check_memory(self, for_results: float) -> None:
        size = len(self.basis)
        what = f"Exact() on {size:,} number states at {len(self.problem.times):,} times"
        limits.check_memory(for_results + 8 * BATCH * size, what, "Use fewer particles or times.")

    def _cheapest(self, leg: Leg) -> list[tuple[Route, float]]:
        """Each array here runs over the segments. The seconds are fitted to measured runs."""
        N, size, count = self.problem.particles, len(self.basis), len(leg.lengths)
        sizes, constant = np.abs(leg.envelopes).sum(axis=1), ~leg.envelopes[:, 1:].any(axis=(1, 2))
        spans = np.append(leg.lengths[:-1], leg.offsets[-1])
        angles = sizes @ self.frequencies * spans
        stops = 1 + np.bincount(leg.segments, minlength=count)
        moves = angles * (sizes @ [not is_diagonal(A) for A in self.operators]) > 0
        banded = moves & self.basis.is_banded

        # A polynomial in H takes a step for each radian of ‖H‖t, and one product for each term.
        radians = N * angles / 3
        entries = [_terms(A) for A in self.operators]
        product = 1e-9 * size * (2 + (sizes > 0) @ entries)
        chebyshev = 2e-3 + (radians + BATCH * (1 + stops / 10)) * (product + 8e-6)
        taylor = (5 * radians + 10 * stops) * product + 2e-5 * stops
        # Padé's approximant pays only for the energies and the rows in use. Collisions shear the
        # state, and a later segment may turn that into energy. A fixed point may be unstable.
        sheared = (self.problem.interaction_rates[leg.indices] * spans).cumsum()
        spread = self._spread() * np.append(1, 1 + sheared[:-1] / 3)
        occupied = np.minimum(10 * spread * angles, radians)
        rows = np.minimum(size, 10 * self._width() * (1 + sheared / 10) + N / spread / 2)
        pade = 5e-4 + 4e-9 * rows * (occupied + 300 + 4 * stops) + 2e-5 * stops
        tested = stops + 3 * angles * (N * angles.sum()) ** 0.25 + occupied / 10
        magnus = tested * (2e-7 * rows + 2e-4)
        dense = 1e-3 + 3e-10 * size**3 + 1e-9 * size**2 * stops

        compiled = 5e-3 / count  # so that small problems compile nothing
        options = {  # where a route can be taken, its seconds and its steps
            Routes.phases: (~moves, (5e-8 * size + 2e-5) * stops, 0),
            Routes.diagonalisation: (constant & (size <= 2000), dense, size / 2),
            Routes.chebyshev: (constant, chebyshev, radians),
            Routes.taylor: (moves, taylor + compiled, radians),
            Routes.pade: (banded & constant, pade + compiled, occupied),
            Routes.magnus: (banded, magnus + compiled, tested),
        }
        seconds = np.array([np.where(can, cost, np.inf) for can, cost, _ in options.values()])
        chosen = seconds.argmin(axis=0)
        limits.check_steps(np.choose(chosen, [steps for *_, steps in options.values()]).sum())
        in_use = rows.max() if self.basis.is_banded else size
        self.check_memory(48 * len(self.problem.times) * in_use)
        routes: list[Route] = list(options)
        return [(routes[k], cost) for k, cost in zip(chosen, seconds.min(axis=0).tolist())]

    def _width(self) -> float:
        """About how many rows the start fills, as a standard deviation, once it has been turned."""
        parts, N = self.problem.start.parts, self.problem.particles
        if len(parts) > 1 or len(self.basis.sectors) > 1:
            return len(self.basis)
        fullest = parts[0].occupations[0] if parts else N
        return (fullest * (N - fullest + 1.0)) ** 0.5

    def _spread(self) -> float:
        """About the start's standard deviation in energy, in units of the fastest frequency."""
        problem = self.problem
        if problem.start.is_coherent() and not problem.is_driven and self.basis.is_banded:
            return 1 + problem.coherent_energy[1] / (self.frequencies[0] or 1)
        return min(self._width(), problem.particles) / 4


def _terms(A: Operator) -> int:
    return int(np.count_nonzero(A.one_body) + np.count_nonzero(pair_matrix(A)[1]))

"""Exact evolution in the number basis, by the cheapest route through each segment of the run."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..drives.schedule import Leg
from ..method import Method, Solution
from ..problem import Problem
from ..states.drift import Diagnostics
from ..support.parallel import Runner
from .plan import Plan
from .routes import Routes, Segment
from .sectors import Window, window_of
from .state import ListedState


@dataclass(frozen=True)
class Exact(Method):
    """The Schrödinger equation in the number basis, to about ten digits, or eight if modulated.

    It finds the numbers that H conserves, such as a magnetisation, and keeps only the sectors in
    which the start has weight. If that leaves one degree of freedom, as for two modes or a spin-1
    condensate, the cost grows about as N, and a million particles take seconds. With f degrees it
    grows as $N^{f+1}$. While H is diagonal in the number basis it takes no steps at all.
    """

    def _solve(self, problem: Problem, runner: Runner) -> Solution:
        plan = Plan(problem)
        with closing(runner.track(range(100), 100, "exact")) as percents:
            windows = problem.outward(_Walk(plan, percents).along)
            list(percents)
        if plan.shifts.any():
            units = np.eye(len(plan.shifts))
            exposures = [problem.schedule.integral(unit, problem.moments) for unit in units]
            for window, angles in zip(windows, np.transpose(exposures) @ plan.shifts % (2 * np.pi)):
                states = plan.basis.states[window.first : window.end]
                window.amplitudes[:] *= np.exp(-1j * (states @ angles))
        state = ListedState(plan.basis, windows)
        return Solution(state, Diagnostics(np.zeros(len(windows))))


def exact_seconds(problem: Problem) -> float:
    """About how long `Exact` would run on one core; infinite if it would refuse."""
    try:
        return Plan(problem).seconds
    except ValueError:
        return np.inf


class _Walk:
    """Carries the start through a plan, and keeps count of the progress and the memory."""

    def __init__(self, plan: Plan, percents: Iterator[int]) -> None:
        self.plan, self.percents, basis = plan, percents, plan.basis
        matrices = [basis.matrix(A)[: len(basis)] for A in plan.operators]
        self.routes = Routes(matrices, max(1e-10, plan.rounding))
        self.start = window_of(basis.amplitudes(plan.problem.start))
        self.done = self.pace = 0.0  # the planned seconds so far, and those per unit of time
        self.percent = self.held = 0

    def along(self, leg: Leg) -> np.ndarray:
        """The `Window` at each stop of the leg."""
        state, found, count = self.start, np.empty(len(leg.offsets), object), len(leg.lengths)
        bounds = np.searchsorted(leg.segments, np.arange(count + 1)).tolist()
        for i, (route, seconds) in enumerate(self.plan.routes[leg.sign]):
            stops = leg.offsets[bounds[i] : bounds[i + 1]].tolist()
            stops += [leg.lengths[i]] if i < count - 1 else []
            self.pace = seconds / (stops[-1] or 1)
            segment = Segment(leg.envelopes[i], leg.lengths[i], stops, 1 / count, self._report)
            for at, state in enumerate(route(self.routes, segment, state), bounds[i]):  # noqa: B020
                if at < bounds[i + 1]:
                    found[at] = Window(state.first, state.amplitudes.copy())
                    self.held += state.amplitudes.nbytes
                    self.plan.check_memory(2 * self.held)  # a window may outgrow the estimate
                    self._report(leg.offsets[at])
            self.done += seconds
        return found

    def _report(self, offset: float) -> None:
        while self.percent < 99 * (self.done + self.pace * offset) / self.plan.seconds - 1:
            self.percent = next(self.percents)

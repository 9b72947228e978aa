"""Exact evolution in the number basis, by the cheapest route through each segment of the run."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from ..drives.schedule import Leg, moments
from ..method import Method, Solution
from ..problem import ROUNDING, Problem
from ..states.drift import Diagnostics
from ..support.checks import RealArray
from ..support.parallel import Runner
from .phases import Diagonals, rounding_of
from .plan import Plan, Seconds
from .routes import Routes, Segment
from .sectors import Window, window_of
from .state import ListedState

TRIAL = 1 / 30  # of the budget, by which a run that was not expected to fit may fall behind


@dataclass(frozen=True)
class Exact(Method):
    """The Schrödinger equation in the number basis, to about ten digits, or eight if modulated.

    It finds the numbers that H conserves, such as a magnetisation, and keeps only the sectors in
    which the start has weight. If that leaves one degree of freedom, as for two modes or a spin-1
    condensate, the cost grows about as N, and a million particles take seconds. With f degrees it
    grows as $N^{f+1}$. While H is diagonal in the number basis it takes no steps at all.

    Its `drift` is the error that rounding may have left, and passes 0.1 only if double precision
    cannot hold the phases.
    """

    def _solve(self, problem: Problem, runner: Runner, budget: float = np.inf) -> Solution:
        """It gives up once its work passes the `budget`, in the seconds of a `Plan`."""
        plan = Plan(problem)
        with closing(runner.track(range(100), 100, "exact")) as percents:
            windows, rounding = problem.outward(_Walk(plan, percents, budget).along)
            list(percents)
        if any(shift.one_body.any() for shift in plan.shifts):
            rounding += _apply_shifts(plan, windows)
        state = ListedState(plan.basis, windows)
        return Solution(state, Diagnostics(np.zeros(len(windows)), rounding=rounding))


def exact_seconds(problem: Problem) -> Seconds:
    """About how long `Exact` would run on one core; infinite if it would refuse."""
    try:
        return Plan(problem).seconds
    except ValueError:
        return Seconds(np.inf, np.inf, np.inf)


def _apply_shifts(plan: Plan, windows: np.ndarray) -> list[float]:
    """Turn the windows in place by the phases that the plan set aside; return their rounding."""
    problem = plan.problem
    units = np.eye(len(plan.shifts))
    areas = np.transpose([problem.schedule.integral(unit, problem.moments) for unit in units])
    shifts = Diagonals(plan.shifts, plan.basis.states)
    for window, turned in zip(windows, shifts.turned(windows, areas)):
        window.amplitudes[:] = turned.amplitudes
    angles = problem.angles_of(plan.shifts)
    return [rounding_of(angle, window, plan.basis) for angle, window in zip(angles, windows)]


class _Walk:
    """Carries the start through a plan, and counts the progress, the work and the memory."""

    def __init__(self, plan: Plan, percents: Iterator[int], budget: float) -> None:
        self.plan, self.percents, self.budget = plan, percents, budget
        self.routes = Routes(plan.operators, plan.basis)
        self.start = window_of(plan.basis.amplitudes(plan.problem.start))
        self.done = self.pace = 0.0  # the planned seconds so far, and those per unit of time
        self.percent = self.held = 0

    def along(self, leg: Leg) -> tuple[np.ndarray, RealArray]:
        """The `Window` at each stop of the leg, and how far rounding may have moved it."""
        plan, count = self.plan, len(leg.lengths)
        # The end of each segment but the last is a stop too, which is not kept.
        segments = np.append(leg.segments, np.arange(count - 1))
        offsets = np.append(leg.offsets, leg.lengths[:-1])
        areas = plan.problem.schedule.within(moments(leg.indices[segments], leg.sign * offsets))
        order = np.argsort(segments, kind="stable")
        members = np.split(order, np.searchsorted(segments[order], np.arange(1, count)))
        frequencies = leg.envelope_bounds() @ plan.frequencies

        windows = np.empty(len(leg.offsets), object)
        rounding = np.empty(len(offsets))
        state = self.start
        moved = noise = 0.0  # by rounding so far, and the part of that which has every energy
        for i, (route, seconds) in enumerate(plan.choices[leg.sign]):
            here = members[i]
            stops = offsets[here].tolist()
            span = stops[-1] or 1
            # A matrix rounds each energy by itself. Exact phases round only the coefficients.
            rate = noise_rate = ROUNDING * frequencies[i] * plan.problem.particles
            if route is Routes.phases:
                rate = rounding_of(frequencies[i] * span, state, plan.basis) / span
                noise_rate = 0
            rounding[here] = moved + rate * offsets[here]
            self.pace = seconds / span
            segment = Segment(
                leg.envelopes[i],
                leg.lengths[i],
                stops,
                areas[here],
                share=1 / count,
                noise=noise,
                noise_rate=noise_rate,
                report=self._report,
            )
            for at, state in zip(here.tolist(), route(self.routes, segment, state)):  # noqa: B020
                if at < len(windows):
                    windows[at] = Window(state.first, state.amplitudes.copy())
                    self.held += state.amplitudes.nbytes
                    plan.check_memory(2 * self.held)  # a window may outgrow the estimate
                    self._report(offsets[at])
            self.done += seconds
            noise += noise_rate * stops[-1]
            moved += rate * stops[-1]
        return windows, rounding[: len(windows)]

    def _report(self, offset: float) -> None:
        least, likely, _ = self.plan.seconds
        progress = (self.done + self.pace * offset) / likely
        while self.percent < 99 * progress - 1:
            self.percent = next(self.percents)
        share = 1 if likely <= self.budget else min(progress + TRIAL, 1)
        if self.routes.counted_seconds() > share * (self.budget - least):
            raise ValueError("Exact() has passed its budget.")

"""The Schrödinger equation in modes that ride on the classical trajectory, with an error bound."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..drives.schedule import Leg
from ..method import Method, Solution, Tally
from ..model import fock
from ..model.quartic import pair_form
from ..model.simplify import common_terms
from ..problem import Problem
from ..states.base import State
from ..states.layers import LayeredState, layers, pair_slots
from ..support import checks, limits
from ..support.checks import ComplexArray, RealArray
from ..support.parallel import Runner
from .kernels.steps import Coefficients, step_state, turn_modes

FINEST = 1e-9
FREE_STATES = 100  # a basis of this size costs no more than the smallest
# The shares of the tolerance that each error may take. The steps get little, because their noise
# gathers in the top layers, and would leak from there and make the basis grow for nothing.
LEAK, STEPPING, TURNING = 0.85, 0.01, 0.05
ROUNDING = 1e-15  # of the modes, in one step
# A step's own estimate of its error holds only if the modes turn little in it, and is then doubled.
LONGEST_TURN, CAUTION = 1.0, 2.0
TURNS_PER_STEP = 100  # the most steps of the modes within one of the state
HOPELESS = 10  # a run ends once its bound is this many times the tolerance


@dataclass(frozen=True)
class Comoving(Method):
    r"""The Schrödinger equation itself, in modes that ride on the classical trajectory.

    It keeps the number states with at most L particles outside the condensate's mode, and raises L
    as the state spreads, so that `result.bound` stays within `tolerance`. It has no noise, and its
    cost hardly depends on N. The start must be coherent.

    L grows up to 2,000, or up to 100,000 states; less with over eight modes or very many times.
    After that the bound grows instead. Once it passes ten times the tolerance, or 1, the run ends
    and later results are masked.

    >>> import sunivr as sv
    >>> H = sv.triple_well(10**6, tunneling=-1, collision=-1)
    >>> result = sv.evolve(H, [1, 1, 3], [1, 2], sv.Comoving())
    >>> print(result.bound.max() < 0.01, result.trusted_until)
    True 2.0
    """

    tolerance: float = 0.01

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", checks.real_number("tolerance", self.tolerance))
        if not FINEST <= self.tolerance < 1:
            raise ValueError(
                f"tolerance is a distance between unit vectors, and must be at least "
                f"{FINEST:g} and under 1, got {self.tolerance:g}."
            )

    def _solve(self, problem: Problem, runner: Runner, extra_layers: int = 0) -> Solution:
        n, N, times = problem.modes, problem.particles, problem.times
        steps = problem.angle * (1 + N * problem.angle / self.tolerance) ** 0.25 / 4
        limits.check_steps(steps + len(problem.schedule.lengths))

        # A moment such as g⁽²⁾ may rest on layers that are too faint for the bound to ask for.
        first = max(L for L in range(2, 9) if L == 2 or fock.dimension(n, L) <= FREE_STATES)

        def walk(leg: Leg) -> np.ndarray:
            points = _Run(problem, self.tolerance, leg, first + extra_layers).points()
            return np.fromiter(runner.track(points, len(leg.offsets), "comoving"), object)

        points = problem.outward(walk)
        L = max(point.levels for point in points)
        amplitudes = np.zeros((len(times), fock.dimension(n, L)), complex)
        for row, point in zip(amplitudes, points):
            row[: len(point.vector)] = point.vector * np.exp(1j * N * point.phase)
        frames = problem.splittings.rotations(problem.moments) @ [point.frame for point in points]
        errors = np.array([point.error for point in points]) + problem.input_error
        amplitudes[problem.input_error >= min(HOPELESS * self.tolerance, 1)] = 0
        state = LayeredState(frames, amplitudes, N, L, runner.local())
        # This little more than the sum of the errors also covers the state once it is normalised.
        bound = np.where(errors < 1, 2 * np.sin(np.arcsin(np.minimum(errors, 1)) / 2), 2)
        finer = partial(_finer, self.tolerance, problem, runner.local())
        judge = _Bound(bound, self.tolerance, problem.input_error)
        return Solution(state, judge, Tally(started=1), alternatives=finer)


@dataclass(frozen=True)
class _Bound:
    distances: RealArray
    limit: float
    input_error: RealArray
    measure = "bound"

    def errors(self, times: RealArray) -> RealArray:
        return self.distances

    def cause(self, time: int) -> str:
        if self.input_error[time] > self.limit / 2:
            return "the rounding of H is too large for so many particles"
        return "it has reached its limits"


def _finer(tolerance: float, problem: Problem, runner: Runner) -> list[State]:
    return [Comoving(max(tolerance / 4, FINEST))._solve(problem, runner, extra_layers=2).state]


class _Point(NamedTuple):
    """The state e^(iN phase) `vector`, in the layers up to `levels` of the modes in `frame`."""

    frame: ComplexArray
    vector: ComplexArray
    phase: float
    levels: int
    error: float


def most_layers(problem: Problem) -> int:
    """The largest L that time and memory allow."""
    n, N = problem.modes, problem.particles
    by_time = limits.PAIR_PRODUCTS / fock.dimension(n, 2) ** 2  # each state takes a pair matrix
    by_memory = limits.BYTES / 40 / len(problem.times)
    L = 0
    while min(N, limits.LAYERS) > L:
        if fock.dimension(n, L + 1) > min(limits.LAYERED_STATES, by_time, by_memory):
            break
        L += 1
    return L


class _Run:
    """The solution along one leg. Steps are in radians of the segment's fastest motion."""

    def __init__(self, problem: Problem, tolerance: float, leg: Leg, levels: int) -> None:
        problem.start.orbital("Comoving()")
        self.problem = problem
        self.leg = leg
        self.slots = pair_slots(problem.modes)
        self.most = most_layers(problem)
        if self.most < min(2, problem.particles):
            raise ValueError(
                f"With {problem.modes} modes and {len(problem.times):,} times, even two particles "
                "outside the condensate are over the limit of Comoving(). Use fewer modes or "
                "times, or TruncatedWigner() for means and variances."
            )
        self.budget = math.sin(2 * math.asin(tolerance / 2))
        self.spare = self.budget - problem.input_error.max()
        frame = problem.start.parts[0].basis().T.copy()
        self.point = _Point(frame, np.ones(1, complex), phase=0, levels=0, error=0)
        self.rates = problem.rates[leg.indices]
        self.angle = self.angle_left = float(self.rates @ leg.lengths)
        self.t, self.capacity = 0.0, 0
        self.step = self.turning_step = 0.3 * LONGEST_TURN
        self._grow(levels)

    def points(self) -> Iterator[_Point]:
        """The state at each stop, without the splitting of the segment that it lies in."""
        problem, leg, splittings = self.problem, self.leg, self.problem.splittings
        indices, values = common_terms(problem.operators)
        pairs, couplings = pair_form(indices, (problem.particles - 1) * values.T)
        one_body = splittings.slow_one_body()
        rotations = splittings.rotations(problem.schedule.ends()[leg.indices])
        stops = np.split(leg.offsets, np.searchsorted(leg.segments, range(1, len(leg.lengths))))
        for i, (length, rate) in enumerate(zip(leg.lengths.tolist(), self.rates.tolist())):
            h = one_body[splittings.kinds[leg.indices[i]]]
            segment = Coefficients(h, pairs, couplings, leg.envelopes[i], length)
            self.t = 0.0
            for offset in stops[i].tolist():
                self._advance(segment, rate, offset)
                yield self.point
            self._advance(segment, rate, length)
            self.point = self.point._replace(frame=rotations[i] @ self.point.frame)

    def _advance(self, segment: Coefficients, rate: float, stop: float) -> None:
        while rate and self.t < stop:
            if self.point.error >= min(HOPELESS * self.budget, 1):
                self.point = self.point._replace(vector=np.zeros(1, complex), error=np.inf)
                return
            self._try_step(segment, rate, stop)

    def _grow(self, levels: int) -> None:
        n, N = self.problem.modes, self.problem.particles
        L = min(levels, self.most)
        if self.capacity < min(L + 2, N):  # tables for more layers serve for fewer
            self.capacity = min(int((L + 2) * 4 ** (1 / (n - 1))), self.most + 2, N)
            self.lowering = layers(n, N, self.capacity).doubles
        self.reach = fock.dimension(n, min(L + 2, N))
        self.rows = fock.dimension(n, min(L, N - 2)) if N > 1 else 0
        vector = np.zeros(fock.dimension(n, L), complex)
        vector[: len(self.point.vector)] = self.point.vector
        self.point = self.point._replace(vector=vector, levels=L)

    def _try_step(self, segment: Coefficients, rate: float, stop: float) -> None:
        """Advance towards `stop`, or else refine whatever would cost more than its share."""
        point, N = self.point, self.problem.particles
        longest = min(self.step, LONGEST_TURN, TURNS_PER_STEP * self.turning_step)
        steps = math.ceil((stop - self.t) * rate / longest)
        dt = (stop - self.t) / max(steps, 1)
        turn = dt * rate
        # What is left of the tolerance is spread evenly over the angle that is left.
        share = turn / max(self.angle_left, turn, 1e-300)
        allowed = max((self.spare - point.error) * share, self.budget * turn / self.angle / 4)

        frame, phase, slip, H = turn_modes(
            point.frame, self.t, dt, self.turning_step / rate, segment, self.slots
        )
        # An error in the modes is an error for each of the N particles.
        slack = max(TURNING * allowed / N, ROUNDING) / (slip + 1e-300)
        if slack < 1 or turn > self.turning_step:
            self.turning_step = min(self.turning_step, turn) * _change(slack)
        if slack < 1:
            return
        H *= -1j * dt / max(N - 1, 1)
        vector, error, leak = step_state(point.vector, H, self.lowering, self.rows, self.reach)
        error *= CAUTION
        # Where the leak cannot be helped, finer steps would gain nothing.
        slack = max(STEPPING * max(allowed, leak), ROUNDING) / (error + 1e-300)
        if slack < 1 or turn > self.step / 2:
            self.step = turn * _change(slack)
        if slack < 1:
            return
        if leak > LEAK * allowed and point.levels < self.most:
            self._grow(point.levels + 2 + point.levels // 16)
            return
        frame = frame @ (1.5 * np.eye(len(frame)) - frame.T.conj() @ frame / 2)  # unitary again
        error += point.error + leak + N * (slip + ROUNDING)
        self.point = _Point(frame, vector, point.phase + phase, point.levels, error)
        self.t = stop if steps <= 1 else self.t + dt
        self.angle_left -= turn


def _change(slack: float) -> float:
    """The factor for a step whose error was 1/`slack` of its share, which goes as the step⁴."""
    return min(max(0.9 * slack**0.25, 0.2), 3)

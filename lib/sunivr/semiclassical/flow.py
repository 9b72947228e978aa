"""The classical flow in the doubled phase space, shared by every trajectory method."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..drives.schedule import Leg, Moments, moments
from ..jit.kernel import LANES, Kernel
from ..model.coherent import perpendicular
from ..model.properties import contraction
from ..model.simplify import common_terms
from ..problem import Problem
from ..support import limits
from ..support.checks import ComplexArray, RealArray
from ..support.parallel import Runner, stop_flag
from .kernels.equations import CHEMICAL_POTENTIAL, INTERACTION, ZBAR, Model
from .kernels.integrator import Course, StepControl, integrate

PHASE_TOLERANCE = 1e-4  # N times the error allowed in one step, since the phase multiplies it by N
TANGENT_TOLERANCE = 1e-5  # the tangent vectors only enter the prefactor
TIGHTEST = 1e-14
SHORT_RUN = 50.0  # radians of the fastest motion, up to which those tolerances hold as they are
LOOSEST = PHASE_TOLERANCE / 40  # however few particles there are
STEP_FACTOR = 4  # the usual step, in radians, is this times the fifth root of the tolerance
STUCK = 1e-8  # the share of the usual step under which even a real trajectory is given up
RUNAWAY = 1e-2  # a trajectory is lost once its motion needs this share of the usual step


@dataclass(frozen=True)
class Paths:
    """Trajectories in the frame that turns at their own rate μ.

    `values[time, trajectory]` holds ∫e dt, ∫tr A dt and ∫μ dt (at INTERACTION, TRACE and
    CHEMICAL_POTENTIAL), then z̄ (from ZBAR), then z, δz̄₁, δz₁, … if they were asked for, and last
    Δ^½. It is zero after a trajectory is abandoned or lost. `peaks[time, trajectory]` is the
    running maximum of what is watched, and infinite once the trajectory is lost.
    """

    modes: int
    values: ComplexArray
    peaks: RealArray

    def states(self) -> ComplexArray:
        """The unit vectors along z̄*, as (mode, time, trajectory)."""
        return _unit_states(self.values, self.modes)

    def real_phase(self) -> RealArray:
        """∫(e − μ) dt as (time, trajectory): the action per particle of a real trajectory."""
        return self.values[..., INTERACTION].real - self.values[..., CHEMICAL_POTENTIAL].real


def recorded_vectors(values: ComplexArray, modes: int) -> ComplexArray:
    """From `Paths.values` with `record_all`, as (..., trajectory then tangents, z̄ or z, mode)."""
    entries = values[..., ZBAR:-1]
    return entries.reshape(*values.shape[:-1], entries.shape[-1] // (2 * modes), 2, modes)


@Kernel
def _unit_states(values: ComplexArray, n: int) -> ComplexArray:
    times, count, _ = values.shape
    states = np.empty((n, times, count), np.complex128)
    for t in range(times):
        for a in range(count):
            squared = 1e-300  # a trajectory that is gone gives the zero vector
            for j in range(ZBAR, ZBAR + n):
                squared += values[t, a, j].real ** 2 + values[t, a, j].imag ** 2
            for j in range(n):
                states[j, t, a] = values[t, a, ZBAR + j].conjugate() * (1 / np.sqrt(squared))
    return states


class Flow:
    """Hamilton's equations for the normal symbol of the Hamiltonian, or for its Weyl symbol.

    `real` trajectories keep z = z̄*. `precise` asks for all the digits there are, and `slack`
    multiplies the error that is otherwise allowed.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        weyl: bool = False,
        real: bool = False,
        precise: bool = False,
        slack: float = 1,
    ) -> None:
        N, n, operators = problem.particles, problem.modes, problem.operators
        self.problem, self.particles, self.modes = problem, N, n
        one_body = problem.splittings.slow_one_body()
        if weyl:
            one_body -= 2 * np.array([contraction(A) for A in operators])
        indices, couplings = common_terms(operators)
        couplings = (N + n / 2 if weyl else N - 1) * couplings
        dense = (0,) if (indices != indices[:, :1]).any() else ()
        if not dense:  # then the kernel takes one coupling per mode
            couplings = couplings @ np.eye(n)[indices[:, 0]]
        indices, couplings = np.ascontiguousarray(indices), np.ascontiguousarray(couplings)
        self.model = Model((0,) * n, dense, one_body, indices, couplings, real)

        self.control = _step_control(problem, precise, slack, may_run_away=not (precise or real))
        ends = problem.schedule.ends()
        splittings = problem.splittings
        self.rotations = splittings.rotations(ends if splittings.parts.any() else ends[:0])

    def moments(self, times: RealArray) -> Moments:
        """Any `times` of a constant H, which has one segment on each side of the start."""
        return moments(self.problem.schedule.before - (times < 0), times)

    def follow(
        self,
        zbar: ComplexArray,
        z: ComplexArray,
        when: Moments,
        *,
        limit: float = np.inf,
        tangents: ComplexArray | None = None,
        record_all: bool = False,
    ) -> Paths:
        """Integrate from unit `zbar` and `z`, both (trajectory, n), with z̄·z = 1. `when` ascends.

        `tangents` (trajectory, vector, 2n) holds (δz̄, δz); the default is the n − 1 that Δ needs.
        A trajectory is abandoned when its peak passes `limit`. The splitting of the segment in
        which a moment lies is left out, for `precess` to put back.
        """
        count, n = zbar.shape
        if tangents is None:
            tangents = np.pad(perpendicular(z.conj() / length(z)), ((0, 0), (0, 0), (0, n)))
        starts = np.hstack(
            [np.zeros((count, ZBAR)), zbar, z, tangents.reshape(count, tangents.size // count)]
        ).T
        starts = np.pad(starts, ((0, 0), (0, -count % LANES)), mode="edge")
        recorded = len(starts) if record_all else ZBAR + n

        walk = partial(self._walk, starts, limit, recorded)
        values, peaks = (part[:, :count] for part in self.problem.outward(walk, when))
        # The filter acts only after the start, so that is represented whole.
        now = (when["offset"] == 0) & (when["segment"] == self.problem.schedule.before)
        values[now, :, :-1] = starts.T[:count, :recorded]
        values[now, :, -1] = 1
        peaks[now] = 0
        return Paths(n, values, peaks)

    def follow_one(
        self, zbar: ComplexArray, z: ComplexArray, when: Moments, tangents: ComplexArray
    ) -> Paths:
        """All components of one trajectory, on a thread so that Ctrl-C can stop it."""
        follow = partial(self.follow, tangents=tangents[None], record_all=True)
        (path,) = Runner(progress=False).map(follow, [(zbar[None], z[None], when)], 1, "")
        return path

    def precess(self, states: ComplexArray, when: Moments) -> ComplexArray:
        """Orbitals (mode, moment, trajectory), with the splitting of their segment put back."""
        splittings = self.problem.splittings
        if not splittings.parts.any():
            return states
        return np.einsum("tjk,kta->jta", splittings.rotations(when), states, order="C")

    def _walk(self, starts: ComplexArray, limit: float, recorded: int, leg: Leg) -> Any:
        model, envelopes, splittings = self.model, None, self.problem.splittings
        if self.problem.is_driven:
            envelopes = leg.envelopes
        elif leg.sign < 0:  # going back in time is going forward with −H
            model = model._replace(one_body=-model.one_body, couplings=-model.couplings)
        course = Course(
            # A constant H goes on past the last time, which would otherwise cut a step short.
            leg.lengths * (1 if self.problem.is_driven else 1000),
            splittings.rates[leg.indices],
            splittings.kinds[leg.indices],
            self.rotations[leg.indices] if len(self.rotations) else self.rotations,
            np.searchsorted(leg.segments, np.arange(len(leg.lengths) + 1)),
            leg.offsets,
        )
        control = self.control._replace(limit=float(limit))
        N = float(self.particles)
        return integrate(starts, course, model, envelopes, N, control, recorded, stop_flag())


def _step_control(problem: Problem, precise: bool, slack: float, may_run_away: bool) -> StepControl:
    stricter = max(1, problem.angle / SHORT_RUN)  # errors add up, so a long run gets less a step
    stricter /= slack
    usual = min(PHASE_TOLERANCE / (problem.particles + 10), LOOSEST)
    tolerance = TIGHTEST if precise else max(TIGHTEST, usual / stricter)
    tangent_tolerance = TIGHTEST if precise else TANGENT_TOLERANCE / stricter
    step = STEP_FACTOR * tolerance**0.2
    limits.check_steps(problem.total(np.ceil(problem.rates * problem.schedule.lengths / step)))
    least = step * (RUNAWAY if may_run_away else STUCK)
    return StepControl(tolerance, tangent_tolerance, step / 4, least, np.inf)


def length(z: ComplexArray) -> RealArray:
    return np.linalg.norm(z, axis=-1, keepdims=True)

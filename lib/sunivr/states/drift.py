"""How far a result strays from what exact evolution conserves."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..drives.schedule import MOMENT
from ..model.operators import Operator
from ..problem import Problem
from ..support.checks import AccuracyWarning, ComplexArray, RealArray, warn
from .base import divide
from .cloud import PairSums
from .vector import act, energy_moments, products

THRESHOLD = 0.1  # the drift up to which a state is trusted
RESIDUAL_ANGLE = 0.8  # at which the residual alone reaches the threshold; its bound is pessimistic
RESIDUAL_ANGLE_ALONE = 0.6  # where no energy is watched beside it
SMALL_PHASE_ERROR = 0.05  # the χt/N up to which the conserved quantities will do, with no residual
PROBE_PHASE = 1e-2  # radians of the fastest quantum motion between the two ends of a probe
PROBE_SHARE = 1e-3  # and the most of its segment that it takes
NO_PROBES = np.empty((0, 2), MOMENT)
CAUSES = {
    "norm": "the norm leaves 1",
    "energy": "the energy moves",
    "spread": "the energy spread changes",
    "residual": "the phases go astray",
    "noise": "sampling noise grows, which spoils a fidelity sooner than a mean",
    "rounding": "double precision no longer holds the phases",
}


class Diagnostics(NamedTuple):
    """What exact evolution would leave at zero, at each time. What is not watched stays zero."""

    norm: RealArray  # its logarithm
    energy: RealArray | float = 0.0  # the shift of its mean, over its spread
    spread: RealArray | float = 0.0  # the relative change of that spread
    residual: RealArray | float = 0.0  # the integral of its length, an angle
    noise: RealArray | float = 0.0  # its share of the state
    rounding: RealArray | float = 0.0  # how far it may have moved the state, an angle

    @property
    def measure(self) -> str:
        return "drift"

    @property
    def limit(self) -> float:
        return THRESHOLD

    def sizes(self) -> RealArray:
        """Each of them on the scale of the drift, shape (symptom, time)."""
        allowed_angle = RESIDUAL_ANGLE if np.ndim(self.energy) else RESIDUAL_ANGLE_ALONE
        residual = THRESHOLD / allowed_angle * self.residual
        noise = 2 * np.maximum(self.noise, 0)  # which is lost from the fidelity outright
        return np.abs(np.broadcast_arrays(*self._replace(residual=residual, noise=noise)))

    def drift(self) -> RealArray:
        """All of them in quadrature, and infinite where nothing is left."""
        return _in_quadrature(self.sizes())

    def errors(self, times: RealArray) -> RealArray:
        """The drift with each symptom at its worst so far, since a state does not heal."""
        return _in_quadrature(running_maximum(self.sizes().T, times).T)

    def worst(self, time: int) -> str:
        return self._fields[np.nan_to_num(self.sizes()[:, time]).argmax()]

    def cause(self, time: int) -> str:
        return CAUSES[self.worst(time)]


def check_global_phase(problem: Problem, masked: np.ndarray | bool = False) -> None:
    """It takes the rounding of an angle N times over, so it is lost before the state is."""
    lost = np.flatnonzero((problem.input_error > THRESHOLD) & np.logical_not(masked))
    if len(lost):
        first = lost[np.abs(problem.times[lost]).argmin()]
        warn(
            f"By t = {problem.true_times[first]:g} double precision no longer holds "
            "the global phase. Moduli and relative phases do not depend on it.",
            AccuracyWarning,
        )


def _in_quadrature(sizes: RealArray) -> RealArray:
    return np.nan_to_num(np.hypot.reduce(sizes), nan=np.inf, posinf=np.inf)


class Conserved:
    """The norm, the energy and its spread at t = 0, against which later states are judged.

    A driven problem conserves only the norm. The energy of a start that is not coherent is known
    only `with_matrix`, which `of_vectors` needs.
    """

    def __init__(self, problem: Problem, with_matrix: bool) -> None:
        self.H = problem.slow_operators()[0]
        self.matrix = self.H.matrix() if with_matrix and not problem.is_driven else None
        self.energy, self.near_eigenstate = None, False
        if problem.is_driven:
            return
        if problem.start.is_coherent():
            self.energy, spread = problem.coherent_energy
        elif with_matrix:
            _, (self.energy,), (spread,) = energy_moments(self.matrix, problem.start.vector()[None])
        else:
            return
        # Near an eigenstate the spread vanishes, and harmless noise would look like a large drift.
        self.floor = problem.rates.max() / 2 or 1.0
        self.scale = np.hypot(spread, self.floor)
        self.near_eigenstate = spread < self.floor

    def of_vectors(self, vectors: ComplexArray) -> Diagnostics:
        if self.matrix is None:
            return self._of_means(np.linalg.norm(vectors, axis=-1), 0.0)
        norm, energy, spread = energy_moments(self.matrix, vectors)
        widening = np.hypot(spread, self.floor) / self.scale - 1
        return self._of_means(norm, energy)._replace(spread=widening)

    def of_pairs(self, moments: PairSums) -> Diagnostics:
        """Without a vector the spread is too costly."""
        means = self._of_means(moments.norm()[..., 0], moments.means(self.H)[..., 0].real)
        return means._replace(noise=moments.noise())

    def _of_means(self, norm: RealArray, energy: RealArray | float) -> Diagnostics:
        shift = 0.0 if self.energy is None else (energy - self.energy) / self.scale
        with np.errstate(divide="ignore"):
            return Diagnostics(np.log(norm), shift)


def residual_probes(problem: Problem, count: int = 16) -> np.ndarray:
    """Pairs of close moments, (probe, 2), between which the state is to be differentiated.

    Only collisions spoil the phases, so the probes are spread over the integral of their rate.
    """
    schedule, rates = problem.schedule, problem.interaction_rates
    ends = schedule.progress(rates, problem.moments[[0, -1]]).clip([-np.inf, 0], [0, np.inf])
    if np.abs(ends).max() / problem.particles <= (0 if problem.is_driven else SMALL_PHASE_ERROR):
        return NO_PROBES
    # Spaced by the golden ratio within even slots, they keep step with no oscillation or drive.
    slots = np.arange(count)
    shares = (slots + (0.3 + slots * (5**0.5 - 1) / 2) % 1) / count
    places = schedule.reaching(rates, np.sort(np.outer(ends[ends != 0], shares).ravel()))
    segments = places["segment"]
    probes = np.column_stack([places, places])
    gaps = PROBE_PHASE / (problem.particles * problem.rates[segments])
    gaps = np.minimum(gaps, PROBE_SHARE * schedule.lengths[segments])
    earliest = np.where(segments < schedule.before, -schedule.lengths[segments], 0)
    probes["offset"][:, 0] = np.maximum(places["offset"] - gaps, earliest + gaps)
    probes["offset"][:, 1] = probes["offset"][:, 0] + gaps
    return probes


def residual_angle(problem: Problem, probes: np.ndarray, parts: ComplexArray) -> RealArray:
    """From the scrambles' vectors at the `residual_probes`, shape (probe, 2, scramble, dimension).

    The residual is the part of (i∂ₜ − H)ψ that is not along ψ. Its length, integrated over time,
    bounds the angle to the exact state. Its square is taken between different scrambles, so noise
    scatters it but does not raise it.
    """
    if not len(probes):
        return np.zeros(len(problem.times))
    schedule = problem.schedule
    rates = np.zeros(len(probes))
    matrix_of = cache(Operator.matrix)
    for probe, (pair, (before, after)) in enumerate(zip(probes, parts)):
        # With their common phase taken out, the two vectors are close enough to subtract.
        after = after * np.exp(-1j * np.angle(np.vdot(before, after)))
        state = (before + after) / 2
        envelopes = schedule.at(pair).mean(axis=0)
        residual = 1j * (after - before) / np.diff(pair["offset"])
        for envelope, A in zip(envelopes, problem.slow_operators(pair["segment"][0])):
            residual -= envelope * act(matrix_of(A), state)
        norm = products(state, state)[0].real
        residual -= divide(products(state, residual)[0], norm) * state
        rates[probe] = np.sqrt(np.fmax(divide(products(residual, residual)[0].real, norm), 0))
    collisions = problem.interaction_rates
    wanted, probed = (schedule.progress(collisions, x) for x in (problem.moments, probes[:, 0]))
    rates /= collisions[probes["segment"][:, 0]]
    grid = np.union1d(wanted, [0, *probed])
    angles = cumulative_trapezoid(np.interp(grid, probed, rates), grid, initial=0)
    return np.abs(angles - angles[grid == 0])[np.searchsorted(grid, wanted)]


def running_maximum(values: np.ndarray, times: RealArray) -> np.ndarray:
    """The maximum along the first axis so far, going from t = 0 outward through sorted `times`."""
    past = np.maximum.accumulate(values[times < 0][::-1])[::-1]
    return np.concatenate([past, np.maximum.accumulate(values[times >= 0])])

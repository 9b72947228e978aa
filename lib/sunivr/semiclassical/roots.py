"""Newton's method for the boundary conditions of eq. (7), on a batch of trajectories.

A root has z(0) along the start, and z̄(t) along the conjugate of the target. The step is derived
in "How the saddles are found".
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..model.coherent import perpendicular
from ..support.checks import ComplexArray, IntArray, RealArray
from .flow import Flow, length, recorded_vectors
from .kernels.equations import propagator_phase

PASSES = 25
BEND = 0.08  # the second-order effect that one step may have on the end of a trajectory
TWIN_CANDIDATES = 8


class Aim(NamedTuple):
    """One of Newton's steps, for each trajectory along the first axis."""

    zbar: ComplexArray  # where the next pass begins
    z: ComplexArray
    root: ComplexArray  # z̄(0) after the undamped step, scaled to z̄·start = 1
    response: ComplexArray  # the n × n matrix that takes a change of `root` to that of z̄(t)
    size: RealArray  # of the undamped step at both ends; infinite for a lost trajectory
    log_term: ComplexArray  # ln K of the root, to second order in the step
    doubt: RealArray  # the likely error of `log_term`
    prefactor: ComplexArray  # the factor of K that is of order N⁰: Δ^(−½), with the correction I

    def at(self, rows: np.ndarray) -> "Aim":
        return Aim(*(field[rows] for field in self))


@dataclass(frozen=True)
class Shooting:
    """The boundary-value problem between the unit vectors `start` and `target`."""

    flow: Flow
    start: ComplexArray
    target: ComplexArray
    time: float
    twin_distance: float = 0.5  # the ends of two families differ by a whole turn, which is about 3

    def solve(self, aim: Aim, tolerance: float, log_floor: float = -np.inf) -> IntArray:
        """Iterate `aim` in place. Returns the row in which each guess finds its root, or −1.

        Guesses that aim at one root are merged. One whose ln|K| is under `log_floor` is given up.
        """
        count = len(aim.size)
        owners = np.arange(count)
        for _ in range(PASSES):
            is_hopeful = np.isfinite(aim.size) & ~(aim.log_term.real + aim.doubt < log_floor)
            rows = np.intersect1d(owners, np.flatnonzero(is_hopeful))
            heirs = np.full(count + 1, -1)  # the last is that of −1
            heirs[rows] = rows[_twins(aim.at(rows), tolerance, self.twin_distance)]
            owners = heirs[owners]
            unfinished = np.intersect1d(owners, np.flatnonzero(aim.size > tolerance))
            if not len(unfinished):
                break
            for field, new in zip(aim, self.aim(aim.zbar[unfinished], aim.z[unfinished])):
                field[unfinished] = new
        return np.where(np.isin(owners, unfinished), -1, owners)

    def launch(self, zbar: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The unit z̄(0) along each `zbar`, and the z(0) along the start that has z̄·z = 1."""
        return _normalised(zbar, self.start)

    @np.errstate(all="ignore")  # a lost trajectory is all zeros, and gets an infinite size
    def aim(self, zbar: ComplexArray, z: ComplexArray) -> Aim:
        """Follow the trajectories from unit `zbar` and from `z`, with z̄·z = 1."""
        count, n = zbar.shape
        N, goal = self.flow.particles, self.target.conj()
        # The first n − 1 tangents change z̄ alone. The last takes z to the start.
        across = perpendicular(z.conj() / length(z))
        start_overlap = dot(zbar, self.start)
        dz = self.start / start_overlap - z
        tangents = np.zeros((count, n, 2, n), complex)
        tangents[:, :-1, 0] = across
        tangents[:, -1, 1] = dz
        when = self.flow.moments(np.array([self.time]))
        values = self.flow.follow(zbar, z, when, tangents=tangents, record_all=True).values[0]
        # Each is (trajectory, vector, mode), where the vectors are z̄ or z and then its tangents.
        bars, kets = np.moveaxis(recorded_vectors(values, n), 2, 0)

        # The unknowns are a multiple of z̄(t), which changes no state, and one of each tangent.
        miss = goal * self.scale_of_goal(bars[:, 0]) - bars[:, 0]
        matrix = bars[:, :-1].mT.copy()
        is_lost = ~(np.abs(np.linalg.det(matrix)) > 0)
        matrix[is_lost] = np.eye(n)
        # One solution mends the miss at the end, and the other makes up for moving z to the start.
        amounts = np.linalg.solve(matrix, np.stack([miss, -bars[:, -1]], axis=-1))[:, 1:].mT
        to_target, to_start = (amounts @ across).swapaxes(0, 1)
        dzbar = to_target + to_start
        dz_end = (amounts @ kets[:, 1:-1]).sum(axis=1) + kets[:, -1]
        root = (zbar + dzbar) / dot(zbar + dzbar, self.start)

        # Written with these two overlaps, the exponent of eq. (5) is stationary at a root.
        end_overlap = dot(goal, kets[:, 0])
        exponent = N * np.log(start_overlap * end_overlap)
        exponent += 1j * propagator_phase(values.T, n, N)[:, None]
        gain = N / 2 * (dot(dzbar, dz) + dot(goal / end_overlap - bars[:, 0], dz_end))
        log_term = (exponent + gain)[:, 0] - np.log(values[:, -1])
        prefactor = np.exp(1j * propagator_phase(values.T, n, 0)) / values[:, -1]

        moved = perpendicular_part(bars[:, 1:-1], bars[:, :1])
        response = across.conj().mT @ moved * np.abs(start_overlap)[..., None]
        reach = np.hypot(length(to_start), length(dz) / length(z))
        size = np.hypot(reach + length(to_target), length(miss))[:, 0]
        size[is_lost | ~np.isfinite(root).all(axis=1)] = np.inf
        doubt = np.abs(gain[:, 0]) * size
        longest = np.sqrt(BEND / (1 + length(moved).max(axis=1)))
        share = np.minimum(1, longest / reach)
        zbar = zbar + share * to_start + self.damped(zbar, to_target, longest)
        following = _normalised(zbar, z + share * dz)
        return Aim(*following, root, response, size, log_term, doubt, prefactor)

    def scale_of_goal(self, end: ComplexArray) -> ComplexArray:
        """The multiple of the target's conjugate at which to aim: the unit one nearest to `end`."""
        return np.exp(1j * np.angle(dot(end, self.target)))

    def damped(self, zbar: ComplexArray, dzbar: ComplexArray, longest: RealArray) -> ComplexArray:
        """The part of a step to take. A longer one would bend into another family."""
        return dzbar * np.minimum(1, longest / length(dzbar))


def dot(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    """a·b over the last axis, which is kept. Nothing is conjugated."""
    return np.sum(a * b, axis=-1, keepdims=True)


def perpendicular_part(a: ComplexArray, unit: ComplexArray) -> ComplexArray:
    return a - dot(a, unit.conj()) * unit


@np.errstate(all="ignore")
def _normalised(zbar: ComplexArray, z: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    zbar = zbar / length(zbar)
    return zbar, z / dot(zbar, z)


def _twins(aim: Aim, tolerance: float, furthest: float) -> IntArray:
    """For each trajectory, the nearest to its root among those that aim at the same one."""
    points, order = aim.root.view(float), np.argsort(aim.size)
    if len(points) < 2:
        return order
    distances, near = KDTree(points).query(points, min(TWIN_CANDIDATES, len(points)))
    distances += length((aim.root[near] - aim.root[:, None]) @ aim.response)[..., 0]
    allowed = np.minimum(furthest, aim.size[:, None] + aim.size[near] + tolerance)
    ranks = np.argsort(order)
    twins = order[np.where(distances < allowed, ranks[near], ranks[:, None]).min(axis=1)]
    while (twins != twins[twins]).any():
        twins = twins[twins]
    return twins

"""Real trajectories, one from each family that passes near a target, as guesses for its root."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from ..model.coherent import perpendicular
from ..support.checks import ComplexArray, RealArray
from ..support.parallel import Runner
from .flow import Flow, length, recorded_vectors
from .kernels.equations import ZBAR
from .roots import perpendicular_part
from .sampling import Sobol

PILOTS = 32
PILOT_WIDTH = 0.25  # wider pilots would fill the empty modes, and find those stretched too
LEAST_STRETCH = 2.0  # of a direction that is searched
WIDTH = 1.7  # of the seeds, in standard deviations of the Wigner function
REACH = 4.0  # in the same unit: a family further out weighs under 1% of the nearest
NEAR_ENOUGH = 0.6  # the overlap of an end with the target, per particle, as a share of the best
BLOCK = 1024


@dataclass(frozen=True)
class Seeds:
    """Start points along the directions that the flow stretches, and where each one goes."""

    points: ComplexArray  # (seed, mode)
    radii: RealArray
    neighbours: np.ndarray  # (seed, neighbour)
    from_start: RealArray  # the size of the overlap with the start, per particle
    to_target: RealArray  # the same for the end and the target, as (time, seed)

    def guesses(self, row: int) -> ComplexArray:
        """At one time, the seeds that link the start to the target better than their neighbours."""
        to_target = self.to_target[row]
        scores = self.from_start * to_target
        chosen = scores >= scores[self.neighbours].max(axis=1)
        chosen &= to_target >= NEAR_ENOUGH * to_target[chosen].max()
        chosen &= self.radii <= np.hypot(self.radii[chosen].min(), REACH)
        return self.points[chosen]


def two_halves(
    flow: Flow, start: ComplexArray, target: ComplexArray, samples: Sobol, runner: Runner
) -> list[Seeds]:
    """Two independent sets of seeds, each followed through all the times of the real `flow`."""
    from scipy.stats import qmc  # slow to import

    def to_target(z: ComplexArray) -> RealArray:
        paths = flow.follow(z.conj(), z, flow.problem.moments, tangents=np.empty(0, complex))
        return np.abs(paths.values[..., ZBAR:-1] @ target)

    rng = np.random.default_rng(samples.seed)
    (directions,) = Runner(False).map(_stretched_directions, [(flow, start, rng)], 1, "")
    halves = []
    for count in samples.count // 2, samples.count - samples.count // 2:
        cube = qmc.Sobol(len(directions), bits=52, rng=rng).random_base2((count - 1).bit_length())
        offsets = WIDTH * ndtri(cube[:count])
        points = _displaced(start, offsets @ directions, flow.particles)
        blocks = [(points[first : first + BLOCK],) for first in range(0, count, BLOCK)]
        ends = np.hstack(list(runner.map(to_target, blocks, len(blocks), "seeds")))
        # A seed is its own nearest neighbour, and needs others on both sides in each direction.
        wanted = min(2 * len(directions) + 3, count)
        neighbours = KDTree(offsets).query(offsets, range(1, wanted + 1))[1]
        radii = np.linalg.norm(offsets, axis=1)
        halves.append(Seeds(points, radii, neighbours, np.abs(points @ start.conj()), ends))
    return halves


def _displaced(start: ComplexArray, offsets: ComplexArray, particles: int) -> ComplexArray:
    """Unit vectors at `offsets` from the start, in standard deviations of its Wigner function."""
    z = start + offsets / (2 * np.sqrt(particles))
    return z / length(z)


def _stretched_directions(
    flow: Flow, start: ComplexArray, rng: np.random.Generator
) -> ComplexArray:
    """The leading eigenvectors of the mean of ln MᵀM over some pilots, as changes of the start."""
    n, across = flow.modes, perpendicular(start)
    basis = np.vstack([across, 1j * across])
    z = _displaced(start, rng.normal(0, PILOT_WIDTH, (PILOTS, len(basis))) @ basis, flow.particles)
    dz = perpendicular_part(basis, z[:, None])
    times = flow.problem.times
    furthest = flow.moments(np.array([min(times[0], 0), max(times[-1], 0)]))
    tangents = np.stack([dz.conj(), dz], axis=2)
    paths = flow.follow(z.conj(), z, furthest, tangents=tangents, record_all=True)
    bars = recorded_vectors(paths.values.reshape(2 * PILOTS, -1), n)[:, :, 0]
    moved = perpendicular_part(bars[:, 1:], bars[:, :1])
    squares, axes = np.linalg.eigh((moved @ moved.conj().mT).real)
    # A pilot is lost where chaos outgrows the digits, and then every direction counts.
    squares[np.isinf(paths.peaks).ravel()] = 1 / np.finfo(float).eps
    growths = np.log(np.maximum(squares, 1)) / 2
    growths, axes = np.linalg.eigh(np.sum(axes * growths[:, None] @ axes.mT, axis=0) / PILOTS)
    count = max(1, np.count_nonzero(growths > np.log(LEAST_STRETCH)))
    return axes.T[::-1][:count] @ basis

"""Start points with quadrature weights, for integrals over all coherent states."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, gammaincinv, gammaln

from ..model.coherent import from_chart, log_measure
from ..model.starts import NumberState, Start
from ..support import checks, limits
from ..support.checks import ComplexArray, IntArray, RealArray
from ..support.limits import SCRAMBLES

COPIES = 4  # points in a turned set


class Block(NamedTuple):
    """Start points, with the weights that make the start the sum of their coherent states."""

    points: ComplexArray  # the unit vectors z̄(0), as (trajectory, mode)
    kets: ComplexArray  # the coherent state that each resolves, for complex trajectories
    log_weights: ComplexArray  # ln(dμ ⟨z̄*|ket⟩), times the ket's own weight in the start
    scramble: int


@dataclass(frozen=True)
class Sobol:
    r"""`count` quasi-random start points, drawn where the integrand is large.

    Their density follows $|\langle \bar z^*|\text{start}\rangle|$, so they need no radius and
    adapt to N. Each has copies turned about the start, which cancel most of the noise of a mean.
    They come in eight independent scrambles, whose scatter gives the error bar.
    Any count works; a power of two works best.
    """

    count: int
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", checks.trajectory_count("count", self.count))
        object.__setattr__(self, "seed", checks.whole_number("seed", self.seed, 0))


@dataclass(frozen=True)
class Grid:
    r"""The paper's start points: a square lattice of about `points` values of $\bar w$.

    They fill the ball of the given `radius` around $w^*$, in the chart of `from_chart`. A grid has
    no error bar, and needs a start whose last mode is well filled.
    """

    points: int
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", checks.trajectory_count("points", self.points))
        object.__setattr__(self, "radius", checks.real_number("radius", self.radius))
        if self.radius <= 0:
            raise ValueError(f"radius must be positive, got {self.radius}.")


Samples = Sobol | Grid
DEFAULT_SAMPLES = Sobol(8192)


def check_samples(samples: object) -> None:
    if not isinstance(samples, Samples):
        raise TypeError(f"samples must be Sobol(count) or Grid(points, radius), got {samples!r}.")


def nominal_count(samples: Samples) -> int:
    return samples.count if isinstance(samples, Sobol) else samples.points


def scramble_count(samples: Samples) -> int:
    return min(SCRAMBLES, samples.count) if isinstance(samples, Sobol) else 1


def block_count(samples: Samples, size: int) -> int:
    scrambles = scramble_count(samples)
    return scrambles * math.ceil(nominal_count(samples) / scrambles / size)


def blocks(samples: Samples, start: Start, size: int, coherent_kets: bool) -> Iterator[Block]:
    """The start points, about `size` at a time. The terms of a superposition share them evenly.

    With `coherent_kets`, a number state is first written as a ring of coherent states.
    """
    if isinstance(samples, Grid):
        orbital = start.orbital("a Grid")
        return _grid_blocks(samples, orbital, int(start.parts[0].occupations[0]), size)
    start.check_no_vector("a trajectory method")
    parts = len(start.parts)
    if parts > 1 and samples.count < SCRAMBLES * parts:
        raise ValueError(
            f"samples must have at least {SCRAMBLES * parts} points for a superposition of {parts} "
            f"states, got {samples.count}."
        )
    return _sobol_blocks(samples, start, size, coherent_kets)


def total_weight(start: Start) -> float:
    """The sum of the sizes of the weights at t = 0, with coherent kets."""
    sizes = [_log_total(_ring_centre(part)) - part.log_peak() for part in start.parts]
    return float(np.abs(start.weights) @ np.exp(sizes))


def wigner_points(
    samples: Sobol, state: NumberState, size: int
) -> Iterator[tuple[ComplexArray, int]]:
    """Blocks of z̄(0) with half a quantum of noise in each orbital, and the scramble of each.

    For a number state the points have unit length only on average.
    """
    basis = state.basis()
    m = _padded(state)
    n = len(m)
    is_coherent = len(state.occupations) == 1
    dimensions = 2 * n - 2 if is_coherent else 2 * n - 1
    for x, scramble in _cubes(samples, dimensions, slice(1, None, 2), size):
        if is_coherent:
            shares = _dirichlet(x[:, ::2], 2 * m + 1.0)
        else:  # 2m + 1 on average, and as wide as a sharp m is in Weyl ordering at a fixed N
            variances = np.maximum(1 - 2 * m / m.sum(), 1e-3)
            shapes = (2 * m + 1.0) ** 2 / variances
            shares = gammaincinv(shapes, x[:, ::2]) * (2 * m + 1) / shapes
            shares /= (2 * m + 1).sum()
        yield _combine(np.sqrt(shares), x[:, 1::2], basis.conj()), scramble


def _sobol_blocks(samples: Sobol, start: Start, size: int, coherent_kets: bool) -> Iterator[Block]:
    parts = len(start.parts)
    scrambles = scramble_count(samples)
    for part, (weight, state) in enumerate(zip(start.weights, start.parts)):
        count = sum(_share(samples, scramble, part, parts) for scramble in range(scrambles))
        on_ring = coherent_kets and len(state.occupations) > 1
        drawn = _ring_centre(state) if on_ring else state
        basis = drawn.basis()
        m = _padded(drawn)
        log_weight = np.log(weight / count) + _log_total(drawn)
        free = 2 * len(m) - 2
        angles = len(state.occupations) - 1 if on_ring else 0
        for x, scramble in _cubes(samples, free + angles, slice(1, free, 2), size, part, parts):
            # The density follows |⟨z|state⟩|, so the weights differ only in phase.
            sizes = np.sqrt(_dirichlet(x[:, :free:2], m / 2 + 1))
            turns = x[:, 1:free:2]
            points = _combine(sizes, turns, basis.conj())
            log_weights = log_weight + 2j * np.pi * (turns * m[1:]).sum(axis=1)
            block = Block(points, np.tile(basis[0], (len(x), 1)), log_weights, scramble)
            yield _around_ring(block, state, x[:, free:]) if on_ring else block


def _ring_centre(state: NumberState) -> NumberState:
    """The coherent state with the same mean occupations."""
    N = state.occupations.sum(keepdims=True)
    return NumberState((np.sqrt(state.occupations / N) @ state.orbitals)[None], N)


def _around_ring(block: Block, state: NumberState, turns: RealArray) -> Block:
    """|m⟩ is the mean of |z⟩/⟨m|z⟩ over the phases of its orbitals, so give each ket its own."""
    orbitals = state.orbitals[1:]
    changes = np.expm1(2j * np.pi * turns)

    def turned(z: ComplexArray) -> ComplexArray:
        along = np.einsum("aj,kj->ak", z, orbitals.conj())
        return z + np.einsum("ak,kj->aj", along * changes, orbitals)

    log_overlaps = state.log_peak() + 2j * np.pi * (turns * state.occupations[1:]).sum(axis=1)
    points = turned(block.points.conj()).conj()
    return Block(points, turned(block.kets), block.log_weights - log_overlaps, block.scramble)


def _padded(state: NumberState) -> IntArray:
    return np.pad(state.occupations, (0, state.orbitals.shape[1] - len(state.orbitals)))


def _log_total(state: NumberState) -> float:
    """ln ∫ dμ |⟨z|state⟩|."""
    m = _padded(state)
    N = m.sum()
    n = len(m)
    beta = gammaln(m / 2 + 1).sum() - gammaln(N / 2 + n)
    return float(np.log(N + np.arange(1, n)).sum() + state.log_multinomial() / 2 + beta)


def _share(samples: Sobol, scramble: int, part: int, parts: int) -> int:
    return len(range(scramble, samples.count, scramble_count(samples))[part::parts])


def _cubes(
    samples: Sobol, dimensions: int, phases: slice, size: int, part: int = 0, parts: int = 1
) -> Iterator[tuple[RealArray, int]]:
    """Blocks of points in the unit cube, turned in the columns `phases`, and their scrambles."""
    from scipy.stats import qmc  # slow to import

    for scramble in range(scramble_count(samples)):
        rng = np.random.default_rng([samples.seed, scramble, part])
        engine = qmc.Sobol(dimensions, bits=32, rng=rng)
        count = _share(samples, scramble, part, parts)
        sets = max(count // COPIES, 1)
        per_block = size // COPIES
        for first in range(0, sets, per_block):
            copies = np.full(min(per_block, sets - first), COPIES)
            if first + per_block >= sets:  # the last set takes what is left over
                copies[-1] += count - COPIES * sets
            # SciPy wants a power of two first, which `per_block` is.
            x = engine.random(1 << (len(copies) - 1).bit_length())[: len(copies)]
            yield _turned(x, phases, copies), scramble


def _turned(x: RealArray, phases: slice, copies: IntArray) -> RealArray:
    """Each point as a set of `copies`, whose `phases` advance together in equal parts of a turn.

    The noise of a mean is mostly the part of the integrand that is odd about the start, which
    cancels within a set. The first phase need then cover only one of those parts.
    """
    x[:, phases.start] /= copies
    places = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
    x = np.repeat(x, copies, axis=0)
    x[:, phases] += (places / np.repeat(copies, copies))[:, None]
    return x


def _dirichlet(x: RealArray, shapes: np.ndarray) -> RealArray:
    """Shares that add up to 1. Each but the first takes a Beta-distributed part of the rest."""
    shares = np.empty((len(x), len(shapes)))
    left = np.ones(len(x))
    rest = shapes.sum()
    for j, shape in enumerate(shapes[1:], 1):
        rest -= shape
        if shape == 1:
            taken = -np.expm1(np.log1p(-x[:, j - 1]) / rest)
        else:
            taken = betaincinv(shape, rest, x[:, j - 1])
        shares[:, j] = left * taken
        left = left * (1 - taken)
    shares[:, 0] = left
    return shares


def _combine(sizes: RealArray, turns: RealArray, basis: ComplexArray) -> ComplexArray:
    """Σ size × phase × basis vector, where the first has no phase."""
    amplitudes = sizes * np.exp(2j * np.pi * np.pad(turns, ((0, 0), (1, 0))))
    return np.einsum("aj,jk->ak", amplitudes, basis)


def _grid_blocks(grid: Grid, start: ComplexArray, particles: int, size: int) -> Iterator[Block]:
    if abs(start[-1]) < 1e-6:
        raise ValueError(
            f"Grid needs a start away from the chart's pole, but the last amplitude of start is "
            f"{abs(start[-1]):.1g}. Use Sobol(count), or put a filled mode last."
        )
    others = len(start) - 1
    unit_ball = math.pi**others / math.factorial(others)
    reach = (grid.points / unit_ball) ** (1 / (2 * others))  # the radius, in lattice spacings
    spacing = grid.radius / reach
    sites = _lattice_ball(2 * others, reach)

    def block(first: int) -> Block:
        offsets = spacing * sites[first : first + size]
        wbar = (start[:-1] / start[-1]).conj() + offsets[:, ::2] + 1j * offsets[:, 1::2]
        points = from_chart(wbar)
        log_area = 2 * others * math.log(spacing)
        log_overlaps = particles * np.log(np.einsum("aj,j->a", points, start) + 1e-100)
        log_weights = log_measure(wbar, particles) + log_area + log_overlaps
        return Block(points, np.tile(start, (len(points), 1)), log_weights, 0)

    return map(block, range(0, len(sites), size))


def _lattice_ball(dimensions: int, radius: float) -> np.ndarray:
    """The integer points within `radius` of the origin."""
    sites = np.zeros((1, 0), np.int16)
    room = np.array([radius**2])
    for _ in range(dimensions):
        reach = np.sqrt(room).astype(int)
        ways = 2 * reach + 1
        limits.check_memory(ways.sum() * (4 * dimensions + 32), "The Grid", "Use Sobol(count).")
        new = np.arange(ways.sum()) - np.repeat(np.cumsum(ways) - reach - 1, ways)
        sites = np.column_stack([np.repeat(sites, ways, axis=0), new.astype(np.int16)])
        room = np.repeat(room, ways) - new**2
    return sites

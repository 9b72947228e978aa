"""An envelope as polynomials, which compiled code can evaluate, with no pulse left out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..support import limits
from ..support.checks import RealArray
from .envelopes import DEGREE, Function, Spline

NODES = -np.cos(np.pi * np.arange(DEGREE + 3) / (DEGREE + 2))  # two spare ones test the fit
POWERS = polynomial.polyvander(NODES, DEGREE)
FIT = np.linalg.pinv(POWERS)
SCATTERED = np.sort(np.arange(32) * (5**0.5 - 1) / 2 % 1)  # shares that keep step with nothing
SLOPES = POWERS[:, :-1] @ polynomial.polyder(FIT)

SINGLE_LOOKS, ARRAY_LOOKS = 2**15, 2**17  # the usual count, for an f that takes one time or many
SEARCHING, RESOLVING = 64, 1000  # the most times that count, without and with a resolution
CHUNK = 2**14  # as many looks as stay in the processor's cache


class Pieces(NamedTuple):
    """Σₖ `coefficients[i, k]` xᵏ, as x runs from −1 to 1 between `edges[i]` and the next."""

    edges: RealArray
    coefficients: np.ndarray

    @classmethod
    def of_spline(cls, spline: Spline, first: float, last: float) -> "Pieces":
        spline.at(np.array([first, last]))
        p = spline.polynomials
        edges = np.union1d(p.x.clip(first, last), [first, last])
        widths = np.diff(edges)
        taylor = [p(edges[:-1], k) * widths**k / math.factorial(k) for k in range(len(p.c))]
        return cls(edges, _shifted(np.transpose(taylor), np.full(1, 0.5), np.full(1, 0.5)))

    def between(self, edges: RealArray) -> np.ndarray:
        """The coefficients between finer `edges`."""
        owners = np.searchsorted(self.edges[1:-1], edges[:-1], "right")
        widths = np.diff(self.edges)[owners]
        scales = np.diff(edges) / widths
        centres = 2 * (edges[:-1] - self.edges[owners]) / widths - 1 + scales
        return _shifted(self.coefficients[owners], centres, scales)


def _shifted(coefficients: np.ndarray, centres: RealArray, scales: RealArray) -> np.ndarray:
    """Those of p(centre + scale × x) for each row p, by Horner's rule."""
    shifted = np.zeros_like(coefficients)
    for column in coefficients.T[::-1]:
        raised = scales[:, None] * shifted[:, :-1]
        shifted *= centres[:, None]
        shifted[:, 1:] += raised
        shifted[:, 0] += column
    return shifted


class Table(NamedTuple):
    pieces: Pieces
    misfit: float = 0.0  # the error, integrated over time
    doubt: str | None = None  # why a pulse may have been missed


def tabulate(f: Function, times: RealArray, tolerance: float, radian: float) -> Table:
    """`f` from the first of the ascending `times` to the last.

    `radian` is the area under f that turns an orbital by one radian. A piece may be off by
    `tolerance` of that, or of its own area.
    """
    fit = _Fit(f, times, tolerance, radian)
    run = times[-1] - times[0]
    doubt = None
    usual = ARRAY_LOOKS if fit.takes_arrays else SINGLE_LOOKS
    looks = max(usual, 2 * run / (f.resolution or run))
    if looks > RESOLVING * usual:
        raise ValueError(
            f"resolution is {f.resolution:g}, so the envelope {f.name} would be called at "
            f"{looks:.1e} times, over the limit of {RESOLVING * usual:.1e}. Write such short "
            "pulses with piecewise or kicks."
        )
    fit.look(looks)
    # Where there is one narrow feature there may be others, so look everywhere at its scale.
    while f.resolution is None and 2 * run / (width := fit.narrowest()) > looks:
        looks = max(2 * looks, 3 * run / width)
        if looks > SEARCHING * usual:
            doubt = f"has a feature only {width:.2g} wide, and others like it may have been missed"
            break
        fit.look(looks)
    pieces = fit.pieces()
    is_constant = len(pieces.coefficients) == 1 and not pieces.coefficients[0, 1:].any()
    if is_constant and f.resolution is None and not fit.ignores_time:
        doubt = f"seems constant, but a pulse shorter than {run / looks:.2g} may have been missed"
    remedy = "Give modulated a resolution, or write short pulses with piecewise or kicks."
    return Table(pieces, fit.misfit, doubt and f"The envelope {f.name} {doubt}. {remedy}")


class _Fit:
    """Polynomials between `edges` that match f at their nodes, each within what is `allowed`."""

    NOISE = 1e-9  # the share by which two calls of f may differ
    LEAST_CHANGE = 1e-8  # as a share of the largest value, that counts as a rise or a fall
    LEAST_PULSE = 1e-6  # in radians, that is worth a closer look
    LEAST_JUMP = 1e-18  # in radians over its piece, that is worth zooming in on
    FAINT = 1e-3  # a tail under this share of the allowed error is exactly zero, so its term is off
    SHARP = 4  # a break bends this many times more than the median
    MISSED = 10  # a look differs if it is off by this many times the allowed error

    def __init__(self, f: Function, times: RealArray, tolerance: float, radian: float) -> None:
        self.f, self.times, self.tolerance, self.radian = f, times, tolerance, radian
        probes = times[0] + (times[-1] - times[0]) * SCATTERED
        singly = f.at(probes)
        together = f.at_once(probes)
        if np.abs(f.at(probes) - singly).max() > self.NOISE * np.abs(singly).max():  # it is random
            raise self._too_many()
        agrees = together is not None and np.allclose(together, singly, self.NOISE, 0)
        self.ignores_time = agrees and np.ndim(together) == 0  # type: ignore[arg-type]
        self.takes_arrays = agrees and not self.ignores_time
        self._refine(times[[0, -1]])

    def look(self, count: float) -> None:
        """Compare with f at the times and on `count` even steps, and mend what differs."""
        steps = int(count) | 1  # odd, against aliasing
        first, last = self.times[[0, -1]]

        def chunk(begin: int) -> RealArray:
            shares = np.arange(begin, min(begin + CHUNK, steps)) / steps
            return self.times if begin < 0 else first + (last - first) * shares

        waiting = list(range(-CHUNK, steps, CHUNK))
        while waiting:
            cuts = [np.setdiff1d(self._missed(chunk(begin)), self.edges) for begin in waiting]
            if waiting := [begin for begin, found in zip(waiting, cuts) if len(found)]:
                self._refine(np.union1d(self.edges, np.concatenate(cuts)))

    def narrowest(self) -> float:
        """The least time between a rise and a fall of f that matter."""
        values = np.pad((self.coefficients @ POWERS.T).ravel(), 1)
        at = np.pad(self._nodes(self.edges[:-1], self.edges[1:]).ravel(), (0, 1), "edge")
        changes = np.diff(values.real + 0.7 * values.imag)  # either part may hold the feature
        moves = np.abs(changes) > self.LEAST_CHANGE * np.abs(values).max()
        if not moves.any():
            return np.inf
        changes, at = changes[moves], at[moves]
        turns = np.flatnonzero(np.diff(np.sign(changes), prepend=0))
        heights = np.add.reduceat(np.abs(changes), turns)
        halfway = np.searchsorted(np.cumsum(np.abs(changes)), np.cumsum(heights) - heights / 2)
        widths = np.diff(at[halfway])
        matters = np.minimum(heights[1:], heights[:-1]) * widths > self.LEAST_PULSE * self.radian
        return float(widths[matters].min(initial=np.inf))

    def pieces(self) -> Pieces:
        """Without the slivers that hold a jump, and with equal constants joined."""
        lows, coefficients = self.edges[:-1], self.coefficients
        wide = ~_is_sliver(lows, self.edges[1:])
        if wide.any():
            lows, coefficients = lows[wide], coefficients[wide]
        repeats = ~(np.diff(coefficients, axis=0).any(axis=1) | coefficients[1:, 1:].any(axis=1))
        edges = np.concatenate([self.edges[:1], lows[1:][~repeats], self.edges[-1:]])
        return Pieces(edges, coefficients[np.append(True, ~repeats)])

    def _values(self, at: RealArray) -> np.ndarray:
        values = self.f.at_once(at.ravel()) if self.takes_arrays else None
        return (self.f.at(at.ravel()) if values is None else values).reshape(at.shape)

    def _nodes(self, lows: RealArray, highs: RealArray) -> RealArray:
        nodes = np.minimum(lows[:, None] + np.outer(highs - lows, 1 + NODES) / 2, highs[:, None])
        nodes[:, -1] = highs
        return nodes

    def _fit(self, lows: RealArray, highs: RealArray) -> tuple[np.ndarray, RealArray, RealArray]:
        """The coefficients for each piece, their error, and the error that is allowed."""
        nodes = self._nodes(lows, highs)
        widths = np.maximum(highs - lows, 1e-300)
        is_sliver = _is_sliver(lows, highs)
        values = self._values(nodes)
        sizes = np.abs(values).max(axis=1)
        centres = values[:, len(NODES) // 2]
        # Fitted to its departure from the middle, a constant stays exactly constant.
        departures = values - centres[:, None]
        # In a pulse that is short and late, rounding moves the nodes by a fair share of it.
        slopes = departures @ SLOPES.T * ~is_sliver[:, None]
        departures -= slopes * (2 * (nodes - lows[:, None]) / widths[:, None] - 1 - NODES)
        coefficients = departures @ FIT.T
        errors = np.abs(coefficients @ POWERS.T - departures).max(axis=1)
        coefficients[:, 0] += centres
        with np.errstate(over="ignore"):
            allowed = self.tolerance * np.maximum(sizes, self.radian / widths)
        is_faint = sizes < self.FAINT * allowed
        coefficients[is_faint], errors[is_faint] = 0, sizes[is_faint]
        # f cannot be better than the rounding of its argument.
        blur = 8 * np.abs(slopes).max(axis=1) * np.spacing(np.abs(nodes).max(axis=1)) / widths
        allowed = np.maximum(allowed, np.minimum(blur, self.NOISE * sizes))
        return coefficients, errors, np.where(is_sliver, np.inf, allowed)

    def _refine(self, edges: RealArray) -> None:
        """Halve the pieces between `edges`, and cut them at any jump or kink, until all fit."""
        waiting = np.ones(len(edges) - 1, bool)
        done = []
        while waiting.any():
            lows, highs = edges[:-1][waiting], edges[1:][waiting]
            # Slivers, and the halves of a constant, will be joined again.
            if len(edges) > 3 * limits.SEGMENTS or self._is_hopeless(lows, highs):
                raise self._too_many()
            coefficients, errors, allowed = self._fit(lows, highs)
            fits = errors <= allowed
            done.append([part[fits] for part in (lows, coefficients, errors, allowed)])
            lows, highs = lows[~fits], highs[~fits]
            cuts = np.append((lows + highs) / 2, self._breaks(lows, highs, allowed[~fits]))
            edges = np.union1d(edges, cuts)
            ends = np.append(-np.inf, highs)[np.searchsorted(lows, edges[:-1], "right")]
            waiting = edges[:-1] < ends
        lows, coefficients, errors, allowed = map(np.concatenate, zip(*done))
        order = np.argsort(lows)
        self.edges, self.coefficients, self.allowed = edges, coefficients[order], allowed[order]
        self.misfit = float(errors[order] @ np.diff(edges))

    def _breaks(self, lows: RealArray, highs: RealArray, allowed: RealArray) -> RealArray:
        """Zoom in on the sharpest bend of each piece, for as long as it stands alone."""
        found = [lows[:0]]
        while len(lows):
            grid = np.linspace(lows, highs, 9, axis=1)
            bends = np.abs(np.diff(self._values(grid), 2))
            worst = np.arange(len(grid)), bends.argmax(axis=1)
            lows, highs, bend = grid[worst], grid[:, 2:][worst], bends[worst]
            is_sharp = bend > self.SHARP * np.sort(bends)[:, 3]
            is_kink = bend < allowed / 8
            is_jump = bend * (highs - lows) < self.LEAST_JUMP * self.radian
            is_jump |= _is_sliver(lows, highs)
            found += [lows[is_sharp & (is_kink | is_jump)], highs[is_sharp & is_jump & ~is_kink]]
            going = is_sharp & ~is_kink & ~is_jump
            lows, highs, allowed = lows[going], highs[going], allowed[going]
        return np.concatenate(found)

    def _missed(self, at: RealArray) -> RealArray:
        """The middle of each stretch of the ascending times `at` where the pieces miss f."""
        counts = np.diff(np.searchsorted(at, self.edges[1:-1]), prepend=0, append=len(at))
        some = np.flatnonzero(counts)
        lows, highs, counts = self.edges[some], self.edges[some + 1], counts[some]
        x = (at - np.repeat(lows, counts)) * np.repeat(2 / (highs - lows), counts) - 1
        fitted = np.zeros(len(at), self.coefficients.dtype)
        for column in self.coefficients[some].T[::-1]:
            fitted *= x
            fitted += np.repeat(column, counts)
        allowed = np.repeat(self.MISSED * self.allowed[some], counts)
        missed = np.abs(fitted - self._values(at)) > allowed
        stretches = np.flatnonzero(np.diff(missed, prepend=False, append=False)).reshape(-1, 2)
        return at[(stretches.sum(axis=1) - 1) // 2]

    def _is_hopeless(self, lows: RealArray, highs: RealArray) -> bool:
        """Whether most of a sample would not fit even if these were cut into too many pieces."""
        if len(lows) < 256:
            return False
        totals = np.cumsum(highs - lows)
        picks = np.searchsorted(totals, totals[-1] * SCATTERED)
        begins = (highs - totals)[picks] + totals[-1] * SCATTERED
        ends = np.minimum(begins + totals[-1] / (2 * limits.SEGMENTS), highs[picks])
        _, errors, allowed = self._fit(np.maximum(begins, lows[picks]), ends)
        return bool(np.mean(errors > allowed) > 0.5)

    def _too_many(self) -> ValueError:
        return ValueError(
            f"The envelope {self.f.name} needs over {limits.SEGMENTS:,} polynomial pieces, the "
            "limit. Is it noisy or very fast? Pass sampled values to piecewise or as a "
            "CubicSpline, or remove a carrier by a rotating frame."
        )


def _is_sliver(lows: RealArray, highs: RealArray) -> np.ndarray:
    """Whether hardly any other float lies between the two."""
    return highs - lows <= 4 * np.spacing(np.maximum(np.abs(lows), np.abs(highs)))

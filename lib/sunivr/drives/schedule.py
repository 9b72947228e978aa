"""A run as a list of segments, each with its own length and its own polynomial envelopes.

A kick is a segment that takes no time. Nothing is measured from a common origin, so a nanosecond
keeps its digits beside an hour.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..support.checks import IntArray, RealArray
from .envelopes import SAME_TIME, Kicks, Spline
from .tabulation import POWERS, Pieces

# A moment is a segment, and an offset from its end that is nearer to the start time. Before the
# start the offset is negative, so moments sort in the order of time.
MOMENT = np.dtype([("segment", np.int64), ("offset", float)])
Moments = np.ndarray
INHERITED = 1e-3  # the share of a negative time's tolerance that those counted up from it get


def moments(segments: IntArray, offsets: RealArray) -> Moments:
    found = np.empty(np.shape(offsets), MOMENT)
    found["segment"], found["offset"] = segments, offsets
    return found


class Leg(NamedTuple):
    """The run on one side of the start, outward. Going back is going forward under −H(−t)."""

    lengths: RealArray  # (segment,)
    envelopes: RealArray  # (segment, power, operator)
    segments: IntArray  # (stop,): where on this leg results are wanted
    offsets: RealArray  # (stop,)
    sign: int
    indices: IntArray  # (segment,): its place in the schedule

    def envelope_bounds(self) -> RealArray:
        """What the size of each envelope cannot pass, as (segment, operator)."""
        return np.abs(self.envelopes).sum(axis=1)


class Schedule(NamedTuple):
    """Envelope r is Σₖ `envelopes[i, k, r]` xᵏ, as x runs from −1 to 1 over segment i."""

    lengths: RealArray
    envelopes: np.ndarray
    origins: RealArray  # the time at which each segment begins
    is_kick: np.ndarray
    before: int  # how many segments lie before the start

    def samples(self) -> np.ndarray:
        """The envelopes across each segment, as (segment, point, envelope)."""
        powers = self.envelopes.shape[1]
        return POWERS[:, :powers] @ self.envelopes if powers > 1 else self.envelopes

    def sizes(self) -> RealArray:
        """The largest of the `samples` in size, as (segment, envelope)."""
        return np.abs(self.samples()).max(axis=1)

    def ends(self) -> Moments:
        """The far end of each segment."""
        every = np.arange(len(self.lengths))
        return moments(every, np.where(every < self.before, -1, 1) * self.lengths)

    def at(self, when: Moments) -> RealArray:
        """The envelopes, as (moment, envelope)."""
        x, _, coefficients = self._locate(when)
        return np.asarray(polynomial.polyval(x, coefficients, tensor=False))

    def within(self, when: Moments) -> RealArray:
        """The integrals of the envelopes over each offset, as (moment, envelope)."""
        x, near_end, coefficients = self._locate(when)
        # The mean of xᵏ from the near end to x, written so that nothing cancels.
        powers = np.zeros_like(x)
        total = np.zeros(coefficients.shape[1:])
        for k, coefficient in enumerate(coefficients):
            powers = powers * x + near_end**k
            total += coefficient * powers / (k + 1)
        return total * when["offset"][:, None]

    def integral(self, rates: RealArray, when: Moments) -> RealArray:
        """∫ Σᵣ ratesᵣ × envelopeᵣ, from the start to each moment."""
        passed = self.passed(self.within(self.ends()) @ rates)
        return passed[when["segment"]] + self.within(when) @ rates

    def progress(self, rates: RealArray, when: Moments) -> RealArray:
        """The integral from the start of a rate that is constant in each segment."""
        passed = self.passed(rates * self.ends()["offset"])
        return passed[when["segment"]] + rates[when["segment"]] * when["offset"]

    def reaching(self, rates: RealArray, progress: RealArray) -> Moments:
        """The inverse of `progress`, for rates that are not negative."""
        near_ends = self.passed(rates * self.ends()["offset"])
        lows = np.minimum(near_ends, self.progress(rates, self.ends()))
        segments = np.searchsorted(lows, progress, "right") - 1
        return moments(segments, (progress - near_ends[segments]) / rates[segments])

    def passed(self, amounts: RealArray) -> RealArray:
        """For each segment, the sum of the `amounts` of those between it and the start."""
        back, ahead = amounts[: self.before][::-1], amounts[self.before :]
        totals = [np.append(0, np.cumsum(side))[:-1] for side in (back, ahead)]
        return np.append(totals[0][::-1], totals[1])

    def legs(self, when: Moments) -> list[Leg]:
        """The legs that reach the ascending moments, the backward one first."""
        is_back = when["segment"] < self.before
        legs = []
        for sign, stops in (-1, when[is_back][::-1]), (1, when[~is_back]):
            if len(stops):
                first = self.before - (sign < 0)
                indices = np.arange(first, stops["segment"][-1] + sign, sign)
                signs = sign ** np.arange(1, self.envelopes.shape[1] + 1)[:, None]
                where = sign * (stops["segment"] - first), np.abs(stops["offset"])
                envelopes = signs * self.envelopes[indices]
                legs.append(Leg(self.lengths[indices], envelopes, *where, sign, indices))
        return legs

    def _locate(self, when: Moments) -> tuple[RealArray, RealArray, RealArray]:
        """x, its value at the near end, and the coefficients as (power, moment, envelope)."""
        segments = when["segment"]
        near_end = np.where(segments < self.before, 1.0, -1.0)[:, None]
        x = near_end + 2 * (when["offset"] / self.lengths[segments])[:, None]
        return x, near_end, self.envelopes[segments].swapaxes(0, 1)


def arrange(
    envelopes: Sequence[Pieces | Spline | Kicks], start: float, times: RealArray, precision: float
) -> tuple[Schedule, Moments]:
    """The complex schedule of a constant 1 and then the `envelopes`, and the moments of `times`.

    The `times` ascend, and have this relative `precision`. Each kick is given the length 1.
    """
    trains = {r: f for r, f in enumerate(envelopes, 1) if isinstance(f, Kicks)}
    kick_times, angles, times = _kicks(trains, 1 + len(envelopes), start, times, precision)
    first, last = min(times[0], start), max(times[-1], start)
    tables = {
        r: Pieces.of_spline(f, first, last) if isinstance(f, Spline) else f
        for r, f in enumerate(envelopes, 1)
        if r not in trains and last > first
    }
    cuts = [table.edges[1:-1] for table in tables.values()]  # type: ignore[union-attr]
    edges = np.unique(np.concatenate([[first, start, last], kick_times, *cuts]).clip(first, last))
    spans = {r: table.between(edges) for r, table in tables.items()}  # type: ignore[union-attr]
    powers = max((span.shape[1] for span in spans.values()), default=1)
    coefficients = np.zeros((len(edges) - 1, powers, 1 + len(envelopes)), complex)
    coefficients[:, 0, 0] = 1
    for r, span in spans.items():
        coefficients[:, : span.shape[1], r] = span

    places = np.searchsorted(edges, kick_times)
    kicks = np.pad(angles[:, None], ((0, 0), (0, powers - 1), (0, 0)))
    coefficients = np.insert(coefficients, places, kicks, axis=0)
    lengths = np.insert(np.diff(edges), places, 1)
    origins = np.insert(edges[:-1], places, kick_times)
    ends = np.insert(edges[1:], places, kick_times)
    is_kick = origins == ends
    before = int(np.searchsorted(origins, start))
    if before == len(lengths):  # the start itself needs a segment to lie in
        lengths = np.append(lengths, 1e-300)
        origins, ends = np.append(origins, start), np.append(ends, start)
        is_kick = np.append(is_kick, False)
        coefficients = np.pad(coefficients, ((0, 1), (0, 0), (0, 0)))
        coefficients[-1, 0, 0] = 1

    # A time on an edge comes after any kick there, and is reached in the fewest segments.
    reaching = np.maximum(np.searchsorted(origins, times) - 1, before)
    passed = np.searchsorted(ends, times, "right")
    segments = np.where(times < start, passed, np.maximum(reaching, passed - 1))
    offsets = np.where(times < start, times - ends[segments], times - origins[segments])
    offsets[is_kick[segments]] = 1
    return Schedule(lengths, coefficients, origins, is_kick, before), moments(segments, offsets)


def _kicks(
    trains: dict[int, Kicks], count: int, start: float, times: RealArray, precision: float
) -> tuple[RealArray, np.ndarray, RealArray]:
    """The distinct times of the kicks in the run, their angles (kick, envelope), and the `times`.

    A time that falls short of a kick only by rounding is moved up to it.
    """
    if not trains:
        return np.empty(0), np.empty((0, count)), times
    precision = max(precision, *(train.precision for train in trains.values()))
    blur = INHERITED * max(-times[0], -start, 0)
    given = np.unique(np.concatenate([train.times for train in trains.values()]))
    distinct = given[np.diff(given, prepend=-np.inf) > SAME_TIME * np.abs(given)]
    angles = np.zeros((len(distinct), count), complex)
    for r, train in trains.items():
        np.add.at(angles[:, r], np.searchsorted(distinct, train.times, "right") - 1, train.angles)
    nearest = np.abs(distinct - start).argmin()
    if abs(distinct[nearest] - start) <= precision * (abs(start) + blur):
        distinct[nearest] = start
    latest = np.searchsorted(distinct, times + precision * (np.abs(times) + blur), "right")
    times = np.maximum(times, np.append(-np.inf, distinct)[latest])
    inside = (distinct > times[0]) | (distinct >= start)
    inside &= distinct <= max(times[-1], start)
    return distinct[inside], angles[inside], times

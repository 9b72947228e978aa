"""Dormand-Prince 5(4) on bundles of trajectories, each with its own adaptive step.

Output is interpolated inside the steps, so the steps depend neither on the output times nor on a
trajectory's neighbours in the bundle.
"""

from typing import NamedTuple

import numpy as np
from numba import literal_unroll

from ...jit.kernel import LANES, Kernel, helper
from ...jit.lanes import Value, abs2, any_lane, empty, fill, lane, load, maximum, sqrt, where
from ...jit.tableau import ERROR, INTERPOLANT, NODES, STAGES, TABLEAU
from .equations import ZBAR, derivative, determinant, growth_rate, mix, rotate

LATER = 1e308


class StepControl(NamedTuple):
    tolerance: float  # of one step
    tangent_tolerance: float
    first_angle: float  # of the first step, in radians of a segment's fastest motion
    least_angle: float  # a trajectory whose motion needs a shorter step is lost
    limit: float  # the peak at which a trajectory is abandoned


class Course(NamedTuple):
    """The segments to go through, and the stops at which to record."""

    lengths: Value
    rates: Value  # of the fastest motion
    kinds: Value  # which one-body terms of the model hold
    rotations: Value  # (segment, n, n), applied at its end; or none at all
    stops_before: Value  # (segment + 1,): how many stops lie in earlier segments
    offsets: Value  # (stop,)


@helper
def _advance(y: Value, dt: Value, weights: Value, slopes: Value, out: Value) -> None:
    """out = y + dt Σ weights × slopes. `weights` is a tuple, so the inner loop is unrolled."""
    for i in range(len(y)):
        change = weights[0] * slopes[0, i]
        for stage in range(1, len(weights)):
            change += weights[stage] * slopes[stage, i]
        out[i] = y[i] + dt * change


@helper
def _slope(
    y: Value, dy: Value, t: Value, model: Value, envelopes: Value, segment: Value, room: Value
) -> None:
    """Write dy/dt into `dy`. A constant model has no `envelopes`, and compiles without them."""
    fields, h, couplings = room
    if envelopes is None:
        derivative(y, dy, model, model.one_body[0, 0], model.couplings[0], fields)
    else:
        index, kind, length = segment
        mix(model, kind, envelopes[index], t * (2 / length) - 1.0, h, couplings)
        derivative(y, dy, model, h, couplings, fields)


@helper
def _step(
    y: Value,
    t: Value,
    dt: Value,
    trial: Value,
    slopes: Value,
    model: Value,
    envelopes: Value,
    segment: Value,
    room: Value,
) -> None:
    """Advance `y` by `dt` into `trial`, given its derivative in `slopes[0]`."""
    for weights in literal_unroll(TABLEAU):
        stage = len(weights)
        _advance(y, dt, weights, slopes, trial)
        _slope(trial, slopes[stage], t + NODES[stage] * dt, model, envelopes, segment, room)


@helper
def _squared_error(y: Value, slopes: Value, first: int, last: int) -> Value:
    """The squared error per unit time of components `first` to `last`, and their squared size."""
    error = size = fill(0.0, LANES)
    for i in range(first, last):
        estimate = ERROR[0] * slopes[0, i]
        for stage in range(2, STAGES):
            estimate += ERROR[stage] * slopes[stage, i]
        error += abs2(estimate)
        size += abs2(y[i])
    return error, size


@helper
def _blend(stage: int, share: Value) -> Value:
    """The weight of one stage in the state after `share` of the step."""
    weight = INTERPOLANT[stage, 3] * share
    for power in range(2, -1, -1):
        weight = (weight + INTERPOLANT[stage, power]) * share
    return weight


@helper
def _interpolate(y: Value, dt: Value, x: Value, slopes: Value, out: Value) -> None:
    early = _blend(0, x), _blend(1, x), _blend(2, x), _blend(3, x)
    _advance(y, dt, early + (_blend(4, x), _blend(5, x), _blend(6, x)), slopes, out)


@helper
def _principal_root(x: Value) -> Value:
    """The square root of a number away from the negative real axis."""
    size = sqrt(abs2(x))
    return (x + size) * sqrt(size / abs2(x + size))


@helper
def _step_error(y: Value, dt: Value, slopes: Value, n: int, control: Value) -> Value:
    """The squared error of a step over what is allowed."""
    error, length = _squared_error(y, slopes, ZBAR, ZBAR + 2 * n)
    error = (error / length + _squared_error(y, slopes, 0, ZBAR)[0]) / control.tolerance**2
    tangent_error, length = _squared_error(y, slopes, ZBAR + 2 * n, len(y))
    error += tangent_error / (length + 1e-300) / control.tangent_tolerance**2
    return error * dt * dt


@helper
def _watched(root: Value, dy: Value, slope: Value, model: Value, N: float, rate: float) -> Value:
    if model.is_real:
        return sqrt(abs2(root))
    # Less its rounding, which in a very fast pulse could pass any cutoff.
    return growth_rate(dy, slope, len(model.modes), N) - 1e-13 * N * rate


@Kernel
def integrate(
    starts: Value,
    course: Value,
    model: Value,
    envelopes: Value,
    particles: float,
    control: Value,
    recorded: int,
    stop: Value,
) -> Value:
    """Follow `starts` (component, trajectory; whole bundles) along the `course`.

    Each segment has its own clock and its own steps, and `envelopes` that are polynomials in it.

    Returns, by stop and trajectory, the first `recorded` components followed by Δ^½ on its
    continuous branch, and the running peak of what is watched: |Δ|^½ for a real trajectory,
    d/dt ln|K|² for a complex one. Once that passes the limit the trajectory is abandoned and its
    peak stays. One that runs away has peak ∞.
    """
    n, limit, offsets = len(model.modes), control.limit, course.offsets
    size, count = starts.shape
    states = np.zeros((len(offsets), count, recorded + 1), np.complex128)
    peaks = np.empty((len(offsets), count))

    y, trial, between = empty((size,), LANES), empty((size,), LANES), empty((size,), LANES)
    slopes, matrix = empty((STAGES, size), LANES), empty((n, 2 * n), LANES)
    room = empty((3, n, n), LANES), empty((n, n), LANES), empty(model.couplings.shape[1:], LANES)
    start_slope, end_slope = slopes[0], slopes[STAGES - 1]
    written, due = np.empty(LANES, np.int64), np.empty(LANES)

    for first in range(0, count, LANES):
        for i in range(size):
            y[i] = load(starts, i * count + first, LANES)
        for a in range(LANES):
            written[a] = 0
        root, peak, wish = fill(1 + 0j, LANES), fill(-np.inf, LANES), fill(0.0, LANES)
        alive = peak <= limit

        for index in range(len(course.lengths)):
            end, rate = course.lengths[index], course.rates[index]
            segment, t = (index, course.kinds[index], end), fill(0.0, LANES)
            # After its last stop in this segment, a trajectory is due later or not at all.
            next_stop, last_stop = course.stops_before[index], course.stops_before[index + 1]
            later = LATER if last_stop < len(offsets) else np.inf
            due[:] = offsets[next_stop] if next_stop < last_stop else later
            _slope(y, start_slope, t, model, envelopes, segment, room)
            det, slope = determinant(y, start_slope, matrix, n, 2 * n)
            watched = _watched(root, start_slope, slope, model, particles, rate)
            peak = where(alive, maximum(peak, watched), peak)
            usual = min(control.first_angle / rate, end)
            wish = where(wish <= 8 * usual, maximum(wish, usual), 8 * usual)
            least_step = min(control.least_angle / rate, 1e-3 * end)
            before_end = np.nextafter(end, 0.0)
            alive = running = alive & (peak <= limit)

            while any_lane(running) and not stop[0]:
                is_last = end - t <= wish
                dt, arrival = where(is_last, end - t, wish), where(is_last, end, t + wish)
                _step(y, t, dt, trial, slopes, model, envelopes, segment, room)
                new_det, slope = determinant(trial, end_slope, matrix, n, 2 * n)
                # Small changes of Δ keep its root on one branch and resolve near misses of a focus.
                jump = abs2(new_det / det - 1.0)
                for_root = jump * jump * jump * jump * jump
                for_motion = _step_error(y, dt, slopes, n, control)
                error = for_motion + for_root
                accepted = running & (error <= 1.0)
                new_root = root * _principal_root(new_det / det)
                new_watched = _watched(new_root, end_slope, slope, model, particles, rate)

                while True:
                    reached = accepted & (load(due, 0, LANES) <= arrival)
                    if not any_lane(reached):
                        break
                    share = (load(due, 0, LANES) - t) / dt
                    _interpolate(y, dt, share, slopes, between)
                    det_now = determinant(between, between, matrix, n, n)[0]
                    root_now = root * _principal_root(det_now / det)
                    peak_now = maximum(peak, watched + share * (new_watched - watched))
                    for a in range(LANES):
                        if lane(reached, a):
                            k = written[a]
                            for i in range(recorded):
                                states[k, first + a, i] = lane(between[i], a)
                            states[k, first + a, recorded] = lane(root_now, a)
                            peaks[k, first + a] = lane(peak_now, a)
                            written[a] = k + 1
                            due[a] = offsets[k + 1] if k + 1 < last_stop else later

                for i in range(size):
                    y[i] = where(accepted, trial[i], y[i])
                    start_slope[i] = where(accepted, end_slope[i], start_slope[i])
                t, det = where(accepted, arrival, t), where(accepted, new_det, det)
                root = where(accepted, new_root, root)
                watched = where(accepted, new_watched, watched)
                peak = where(accepted, maximum(peak, watched), peak)
                # error^(-1/8) for the ideal error^(-1/10): square roots are single instructions.
                better = dt * maximum(0.85 / sqrt(sqrt(sqrt(error + 1e-4))), 0.2)
                within = t <= before_end
                wish = where(running & within, better, wish)
                unfinished = load(due, 0, LANES) <= LATER
                # A step that is short only for the sake of the root is no sign of running away.
                least = where(for_motion <= for_root, 1e-10, fill(1.0, LANES)) * least_step
                alive = alive & unfinished & (peak <= limit) & (least <= wish)
                running = alive & within
            if not any_lane(alive):
                break
            if len(course.rotations):
                rotate(y, course.rotations[index], n, between)

        for a in range(LANES):
            for k in range(written[a], len(offsets)):
                peaks[k, first + a] = lane(peak, a) if lane(peak, a) > limit else np.inf
    return states, peaks

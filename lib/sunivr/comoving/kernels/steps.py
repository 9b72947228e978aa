"""One step of the comoving solver: its turning modes, and the state in their number basis."""

from typing import NamedTuple

import numpy as np

from ...jit.kernel import Kernel, subroutine
from ...jit.lanes import Value
from ...jit.tableau import ERROR, NODES, STAGES, WEIGHTS

BLOCK = 64  # states whose pairs are multiplied together, in the first-level cache


class Coefficients(NamedTuple):
    """The Hamiltonian of one segment, as polynomial envelopes times operators."""

    one_body: Value  # (envelope, n, n)
    pairs: Value  # (pair, 2): the modes of the pairs that collide
    couplings: Value  # (pair, pair, envelope): (N − 1) V between them
    envelopes: Value  # (power, envelope)
    length: float


@subroutine
def _fields(U: Value, t: float, segment: Coefficients, room: Value) -> float:
    """Fill `room` with h, W and (A + QAQ)U at time t, and return the collision energy e."""
    h, W, A, pull = room
    n, x = len(U), 2 * t / segment.length - 1
    h[:], W[:], A[:] = 0, 0, 0
    for r in range(segment.envelopes.shape[1]):
        value = 0.0
        for power in range(len(segment.envelopes) - 1, -1, -1):
            value = value * x + segment.envelopes[power, r]
        for j, k in np.ndindex(n, n):
            h[j, k] += value * segment.one_body[r, j, k]
        for p, q in np.ndindex(W.shape):
            W[p, q] += value * segment.couplings[p, q, r]
    for p, q in np.ndindex(W.shape):
        if W[p, q] != 0:
            j, k, l, m = (
                segment.pairs[p, 0],
                segment.pairs[p, 1],
                segment.pairs[q, 0],
                segment.pairs[q, 1],
            )
            for a, b in (j, k), (k, j):
                A[a, m] += 0.5 * W[p, q] * U[b, 0].conjugate() * U[l, 0]
                A[a, l] += 0.5 * W[p, q] * U[b, 0].conjugate() * U[m, 0]
    energy = 0.0
    for column in range(n):
        along = 0j
        for j in range(n):
            pull[j, column] = 0
            for k in range(n):
                pull[j, column] += A[j, k] * U[k, column]
            along += U[j, 0].conjugate() * pull[j, column]
        if column == 0:
            energy = along.real / 2
        else:
            for j in range(n):
                pull[j, column] += pull[j, column] - along * U[j, 0]
    return energy


@subroutine
def _frame_step(
    U: Value, t: float, dt: float, segment: Coefficients, room: Value, work: Value
) -> Value:
    """Advance U under i dU/dt = (h + A + QAQ)U. Returns ∫e dt and the error of both."""
    n, h, pull, trial = len(U), room[0], room[3], work[STAGES]
    phase = phase_error = error = 0.0
    for stage in range(STAGES):
        for j, k in np.ndindex(n, n):
            trial[j, k] = U[j, k]
            for s in range(stage):
                trial[j, k] += dt * WEIGHTS[stage, s] * work[s, j, k]
        energy = _fields(trial, t + NODES[stage] * dt, segment, room)
        phase += WEIGHTS[-1, stage] * energy
        phase_error += ERROR[stage] * energy
        for j, k in np.ndindex(n, n):
            total = pull[j, k]
            for m in range(n):
                total += h[j, m] * trial[m, k]
            work[stage, j, k] = complex(total.imag, -total.real)
    for j, k in np.ndindex(n, n):
        U[j, k], estimate = trial[j, k], 0j
        for stage in range(STAGES):
            estimate += ERROR[stage] * work[stage, j, k]
        error += estimate.real**2 + estimate.imag**2
    return dt * phase, dt * (np.sqrt(error) + abs(phase_error))


@Kernel
def turn_modes(
    frame: Value, t: float, dt: float, longest: float, segment: Coefficients, slots: Value
) -> Value:
    """Carry the modes through one step, in parts no longer than `longest`.

    Returns the new modes, ∫e dt, the error of both, and at each stage (N − 1) times the Hamiltonian
    that is left in those modes, as a matrix between pairs of them. `slots[j, k]` numbers the pairs.
    """
    U, n, colliding, P = frame.copy(), len(frame), len(segment.pairs), slots[-1, -1] + 1
    room = U.copy(), np.empty((colliding, colliding), np.complex128), U.copy(), U.copy()
    work = np.empty((STAGES + 1, n, n), np.complex128)
    turn = np.empty((colliding, P), np.complex128)
    matrices, phase, error = np.zeros((STAGES, P, P), np.complex128), 0.0, 0.0
    for stage in range(STAGES):
        before, gap = NODES[max(stage - 1, 0)] * dt, (NODES[stage] - NODES[max(stage - 1, 0)]) * dt
        parts = int(np.ceil(gap / longest))
        for part in range(parts):
            change = _frame_step(
                U, t + before + part * gap / parts, gap / parts, segment, room, work
            )
            phase, error = phase + change[0], error + change[1]
        energy, M = _fields(U, t + NODES[stage] * dt, segment, room), matrices[stage]
        turn[:] = 0
        for p, q, r in np.ndindex(colliding, n, n):
            turn[p, slots[q, r]] += U[segment.pairs[p, 0], q] * U[segment.pairs[p, 1], r]
        for p, b in np.ndindex(colliding, P):
            acted = 0j
            for q in range(colliding):
                acted += room[1][p, q] * turn[q, b]
            for a in range(P):
                M[a, b] += turn[p, a].conjugate() * acted
        # Take off the turning and the constant −Ne. With N fixed, (N − 1) b†b = Σ b†c†bc.
        for q, r in np.ndindex(n, n):
            one_body = complex(energy if q == r else 0)
            for j in range(n):
                one_body -= U[j, q].conjugate() * room[3][j, r]
            for s in range(n):
                M[slots[q, s], slots[r, s]] += one_body
    return U, phase, error, matrices


@subroutine
def _slope(vector: Value, M: Value, lowering: Value, rows: int, out: Value, room: Value) -> None:
    """out = M applied to `vector`: remove a pair, multiply, and add a pair."""
    sources, factors = lowering
    removed, mixed = room
    out[:] = 0
    for first in range(0, rows, BLOCK):
        count = min(BLOCK, rows - first)
        for q in range(len(M)):
            where, gains = sources[q, first:], factors[q, first:]
            for i in range(count):
                amplitude = vector[where[i]]
                removed[q, 0, i] = gains[i] * amplitude.real
                removed[q, 1, i] = gains[i] * amplitude.imag
        for p in range(len(M)):
            mixed[:] = 0
            for q in range(len(M)):
                a, b = M[p, q].real, M[p, q].imag
                for i in range(count):
                    mixed[0, i] += a * removed[q, 0, i] - b * removed[q, 1, i]
                    mixed[1, i] += a * removed[q, 1, i] + b * removed[q, 0, i]
            where, gains = sources[p, first:], factors[p, first:]
            for i in range(count):
                out[where[i]] += complex(gains[i] * mixed[0, i], gains[i] * mixed[1, i])


@Kernel
def step_state(vector: Value, changes: Value, lowering: Value, rows: int, reach: int) -> Value:
    """One Runge-Kutta step, where `changes` holds −i dt H between pairs at each stage.

    H takes the `vector` into `reach` states, through `rows` states with a pair removed. Returns the
    new vector, the error of the step, and the largest length of what −i dt H sends beyond it.
    """
    size, leak = len(vector), 0.0
    slopes, trial = np.empty((STAGES, reach), np.complex128), np.zeros(reach, np.complex128)
    room = np.empty((changes.shape[1], 2, BLOCK)), np.empty((2, BLOCK))
    flat, flat_slopes = trial[:size].view(np.float64), slopes.view(np.float64)
    for stage in range(STAGES):
        trial[:size] = vector
        for s in range(stage):
            for i in range(2 * size):
                flat[i] += WEIGHTS[stage, s] * flat_slopes[s, i]
        _slope(trial, changes[stage], lowering, rows, slopes[stage], room)
        leak = max(leak, np.sum(flat_slopes[stage, 2 * size :] ** 2))
    error = 0.0
    for i in range(2 * size):
        estimate = 0.0
        for s in range(STAGES):
            estimate += ERROR[s] * flat_slopes[s, i]
        error += estimate**2
    return trial[:size], np.sqrt(error), np.sqrt(leak)

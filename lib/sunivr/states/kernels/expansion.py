"""Sums of coherent states in a number basis: their monomials Σₐ cₐ Πⱼ zₐⱼ^mⱼ, and overlaps."""

import numpy as np

from ...jit.kernel import WIDE, Kernel, helper
from ...jit.lanes import Value, abs2, conj, empty, fill, load, total, where

BUNDLES = 8
BATCH = BUNDLES * WIDE


@helper
def _power(z: Value, exponent: int) -> Value:
    power = fill(1 + 0j, z)
    while exponent:
        if exponent & 1:
            power *= z
        z, exponent = z * z, exponent >> 1
    return power


@helper
def _add_batch(batch: Value, count: int, rows: Value, swap: int, room: Value, out: Value) -> None:
    """Add the `count` states in `batch`, whose columns are (z₁, …, zₙ, c), to `out`.

    Along a row of the basis, particles move one by one between the last two modes, so each term is
    the one before times a ratio. The batch has the fuller of the two first, which keeps that ratio
    below 1; `swap` says that they were exchanged for this.
    """
    powers, ratios, sums = room
    n, bundles, lowest = len(batch) - 1, (count + WIDE - 1) // WIDE, rows[-1, 0]
    for b in range(bundles):
        for j in range(n - 1):
            z = load(batch, j * BATCH + b * WIDE, WIDE)
            power = load(batch, n * BATCH + b * WIDE, WIDE) if j == 0 else fill(1 + 0j, WIDE)
            power *= _power(z, lowest)
            for m in range(powers.shape[1]):
                powers[j, m, b] = power
                power *= z
        fuller = load(batch, (n - 2) * BATCH + b * WIDE, WIDE)
        emptier = load(batch, (n - 1) * BATCH + b * WIDE, WIDE)
        ratios[b] = where(abs2(fuller) <= 1e-300, 0j, emptier / fuller)

    first = 0
    for row in range(len(rows)):
        length = rows[row, n - 2] + 1
        for b in range(bundles):
            term, ratio = powers[0, rows[row, 0] - lowest, b], ratios[b]
            for j in range(1, n - 1):
                term *= powers[j, rows[row, j], b]
            for i in range(length):
                sums[i] = sums[i] + term if b else term
                term *= ratio
        for i in range(length):
            out[first + (length - 1 - i if swap else i)] += total(sums[i])
        first += length


@Kernel
def monomial_sums(
    states: Value, weights: Value, groups: Value, count: int, rows: Value, stop: Value
) -> Value:
    """Sums of shape (time, group, dimension) from `states` (mode, time, trajectory).

    `rows` is the Fock basis of one mode fewer. A trajectory whose group is `count` is left out.
    """
    n, times, trajectories = states.shape
    dimension = 0
    for row in range(len(rows)):
        dimension += rows[row, n - 2] + 1
    out = np.zeros((times, count, dimension), np.complex128)
    levels = rows[0, 0] + 1
    powers = empty((n - 1, levels - rows[-1, 0], BUNDLES), WIDE)  # two modes need only the highest
    room = powers, empty((BUNDLES,), WIDE), empty((levels,), WIDE)
    batch = np.zeros((n + 1, BATCH), np.complex128)
    bins = np.empty(trajectories, np.int64)

    for t in range(times):
        for a in range(trajectories):
            p, q = states[n - 2, t, a], states[n - 1, t, a]
            bins[a] = 2 * groups[t, a] + (p.real**2 + p.imag**2 < q.real**2 + q.imag**2)
        for current in range(2 * count):
            swap, filled = current % 2, 0
            for a in range(trajectories):
                if bins[a] == current:
                    for j in range(n - 2):
                        batch[j, filled] = states[j, t, a]
                    batch[n - 2 + swap, filled] = states[n - 2, t, a]
                    batch[n - 1 - swap, filled] = states[n - 1, t, a]
                    batch[n, filled] = weights[t, a]
                    filled += 1
                if filled == BATCH or (filled and a == trajectories - 1):
                    if stop[0]:
                        return out
                    for spare in range(filled, BATCH):
                        batch[n, spare] = 0
                    _add_batch(batch, filled, rows, swap, room, out[t, current // 2])
                    filled = 0
    return out


@Kernel
def gram(vectors: Value, sources: Value, factors: Value) -> Value:
    """All inner products of the rows `factors[p] * vectors[g, sources[p]]`, as (p, g, p', g').

    BLAS would start threads of its own, which fight with those that call this.
    """
    (count, size), kinds = vectors.shape, len(sources)
    rows = np.zeros((kinds * count, -(-size // 8) * 8), np.complex128)
    acted = empty((len(rows), rows.shape[1] // 8), 8)
    for a in range(len(rows)):
        p, g = divmod(a, count)
        for i in range(size):
            rows[a, i] = factors[p, i] * vectors[g, sources[p, i]]
        for i in range(acted.shape[1]):
            acted[a, i] = load(rows, a * rows.shape[1] + 8 * i, 8)
    out = np.empty((len(rows), len(rows)), np.complex128)
    for a in range(len(rows)):
        for b in range(a + 1):
            running = fill(0j, 8)
            for i in range(acted.shape[1]):
                running += conj(acted[a, i]) * acted[b, i]
            out[a, b] = total(running)
            out[b, a] = out[a, b].conjugate()
    return out.reshape(kinds, count, kinds, count)

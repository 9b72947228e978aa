"""Matrix elements between all pairs in a sum of coherent states."""

import numpy as np

from .jit import WIDE, Kernel, helper
from .lanes import Value, abs2, conj, empty, fill, load, total, where

TILE = 16  # kets whose overlaps with one bundle of bras stay in the first-level cache
STRIPE = 64  # a multiple of the bundle on every processor, so that all machines share work alike


@helper
def _overlap_powers(
    bras: Value, kets: Value, first: int, last: int, exponent: int, powers: Value
) -> None:
    """s^(exponent + 1) and s^exponent, for s = bra* · ket, by repeated squaring."""
    top = 1
    while 2 * top <= exponent:
        top *= 2
    negligible = 1e-40 ** (1 / (exponent + 1))  # denormal numbers are slow on some processors
    for b in range(first, last):
        s = bras[0] * kets[b, 0]
        for j in range(1, len(bras)):
            s += bras[j] * kets[b, j]
        s = where(abs2(s) <= negligible, 0j, s)
        power, bit = s if exponent else fill(1 + 0j, s), top // 2
        while bit:
            power *= power
            if exponent & bit:
                power *= s
            bit //= 2
        powers[0, b - first], powers[1, b - first] = power * s, power


@Kernel
def sort_terms(
    states: Value, weights: Value, groups: Value, count: int, pairs: Value, couplings: Value
) -> Value:
    """The arguments of `half_pair_sums`, from `states` (mode, trajectory) in `count` groups."""
    n, trajectories = states.shape
    bounds = np.zeros(count + 2, np.int64)
    for a in range(trajectories):
        bounds[groups[a] + 1] += 1
    for g in range(count):
        bounds[g + 1] += bounds[g]
    place, shape = bounds.copy(), (bounds[count], n + len(pairs))
    z, left = np.empty((shape[0], n), couplings.dtype), np.empty(shape, couplings.dtype)
    right = np.zeros(shape, couplings.dtype)
    for a in range(trajectories):
        if groups[a] < count:
            row = place[groups[a]]
            place[groups[a]] += 1
            for j in range(n):
                z[row, j] = states[j, a]
                left[row, j] = right[row, j] = weights[a] * states[j, a]
            for q in range(len(pairs)):
                left[row, n + q] = weights[a] * states[pairs[q, 0], a] * states[pairs[q, 1], a]
                for p in range(len(pairs)):
                    right[row, n + p] += couplings[p, q] * left[row, n + q]
    return z, left, right, bounds[: count + 1]


@Kernel
def half_pair_sums(
    states: Value,
    left: Value,
    right: Value,
    bounds: Value,
    particles: int,
    part: int,
    parts: int,
    stop: Value,
) -> Value:
    """Sums over the pairs a ≤ b between groups of trajectories, with a = b counted half.

    The arrays are (trajectory, column), and group g is `bounds[g]` to `bounds[g + 1]`. With s the
    product of two unit `states`, the first n columns of `left` and `right` give the matrix
    Σ leftₐⱼ* s^(N−1) right_bk, and the others the number Σ leftₐ* · right_b s^(N−2).
    Only every `parts`-th stripe of bras is done, so that the work can be shared.
    """
    n, columns, groups = states.shape[1], left.shape[1], len(bounds) - 1
    one_body = np.zeros((groups, groups, n, n), np.complex128)
    two_body = np.zeros((groups, groups), np.complex128)
    width = WIDE * 16 // states.itemsize
    gathered = np.zeros(width, states.dtype)
    zero = load(gathered, 0, WIDE)
    bras, factors, sums = empty((n,), zero), empty((columns,), zero), empty((columns,), zero)
    powers = empty((2, TILE), zero)

    for g in range(groups):
        for first in range(bounds[g], bounds[g + 1], width):
            if ((first - bounds[g]) // STRIPE + g) % parts != part:
                continue
            if stop[0]:
                return one_body, two_body
            last = min(first + width, bounds[g + 1])
            for source, target in (states, bras), (left, factors):
                for j in range(len(target)):
                    for a in range(width):
                        gathered[a] = source[first + a, j] if first + a < last else 0j
                    target[j] = conj(load(gathered, 0, WIDE))

            # The bundle with itself holds each pair twice; then come the kets after it.
            for other in range(g - 1, groups):
                begin = first if other < g else max(last, bounds[other])
                end, share = (last, 0.5) if other < g else (bounds[other + 1], 1.0)
                if begin >= end:
                    continue
                for k in range(columns):
                    sums[k] = zero
                for tile in range(begin, end, TILE):
                    size = min(TILE, end - tile)
                    _overlap_powers(bras, states, tile, tile + size, particles - 2, powers)
                    for k in range(columns):
                        running, which = sums[k], int(k >= n)
                        for b in range(size):
                            running += powers[which, b] * right[tile + b, k]
                        sums[k] = running
                for k in range(n):
                    for j in range(n):
                        one_body[g, max(g, other), j, k] += share * total(factors[j] * sums[k])
                for k in range(n, columns):
                    two_body[g, max(g, other)] += share * total(factors[k] * sums[k])
    return one_body, two_body

"""Matrix elements between all pairs in a sum of coherent states."""

import numpy as np

from ...jit.kernel import WIDE, Kernel, helper
from ...jit.lanes import Value, abs2, conj, empty, fill, load, total, where

TILE = 16  # kets whose overlaps with one bundle of bras stay in the first-level cache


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
    """A block for `half_pair_sums`, from `states` (mode, trajectory) in `count` groups.

    It is the states, `left` and `right` as (trajectory, column), and where each group begins.
    """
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
    bra_terms: Value, ket_terms: Value, same: bool, particles: int, stop: Value
) -> Value:
    """Sums over all pairs between two blocks of terms, from one group to another.

    With s the product of two unit states, the first n columns of `left` and `right` give the matrix
    Σ leftₐⱼ* s^(N−1) right_bk, and the others the number Σ leftₐ* · right_b s^(N−2).
    If the blocks are the `same`, only the pairs a ≤ b are done, with a = b counted half.
    """
    states, left, _, bounds = bra_terms
    kets, _, right, ket_bounds = ket_terms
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
            if stop[0]:
                return one_body, two_body
            last = min(first + width, bounds[g + 1])
            for source, target in (states, bras), (left, factors):
                for j in range(len(target)):
                    for a in range(width):
                        gathered[a] = source[first + a, j] if first + a < last else 0j
                    target[j] = conj(load(gathered, 0, WIDE))

            for turn in range(-1 if same else 0, groups):
                if turn < 0:  # the bundle with itself holds each pair twice
                    other, begin, end, share = g, first, last, 0.5
                else:
                    other, end, share = turn, ket_bounds[turn + 1], 1.0
                    begin = max(last, ket_bounds[turn]) if same else ket_bounds[turn]
                if begin >= end:
                    continue
                for k in range(columns):
                    sums[k] = zero
                for tile in range(begin, end, TILE):
                    size = min(TILE, end - tile)
                    _overlap_powers(bras, kets, tile, tile + size, particles - 2, powers)
                    for k in range(columns):
                        running, which = sums[k], int(k >= n)
                        for b in range(size):
                            running += powers[which, b] * right[tile + b, k]
                        sums[k] = running
                for k in range(n):
                    for j in range(n):
                        one_body[g, other, j, k] += share * total(factors[j] * sums[k])
                for k in range(n, columns):
                    two_body[g, other] += share * total(factors[k] * sums[k])
    return one_body, two_body

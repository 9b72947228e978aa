"""The two-body coefficients V as a list of the terms that are not zero, since most are."""

from typing import Any

import numpy as np
from scipy import sparse

from ..support import limits
from ..support.checks import ComplexArray, IntArray

# The indices (term, 4), in ascending order, and the values of a symmetrised V with U in it.
QuarticTerms = tuple[IntArray, ComplexArray]


def symmetrised(v: Any, n: int) -> sparse.csr_array:
    v = sparse.csr_array(v, dtype=complex)
    exchanged = np.arange(n * n).reshape(n, n).T.ravel()
    v = (v + v[exchanged]) / 2
    return (v + v[:, exchanged]) / 2


def of_sites(u: ComplexArray) -> QuarticTerms:
    sites = np.flatnonzero(u)
    return np.repeat(sites[:, None], 4, axis=1), u[sites]


def of_matrix(v: sparse.sparray, n: int) -> QuarticTerms:
    """From V as a matrix that takes (l, m) to (j, k)."""
    v = v.tocoo()
    v.sum_duplicates()  # which sorts them
    return np.column_stack([*np.divmod(v.row, n), *np.divmod(v.col, n)]).astype(np.int64), v.data


def add(n: int, *parts: QuarticTerms) -> QuarticTerms:
    indices, values = map(np.concatenate, zip(*parts))
    codes = np.ravel_multi_index(tuple(indices.T), (n,) * 4)
    _, first, slots = np.unique(codes, return_index=True, return_inverse=True)
    sums = np.zeros(len(first), complex)
    np.add.at(sums, slots, values)
    return indices[first[sums != 0]], sums[sums != 0]


def pair_form(indices: IntArray, values: ComplexArray) -> tuple[IntArray, ComplexArray]:
    """`pair_matrix` from `quartic_terms`, whose values may have further axes after the first."""
    codes = np.sort(indices.reshape(-1, 2)) @ [limits.MODES, 1]
    codes, slots = np.unique(codes, return_inverse=True)
    pairs = np.column_stack(np.divmod(codes, limits.MODES))
    matrix = np.zeros((len(pairs), len(pairs), *values.shape[1:]), complex)
    np.add.at(matrix, tuple(slots.reshape(-1, 2).T), values)
    return pairs, matrix


def only_count(indices: IntArray) -> np.ndarray:
    """Which terms move no particle, as nⱼnₖ does not."""
    return (np.sort(indices[:, :2]) == np.sort(indices[:, 2:])).all(axis=1)

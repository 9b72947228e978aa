"""Rewrite a Hamiltonian so that it costs the least work, with no change to what it does."""

from collections.abc import Sequence

import numpy as np

from ..support.checks import ComplexArray, IntArray
from .operators import ROUNDING, Operator, from_terms, quartic_terms, traceless
from .quartic import only_count


def common_terms(operators: Sequence[Operator]) -> tuple[IntArray, ComplexArray]:
    """The indices (term, 4) that occur in any of the operators, and values (operator, term)."""
    indices, values = zip(*map(quartic_terms, operators))
    if len(operators) == 1:
        return indices[0], values[0][None]
    union, slots = np.unique(np.concatenate(indices), axis=0, return_inverse=True)
    table = np.zeros((len(operators), len(union)), complex)
    owners = np.repeat(np.arange(len(operators)), [len(v) for v in values])
    table[owners, slots.ravel()] = np.concatenate(values)
    return union, table


def fingerprint(A: Operator) -> bytes:
    """The same for two operators if their coefficients are."""
    return b"".join(array.tobytes() for array in (A.one_body, *quartic_terms(A)))


def on_site_if_possible(A: Operator) -> Operator:
    """`A` with on-site interactions only, if the fixed N allows that, as it does for Sz²."""
    N, n = A.particles, A.modes
    indices, values = quartic_terms(A)
    if N == 1:  # a lone particle feels no interaction, though its Weyl symbol would
        return Operator(N, A.one_body)
    is_on_site = (indices == indices[:, :1]).all(axis=1)
    negligible = ROUNDING * np.abs(values).max(initial=0)
    counts = only_count(indices)
    if is_on_site.all() or (np.abs(values[~counts]) > negligible).any():
        return A
    # Terms (uⱼ + uₖ) nⱼnₖ for all j < k add up to Σ uⱼ [(N − 1) nⱼ − a†ⱼ²aⱼ²].
    W = np.zeros((n, n), complex)
    np.add.at(W, tuple(np.sort(indices[counts, :2]).T), values[counts])
    j, k = np.triu_indices(n, 1)
    u = np.linalg.lstsq(np.eye(n)[j] + np.eye(n)[k], W[j, k])[0]
    if np.abs(u[j] + u[k] - W[j, k]).max() > negligible:
        return A
    return Operator(N, A.one_body + (N - 1) * np.diag(u), W.diagonal() - u)


def without_trace(A: Operator) -> Operator:
    return from_terms(A.particles, traceless(A.one_body), *quartic_terms(A))

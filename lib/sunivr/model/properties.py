"""What the methods need to know about an operator, read from its coefficients."""

import numpy as np

from ..support.checks import ComplexArray
from .operators import Operator, from_terms, has_two_body, is_hermitian, quartic_terms
from .quartic import only_count

LARGEST_DENSE = 300  # rows of a matrix that is diagonalised in no time


def is_diagonal(operator: Operator) -> bool:
    """Whether every number state is an eigenstate."""
    h = operator.one_body
    indices, _ = quartic_terms(operator)
    return bool((h == np.diag(h.diagonal())).all() and only_count(indices).all())


def is_positive(operator: Operator) -> bool:
    """Whether no mean is negative, as for n₁, n₁n₂ or Sz², to judge by a few simple states."""
    if not is_hermitian(operator):
        return False
    h = operator.one_body
    spectra = [np.linalg.eigvalsh(h)]
    if has_two_body(operator):  # then also for two particles, and for all in one orbital
        two = from_terms(2, h, *quartic_terms(operator)).matrix()
        is_small = two.shape[0] <= LARGEST_DENSE
        spectra.append(np.linalg.eigvalsh(two.toarray()) if is_small else two.diagonal().real)
        orbitals = np.random.default_rng(0).normal(size=(64, 2 * len(h))).view(complex)
        spectra.append(operator.symbol(np.vstack([np.eye(len(h)), orbitals])).real)
    return all(x.min() >= -1e-12 * x.max() for x in spectra)


def fastest_frequency(operator: Operator) -> float:
    """About the fastest rate at which the operator, as a Hamiltonian, turns an orbital."""
    indices, values = quartic_terms(operator)
    row_sums = np.zeros((operator.modes, operator.modes))
    np.add.at(row_sums, tuple(indices[:, :2].T), np.abs(values) ** 2)
    collisions = 2 * (operator.particles - 1) * np.sqrt(row_sums.max())
    return float(np.ptp(np.linalg.eigvalsh(operator.one_body)) + collisions)


def contraction(operator: Operator) -> ComplexArray:
    """C_km = Σⱼ V_jkjm, which appears whenever the operators are reordered."""
    indices, values = quartic_terms(operator)
    j, k, l, m = indices.T
    matrix = np.zeros((operator.modes, operator.modes), complex)
    np.add.at(matrix, (k, m), values * (j == l))
    return matrix


def hermitian_part(operator: Operator) -> Operator:
    return (operator + operator.dag()) / 2

"""What the methods need to know about an operator, read from its coefficients."""

import numpy as np

from ..support.checks import ComplexArray
from .operators import Operator, is_hermitian, pair_matrix, quartic_terms
from .quartic import only_count


def is_diagonal(operator: Operator) -> bool:
    """Whether every number state is an eigenstate."""
    h = operator.one_body
    indices, _ = quartic_terms(operator)
    return bool((h == np.diag(h.diagonal())).all() and only_count(indices).all())


def is_positive(operator: Operator) -> bool:
    """Whether its coefficients show that no mean is negative, as for n₁ or n₁n₂."""
    spectra = (np.linalg.eigvalsh(part) for part in (operator.one_body, pair_matrix(operator)[1]))
    return is_hermitian(operator) and all(
        x.min(initial=0) >= -1e-12 * x.max(initial=0) for x in spectra
    )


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

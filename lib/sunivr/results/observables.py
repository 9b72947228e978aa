"""Observables as the user writes them, checked against a problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr

from ..drives.hamiltonian import Driven, Hamiltonian, from_lists, is_term, with_args
from ..model.operators import Operator, has_two_body, is_hermitian, non_hermitian_term
from ..problem import Problem
from ..support import checks

Observable = Operator | ArrayLike
Observables = Observable | Hamiltonian | Sequence[Observable]
TimedOperators = list[tuple[np.ndarray, Operator]]  # each operator with its factor at every time


def is_list(A: Any) -> bool:
    """Whether it is several observables, and neither one matrix nor one driven Hamiltonian."""
    is_sequence = isinstance(A, list | tuple) or getattr(A, "ndim", 0) == 3
    return is_sequence and len(A) > 0 and all(map(_is_observable, A))


def _is_observable(A: Any) -> bool:
    if isinstance(A, list | tuple):  # a matrix by its rows, or else a term such as [H1, f]
        return bool(A) and not is_term(A) and isinstance(A[0], list | tuple | np.ndarray)
    return isinstance(A, Operator | Driven) or len(getattr(A, "shape", ())) == 2


def as_terms(A: Any, problem: Problem, name: str) -> TimedOperators:
    """An observable, or any Hamiltonian that `evolve` takes, at the problem's distinct times."""
    ones = np.ones(len(problem.times))
    if not is_term(A):
        return [(ones, as_operator(A, problem, name))]
    driven, _ = with_args(from_lists(A, problem.given_times), problem.args)
    drives = [(f.at(problem.true_times), B) for f, B in driven.drives]
    return [(ones, as_operator(driven.constant, problem, name)), *drives]


def has_real_means(terms: TimedOperators) -> bool:
    if all(np.isreal(f).all() and is_hermitian(A) for f, A in terms):
        return True
    # It is Hermitian at all times if it is at a few whose factors span those of the rest.
    factors = np.vstack([(f.real, f.imag) for f, _ in terms])
    spanning = qr(factors, mode="r", pivoting=True)[1][: len(factors)]
    return all(is_hermitian(sum((f[t] * A for f, A in terms), 0 * terms[0][1])) for t in spanning)


def as_operator(A: Any, problem: Problem, name: str) -> Operator:
    n, N = problem.modes, problem.particles
    if not isinstance(A, Operator):
        matrix = checks.complex_array(name, A)
        if matrix.shape != (n, n):
            raise ValueError(
                f"{name} must be an Operator or a {n} × {n} matrix over the modes, "
                f"got shape {matrix.shape}."
            )
        return Operator(N, matrix)
    if (A.modes, A.particles) != (n, N):
        raise ValueError(
            f"{name} is for {A.particles} particles in {A.modes} modes, but the state has "
            f"{N} particles in {n} modes."
        )
    return A


def for_variance(A: Any, problem: Problem, name: str) -> Operator:
    if isinstance(A, Driven):
        raise TypeError(f"{name} must be constant for a variance. For one time t, pass A(t).")
    A = as_operator(A, problem, name)
    if has_two_body(A):
        raise ValueError(
            f"{name} must be a one-body operator for a variance, but has two-body terms."
        )
    if term := non_hermitian_term(A):
        raise ValueError(f"{name} must be Hermitian for a variance: {term}.")
    return A

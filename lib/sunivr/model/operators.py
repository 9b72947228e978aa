"""Number-conserving operators with one- and two-body terms, and their algebra."""

from functools import cached_property
from numbers import Number
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..support import checks
from ..support.checks import ComplexArray, IntArray
from . import fock, quartic
from .quartic import QuarticTerms

L = TypeVar("L", bound=Any)
HERMITIAN = 1e-6  # relative; single-precision input is Hermitian to no better than 1e-7
ROUNDING = 1e-13  # a coefficient under this share of the largest may be only rounding
TWO_BODY_AT_MOST = "The library handles one- and two-body terms, and no three-body ones."


class Linear:
    """The arithmetic that follows from sums and multiples, for operators and for drives."""

    __array_ufunc__ = None  # a NumPy number on the left then leaves the arithmetic to us

    def __neg__(self: L) -> L:
        return self * -1

    def __sub__(self: L, other: Any) -> L:
        return -(-self + other)

    def __rsub__(self: L, other: Any) -> L:
        return -self + other

    def __truediv__(self: L, other: Any) -> L:
        return self * (1 / complex(other)) if is_number(other) else NotImplemented


class Operator(Linear):
    r"""An operator on N bosons in n modes, with ħ = 1:

    $$\sum_{jk} h_{jk}\, a_j^\dagger a_k + \sum_j U_j\, a_j^{\dagger 2} a_j^2
    + \sum_{jklm} V_{jklm}\, a_j^\dagger a_k^\dagger a_l a_m .$$

    `one_body` is h, shape (n, n), and may be left out if another argument shows n. `on_site` is U,
    one number or shape (n,). `two_body` is V, shape (n, n, n, n), and need not be symmetrised. All
    may be complex, and all are copied. There is no factor ½ in front of U or V.

    >>> H = Operator(2, [[0, -1], [-1, 0]], on_site=0.5)
    >>> print(H.matrix().toarray().round(2))
    [[ 1.   -1.41  0.  ]
     [-1.41  0.   -1.41]
     [ 0.   -1.41  1.  ]]

    Operators add, subtract and scale, and a number in a sum stands for that constant. `A @ B`,
    `A * B` and `A ** 2` are all the operator product of two one-body operators.

    >>> n = Operator(2, [[1, 0], [0, 0]])
    >>> print((n @ n - n + 1).matrix().diagonal().round(2))
    [3. 1. 1.]
    """

    def __init__(
        self,
        particles: int,
        one_body: ArrayLike | None = None,
        on_site: ArrayLike | None = None,
        two_body: ArrayLike | None = None,
    ) -> None:
        self._particles = checks.particle_count(particles)
        u = checks.complex_array("on_site", 0 if on_site is None else on_site)
        u = checks.flat("on_site", u)
        v = None if two_body is None else checks.complex_array("two_body", two_body)
        h = _one_body(one_body, len(u) if v is None else max(v.shape, default=0))
        n = len(h)
        if len(u) not in (1, n):
            raise ValueError(f"on_site must be one number or one per mode ({n}), got {len(u)}.")
        if v is not None and v.shape != (n,) * 4:
            limit = f" {TWO_BODY_AT_MOST}" if v.ndim > 4 else ""
            raise ValueError(f"two_body must have shape {(n,) * 4}, got {v.shape}.{limit}")
        self._one_body = _without_rounding(h, one_body)
        self._on_site = _without_rounding(np.broadcast_to(u, n).copy(), on_site)
        self._terms = quartic.of_sites(self._on_site)
        if v is not None:
            v = _without_rounding(quartic.symmetrised(v.reshape(n * n, n * n), n), two_body)
            self._terms = quartic.add(n, self._terms, quartic.of_matrix(v, n))

    @property
    def particles(self) -> int:
        """The number of particles, N."""
        return self._particles

    @property
    def modes(self) -> int:
        """The number of modes, n."""
        return len(self._one_body)

    @property
    def one_body(self) -> ComplexArray:
        """A copy of h."""
        return self._one_body.copy()

    @property
    def on_site(self) -> ComplexArray:
        """A copy of U, one value per mode."""
        return self._on_site.copy()

    @property
    def two_body(self) -> ComplexArray | None:
        """A copy of V, symmetrised in (j, k) and in (l, m), or None if `on_site` holds it all.

        Arithmetic moves each $V_{jjjj}$ to `on_site`.
        """
        indices, values = self._terms_of_v()
        if not len(values):
            return None
        v = np.zeros((self.modes,) * 4, complex)
        v[tuple(indices.T)] = values
        return v

    def _terms_of_v(self) -> QuarticTerms:
        return quartic.add(self.modes, self._terms, quartic.of_sites(-self._on_site))

    @cached_property
    def _pair_matrix(self) -> tuple[IntArray, ComplexArray]:
        return quartic.pair_form(*self._terms)

    def __repr__(self) -> str:
        terms = ["one-body"]
        if self._on_site.any():
            terms.append("on-site")
        if len(self._terms_of_v()[1]):
            terms.append("two-body")
        return f"<Operator: {self.particles:,} particles, {self.modes} modes; {', '.join(terms)}>"

    def __call__(self, time: float) -> "Operator":
        """The operator itself, so that `H(t)` serves for a constant Hamiltonian as for a drive."""
        checks.real_number("time", time)
        return self

    def __add__(self, other: Any) -> "Operator":
        if is_number(other):
            constant = checks.complex_array("A number added to an Operator", other)
            other = Operator(self.particles, constant / self.particles * np.eye(self.modes))
        if not isinstance(other, Operator):
            return _refuse_arrays(other)
        check_same_space(self, other)
        terms = quartic.add(self.modes, self._terms, other._terms)
        return from_terms(self.particles, self._one_body + other._one_body, *terms)

    __radd__ = __add__

    def __mul__(self, other: Any) -> "Operator":
        if not is_number(other):
            return self.__matmul__(other)
        factor = checks.complex_array("The factor of an Operator", other).item()
        indices, values = self._terms
        return from_terms(self.particles, factor * self._one_body, indices, factor * values)

    __rmul__ = __mul__

    def __matmul__(self, other: Any) -> "Operator":
        if not isinstance(other, Operator):
            return _refuse_arrays(other)
        check_same_space(self, other)
        if has_two_body(self) or has_two_body(other):
            raise ValueError(
                "Both factors of a product must be one-body operators, but one has two-body "
                f"terms. {TWO_BODY_AT_MOST}"
            )
        # (a†ⱼaₗ)(a†ₖaₘ) = a†ⱼa†ₖaₗaₘ + δₗₖ a†ⱼaₘ
        a, b = self._one_body, other._one_body
        v = sparse.kron(sparse.coo_array(a), sparse.coo_array(b), format="coo")
        return from_terms(
            self.particles, a @ b, *quartic.of_matrix(quartic.symmetrised(v, len(a)), len(a))
        )

    def __rmatmul__(self, other: Any) -> Any:
        return _refuse_arrays(other)

    def __pow__(self, exponent: int) -> "Operator":
        if checks.whole_number("The exponent of an Operator", exponent, 0) > 2:
            raise ValueError(f"The exponent must be 0, 1 or 2, got {exponent}. {TWO_BODY_AT_MOST}")
        if exponent == 0:
            return 0 * self + 1
        return self if exponent == 1 else self @ self

    def dag(self) -> "Operator":
        """The Hermitian conjugate."""
        indices, values = self._terms
        terms = quartic.add(self.modes, (indices[:, [2, 3, 0, 1]], values.conj()))
        return from_terms(self.particles, self._one_body.T.conj(), *terms)

    def symbol(self, z: ArrayLike) -> ComplexArray:
        r"""The classical symbol $\langle z|A|z\rangle$ for states of shape (..., n).

        It is real if the operator is Hermitian.

        >>> print(Operator(10, [[1, 0], [0, 0]]).symbol([1, 1]).round(3))
        5.0
        """
        z = checks.unit_vectors("z", z, self.modes)
        left, right = pair_factors(self, z)
        per_particle = np.einsum("...j,jk,...k", z.conj(), self._one_body, z)
        per_pair = np.sum(left.conj() * right, -1)
        value = self.particles * (per_particle + (self.particles - 1) * per_pair)
        return value.real if is_hermitian(self) else value

    def matrix(self) -> sparse.csr_array:
        """The SciPy sparse matrix in the order of `fock_basis`; real if the coefficients are."""
        return fock.sparse_matrix(self.modes, self.particles, ladder_terms(self))


def _one_body(value: ArrayLike | None, modes_of_the_rest: int) -> ComplexArray:
    if value is None and modes_of_the_rest < 2:
        raise TypeError(
            "one_body is needed, unless two_body or one on_site value per mode shows how many "
            "modes there are."
        )
    if value is None:
        return np.zeros((checks.mode_count("on_site", modes_of_the_rest),) * 2, complex)
    h = checks.complex_array("one_body", value)
    if h.ndim != 2 or h.shape[0] != h.shape[1] or len(h) < 2:
        raise ValueError(f"one_body must be an n × n matrix with n ≥ 2, got shape {h.shape}.")
    checks.mode_count("one_body", len(h))
    return h


def _without_rounding(matrix: Any, given: Any) -> Any:
    """The matrix, made exactly Hermitian if only the single precision of `given` says otherwise."""
    if (given if sparse.issparse(given) else np.asarray(given)).dtype.char not in "fF":
        return matrix
    mirrored = matrix.T.conj()
    is_close = abs(matrix - mirrored).max() <= HERMITIAN * abs(matrix).max()
    return (matrix + mirrored) / 2 if is_close else matrix


def _refuse_arrays(other: object) -> Any:
    if isinstance(other, np.ndarray | list) or hasattr(other, "full"):
        raise TypeError(
            f"An Operator cannot be combined with a {type(other).__name__}. If that is an n × n "
            "matrix over the modes, wrap it in Operator(particles, matrix). To act on a Fock "
            "vector, write A.matrix() @ vector."
        )
    return NotImplemented


def is_number(value: object) -> bool:
    return isinstance(value, Number | np.bool_ | np.ndarray) and np.ndim(value) == 0  # type: ignore[arg-type]


def check_same_space(A: Operator, B: Operator) -> None:
    if (A.particles, A.modes) != (B.particles, B.modes):
        raise ValueError(
            f"An Operator for {A.particles} particles in {A.modes} modes cannot be combined with "
            f"one for {B.particles} particles in {B.modes} modes."
        )


def quartic_terms(operator: Operator) -> QuarticTerms:
    return operator._terms


def from_terms(
    particles: int, h: ComplexArray, indices: IntArray, values: ComplexArray
) -> Operator:
    """The inverse of `quartic_terms`."""
    values = checks.complex_array("two_body", values)
    operator = object.__new__(Operator)
    operator._particles = particles
    operator._one_body = checks.complex_array("one_body", h)
    operator._on_site = np.zeros(len(h), complex)
    on_site = (indices == indices[:, :1]).all(axis=1)
    operator._on_site[indices[on_site, 0]] = values[on_site]
    operator._terms = indices[values != 0], values[values != 0]
    return operator


def has_two_body(operator: Operator) -> bool:
    return len(quartic_terms(operator)[1]) > 0


def pair_matrix(operator: Operator) -> tuple[IntArray, ComplexArray]:
    """The two-body part as Σ M_pq (aⱼaₖ)†(aₗaₘ) over the pairs p = (j ≤ k) that occur in it."""
    return operator._pair_matrix


def ladder_terms(operator: Operator) -> list[fock.LadderTerm]:
    pairs, couplings = operator._pair_matrix
    singles = np.arange(operator.modes)[:, None]
    return [
        (tuple(modes[row]), tuple(modes[column]), values[row, column])
        for modes, values in [(singles, operator._one_body), (pairs, couplings)]
        for row, column in np.argwhere(values)
    ]


def pair_factors(operator: Operator, z: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Vectors with left(a)* · right(b) = Σ V_jklm aⱼ* aₖ* bₗ bₘ, for z of shape (..., n)."""
    pairs, matrix = operator._pair_matrix
    left = z[..., pairs[:, 0]] * z[..., pairs[:, 1]]
    return left, np.einsum("pq,...q->...p", matrix, left)


def traceless(matrix: ComplexArray) -> ComplexArray:
    return matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))


def non_hermitian_term(operator: Operator) -> str | None:
    """Name the coefficient that keeps the operator from being Hermitian, if there is one.

    A large energy must not hide a small loss. So couplings are measured against couplings, and the
    imaginary part of an energy only against the rounding of the largest rate.
    """
    N, h = operator.particles, operator._one_body
    pairs, couplings = operator._pair_matrix
    orderings = 1 + (pairs[:, 0] != pairs[:, 1])
    v = couplings / np.outer(orderings, orderings)
    rounding = ROUNDING * max(np.abs(h).max(), N * np.abs(v).max(initial=0))
    singles = np.arange(len(h))[:, None]
    parts = ("one_body", singles, h, rounding), ("two_body", pairs, v, rounding / N)
    for name, modes, matrix, floor in parts:
        is_coupling = ~np.eye(len(matrix), dtype=bool)
        allowed = floor + HERMITIAN * is_coupling * np.abs(matrix[is_coupling]).max(initial=0)
        for row, column in np.argwhere(np.abs(matrix - matrix.T.conj()) > allowed)[:1]:
            at = [*modes[row].tolist(), *modes[column].tolist()]
            if at == at[:1] * 4 and operator._on_site[at[0]].imag:
                name, at = "on_site", at[:1]
            return (
                f"{name}{at} is {matrix[row, column]:.6g}, but its Hermitian partner requires "
                f"{matrix[column, row].conjugate():.6g}"
            )
    return None


def is_hermitian(operator: Operator) -> bool:
    return non_hermitian_term(operator) is None

"""States at t = 0 other than one coherent state, and the form in which methods take any start."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh_tridiagonal, null_space
from scipy.special import gammaln, xlogy

from ..support import checks
from ..support.checks import ComplexArray, IntArray
from . import fock
from .coherent import perpendicular

SINGLE_PRECISION = 1e-6  # within which a given norm counts as 1, and an overlap as 0


class _Ket:
    def __add__(self, other: object) -> NoReturn:
        raise TypeError(
            "States cannot be added or scaled. For a sum, use superposition([a, b], weights)."
        )

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __add__
    __array_ufunc__ = None  # a NumPy operand on the left then leaves the refusal to us


@dataclass(frozen=True, eq=False)
class NumberState(_Ket):
    """A number state of orthonormal orbitals. With only one orbital, it is a coherent state."""

    orbitals: ComplexArray  # (orbital, mode), the fullest first
    occupations: IntArray  # all positive

    def is_coherent(self) -> bool:
        return len(self.occupations) == 1

    def basis(self) -> ComplexArray:
        """The orbitals, and then empty ones, as the rows of a unitary matrix."""
        if len(self.orbitals) == 1:
            return np.vstack([self.orbitals, perpendicular(self.orbitals[0])])
        return np.vstack([self.orbitals, null_space(self.orbitals.conj()).T])

    def log_multinomial(self) -> float:
        return float(gammaln(self.occupations.sum() + 1) - gammaln(self.occupations + 1).sum())

    def log_overlaps(self, zbar: ComplexArray) -> ComplexArray:
        """ln ⟨z|state⟩, for the conjugates of unit vectors z, shape (point, mode)."""
        amplitudes = np.einsum("aj,kj->ak", zbar, self.orbitals) + 1e-100
        return (np.log(amplitudes) * self.occupations).sum(axis=1) + self.log_multinomial() / 2

    def log_peak(self) -> float:
        """ln of the largest overlap with a coherent state, which has the same mean occupations."""
        m = self.occupations
        return (self.log_multinomial() + float(xlogy(m, m / m.sum()).sum())) / 2

    def vector(self) -> ComplexArray:
        return self.amplitudes(fock.fock_basis(self.orbitals.shape[1], self.occupations.sum()))

    def is_separable(self) -> bool:
        """Whether no two orbitals share a mode, as for one condensate or for two species."""
        return bool(np.count_nonzero(self.orbitals, axis=0).max() == 1)

    def amplitudes(self, states: IntArray) -> ComplexArray:
        """On a list of number states. Unless it is separable, the whole vector is built first."""
        if not self.is_separable():
            vector = self._as_eigenvector() if states.shape[1] == 2 else self._filled()
            return vector[fock.places(states, int(self.occupations.sum()))]
        # Each orbital is a product of Glauber states, one for each mode, at a fixed total.
        values = np.ones(len(states), complex)
        for orbital, count in zip(self.orbitals, self.occupations):
            support = np.flatnonzero(orbital)
            values *= (states[:, support].sum(axis=1) == count) / fock.glauber(count**0.5, count)
            for j in support:
                values *= fock.glauber(count**0.5 * orbital[j], states[:, j])
        return values

    def _as_eigenvector(self) -> ComplexArray:
        """In two modes the number in an orbital is a tridiagonal matrix, so this costs only N."""
        orbital, m = self.orbitals[0], self.occupations
        basis = fock.fock_basis(2, m.sum())
        diagonal = basis @ np.abs(orbital) ** 2
        band = abs(orbital.prod()) * np.sqrt(basis[:-1, 0] * basis[1:, 1])
        real = eigh_tridiagonal(diagonal, band, select="i", select_range=(m[0], m[0]))[1][:, 0]
        step = np.exp(1j * np.diff(np.angle(orbital)))
        vector = real * np.cumprod(np.repeat(step, len(basis)))
        # The overlap with the nearest coherent state is positive, which fixes the phase.
        nearest = fock.coherent_amplitudes(np.sqrt(m) @ self.orbitals, m.sum())
        return vector * np.sign(np.vdot(vector, nearest)) / np.linalg.norm(vector)

    def _filled(self) -> ComplexArray:
        n, m = self.orbitals.shape[1], self.occupations
        # Filling the orbitals side by side is stable; one after the other amplifies the rounding.
        progress = np.concatenate([(np.arange(count) + 0.5) / count for count in m])
        order = np.repeat(np.arange(len(m)), m)[np.argsort(progress)]
        vector = np.ones(1, complex)
        for particles, orbital in enumerate(self.orbitals[order], 1):
            basis = fock.fock_basis(n, particles)
            raised = np.zeros(len(basis), complex)
            for j in np.flatnonzero(orbital).tolist():
                targets, factors = fock.lowering(basis, j)
                raised[targets] += orbital[j] * factors * vector
            vector = raised / np.linalg.norm(raised)
        return vector


def _overlap(bra: NumberState, ket: NumberState) -> complex:
    if bra.is_coherent():
        return complex(np.exp(ket.log_overlaps(bra.orbitals.conj())[0]))
    if ket.is_coherent():
        return _overlap(ket, bra).conjugate()
    products = bra.orbitals.conj() @ ket.orbitals.T
    same = np.abs(products) > 1e-12
    if (np.abs(products[same]) > 1 - 1e-12).all():  # any two orbitals are equal or orthogonal
        if (same @ ket.occupations != bra.occupations).any():
            return 0
        return complex(np.prod((products * same).sum(axis=1) ** bra.occupations))
    return complex(np.vdot(bra.vector(), ket.vector()))


@dataclass(frozen=True, eq=False)
class Superposition(_Ket):
    """What `superposition` was given. It can be normalised only once N is known."""

    weights: ComplexArray
    states: tuple[Any, ...]


class Start(NamedTuple):
    """A unit vector, Σ weight × part. One given in the number basis has no parts."""

    weights: ComplexArray
    parts: tuple[NumberState, ...]
    given_vector: ComplexArray | None = None

    def is_coherent(self) -> bool:
        return len(self.parts) == 1 and self.parts[0].is_coherent()

    def width(self, particles: int) -> float:
        """About twice the standard deviation of an occupation, once the state has been turned."""
        if len(self.parts) > 1:
            return particles
        fullest = self.parts[0].occupations[0] if self.parts else particles
        return (fullest * (particles - fullest + 1.0)) ** 0.5

    def orbital(self, user: str) -> ComplexArray:
        """The mode amplitudes of a coherent start, for a `user` that takes no other."""
        self.check_no_vector(user)
        if not self.is_coherent():
            kind = "superposition" if len(self.parts) > 1 else "number state"
            raise ValueError(
                f"start is a {kind}, but {user} needs one coherent state. Use Exact(), or "
                "HermanKluk() or IVR() with Sobol points."
            )
        return self.parts[0].orbitals[0]

    def check_no_vector(self, user: str) -> None:
        if self.given_vector is not None:
            raise ValueError(
                f"start is a vector in Fock space, which gives {user} no trajectory to begin from. "
                "Use Exact(), or give mode amplitudes, a number_state or a superposition."
            )

    def overlaps(self, z: ComplexArray) -> ComplexArray:
        """⟨z|start⟩ for unit vectors z, shape (point, mode)."""
        return self.weights @ np.exp([part.log_overlaps(z.conj()) for part in self.parts])

    def vector(self) -> ComplexArray:
        if self.given_vector is not None:
            return self.given_vector
        return np.sum([w * part.vector() for w, part in zip(self.weights, self.parts)], axis=0)


AnyStart = ArrayLike | NumberState | Superposition


def number_state(occupations: ArrayLike, orbitals: ArrayLike | None = None) -> NumberState:
    """The start with exactly `occupations[j]` particles in mode j.

    With `orbitals`, they are in its orthogonal rows instead, which may have any normalisation. So
    two species in two wells are `number_state([Na, Nb], [[1, 1, 0, 0], [0, 0, 1, 1]])`.

    >>> import sunivr as sv
    >>> Sx, Sy, Sz = sv.spin(100)
    >>> result = sv.evolve(Sx, sv.number_state([50, 50]), np.pi / 2, sv.Exact())
    >>> print(result.variance(Sz).round(6))
    [1275.]
    """
    given = checks.flat("occupations", checks.real_array("occupations", occupations))
    m = np.array([checks.whole_number("Each of occupations", x, 0) for x in given], object)
    checks.particle_count(m.sum())
    if orbitals is None:
        rows = np.eye(checks.mode_count("occupations", len(m)), dtype=complex)
    else:
        rows = np.atleast_2d(checks.unit_vectors("orbitals", orbitals))
    if rows.ndim != 2 or len(rows) != len(m):
        raise ValueError(
            f"orbitals must have {len(m)} rows, one per occupation, got shape {rows.shape}."
        )
    products = np.abs(rows.conj() @ rows.T - np.eye(len(m)))
    if products.max() > SINGLE_PRECISION:
        j, k = np.unravel_index(products.argmax(), products.shape)
        raise ValueError(
            f"orbitals must be orthogonal, but rows {j} and {k} overlap by {products.max():.2g}."
        )
    order = np.argsort(-given, kind="stable")[: np.count_nonzero(given)]
    return NumberState(rows[order], given[order].astype(np.int64))


def superposition(states: Sequence[AnyStart], weights: ArrayLike) -> Superposition:
    """The start Σ weight × state, normalised. Each state is normalised first.

    A state is the mode amplitudes z of a coherent state, or a `number_state`. A phase of z counts N
    times over, so put relative phases in `weights`.

    >>> import sunivr as sv
    >>> noon = sv.superposition([[1, 0], [0, 1]], [1, 1])
    >>> result = sv.evolve(sv.spin(3)[2], noon, 0, sv.Exact())
    >>> print(result.distribution(0).round(6))
    [[0.5 0.  0.  0.5]]
    """
    if not isinstance(states, Sequence | np.ndarray):
        raise TypeError(f"states must be a list of states, got {type(states).__name__}.")
    weights = checks.flat("weights", checks.complex_array("weights", weights))
    if len(weights) != len(states):
        raise ValueError(
            f"weights must have one entry per state, {len(states)}, got {len(weights)}."
        )
    if not weights.any():
        raise ValueError("weights must have an entry that is not zero, got only zeros.")
    kept = (
        state if isinstance(state, NumberState | Superposition) else _flat("Each of states", state)
        for state, weight in zip(states, weights)
        if weight
    )
    return Superposition(weights[weights != 0] / np.abs(weights).max(), tuple(kept))


def as_start(start: AnyStart, particles: int, modes: int, name: str = "start") -> Start:
    """Any `start` that `evolve` takes, checked against the Hamiltonian's N and n."""
    if isinstance(start, Superposition):
        return _normalised(start, particles, modes, name)
    if not isinstance(start, NumberState):
        values = _flat(name, start)
        if len(values) == fock.dimension(modes, particles) != modes:
            return Start(np.empty(0, complex), (), _unit_fock_vector(name, values))
        start = NumberState(checks.unit_vectors(name, values, modes)[None], np.array([particles]))
        _warn_if_occupations(name, values, particles)
    if (start.occupations.sum(), start.orbitals.shape[1]) != (particles, modes):
        raise ValueError(
            f"{name} has {start.occupations.sum()} particles in {start.orbitals.shape[1]} modes, "
            f"but H is for {particles} particles in {modes} modes."
        )
    return Start(np.ones(1, complex), (start,))


def _flat(name: str, value: Any) -> ComplexArray:
    if hasattr(value, "expect"):
        raise TypeError(
            f"{name} is a {type(value).__name__}, not a state: to go on from a result, pass its "
            "amplitudes()[-1] to Exact(), or else write the whole sequence as one H with piecewise."
        )
    array = checks.complex_array(name, value)
    if array.ndim == 2 and array.shape[0] == array.shape[1] > 1:
        raise ValueError(
            f"{name} must be a vector, got shape {array.shape}. The library evolves pure states, "
            "with no loss or dephasing: for a density matrix, average over runs."
        )
    return checks.flat(name, array)


def _unit_fock_vector(name: str, values: ComplexArray) -> ComplexArray:
    vector = checks.unit_vectors(name, values)
    norm = np.vdot(vector, values).real
    if name == "start" and abs(norm - 1) > SINGLE_PRECISION:  # a fidelity is normalised anyway
        checks.warn(
            f"start is a Fock vector of norm {norm:.7g}, and has been normalised. If that norm is "
            "part of your answer, as in a correlator, put it back. Divide by it to silence this."
        )
    return vector


def _normalised(given: Superposition, particles: int, modes: int, name: str) -> Start:
    starts = [as_start(state, particles, modes, name) for state in given.states]
    for start in starts:
        start.check_no_vector("a superposition")
    weights = np.concatenate([w * start.weights for w, start in zip(given.weights, starts)])
    parts = tuple(part for start in starts for part in start.parts)
    gram = np.array([[_overlap(a, b) if a is not b else 1 for b in parts] for a in parts])
    squared = (weights.conj() @ gram @ weights).real
    if squared < 1e-10 * np.vdot(weights, weights).real:
        raise ValueError(f"{name} is a superposition whose terms cancel, so it has no length.")
    weights /= np.sqrt(squared)
    if len(parts) == 1:  # methods for one state take no weight, so its phase joins an orbital
        orbitals, occupations = parts[0].orbitals.copy(), parts[0].occupations
        orbitals[0] *= np.exp(1j * np.angle(weights[0]) / occupations[0])
        return Start(np.ones(1, complex), (NumberState(orbitals, occupations),))
    return Start(weights, parts)


def _warn_if_occupations(name: str, values: ComplexArray, particles: int) -> None:
    is_whole = (values == np.abs(values).round()).all()
    if is_whole and values.sum() == particles and np.count_nonzero(values) > 1:
        numbers = reprlib.repr(values.real.astype(int).tolist())
        mean = particles * abs(values[0]) ** 2 / np.vdot(values, values).real
        checks.warn(
            f"{name} {numbers} sums to N, but is read as the mode amplitudes of a coherent state, "
            f"with a mean of {mean:.4g} particles in the first mode. For exactly these occupations "
            f"use number_state({numbers}), and for these means, their square roots. If you mean "
            "amplitudes, rescale them to silence this."
        )

"""Conserved numbers, and the number states that they leave within reach of a start."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model import fock
from ..model.operators import Operator, ladder_terms, quartic_terms
from ..model.starts import NumberState, Start
from ..support import limits
from ..support.checks import ComplexArray, IntArray

NEGLIGIBLE = 1e-16  # an amplitude for which no sector is kept


def conserved_numbers(operators: Sequence[Operator]) -> IntArray:
    """Rows q that span all the q·m that the operators conserve, N among them.

    No two rows end in the same mode, so that each fixes an occupation from the earlier ones.
    """
    numbers = np.eye(operators[0].modes, dtype=np.int64)
    for A in operators:
        indices, values = quartic_terms(A)
        rounding = 1e-14 * np.abs(values).max(initial=0)  # is left where products cancel
        for terms in np.argwhere(np.abs(A.one_body) > rounding), indices[np.abs(values) > rounding]:
            signs = np.repeat([1, -1], terms.shape[1] // 2)
            while (changes := numbers[:, terms] @ signs).any():
                gains = changes[:, changes.any(axis=0).argmax()]
                pivot = np.flatnonzero(gains)[0]
                combined = gains[pivot] * numbers - np.outer(gains, numbers[pivot])
                numbers = np.delete(combined, pivot, axis=0)
                numbers //= np.gcd.reduce(numbers, axis=1)[:, None]
    return numbers


class Window(NamedTuple):
    """The amplitudes on a `Basis` from its place `first` on. All others are zero."""

    first: int
    amplitudes: ComplexArray

    @property
    def end(self) -> int:
        return self.first + len(self.amplitudes)

    def between(self, low: int, high: int) -> ComplexArray:
        """The amplitudes in a wider range of places."""
        vector = np.zeros(high - low, complex)
        vector[self.first - low : self.end - low] = self.amplitudes
        return vector

    def distance(self, other: "Window") -> float:
        low, high = min(self.first, other.first), max(self.end, other.end)
        return float(np.linalg.norm(self.between(low, high) - other.between(low, high)))


def window_of(vector: ComplexArray) -> Window:
    first, last = np.flatnonzero(np.abs(vector) > NEGLIGIBLE)[[0, -1]].tolist()
    return Window(first, vector[first : last + 1].copy())


class Basis:
    """A list of number states, by sector and then in the order of `fock_basis`."""

    def __init__(self, numbers: IntArray, sectors: IntArray, particles: int) -> None:
        self.numbers, self.sectors = numbers, sectors
        self.modes, self.particles = numbers.shape[1], particles
        self.is_whole = len(numbers) == 1
        # With one degree of freedom, a term can only lead to one of the next two states.
        self.is_banded = len(numbers) == self.modes - 1

    @classmethod
    def whole(cls, modes: int, particles: int) -> "Basis":
        return cls(np.ones((1, modes), np.int64), np.array([[particles]]), particles)

    def __len__(self) -> int:
        return fock.dimension(self.modes, self.particles) if self.is_whole else len(self.states)

    @cached_property
    def states(self) -> IntArray:
        if self.is_whole:
            return fock.fock_basis(self.modes, self.particles)
        if len(self.numbers) == self.modes:
            return self.sectors
        return fock.states_with(self.numbers, self.sectors, self.particles)

    @cached_property
    def places_in_fock_space(self) -> IntArray:
        return fock.places(self.states, self.particles)

    def find(self, states: IntArray) -> IntArray:
        """The place of each of the states in the list. Those that it lacks get places after it."""
        known, wanted = self.places_in_fock_space, fock.places(states, self.particles)
        order = np.argsort(known, kind="stable")
        places = order[np.searchsorted(known[order[:-1]], wanted)]
        is_missing = known[places] != wanted
        places[is_missing] = len(known) + np.unique(wanted[is_missing], return_inverse=True)[1]
        return places

    def matrix(self, A: Operator) -> sparse.csr_array:
        """A's matrix, with further rows for the states outside the list to which it leads."""
        if self.is_whole:
            return A.matrix()
        terms = ladder_terms(A)
        size = len(self) * len(terms) * (64 + 8 * self.modes)
        limits.check_memory(size, "The sparse matrix", "Use fewer particles or modes.")
        return fock.matrix_on(self.states, terms, self.find)

    def amplitudes(self, start: Start) -> ComplexArray:
        if start.given_vector is not None:
            return start.given_vector[self.places_in_fock_space]
        return start.weights @ [part.amplitudes(self.states) for part in start.parts]


def sectors_of(start: Start, numbers: IntArray, particles: int) -> IntArray:
    """The values of the conserved `numbers` at which the start has weight, as (sector, number)."""
    n = numbers.shape[1]

    def occupied(part: NumberState) -> IntArray:
        supports = part.orbitals != 0
        one_state = np.bincount(supports.argmax(axis=1), part.occupations, n).astype(np.int64)
        if not any(np.ptp(numbers[:, support], axis=1).any() for support in supports):
            return one_state[None]  # it stands for all, as they share their sector
        if part.is_separable():
            means = part.occupations @ np.abs(part.orbitals) ** 2
            ranges = np.array([fock.glauber_range(mean) for mean in means])
            states = fock.states_with(1 * supports, part.occupations[None], particles, ranges)
        else:
            states = fock.fock_basis(n, particles)
        return states[np.abs(part.amplitudes(states)) > NEGLIGIBLE]

    if start.given_vector is not None:
        states = fock.fock_basis(n, particles)[np.abs(start.given_vector) > NEGLIGIBLE]
    else:
        states = np.vstack([occupied(part) for part in start.parts])
    return distinct_rows(states @ numbers.T)


def distinct_rows(values: IntArray) -> IntArray:
    """In descending order, and several times faster than by `np.unique`."""
    values = values[np.lexsort(-values.T[::-1])]
    return values[np.append(True, np.diff(values, axis=0).any(axis=1))]

"""The one-body part of a segment that needs no steps, since it only rotates the orbitals."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from ..model.operators import Operator, from_terms, has_two_body, quartic_terms, traceless
from ..model.properties import fastest_frequency
from ..support.checks import ComplexArray, RealArray
from .schedule import Moments, Schedule

MOST_MODES = 8  # the search for a splitting takes n⁸ operations
FAST = 4  # a splitting is taken out if it is this many times faster than the rest


class Splittings:
    """Each segment's splitting, which commutes with all that acts in it, and the slow rest.

    Segments are of one kind if the same operators are on. In a segment of kind k, `parts[k, r]` is
    taken out of operator r, which leaves `slow[k][r]`.
    """

    def __init__(self, operators: list[Operator], schedule: Schedule, search: bool) -> None:
        self.schedule = schedule
        n = operators[0].modes
        sizes = schedule.sizes()
        varies = schedule.envelopes[:, 1:].any(axis=(1, 2))
        keys = np.column_stack([sizes > 0, varies])
        keys, self.kinds = np.unique(keys, axis=0, return_inverse=True)
        self.parts = np.zeros((len(keys), len(operators), n, n), complex)
        self.slow = [list(operators) for _ in keys]
        frequencies = np.array([fastest_frequency(A) for A in operators])
        self.rates: RealArray = sizes @ frequencies  # of the slow rest, in each segment
        for kind, key in enumerate(keys if search and n <= MOST_MODES else []):
            on = np.flatnonzero(key[:-1])
            members = self.kinds == kind
            acting = [operators[r] for r in on]
            strengths = sizes[members][:, on]
            spreads = [np.ptp(np.linalg.eigvalsh(A.one_body)) for A in acting]
            if (strengths @ spreads <= FAST * strengths @ (frequencies[on] - spreads)).all():
                continue
            if key[-1] or any(map(has_two_body, acting)):
                parts = _commuting_parts(acting)
            else:  # a constant one-body Hamiltonian commutes with itself
                parts = [A.one_body for A in acting]
            rests = [_without(A, part) for A, part in zip(acting, parts)]
            rates = strengths @ [fastest_frequency(A) for A in rests]
            if (self.rates[members] > (1 + FAST) * rates).any():
                self.parts[kind, on] = parts
                self.rates[members] = rates
                for r, rest in zip(on, rests):
                    self.slow[kind][r] = rest

    def slow_one_body(self) -> ComplexArray:
        """Shape (kind, operator, n, n)."""
        return np.array([[A.one_body for A in operators] for operators in self.slow])

    def rotations(self, when: Moments) -> ComplexArray:
        """The unitary matrices (moment, n, n) by which an orbital has turned within the segment."""
        areas = self.schedule.within(when)
        kinds = self.kinds[when["segment"]]
        angles = np.zeros((len(when), *self.parts.shape[2:]), complex)
        for kind in np.unique(kinds):
            angles[kinds == kind] = np.tensordot(areas[kinds == kind], self.parts[kind], 1)
        if not angles.any():
            return angles + np.eye(angles.shape[-1], dtype=complex)
        phases, modes = np.linalg.eigh(angles)
        return modes * np.exp(-1j * phases)[:, None] @ modes.mT.conj()


def _without(A: Operator, part: ComplexArray) -> Operator:
    h = A.one_body - part
    h[np.abs(h) < 1e-13 * np.abs(part).max()] = 0
    return from_terms(A.particles, h, *quartic_terms(A))


def _commuting_parts(operators: Sequence[Operator]) -> list[ComplexArray]:
    """Each one-body part, projected on the matrices that commute with all of the operators."""
    n = operators[0].modes
    units = np.eye(n * n).reshape(-1, n, n)
    rows = []
    for A in operators:
        indices, values = quartic_terms(A)
        a = A.one_body
        v = np.zeros((n,) * 4, complex)
        v[tuple(indices.T)] = values
        with_v = np.einsum("xja,aklm->xjklm", units, v) - np.einsum("jkla,xam->xjklm", v, units)
        with_v = with_v + with_v.transpose(0, 2, 1, 4, 3)
        for commutators, part in (units @ a - a @ units, a), (with_v, v):
            rows.append(commutators.reshape(n * n, -1).T / (np.abs(part).max() or 1))
    symmetries = null_space(np.linalg.qr(np.vstack(rows), mode="r"), 1e-13)
    projector = symmetries @ symmetries.T.conj()
    parts = [traceless((projector @ A.one_body.ravel()).reshape(n, n)) for A in operators]
    return [(part + part.T.conj()) / 2 for part in parts]

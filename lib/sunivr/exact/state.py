"""The state as amplitudes on a list of number states, of which each time fills only a range."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..model import fock
from ..model.operators import Operator
from ..states.base import ALL_TIMES, Ket, StartKet, State, paired_times
from ..states.vector import CHUNK, act
from ..support import limits
from ..support.checks import ComplexArray, RealArray
from .sectors import Basis, Window

BLOCK = 2**16  # amplitudes, up to which several times are read in one product
SPARSE = 1 / 30  # of the Fock space; for an overlap it pays to keep to a list shorter than that


class ListedState(State):
    """`blocks` holds, for a few times at once, a range of the `basis` and the amplitudes in it."""

    def __init__(self, basis: Basis, windows: Sequence[Window]) -> None:
        self.basis, self.modes, self.particles = basis, basis.modes, basis.particles
        self.blocks = []
        count = 1 + BLOCK // len(basis)
        for first in range(0, len(windows), count):
            some = windows[first : first + count]
            low, high = min(window.first for window in some), max(window.end for window in some)
            self.blocks.append((slice(low, high), np.array([w.between(low, high) for w in some])))
        self.squared_norms = np.hstack([np.vecdot(kets, kets).real for _, kets in self.blocks])

    def means(self, A: Operator) -> ComplexArray:
        matrix = self.basis.matrix(A).astype(complex)
        part = lru_cache(1)(lambda low, high: matrix[low:high, low:high])  # ranges often repeat
        values = [np.vecdot(kets, act(part(r.start, r.stop), kets)) for r, kets in self.blocks]
        return (np.hstack(values) / self.squared_norms)[:, None]

    def variance(self, A: Operator) -> RealArray:
        matrix = self.basis.matrix(A).astype(complex).tocsc()
        values = []
        for rows, kets in self.blocks:
            columns = matrix[:, rows]
            low = columns.indices.min(initial=rows.start)
            high = columns.indices.max(initial=rows.stop - 1) + 1
            acted = act(columns[low:high], kets)
            own = acted[:, rows.start - low : rows.stop - low]
            means = np.vecdot(kets, own) / np.vecdot(kets, kets)
            own -= means[:, None] * kets  # or digits would cancel
            values.append(np.vecdot(acted, acted).real)
        return (np.hstack(values) / self.squared_norms)[:, None]

    def norm(self) -> RealArray:
        return np.sqrt(self.squared_norms)[:, None]

    def vectors(self, jackknife: int) -> ComplexArray:
        n, N, kets = self.modes, self.particles, self._kets()
        fock.check_dimension(n, N, 48 * len(kets), "amplitudes()")
        vectors = np.zeros((len(kets), fock.dimension(n, N)), complex)
        for vector, (rows, ket) in zip(vectors, kets):
            vector[self.basis.places_in_fock_space[rows]] = ket
        return vectors

    def overlaps(self, z: ComplexArray, jackknife: int, times: slice = ALL_TIMES) -> ComplexArray:
        kets = self.blocks if times == ALL_TIMES else [(r, k[None]) for r, k in self._kets()[times]]
        low, high = min(rows.start for rows, _ in kets), max(rows.stop for rows, _ in kets)
        states, columns = self.basis.states[low:high], []
        log_factors = fock.log_factors_of(states)
        for piece in np.array_split(z, 1 + len(z) * len(states) // CHUNK):
            bras = fock.amplitudes_in(states, log_factors, piece).T.conj()
            columns.append(np.vstack([k @ bras[r.start - low : r.stop - low] for r, k in kets]))
        return np.hstack(columns)

    def distribution(self, mode: int, jackknife: int) -> RealArray:
        counts = self.basis.states[:, mode]
        size, kets = self.particles + 1, self._kets()
        limits.check_memory(24 * size * len(kets), "distribution", "Use fewer times.")
        return np.array([np.bincount(counts[rows], np.abs(ket) ** 2, size) for rows, ket in kets])

    def inner(self, bra: Ket, bra_jackknife: int, jackknife: int) -> ComplexArray | None:
        if isinstance(bra, StartKet):
            amplitudes = self.basis.amplitudes(bra.start).conj()
            return np.hstack([kets @ amplitudes[rows] for rows, kets in self.blocks])
        if not isinstance(bra, ListedState):
            filled = max(kets.shape[1] for _, kets in self.blocks)
            is_sparse = filled < SPARSE * fock.dimension(self.modes, self.particles)
            return super().inner(bra, bra_jackknife, jackknife) if is_sparse else None
        # All that this list lacks goes to one spare place.
        places = np.minimum(self.basis.find(bra.basis.states), len(self.basis))
        bras, kets = bra._kets(), self._kets()
        products = []
        for s, t in paired_times(bra, self):
            their_rows, theirs = bras[s]
            rows, ours = kets[t]
            vector = Window(rows.start, ours).between(0, len(self.basis) + 1)
            products.append(np.vdot(theirs, vector[places[their_rows]]))
        return np.array(products)

    def _kets(self) -> list[tuple[slice, ComplexArray]]:
        """The range and the amplitudes at each time."""
        return [(rows, ket) for rows, kets in self.blocks for ket in kets]

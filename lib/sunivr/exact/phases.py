"""Evolution under operators that are diagonal in the number basis, and its rounding."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..model.operators import Operator, ladder_terms
from ..problem import ROUNDING
from ..support.checks import IntArray, RealArray
from .sectors import Basis, Window

TURN = 2.0**62  # a whole turn as an integer, so that an overflow drops only whole turns
NEGLIGIBLE = 1e-10  # a bound on the rounding that is not worth refining


class Diagonals:
    """Each operator as Σ coefficient × count, where a count is mⱼ, mⱼmₖ or mⱼ(mⱼ − 1).

    The product of an angle and a count is taken in integers. The phases are then exactly those of
    slightly different coefficients, however large the energies are.
    """

    def __init__(self, operators: Sequence[Operator], states: IntArray) -> None:
        terms = [{modes: c.real for modes, _, c in ladder_terms(A)} for A in operators]
        kinds = sorted(set().union(*terms))
        self.coefficients = np.array([[own.get(modes, 0) for modes in kinds] for own in terms])
        self.counts = np.ones((len(kinds), len(states)), np.int64)
        for count, modes in zip(self.counts, kinds):
            for earlier, j in enumerate(modes):
                count *= states[:, j] - modes[:earlier].count(j)

    def turned(self, states: Iterable[Window], areas: RealArray) -> Iterator[Window]:
        """e^(−i Σ areaᵣ × operatorᵣ) on each state, with a row of `areas` for each."""
        turns = areas @ self.coefficients / (2 * np.pi)
        scaled = (turns - np.rint(turns)) * TURN
        wholes = scaled.astype(np.int64)
        for state, whole, rest in zip(states, wholes, scaled - wholes):
            counts = self.counts[:, state.first : state.end]
            phases = np.einsum("k,ka->a", whole, counts).astype(float)
            if rest.any():
                phases += rest @ counts
            yield Window(state.first, state.amplitudes * np.exp(-2j * np.pi / TURN * phases))


def rounding_of(angle: float, state: Window, basis: Basis) -> float:
    """How far the rounding of an orbital's angle moves the state, apart from its global phase."""
    if (bound := ROUNDING * angle * basis.particles) < NEGLIGIBLE:
        return bound
    weights = np.abs(state.amplitudes) ** 2
    occupations = basis.states[state.first : state.end].T.astype(float, order="C")
    occupations -= occupations @ weights[:, None] / weights.sum()
    return ROUNDING * angle * (occupations**2 @ weights).max() ** 0.5

"""The paper's eqs. (6) and (13) without a chart, as derived in "How the numerics work".

A state `y` is a flat array: three running integrals, then z̄ and z, then δz̄ and δz for each
tangent vector. Each entry holds one number per trajectory.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from ...jit.kernel import LANES, helper, subroutine
from ...jit.lanes import Value, abs2, conj, fill, imag, real, times_i, where

INTERACTION, TRACE, CHEMICAL_POTENTIAL = 0, 1, 2  # the integrals of e, tr A and μ
ZBAR = 3


class Model(NamedTuple):
    """The classical Hamiltonian. A tuple's length is part of its type, so the compiler knows it."""

    modes: tuple[int, ...]  # n entries
    dense: tuple[int, ...]  # empty if the interaction is on-site
    one_body: Value  # (kind of segment, envelope, n, n)
    indices: Value  # (term, 4)
    couplings: Value  # W as (envelope, term), or as (envelope, mode) if on-site
    is_real: bool  # whether z = z̄*


@subroutine
def derivative(
    y: Value, dy: Value, model: Value, h: Value, couplings: Value, fields: Value
) -> None:
    """Write dy/dt, eqs. (6) and (13), into `dy`. `fields` is room for three n × n matrices."""
    n, indices, dense = len(model.modes), model.indices, model.dense
    z, zero = ZBAR + n, fill(0j, LANES)

    # The mean field A = 2W z̄z and the pairings B = 2W zz and B̄ = 2 z̄z̄ W are diagonal unless dense.
    field, pairing, pairing_bar = fields[0], fields[1], fields[2]
    if len(dense):
        for j in range(n):
            for k in range(n):
                field[j, k] = pairing[j, k] = pairing_bar[j, k] = zero
        for term in range(len(couplings)):
            j, k, l, m = indices[term, 0], indices[term, 1], indices[term, 2], indices[term, 3]
            with_zbar = 2 * couplings[term] * y[ZBAR + k]
            field[j, m] += with_zbar * y[z + l]
            pairing[j, k] += 2 * couplings[term] * y[z + l] * y[z + m]
            pairing_bar[l, m] += with_zbar * y[ZBAR + j]
    else:
        for j in range(n):
            with_zbar = 2 * couplings[j].real * y[ZBAR + j]
            with_z = 2 * couplings[j].real * y[z + j]
            field[j, j], pairing[j, j] = with_zbar * y[z + j], with_z * y[z + j]
            pairing_bar[j, j] = with_zbar * y[ZBAR + j]

    # The vectors turn and shrink at the rate μ that leaves z̄ its length and no common phase.
    mu, twice_e, trace, length = zero, zero, zero, fill(0.0, LANES)
    for j in range(n):
        hopping = collision = zero
        for k in range(n):
            hopping += y[ZBAR + k] * h[k, j]
            if len(dense) or j == k:
                collision += y[ZBAR + k] * field[k, j]
        mu += (hopping + collision) * conj(y[ZBAR + j])
        twice_e += collision * y[z + j]
        trace += field[j, j]
        length += abs2(y[ZBAR + j])
    mu *= 1.0 / length
    dy[INTERACTION], dy[TRACE], dy[CHEMICAL_POTENTIAL] = 0.5 * twice_e, trace, mu
    linear = field  # from here on h + 2A − μ, wherever A has an entry
    for j in range(n):
        for k in range(n):
            if len(dense) or j == k:
                linear[j, k] = h[j, k] + 2.0 * field[j, k]
        linear[j, j] -= mu

    # A tangent vector obeys the trajectory's own equation with the sign of the pairing reversed.
    for vector in range((len(y) - ZBAR) // (2 * n)):
        bar, ket, sign = ZBAR + 2 * n * vector, z + 2 * n * vector, 1.0 if vector else -1.0
        for j in range(n):
            left = right = zero
            for k in range(n):
                if len(dense) or j == k:
                    left += y[bar + k] * linear[k, j] + sign * (pairing_bar[j, k] * y[ket + k])
                    right += linear[j, k] * y[ket + k] + sign * (pairing[j, k] * y[bar + k])
                else:
                    left += y[bar + k] * h[k, j]
                    right += h[j, k] * y[ket + k]
            dy[bar + j], dy[ket + j] = times_i(left), times_i(zero - right)
    if model.is_real:  # in a chaotic flow rounding would otherwise carry z away from z̄*
        for j in range(n):
            dy[z + j] = conj(dy[ZBAR + j])


@helper
def mix(model: Value, kind: int, envelopes: Value, x: Value, h: Value, couplings: Value) -> None:
    """Fill in `h` and `couplings` of a driven model, from polynomials (power, envelope) in x."""
    n, zero = len(model.modes), fill(0j, LANES)
    for r in range(envelopes.shape[1]):
        value = fill(envelopes[-1, r], LANES)
        for power in range(len(envelopes) - 2, -1, -1):
            value = value * x + envelopes[power, r]
        for j in range(n):
            for k in range(n):
                h[j, k] = (h[j, k] if r else zero) + value * model.one_body[kind, r, j, k]
        for term in range(len(couplings)):
            couplings[term] = (couplings[term] if r else zero) + value * model.couplings[r, term]


@subroutine
def rotate(y: Value, rotation: Value, n: int, room: Value) -> None:
    """Apply a matrix of SU(n) to z and each δz, and its inverse to z̄ and each δz̄."""
    for bar in range(ZBAR, len(y), 2 * n):
        for j in range(n):
            room[j] = room[n + j] = fill(0j, LANES)
            for k in range(n):
                room[j] += y[bar + k] * rotation[j, k].conjugate()
                room[n + j] += y[bar + n + k] * rotation[j, k]
        for j in range(2 * n):
            y[bar + j] = room[j]


@helper
def determinant(y: Value, dy: Value, matrix: Value, n: int, columns: int) -> Value:
    """Δ = det[z̄, δz̄₁, …], and d ln Δ/dt if `columns` is 2n rather than n.

    Δ stands for det M₂₂ of eq. (12).
    Gauss-Jordan elimination on [M | dM/dt], with each lane choosing its own pivots.
    """
    det, slope = fill(1 + 0j, LANES), fill(0j, LANES)
    if len(y) == ZBAR + 2 * n:  # no tangent vectors
        return det, slope
    for row in range(n):
        for j in range(n):
            matrix[row, j] = y[ZBAR + 2 * n * row + j]
            matrix[row, n + j] = dy[ZBAR + 2 * n * row + j]
    for pivot in range(n):
        for row in range(pivot + 1, n):
            keep = abs2(matrix[row, pivot]) <= abs2(matrix[pivot, pivot])
            det = where(keep, det, 0.0 - det)
            for j in range(pivot, columns):
                upper, lower = matrix[pivot, j], matrix[row, j]
                matrix[pivot, j] = where(keep, upper, lower)
                matrix[row, j] = where(keep, lower, upper)
        det *= matrix[pivot, pivot]
        inverse = conj(matrix[pivot, pivot]) * (1.0 / abs2(matrix[pivot, pivot]))
        for j in range(pivot + 1, columns):
            matrix[pivot, j] *= inverse
        for row in range(0 if columns > n else pivot, n):
            if row != pivot:
                for j in range(pivot + 1, columns):
                    matrix[row, j] -= matrix[row, pivot] * matrix[pivot, j]
    for j in range(columns - n):
        slope += matrix[j, n + j]
    return det, slope


@register_jitable(forceinline=True)
def propagator_phase(y: Value, n: int, N: float) -> Value:
    """The φ in eq. (5), K = (D/|z̄|)^N e^(iφ) Δ^(−½): S + I of (9) and (10), less the end terms."""
    return (N - 1) * y[INTERACTION] + y[TRACE] - (N + n / 2) * y[CHEMICAL_POTENTIAL]


@helper
def growth_rate(dy: Value, slope: Value, n: int, N: float) -> Value:
    """d/dt ln|K|², which the filter of eq. (22) compares with λ. `slope` is d ln Δ/dt."""
    return -2 * imag(propagator_phase(dy, n, N)) - real(slope)

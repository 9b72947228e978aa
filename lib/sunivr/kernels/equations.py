"""The chart-free equations of motion, as derived on the book's page "How the numerics work".

A state `y` is a flat array: three running integrals, then z̄ and z, then δz̄ and δz for each
tangent vector. Each entry holds one number per trajectory.
"""

from .jit import helper
from .lanes import Value, abs2, conj, fill, imag, real, times_i, where

LANES = 8
INTERACTION, TRACE, TURN = 0, 1, 2  # the integrals of e, tr A and μ
ZBAR = 3


@helper
def derivative(y: Value, dy: Value, model: Value, fields: Value) -> None:
    """Write dy/dt into `dy`. `fields` is room for three n × n matrices."""
    h, indices, couplings, on_site_only, is_real = model
    n = len(h)
    z = ZBAR + n
    zero = fill(0j, LANES)

    # linear = h + 2A with the mean field A = 2W z̄z; pairing = 2W zz; pairing_bar = 2 z̄z̄ W.
    linear, pairing, pairing_bar = fields[0], fields[1], fields[2]
    hopping_energy = interaction = trace = zero
    for j in range(n):
        row = zero
        for k in range(n):
            row += h[j, k] * y[z + k]
            linear[j, k] = fill(h[j, k], LANES)
            if j == k or not on_site_only:
                pairing[j, k] = pairing_bar[j, k] = zero
        hopping_energy += y[ZBAR + j] * row
    for term in range(len(couplings)):
        j, k, l, m = indices[term, 0], indices[term, 1], indices[term, 2], indices[term, 3]
        with_zbar = 2 * couplings[term] * y[ZBAR + k]
        field = with_zbar * y[z + l]
        linear[j, m] += field + field
        pairing[j, k] += 2 * couplings[term] * y[z + l] * y[z + m]
        pairing_bar[l, m] += with_zbar * y[ZBAR + j]
        if j == m:
            trace += field
    for j in range(n):
        for k in range(j, j + 1) if on_site_only else range(n):
            interaction += y[ZBAR + j] * pairing[j, k] * y[ZBAR + k]

    # Turning with the chemical potential μ takes the fast common phase out of the vectors.
    mu = hopping_energy + interaction
    dy[INTERACTION], dy[TRACE], dy[TURN] = 0.5 * interaction, trace, mu
    for j in range(n):
        linear[j, j] -= mu

    # A tangent vector obeys the trajectory's own equation with the sign of the pairing reversed.
    for bar in range(ZBAR, len(y), 2 * n):
        ket, sign = bar + n, -1.0 if bar == ZBAR else 1.0
        for j in range(n):
            left = right = zero
            for k in range(j, j + 1) if on_site_only else range(n):
                left += pairing_bar[j, k] * y[ket + k]
                right += pairing[j, k] * y[bar + k]
            left, right = sign * left, sign * right
            for k in range(n):
                left += y[bar + k] * linear[k, j]
                right += linear[j, k] * y[ket + k]
            dy[bar + j], dy[ket + j] = times_i(left), times_i(zero - right)
    if is_real:  # in a chaotic flow rounding would otherwise carry z away from z̄*
        for j in range(n):
            dy[z + j] = conj(dy[ZBAR + j])


@helper
def determinant(y: Value, dy: Value, matrix: Value, columns: int) -> Value:
    """Δ = det[z̄, δz̄₁, …], and d ln Δ/dt if `columns` is 2n rather than n.

    Gauss-Jordan elimination on [M | dM/dt], with each lane choosing its own pivots.
    """
    n = len(matrix)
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


@helper
def growth_rate(y: Value, dy: Value, slope: Value, n: int, particles: float) -> Value:
    """d/dt ln|K|², which the paper's filter compares with λ. `slope` is d ln Δ/dt."""
    length = stretch = fill(0.0, LANES)
    for j in range(ZBAR, ZBAR + n):
        length += abs2(y[j])
        stretch += real(conj(y[j]) * dy[j])
    phase = (particles - 1) * dy[INTERACTION] + dy[TRACE] - (particles + n / 2) * dy[TURN]
    return -2 * particles * stretch / length - 2 * imag(phase) - real(slope)

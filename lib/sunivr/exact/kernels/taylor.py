"""The Schrödinger equation by its Taylor series, for sparse matrices with polynomial envelopes."""

import numba
import numpy as np

from ...jit.kernel import Kernel
from ...jit.lanes import Value

ORDER = 30  # the most terms in one step; the series is stable for ‖H‖ × step up to ORDER / e
_fast = numba.njit(fastmath={"contract"}, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@Kernel
def taylor_steps(
    matrix: Value, spectra: Value, envelopes: Value, x: Value, end: Value, y: Value, allowed: Value
) -> Value:
    """Carry the unit `y` along i dy/dx = H(x) y in place, towards `end`; return the x reached.

    H = Σ `envelopes[r, k]` xᵏ Aᵣ. `matrix` is the bounds, columns and entries of the Aᵣ, stacked
    as compressed rows, and `spectra[r]` bounds Aᵣ. The error is at most `allowed` per unit of x.
    """
    count, powers = envelopes.shape
    terms, mixed = np.empty((ORDER + 1, len(y)), y.dtype), np.empty_like(y)
    lengths, weights = np.zeros(ORDER + 1), np.zeros(ORDER + 1)
    means, sizes, lengths[0] = np.zeros(count), np.zeros(powers), 1
    for _ in range(1 + 10**7 // (ORDER * len(matrix[2]) + 1000)):  # so that Python sees a Ctrl-C
        # Less its mean in each operator, the state turns slowly. That phase is put back below.
        local, sizes[:] = _shifted(envelopes, x), 0
        for i in range(len(y)):
            terms[0, i] = y[i]
        for r in range(count):
            if local[r].any():
                mixed[:] = 0
                _add_derivative(matrix, r, 0.0, 1.0, y, mixed)
                means[r] = -_dot(y, mixed).imag / _dot(y, y).real
                norm = max(means[r] - spectra[r, 0], spectra[r, 1] - means[r])
                for k in range(powers):
                    sizes[k] += norm * abs(local[r, k])
        step = end - x
        while _integral(sizes, step) > ORDER:
            step *= 0.9
        for k in range(powers):  # in the share of the step that has passed
            sizes[k] *= step ** (k + 1)
            for r in range(count):
                local[r, k] *= step ** (k + 1)
        used = powers
        while used > 1 and sizes[used - 1] < 0.01 * allowed * step:
            used -= 1

        # What the series leaves of the equation bounds its error.
        order, error = 0, sizes.sum()
        while order < ORDER and error > allowed * step:
            order += 1
            terms[order] = 0
            for r in range(count):
                if local[r, 1:used].any():
                    _combine(local[r, : min(used, order)], terms, order - 1, mixed)
                    _add_derivative(matrix, r, means[r], 1 / order, mixed, terms[order])
                elif local[r, 0]:
                    scale = local[r, 0] / order
                    _add_derivative(matrix, r, means[r], scale, terms[order - 1], terms[order])
            lengths[order], error = np.sqrt(_dot(terms[order], terms[order]).real), 0.0
            for k in range(used):
                error += sizes[k] * lengths[max(order - k, 0) : order + 1].sum() / (order + 1)
        share = (allowed * step / error) ** (1 / order) if error > allowed * step else 1.0

        angle = 0.0
        for r in range(count):
            angle += means[r] * _integral(local[r], share)
        for k in range(order + 1):
            weights[order - k] = share**k
        _combine(weights[: order + 1], terms, order, mixed)
        phase = np.exp(-1j * angle)
        for i in range(len(y)):
            y[i] = phase * mixed[i]
        if share == 1 and step == end - x:
            return end
        x += share * step
    return x


@_fast
def _shifted(envelopes: Value, x: Value) -> Value:
    """The same polynomials in the distance from x, by Horner's rule."""
    local = envelopes.copy()
    for row in local:
        for first in range(len(row) - 1):
            for k in range(len(row) - 2, first - 1, -1):
                row[k] += x * row[k + 1]
    return local


@_fast
def _integral(polynomial: Value, x: Value) -> Value:
    total = 0.0
    for k in range(len(polynomial), 0, -1):
        total = (total + polynomial[k - 1] / k) * x
    return total


@_fast
def _dot(a: Value, b: Value) -> Value:
    total = 0j
    for i in range(len(a)):
        total += a[i].conjugate() * b[i]
    return total


@_fast
def _combine(weights: Value, terms: Value, last: Value, out: Value) -> None:
    """`out` = Σₖ weightsₖ × `terms[last − k]`, in pieces that stay in the cache."""
    sources, targets = terms.view(np.float64), out.view(np.float64)
    for low in range(0, len(targets), 512):
        target = targets[low : low + 512]
        target[:] = 0
        for k in range(len(weights)):
            weight, source = weights[k], sources[last - k, low:]
            for i in range(len(target)):
                target[i] += weight * source[i]


@_fast
def _add_derivative(
    matrix: Value, r: Value, mean: Value, scale: Value, y: Value, out: Value
) -> None:
    """Add −i × `scale` × (Aᵣ − `mean`) y to `out`."""
    bounds, columns, entries = matrix[0][r * len(y) :], matrix[1], matrix[2]
    for i in range(len(y)):
        real, imag = -mean * y[i].real, -mean * y[i].imag
        for at in range(bounds[i], bounds[i + 1]):
            entry, source = entries[at], y[columns[at]]
            real, imag = real + entry.real * source.real, imag + entry.real * source.imag
            if entry.imag:  # never compiled for real entries
                real, imag = real - entry.imag * source.imag, imag + entry.imag * source.real
        out[i] += complex(scale * imag, -scale * real)

"""A rational function of a Hermitian matrix with one or two bands, applied to a vector."""

import numpy as np
from numba import types
from numba.extending import intrinsic

from ...jit.kernel import Kernel, subroutine
from ...jit.lanes import Lanes, Value, fill, load, total

POLES = 4  # solved for side by side, one in each lane; more would cost digits in their sum


@Kernel
def rational_product(
    bands: Value,
    second_band: Value,
    scratch: Value,
    weights: Value,
    poles: Value,
    residues: Value,
    first: Value,
    vector: Value,
    floor: Value,
) -> Value:
    """Π (1 + Σ residue/(H − E − pole)), over the rows of `poles`, on a vector of mean energy E.

    H[i, i − k] is `weights` · `bands[:, k, i]`, and `second_band` is None if k stops at 1. The
    vector holds the rows from `first` on, and sheds those at its ends that are under `floor`.
    Returns its new first row, its amplitudes and E. `scratch` spares it the cost of fresh memory.
    """
    size, margin, energy, group = bands.shape[2], 12 + len(vector) // 8, 0.0, 0
    while group < len(poles):
        low, high = max(first - margin, 0), min(first + len(vector) + margin, size)
        entries = bands.shape[1] * (high - low + 2)
        H, work = scratch[:entries].reshape(bands.shape[1], -1), _as_lanes(scratch[entries:])
        padded = np.zeros(high - low, np.complex128)
        _combine(bands, weights, low, H)
        for i in range(len(vector)):
            padded[first - low + i] = vector[i]
        if group == 0:
            energy = _mean(H, padded)
        shifts = load(poles, POLES * group, POLES) + energy
        _solve(H, second_band, shifts, load(residues, POLES * group, POLES), padded, work)

        begin, end = 0, high - low
        while begin < end - 1 and abs(padded[begin].real) + abs(padded[begin].imag) < floor:
            begin += 1
        while begin < end - 1 and abs(padded[end - 1].real) + abs(padded[end - 1].imag) < floor:
            end -= 1
        if (low > 0 and begin < margin // 4) or (high < size and low + end > high - margin // 4):
            margin *= 2  # the state came near a row that was left out
        else:
            first, vector, group = low + begin, padded[begin:end], group + 1
    return first, vector, energy


@intrinsic
def _as_lanes(typing: Value, array: Value) -> Value:
    """A pointer to complex lanes, at the array's first address that is aligned for them."""
    pointer = types.CPointer(Lanes("complex", POLES))

    def lower(context: Value, builder: Value, signature: Value, args: Value) -> Value:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.ptrtoint(data, context.get_value_type(types.intp))
        aligned = builder.and_(builder.add(address, address.type(63)), address.type(-64))
        return builder.inttoptr(aligned, context.get_value_type(pointer))

    return pointer(array), lower


@subroutine
def _combine(bands: Value, weights: Value, low: Value, H: Value) -> None:
    """Fill H from row `low` on, but for two rows of zeros at its end."""
    H[:] = 0
    for r in range(len(weights)):
        for k in range(len(H)):
            weight, source, target = weights[r], bands[r, k, low:], H[k]
            for i in range(len(target) - 2):
                target[i] += complex(weight * source[i].real, weight * source[i].imag)


@subroutine
def _mean(H: Value, vector: Value) -> Value:
    energy = squared = 0.0
    for i in range(len(vector)):
        weight = vector[i].real ** 2 + vector[i].imag ** 2
        energy, squared = energy + H[0, i].real * weight, squared + weight
    for k in range(1, len(H)):
        band, later = H[k, k:], vector[k:]
        for i in range(len(later)):
            energy += 2 * (later[i].conjugate() * band[i] * vector[i]).real
    return energy / squared


@subroutine
def _solve(
    H: Value, second_band: Value, shifts: Value, residues: Value, vector: Value, work: Value
) -> None:
    """Add Σ residue × (H − shift)⁻¹ `vector` to it. No shift is real, so no pivot is small.

    H − shift = LU with ones on the diagonal of U. Each row of `work` gets L⁻¹ `vector` and the
    rest of U, whose entries are `near` to the diagonal and `far` from it.
    """
    stride = len(H)
    x = x_before = inverse = near = near_before = far = far_before = zero = fill(0j, POLES)
    for i in range(len(vector)):
        # The tiny term keeps empty rows from underflowing, which is very slow.
        pivot, source = H[0, i].real - shifts, residues * (vector[i] + (1e-100 + 1e-100j))
        if second_band is None:
            inverse = 1 / (pivot - (H[1, i].real ** 2 + H[1, i].imag ** 2) * inverse)
            x = inverse * (source - H[1, i] * x)
            near = inverse * H[1, i + 1].conjugate()
        else:
            lower = H[1, i] - H[2, i] * near_before
            inverse = 1 / (pivot - H[2, i] * far_before - lower * near)
            x_before, x = x, inverse * (source - H[2, i] * x_before - lower * x)
            near_before, near = near, inverse * (H[1, i + 1].conjugate() - lower * far)
            far_before, far = far, inverse * H[2, i + 2].conjugate()
            work[3 * i + 2] = far
        work[stride * i], work[stride * i + 1] = x, near

    x = x_before = zero
    for i in range(len(vector) - 1, -1, -1):
        known = work[stride * i]
        if second_band is not None:
            known -= work[3 * i + 2] * x_before
        x_before, x = x, known - work[stride * i + 1] * x
        vector[i] += total(x)

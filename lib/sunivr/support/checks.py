"""Turn what callers pass into plain arrays and numbers, or say what is wrong with it."""

import inspect
import numbers
import reprlib
import traceback
import warnings
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from . import limits

ComplexArray = NDArray[np.complex128]
RealArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
# Where it is set, `warn` only notes the last text of each kind. No other thread sees it.
held_warnings: ContextVar[dict[type[Warning], str]] = ContextVar("held_warnings")


class AccuracyWarning(UserWarning):
    """A result, or a quantity read from it, is less accurate than it looks."""


def warn(text: str, kind: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's line, however deep in the library it arises."""
    if (held := held_warnings.get(None)) is not None:
        held[kind] = text
        return
    frames = traceback.walk_stack(inspect.currentframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    inside = [module.partition(".")[0] == "sunivr" for module in modules]
    warnings.warn(text, kind, stacklevel=[*inside, False].index(False) + 1)


def complex_array(name: str, value: Any, allow_infinity: bool = False) -> ComplexArray:
    """A finite complex copy of an array-like, a SciPy sparse matrix or a QuTiP object."""
    if getattr(value, "isbra", False) and not value.isket:
        raise TypeError(f"{name} is a bra, whose amplitudes are conjugated. Pass its .dag().")
    if sparse.issparse(value) or hasattr(value, "full"):
        limits.check_memory(
            16 * np.prod(value.shape, dtype=float), name, "Pass n × n coefficients."
        )
        value = value.toarray() if sparse.issparse(value) else value.full()
    try:
        if value is None or np.asarray(value).dtype.kind in "USmM":
            raise TypeError
        array = np.array(value, dtype=np.complex128, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(
            f"{name} must be a number or a rectangular array of numbers, got {reprlib.repr(value)}."
        ) from None
    if np.isnan(array).any() or not (allow_infinity or np.isfinite(array).all()):
        raise ValueError(f"{name} must be finite, but contains NaN or infinity.")
    return array


def real_array(name: str, value: Any, allow_infinity: bool = False) -> RealArray:
    array = complex_array(name, value, allow_infinity)
    if array.imag.any():
        raise ValueError(f"{name} must be real, got {reprlib.repr(value)}.")
    return array.real.copy()


def real_number(name: str, value: Any) -> float:
    array = real_array(name, value)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, got shape {array.shape}.")
    return float(array.item())


def positive_limit(name: str, value: Any, alternative: str = "") -> float:
    """A positive number, which may be infinite."""
    is_number = isinstance(value, numbers.Real | np.ndarray)
    if not (is_number and np.size(value) == 1 and value > 0):
        choices = f", np.inf or {alternative}" if alternative else " or np.inf"
        raise ValueError(f"{name} must be a positive number{choices}, got {value!r}.")
    return float(np.asarray(value).item())


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    number = int(value) if isinstance(value, numbers.Integral) else real_number(name, value)
    if number != int(number) or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value}.")
    return int(number)


def particle_count(value: Any) -> int:
    count = whole_number("particles", value, 1)
    if count > limits.PARTICLES:
        raise ValueError(
            f"particles is {limits.size_text(count)}, over the limit of {limits.PARTICLES:.0e}: "
            f"phases grow with N, and rounding would cost about {min(count, 1e300) * 1e-14:.0e} "
            "radians a step. The mean field has long converged: use Classical() with fewer "
            "particles and the same interaction times N."
        )
    return count


def mode_count(name: str, value: Any, least: int = 2) -> int:
    count = whole_number(name, value, least)
    if count > limits.MODES:
        raise ValueError(
            f"{name} gives {limits.size_text(count)} modes, over the limit of {limits.MODES}: a "
            f"step would cost {limits.size_text(100 * count**3)} operations per trajectory. Keep "
            "only the modes that take part. Coefficients are n × n, not matrices in Fock space."
        )
    return count


def mode_index(name: str, value: Any, modes: int) -> int:
    index = whole_number(name, value, 0)
    if index >= modes:
        raise ValueError(f"{name} must be a mode from 0 to {modes - 1}, got {index}.")
    return index


def trajectory_count(name: str, value: Any) -> int:
    count = whole_number(name, value, 1)
    if count > limits.TRAJECTORIES:
        raise ValueError(
            f"{name} is {limits.size_text(count)}, over the limit of {limits.TRAJECTORIES:.0e} "
            f"trajectories: even a short run would take {limits.size_text(count // 10**7)} "
            "minutes. Start from a few thousand and raise it while .error() is too large."
        )
    return count


def flat(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """A number, row or column as a vector."""
    if array.size == 0 or array.size != max(array.shape, default=1):
        raise ValueError(f"{name} must be a vector that is not empty, got shape {array.shape}.")
    return array.ravel()


def same_times(a: RealArray, b: RealArray) -> bool:
    """Whether they differ only by rounding, which near 0 is that of a sum of all the steps."""
    rounding = len(a) * np.spacing(np.abs(a).max())
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=rounding)


def broadcast(names: str, *arrays: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"{names} must broadcast together, got shapes {shapes}.") from None


def unit_vectors(name: str, value: ArrayLike, modes: int | None = None) -> ComplexArray:
    """Mode amplitudes of shape (..., modes), normalised. A column counts as one state."""
    z = np.atleast_1d(complex_array(name, value))
    if z.ndim == 2 and z.shape[1] == 1:
        z = z[:, 0]
    if modes is not None and z.shape[-1] != modes:
        hint = " If these are chart coordinates w, pass from_chart(w)."
        raise ValueError(
            f"{name} has {z.shape[-1]} amplitudes but there are {modes} modes."
            + (hint if z.shape[-1] == modes - 1 else "")
        )
    largest = np.abs(z).max(axis=-1, keepdims=True, initial=0)
    if not largest.all():
        raise ValueError(f"{name} must have an amplitude that is not zero, got only zeros.")
    z = z.real / largest + 1j * (z.imag / largest)  # so that the squares below cannot overflow
    return z / np.linalg.norm(z, axis=-1, keepdims=True)

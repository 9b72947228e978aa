"""The factors that depend on time in a Hamiltonian: functions, splines and trains of kicks."""

import inspect
import reprlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BPoly, BSpline, PPoly, UnivariateSpline

from ..support import checks
from ..support.checks import ComplexArray, RealArray

DEGREE = 12  # the highest of the polynomials that the methods take
SAME_TIME = 1e-12  # times that differ by a smaller share are the same, so that 3 × 0.1 is 0.3


class Function(NamedTuple):
    call: Callable[..., Any]
    name: str
    resolution: float | None = None
    conjugated: bool = False

    def conj(self) -> "Function":
        return self._replace(conjugated=not self.conjugated)

    def with_args(self, args: Mapping[str, Any]) -> tuple["Function", set[str]]:
        """As a function of the time alone, and the names in `args` that it takes."""
        if replaced := getattr(self.call, "replace_arguments", None):  # a QuTiP coefficient
            taken = {name for name in args if replaced({name: args[name]}) is not self.call}
            return self._replace(call=replaced(dict(args))), taken
        given: dict[str, Any] = {}
        taken = set()
        for parameter in _further_parameters(self.call):
            name = parameter.name
            if parameter.kind == parameter.VAR_KEYWORD:
                given |= args
            elif name in args:
                given[name] = args[name]
            elif name in ("args", "_") and (args or parameter.default is parameter.empty):
                given[name] = args
                taken = set(args)
        call = partial(self.call, **given) if given else self.call
        return self._replace(call=call), taken.union(given)

    def at(self, times: RealArray) -> np.ndarray:
        """The checked values, one call for each. A fault is reported with the time of it."""
        values = []
        try:
            with np.errstate(all="ignore"):
                for time in times.tolist():
                    values.append(self.call(time))
        except Exception as error:
            raise ValueError(
                f"The envelope {self.name} raised {type(error).__name__} at t = {time:g}: {error}. "
                "It is called as f(t), anywhere between start_time and the times asked for. Any "
                "further arguments come from the dict args."
            ) from error
        try:
            array = checks.complex_array("f", values).reshape(len(times))
        except (TypeError, ValueError):
            array = np.array([self._one_value(t, value) for t, value in zip(times, values)])
        if not array.imag.any():
            return array.real
        return array.conj() if self.conjugated else array

    def at_once(self, times: RealArray) -> np.ndarray | None:
        """What one call with all the times gives, or None if that is not finite numbers."""
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.call(times.copy())) * np.float64(1)
            if values.shape in ((), times.shape) and np.isfinite(values).all():
                return values.conj() if self.conjugated else values
        except Exception:  # `at` will name the fault, if it is one
            pass
        return None

    def _one_value(self, time: float, value: Any) -> complex:
        try:
            return checks.complex_array("f", value).item()
        except (TypeError, ValueError):
            raise ValueError(
                f"The envelope {self.name} must return one finite number, but gave "
                f"{reprlib.repr(value)} at t = {time:g}."
            ) from None


class Spline(NamedTuple):
    """Polynomials between ascending edges. Steps are those of degree 0."""

    polynomials: PPoly

    @classmethod
    def held(cls, c: ComplexArray, edges: RealArray, before: complex, after: complex) -> "Spline":
        """With the constants `before` and `after` outside the edges."""
        padded = np.pad(c, ((0, 0), (1, 1)))
        padded[-1, [0, -1]] = before, after
        return cls(PPoly(padded, [edges[0] - 1, *edges, edges[-1] + 1]))

    def conj(self) -> "Spline":
        p = self.polynomials
        return Spline(PPoly(p.c.conj(), p.x, p.extrapolate))

    def at(self, times: RealArray) -> ComplexArray:
        values = self.polynomials(times)
        if not np.isfinite(values).all():
            raise ValueError(
                f"The spline in H has no finite value at t = {times[~np.isfinite(values)][0]:g}. "
                "It is needed everywhere between start_time and the times asked for."
            )
        return values


class Kicks(NamedTuple):
    times: RealArray
    angles: ComplexArray
    precision: float  # of the times, relative

    def conj(self) -> "Kicks":
        return self._replace(angles=self.angles.conj())

    def at(self, times: RealArray) -> RealArray:
        return np.zeros(len(times))


Envelope = Function | Spline | Kicks


def as_envelope(f: Any, resolution: float | None) -> Function | Spline:
    """A SciPy spline that would be extrapolated keeps its end values, as samples do in QuTiP."""
    if isinstance(f, UnivariateSpline):
        knots = f.get_knots()
        extrapolates = f.ext == 0
    elif isinstance(f, PPoly | BPoly | BSpline):
        knots = f.t[f.k : len(f.t) - f.k] if isinstance(f, BSpline) else f.x
        extrapolates = f.extrapolate and f.extrapolate != "periodic"
    else:
        return Function(f, name_of(f), resolution)
    is_ready = isinstance(f, PPoly) and f.c.ndim == 2 and len(f.c) <= DEGREE + 1
    if is_ready and f.extrapolate != "periodic" and knots[0] < knots[-1]:
        c = checks.complex_array("f", f.c)
        if extrapolates:
            return Spline.held(c, knots, c[-1, 0], _end_value(c[:, -1], knots[-1] - knots[-2]))
        return Spline(PPoly(c, knots.copy(), extrapolate=False))
    reach = (knots.min(), knots.max()) if extrapolates else (-np.inf, np.inf)
    return Function(partial(_clipped, f, reach), name_of(f), resolution)


def _end_value(polynomial: ComplexArray, length: float) -> complex:
    """Exactly 0 if it is only rounding, so that the term is off after a pulse."""
    value = complex(np.polyval(polynomial, length))
    return value if abs(value) > 1e-14 * np.polyval(np.abs(polynomial), length) else 0


def _clipped(f: Callable[..., Any], reach: tuple[float, float], t: Any) -> Any:
    return f(np.clip(t, *reach))


def _further_parameters(f: Callable[..., Any]) -> list[inspect.Parameter]:
    """Those after the time that have a name. A ufunc's, such as `order`, are no physics."""
    try:
        parameters = [] if isinstance(f, np.ufunc) else [*inspect.signature(f).parameters.values()]
    except (TypeError, ValueError):  # a compiled function may have no signature
        return []
    return [each for each in parameters[1:] if each.kind != each.VAR_POSITIONAL]


def name_of(f: Any) -> str:
    return getattr(f, "__name__", type(f).__name__)


def precision(times: Any) -> float:
    """The share by which two of these times may differ, and still be the same."""
    is_single = getattr(times, "dtype", None) == np.float32
    return 4 * float(np.finfo(np.float32).eps) if is_single else SAME_TIME

"""Hamiltonians that depend on time, as the user writes them."""

import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..model.operators import Linear, Operator, is_number
from ..support import checks
from ..support.checks import RealArray
from .envelopes import Envelope, Function, Kicks, Spline, as_envelope, name_of, precision

Args = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False, repr=False)
class Driven(Linear):
    """A constant operator, plus envelopes times operators. It adds and scales as Operators do."""

    constant: Operator
    drives: tuple[tuple[Envelope, Operator], ...] = ()

    def __add__(self, other: Any) -> "Driven":
        if isinstance(other, Driven):
            return Driven(self.constant + other.constant, self.drives + other.drives)
        return Driven(self.constant + other, self.drives)

    __radd__ = __add__

    def __mul__(self, factor: Any) -> "Driven":
        if not is_number(factor):
            raise TypeError(
                "A drive can be multiplied only by a number. Multiply the operators first, as in "
                "modulated(f, A @ B). To act on a Fock vector, write H(t).matrix() @ vector."
            )
        return Driven(factor * self.constant, tuple((f, factor * A) for f, A in self.drives))

    __rmul__ = __matmul__ = __rmatmul__ = __mul__

    def dag(self) -> "Driven":
        return Driven(self.constant.dag(), tuple((f.conj(), A.dag()) for f, A in self.drives))

    def __call__(self, t: float, args: Args = None) -> Operator:
        """The operator at the time `t`, without kicks."""
        time = np.array([checks.real_number("t", t)])
        drives = as_driven(self, time, args).drives
        return sum((f.at(time)[0] * A for f, A in drives), self.constant)

    def __repr__(self) -> str:
        names = {Function: "modulated", Spline: "piecewise", Kicks: "kicks"}
        return " + ".join([repr(self.constant), *(names[type(f)] for f, _ in self.drives)])


Hamiltonian = Operator | Driven | list[Any]


def modulated(f: Callable[..., Any], A: Operator, resolution: float | None = None) -> Driven:
    """The term f(t) A of a Hamiltonian, for any function `f` of time. It may have jumps.

    `f` is tabulated once, before the run. `resolution` is its shortest feature that must be seen.
    Without one, a pulse longer than 1/30,000 of the run is sure to be seen, and a warning says if
    there is a sign of shorter ones. A SciPy spline keeps its end values outside its knots.

    >>> import sunivr as sv
    >>> Sx, Sy, Sz = sv.spin(100)
    >>> H = sv.modulated(lambda t: 2 * t, Sx)  # turns the spin by the angle t²
    >>> result = sv.evolve(H, [1, 0], np.sqrt(np.pi), sv.Exact())
    >>> print(result.expect(Sz).round(6))
    [-50.]
    """
    if isinstance(f, str):
        formula = re.sub(r"(?<![\w.])(pi\b|[a-z]\w*(?=\())", r"np.\1", f)
        raise TypeError(
            f"f must be a function, and a string is never evaluated. Write lambda t: {formula}"
        )
    if not callable(f) or isinstance(f, Operator | Driven):
        raise TypeError(f"f must be a function of one time, got {reprlib.repr(f)}.")
    if resolution is not None:
        resolution = checks.positive_limit("resolution", resolution, "None")
    return _drive(as_envelope(f, resolution), A)


def piecewise(edges: ArrayLike, values: ArrayLike, A: Operator) -> Driven:
    """The term `values[i]` A from `edges[i]` to `edges[i + 1]`, and zero outside the edges.

    The first and the last edge may be infinite.

    >>> import sunivr as sv
    >>> Sx, Sy, Sz = sv.spin(100)
    >>> H = sv.piecewise([1, 1.5], [2 * np.pi], Sx)  # a π pulse
    >>> print(sv.evolve(H, [1, 0], [1, 2], sv.Exact()).expect(Sz).round(6))
    [ 50. -50.]
    """
    edges = checks.flat("edges", checks.real_array("edges", edges, allow_infinity=True))
    values = checks.flat("values", checks.complex_array("values", values))
    if len(edges) != len(values) + 1:
        raise ValueError(
            f"edges must have one entry more than values, got {len(edges)} and {len(values)}."
        )
    if (edges[1:] < edges[:-1]).any():
        raise ValueError(f"edges must ascend, got {reprlib.repr(edges.tolist())}.")
    edges = edges.clip(-1e300, 1e300)  # PPoly takes no infinity
    return _drive(Spline.held(values[None], edges, 0, 0), A)


def kicks(times: ArrayLike, angles: ArrayLike, A: Operator) -> Driven:
    r"""The term that applies $e^{-i\,\text{angle}\,A}$ at each of `times`. One angle may serve all.

    A result at the time of a kick includes it, also at the start. Kicks at the same time act
    together, as the exponential of their sum.

    >>> import sunivr as sv
    >>> Sx, Sy, Sz = sv.spin(100)
    >>> H = sv.kicks([1, 2], np.pi, Sx)
    >>> print(sv.evolve(H, [1, 0], [0, 1, 2], sv.Exact()).expect(Sz).round(6))
    [ 50. -50.  50.]
    """
    digits = precision(times)
    times = checks.flat("times", checks.real_array("times", times))
    angles = checks.flat("angles", checks.complex_array("angles", angles))
    if len(angles) not in (1, len(times)):
        raise ValueError(
            f"angles must be one number or one per time ({len(times)}), got {len(angles)}."
        )
    return _drive(Kicks(times, np.broadcast_to(angles, times.shape), digits), A)


def _drive(envelope: Envelope, A: Operator) -> Driven:
    if not isinstance(A, Operator):
        raise TypeError(
            f"A must be an Operator, got {type(A).__name__}. Wrap an n × n matrix in "
            "Operator(particles, matrix)."
        )
    return Driven(0 * A, ((envelope, A),))


def as_driven(H: object, times: RealArray | None = None, args: Args = None) -> Driven:
    """Any Hamiltonian that `evolve` takes. Its samples are at `times`, and it is given `args`."""
    if not isinstance(args, Mapping | None):
        raise TypeError(f"args must be a dict, got {reprlib.repr(args)}.")
    driven, unused = with_args(from_lists(H, times), args or {})
    if unused:
        checks.warn(f"args has {unused}, which no envelope of H takes, as f(t, {unused[0]}) would.")
    return driven


def with_args(H: Driven, args: Mapping[str, Any]) -> tuple[Driven, list[str]]:
    """`H` with envelopes of the time alone, and the names in `args` that none of them takes."""
    drives, unused = [], list(args)
    for f, A in H.drives:
        if isinstance(f, Function):
            f, taken = f.with_args(args)
            unused = [name for name in unused if name not in taken]
        drives.append((f, A))
    return Driven(H.constant, tuple(drives)), unused


def from_lists(H: object, times: RealArray | None) -> Driven:
    if isinstance(H, Operator | Driven):
        return H if isinstance(H, Driven) else Driven(H)
    if isinstance(H, list | tuple) and len(H):
        if all(map(is_term, H)):
            terms = [from_lists(term, times) for term in H]
            return sum(terms[1:], terms[0])
        if isinstance(H[0], Operator) and len(H) == 2:
            return _with_coefficient(H[0], H[1], times)
        if len(H) == 3 and callable(f := H[1]) and isinstance(H[2], list | tuple | np.ndarray):
            bound = Function(lambda t: f(t, *H[2]), name_of(f))
            return _drive(bound, H[0]) if len(H[2]) else modulated(f, H[0])
    if getattr(H, "issuper", False):
        raise TypeError("H is a Liouvillian, but the library has no loss or dephasing.")
    raise TypeError(
        f"H must be an Operator, got {type(H).__name__}. Build one with Operator(particles, "
        "one_body, on_site, two_body), or from spin, number and hop. For a dependence on time, add "
        "modulated(f, A), piecewise or kicks to it, or list the terms as [H0, [H1, f]]."
    )


def _with_coefficient(A: Operator, coefficient: Any, times: RealArray | None) -> Driven:
    if callable(coefficient) or isinstance(coefficient, str):
        return modulated(coefficient, A)
    values = checks.complex_array("The coefficient in [A, values]", coefficient)
    if values.ndim == 0:
        return Driven(values * A)
    if times is None or values.shape != times.shape:
        raise ValueError(
            f"The values in [A, values] must be one for each of the times of evolve, got shape "
            f"{values.shape}. For samples at other times, use modulated(CubicSpline(t, values), A)."
        )
    times, order = np.unique(times, return_index=True)
    if len(times) < max(len(values), 2):
        raise ValueError("times must be two or more, all different, for H to be sampled at.")
    return modulated(CubicSpline(times, values[order]), A)


def is_term(value: object) -> bool:
    """Whether it is an operator, or a list that begins with one."""
    if isinstance(value, list | tuple):
        return bool(value) and is_term(value[0])
    return isinstance(value, Operator | Driven)

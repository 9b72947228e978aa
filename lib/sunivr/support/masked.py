"""Masked arrays that cannot pass for numbers where the mask is dropped."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def masked(values: NDArray[Any]) -> NDArray[Any]:
    """The values with any NaN masked, or just the values if there is none."""
    missing = np.isnan(values)
    return _with_nan(Masked(values, missing, copy=True)) if missing.any() else values


def filled(values: ArrayLike) -> NDArray[Any]:
    """The inverse of `masked`, for anything that a user's function may return."""
    return np.ma.filled(np.ma.array(values) + 0.0, np.nan)


class Masked(np.ma.MaskedArray):
    """Has NaN under its mask, also after arithmetic, where NumPy would leave an operand or 0."""

    flat = np.ndarray.flat  # type: ignore[assignment]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if context and context[0].signature:  # such as matmul, whose mask NumPy cannot find
            return masked(np.asarray(array))[()]
        return _restoring_nan("__array_wrap__")(self, array, context, return_scalar)

    def tofile(self, *args: Any, **kwargs: Any) -> None:  # type: ignore[override]
        self.data.tofile(*args, **kwargs)  # for `np.save`


def _with_nan(array: Any) -> Any:
    if not np.ma.isMaskedArray(array) or not np.issubdtype(array.dtype, np.inexact):
        return array
    nan = complex(np.nan, np.nan) if np.iscomplexobj(array) else np.nan
    array = Masked(array.data, array.mask, fill_value=nan, copy=not array.flags.writeable)
    np.copyto(array.data, nan, where=array.mask)
    return array


def _restoring_nan(name: str) -> Callable[..., Any]:
    def restoring(self: Masked, *args: Any, **kwargs: Any) -> Any:
        result = getattr(np.ma.MaskedArray, name)(self, *args, **kwargs)
        if result is np.ma.masked:  # NumPy's one masked number has 0 under its mask
            result = Masked(getattr(self.data, name)(*args, **kwargs), mask=True, copy=True)
        return _with_nan(result)

    return restoring


_METHODS = ["sum", "cumsum", "prod", "cumprod", "mean", "var", "std", "max", "min", "dot", "round"]
_METHODS += [f"__{name}__" for name in ("getitem", "eq", "ne", "lt", "le", "gt", "ge")]
for _name in "add", "sub", "mul", "truediv", "floordiv", "pow":
    _METHODS += [f"__{_name}__", f"__r{_name}__", f"__i{_name}__"]
for _name in _METHODS:
    setattr(Masked, _name, _restoring_nan(_name))

"""Compilation of the kernels, and the width of the vectors that they work on."""

import logging
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import codegen, event

from . import cache

_FEATURES = numba.config.CPU_FEATURES  # of the processor that Numba compiles for
if _FEATURES is None:
    _FEATURES = codegen.get_host_cpu_features()

# Lanes per bundle: one vector register in the integrator, and four in the sums, which is enough to
# hide a multiplication's latency. They can differ between the machines of a cluster.
LANES = 8 if "+avx512f" in _FEATURES else 4
WIDE = 4 * LANES

# Helpers allocate nothing, so they can skip reference counting.
_INNER = dict(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
helper: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, **_INNER)
subroutine: Callable[[Callable[..., Any]], Any] = numba.njit(**_INNER)


def _plain(value: Any) -> Any:
    """A read-only or strided array is another type to Numba, and would be compiled for anew."""
    if isinstance(value, np.ndarray) and not value.flags.carray:
        return value.copy(order="C")
    return value


class Kernel(event.Listener):
    """A function compiled on first use, which releases the GIL while it runs.

    It may use constants and helpers from its own file, `jit/` and any `kernels/`. The cache does
    not see an edit anywhere else, so pass any other value as an argument.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.compiled = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
        cache.attach(self.compiled, LANES)
        if ".kernels." in function.__module__:  # the others compile in a moment
            event.register("numba:compile", self)

    def __call__(self, *args: Any) -> Any:
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "This needs compiled code, which NUMBA_DISABLE_JIT turns off. "
                "Unset that variable and restart Python."
            )
        try:
            return self.compiled(*map(_plain, args))
        except SystemError as error:
            # Numba reports a Ctrl-C that arrives while it hands back arrays as a fault of its own.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self.compiled:
            logging.getLogger("sunivr").warning(
                "sunivr: compiling %s, which takes a few seconds; later runs reuse it.",
                self.compiled.__name__,
            )

    def on_end(self, compilation: Any) -> None:
        pass

"""Compilation of the kernels, and their cache on disk."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import event

# Lanes per bundle: one vector register in the integrator, and four in the sums, which is enough to
# hide a multiplication's latency. They can differ between the machines of a cluster.
LANES = 8 if llvmlite.binding.get_host_cpu_features().get("avx512f") else 4
WIDE = 4 * LANES

# Numba watches only a kernel's own file. Naming its cache after all of them covers the rest.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES + bytes([LANES])).hexdigest()[:12]

# Helpers allocate nothing, so they can skip reference counting.
_INNER = dict(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
helper: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, **_INNER)
subroutine: Callable[[Callable[..., Any]], Any] = numba.njit(**_INNER)


class Kernel(event.Listener):
    """A function compiled on first use, which releases the GIL while it runs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        function.__qualname__ += f"_{_DIGEST}"
        self.compiled = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
        with suppress(RuntimeError):  # with no writable folder at all, run without a cache
            self.compiled.enable_caching()
        if function.__module__.startswith(__package__):  # the others compile in a moment
            event.register("numba:compile", self)

    def __call__(self, *args: Any) -> Any:
        # A read-only or strided array is another type to Numba, and would be compiled for anew.
        plain = (
            np.require(a, None, ["C", "A", "W"]) if isinstance(a, np.ndarray) else a for a in args
        )
        return self.compiled(*plain)

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self.compiled:
            logging.getLogger("sunivr").warning(
                "sunivr: compiling %s, which takes a few seconds; later runs reuse it.",
                self.compiled.__name__,
            )

    def on_end(self, compilation: Any) -> None:
        pass

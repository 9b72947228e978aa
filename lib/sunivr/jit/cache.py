"""Compiled kernels on disk, in a form that many processes and machines can share.

Numba's own cache numbers its files through an index with no lock, believes whatever it reads, and
watches only a kernel's own source file. Here an entry is one file, named after all that went into
it and sealed with a checksum. So there is nothing to race for, and any fault is merely a miss.
"""

import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

UNUSED_FOR = 30 * 24 * 3600  # seconds after which any entry is removed
SETTINGS = ["OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"]


def attach(dispatcher: Any, lanes: int) -> None:
    """Give a Numba function a cache, provided that its source can be read.

    Each use of Numba's private names is under `suppress(Exception)`: if they change, each process
    compiles afresh.
    """
    with suppress(Exception):
        if dispatcher.py_func.__closure__ is None:  # the source does not show a closure's values
            cache = Cache(dispatcher.py_func, lanes)
            dispatcher._cache.load_overload = cache.load
            dispatcher._cache.save_overload = cache.save


class Cache:
    """The entries of one kernel, which may use its own file, `jit/` and any `kernels/`."""

    def __init__(self, function: Callable[..., Any], lanes: int) -> None:
        module = function.__globals__
        own_source = module["__spec__"].loader.get_data(module["__file__"])
        self.file = Path(module["__file__"])
        self.identity = function.__module__, function.__qualname__, lanes
        self.sources = _digest(own_source, _KERNEL_SOURCES)

    def load(self, *request: Any) -> Any:
        with suppress(Exception):
            argument_types, context = request
            name = self._name(argument_types, context)
            for folder in self._folders():
                if payload := _read(folder / name):
                    context.refresh()
                    parts = pickle.loads(payload)
                    return numba.core.compiler.CompileResult._rebuild(context, *parts)
        return None

    def save(self, *request: Any) -> None:
        with suppress(Exception):
            argument_types, compiled = request
            if compiled.library.has_dynamic_globals:  # addresses that only this process has
                return
            name = self._name(argument_types, compiled.target_context)
            payload = numba.core.serialize.dumps(compiled._reduce())
            for folder in self._folders():
                with suppress(OSError):  # read-only or full
                    _remove_unused(folder)
                    _write(folder / name, payload)
                    return

    def _name(self, argument_types: Any, context: Any) -> str:
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in SETTINGS]
        processor = context.codegen().magic_tuple()
        arguments = [_describe(argument) for argument in argument_types]
        digest = _digest(self.identity, self.sources, tools, settings, processor, arguments)
        return f"{self.file.stem}.{digest}.nbc"

    def _folders(self) -> list[Path]:
        if numba.config.CACHE_DIR:
            return [Path(numba.config.CACHE_DIR, "sunivr")]
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        folders = [self.file.parent / "__pycache__", Path(home, "sunivr")]
        return [folder for folder in folders if folder.is_absolute()]  # a user may have no home


def _remove_unused(folder: Path) -> None:
    for path in folder.glob("*.nb[ci]*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > UNUSED_FOR:
                path.unlink()


def _describe(kind: Any) -> Any:
    """A Numba type in full. Its name leaves out the class and the fields of a NamedTuple."""
    members = [_describe(member) for member in getattr(kind, "types", ())]
    return str(kind), getattr(kind, "instance_class", None), getattr(kind, "fields", ()), members


def _read(path: Path) -> bytes | None:
    try:
        seal, _, payload = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if seal != _seal(path, payload):
        return None
    with suppress(OSError):
        os.utime(path)  # marks it as in use
    return payload


def _write(path: Path, payload: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    try:
        draft.write_bytes(_seal(path, payload) + b"\n" + payload)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _seal(path: Path, payload: bytes) -> bytes:
    """A checksum that covers the name too, so that no entry can pass for another."""
    return hashlib.sha256(path.name.encode() + payload).hexdigest().encode()


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def _kernel_sources() -> str:
    """A digest of `jit/` and of every `kernels/`. This works inside a zip too."""
    library = resources.files("sunivr")
    folders = [library / "jit", *(feature / "kernels" for feature in library.iterdir())]
    files = [file for folder in folders if folder.is_dir() for file in folder.iterdir()]
    code = [file for file in files if file.name.endswith((".py", ".pyc"))]
    return _digest(sorted((file.name, file.read_bytes()) for file in code))


_KERNEL_SOURCES = _kernel_sources()  # at import, since a later edit is not the code that runs

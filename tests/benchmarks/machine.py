"""Start-up, scaling, and how well the kernels use the processor."""

import platform
import re
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import numba
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import sunivr as sv
from benchmarks.timing import least_times
from cases import MODELS
from processes import run
from sunivr.jit.kernel import LANES
from sunivr.jit.lanes import empty, fill
from sunivr.problem import Problem
from sunivr.semiclassical.flow import Flow
from sunivr.semiclassical.kernels.integrator import STAGES, _step
from sunivr.states.cloud import Cloud, pair_sums

FIRST_CALL = """
import time
stamps = [time.perf_counter()]
import sunivr as sv
stamps.append(time.perf_counter())
for n in 2, 3:
    sv.evolve(sv.bose_hubbard(30, n, 1, 0.03), [1] * n, 1, sv.IVR(sv.Sobol(2048)))
    stamps.append(time.perf_counter())
print(*stamps)
"""
ASSEMBLY = """
from sunivr.semiclassical.kernels import integrator
from sunivr.states.kernels import pairs
sv.evolve(sv.triple_well(3000, -1, -1), start, 1, sv.IVR(sv.Sobol(64)))
for kernel in integrator.integrate, pairs.half_pair_sums:
    print(*kernel.compiled.inspect_asm().values(), "NEXT KERNEL")
"""


def hardware():
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    packages = {name: version(name) for name in ("numba", "scipy", "qutip", "quspin")}
    processor = names[0] if names else platform.processor()
    threads = numba.config.NUMBA_NUM_THREADS
    blas = ", ".join(sorted({pool.get("architecture") or "" for pool in threadpool_info()} - {""}))
    vectors = f"{64 * LANES} bits"
    return dict(processor=processor, vectors=vectors, blas=blas, threads=threads, **packages)


def start_up():
    with tempfile.TemporaryDirectory() as cache:
        runs = [run(FIRST_CALL, prelude="", NUMBA_CACHE_DIR=cache).stdout for _ in range(4)]
    imports, calls, new_n = np.diff(np.array([text.split() for text in runs], float)).T
    return {
        "import": imports.min(),
        "the first call ever": calls[0],
        "the first call for another n": new_n[0],
        "the first call in a later process": calls[1:].min(),
    }


def scaling():
    def fig6(points, threads):
        with mock.patch.object(numba.config, "NUMBA_NUM_THREADS", threads):
            MODELS["fig6"].run(sv.IVR(sv.Grid(points, 0.75), cutoff=10), progress=False)

    runs = (35134, 1), (35134, 2), (351340, 2)
    one, two, tenfold = least_times({run: partial(fig6, *run) for run in runs}, 3)[0].values()
    return {"two threads over one": one / two, "ten times the trajectories": tenfold / two}


@numba.njit
def repeat_step(start, model, count):
    size, n = len(start), len(model.modes)
    y, trial, slopes = empty((size,), LANES), empty((size,), LANES), empty((STAGES, size), LANES)
    room = empty((3, n, n), LANES), empty((n, n), LANES), empty((n,), LANES)
    for i in range(size):
        y[i] = slopes[0, i] = fill(start[i], LANES)
    for _ in range(count):
        _step(y, fill(0.0, LANES), fill(0.01, LANES), trial, slopes, model, None, (0, 0, 1.0), room)


def steps(n=3, count=200_000):
    """The integrator's Runge-Kutta step. A complex product counts as 6, and a sum as 2."""
    size, flow = 3 + 2 * n * n, Flow(Problem(sv.bose_hubbard(30, n, 1, 0.1), [1] * n, 1))
    derivative = n * (8 * n + 54) + n * n * (16 * n + 22)
    operations = LANES * count * (6 * derivative + 96 * size)
    return operations, partial(repeat_step, np.full(size, 0.3 + 0.1j), flow.model, count)


def pairs(n=3, N=3000, count=8192):
    """In double precision: the overlap, its power by squaring, and 2n running sums."""
    # Two distant lumps, so that the short cut for a localised state does not apply.
    w = (
        np.random.default_rng(0).normal(size=(count, n - 1)) / N**0.5
        + np.arange(count)[:, None] % 2
    )
    states = sv.from_chart(w).T
    products = (N - 2).bit_length() + (N - 2).bit_count() - 1
    operations = count**2 / 2 * (8 * n + 1 + 6 * products + 16 * n)
    terms = Cloud(states, np.ones(count, complex), np.arange(count) % 8, 8)
    return operations, partial(pair_sums, sv.bose_hubbard(N, n, 1, 1), terms)


def rates():
    """Floating-point operations per second on one core."""
    a = np.random.default_rng(0).random((2000, 2000))
    tasks = {"dgemm": (2 * len(a) ** 3, lambda: a @ a), "integrator": steps(), "pair sums": pairs()}
    with threadpool_limits(1):
        seconds = least_times({name: work for name, (_, work) in tasks.items()})[0]
    return {name: operations / seconds[name] for name, (operations, _) in tasks.items()}


def vector_shares():
    """The share of multiplications in each kernel's x86 assembly that fill a whole register."""
    with tempfile.TemporaryDirectory() as cache:  # cached code cannot be inspected
        listings = run(ASSEMBLY, NUMBA_CACHE_DIR=cache).stdout.split("NEXT KERNEL")
    shares = {}
    for name, listing in zip(["integrator", "pair sums"], listings):
        products = re.findall(r"\bv(?:mul|fn?m(?:add|sub)\d+)[ps][sd]\s.*%([xyz])mm\d+", listing)
        shares[name] = sum(register != "x" for register in products) / max(len(products), 1)
    return shares

"""`saddle_sum` on a ring of six wells, and QuSpin on the largest such ring that it can do."""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from quspin.basis import boson_basis_general
from quspin.operators import hamiltonian
from quspin.tools.evolution import expm_multiply_parallel

import sunivr as sv
from benchmarks.laboratory import once
from benchmarks.store import store
from benchmarks.timing import least_times

SITES, HOPPING, INTERACTION = 6, 0.2, 0.25
WAVE, TIMES = np.array([1, 0] * 3), np.arange(1, 15) / 2
REFERENCE = Path(__file__).parents[1] / "data/return_amplitudes.csv"


def ring(N):
    """Beyond 120 atoms the mean field stays the same."""
    return sv.bose_hubbard(N, SITES, HOPPING, INTERACTION * min(1, 120 / N), periodic=True)


def by_saddles(N):
    return sv.saddle_sum(ring(N), WAVE, WAVE, TIMES, progress=False)


def for_quspin(N):
    """H and the start, among the states that have the start's symmetries."""
    sites = np.arange(SITES)
    symmetries = dict(turn=((sites + 2) % SITES, 0), mirror=(-sites % SITES, 0))
    basis = boson_basis_general(SITES, Nb=N, sps=N + 1, **symmetries)
    bonds = [[-HOPPING, j, (j + 1) % SITES] for j in range(SITES)]
    collisions = [[INTERACTION / 2, j, j, j, j] for j in range(SITES)]
    static = [["+-", bonds], ["-+", bonds], ["++--", collisions]]
    unchecked = dict(check_herm=False, check_pcon=False, check_symm=False)
    H = hamiltonian(static, [], basis=basis, dtype=np.float32, **unchecked).tocsr()
    atoms = basis.states[:, None].astype(np.int64) // (N + 1) ** sites[::-1] % (N + 1)
    log_factorials = np.cumsum(np.log(np.arange(N + 1).clip(1)))
    psi = np.exp((log_factorials[N] - log_factorials[atoms].sum(axis=1) - N * np.log(3)) / 2)
    psi *= ~atoms[:, 1::2].any(axis=1) / np.sqrt(basis.normalization(basis.states))
    return H, (psi / np.linalg.norm(psi)).astype(np.complex64)


def by_quspin(H, start):
    """For a real H and start, A(t) = ψ(t/2)·ψ(t/2), so half of the time will do."""
    step = expm_multiply_parallel(H, a=-0.5j * TIMES[0], dtype=np.complex64)
    psi, amplitudes = start.copy(), []
    for _ in TIMES:
        step.dot(psi, overwrite_v=True)
        amplitudes.append(np.sum(psi.astype(complex) ** 2))
    return np.array(amplitudes)


def rings(limit=60):
    """QuSpin gets six more atoms at a time, while a run takes under `limit` seconds."""
    truth = sv.evolve(ring(6), WAVE, TIMES, sv.Exact()).propagator(WAVE)
    assert np.allclose(by_quspin(*for_quspin(6)), truth, atol=1e-3), "QuSpin has another task"
    for N in range(18, 121, 6):
        given = for_quspin(N)
        seconds, amplitudes = once(partial(by_quspin, *given))
        print(f"QuSpin, N = {N}: {seconds:.1f} s", flush=True)
        if seconds < limit or N == 18:
            largest, truth = N, amplitudes
            peer = dict(particles=N, solver="QuSpin", size=len(given[1]), seconds=seconds, error=0)
        if seconds * (1 + 6 / N) ** 5 > limit:  # the cost grows faster than N⁵
            break
    yield peer
    stored = np.loadtxt(REFERENCE, delimiter=",", skiprows=1)
    truths = {largest: truth, 120: stored[stored[:, 0] == SITES][: len(TIMES), 5:] @ [1, 1j]}
    works = {N: partial(by_saddles, N) for N in (largest, 120, 1200)}
    seconds, results = least_times(works, rounds=4, budget=limit / 4)
    for N, result in results.items():
        error = np.abs(abs(result.propagator) - abs(truths[N])).max() if N in truths else None
        roots = max(map(len, result.terms))
        yield dict(particles=N, solver="saddle_sum", size=roots, seconds=seconds[N], error=error)


def measure(limit=60):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.AccuracyWarning)
        warnings.filterwarnings("ignore", "using non-commuting")  # the start is even under both
        results = {"limit": limit, "rings": list(rings(limit))}
    print(results, flush=True)
    store("reference/performance.ipynb", "bench", results, "many_wells")


if __name__ == "__main__":
    measure(*map(float, sys.argv[1:]))

"""The triple well by the exact solvers of other libraries, and by each of our methods."""

from functools import partial

import numpy as np
import qutip
from quspin.tools.evolution import ExpmMultiplyParallel
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import sunivr as sv
from benchmarks.timing import best_of
from cases import exact, paper

WANTED = 1e-3  # the peers get their fastest settings that stay within this error
OURS = {
    "Exact()": sv.Exact(),
    "IVR(Sobol(4096), cutoff=10)": sv.IVR(sv.Sobol(4096), cutoff=10),
    "IVR()": sv.IVR(),
    "HermanKluk(Sobol(1024))": sv.HermanKluk(sv.Sobol(1024)),
    "TruncatedWigner(Sobol(1024))": sv.TruncatedWigner(sv.Sobol(1024)),
    "Classical()": sv.Classical(),
}
FIG6 = {"IVR(Grid(35134, 0.75), cutoff=10)": sv.IVR(sv.Grid(35134, 0.75), cutoff=10)}


def means(A, states):
    return np.array([np.vdot(v, A @ v).real / np.vdot(v, v).real for v in states])


def by_quspin(H, A, ket, times, dtype):
    matrix = sparse.csr_matrix(H, dtype=np.finfo(dtype).dtype)
    step = ExpmMultiplyParallel(matrix, a=-1j * times[1], dtype=dtype)
    states, room = [ket.astype(dtype)], np.zeros(2 * len(ket), dtype)
    for _ in times[1:]:
        states.append(step.dot(states[-1], work_array=room))
    return means(A, states)


def by_scipy(H, A, ket, times):
    return means(A, expm_multiply(-1j * H, ket, start=0, stop=times[-1], num=len(times)))


def by_qutip(H, A, ket, times, method, tolerance):
    # Without its mean energy the state turns far more slowly, which saves most of the steps.
    centred = H - np.vdot(ket, H @ ket).real * sparse.eye_array(len(ket))
    options = dict(method=method, atol=tolerance, rtol=tolerance, nsteps=10**6)
    result = qutip.sesolve(
        qutip.Qobj(sparse.csr_matrix(centred)), qutip.Qobj(ket), times, options=options
    )
    return means(A, (state.full().ravel() for state in result.states))


# For each peer, ladders of settings from loose to tight. Each is climbed until it is accurate.
PEERS = {
    "QuSpin": (by_quspin, [[dict(dtype="complex64"), dict(dtype="complex128")]]),
    "SciPy": (by_scipy, [[{}]]),
    "QuTiP": (
        by_qutip,
        [[dict(method=m, tolerance=10.0**-k) for k in range(5, 11)] for m in ("vern7", "adams")],
    ),
}


def peer_rows(case):
    """The peers are handed their matrices and start vector, which are not timed."""
    N = case.H.particles
    given = (
        case.H.matrix(),
        sv.Operator(N, case.observable).matrix(),
        sv.coherent_amplitudes(case.start, N),
    )
    truth = exact(case).expect(case.observable)
    for name, (solve, ladders) in PEERS.items():
        rows = []
        for ladder in ladders:
            for settings in ladder:
                work = partial(solve, *given, case.times, **settings)
                if (error := np.abs(work() - truth).max()) <= WANTED:
                    label = " ".join([name, *map(str, settings.values())])
                    rows.append(
                        dict(solver=label, peer=True, seconds=best_of(work)[0], error=error)
                    )
                    break
        yield min(rows, key=lambda row: row["seconds"])


def our_rows(case, methods):
    truth = exact(case).expect(case.observable)
    for name, method in methods.items():
        work = partial(case.run, method, progress=False)
        seconds, values = best_of(lambda work=work: work().expect(case.observable), repeats=9)
        yield dict(solver=name, peer=False, seconds=seconds, error=np.abs(values - truth).max())


def against_peers():
    for N in 30, 100, 300:
        case = paper(3, -1, 6, N)
        for row in [*peer_rows(case), *our_rows(case, OURS | (FIG6 if N == 30 else {}))]:
            yield dict(particles=N) | row


def beyond_peers():
    """A ring near its ground state, with 4,096 trajectories and 31 times up to t = 3."""
    times, samples = np.linspace(0, 3, 31), sv.Sobol(4096)
    for n, N in ((n, 10**power) for n in range(2, 9) for power in range(3, 7)):
        H = sv.bose_hubbard(N, n, hopping=1, interaction=n / N, periodic=True)
        start, A = np.linspace(1, 1.2, n), np.diag(np.arange(n) == 0) / N
        for method in sv.IVR(samples), sv.HermanKluk(samples), sv.TruncatedWigner(samples):
            work = partial(sv.evolve, H, start, times, method, progress=False)
            seconds, result = best_of(work, repeats=2)
            solver, error = type(method).__name__, result.error(A).max()
            yield dict(modes=n, particles=N, solver=solver, seconds=seconds, sampling_error=error)

"""Random pulse sequences by all six methods, against a plain product of short propagators.

`python tests/drives/test_random_sequences.py 2000` runs that many, with `tests` on the path.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pytest
import qutip
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

import sunivr as sv
from cases import complex_normal
from peers import qobj
from random_models import hermitian


class Term(NamedTuple):
    """`shape`(share of the way from `begin` to `end`) × `A`, which is zero outside."""

    begin: float
    end: float
    shape: object
    A: sv.Operator


class Sequence:
    """One Hamiltonian, as the library is given it and as plain `terms` and `kicks`."""

    def __init__(self, seed, collides):
        self.rng = rng = np.random.default_rng([17, seed])
        self.N = int(rng.choice([6, 12] if collides else [1, 5, 40]))
        self.n = int(rng.choice([2, 2, 3]))
        self.run = run = 10 ** rng.uniform(-6, 3)
        self.first = run * rng.choice([0, 0, -0.4, 2])
        self.last = self.first + run
        self.start_time = rng.choice([self.first, self.first, self.last, self.anywhere()])
        self.start = complex_normal(rng, self.n)
        self.times = [self.first, self.last, *(self.anywhere() for _ in range(3))]
        self.terms, self.kicks = [], {}
        Sz = sv.spin(self.N, self.n)[2]
        # Beside a large splitting, whatever lasts long must commute with it.
        self.is_split = rng.random() < 0.4
        constant = Sz * (1e4 if self.is_split else 0) / run
        if rng.random() < 0.6:
            constant += self.operator(self.is_split) / run
        self.twist = collides * Sz @ Sz / (self.N * (self.n - 1) ** 2)
        constant += rng.choice([0, 0.3, 0.3]) * self.twist / run
        self.H = constant + sv.kicks(self.last + run, 1, Sz)
        self.terms.append(Term(self.first, self.last, None, constant))
        additions = [self.ramp, self.samples, self.square, self.square, self.smooth, self.kick]
        for _ in range(rng.integers(1, 5)):
            self.H += rng.choice([*additions, self.kick])()
        twin = rng.choice(self.times[2:])
        self.times = rng.permutation([*self.times, twin, np.nextafter(twin, self.first)])

    def anywhere(self):
        return self.rng.uniform(self.first, self.last)

    def operator(self, is_diagonal=False):
        h = hermitian(self.rng, self.n)
        return sv.Operator(self.N, np.diag(h.diagonal()) if is_diagonal else h)

    def twisting(self):
        return self.operator() + self.rng.choice([0, 0.1]) * self.twist

    def lasting(self, f):
        A = self.operator(self.is_split) / self.run
        self.terms.append(Term(self.first, self.last, f, A))
        return A

    def ramp(self):
        zero = self.rng.choice([0, 0.5, self.rng.random()])
        A = self.lasting(lambda x: 3 * (x - zero))
        return sv.modulated(lambda t: 3 * ((t - self.first) / self.run - zero), A)

    def samples(self):
        x, values = np.linspace(0, 1, 6), self.rng.normal(size=6)
        A = self.lasting(CubicSpline(x, values))
        return sv.modulated(CubicSpline(self.first + self.run * x, values), A)

    def pulse(self, shape):
        length = self.run * 10 ** self.rng.uniform(-9, -3.5 if self.is_split else -0.5)
        begin = self.rng.choice([self.first, self.rng.uniform(self.first, self.last - length)])
        end = begin + length
        self.terms.append(Term(begin, end, shape, self.twisting() / (end - begin)))
        self.times.append(begin + length * self.rng.uniform(0.2, 0.8))
        return self.terms[-1]

    def square(self):
        begin, end, _, A = self.pulse(None)
        return sv.piecewise([begin, end], [1], A)

    def smooth(self):
        begin, end, shape, A = self.pulse(lambda x: 2 * np.sin(np.pi * x) ** 2)
        length = end - begin
        return sv.modulated(lambda t: shape((t - begin) / length) * ((begin < t) & (t < end)), A)

    def kick(self):
        time = self.rng.choice([*self.times, self.start_time, self.anywhere()])
        A = self.twisting()
        self.kicks[time] = self.kicks.get(time, 0) + A
        return sv.kicks(time, 1, A)

    def states(self, matrix, ket, solve):
        """The state at each time, from one stretch between events to the next."""
        ends = [end for term in self.terms for end in term[:2]]
        events = np.unique([*self.times, *self.kicks, *ends, self.start_time])
        kicks = {t: expm(-1j * matrix(A)) for t, A in self.kicks.items()}
        here, one = np.searchsorted(events, self.start_time), np.eye(len(ket))
        found = {here: kicks.get(self.start_time, one) @ ket}
        for i in range(here + 1, len(events)):
            moved = self.carry(matrix, found[i - 1], events[i - 1], events[i], solve)
            found[i] = kicks.get(events[i], one) @ moved
        for i in range(here - 1, -1, -1):
            unkicked = kicks.get(events[i + 1], one).T.conj() @ found[i + 1]
            found[i] = self.carry(matrix, unkicked, events[i + 1], events[i], solve)
        # A time within rounding of a kick includes it.
        counted = [
            max([t, *(k for k in kicks if abs(k - t) <= 1e-13 * abs(t))]) for t in self.times
        ]
        return np.array([found[i] for i in np.searchsorted(events, counted)])

    def carry(self, matrix, ket, a, b, solve):
        on = [term for term in self.terms if term.begin <= min(a, b) and max(a, b) <= term.end]
        steady = (b - a) * sum(matrix(term.A) for term in on if term.shape is None)
        varying = [
            (
                (b - a) * matrix(A),
                lambda s, f=f, x=a - begin, L=end - begin: f((x + s * (b - a)) / L),
            )
            for begin, end, f, A in on
            if f is not None
        ]
        if all(np.allclose(steady @ M, M @ steady, 0, 1e-12) for M, _ in varying):
            return expm(-1j * steady) @ (solve(0 * steady, varying, ket) if varying else ket)
        return solve(steady, varying, ket)


def by_scipy(steady, varying, orbital):
    def slope(s, z):
        return -1j * (steady + sum(f(s) * M for M, f in varying)) @ z

    return solve_ivp(slope, (0, 1), orbital, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]


def by_qutip(steady, varying, ket):
    H = [qutip.Qobj(steady), *([qutip.Qobj(M), lambda s, f=f: float(f(s))] for M, f in varying)]
    options = dict(method="vern9", atol=1e-12, rtol=1e-12, nsteps=10**6, max_step=0.2)
    return qutip.sesolve(H, qutip.Qobj(ket), [0, 1], options=options).states[-1].full().ravel()


def check(seed):
    collides = seed % 3 == 2
    case = Sequence(seed, collides)
    N, z = case.N, case.start / np.linalg.norm(case.start)
    if collides:
        kets = case.states(lambda A: qobj(A).full(), sv.coherent_amplitudes(z, N), by_qutip)
    else:
        kets = sv.coherent_amplitudes(case.states(lambda A: A.one_body, z, by_scipy), N)
    A = case.operator() / N
    means = np.vecdot(kets, kets @ A.matrix().T).real
    few = sv.Sobol(1024)
    # The distance from the true state, global phase included; or that of a mean, past its noise.
    methods = {
        sv.Exact(): 1e-6,
        sv.Comoving(1e-4): 1e-4,
        sv.Classical(): 0.3 if collides else 1e-6,
        sv.IVR(few): 0.12,
        sv.HermanKluk(few): 0.12,
        sv.TruncatedWigner(few): 0.01,
    }
    for method, allowed in methods.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The envelope .* only .* wide")
            warnings.filterwarnings("ignore", ".* is not to be trusted")
            result = sv.evolve(case.H, z, case.times, method, start_time=case.start_time)
        if isinstance(method, sv.TruncatedWigner):
            error = (np.abs(result.expect(A) - means) - 4 * result.error(A)).max()
        else:
            error = np.linalg.norm(result.amplitudes() - kets, axis=1).max()
        assert error < allowed, (seed, method, error)


@pytest.mark.parametrize("seed", range(18))
def test_a_random_sequence_by_every_method(seed):
    check(seed)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        check(seed)

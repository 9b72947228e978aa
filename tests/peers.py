"""An `Operator` rebuilt from its coefficients by QuSpin, as an independent reference."""

import numpy as np
from quspin.basis import boson_basis_1d
from quspin.operators import hamiltonian


def quspin_operator(A, dtype=np.complex128):
    def terms(values):
        values = values if np.dtype(dtype).kind == "c" else values.real
        return [[values[tuple(at)], *map(int, at)] for at in np.argwhere(values)]

    static = [["+-", terms(A.one_body)], ["++--", [[u, j, j, j, j] for u, j in terms(A.on_site)]]]
    if A.two_body is not None:
        static.append(["++--", terms(A.two_body)])
    basis = boson_basis_1d(A.modes, Nb=A.particles, sps=A.particles + 1)
    unchecked = dict(check_herm=False, check_pcon=False, check_symm=False)
    return hamiltonian([t for t in static if t[1]], [], basis=basis, dtype=dtype, **unchecked)

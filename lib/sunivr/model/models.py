"""Ready-made operators and Hamiltonians."""

import numpy as np

from ..support import checks
from .operators import Operator


def hop(particles: int, modes: int, j: int, k: int) -> Operator:
    r"""$a_j^\dagger a_k$, which moves a particle from mode `k` to mode `j`. Modes count from 0.

    >>> print(hop(10, 2, 0, 1).one_body.real)
    [[0. 1.]
     [0. 0.]]
    """
    modes = checks.mode_count("modes", modes)
    matrix = np.zeros((modes, modes))
    matrix[checks.mode_index("j", j, modes), checks.mode_index("k", k, modes)] = 1
    return Operator(particles, matrix)


def number(particles: int, modes: int, j: int) -> Operator:
    r"""$n_j = a_j^\dagger a_j$, the number of particles in mode `j`, counted from 0."""
    return hop(particles, modes, j, j)


def spin(particles: int, modes: int = 2) -> tuple[Operator, Operator, Operator]:
    """The collective spin (Sx, Sy, Sz) of atoms that each have the spin (`modes` − 1)/2.

    The first mode has the highest magnetic quantum number m.

    >>> Sx, Sy, Sz = spin(4)
    >>> print((Sx @ Sx + Sy @ Sy + Sz @ Sz).matrix().diagonal().real.round(6))
    [6. 6. 6. 6. 6.]
    """
    s = (checks.mode_count("modes", modes) - 1) / 2
    m = np.arange(s, -s - 1, -1)
    raising = np.diag(np.sqrt(s * (s + 1) - m[1:] * (m[1:] + 1)), k=1)
    x = (raising + raising.T) / 2
    y = (raising - raising.T) / 2j
    return Operator(particles, x), Operator(particles, y), Operator(particles, np.diag(m))


def _collision_per_pair(particles: int, collision: float) -> float:
    """χ/(N − 1). A single particle has nothing to collide with, so any finite value serves."""
    return checks.real_number("collision", collision) / max(checks.particle_count(particles) - 1, 1)


def triple_well(particles: int, tunneling: float, collision: float) -> Operator:
    r"""The paper's three equal wells, with Ω = `tunneling` and χ = `collision`:

    $$H = \Omega \sum_{j \ne k} a_j^\dagger a_k + \frac{\chi}{N - 1} \sum_j a_j^{\dagger 2} a_j^2.$$

    >>> triple_well(30, tunneling=-1, collision=-1)
    <Operator: 30 particles, 3 modes; one-body, on-site>
    """
    hopping = checks.real_number("tunneling", tunneling) * (1 - np.eye(3))
    return Operator(particles, hopping, _collision_per_pair(particles, collision))


def reduced_triple_well(particles: int, tunneling: float, collision: float) -> Operator:
    r"""`triple_well` restricted to the modes $b_1 = (a_1 + a_2)/\sqrt2$ and $b_2 = a_3$.

    The three-mode state with $w_1 = w_2$ has the two-mode coordinate $w = \sqrt2\, w_1$.

    >>> print(reduced_triple_well(31, tunneling=-1, collision=-6).on_site.real)
    [-0.1 -0.2]
    """
    hopping = checks.real_number("tunneling", tunneling) * np.sqrt([[1, 2], [2, 0]])
    on_site = _collision_per_pair(particles, collision) / np.array([2, 1])
    return Operator(particles, hopping, on_site)


def bose_hubbard(
    particles: int, sites: int, hopping: float, interaction: float, periodic: bool = False
) -> Operator:
    r"""A chain, or a ring if `periodic`, with J = `hopping` and U = `interaction`:

    $$H = -J \sum_j (a_j^\dagger a_{j+1} + \text{h.c.}) + \frac{U}{2} \sum_j n_j (n_j - 1).$$

    Two sites share one bond, periodic or not.

    >>> H = bose_hubbard(10, sites=3, hopping=1, interaction=0.2)
    >>> print(H.one_body.real[1])
    [-1.  0. -1.]
    """
    sites = checks.mode_count("sites", sites)
    if not isinstance(periodic, bool | np.bool_ | int):
        raise TypeError(f"periodic must be True or False, got {periodic!r}.")
    bonds = np.eye(sites, k=1)
    if periodic:
        bonds[0, -1] = 1
    one_body = 0 - checks.real_number("hopping", hopping) * (bonds + bonds.T)
    return Operator(particles, one_body, checks.real_number("interaction", interaction) / 2)

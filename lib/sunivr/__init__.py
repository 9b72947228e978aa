"""Semiclassical dynamics of N bosons in n modes, after T. F. Viscondi and M. A. M. de Aguiar.

The names below, `sunivr.plots` and `sunivr.widgets` are the public interface.
"""

from . import paper
from .automatic import Automatic
from .comoving.solver import Comoving
from .drives.hamiltonian import kicks, modulated, piecewise
from .ensemble import Ensemble
from .evolution import evolve
from .exact.ground import ground_state
from .exact.solver import Exact
from .model.coherent import from_angles, from_chart, measure, overlap, to_chart
from .model.fock import coherent_amplitudes, fock_basis
from .model.models import bose_hubbard, hop, number, reduced_triple_well, spin, triple_well
from .model.operators import Operator
from .model.starts import number_state, superposition
from .results.mixture import Mixture, mixture
from .results.result import Result
from .semiclassical.classical import Classical
from .semiclassical.herman_kluk import HermanKluk
from .semiclassical.ivr import IVR
from .semiclassical.propagator import Trajectory, boundary_trajectories, trajectory
from .semiclassical.saddles import saddle_sum
from .semiclassical.sampling import Grid, Sobol
from .semiclassical.wigner import TruncatedWigner
from .support.checks import AccuracyWarning

__all__ = [
    "IVR",
    "AccuracyWarning",
    "Automatic",
    "Classical",
    "Comoving",
    "Ensemble",
    "Exact",
    "Grid",
    "HermanKluk",
    "Mixture",
    "Operator",
    "Result",
    "Sobol",
    "Trajectory",
    "TruncatedWigner",
    "bose_hubbard",
    "boundary_trajectories",
    "coherent_amplitudes",
    "evolve",
    "fock_basis",
    "from_angles",
    "from_chart",
    "ground_state",
    "hop",
    "kicks",
    "measure",
    "mixture",
    "modulated",
    "number",
    "number_state",
    "overlap",
    "paper",
    "piecewise",
    "reduced_triple_well",
    "saddle_sum",
    "spin",
    "superposition",
    "to_chart",
    "trajectory",
    "triple_well",
]

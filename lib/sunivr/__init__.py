"""Semiclassical dynamics of N bosons in n modes, after T. F. Viscondi and M. A. M. de Aguiar.

The names below, `sunivr.plots` and `sunivr.widgets` are the public interface.
"""

from .coherent import from_angles, from_chart, measure, overlap, to_chart
from .drift import AccuracyWarning
from .ensemble import Ensemble
from .evolution import evolve
from .fock import coherent_amplitudes, fock_basis
from .methods.classical import Classical
from .methods.exact import Exact
from .methods.herman_kluk import HermanKluk
from .methods.ivr import IVR
from .methods.wigner import TruncatedWigner
from .models import bose_hubbard, reduced_triple_well, triple_well
from .operators import Operator
from .propagator import Trajectory, boundary_trajectories, trajectory
from .result import Result
from .sampling import Grid, Sobol

__all__ = [
    "IVR",
    "AccuracyWarning",
    "Classical",
    "Ensemble",
    "Exact",
    "Grid",
    "HermanKluk",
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
    "measure",
    "overlap",
    "reduced_triple_well",
    "to_chart",
    "trajectory",
    "triple_well",
]

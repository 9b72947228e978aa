"""What a method is, and what it hands to `Result`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from .checks import RealArray
from .drift import Symptoms
from .parallel import Runner
from .problem import Problem
from .states.base import State


@dataclass(frozen=True)
class Solution:
    state: State
    symptoms: Symptoms | None = None  # None for a method that cannot judge itself
    scrambles: int = 0  # 0 if nothing is sampled
    trajectories: int = 0
    surviving: RealArray | None = None
    lost: int = 0
    cutoff: float | None = None
    weight_bound: float | None = None


class Method(ABC):
    """A way to evolve a coherent state: the `method` argument of `evolve`."""

    _advice = ""  # what the warning suggests when the method drifts

    @abstractmethod
    def _solve(self, problem: Problem, runner: Runner) -> Solution: ...

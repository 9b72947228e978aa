"""What a method is, and what it hands to `Result`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .problem import Problem
from .states.base import State
from .states.drift import Diagnostics
from .support.checks import RealArray
from .support.parallel import Runner


@dataclass(frozen=True)
class Solution:
    state: State
    diagnostics: Diagnostics | None = None  # None for a method that cannot judge itself
    scrambles: int = 0  # 0 if nothing is sampled
    trajectories: int = 0
    surviving: RealArray | None = None
    lost: int = 0
    cutoff: float | None = None
    weight_bound: float | None = None
    # The same problem under other, equally defensible, settings. Computed only on demand.
    alternatives: Callable[[], Sequence[State]] = tuple
    bound: RealArray | None = None
    tolerance: float = 0.0  # of the bound
    method: "Method | None" = None  # the one that ran, if another chose it
    reason: str = ""  # why it was chosen, for `print(result)`
    caution: str = ""  # the text of an `AccuracyWarning`


class Method(ABC):
    """A way to evolve a state: the `method` argument of `evolve`."""

    @abstractmethod
    def _solve(self, problem: Problem, runner: Runner) -> Solution: ...

"""What a method is, and what it hands to `Result`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .problem import Problem
from .states.base import State
from .support.checks import RealArray
from .support.parallel import Runner


class Judge(Protocol):
    """How a method measures its own error. Its state is trusted until that passes the `limit`."""

    @property
    def measure(self) -> str:
        """The name under which a `Result` gives the `errors`."""

    @property
    def limit(self) -> float: ...

    def errors(self, times: RealArray) -> RealArray:
        """At each of the problem's times."""

    def cause(self, time: int) -> str:
        """What has gone wrong by the time with this index."""


class Tally(NamedTuple):
    """The trajectories behind a state."""

    started: int = 0
    scrambles: int = 0  # 0 if nothing is sampled
    surviving: RealArray | None = None  # their share at each time, if any can be removed
    lost: int = 0
    cutoff: float | None = None
    weight_bound: float | None = None


@dataclass(frozen=True)
class Solution:
    state: State
    judge: Judge | None = None  # None for a method that cannot judge itself
    tally: Tally = Tally()
    # The same problem under other, equally defensible, settings. Computed only on demand.
    alternatives: Callable[[], Sequence[State]] = tuple
    method: "Method | None" = None  # the one that ran, if another chose it
    reason: str = ""  # why it was chosen, for `print(result)`
    caution: str = ""  # the text of an `AccuracyWarning`

    def lasts(self, times: RealArray) -> bool:
        """Whether its judge vouches for it at all of the problem's times."""
        return self.judge is not None and bool(self.judge.errors(times).max() <= self.judge.limit)


class Method(ABC):
    """A way to evolve a state: the `method` argument of `evolve`."""

    @abstractmethod
    def _solve(self, problem: Problem, runner: Runner) -> Solution: ...

"""How far a solution can be trusted, and the warnings that say so."""

from functools import cached_property

import numpy as np

from ..automatic import advice
from ..method import Judge, Method, Solution
from ..problem import Problem
from ..states.drift import CAUSES, THRESHOLD, Diagnostics, running_maximum
from ..support.checks import AccuracyWarning, RealArray, warn

RESOLVED = 0.1  # the relative uncertainty beyond which a variance or a population is warned of
PHASE_SHARE = 1 / 3  # of the integrated residual, which is about the relative error of a variance


class Trust:
    """The verdict on a solution. Its arrays are over the problem's distinct times."""

    def __init__(self, problem: Problem, method: Method, solution: Solution) -> None:
        self.problem, self.method, self.solution = problem, method, solution
        self.name, self.times = type(method).__name__, problem.true_times
        self.can_judge = solution.judge is not None
        self._is_sampled = solution.tally.scrambles > 0
        # What comes back after nothing was left is only noise.
        self.masked = running_maximum(solution.state.is_empty(), problem.times)

    @property
    def judge(self) -> Judge:
        if self.solution.judge is None:
            raise NotImplementedError(
                f"{self.name} conserves what it can by construction, so it has no drift or trusted "
                "time. HermanKluk() and IVR() have both."
            )
        return self.solution.judge

    def measured(self, measure: str) -> RealArray:
        """The "drift" or the "bound" at the given times, if that is what the method measures."""
        if measure == "bound" and not (self.can_judge and self.judge.measure == measure):
            raise NotImplementedError(f"{self.name} has no bound on its error. Comoving() has one.")
        if self.judge.measure != measure:
            raise NotImplementedError("Comoving has no drift, but something better: result.bound.")
        return self.errors[self.problem.order]

    @cached_property
    def errors(self) -> RealArray:
        return self.judge.errors(self.problem.times)

    @cached_property
    def failed(self) -> np.ndarray:
        return self.errors > self.judge.limit

    def ends(self) -> RealArray:
        """Where the trusted time ends, on each side of the start that has a time beyond it."""
        if not self.can_judge:
            return np.empty(0)
        start, offsets = self.problem.start_time, self.problem.times
        reach = abs(self.until() - start)
        return start + reach * np.unique(np.sign(offsets[np.abs(offsets) > reach]))

    def until(self) -> float:
        elapsed = np.abs(self.problem.times)
        start = self.problem.start_time
        trusted = np.flatnonzero(elapsed < elapsed[self.failed].min(initial=np.inf))
        last = self.times[max(trusted[::-1], key=elapsed.item)] if len(trusted) else start
        return float(last if start else abs(last))

    def summary(self) -> list[str]:
        span = f"until t = {self.until():g}" if self.failed.any() else "throughout"
        lines = [f"trusted {span}; {self.judge.measure} reaches {self.errors.max():.2g}"]
        if self.solution.tally.scrambles > 1:
            noise = np.clip(np.nanmax(self._symptoms.noise, initial=0), 0, 1)
            lines.append(f"the noise's share of the state reaches {noise:.2g}")
        if self._is_sampled and not self.failed.all():
            drift = self.errors[~self.failed].max()
            lines.append(
                f"trusted means resolve {drift:.1g} to {drift**0.5:.1g} of a quantum spread"
            )
        return lines

    def warn(self) -> None:
        if self.solution.caution:
            warn(self.solution.caution, AccuracyWarning)
        if self.can_judge and self.failed.any():
            warn(self._complaint(), AccuracyWarning)
        if not self.can_judge and (is_lost := self.problem.rounding > THRESHOLD).any():
            cause = f"by t = {self.times[self._earliest(is_lost)]:g} {CAUSES['rounding']}"
            remedy = self._advice(is_noisy=False)
            warn(f"{self.name} is not to be trusted: {cause}. {remedy}", AccuracyWarning)

    def _complaint(self) -> str:
        first = self._earliest(self.failed)
        judge = self.judge
        cause = f"{judge.cause(first)}, and the {judge.measure} passes {judge.limit:g}"
        text = f"{self.name} is not to be trusted after t = {self.until():g}: "
        text += f"by t = {self.times[first]:g} {cause}."
        if self.masked.any():
            empty = self._earliest(self.masked)
            surviving = self.solution.tally.surviving
            if surviving is None:
                text += " It has given up"
            elif surviving[empty]:
                text += " Only noise is left"
            else:
                text += " Every trajectory has been removed"
            text += f" by t = {self.times[empty]:g}, so results from there on are masked."
        is_noisy = self._is_sampled and self._symptoms.worst(first) == "noise"
        return f"{text} {self._advice(is_noisy)}"

    def check(self, quantity: str, values: RealArray, uncertainties: RealArray) -> None:
        """Warn if a positive `quantity` is uncertain while trusted, or ever negative."""
        problem = self.problem
        trusted = ~self.failed if self.can_judge else True
        doubtful = (trusted & (uncertainties > RESOLVED * np.abs(values))) | (values < 0)
        # A mode that starts empty, or a number that starts sharp, is no cause for alarm.
        has_collided = problem.schedule.progress(problem.interaction_rates, problem.moments) != 0
        doubtful &= ~self.masked & ((problem.times != 0) | has_collided)
        if not doubtful.any():
            return
        last = np.argmax(np.where(doubtful, np.abs(problem.times), -1))
        others = f", as at {doubtful.sum() - 1} earlier times" if doubtful.sum() > 1 else ""
        fault = f"uncertain by over {RESOLVED:.0%}"
        if values[last] < 0:
            fault = "negative, which it cannot be,"
        value, uncertainty = float(f"{values[last]:.3g}"), float(f"{uncertainties[last]:.2g}")
        warn(
            f"{self.name} does not resolve {quantity}: it is {fault} at t = {self.times[last]:g} "
            f"({value:g} ± {uncertainty:g}){others}. {self._advice(is_noisy=True)}",
            AccuracyWarning,
        )

    def phase_error(self) -> RealArray | float:
        """The relative error that wrong phases may leave in a variance, which no jackknife sees."""
        return PHASE_SHARE * self._symptoms.residual

    @property
    def _symptoms(self) -> Diagnostics:
        judge = self.solution.judge
        return judge if isinstance(judge, Diagnostics) else Diagnostics(np.zeros(len(self.times)))

    def _earliest(self, flags: np.ndarray) -> int:
        return int(np.argmin(np.where(flags, np.abs(self.problem.times), np.inf)))

    def _advice(self, is_noisy: bool) -> str:
        was_chosen = self.solution.method is not None
        return advice(self.problem, self.method, was_chosen, is_noisy)

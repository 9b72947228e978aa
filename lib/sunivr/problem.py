"""A checked initial value problem, in the form that every method takes."""

import pickle
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .drives.envelopes import Function, precision
from .drives.hamiltonian import Args, Driven, Hamiltonian, as_driven
from .drives.schedule import Leg, Moments, Schedule, arrange
from .drives.splitting import Splittings
from .drives.tabulation import NODES, Pieces, tabulate
from .model.operators import Operator, is_hermitian, non_hermitian_term, quartic_terms
from .model.properties import fastest_frequency, hermitian_part
from .model.simplify import common_terms, on_site_if_possible, without_trace
from .model.starts import AnyStart, as_start
from .support import checks
from .support.checks import AccuracyWarning, ComplexArray, RealArray

NO_LOSS = "The library has no loss, gain or dephasing."
ROUNDING = 2e-16  # the relative error of an angle or an energy in double precision


def constant_hamiltonian(H: Hamiltonian, user: str) -> Operator:
    """`H` as a checked Operator, for a `user` that takes no drives."""
    driven = as_driven(H)
    if driven.drives:
        raise ValueError(
            f"H has a modulated, piecewise or kicks term, but {user} needs a constant Hamiltonian. "
            "evolve and Ensemble take drives."
        )
    if term := non_hermitian_term(driven.constant):
        raise ValueError(f"H must be Hermitian: {term}. {NO_LOSS}")
    return driven.constant


class Problem:
    """H = Σᵣ envelopeᵣ × `operators[r]`, a unit start, and the `moments` of the distinct times.

    The operators are Hermitian and the envelopes of `schedule` real. `times` count from the start.

    The mean mode energy only turns the global phase, so it is kept out of the operators, where it
    would cost steps and digits, and put back by `restore`. With `split`, the integrators that
    follow orbitals also leave out the `splittings`. All others see only the `rates` of what is left
    in each segment, and its `slow_operators`.
    """

    def __init__(
        self,
        H: Hamiltonian,
        start: AnyStart,
        times: ArrayLike,
        start_time: float | None = None,
        args: Args = None,
        split: bool = True,
    ) -> None:
        self.given_times = checks.flat("times", checks.real_array("times", times))
        driven = as_driven(H, self.given_times, args)
        self.particles, self.modes = N, n = driven.constant.particles, driven.constant.modes
        self.start = as_start(start, N, n)
        self.is_driven = bool(driven.drives)
        self.start_time = checks.real_number("start_time", 0 if start_time is None else start_time)
        self.args = dict(args or {})
        self.true_times, self.order = np.unique(self.given_times, return_inverse=True)
        self.times = self.true_times - self.start_time
        if start_time is None and self.is_driven:
            _warn_if_start_is_unclear(self.given_times)

        self.misfit = 0.0  # the angle by which the tables of the envelopes may turn an orbital
        envelopes = [
            self._tabulated(f, A) if isinstance(f, Function) else f for f, A in driven.drives
        ]
        schedule, moments = arrange(envelopes, self.start_time, self.true_times, precision(times))
        operators, schedule = _hermitian_terms(driven, schedule)
        operators = [on_site_if_possible(A) for A in operators]
        self.operators = [without_trace(A) for A in operators]

        # The size of (N − 1)V: χ for the triple well, and the same in any basis of modes.
        collisions = [(N - 1) * np.linalg.norm(quartic_terms(A)[1]) / n**0.5 for A in operators]
        self.schedule, self.moments = _with_kicks_stretched(schedule, moments, collisions)
        self._sizes = self.schedule.sizes()
        self.interaction_rates = self._sizes @ collisions
        self.interaction_rate = float(self.interaction_rates.max())
        self.splittings = Splittings(self.operators, self.schedule, split)
        self.rates = self.splittings.rates
        self.angle = self.total(self.rates * self.schedule.lengths)

        energies = np.array([np.trace(A.one_body).real / n for A in operators])
        self.phase = -N * self.schedule.integral(energies, self.moments)
        # How far tabulation and rounding may move the state by each time, before a method adds its
        # own error. `rounding` leaves out the global phase, which takes an error in angle N times.
        angles = self.angles_of(self.operators)
        turned = N * angles + np.abs(self.phase)
        self.input_error = N * self.misfit * (turned > 0) + 2.5 * ROUNDING * turned
        self.rounding = ROUNDING * angles * self.start.width(N) / 2

    def __getstate__(self) -> dict[str, Any]:
        # No method needs the args, so a lambda among them must not stop a result moving.
        args = {name: value for name, value in self.args.items() if _can_pickle(value)}
        return vars(self) | {"args": args}

    def total(self, amounts: RealArray) -> float:
        """The sum over the segments, on the side of the start where it is the larger."""
        return float(max(side.sum() for side in np.split(amounts, [self.schedule.before])))

    def angles_of(self, operators: list[Operator]) -> RealArray:
        """About how far the fastest motion has turned an orbital by each time."""
        rates = self._sizes @ [fastest_frequency(A) for A in operators]
        return np.abs(self.schedule.progress(rates, self.moments))

    def slow_operators(self, segment: int = 0) -> list[Operator]:
        return self.splittings.slow[self.splittings.kinds[segment]]

    def legs(self) -> list[Leg]:
        return self.schedule.legs(self.moments)

    def outward(self, walk: Callable[[Leg], Any], when: Moments | None = None) -> Any:
        """Walk from the start to each side, and join what is found in the order of time.

        `walk` returns an array over the stops of its leg, or a tuple of such arrays.
        """

        def joined(*sides: np.ndarray) -> np.ndarray:
            ordered = [side[:: leg.sign] for side, leg in zip(sides, legs)]
            return np.concatenate(ordered) if len(legs) > 1 else np.ascontiguousarray(ordered[0])

        legs = self.schedule.legs(self.moments if when is None else when)
        found = [walk(leg) for leg in legs]
        return tuple(map(joined, *found)) if isinstance(found[0], tuple) else joined(*found)

    def restore(self, values: ComplexArray) -> ComplexArray:
        """Amplitudes at the distinct times, as amplitudes at the given times with their phase."""
        return (values.T * np.exp(1j * self.phase)).T[self.order]

    @cached_property
    def coherent_energy(self) -> tuple[float, float]:
        """The mean and the standard deviation of a constant H, less its splitting."""
        H = self.slow_operators()[0]
        N = self.particles
        z = self.start.orbital("This formula")
        indices, values = quartic_terms(H)
        j, k, l, m = indices.T
        pair = np.zeros((self.modes, self.modes), complex)
        np.add.at(pair, (j, k), values * z[l] * z[m])
        # H moves one particle, or two, out of the orbital z.
        away = np.eye(self.modes) - np.outer(z, z.conj())
        one = away @ (H.one_body @ z + 2 * (N - 1) * pair @ z.conj())
        two = away @ pair @ away.T
        variance = N * np.linalg.norm(one) ** 2 + 2 * N * (N - 1) * np.linalg.norm(two) ** 2
        return float(H.symbol(z).real), float(np.sqrt(variance))

    def _tabulated(self, f: Function, A: Operator) -> Pieces:
        times = np.union1d(self.true_times, self.start_time)
        if len(times) == 1:
            return Pieces(times[[0, 0]] + [0, 1], f.at(times)[None])
        frequency = sum(fastest_frequency(hermitian_part(factor * A)) for factor in (1, -1j))
        frequency += abs(np.trace(A.one_body)) / A.modes
        # An envelope's error is multiplied by N in the phase.
        tolerance = float(np.clip(1e-6 / A.particles, 1e-14, 1e-11))
        pieces, misfit, doubt = tabulate(f, times, tolerance, 1 / (frequency or 1e-100))
        area = np.abs(pieces.coefficients).sum(axis=1) @ np.diff(pieces.edges)
        if not doubt and misfit * frequency > 1e-8 * max(area * frequency, 1):
            doubt = (
                f"The envelope {f.name} is known only to {misfit * frequency:.0e} radians, as it "
                "is noisy or changes within the rounding of t. Write it with piecewise or kicks."
            )
        if doubt and frequency:
            checks.warn(doubt, AccuracyWarning)
        self.misfit += misfit * frequency
        return pieces


def _can_pickle(value: object) -> bool:
    try:
        return bool(pickle.dumps(value))
    except Exception:
        return False


def _warn_if_start_is_unclear(times: RealArray) -> None:
    if times[0] < min(0, times[-1]):
        checks.warn(
            f"times begin at {times[0]:g}, but start is taken as the state at t = 0. Pass "
            f"start_time={times[0]:g} to begin there, or start_time=0 to silence this."
        )


def _with_kicks_stretched(
    schedule: Schedule, moments: Moments, collisions: list[float]
) -> tuple[Schedule, Moments]:
    """The filter's λ is a rate, so a kick gets the length that makes it collide like the rest."""
    is_kick = schedule.is_kick
    strengths = schedule.sizes() @ collisions
    if not strengths[is_kick].any():
        return schedule, moments
    run = schedule.lengths[~is_kick].sum() or 1
    rate = strengths[~is_kick].max(initial=0) or strengths.sum() / run
    factors = np.where(is_kick & (strengths > 0), strengths / rate, 1)
    moments["offset"] *= factors[moments["segment"]]
    envelopes = schedule.envelopes / factors[:, None, None]
    return schedule._replace(lengths=schedule.lengths * factors, envelopes=envelopes), moments


def _hermitian_terms(H: Driven, schedule: Schedule) -> tuple[list[Operator], Schedule]:
    """Hermitian operators, the constant first, and the schedule of their real envelopes."""
    f = schedule.envelopes
    if not H.drives:
        operator = hermitian_part(constant_hamiltonian(H, ""))
        return [operator], schedule._replace(envelopes=f.real)
    # With A = B + iC, f A has the Hermitian part B Re f − C Im f, and the rest B Im f + C Re f.
    given = [H.constant, *(A for _, A in H.drives)]
    parts = [hermitian_part(A) for A in given]
    parts += [0 * A if is_hermitian(A) else hermitian_part(-1j * A) for A in given]
    one_body = np.array([A.one_body.ravel() for A in parts])
    rates = np.hstack([one_body, H.constant.particles * common_terms(parts)[1]])
    wanted = schedule._replace(envelopes=np.dstack([f.real, -f.imag]))
    unwanted = schedule._replace(envelopes=np.dstack([f.imag, f.real]))

    # Each segment is judged by itself, so that a fast pulse cannot hide a loss beside it.
    triangle: Any = np.linalg.qr(rates.T, mode="r")
    faults = np.linalg.norm(unwanted.samples() @ triangle.T, axis=-1)
    scales = wanted.sizes() @ [fastest_frequency(A) for A in parts]
    faults[(faults.max(axis=1) - 1e-10 * scales) * schedule.lengths < 1e-9] = 0
    if faults.any():
        segment, point = np.unravel_index(faults.argmax(), faults.shape)
        duration = 0 if schedule.is_kick[segment] else schedule.lengths[segment]
        time = schedule.origins[segment] + duration * (1 + NODES[point]) / 2
        raise ValueError(
            f"H must be Hermitian, but is not at t = {time:g}. Each term f(t) A needs a real f and "
            f"a Hermitian A, or else its conjugate beside it, as in D + D.dag(). {NO_LOSS}"
        )
    used = np.logical_and(wanted.envelopes.any(axis=(0, 1)), rates.any(axis=1))
    used[0] = True
    operators = [A for A, is_used in zip(parts, used) if is_used]
    return operators, wanted._replace(envelopes=wanted.envelopes[..., used])

"""The pictures that stand in for the views of `widgets.explorer`. Each returns what it shows."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

import sunivr as sv

from . import plots

START = np.tan(np.pi / 8)


@dataclass(frozen=True)
class Scene:
    H: sv.Operator
    grid: sv.Grid
    cutoff: float
    end: float
    time: float

    def survivors(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The paths up to `time` of the trajectories that are kept, and their last weights."""
        ensemble = sv.Ensemble(self.H, [START, 1], np.linspace(0, self.time, steps), self.grid)
        kept = ensemble.removal_times(self.cutoff) > self.time
        return ensemble.paths[:, kept], ensemble.weights[-1, kept]


def _flow(ax: Axes, scene: Scene) -> str:
    times = np.linspace(0, scene.end, 241)
    for method in sv.Classical(), sv.IVR(scene.grid, scene.cutoff), sv.Exact():
        result = sv.evolve(scene.H, [START, 1], times, method, progress=False)
        plots.mean(ax, result, np.diag([1, -1]) / scene.H.particles, mark_trust=False)
    ax.set_ylabel("imbalance")
    return "the imbalance."


def _trajectory(ax: Axes, scene: Scene) -> str:
    path = sv.trajectory(scene.H, START, START + 0.2, np.linspace(0, scene.time, 1001))
    ax.plot(path.w.real, path.w.imag, marker="o", markevery=[-1], label="$w$")
    ax.plot(path.wbar.real, -path.wbar.imag, "--o", markevery=[-1], label=r"$\bar w^*$")
    ax.set(xlabel="real part", ylabel="imaginary part", aspect="equal")
    return f"both halves of the trajectory from w̄(0) = {START + 0.2:.2f}, to t = {scene.time:g}."


def _phases(ax: Axes, scene: Scene) -> str:
    paths, weights = scene.survivors(2)
    target = sv.from_chart(sv.trajectory(scene.H, START, START, scene.time).w[0])
    parts = weights * sv.overlap(target, paths[-1], scene.H.particles)
    _chain(ax, parts[np.argsort(np.angle(parts * parts.sum().conj()))])
    return f"the contributions to the amplitude on the principal trajectory at t = {scene.time:g}."


def _filter(ax: Axes, scene: Scene) -> str:
    ensemble = sv.Ensemble(scene.H, [START, 1], np.linspace(0, scene.end, 41), scene.grid)
    removal = np.minimum(ensemble.removal_times(scene.cutoff), scene.end)
    plots.plane(ax, sv.to_chart(ensemble.starts), removal, "kept until", cmap="Blues", vmin=0)
    ax.set(xlabel=r"Re $\bar w(0)$", ylabel=r"Im $\bar w(0)$", facecolor="0.9")
    return f"how long the filter keeps each launch point, with λ = {scene.cutoff:g}."


def _windings(ax: Axes, scene: Scene) -> str:
    paths, weights = scene.survivors(2 + int(20 * scene.time))
    orbit = sv.trajectory(scene.H, START, START, np.linspace(0, scene.end, 241)).w.real
    centre = (orbit.min() + orbit.max()) / 2
    bearings = np.angle((sv.to_chart(paths)[..., 0] - centre) * (START - centre))
    turns = np.abs(np.unwrap(bearings, axis=0)[-1] / (2 * np.pi)).round().astype(int)
    parts = weights * sv.overlap([START, 1], paths[-1], scene.H.particles)
    arrows = np.array([parts[turns == count].sum() for count in np.unique(turns)])
    joints = _chain(ax, arrows, marker="o")
    for count, tail, head in zip(np.unique(turns), joints, joints[1:]):
        if abs(head - tail) > 0.1 * abs(arrows).max():
            middle = (head + tail) / 2
            point = middle.real, middle.imag
            ax.annotate(str(count), point, (0, 8), textcoords="offset points", ha="center")
    return f"the return amplitude at t = {scene.time:g}, added up by the number of turns."


def _chain(ax: Axes, arrows: np.ndarray, marker: str = "") -> np.ndarray:
    """Lay `arrows` head to tail, with their sum along the real axis, and return the joints."""
    joints = np.cumsum([0, *arrows]) * np.exp(-1j * np.angle(arrows.sum()))
    ax.plot(joints.real, joints.imag, marker=marker, label="head to tail")
    ax.plot(joints[[0, -1]].real, joints[[0, -1]].imag, "--", label="their sum")
    ax.set(xlabel="real part", ylabel="imaginary part", aspect="equal", adjustable="datalim")
    return joints


VIEWS = dict(flow=_flow, trajectory=_trajectory, phases=_phases, filter=_filter, windings=_windings)

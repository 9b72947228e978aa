"""Figures drawn on Matplotlib axes that the caller passes, in one style for each method."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from .model import fock
from .model.coherent import from_angles
from .model.operators import Operator
from .results.result import Result
from .support import checks

# Okabe and Ito's colours, each with its own dashes so that grey print keeps them apart.
_STYLES: dict[str, dict[str, Any]] = {
    "Exact": dict(color="black", linestyle=":", linewidth=2, zorder=3, label="exact"),
    "IVR": dict(color="#0072B2", linestyle="-", label="IVR"),
    "Classical": dict(color="#009E73", linestyle="--", linewidth=1, label="classical"),
    "HermanKluk": dict(color="#D55E00", linestyle=(0, (7, 1)), label="Herman-Kluk"),
    "Comoving": dict(color="#B8860B", linestyle=(0, (4, 1, 1, 1, 1, 1)), label="comoving"),
    "TruncatedWigner": dict(color="#CC79A7", linestyle="-.", label="truncated Wigner"),
}


def curve(
    ax: Axes, result: Result, values: ArrayLike, *, mark_trust: bool = True, **style: Any
) -> None:
    """Plot `values` against `result.times`, in the style of the result's method.

    If the result is not trusted throughout, a vertical line marks the end of the trusted time,
    unless `mark_trust` is false. `style` goes to `ax.plot`.
    """
    style = _line_style(result, style)
    values = np.ma.asarray(values)
    order = np.argsort(result.times)
    if values.shape != order.shape:
        raise ValueError(f"values must have one entry per time, {len(order)}, got {values.shape}.")
    ax.plot(result.times[order], values[order], **style)
    ax.set_xlabel("time")
    if not mark_trust:
        return
    for end in result._trust.ends():
        ax.axvline(end, color=style["color"], linewidth=0.8)
        ax.plot(end, 1, "v", c=style["color"], transform=ax.get_xaxis_transform(), clip_on=False)


def mean(
    ax: Axes, result: Result, A: Operator | ArrayLike, *, mark_trust: bool = True, **style: Any
) -> None:
    """Plot `result.expect(A)` as `curve` does, and shade two standard errors on each side."""
    values = result.expect(A)
    if np.iscomplexobj(values):
        raise ValueError("A must be Hermitian for its mean to be plotted, but the mean is complex.")
    curve(ax, result, values, mark_trust=mark_trust, **style)
    with suppress(NotImplementedError):
        band = 2 * result.error(A)
        order = np.argsort(result.times)
        edges = (values - band)[order], (values + band)[order]
        color = _line_style(result, style)["color"]
        ax.fill_between(result.times[order], *edges, color=color, alpha=0.2, lw=0)


def _line_style(result: Result, style: dict[str, Any]) -> dict[str, Any]:
    return _STYLES[type(result.method).__name__] | normalize_kwargs(style, Line2D)


def sphere(
    ax: Axes,
    q: Callable[[np.ndarray], ArrayLike],
    facing: tuple[float, float] = (np.pi / 3, 0),
    top: float | None = None,
) -> ScalarMappable:
    """Draw `q(z)`, a function of two-mode states (..., 2), on a globe with north upward.

    The point nearest to the viewer has the angles `facing` = (θ, φ) of `from_angles`. Colours run
    from 0 to `top`, by default the largest value. The axes of the spin are named where they cross
    the near side, and each pole by the mode that fills it. Returns the image, for a colour bar.
    """
    theta, phi = facing
    right = _direction(np.pi / 2, phi + np.pi / 2)
    up = _direction(theta + np.pi / 2, phi)
    view = np.array([right, up, _direction(*facing)])
    across, upward = np.meshgrid(*[(np.arange(64) + 0.5) / 32 - 1] * 2)
    depth = np.sqrt(np.maximum(1 - across**2 - upward**2, 0))
    x, y, z = np.moveaxis(np.dstack([across, upward, depth]) @ view, -1, 0)
    states = from_angles(np.arctan2(np.hypot(x, y), -z), np.arctan2(y, x))
    values = checks.real_array("q(z)", q(states))
    image = ax.imshow(values, "magma_r", vmin=0, vmax=top, origin="lower", extent=(-1, 1, -1, 1))
    image.set_interpolation("bilinear")
    image.set_clip_path(ax.add_patch(Circle((0, 0), 1, fill=False, color="grey", clip_on=False)))

    turn = np.linspace(0, 2 * np.pi, 121)
    marks = np.arange(6)[:, None] * np.pi / 6
    lines = np.vstack([_direction(marks, turn), _direction(turn, marks)]) @ view.T
    lines[lines[..., 2] < 0] = np.nan  # the far side
    ax.plot(*lines.T[:2], color="grey", linewidth=0.3)
    _name_axes(ax, view)
    ax.set_axis_off()
    return image


def _name_axes(ax: Axes, view: np.ndarray) -> None:
    names = ["$x$", "$y$", "$z$: mode 1", "$-x$", "$-y$", "$-z$: mode 2"]
    halo = [withStroke(linewidth=2, foreground="w")]
    for name, (x, y, depth) in zip(names, np.vstack([view.T, -view.T]).round(6)):
        if depth > 0 or (depth > -0.2 and name not in ("$-x$", "$-y$")):
            ax.plot(x, y, ".", color="grey", markersize=4, clip_on=False)
            across = "right" if x > 0.6 else "left" if x < -0.6 else "center"
            upward = "top" if y > -0.6 else "bottom"
            ax.text(0.96 * x, 0.96 * y, name, ha=across, va=upward, size="small", path_effects=halo)


def _direction(theta: ArrayLike, phi: ArrayLike) -> np.ndarray:
    """The unit vector of the paper's eq. (36), whose θ starts at the south pole."""
    x, y, z = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), -np.cos(theta)
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def triangle(ax: Axes, amplitudes: ArrayLike, particles: int) -> ScalarMappable:
    """Draw Q of a three-mode state, averaged over the phases, on the triangle of populations.

    `amplitudes` is in the order of `fock_basis`. Each corner has all particles in one mode.
    Returns the image, for a colour bar.
    """
    amplitudes = checks.flat("amplitudes", checks.complex_array("amplitudes", amplitudes))
    probabilities = np.abs(amplitudes) ** 2
    if len(probabilities) != (size := fock.dimension(3, checks.particle_count(particles))):
        raise ValueError(
            f"amplitudes must have the {size} entries of three modes, got {len(probabilities)}."
        )
    shares = fock.fock_basis(3, 48) / 48
    # Averaging over the phases removes every cross term between number states.
    q = np.abs(fock.coherent_amplitudes(np.sqrt(shares), particles)) ** 2 @ probabilities
    corners = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
    ax.plot(*corners[[0, 1, 2, 0]].T, color="grey", linewidth=0.8)
    for mode, corner in enumerate(corners + [[0.12, -0.09], [-0.12, -0.09], [0, 0.03]], 1):
        ax.text(corner[0], corner[1], f"mode {mode}", ha="center")
    ax.set(aspect="equal", ylim=(-0.1, 0.97))
    ax.set_axis_off()
    x, y = (shares @ corners).T
    return ax.tripcolor(x, y, q, cmap="magma_r", vmin=0, shading="gouraud")


def plane(ax: Axes, points: ArrayLike, values: ArrayLike, label: str, **style: Any) -> None:
    """Colour the complex `points` of a square lattice, such as a two-mode `Grid`, by `values`.

    `label` names the colour bar, and `style` goes to `ax.imshow`.
    """
    points = checks.flat("points", checks.complex_array("points", points))
    x, y = points.real - points.real.min(), points.imag - points.imag.min()
    spacing = np.diff(np.sort(x)).max(initial=0) or 1.0
    cells = np.array([y, x]) / spacing
    if np.abs(cells - cells.round()).max() > 1e-6 or np.size(values) != len(points):
        raise ValueError("points must lie on a square lattice, with one of the values for each.")
    rows, columns = cells.round().astype(int)
    image = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    image[rows, columns] = np.ravel(values)
    left, bottom = points.real.min() - spacing / 2, points.imag.min() - spacing / 2
    extent = left, left + spacing * image.shape[1], bottom, bottom + spacing * image.shape[0]
    ax.figure.colorbar(ax.imshow(image, origin="lower", extent=extent, **style), ax=ax, label=label)

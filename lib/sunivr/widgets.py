"""Figures with controls, which work in a notebook and in a built page without a kernel."""

import base64
import html
import io
import itertools
import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from numbers import Integral
from typing import Any

import ipywidgets
import matplotlib
from IPython.display import HTML, display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from . import Grid, reduced_triple_well, stills
from .support import checks

_STYLE = {
    "font.size": 12,  # 11 px on a phone
    "axes.titlesize": 12,
    "legend.fontsize": 11,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "legend.frameon": False,
    # None of these is the colour of a method in `plots`.
    "axes.prop_cycle": "cycler(color=['#332288', '#E69F00', '#882255', '#777777'])",
}
_Frame = Callable[..., tuple[str, str]]


@dataclass(frozen=True)
class Control:
    """A slider if `values` are numbers, and a menu if they are strings.

    With a kernel a slider moves through their range in fine steps, whole if they all are, and on a
    logarithmic scale if `log`. Without one it takes just these, and is a switch if there are two.
    It opens at `default`, or else at the first value. If its label has the word "time", it has a
    play button, which steps through `values`.
    """

    label: str
    values: Sequence[Any]
    default: Any = None
    log: bool = False

    def __post_init__(self) -> None:
        if len(set(self.values)) < 2:
            raise ValueError(f"values must hold at least two settings, got {self.values!r}.")
        default = self.values[0] if self.default is None else self.default
        values = list(self.values) if isinstance(default, str) else sorted({*self.values, default})
        if default not in values:
            raise ValueError(f"default must be one of {values}, got {default!r}.")
        if not isinstance(default, str):
            if not all(math.isfinite(value) for value in values):
                raise ValueError(f"values must be finite, got {values}.")
            if self.log and values[0] <= 0:
                raise ValueError(f"values must be positive on a logarithmic scale, got {values}.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "default", default)

    @property
    def _whole(self) -> bool:
        return all(isinstance(value, Integral) for value in self.values)

    @property
    def _marks(self) -> Sequence[float]:
        return [math.log10(value) for value in self.values] if self.log else self.values

    @property
    def _plays(self) -> bool:
        return not isinstance(self.default, str) and "time" in self.label.lower().split()


def figure(
    caption: str, panels: tuple[int, int] = (1, 1), height: float = 3.2, **controls: Control
) -> Callable[[Callable[..., str | None]], None]:
    """Decorate `draw(ax, **settings)` to show it at once, with one control per setting.

    `ax` is an array of axes if there are several `panels` (rows, columns). Text that `draw`
    returns appears under the figure, and so does `caption`, which also serves as alt text. Frames
    that differ only in time keep the layout of the first, so fix the limits of their axes.

    An error at the opening settings is raised; later ones show in the widget. If the environment
    variable `SUNIVR_FRAMES` is set, as when the book is built, every setting is drawn in advance.
    """

    def show(draw: Callable[..., str | None]) -> None:
        layouts: dict[Any, list[Any]] = {}

        def frame(**settings: Any) -> tuple[str, str]:
            """The picture and its note, as HTML."""
            where = "; ".join(f"{controls[name].label} = {x}" for name, x in settings.items())
            # Sharing a layout keeps the axes still, and halves the cost of a frame.
            others = tuple(x for name, x in settings.items() if not controls[name]._plays)
            layout = layouts.setdefault(others, [])
            alt = f"{caption} ({where})"
            return _picture(lambda ax: draw(ax, **settings), alt, panels, height, layout)

        display((_frames if os.environ.get("SUNIVR_FRAMES") else _live)(frame, caption, controls))

    return show


def explorer(
    view: str,
    caption: str,
    *,
    particles: int = 30,
    collision: float = -1,
    cutoff: float = 10,
    grid: Grid = Grid(479, 0.75),  # noqa: B008 (it is frozen)
    end: float = 6,
    time: float | None = None,
) -> None:
    """Show the IVR of `reduced_triple_well` at work, computed in the page as the reader acts.

    `view` is "flow", "trajectory", "phases", "filter" or "windings". The sliders open at
    `particles` (2 to 200), `collision` (−12 to 4), `cutoff` (1 to 1000, or infinite) and `time`, by
    default the `end` (0.1 to 12). The `grid` has up to 10,000 points, and its radius follows 1/√N.
    """
    if view not in (views := list(stills.VIEWS)):
        raise ValueError(f"view must be one of {views}, got {view!r}.")
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a Grid(points, radius), got {grid!r}.")
    H = reduced_triple_well(particles, -1, collision)
    time = end if time is None else time
    data = f'data-view="{view}" data-radius="{grid.radius}"'
    ranges: dict[str, tuple[float, float, float]]
    ranges = dict(particles=(particles, 2, 200), collision=(collision, -12, 4), end=(end, 0.1, 12))
    ranges |= dict(cutoff=(cutoff, 1, 1000), points=(grid.points, 1, 10_000), time=(time, 0, end))
    if cutoff == math.inf:
        del ranges["cutoff"]
    for name, (value, low, high) in ranges.items():
        if not low <= checks.real_number(name, value) <= high:
            raise ValueError(f"{name} must be from {low} to {high}, got {value}.")
        data += f' data-{name}="{checks.real_number(name, value)}"'

    scene = stills.Scene(H, grid, cutoff, end, time)
    image, note = _picture(lambda ax: stills.VIEWS[view](ax, scene), caption, (1, 1), 3.2, [])
    element = f"<sunivr-explorer {data}>{image}<p>In place of the live figure: {note}</p>"
    element += f"</sunivr-explorer>{_script()}<figcaption>{_markup(caption)}</figcaption>"
    display(HTML(f'<figure class="explorer">{element}</figure>'))


def _script() -> str:
    """The modules of `web/` joined into one block, as a page from file:// cannot import them."""
    names = "physics", "drawing", "views", "controls", "style", "explorer"
    code = "".join((files("sunivr") / f"web/{name}.js").read_text("utf-8") for name in names)
    code = re.sub(r"^import [^;]*;|^export ", "", code, flags=re.MULTILINE)
    return f'<script>"use strict"; {{{code}}}</script>'


def _picture(
    draw: Callable[..., Any], alt: str, panels: tuple[int, int], height: float, layout: list[Any]
) -> tuple[str, str]:
    """The image and its note. `layout` gives the places of the axes, or else receives them."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        sheet = Figure((5.6, height), dpi=150, layout="constrained")
        note = draw(sheet.subplots(*panels))
        named = {a.get_label(): a for ax in sheet.axes for a in ax.get_lines()}
        if lines := [line for name, line in named.items() if not str(name).startswith("_")]:
            columns = 2 if len(lines) == 4 else 3
            sheet.legend(handles=lines, loc="outside upper center", ncols=columns)
        if len(layout) == len(sheet.axes):
            sheet.set_layout_engine("none")
            for ax, place in zip(sheet.axes, layout):
                ax.set_position(place)
        pixels, size = FigureCanvasAgg(sheet).print_to_buffer()
        layout[:] = [ax.get_position(original=True) for ax in sheet.axes]
    image = io.BytesIO()
    Image.frombytes("RGBA", size, pixels).convert("RGB").save(image, "webp", quality=82, method=2)
    return (
        f'<img class="dark-light" alt="{html.escape(alt)}" '
        f'src="data:image/webp;base64,{base64.b64encode(image.getvalue()).decode()}" '
        'style="width: 36rem; max-width: 100%">'
    ), _markup(note or "")


def _markup(text: str) -> str:
    return re.sub(r"(?<=\b\w)_(\w+)", r"<sub>\1</sub>", html.escape(text))


def _input(control: Control) -> Any:
    common = dict(
        description=control.label, value=control.default, style={"description_width": "9em"}
    )
    if isinstance(control.default, str):
        return ipywidgets.Dropdown(options=control.values, **common)
    common |= dict(continuous_update=False, layout={"width": "32em", "max_width": "95%"})
    step = _step(control._marks)
    common |= dict(min=control._marks[0], max=control._marks[-1])
    if control._whole and not control.log:
        return ipywidgets.IntSlider(step=max(1, round(step)), **common)
    slider = ipywidgets.FloatLogSlider if control.log else ipywidgets.FloatSlider
    return slider(step=step, readout_format=_readout(control, step), **common)


def _with_play_button(control: Control, slider: Any) -> Any:
    play = ipywidgets.Play(max=len(control.values) - 1, interval=250, show_repeat=False)
    play.observe(lambda change: slider.set_trait("value", control.values[change.new]), "value")
    return ipywidgets.HBox([slider, play])


def _step(marks: Sequence[float]) -> float:
    """A power of ten that gives at least 50 stops, and skips none of the sorted `marks`."""
    gaps = [above - below for below, above in itertools.pairwise(marks)]
    largest = min(sum(gaps) / 50, *gaps)
    return 10.0 ** math.floor(math.log10(largest) + 1e-9)  # 0.3 − 0.2 is just short of 0.1


def _readout(control: Control, step: float) -> str:
    """A number format in which neighbouring stops of the slider read differently."""
    decimals = -round(math.log10(step))
    if control.log:
        return ".0f" if control._whole else f".{max(decimals + 1, 4)}g"
    size = max(abs(value) for value in control.values)
    if decimals <= 6 and size < 1e7:
        return f".{max(decimals, 0)}f"
    return f".{decimals + math.floor(math.log10(size))}e"


def _live(frame: _Frame, caption: str, controls: dict[str, Control]) -> Any:
    inputs = {name: _input(control) for name, control in controls.items()}
    image, note, progress = ipywidgets.HTML(), ipywidgets.HTML(), ipywidgets.Output()

    def draw() -> None:
        settings = {
            name: round(w.value) if controls[name]._whole else w.value for name, w in inputs.items()
        }
        image.value, note.value = frame(**settings)

    def redraw(change: object) -> None:
        note.value = "Computing…"
        progress.clear_output()
        with progress:
            try:
                draw()
            except (Exception, KeyboardInterrupt) as error:
                text = html.escape(f"{type(error).__name__}: {error}")
                note.value = (
                    f'<b style="color: #D55E00">{text}</b> The figure is the last good one.'
                )

    draw()  # outside the Output, which would swallow an error
    for widget in inputs.values():
        widget.observe(redraw, "value")
    pairs = zip(controls.values(), inputs.values())
    rows = [_with_play_button(control, w) if control._plays else w for control, w in pairs]
    return ipywidgets.VBox([*rows, image, note, progress, ipywidgets.HTML(_markup(caption))])


def _field(control: Control) -> str:
    at = control.values.index(control.default)
    if isinstance(control.default, str):
        options = "".join(
            f"<option{' selected' * (k == at)}>{html.escape(value)}</option>"
            for k, value in enumerate(control.values)
        )
        return f'<select autocomplete="off">{options}</select>'
    names = [f"{value:,.7g}".replace("-", "−") for value in control.values]
    marks = ",".join(str(float(mark)) for mark in control._marks)
    data = f'data-at="{at}" data-marks="{marks}" data-names="{"|".join(names)}"'
    return f'<input type="range" autocomplete="off" {data}{" data-plays" * control._plays}>'


def _frames(frame: _Frame, caption: str, controls: dict[str, Control]) -> Any:
    """HTML for the book's `figure.js`, which shows the frame whose key the controls spell."""
    parts = [
        f"<label><span>{_markup(control.label)}</span>{_field(control)}</label>"
        for control in controls.values()
    ]
    for picks in itertools.product(*(enumerate(control.values) for control in controls.values())):
        settings = {name: value for name, (_, value) in zip(controls, picks)}
        image, note = frame(**settings)
        opening = all(settings[name] == control.default for name, control in controls.items())
        key = ",".join(str(index) for index, _ in picks)
        classes = "frame default shown" if opening else "frame"
        parts.append(f'<div class="{classes}" data-key="{key}">{image}<p>{note}</p></div>')
    parts.append(f"<figcaption>{_markup(caption)}</figcaption>")
    return HTML(f'<figure class="sunivr">{"".join(parts)}</figure>')

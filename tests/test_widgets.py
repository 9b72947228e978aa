import re
import subprocess
import sys

import nbformat
import pytest

import sunivr as sv
from sunivr import plots, widgets
from sunivr.semiclassical import flow
from sunivr.widgets import Control, figure


@pytest.fixture
def shown(monkeypatch):
    monkeypatch.delenv("SUNIVR_FRAMES", raising=False)
    objects = []
    monkeypatch.setattr(widgets, "display", objects.append)
    return objects


def line(ax, slope):
    ax.plot([0, 1], [0, 1 / slope])
    return f"slope {slope}"


def test_a_live_widget_takes_any_value_and_survives_an_error(shown):
    figure("A line.", slope=Control("slope", [-1.0, 2], default=1))(line)
    slider, image, note, *_ = shown[0].children
    first = image.value
    slider.value = 0
    assert "ZeroDivisionError" in note.value and image.value == first
    slider.value = 0.37
    assert note.value == "slope 0.37" and image.value != first


def test_a_logarithmic_slider_over_whole_numbers_gives_whole_numbers(shown):
    figure("A line.", slope=Control("slope", [10, 1000], log=True))(line)
    slider, _, note, *_ = shown[0].children
    slider.value = 31.62
    assert note.value == "slope 32"


@pytest.mark.parametrize(
    "values, log",
    [
        ([0.001, 0.002, 0.005], False),
        ([1e-9, 5e-9], False),
        ([-8.0, -1, 0], False),
        ([1000.0, 1000.5], False),
        ([1e10, 3e12], False),
        ([0, 10**9], False),
        ([10.0, 10.2], True),
        ([1e-12, 1e-3], True),
        ([2.0, 10, 50], True),
    ],
)
def test_a_live_slider_has_steps_and_a_readout_that_fit_its_range(shown, values, log):
    figure("Nothing.", a=Control("a", values, log=log))(lambda ax, a: None)
    slider = shown[0].children[0]
    stops = round((slider.max - slider.min) / slider.step)
    assert 50 <= stops <= 1000
    places = [slider.min + k * slider.step for k in range(stops + 1)]
    texts = [format(10**place if log else place, slider.readout_format) for place in places]
    assert len(set(texts)) == len(texts) and max(map(len, texts)) <= 10


def test_a_live_slider_can_stop_at_values_that_lie_close_together(shown):
    figure("Nothing.", a=Control("a", [0, 0.002, 10]))(lambda ax, a: None)
    assert shown[0].children[0].step == pytest.approx(0.001)


@pytest.mark.parametrize(
    "values, log, complaint",
    [([1, 1], False, "two settings"), ([0, 1], True, "positive"), ([1, 1e999], False, "finite")],
)
def test_a_range_that_no_slider_can_cover_is_refused(values, log, complaint):
    with pytest.raises(ValueError, match=complaint):
        Control("a", values, log=log)


def test_without_a_kernel_every_setting_has_a_frame(shown, monkeypatch):
    monkeypatch.setenv("SUNIVR_FRAMES", "1")
    controls = dict(slope=Control("slope", [1, 2], default=3), colour=Control("colour", ["r", "k"]))
    figure("A <line>.", **controls)(lambda ax, slope, colour: line(ax, slope))
    assert shown[0].data.count("<img") == 6
    assert shown[0].data.count('default shown" data-key="2,0"') == 1
    assert "<line>" not in shown[0].data


def test_the_play_button_of_a_live_time_slider_steps_through_its_values(shown):
    figure("A line.", slope=Control("time τ", [1.0, 1.5, 4]))(line)
    row, _, note, *_ = shown[0].children
    slider, play = row.children
    play.value = play.max
    assert slider.value == 4 and note.value == "slope 4.0"


def test_frames_that_share_a_layout_are_drawn_alike(shown, monkeypatch):
    monkeypatch.setenv("SUNIVR_FRAMES", "1")

    @figure("The same at all times.", panels=(1, 2), t=Control("time", [0, 1, 2]))
    def still(axes, t):
        axes[0].plot([0, 1], label="a line")
        plots.plane(axes[1], [0, 1, 1j], [1, 2, 3], "a colour bar")

    first, *later = re.findall('src="(.*?)"', shown[0].data)
    assert later == [first, first]


def test_another_cutoff_does_not_integrate_again(monkeypatch):
    ensemble = sv.Ensemble(sv.reduced_triple_well(30, -1, -1), [1, 2], [0, 3], sv.Sobol(512))
    monkeypatch.delattr(flow, "integrate")
    assert ensemble.result(5).surviving[-1] < ensemble.result(20).surviving[-1]


@pytest.mark.slow
def test_a_plotting_error_fails_nbval(tmp_path, monkeypatch):
    source = "from sunivr.widgets import figure\nfigure('Broken.')(lambda ax: ax.plot([1], [1, 2]))"
    cell = nbformat.v4.new_code_cell(source, metadata={"tags": ["nbval-ignore-output"]})
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "broken.ipynb")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "same first dimension" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (dict(view="sphere"), "view must be one of"),
        (dict(particles=1), "particles must be from 2 to 200"),
        (dict(particles=2.5), "particles must be a whole number"),
        (dict(collision=float("nan")), "collision must be finite"),
        (dict(cutoff="auto"), "cutoff must be a number"),
        (dict(grid=sv.Sobol(512)), "grid must be a Grid"),
        (dict(grid=sv.Grid(20_000, 1)), "points must be from 1 to 10000"),
        (dict(end=0), "end must be from 0.1 to 12"),
        (dict(end=3, time=4), "time must be from 0 to 3"),
    ],
)
def test_an_explorer_refuses_what_its_sliders_cannot_show(shown, arguments, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        widgets.explorer(**dict(view="flow", caption="") | arguments)
    assert not shown


@pytest.mark.filterwarnings("ignore::sunivr.AccuracyWarning")
@pytest.mark.parametrize("view", ["trajectory", "phases", "filter", "windings"])
@pytest.mark.parametrize(
    "arguments",
    [dict(time=0, cutoff=float("inf")), dict(collision=-12, cutoff=1, grid=sv.Grid(5, 1))],
    ids=["no time and no filter", "few survivors or none"],
)
def test_a_still_is_drawn_at_the_extremes(shown, view, arguments):
    widgets.explorer(view, "", end=1, **arguments)
    assert shown[0].data.count("<img") == 1

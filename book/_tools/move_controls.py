"""Move every control of every figure once. nbval runs this after a notebook's last cell."""

import re
from typing import Any
from unittest.mock import patch

import ipywidgets
from ipywidgets.widgets.widget import _instances
from matplotlib.axes import Axes


def move(control: Any) -> None:
    """To the next entry of a menu, or by a slider's smallest step."""
    if isinstance(control, ipywidgets.Dropdown):
        control.index = (control.index + 1) % len(control.options)
        return
    before = control.value
    for step in control.step, -control.step:
        if control.value == before:
            is_log = isinstance(control, ipywidgets.FloatLogSlider)
            control.value = before * 10**step if is_log else before + step


def pixels(image: ipywidgets.HTML) -> str:
    return image.value.partition("src=")[2]


def check(figure: ipywidgets.VBox) -> None:
    *rows, image, note, _, caption = figure.children
    for row in rows:
        is_time = isinstance(row, ipywidgets.HBox)  # it has a play button
        control, before = row.children[0] if is_time else row, pixels(image)
        with patch.object(Axes, "set_title", autospec=True, side_effect=Axes.set_title) as title:
            move(control)
        said = note.value + "".join(str(call.args[1:]) for call in title.call_args_list)
        where = f"{control.description} = {control.value}, in the figure '{caption.value[:60]}'"
        assert "last good one" not in note.value, f"{where}: {note.value}"
        if is_time and pixels(image) == before:
            assert re.search(r"\d", said), f"{where}: say which time is drawn instead"


if __name__ == "__main__":  # pytest imports this file, in search of doctests
    for widget in list(_instances.values()):
        if type(widget) is ipywidgets.VBox and len(widget.children) > 4:
            check(widget)

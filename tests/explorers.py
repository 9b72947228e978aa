"""Pages that hold just one live figure, and a reader's actions, for the tests and the benchmark."""

import re
import warnings
from unittest.mock import patch

import numpy as np

import sunivr as sv
from sunivr import widgets

VIEWS = "flow", "trajectory", "phases", "filter", "windings"
FIGURE_4 = dict(collision=-8, cutoff=18, grid=sv.Grid(3781, 0.5), end=8)
PHONE = dict(viewport=dict(width=375, height=550), has_touch=True)  # less the browser's bars
START = np.tan(np.pi / 8)
IMBALANCE = "sums.map(sum => sum.imbalance)"
PICTURES = "canvases => canvases.map(canvas => canvas.toDataURL())"


def page_of(show, folder, head=""):
    """The address of a page with whatever `show` displays."""
    with patch.object(widgets, "display") as display, warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.AccuracyWarning)
        show()
    body = "".join(call.args[0].data for call in display.call_args_list)
    path = folder / "page.html"
    head += '<meta name="viewport" content="width=device-width">'
    path.write_text(f'<!doctype html><meta charset="utf-8">{head}<body>{body}', "utf-8")
    return path.as_uri()


def explorer_page(folder, view, head="", **settings):
    return page_of(lambda: widgets.explorer(view, "A caption.", **settings), folder, head)


def settle(page):
    """Wait until the figure has computed and drawn everything."""
    page.wait_for_selector("sunivr-explorer[aria-busy=false]", timeout=120_000)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def pictures(page):
    settle(page)
    return page.locator("canvas").evaluate_all(PICTURES)


def numbers(page):
    """Those of the note under the pictures."""
    settle(page)
    note = page.locator("main p").inner_text().replace("−", "-").replace("M22", "")
    return [float(x.replace(" ", "")) for x in re.findall(r"(?<![(\d])(?:- ?)?\d+\.?\d*", note)]


def drag(page, canvas, *shares):
    box = page.locator("canvas").nth(canvas).bounding_box()
    for k, (x, y) in enumerate(shares):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"])
        if k == 0:
            page.mouse.down()
    page.mouse.up()


def swipe(page, x, y, rise):
    """A finger goes down at (x, y), and moves up the screen."""
    touch = page.context.new_cdp_session(page)
    for step in range(9):
        points = [dict(x=x, y=y - rise * step / 8)]
        kind = "touchMove" if step else "touchStart"
        touch.send("Input.dispatchTouchEvent", dict(type=kind, touchPoints=points))
    touch.send("Input.dispatchTouchEvent", dict(type="touchEnd", touchPoints=[]))


def enter(page, label, text):
    """Type a value, and return what its box then says."""
    box = page.get_by_role("spinbutton", name=label, exact=True)
    box.fill(text)
    box.press("Enter")
    settle(page)
    return box.input_value()


def state(page, expression):
    return page.locator("sunivr-explorer").evaluate(f"element => element.{expression}")


def ring(page):
    """Its place on the first canvas, in shares of the width from the middle."""
    place = state(page, "panels[0].at(element.view.handle)")
    return complex(*place) / state(page, "panels[0].width") - (0.5 + 0.5j)


def picked(page):
    point = state(page, "settings.picked")
    return complex(point["re"], point["im"])


def evolve(particles, collision, times, method):
    H = sv.reduced_triple_well(particles, -1, collision)
    with warnings.catch_warnings(action="ignore", category=sv.AccuracyWarning):
        return sv.evolve(H, [START, 1], times, method)

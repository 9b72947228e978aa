"""Time the live figure in Chromium.

Run it on a quiet machine, with `PYTHONPATH=tests python -m benchmarks.explorer`.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from explorers import FIGURE_4, explorer_page, settle

# A message posted while drawing is received once the browser has painted.
WATCH = """element => {
    const draw = element.draw.bind(element), channel = new MessageChannel();
    Object.assign(window, {moves: [], paints: []});
    element.addEventListener("pointermove", event => moves.push(event.timeStamp));
    channel.port1.onmessage = ({data}) => paints.push([performance.now(), data]);
    element.draw = () => {
        draw();
        channel.port2.postMessage(element.shadowRoot.querySelector("[name=time]").ariaValueText);
    };
}"""
FILL = """async element => {
    const waits = [], began = performance.now();
    element.run = null;
    element.recompute();
    while (element.ariaBusy === "true") {
        const asked = performance.now();
        await new Promise(resume => setTimeout(resume));
        waits.push(performance.now() - asked);
    }
    return [performance.now() - began, waits];
}"""


def drag(page):
    box = page.locator("canvas").first.bounding_box()
    centre = complex(box["x"], box["y"]) + (1 + 1j) * box["width"] / 2
    page.mouse.move(centre.real, centre.imag)
    page.mouse.down()
    page.locator("sunivr-explorer").evaluate(WATCH)
    for k in range(60):
        place = centre + 0.3 * box["width"] * np.exp(0.1j * k)
        page.mouse.move(place.real, place.imag)
        page.wait_for_function(f"paints.length > {k}", polling=5)
    moves, paints = page.evaluate("[moves, paints]")
    lags = np.array([when for when, _ in paints]) - moves
    return f"from a move to its paint: median {np.median(lags):.0f} ms, longest {lags.max():.0f} ms"


def play(page):
    page.locator("sunivr-explorer").evaluate(WATCH)
    page.get_by_role("button", name="play").click()
    page.wait_for_timeout(3000)
    when, shown = zip(*page.evaluate("paints"))
    return f"{1000 * (len(set(shown)) - 1) / np.ptp(when):.0f} different frames a second"


def fill(page):
    total, waits = page.locator("sunivr-explorer").evaluate(FILL)
    return (
        f"complete in {total / 1000:.1f} s, while another task waits {np.median(waits):.0f} ms at "
        f"the median and {max(waits):.0f} ms at most; then {play(page)}"
    )


if __name__ == "__main__":
    cases = {
        "dragging a trajectory": (drag, "trajectory", dict(end=3)),
        "playing figure 1": (play, "flow", dict(time=0)),
        "filling in figure 4": (fill, "flow", dict(FIGURE_4, time=0)),
    }
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        print("Chromium", browser.version)
        page = browser.new_page()
        for name, (measure, view, settings) in cases.items():
            page.goto(explorer_page(Path(folder), view, **settings))
            settle(page)
            print(f"{name}: {measure(page)}", flush=True)

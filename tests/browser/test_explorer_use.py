"""The live figure in a reader's hands: its controls, what it says, and how it fits a phone."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import sunivr as sv
from explorers import (
    FIGURE_4,
    PHONE,
    VIEWS,
    drag,
    enter,
    evolve,
    numbers,
    pictures,
    ring,
    settle,
    state,
    swipe,
)

FEW = sv.Grid(150, 0.75)
# What the page says straight after a change of χ, before anything new has been drawn.
CHANGE_AND_LOOK = """slider => {
    slider.value = -3;
    slider.dispatchEvent(new Event("input"));
    const main = slider.closest("main");
    return [main.querySelector("[role=status]").innerText, main.querySelector("p").innerText];
}"""
NARROW_AND_DRAW_TWICE = """element => {
    element.parentElement.style.width = "560px";
    return [1, 2].map(() => {
        element.draw();
        return element.panels.map(panel => panel.canvas.toDataURL());
    });
}"""


def test_the_whole_curve_shows_before_play_and_follows_the_cutoff(open_view):
    page = open_view("flow", collision=-8, time=0, grid=FEW)
    before = pictures(page)[1]
    enter(page, "λ", "2")
    assert pictures(page)[1] != before


def test_without_the_filter_the_norm_blows_up_as_in_the_library(open_view):
    grid = FIGURE_4["grid"]
    page = open_view("filter", **FIGURE_4 | dict(end=1.2))
    filtered, free = (evolve(30, -8, 1.2, sv.IVR(grid, x)).norm.item() for x in (18, np.inf))
    assert numbers(page)[1] == pytest.approx(filtered, abs=0.01)
    page.get_by_role("slider", name="λ").press("End")
    settle(page)
    expect(page.get_by_role("slider", name="λ")).to_have_attribute("aria-valuetext", "none")
    exponent = float(page.locator("main p sup").inner_text())
    assert exponent == pytest.approx(np.log10(free), abs=0.1) and exponent > 3
    assert enter(page, "λ", "18") == "18"
    assert numbers(page)[1] == pytest.approx(filtered, abs=0.01)


def test_it_can_open_without_the_filter(open_view):
    page = open_view("filter", cutoff=np.inf, grid=FEW, end=0.4)
    assert state(page, "settings.cutoff") == np.inf and numbers(page)[0] == 100


def test_it_says_that_it_computes_and_hides_the_old_numbers(open_view):
    page = open_view("phases", grid=FEW)
    before = numbers(page)
    status, note = page.locator("[name=collision]").evaluate(CHANGE_AND_LOOK)
    assert "computing" in status and not note.strip()
    after = numbers(page)
    assert len(after) == 3 and after != before
    expect(page.get_by_role("status")).to_be_hidden()


def test_reset_brings_back_the_numbers_the_target_and_the_view(open_view):
    page = open_view("windings", collision=-8, cutoff=18, grid=FEW, time=1)
    boxes = page.get_by_role("spinbutton").all()
    opening = pictures(page), numbers(page), [box.input_value() for box in boxes]
    drag(page, 0, (0.7, 0.7))
    drag(page, 0, (0.2, 0.5), (0.3, 0.4))
    for slider in page.get_by_role("slider").all():
        slider.press("ArrowRight")
    page.get_by_role("switch").click()
    assert pictures(page) != opening[0]
    page.get_by_role("button", name="reset").click()
    assert (pictures(page), numbers(page), [box.input_value() for box in boxes]) == opening
    expect(page.get_by_role("switch")).to_be_checked()


@pytest.mark.parametrize("view", VIEWS)
def test_the_first_drawing_at_a_new_size_is_already_right(open_view, view):
    page = open_view(view, grid=FEW, end=0.4)
    before = pictures(page)
    first, second = page.locator("sunivr-explorer").evaluate(NARROW_AND_DRAW_TWICE)
    assert before != first == second


def test_a_box_takes_a_typed_value_and_shows_the_one_that_is_used(open_view):
    page = open_view("flow", PHONE, grid=sv.Grid(20, 0.5), end=8)
    for label, name, typed, shown in [
        ("time", "time", "7.08", "7.08"),
        ("time", "time", "7.111", "7.12"),
        ("χ", "collision", "-0.125", "-0.125"),
        ("χ", "collision", "", "-0.125"),
        ("χ", "collision", "0", "0"),
        ("N", "particles", "0.4", "2"),
        ("λ", "cutoff", "18", "18"),
        ("λ", "cutoff", "", ""),
    ]:
        assert enter(page, label, typed) == shown
        assert state(page, f"settings.{name}") == pytest.approx(float(shown or "inf"))


def test_a_slider_catches_on_its_opening_value_and_on_no_collisions(open_view):
    page = open_view("flow", PHONE, cutoff=18, grid=FEW, end=0.4)
    enter(page, "λ", "3")
    enter(page, "χ", "-8")
    for name, share, value in ("collision", 12 / 16, 0), ("cutoff", np.log10(18) / 3.01, 18):
        slider, thumb = page.locator(f"[name={name}]"), 16
        width = slider.bounding_box()["width"]
        slider.click(position=dict(x=thumb / 2 + share * (width - thumb) + 2.5, y=15))
        assert state(page, f"settings.{name}") == value
        slider.press("ArrowRight")
        assert state(page, f"settings.{name}") > value


@pytest.mark.parametrize("view", ["phases", "windings"])
def test_the_target_stays_on_the_near_side(open_view, view):
    page = open_view(view, grid=FEW, end=0.4)
    for _ in range(3):
        drag(page, 0, (0.05, 0.05), (0.95, 0.3))
        settle(page)
        assert state(page, "panels[0].isNear(element.view.handle)") and abs(ring(page)) < 0.46


def test_the_ring_stays_in_the_plane_as_that_shrinks(open_view):
    page = open_view("filter", grid=FEW, end=0.4)
    drag(page, 0, (0.5, 0.5), (1.2, 1.2))
    enter(page, "N", "200")
    assert 0.4 < abs(ring(page)) < 0.48


def test_a_sum_of_nothing_is_put_in_words(open_view):
    page = open_view("phases", particles=200, grid=FEW, end=0.1)
    for _ in range(3):
        drag(page, 0, (0.5, 0.03))
        settle(page)
    note = page.locator("main p").inner_text()
    assert note.count("under") == 3 and not re.search("NaN|Infinity", note)


@pytest.mark.parametrize("view", VIEWS)
def test_it_fits_a_phone_and_a_swipe_scrolls_past_it(open_view, view):
    page = open_view(view, PHONE, grid=FEW, end=0.4)
    assert page.locator("sunivr-explorer").bounding_box()["height"] <= 530
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert state(page, "panels.every(panel => parseFloat(panel.pen.font) >= 15)")
    box = page.locator("canvas").first.bounding_box()
    swipe(page, box["x"] + 0.8 * box["width"], box["y"] + 0.8 * box["height"], rise=100)
    page.wait_for_function("scrollY > 30")
    assert state(page, "settings.picked") is None


@pytest.mark.parametrize("view", ["filter", "windings"])
def test_a_finger_on_the_ring_drags_it_and_not_the_page(open_view, view):
    page = open_view(view, PHONE, grid=FEW, end=0.4)
    box, before = page.locator("canvas").first.bounding_box(), ring(page)
    place = complex(box["x"], box["y"]) + box["width"] * (before + 0.5 + 0.5j)
    swipe(page, place.real, place.imag, rise=40)
    settle(page)
    assert ring(page) - before == pytest.approx(-40j / box["width"], abs=0.02)
    assert page.evaluate("scrollY") == 0

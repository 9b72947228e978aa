"""The live figure, on pages of its own."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import sunivr as sv
from explorers import (
    FIGURE_4,
    IMBALANCE,
    PHONE,
    START,
    VIEWS,
    drag,
    evolve,
    explorer_page,
    numbers,
    picked,
    pictures,
    settle,
    state,
)


def random_settings(seed):
    rng = np.random.default_rng(seed)
    particles, collision = round(2 * 100 ** rng.random()), rng.uniform(-12, 4)
    return dict(
        particles=particles,
        collision=collision,
        cutoff=10 ** rng.uniform(0.7, 1.7),
        points=int(rng.integers(400, 1500)),
        radius=rng.uniform(2.5, 4.5) / particles**0.5,
        times=sorted(rng.uniform(0, 12 / max(abs(collision), 2), 6)),
    )


def test_compute_agrees_with_the_library(open_view):
    element = open_view("flow").locator("sunivr-explorer")
    paper = dict(particles=30, times=list(np.linspace(0, 6, 25)))
    cases = [
        dict(paper, collision=-1, cutoff=10, points=479, radius=0.75),
        dict(paper, collision=-8, cutoff=18, points=3781, radius=0.5),
        dict(paper, collision=-1, cutoff=np.inf, points=479, radius=0.75, times=[0, 2, 4]),
    ]
    for case in [*cases, *map(random_settings, range(12))]:
        found = element.evaluate("(element, settings) => element.compute(settings)", case)
        ivr = sv.IVR(sv.Grid(case["points"], case["radius"]), case["cutoff"])
        for name, method, tolerance in ("ivr", ivr, 0.005), ("exact", sv.Exact(), 1e-5):
            result = evolve(case["particles"], case["collision"], case["times"], method)
            imbalance = result.expect(np.diag([1, -1])) / case["particles"]
            assert found[name] == pytest.approx(imbalance, abs=tolerance), case


@pytest.mark.parametrize("view", VIEWS)
def test_each_control_changes_the_picture_and_takes_its_extremes(open_view, view):
    page = open_view(view, end=0.4, grid=sv.Grid(150, 0.75))
    sliders = page.get_by_role("slider").all()
    assert len(sliders) == (3 if view == "trajectory" else 4)
    for slider in sliders:
        opening, seen = slider.input_value(), set()
        for key in "Home", "End":
            slider.press(key)
            seen.add((*pictures(page), page.locator("main p").inner_text()))
            assert not re.search("NaN|Infinity|undefined", page.locator("main p").inner_text())
        slider.fill(opening)
        assert len(seen) == 2
    for canvas in page.get_by_role("application").all():
        before = pictures(page)
        canvas.press("ArrowUp")
        assert pictures(page) != before


def test_play_runs_to_the_end_from_the_start_and_pauses(open_view):
    page = open_view("flow", end=12, grid=sv.Grid(50, 0.5))
    button, time = page.get_by_role("button", name="play"), page.locator("[name=time]")
    button.press("Enter")
    expect(time).not_to_have_value("12")
    button.click()
    assert pictures(page) == pictures(page) and float(time.input_value()) < 12
    time.fill("11.8")
    button.click()
    expect(time).to_have_value("12")
    expect(button).to_have_attribute("aria-pressed", "false")


def test_a_dragged_trajectory_has_the_propagator_of_the_library(open_view):
    page = open_view("trajectory", end=3)
    drag(page, 0, (0.5, 0.5), (0.6, 0.6), (0.74, 0.72))  # to near a focal point
    path = sv.trajectory(sv.reduced_triple_well(30, -1, -1), START, picked(page), 3)
    exact = evolve(30, -1, 3, sv.Exact()).propagator(sv.from_chart(path.wbar[0].conj())).item()
    *wbar, m22, size, exact_size, miss = numbers(page)
    assert complex(*wbar) == pytest.approx(START + 0.49 - 0.45j, abs=0.02)
    wanted = abs(np.array([path.det_m22.item(), path.propagator.item(), exact]))
    assert [m22, size, exact_size] == pytest.approx(wanted, rel=0.005)
    assert miss == pytest.approx(np.angle(path.propagator.item() / exact), abs=0.006)


def test_a_tapped_target_gets_the_amplitudes_of_the_library_on_a_phone(open_view):
    page = open_view("phases", PHONE)
    page.locator("canvas").first.tap(position=dict(x=110, y=70))
    target = sv.from_chart(picked(page))
    methods = sv.IVR(sv.Grid(479, 0.75), 10), sv.Exact()
    results = [evolve(30, -1, 2, method) for method in methods]
    sizes = [abs(result.norm * result.amplitudes() @ bra(target)).item() for result in results]
    assert numbers(page)[1:] == pytest.approx(sizes, rel=0.01)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def bra(state):
    return sv.coherent_amplitudes(state, 30).conj()


def test_dragging_moves_the_target_or_else_turns_the_sphere(open_view):
    page = open_view("phases")
    drag(page, 0, (0.4, 0.4))
    target, before = picked(page), pictures(page)
    drag(page, 0, (0.4, 0.4), (0.5, 0.5))
    assert abs(picked(page) - target) > 0.1
    target, before = picked(page), pictures(page)
    drag(page, 0, (0.2, 0.7), (0.4, 0.7))
    sphere, chain = pictures(page)
    assert picked(page) == target and sphere != before[0] and chain == before[1]


def test_the_survivors_follow_the_cutoff(open_view):
    page = open_view("filter", collision=-8, cutoff=18)
    for exponent in 0.7, 2:
        page.locator("[name=cutoff]").fill(str(exponent))
        result = evolve(30, -8, 2, sv.IVR(sv.Grid(479, 0.75), 10**exponent))
        assert numbers(page)[0] == pytest.approx(100 * result.surviving.item(), abs=1.5)


def test_without_phases_there_is_no_revival(open_view):
    page = open_view("windings", **FIGURE_4, time=7.2)
    assert min(numbers(page)) > 0.9 and np.ptp(state(page, IMBALANCE)[345:]) > 0.15
    page.get_by_role("switch").press("Space")
    settle(page)
    curve = state(page, IMBALANCE)
    assert np.ptp(curve[345:]) < 0.02 and np.ptp(curve[:25]) > 0.15


def test_it_starts_only_in_view_and_follows_the_colour_of_the_page(open_page, tmp_path):
    page = open_page(explorer_page(tmp_path, "flow", "<style>figure {margin-top: 200vh}</style>"))
    page.wait_for_timeout(200)
    assert page.locator("sunivr-explorer").evaluate("element => element.run") is None
    page.locator("figure").scroll_into_view_if_needed()
    light = pictures(page)
    page.evaluate("document.body.style.color = 'white'")
    page.wait_for_timeout(200)
    assert not set(pictures(page)) & set(light)


def test_with_reduced_motion_nothing_moves_while_it_computes(open_view):
    page = open_view("flow", dict(reduced_motion="reduce"), collision=-8, grid=sv.Grid(3000, 0.5))
    page.locator("sunivr-explorer").evaluate("e => { e.drawn = 0; e.draw = () => e.drawn++; }")
    page.locator("[name=collision]").fill("-7")
    settle(page)
    assert 1 <= page.locator("sunivr-explorer").evaluate("e => e.drawn") <= 2


def test_each_view_has_its_own_picture_without_javascript(open_page, tmp_path):
    sources = set()
    for view in VIEWS:
        page = open_page(explorer_page(tmp_path, view, end=1), java_script_enabled=False)
        expect(page.get_by_alt_text("A caption.")).to_be_visible()
        sources.add(page.locator("img").get_attribute("src"))
    assert len(sources) == len(VIEWS)


def test_the_picture_stands_in_on_paper(open_view):
    page = open_view("phases")
    expect(page.locator("img")).to_be_hidden()
    page.emulate_media(media="print")
    expect(page.locator("img")).to_be_visible()
    expect(page.locator("canvas:visible, input:visible")).to_have_count(0)

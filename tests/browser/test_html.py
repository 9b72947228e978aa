"""The built book, opened from file:// with no kernel and no network. Run `make book` first."""

import re

import nbformat
import pytest
from playwright.sync_api import expect

from built_book import CHAPTERS, HTML, PAGES, ROOT, TYPESET, url

LAPTOP, PHONE = dict(width=1280, height=800), dict(width=375, height=700)
each_page = pytest.mark.parametrize("name", PAGES)
PROSE = """article => {
    const copy = article.cloneNode(true);
    copy.querySelectorAll("pre, code, script, mjx-container").forEach(element => element.remove());
    return copy.textContent;
}"""
UNFOLD = """() => {
    document.querySelectorAll("article details").forEach(element => element.open = true);
    document.querySelectorAll(".toggle-hidden").forEach(e => e.classList.remove("toggle-hidden"));
}"""
HEIGHT = "all => all.reduce((sum, element) => sum + element.offsetHeight, 0)"
# With wrapping switched off, a line that would wrap overflows instead.
TOO_WIDE = """blocks => blocks.filter(block => {
    block.style.whiteSpace = "pre";
    return block.scrollWidth > block.clientWidth;
}).map(block => block.textContent.slice(0, 60))"""
CUT_OFF = """parts => parts.filter(part =>
    part.scrollWidth > part.clientWidth + 1 || part.getBoundingClientRect().right > innerWidth
).map(part => part.textContent.slice(0, 60))"""
# Printed tables, known by their padding, that take more lines on the screen than they have.
WRAPPED_COLUMNS = r"""blocks => blocks.filter(block => {
    const lines = block.textContent.trimEnd().split("\n"), height = block.scrollHeight;
    block.style.whiteSpace = "pre";
    const wraps = block.scrollHeight < height;
    block.style.whiteSpace = "";
    return wraps && lines.length > 1 && lines.some(line => line.includes("  "));
}).map(block => block.textContent.slice(0, 60))"""
# Formulas whose full stop or comma has gone to the next line.
PARTED_FROM_MARK = """formulas => formulas.filter(formula => {
    const text = formula.nextSibling, mark = new Range();
    if (!/^[.,]/.test(text?.data ?? "")) return false;
    mark.setStart(text, 0);
    mark.setEnd(text, 1);
    return mark.getBoundingClientRect().left < formula.getBoundingClientRect().right - 1;
}).map(formula => formula.textContent)"""
BRIGHT_BACKGROUNDS = r"""element => {
    let count = 0;
    for (; element; element = element.parentElement) {
        count += getComputedStyle(element).backgroundColor.match(/[\d.]+/)[0] > 127;
    }
    return count;
}"""
# For each control, how many different pictures its stops show, and how many stops it has.
WORK_EACH_CONTROL = """figure => [...figure.querySelectorAll("input, select")].map(control => {
    const property = control.type === "checkbox" ? "checked" : "value", opening = control[property];
    const options = [...(control.list ?? control).options ?? []].map(option => option.value);
    const stops = options.length ? options : [false, true];
    const show = stop => {
        control[property] = stop;
        control.dispatchEvent(new Event("input", {bubbles: true}));
        return figure.querySelector(".shown img").src;
    };
    const pictures = new Set(stops.map(show));
    show(opening);
    return [pictures.size, stops.length];
})"""


def count(name, call, kind="code"):
    notebook = ROOT / f"{name}.ipynb"
    cells = nbformat.read(notebook, 4).cells if notebook.exists() else []
    return sum(cell.source.count(call) for cell in cells if cell.cell_type == kind)


@each_page
def test_on_a_phone_in_dark_mode(open_page, name):
    page = open_page(url(name), viewport=PHONE, color_scheme="dark")
    page.evaluate(TYPESET)
    assert page.locator("mjx-merror, .math:not(:has(mjx-container))").count() == 0
    assert not re.search(r"\$|\\[a-z(\[]", page.locator("article.bd-article").evaluate(PROSE))
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    figures = page.locator("figure.sunivr").all()
    assert len(figures) == count(name, "@figure(")
    for figure in figures:
        assert figure.locator("img:visible").get_attribute("alt")
        assert figure.evaluate(BRIGHT_BACKGROUNDS) == 0
        assert "invert" in figure.locator("img:visible").evaluate("i => getComputedStyle(i).filter")
        controls = figure.evaluate(WORK_EACH_CONTROL)
        assert all(pictures == stops > 1 for pictures, stops in controls)

    explorers = page.locator("sunivr-explorer").all()
    assert len(explorers) == count(name, "explorer(")
    for explorer in explorers:
        explorer.scroll_into_view_if_needed()
        expect(explorer.locator("main p")).not_to_be_empty(timeout=30_000)
        assert explorer.evaluate(BRIGHT_BACKGROUNDS) == 0

    page.evaluate(UNFOLD)
    assert page.locator("span.math").evaluate_all(PARTED_FROM_MARK) == []
    assert page.locator(".cell_output pre").evaluate_all(WRAPPED_COLUMNS) == []
    parts = page.locator(".cell_output, .cell_output :is(pre:not(.columns *), img), table, td")
    assert parts.evaluate_all(CUT_OFF) == []


@each_page
def test_each_figure_has_a_picture_without_javascript(open_page, name):
    page = open_page(url(name), java_script_enabled=False)
    assert page.locator("figure.sunivr .default img:visible").count() == count(name, "@figure(")
    assert page.locator("sunivr-explorer img:visible").count() == count(name, "explorer(")
    assert page.locator("figure :is(input, select):visible").count() == 0


def test_the_index_leads_to_the_book(open_page):
    open_page(url("index")).wait_for_url(url(PAGES[0]))


@each_page
def test_on_a_laptop(open_page, name):
    page = open_page(url(name), viewport=LAPTOP)
    page.evaluate(TYPESET)
    assert page.locator(".search-button-field:visible").count() == 1
    assert page.locator(".bd-container").bounding_box()["y"] == 0, "a bar is above the page"

    calls = re.compile(r"@figure\(|explorer\(")
    assert page.locator(".cell_input:visible", has_text=calls).count() == 0, "a caption shows twice"
    figures = count(name, "@figure(") + count(name, "explorer(")
    assert page.locator(".cell_output:has(figure) + details").count() == figures

    if name in CHAPTERS:
        code = page.locator("div.cell > .cell_input").evaluate_all(HEIGHT)
        prose = page.locator("article section > :is(p, ul, ol, .math)").evaluate_all(HEIGHT)
        assert 0 < code <= 0.7 * prose

    solutions = page.locator("details.solution")
    assert solutions.count() == count(name, '<details class="solution">', "markdown")
    assert solutions.locator("p:visible").count() == 0

    page.evaluate(UNFOLD)
    blocks = page.locator("article pre:not(.cell_output pre)")
    assert blocks.evaluate_all(TOO_WIDE) == []
    assert page.locator(".pst-scrollable-table-container").evaluate_all(CUT_OFF) == []
    sizes = blocks.evaluate_all("all => all.map(e => parseFloat(getComputedStyle(e).fontSize))")
    assert all(size >= 13 for size in sizes)


def test_the_book_is_under_80_mb():
    assert 0 < sum(path.stat().st_size for path in HTML.rglob("*")) < 80e6

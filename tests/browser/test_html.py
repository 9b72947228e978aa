"""The built book, opened from file:// with no kernel and no network. Run `make book` first."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
HTML = ROOT / "_build/html"
PAGES = re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())
each_page = pytest.mark.parametrize("name", PAGES)
TYPESET = "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; }"
PROSE = """article => {
    const copy = article.cloneNode(true);
    copy.querySelectorAll("pre, code, mjx-container").forEach(element => element.remove());
    return copy.textContent;
}"""


def url(name):
    return (HTML / f"{name}.html").as_uri()


def figure_count(name):
    notebook = ROOT / f"{name}.ipynb"
    return notebook.read_text().count("@figure(") if notebook.exists() else 0


@each_page
def test_mathematics_is_typeset_and_every_control_works_on_a_phone(open_page, name):
    page = open_page(url(name), viewport=dict(width=375, height=700), color_scheme="dark")
    page.evaluate(TYPESET)
    assert page.locator("mjx-merror, .math:not(:has(mjx-container))").count() == 0
    assert not re.search(r"\$|\\[a-z(\[]", page.locator("article.bd-article").evaluate(PROSE))
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    figures = page.locator("figure.sunivr").all()
    assert len(figures) == figure_count(name)
    for figure in figures:
        image, controls = figure.locator("img:visible"), figure.locator("input, select").all()
        assert controls and image.get_attribute("alt")
        for control in controls:
            opening, pictures = control.input_value(), []
            if options := control.locator("option").all_inner_texts():
                move = control.select_option
            else:
                move, options = control.fill, map(str, range(int(control.get_attribute("max")) + 1))
            for option in options:
                move(option)
                pictures.append(image.evaluate("async i => { await i.decode(); return i.src; }"))
            move(opening)
            assert len(set(pictures)) == len(pictures) > 1


@each_page
def test_the_default_frame_shows_without_javascript(open_page, name):
    page = open_page(url(name), java_script_enabled=False)
    assert page.locator("figure.sunivr .default img:visible").count() == figure_count(name)
    assert page.locator("figure.sunivr :is(input, select):visible").count() == 0


def test_the_index_leads_to_the_book_and_print_shows_the_default_frame(open_page):
    page = open_page(url("index"))
    page.locator("figure.sunivr select").select_option(index=1)
    page.emulate_media(media="print")
    assert "default" in page.locator("figure.sunivr .frame:visible").get_attribute("class")


def test_the_book_is_under_60_mb():
    assert 0 < sum(path.stat().st_size for path in HTML.rglob("*")) < 60e6

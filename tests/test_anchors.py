"""The numbers of the book's equations, and the links to them, read from its sources."""

import ast
import re
import runpy
from pathlib import Path

import nbformat
import pytest

from sunivr import paper

BOOK = Path(__file__).parents[1] / "book"
PAGES = sorted([*BOOK.glob("*.ipynb"), *BOOK.glob("reference/*.ipynb"), *BOOK.glob("*/*.md")])
ANCHORS = runpy.run_path(str(BOOK / "_tools/anchors.py"))
GUIDE = BOOK / "reference/paper.md"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text(page, kind="markdown"):
    if page.suffix == ".md":
        return page.read_text(encoding="utf-8") if kind == "markdown" else ""
    cells = nbformat.read(page, as_version=4).cells
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == kind)


def own_tags(page):
    return [tag for tag in ANCHORS["TAG"].findall(text(page)) if "." in tag]


def anchors(page):
    nodes = ast.walk(ast.parse(text(page, "code")))
    strings = [node.value for node in nodes if isinstance(node, ast.Constant)]
    captions = "".join(f"<figcaption>{string}</figcaption>" for string in strings)
    return ANCHORS["equation_anchors"](text(page)) + ANCHORS["figure_anchors"](captions)


def links(page):
    return re.findall(r"\]\((\S*?)#((?:eq|fig)-[\w-]+)\)", text(page))


@each_page
def test_the_books_own_equations_are_numbered_in_order(page):
    chapter = "P" if page.stem == "prefactor" else page.stem.partition("_")[0].lstrip("0")
    tags = own_tags(page)
    assert tags == [f"{chapter}.{k}" for k in range(1, len(tags) + 1)]


def test_every_reference_to_an_equation_exists():
    tags = {tag for page in PAGES for tag in own_tags(page)}
    assert tags
    for page in PAGES:
        prose = re.sub(r"\$\$.*?\$\$|\$.*?\$|```.*?```|`.*?`", "", text(page), flags=re.S)
        assert set(re.findall(r"\(((?:P|[1-9]\d?)\.\d+)\)", prose)) <= tags, page.name
        assert all(1 <= int(k) <= 36 for k in re.findall(r"[Ee]qs?\. \((\d+)\)", prose)), page.name


@each_page
def test_links_to_equations_figures_and_functions_land(page):
    for target, anchor in links(page):
        assert anchor in anchors(page.parent / target if target else page), target
    for code in re.findall(r"`([\w.]+)`", text(page)):
        if match := ANCHORS["FUNCTION"].fullmatch(code):
            assert callable(getattr(paper, match[1]))


def test_the_guide_links_every_equation_and_figure_and_names_each_equations_function():
    expected = {f"eq-{k}" for k in range(1, 37)} | {f"fig-{k}" for k in range(1, 7)}
    assert {anchor for _, anchor in links(GUIDE)} == expected
    for name, function in vars(paper).items():
        if callable(function) and (number := re.match(r"Eq\. (\(\d+\))", function.__doc__ or "")):
            (row,) = [row for row in text(GUIDE).splitlines() if row.startswith(f"| [{number[1]}]")]
            assert f"`paper.{name}`" in row

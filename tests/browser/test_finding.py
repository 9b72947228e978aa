"""Search, the glossary, the guide to the paper and the download button, from file://."""

import re
from functools import cache
from urllib.parse import unquote, urldefrag, urljoin
from urllib.request import urlopen

import pytest
from bs4 import BeautifulSoup, SoupStrainer
from playwright.sync_api import expect

from built_book import PAGES, ROOT, TYPESET, url

PATIENT = dict(timeout=60_000)
GLOSSARY, GUIDE = "book/reference/glossary", "book/reference/paper"
PROPAGATOR = "book/02_propagator"


@cache
def article(address):
    with urlopen(address) as page:
        return BeautifulSoup(page, "html.parser", parse_only=SoupStrainer("article"))


def search(open_page, query):
    page = open_page(f"{url('search')}?q={query}")
    expect(page.locator(".search-summary")).to_contain_text("found", **PATIENT)
    return page


def follow(page, link):
    with page.expect_navigation():
        link.click()
    page.evaluate(TYPESET)


@pytest.mark.parametrize(
    ("query", "entry"), [("Maslov", "Maslov phase"), ("focal point", "caustic")]
)
def test_a_search_for_a_term_leads_first_to_its_entry(open_page, query, entry):
    page = search(open_page, query)
    follow(page, page.locator("ul.search a").first)
    expect(page.locator(":target h3")).to_contain_text(entry)
    expect(page.locator(":target .highlighted").first).to_be_in_viewport(**PATIENT)


@pytest.mark.parametrize("query", ["Maslov phase", "Maslovs"])
def test_a_result_in_a_chapter_opens_at_the_words(open_page, query):
    page = search(open_page, query)
    follow(page, page.locator(f"ul.search a[href*='{PROPAGATOR}']:not([href*='#'])").first)
    mark = page.locator("article .highlighted:visible").first
    expect(mark).to_contain_text("Maslov")
    expect(mark).to_be_in_viewport(**PATIENT)
    assert page.locator("mjx-merror, .math:not(:has(mjx-container))").count() == 0


@pytest.mark.parametrize("name", PAGES)
def test_each_link_to_a_place_finds_it(name):
    links = [urljoin(url(name), link["href"]) for link in article(url(name))("a", href=True)]
    places = [urldefrag(link) for link in links if link.startswith("file:") and "#" in link]
    lost = [place for place in places if not article(place.url).find(id=unquote(place.fragment))]
    assert [place for place in lost if place.fragment] == []


def test_each_row_of_the_guide_links_to_a_place_and_not_to_the_top_of_a_chapter():
    sections = [article(url(GUIDE)).find(id=name) for name in ("equations", "figures")]
    rows = [row for section in sections for row in section.select("tbody tr")]
    assert len(rows) > 20
    assert [row.text for row in rows if not re.search(r"/\d\w+\.html#.", row.a["href"])] == []


def test_a_link_of_the_guide_shows_the_equation(open_page):
    page = open_page(url(GUIDE))
    row = page.locator("#equations tbody tr", has_text=re.compile(r"^\W*(Equation)?\W*\(5\)"))
    follow(page, row.locator("a[href*='02_propagator.html#']").first)
    equation = page.locator("div.math", has=page.locator("mjx-assistive-mml", has_text="(5)"))
    expect(equation.first).to_be_in_viewport(**PATIENT)


def test_the_download_button_saves_the_notebook(open_page):
    page = open_page(url(PROPAGATOR))
    page.get_by_label("Download this page").click()
    with page.expect_download() as saved:
        page.locator(".btn-download-source-button").click()
    assert saved.value.suggested_filename == "02_propagator.ipynb"
    assert saved.value.path().read_bytes() == (ROOT / f"{PROPAGATOR}.ipynb").read_bytes()

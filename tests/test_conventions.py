"""The examples of the reference pages print what the pages say."""

import doctest
from pathlib import Path

import pytest

REFERENCE = Path(__file__).parents[1] / "book" / "reference"
PAGES = {page.name: page.read_text(encoding="utf-8") for page in sorted(REFERENCE.glob("*.md"))}


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if "```pycon" in text])
def test_the_examples_run_as_shown(name):
    text = PAGES[name].replace("```", "\n")  # a blank line ends an output
    examples = doctest.DocTestParser().get_doctest(text, {}, name, str(REFERENCE / name), 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted and not outcome.failed

"""Where the built book is, for the browser tests. Run `make book` first."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
HTML = ROOT / "_build/html"
PAGES = re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())
CHAPTERS = [name for name in PAGES if Path(name).name[0].isdigit()]
TYPESET = "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; }"


def url(name):
    return (HTML / f"{name}.html").as_uri()

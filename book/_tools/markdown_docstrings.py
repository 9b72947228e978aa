"""A Sphinx extension that renders the $…$ and $$…$$ of the docstrings as mathematics."""

import re
from typing import Any

from sphinx.application import Sphinx


def convert(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    text = "\n".join(lines)
    text = re.sub(
        r"\$\$(.+?)\$\$", lambda m: f".. math:: {' '.join(m[1].split())}", text, flags=re.S
    )
    lines[:] = re.sub(r"\$(.+?)\$", r":math:`\1`", text, flags=re.S).split("\n")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", convert)
    return {"parallel_read_safe": True}

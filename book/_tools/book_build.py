"""A Sphinx extension that keeps the book's figures fresh and its pages offline."""

import os
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
INPUTS = ["lib/**/*.py", "book/*.py", "book/reference/*.json", "requirements.txt"]


def depend_on_code(app: Sphinx, name: str, source: list[str]) -> None:
    """Sphinx runs a notebook again when anything that it depends on has changed."""
    if str(app.env.doc2path(name)).endswith(".ipynb"):
        for pattern in INPUTS:
            for path in ROOT.glob(pattern):
                app.env.note_dependency(str(path))


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Jupyter Book always loads Thebe, which points at a CDN and declares its constants twice."""
    scripts = context.get("script_files", [])
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename}{s.attributes}".lower()]


def setup(app: Sphinx) -> dict[str, bool]:
    os.environ.update(SUNIVR_FRAMES="1", TQDM_DISABLE="1")  # the kernels inherit these
    app.connect("source-read", depend_on_code)
    app.connect("html-page-context", drop_thebe, priority=900)
    return {"parallel_read_safe": True}

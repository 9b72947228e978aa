"""A Sphinx extension that keeps the figures fresh, the pages tidy and offline, the build short."""

import base64
import os
import re
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
INPUTS = ["lib/**/*.py", "lib/**/*.js", "requirements.txt"]
# These extensions keep no state while pages are read, but do not say so.
UNDECLARED = ["sphinx_multitoc_numbering", "sphinx-mathjax-offline", "sphinx_jupyterbook_latex"]
PHONE_ROW = 65  # the most characters that a row of a table can have, and still fit a phone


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


def embed_source(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """The download button holds the file itself, for `download.js`."""
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button["label"] == "download-source-button":
                path = Path(app.env.doc2path(page))
                data = base64.b64encode(path.read_bytes()).decode()
                button["url"] = f"data:application/octet-stream;name={path.name};base64,{data}"


def allow_tags(app: Sphinx, tree: nodes.document) -> None:
    """Sphinx wraps an equation of several lines in `split`, where MathJax forbids a tag."""
    for equation in tree.findall(nodes.math_block):
        if "\\tag" in (tex := equation.astext()):
            equation["nowrap"], equation[:] = True, [nodes.Text(f"\\[{tex}\\]")]


def hold_punctuation(app: Sphinx, tree: nodes.document, name: str) -> None:
    """A browser would break the line between a formula and its full stop."""
    for formula in list(tree.findall(nodes.math)):
        text = formula.next_node(descend=False, siblings=True)
        if isinstance(text, nodes.Text) and (marks := re.match(r"[.,;:?)]+", text)):
            unbroken = nodes.inline("", "", formula.deepcopy(), nodes.Text(marks[0]))
            unbroken["classes"].append("unbroken")
            place = formula.parent.index(formula)
            formula.parent[place : place + 2] = [unbroken, nodes.Text(text[marks.end() :])]


def show_outputs_first(app: Sphinx, tree: nodes.document, name: str) -> None:
    """What a folded cell draws or prints comes before the code that did it."""
    for cell in tree.findall(nodes.container):
        if cell.get("hide_mode") == "input":
            cell.children.reverse()


def label_prose_tables(app: Sphinx, tree: nodes.document) -> None:
    """Three columns of sentences do not fit a phone, so `book.css` stacks each row's cells."""
    for table in tree.findall(nodes.table):
        header, *rows = table.findall(nodes.row)
        longest = max((sum(len(entry.astext()) for entry in row) for row in rows), default=0)
        if len(header) < 3 or longest < PHONE_ROW:
            continue
        table["classes"].append("prose")
        for row in rows:
            for title, entry in zip(header, row):
                label = [child.deepcopy() for part in title for child in part]
                if entry.astext():
                    entry.insert(0, nodes.paragraph("", "", *label, classes=["column-title"]))


def mark_printed_tables(app: Sphinx, tree: nodes.document) -> None:
    """Padded columns make no sense once they wrap, so `book.css` lets them scroll."""
    for block in tree.findall(nodes.literal_block):
        text = block.astext().rstrip()
        if "output" in block["classes"] and "\n" in text and "  " in text:
            block["classes"].append("columns")


def read_in_parallel(app: Sphinx, env: Any, names: list[str]) -> None:
    """One notebook draws while another computes. Sphinx gives each process half of `names`."""
    if sys.platform == "linux":  # where forking is safe
        app.parallel, names[:] = 2, names[::2] + names[1::2]
        for name in UNDECLARED:
            app.extensions[name].parallel_read_safe = True


def write_serially(app: Sphinx, env: Any) -> None:
    app.parallel = 0


def setup(app: Sphinx) -> dict[str, bool]:
    # The kernels inherit these. Idle BLAS threads would spin against the other notebook.
    os.environ.update(SUNIVR_FRAMES="1", TQDM_DISABLE="1", OPENBLAS_NUM_THREADS="1")
    app.connect("env-before-read-docs", read_in_parallel)
    app.connect("source-read", depend_on_code)
    app.connect("doctree-read", allow_tags)
    app.connect("doctree-read", label_prose_tables)
    app.connect("doctree-read", mark_printed_tables)
    app.connect("doctree-resolved", hold_punctuation)
    app.connect("doctree-resolved", show_outputs_first)
    app.connect("env-updated", write_serially)
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("html-page-context", embed_source, priority=900)
    return {"parallel_read_safe": True}

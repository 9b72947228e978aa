"""Both kinds of figure, a solution and a link to the glossary, in a real JupyterLab."""

import itertools
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

from built_book import ROOT
from explorers import settle

LINK = "[a term](reference/glossary.md#Wigner-function)"
CELLS = [
    """from sunivr.widgets import Control, explorer, figure
@figure("A line.", height=1.5, t=Control("time", [0.0, 0.5, 1]))
def line(ax, t):
    ax.plot([0, 1], [t, 1])
    return f"drawn at {t:.2f}"
""",
    'explorer("trajectory", "A trajectory.", end=0.5)',
]


def solution():
    """A solution of the book that has mathematics, and its code."""
    for path in sorted(ROOT.glob("book/*.ipynb")):
        for text, code in itertools.pairwise(nbformat.read(path, 4).cells):
            folded = text.source.partition("<details")[2]
            if "$" in folded and "jupyter" in code.metadata:
                code.source, code.outputs = "pass\nthe_answer = 42", []
                return [nbformat.v4.new_markdown_cell(f"<details{folded}"), code]
    raise AssertionError("No solution is folded.")


@pytest.fixture
def lab(browser, tmp_path):
    kernel = dict(kernelspec=dict(name="python3", display_name="Python"))
    cells = [nbformat.v4.new_markdown_cell(LINK), *solution()]
    cells += map(nbformat.v4.new_code_cell, CELLS)
    (tmp_path / "reference").mkdir()
    shutil.copy(ROOT / "book/reference/glossary.md", tmp_path / "reference")
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "page.ipynb")
    token = secrets.token_hex()
    folders = "JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_WORKSPACES_DIR"
    options = [
        *["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"],
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    environment = os.environ | dict.fromkeys(folders, str(tmp_path / "jupyter"))
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            info, deadline = tmp_path / f"jupyter/jpserver-{server.pid}.json", time.time() + 120
            while not (info.exists() and info.stat().st_size):
                assert server.poll() is None and time.time() < deadline, "JupyterLab did not start"
                time.sleep(0.2)
            yield json.loads(info.read_text())["url"], token
        finally:
            server.terminate()


def test_the_figures_answer_a_solution_unfolds_and_a_term_is_found(lab, open_page):
    home, token = lab
    tall = dict(width=1200, height=1600)  # JupyterLab draws only the cells in view
    page = open_page(f"{home}lab/tree/page.ipynb?token={token}", home, viewport=tall)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    image, note = page.locator(".widget-html img"), page.get_by_text(re.compile(r"^drawn at"))
    source = image.get_attribute("src")
    page.locator(".noUi-handle").press("ArrowRight")
    expect(note).to_have_text("drawn at 0.01", timeout=60_000)
    assert image.get_attribute("src") != source
    page.locator(".widget-play button").first.click()
    expect(note).to_have_text("drawn at 1.00", timeout=60_000)

    settle(page)
    plane, note = (
        page.locator("sunivr-explorer canvas").first,
        page.locator("sunivr-explorer main p"),
    )
    plane.click()
    expect(note).to_contain_text(re.compile(r"= 0\.4\d . 0\.00i"))
    for _ in range(3):
        page.keyboard.press("ArrowUp")
    expect(note).to_contain_text("+ 0.04i")

    folded = page.locator(".jp-RenderedMarkdown details").first
    expect(folded.locator("mjx-container").first).to_be_hidden()
    folded.locator("summary").click()
    expect(folded.locator("mjx-container").first).to_be_visible(timeout=60_000)
    expect(page.locator(".cm-line:visible", has_text="the_answer")).to_have_count(0)

    page.get_by_role("link", name="a term").click()
    entry = page.locator(".jp-MarkdownViewer h3", has_text="Wigner function")
    expect(entry).to_be_in_viewport(timeout=60_000)

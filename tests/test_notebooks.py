"""What is committed of the notebooks: code that runs alone, and text that nbval compares."""

import ast
import re
import symtable
from pathlib import Path

import nbformat
import pytest
from IPython.core.inputtransformer2 import TransformerManager

BOOK = Path(__file__).parents[1] / "book"
NOTEBOOKS = sorted(p for p in BOOK.glob("**/[!.]*.ipynb") if ".ipynb_checkpoints" not in p.parts)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_only_printed_text_is_stored_and_all_of_it_is_compared(path):
    notebook = nbformat.read(path, as_version=4)
    assert "widgets" not in notebook.metadata, "run `make outputs`"
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert all(output.get("name") == "stdout" for output in cell.outputs), (
                "run `make outputs`"
            )
            assert cell.execution_count, "nbval does not compare a cell that was never run"
            assert not (cell.outputs and "nbval-ignore-output" in cell.metadata.get("tags", []))


def prose(path):
    cells = nbformat.read(path, as_version=4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


@each_notebook
def test_no_markup_is_left_that_jupyterlab_would_show_raw(path):
    assert not re.findall(r"^:::.*|^```\{.*|\{[a-z:-]+\}`|^\(.*\)=$", prose(path), re.MULTILINE)


@each_notebook
def test_the_code_of_a_solution_is_folded_in_jupyterlab_too(path):
    for cell in nbformat.read(path, as_version=4).cells:
        if "solution's" in cell.metadata.get("mystnb", {}).get("code_prompt_show", ""):
            assert cell.metadata.get("jupyter") == dict(source_hidden=True, outputs_hidden=True)


@each_notebook
def test_links_to_the_glossary_spell_its_headings_as_jupyterlab_does(path):
    headings = re.findall(r"^#+ (.+)", (BOOK / "reference/glossary.md").read_text("utf-8"), re.M)
    anchors = set(re.findall(r"glossary\.md#([^)]+)", prose(path)))
    assert anchors <= {heading.replace(" ", "-") for heading in headings}
    assert anchors or not path.name[0].isdigit(), "a chapter links the terms that it uses"


def imported_modules(path):
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "code":
            for node in ast.walk(ast.parse(TransformerManager().transform_cell(cell.source))):
                if isinstance(node, ast.Import):
                    yield from (alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    yield (node.module or "").partition(".")[0]


@each_notebook
def test_a_downloaded_notebook_imports_no_file_beside_it(path):
    beside = {p.stem for p in path.parent.iterdir() if p.suffix == ".py" or p.is_dir()}
    imported = set(imported_modules(path))
    assert imported and not imported & beside


def globals_of(scope, uses):
    """The global names of `scope`, and of the scopes within it, for which `uses` is true."""
    names = {s.get_name() for s in scope.get_symbols() if s.is_global() and uses(s)}
    return names.union(*(globals_of(inner, uses) for inner in scope.get_children()))


def rebound_under_figures(sources):
    """Pairs of a figure's function and a global that it reaches, which a later cell binds again."""
    reads, watched, found = {}, {}, set()
    for source in map(TransformerManager().transform_cell, sources):
        cell = symtable.symtable(source, "cell", "exec")
        bound = globals_of(cell, symtable.Symbol.is_assigned)
        found |= {(figure, name) for figure, names in watched.items() for name in names & bound}
        reads = {name: names for name, names in reads.items() if name not in bound}
        for function in cell.get_children():
            reads[function.get_name()] = globals_of(function, symtable.Symbol.is_referenced)
        for node in ast.parse(source).body:
            if any("Control(" in ast.unparse(d) for d in getattr(node, "decorator_list", [])):
                names = reads[node.name]
                while more := set().union(*(reads.get(name, ()) for name in names)) - names:
                    names = names | more
                watched[node.name] = watched.get(node.name, set()) | names
    return found


def test_a_name_rebound_under_a_figure_is_found():
    cells = [
        "a = b = c = 1\ndef helper(): return [a for _ in 'x']",
        "@figure('', t=Control('t', [b, 2]))\ndef draw(ax, t): c = helper() + d",
        "for a in 1, 2: b = c = [d for d in 'x']",
    ]
    assert rebound_under_figures(cells) == {("draw", "a")}


@each_notebook
def test_no_later_cell_changes_what_a_figure_reads(path):
    cells = nbformat.read(path, as_version=4).cells
    assert not rebound_under_figures(cell.source for cell in cells if cell.cell_type == "code")

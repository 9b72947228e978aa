"""Measurements are kept in the notebook that shows them, so that it runs when downloaded alone."""

import json
from pathlib import Path
from pprint import pformat

import nbformat

BOOK = Path(__file__).parents[2] / "book"


def store(page, target, results, name="measured"):
    """Rewrite the cell of `page` that has the tag `name`, and gives `name` its value."""
    rounded = json.loads(json.dumps(results), parse_float=lambda text: float(f"{float(text):.3g}"))
    entries = "".join(f"{key!r}:\n{listing(value)},\n" for key, value in rounded.items())
    notebook = nbformat.read(BOOK / page, as_version=4)
    (cell,) = (cell for cell in notebook.cells if name in cell.metadata.get("tags", []))
    cell.source = f"# Written by `make {target}`.\n{name} = {{\n{entries}}}  # fmt: skip"
    nbformat.write(notebook, BOOK / page)


def listing(value):
    """A list of rows is written as its header and then their values."""
    if isinstance(value, list):
        value = [list(value[0]), *(list(row.values()) for row in value)]
    return pformat(value, width=78, sort_dicts=False, compact=True)

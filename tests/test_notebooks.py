"""What is committed of the notebooks: text that nbval compares, and nothing else."""

from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "book").glob("**/[!.]*.ipynb"))


@pytest.mark.parametrize(
    "path", [p for p in NOTEBOOKS if ".ipynb_checkpoints" not in p.parts], ids=lambda p: p.stem
)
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

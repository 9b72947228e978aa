"""Settings for nbval."""

import os
from collections import defaultdict
from collections.abc import Generator
from pathlib import Path

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

MOVE_CONTROLS = (Path(__file__).parent / "_tools/move_controls.py").as_posix()

# Whether a bar appears depends on the machine's speed.
os.environ["TQDM_DISABLE"] = "1"


def pytest_configure(config: pytest.Config) -> None:
    # The kernel registered as "python3" may belong to another environment.
    if not config.getoption("nbval_kernel_name", None):
        config.option.nbval_current_env = True
    # In a parallel run, the cells of a notebook must stay with one kernel.
    if config.getoption("dist", "no") != "no":
        config.option.dist = "loadscope"


def pytest_collectstart(collector: pytest.Collector) -> None:
    if hasattr(collector, "skip_compare"):
        # Only a first run says that it compiles.
        collector.skip_compare += ("stderr",)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector: pytest.Collector) -> Generator:
    """Give each notebook a last cell, as if a reader played after Run All."""
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        cell = nbformat.v4.new_code_cell(f'%run "{MOVE_CONTROLS}"')
        details = dict(
            cell_num=len(report.result), cell=cell, options=defaultdict(bool)
        )
        report.result.append(
            IPyNbCell.from_parent(collector, name="Every control", **details)
        )
    return report

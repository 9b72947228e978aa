"""Settings for nbval."""

import os

import pytest

os.environ["TQDM_DISABLE"] = "1"  # whether a bar appears depends on the machine's speed


def pytest_collectstart(collector: pytest.Collector) -> None:
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("stderr",)  # only a first run says that it compiles

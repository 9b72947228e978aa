"""Imports point down the map of the folders in the README."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

LIB = Path(__file__).parents[1] / "lib"
LEVELS = [
    ["results"],
    ["automatic"],
    ["semiclassical", "exact", "comoving"],
    ["method"],
    ["states"],
    ["problem"],
    ["drives"],
    ["model"],
    ["jit", "support"],
]
DEPTH = {place: depth for depth, places in enumerate(LEVELS, 1) for place in places}


def imported_names(path):
    package = ".".join(path.relative_to(LIB).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("place", DEPTH)
def test_a_place_imports_only_from_those_below_it(place):
    paths = [*LIB.glob(f"sunivr/{place}/**/*.py"), *LIB.glob(f"sunivr/{place}.py")]
    names = [name for path in paths for name in imported_names(path)]
    used = {name.split(".")[1] for name in names if name.startswith("sunivr.")}
    assert paths
    assert {other for other in used - {place} if DEPTH.get(other, 0) <= DEPTH[place]} == set()


def test_every_folder_is_on_the_map():
    folders = {path.parent.name for path in LIB.glob("sunivr/*/*.py")}
    assert folders <= set(DEPTH)
    readme = (LIB.parent / "README.md").read_text()
    assert all(f"`{folder}/`" in readme for folder in folders)

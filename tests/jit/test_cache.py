"""Whatever befalls the compiled code on disk costs a compilation, and nothing more.

Importing a kernel anew makes it forget all that it has compiled, as a new process would.
"""

import importlib
import os
import shutil
import subprocess
import sys
import time
from collections import namedtuple
from pathlib import Path

import numba
import pytest

import sunivr as sv
from processes import run

pytestmark = pytest.mark.slow
TOY = """
from sunivr.jit.kernel import Kernel

SCALE = 1

@Kernel
def total(values):
    return SCALE * sum(values)

@Kernel
def first(record, nothing):
    return record.first
"""
# Waits for a line before each file goes into place.
RACER = """
import sys, toy
def hold(event, arguments):
    if event == "os.rename" and ".nb" in str(arguments[1]):
        print("ready", flush=True)
        input()
sys.addaudithook(hold)
assert toy.total({0}) == sum({0})
"""
PAIR, TRIPLE = (1, 2), (1, 2, 4)


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    (tmp_path / "toy.py").write_text(TOY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    numba.config.reload_config()
    yield
    monkeypatch.undo()
    numba.config.reload_config()


def import_toy():
    sys.modules.pop("toy", None)
    return importlib.import_module("toy")


def total(values):
    """The toy's answer, and where its code came from."""
    kernel = import_toy().total
    return kernel(values), "cached" if kernel.compiled.stats.cache_hits else "compiled"


def set_scale(scale):
    Path("toy.py").write_text(TOY.replace("SCALE = 1", f"SCALE = {scale}"))


def entries(folder="."):
    return sorted(Path(folder).rglob("*.nb*"))


def block(folder):
    """A file in a folder's place stops even the superuser, unlike a permission."""
    Path(folder).touch()


def test_two_processes_that_finish_compiling_together_both_keep_their_work():
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    with (
        subprocess.Popen([sys.executable, "-c", RACER.format(PAIR)], **pipes) as one,
        subprocess.Popen([sys.executable, "-c", RACER.format(TRIPLE)], **pipes) as other,
    ):
        assert one.stdout.readline() == other.stdout.readline() == "ready\n"
        # In this order, an index would come from one process and the code from the other.
        print(file=one.stdin, flush=True)
        one.stdout.readline()
        for racer in other, one:
            racer.communicate("\n" * 10, timeout=120)
            assert racer.returncode == 0
    assert [total(PAIR), total(TRIPLE)] == [(3, "cached"), (7, "cached")]


def test_a_damaged_entry_is_compiled_again_and_replaced():
    total(TRIPLE)
    (other,) = entries()
    total(PAIR)
    (entry,) = set(entries()) - {other}
    good = entry.read_bytes()
    damaged = [b"", good[: len(good) // 2], good[:-1], bytes(len(good)), other.read_bytes()]
    for place in range(0, len(good), len(good) // 5):
        damaged.append(good[:place] + bytes([good[place] ^ 1]) + good[place + 1 :])
    for content in damaged:
        entry.write_bytes(content)
        assert [total(PAIR), total(PAIR)] == [(3, "compiled"), (3, "cached")]


def test_named_tuples_that_differ_only_in_their_fields_do_not_share_code():
    for fields, expected in ("first, second", 1), ("second, first", 2):
        record = namedtuple("Record", fields)(1, 2)
        assert import_toy().first(record, None) == expected


def test_a_full_disk_costs_only_the_cache():
    pytest.importorskip("resource")
    script = f"""
    import resource, toy
    for size in 0, 1000:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
        print(toy.total({TRIPLE} if size else {PAIR}))
    """
    assert run(script, prelude="").stdout.split() == ["3", "7"]
    assert entries() == []


def test_a_read_only_install_uses_the_home_folder():
    block("__pycache__")
    assert [total(PAIR), total(PAIR)] == [(3, "compiled"), (3, "cached")]
    assert len(entries("home")) == 1


def test_it_runs_where_nothing_can_be_written():
    block("__pycache__")
    block("home")
    assert [total(PAIR), total(PAIR)] == [(3, "compiled")] * 2


def test_numba_cache_dir_takes_the_place_of_both_folders(monkeypatch):
    total(PAIR)
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.path.abspath("chosen"))
    numba.config.reload_config()
    assert [total(PAIR), total(PAIR)] == [(3, "compiled"), (3, "cached")]
    assert len(entries("chosen")) == 1


def test_an_edit_is_compiled_afresh():
    total(PAIR)
    set_scale(10)
    assert total(PAIR) == (30, "compiled")


def test_versions_that_share_a_home_keep_their_entries_until_a_month_unused():
    block("__pycache__")
    for origin in "compiled", "cached":
        for scale in 1, 10:  # at one path, as in two containers
            set_scale(scale)
            assert total(PAIR) == (3 * scale, origin)
    long_ago = time.time() - 31 * 24 * 3600
    for path in entries():
        os.utime(path, (long_ago, long_ago))
    assert [total(PAIR), total(TRIPLE)] == [(30, "cached"), (70, "compiled")]
    assert len(entries()) == 2
    assert total(PAIR) == (30, "cached")


@pytest.mark.parametrize("setting", [dict(NUMBA_CPU_NAME="generic"), dict(NUMBA_BOUNDSCHECK="1")])
def test_other_processors_and_settings_get_entries_of_their_own(setting):
    total(PAIR)
    script = f"import toy; print(toy.total({PAIR}), len(toy.total.compiled.stats.cache_hits))"
    assert run(script, prelude="", **setting).stdout == "3 0\n"
    assert len(entries()) == 2
    assert total(PAIR) == (3, "cached")


@pytest.mark.parametrize("private", ["_reduce", "_rebuild"])
def test_a_change_inside_numba_costs_only_the_cache(monkeypatch, private):
    monkeypatch.delattr(numba.core.compiler.CompileResult, private)
    assert [total(PAIR), total(PAIR)] == [(3, "compiled")] * 2


def test_closures_of_one_function_do_not_share_code():
    def times(factor):
        return import_toy().Kernel(lambda x: factor * x)

    assert [times(factor)(1) for factor in (2, 3)] == [2, 3]


@pytest.mark.parametrize("zipped", [False, True])
def test_an_edit_to_another_file_in_kernels_is_noticed(zipped):
    ignored = shutil.ignore_patterns("__pycache__")
    library = shutil.copytree(Path(sv.__file__).parent, Path("lib/sunivr"), ignore=ignored)
    kernels = library / "exact/kernels"
    (kernels / "toy.py").write_text(TOY.replace("SCALE = 1", "from .scale import SCALE"))
    script = f"from sunivr.exact.kernels import toy; print(toy.total({PAIR}))"
    for scale, compiles in (1, True), (1, False), (10, True):
        (kernels / "scale.py").write_text(f"SCALE = {scale}")
        path = shutil.make_archive("library", "zip", "lib") if zipped else "lib"
        done = run(script, prelude="", PYTHONPATH=os.path.abspath(path))
        assert (int(done.stdout), "compiling" in done.stderr) == (3 * scale, compiles)

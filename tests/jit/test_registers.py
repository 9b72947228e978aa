"""The width of a bundle differs between processors."""

import pickle
import platform

import numpy as np
import pytest

from cases import complex_normal, random_hamiltonian
from processes import run
from sunivr.jit.kernel import LANES
from sunivr.states.cloud import Cloud, _direct_sums, pair_sums

pytestmark = pytest.mark.slow
WORKER = """
import pickle, pathlib, unittest.mock, numba
numba.core.registry.cpu_target.target_context  # it is still this processor that runs the code
with unittest.mock.patch("numba.core.codegen.get_host_cpu_features", lambda: "{features}"):
    from sunivr.jit.kernel import LANES
    from sunivr.states.cloud import _direct_sums
assert LANES == {lanes}
path = pathlib.Path("task")
A, *blocks = pickle.loads(path.read_bytes())
sums = [_direct_sums(A, p, blocks[0]) + _direct_sums(A, p, *blocks) for p in (True, False)]
path.with_name("part").write_bytes(pickle.dumps(sums))
"""
# Nothing is compiled here, so the processor that runs the test need not be any of these.
TARGETS = """
import importlib, os, llvmlite.binding as llvm, numba
from sunivr.jit import kernel as jit
host = llvm.get_host_cpu_features()
llvm.get_host_cpu_features = lambda: host
for wide_host, settings in {cases}:
    host.update({{name: wide_host for name in host if name.startswith(("avx", "evex", "amx"))}})
    for name in "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX":
        os.environ.pop("NUMBA_" + name, None)
    os.environ.update({{"NUMBA_" + name: value for name, value in settings.items()}})
    numba.config.reload_config()
    print(importlib.reload(jit).LANES)
"""


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 processors")
def test_the_lanes_follow_numbas_target_and_not_the_host():
    cases = [
        (True, dict(ENABLE_AVX="1"), 8),
        (False, dict(ENABLE_AVX="1"), 4),
        (True, dict(ENABLE_AVX="0"), 4),
        (True, dict(CPU_NAME="generic"), 4),
        (True, dict(CPU_NAME="haswell", CPU_FEATURES=""), 4),
        (True, dict(CPU_NAME="haswell"), 8),  # Numba still takes the host's features
        (True, dict(CPU_NAME="skylake-avx512", CPU_FEATURES="-avx512f"), 4),
        (False, dict(CPU_FEATURES="+avx512f,+evex512"), 8),
    ]
    printed = run(TARGETS.format(cases=[case[:2] for case in cases]), prelude="").stdout
    assert list(map(int, printed.split())) == [lanes for *_, lanes in cases]


def test_parts_from_machines_with_different_registers_add_up(tmp_path):
    rng, N, count = np.random.default_rng(2), 45, 700
    A = random_hamiltonian(rng, 2, N)
    z = complex_normal(rng, 2, 1) + complex_normal(rng, 2, count) / N**0.5
    weights, groups = complex_normal(rng, count) / 50, rng.integers(3, size=count)
    terms = Cloud(z / np.linalg.norm(z, axis=0), weights, groups, 3)
    blocks = [
        Cloud(*(x[..., half] for x in terms[:3]), 3) for half in (slice(333), slice(333, None))
    ]
    (tmp_path / "task").write_bytes(pickle.dumps((A, *blocks)))
    other = dict(features="+avx512f", lanes=8) if LANES == 4 else dict(features="", lanes=4)
    run(WORKER.format(**other), prelude="", cwd=tmp_path)
    for precise, theirs in zip((True, False), pickle.loads((tmp_path / "part").read_bytes())):
        total = _direct_sums(A, precise, blocks[1]) + theirs
        assert total == pytest.approx(pair_sums(A, terms, precise=True), abs=1e-3)

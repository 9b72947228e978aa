import numpy as np
import pytest

import sunivr as sv
from processes import run

pytestmark = pytest.mark.slow


def test_a_second_process_finds_every_real_kernel_in_the_cache():
    H = sv.triple_well(30, -1, -1)
    sv.evolve(H, [1, 1, 3], 0.1, sv.IVR(sv.Sobol(1024))).expect(np.eye(3))
    script = """
    from numba.core import event
    with event.install_recorder("numba:compile") as compilations:
        sv.evolve(H, start, 0.1, sv.IVR(sv.Sobol(1024))).expect(np.eye(3))
    print([step.data["dispatcher"] for _, step in compilations.buffer])
    """
    assert run(script).stdout == "[]\n"


def test_with_the_compiler_turned_off_only_what_needs_it_fails_and_says_why():
    script = """
    import pytest
    print(sv.evolve(H, start, 1, sv.Exact()).expect(np.eye(3)).round(6).item())
    for method in sv.IVR(), sv.HermanKluk(), sv.TruncatedWigner(), sv.Classical():
        with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
            sv.evolve(H, start, 1, method)
    """
    assert run(script, NUMBA_DISABLE_JIT="1").stdout == "30.0\n"

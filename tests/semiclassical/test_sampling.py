"""The start points, whose sum must be the start itself for any count."""

import numpy as np
import pytest

import sunivr as sv
from cases import paper
from sunivr.problem import Problem
from sunivr.semiclassical.sampling import blocks


@pytest.mark.slow
@pytest.mark.parametrize("method", [sv.IVR(), sv.HermanKluk()], ids=["IVR", "HermanKluk"])
def test_the_default_points_resolve_the_quantum_correction_of_a_million_atoms(method):
    N = 10**6
    case = paper(3, -1, 6, N)._replace(times=np.arange(7.0))
    true, classical, sampled = (
        N * case.run(m).expect(case.observable) for m in (sv.Comoving(), sv.Classical(), method)
    )
    assert np.abs(classical - true).max() > 5
    assert np.abs(sampled - true).max() < 1.5


@pytest.mark.parametrize("count", [1000, 1010, 1023, 4100, 4143])
def test_a_count_that_does_not_fill_its_sets_cancels_the_noise_too(count):
    """Points that are not turned leave tens of atoms here."""
    H, start = sv.triple_well(10**6, -1, 0), [1, 2, 2]
    result = sv.evolve(H, start, 0, sv.HermanKluk(sv.Sobol(count)))
    assert result.trajectories == count
    assert result.expect(np.diag([1, 0, 0])) == pytest.approx(10**6 / 9, abs=0.5)


@pytest.mark.parametrize("count", [12, 44])
def test_the_sum_of_a_few_points_is_the_start_on_average(count):
    start, sums = [1, 0.5j, -0.7], []
    problem = Problem(sv.triple_well(4, -1, 0), start, 0)
    for seed in range(200):
        points, _, logs, _ = zip(*blocks(sv.Sobol(count, seed), problem.start, 8, False))
        sums.append(np.exp(np.hstack(logs)) @ sv.coherent_amplitudes(np.vstack(points).conj(), 4))
    error = np.linalg.norm(np.mean(sums, axis=0) - sv.coherent_amplitudes(start, 4))
    assert error < 3 * np.linalg.norm(np.std(sums, axis=0)) / len(sums) ** 0.5 < 0.2

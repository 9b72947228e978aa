"""A cluster that fails, empties or has to be sent a large ensemble."""

import os
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client, LocalCluster

import sunivr as sv
from cases import complex_normal, paper
from sunivr.states import cloud
from sunivr.support.parallel import Runner

pytestmark = pytest.mark.slow


@contextmanager
def local_client(workers=1):
    options = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", threads_per_worker=1)
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("particles", [30, 2000])
def test_dask_gives_the_local_result_even_if_a_worker_is_killed(particles):
    case, method = paper(3, -1, 1, particles), sv.IVR(sv.Sobol(4096))
    local = case.run(method)
    with local_client(workers=2) as client:
        executor, victim = client.get_executor(), min(client.run(os.getpid).values())
        submit, sent = executor.submit, []

        def submit_then_kill(function, *args):
            sent.append(getattr(args[1], "__name__", "integrand"))
            future = submit(function, *args)
            if len(sent) == 10:  # some blocks are done, and others are on the worker
                future.add_done_callback(lambda _: os.kill(victim, signal.SIGKILL))
            return future

        executor.submit = submit_then_kill
        remote = case.run(method, executor=executor)
        # The scheduler may still list the dead worker, which then fails to answer.
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    assert ("pair_sums" in sent) == (particles == 2000)
    assert remote.expect(case.observable) == pytest.approx(local.expect(case.observable), abs=1e-12)
    # The cluster is gone by now, and the result still answers.
    assert remote.variance(case.observable) == pytest.approx(local.variance(case.observable))


def test_a_rerun_works_while_the_traceback_of_a_failure_is_kept():
    def set_kernel(is_broken):
        from sunivr.semiclassical import flow
        from sunivr.semiclassical.kernels.integrator import integrate

        flow.integrate = None if is_broken else integrate

    case, method = paper(2, -1, 1), sv.HermanKluk(sv.Sobol(512))
    with local_client() as client:
        executor = client.get_executor()
        client.run(set_kernel, is_broken=True)
        with pytest.raises(TypeError) as kept:
            case.run(method, executor=executor)
        client.run(set_kernel, is_broken=False)
        assert case.run(method, executor=executor).norm == pytest.approx(case.run(method).norm)
        assert kept.traceback


def test_a_lambda_as_envelope_and_a_variance_after_the_last_worker_has_gone():
    Sx, _, Sz = sv.spin(10**5)
    H = Sz @ Sz / 10**5 + sv.modulated(lambda t: np.cos(2 * t), Sx)
    problem = H, [1, 2], [0.5, 1], sv.HermanKluk(sv.Sobol(4096))
    local = sv.evolve(*problem)
    with local_client() as client:
        remote = sv.evolve(*problem, executor=client.get_executor())
        client.cluster.scale(0)
        client.cluster.sync(client.cluster._correct_state)
        assert not client.scheduler_info()["workers"]
        assert remote.variance(Sz) == pytest.approx(local.variance(Sz))


@pytest.mark.parametrize("count", [2**18, 2**20])
def test_a_task_of_a_long_pair_sum_is_sent_only_its_two_blocks(count, monkeypatch):
    def weigh(*task):
        sizes.append(len(pickle.dumps(task)))
        return np.zeros(1)

    monkeypatch.setattr(cloud, "_short_cut", lambda *task: None)
    monkeypatch.setattr(cloud, "_direct_sums", weigh)
    states, sizes = complex_normal(np.random.default_rng(0), 3, count), []
    terms = cloud.Cloud(states, states[0].copy(), np.arange(count) % 8, 8)
    with ThreadPoolExecutor(1) as pool:
        cloud.shared_pair_sums(sv.triple_well(10**4, 1, 1), [terms], False, Runner(False, pool))
    blocks, whole = len(terms.blocks()), len(pickle.dumps(terms))
    assert max(sizes) < 10**7  # beyond which Dask warns
    assert sum(sizes) == pytest.approx(blocks * whole, rel=0.01)  # each block meets each once

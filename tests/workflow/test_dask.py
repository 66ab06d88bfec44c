"""Studies and group fits on a real Dask cluster of local processes, one of which dies."""

import os
import signal

import distributed
import numpy as np
import pandas as pd
import pytest

import lifezoo as lz


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # The scheduler serves HTTP even with no dashboard, by default on a fixed port.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def study(**options):
    priors = ["reference", "mdip", "gamma", {"theta": (2, 9)}]
    return lz.simulate("poisson_exponential", {"theta": 5, "lam": 2}, [6, 30], priors, reps=30, **options)


def groups(**options):
    rng = np.random.default_rng(1)
    data = lz.LifeData(rng.weibull(2, 200), rng.random(200) < 0.6, group=rng.integers(40, size=200))
    return lz.fit_groups(data, "weibull", **options)


@pytest.mark.slow
@pytest.mark.parametrize("job", [study, groups])
def test_the_table_is_the_same_when_a_worker_is_killed_mid_run(client, job, tmp_path):
    grave = tmp_path / "pid"

    class DieOnce(distributed.WorkerPlugin):
        """The first worker to start its fifth task kills its own process."""

        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 5:
                try:
                    with grave.open("x") as file:
                        file.write(str(os.getpid()))
                except FileExistsError:
                    return
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    client.wait_for_workers(2)
    before = set(client.run(os.getpid).values())
    client.register_plugin(DieOnce(), name="die-once")
    table = job(client=client)
    client.wait_for_workers(2)
    client.unregister_worker_plugin("die-once")
    assert before - set(client.run(os.getpid).values()) == {int(grave.read_text())}
    local = job(workers=1)
    pd.testing.assert_frame_equal(table, local, check_exact=True)
    assert table.attrs == local.attrs


def test_a_cluster_serves_in_place_of_its_client_and_stays_open(client):
    pd.testing.assert_frame_equal(groups(client=client.cluster), groups(workers=1), check_exact=True)
    assert client.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_a_defined_model_travels_to_the_workers(client):
    design = lz.define(survival="exp(-(t/s)**2)"), {"s": 2}, 5, "jeffreys"
    pd.testing.assert_frame_equal(lz.simulate(*design, reps=8, client=client), lz.simulate(*design, reps=8))

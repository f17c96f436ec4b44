import gc
import os
import pickle
import signal
import threading
import time
from contextlib import contextmanager

import pytest

from asktell import Study, run
from asktell.adapters.cli import main
from asktell.errors import SettingError, SimulationError
from asktell.strategies import OCBA, Equal
from tests.adapters.programs import gone, started, until, words

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.long


@contextmanager
def connected(workers, threads, **scheduler):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0", **scheduler},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with connected(2, 1) as client:
        yield client


def allocator():
    return OCBA([1, 2, 3], budget=30, seed=0)


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    def simulate(design, rng):
        return design + rng.normal()

    def fatal_once(design, rng):
        if design == 2:
            try:
                (tmp_path / "killed").mkdir()
            except FileExistsError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return simulate(design, rng)

    assert run(allocator(), fatal_once, executor=client) == run(allocator(), simulate)
    assert (tmp_path / "killed").exists()


def test_a_design_that_kills_its_worker_fails_alone():
    def simulate(design):
        time.sleep(0.3 if design else 0.05)
        return design or os._exit(1)

    with connected(1, 4, allowed_failures=0) as client:
        result = run(Equal(range(4), budget=8, n0=2, seed=1), simulate, 4, client)
    assert [estimate.n for estimate in result.estimates] == [0, 2, 2, 2]
    assert result.errors == {"the worker process crashed with exit code 1": 2}


def test_the_simulator_is_sent_once_and_taken_away_again(client):
    ballast = bytes(3_000_000)

    def simulate(design):
        task = distributed.get_worker().state.tasks[distributed.get_worker().get_current_task()]
        return len(pickle.dumps(task.run_spec)) + 0 * len(ballast)

    assert run(allocator(), simulate, 2, client).estimate.mean < 10_000
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not any("asktell" in name for names in plugins.values() for name in names)


def test_equal_calls_of_a_lambda_are_each_run(client):
    first, second = (
        run(allocator(), lambda design: time.time(), 2, client, asynchronous=True) for _ in "12"
    )
    assert first.estimate.variance > 0 and second.estimate.mean > first.estimate.mean


def test_what_cannot_be_sent_or_loaded_spends_nothing(client):
    class Absent:
        def __call__(self, design):
            return 0

        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

    strategy, lock = allocator(), threading.Lock()
    with pytest.raises(SettingError, match="cannot be sent"):
        run(strategy, lambda design: lock.locked(), executor=client)
    with pytest.raises(SimulationError, match="a_module_that_workers_lack"):
        run(strategy, Absent(), executor=client)
    assert strategy.spent == strategy.pending == 0


def test_a_client_closed_mid_run_ends_it_and_spends_nothing(client):
    strategy = allocator()
    other = distributed.Client(client.scheduler.address, set_as_default=False)
    closer = threading.Timer(0.2, other.close)
    closer.start()
    with pytest.raises(SimulationError, match="run again"):
        run(strategy, lambda design: time.sleep(0.3) or 1.0, executor=other)
    closer.join()
    assert strategy.pending == strategy.result().failures == 0


def test_a_run_does_not_need_the_thread_that_dasks_callbacks_share(client):
    taken, free = threading.Event(), threading.Event()
    other = client.submit(int)
    other.add_done_callback(lambda _: taken.set() or free.wait())
    try:
        assert taken.wait(60)
        result = run(allocator(), lambda design: design, executor=client, time_limit=60)
    finally:
        free.set()
    assert (result.best, result.spent) == (1, 30)


def test_a_command_is_checked_stopped_and_resumed_on_the_workers(client, tmp_path, capsys):
    Study.create(tmp_path / "s.db", Equal([1, 2], budget=10, seed=0)).close()
    argv = ["run", str(tmp_path / "s.db"), "--dask", client.scheduler.address, "--"]
    assert main([*argv, "./absent"]) == 1
    assert "on a Dask worker, the program './absent'" in capsys.readouterr().err
    with started(*argv, "sh", "-c", "echo $$ >> pids; exec sleep 60", folder=tmp_path) as process:
        until(lambda: words(tmp_path / "pids"))
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    until(lambda: all(gone(int(pid)) for pid in words(tmp_path / "pids")))
    assert main([*argv, "echo", "{design}"]) == 0
    with Study(tmp_path / "s.db") as study:
        assert (study.result().best, study.spent, study.result().failures) == (1, 10, 0)


def test_retries_run_again_on_the_clients_executor(client, tmp_path):
    def fails_once(design, seed):
        if not (mark := tmp_path / f"{design}-{seed}").exists():
            mark.touch()
            raise OSError("no licence was free")
        return design

    assert run(allocator(), fails_once, 2, client.get_executor(), retries=1).failures == 0


# dask-jobqueue never waits for the processes that it has killed.
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_command_runs_on_a_job_queue_that_has_no_worker_yet(cli):
    local = pytest.importorskip("dask_jobqueue.local")
    Study.create("s", Equal([1, 2], budget=6, seed=0)).close()
    scheduler = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    flags = ["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"]
    settings = {"cores": 1, "memory": "1GB", "nanny": False, "worker_extra_args": flags}
    with local.LocalCluster(scheduler_options=scheduler, **settings) as queue:
        queue.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        cli("run", "s", "--dask", queue.scheduler_address, "--", "echo", "{design}.{seed}")
    del queue
    gc.collect()
    with Study("s") as study:
        assert "no worker yet" in cli.err and (study.result().best, study.spent) == (1, 6)


def test_a_hung_replication_is_retried_and_then_fails(client):
    def simulate(design):
        return time.sleep(600 * (design == 1)) or design

    result = run(Equal([1, 2], budget=2, n0=1), simulate, 2, client, timeout=0.3, retries=1)
    assert (result.best, result.errors) == (2, {"the replication timed out after 0.3 s": 1})

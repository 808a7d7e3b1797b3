"""A real Dask scheduler and workers, each in a process of its own on the loopback address. No client is the default."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial

import psutil
import pytest
from distributed import Client

import flexdesign as fd
from flexdesign.search.scoring import cluster
from tests.support import case, case_scenario

NAME, SEARCH = "search-throughput-6x6", {"max_evaluations": 500, "seed": 2}
# Runs the command line, and ends it before any connection to another host, even one by UDP that sends nothing.
ON_LOOPBACK_ONLY = """
import os, sys
from flexdesign.cli import main
sys.addaudithook(lambda event, args: event == "socket.connect" and args[1][0] != "127.0.0.1" and os._exit(99))
main()
"""


@contextmanager
def running(folder, workers):
    """A client, and the processes: first the scheduler, then the workers."""
    file = str(folder / "scheduler.json")
    shared = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * workers]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{role}", *shared, *own], stderr=subprocess.DEVNULL
        )
        for role, *own in roles
    ]
    try:
        with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with running(tmp_path_factory.mktemp("cluster"), 2) as found:
        yield found


@pytest.fixture
def client(shared):
    return shared[0]


@pytest.fixture(scope="module")
def alone():
    return fd.design(case_scenario(NAME), **SEARCH)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.3)


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


@contextmanager
def on_every_worker(client):
    before = tasks_done(client)
    yield
    assert all(count > before[worker] for worker, count in tasks_done(client).items())


def before_batch(number, act, monkeypatch):
    send, batches = Client.map, []

    def counted(*arguments, **options):
        batches.append(None)
        if len(batches) == number:
            act()
        return send(*arguments, **options)

    monkeypatch.setattr(Client, "map", counted)


def test_the_command_line_has_the_workers_do_the_work(client, alone, tmp_path):
    (tmp_path / "in.json").write_text(json.dumps(case(NAME)["scenario"]))
    options = ["--cluster", client.scheduler.address, "--max-evaluations", "500", "--seed", "2", "--json"]
    with on_every_worker(client):
        command = [sys.executable, "-c", ON_LOOPBACK_ONLY, "design", tmp_path / "in.json", *options]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "this machine" not in done.stderr.replace("Compiling for this machine", "")
    assert "does not answer" not in done.stderr
    assert json.loads(done.stdout) == alone.to_dict()
    assert not client.run_on_scheduler(lambda: "flexdesign" in sys.modules)


def test_a_race_runs_on_a_cluster(client):
    scenario, search = case_scenario("design-links-4x4"), {"method": "simulation", "max_evaluations": 40}
    with on_every_worker(client):
        assert fd.design(scenario, cluster=client, **search).to_dict() == fd.design(scenario, **search).to_dict()


def test_staff_runs_on_a_cluster(client):
    scenario, before = case_scenario("staff-shared-agents"), tasks_done(client)
    assert fd.staff(scenario, cluster=client).to_dict() == fd.staff(scenario).to_dict()
    assert tasks_done(client) != before


def test_a_tasks_own_error_is_raised_and_the_cluster_is_kept(client):
    with cluster.connected(client) as remote:
        with pytest.raises(ZeroDivisionError):
            remote.run(lambda x: 1 / x, [1, 0])
        assert os.getpid() not in remote.run(lambda _: os.getpid(), range(4))


def test_a_slow_task_is_not_taken_for_a_frozen_worker(client):
    with cluster.connected(client) as remote:
        assert remote.run(time.sleep, [(cluster._SILENT_POLLS + 2) * cluster._POLL_SECONDS]) == [None]


def test_ctrl_c_does_not_wait_for_the_batch(client, tmp_path):
    def until_released(_):
        (tmp_path / "started").touch()
        while not (tmp_path / "released").exists():
            time.sleep(0.02)

    def press():
        while not (tmp_path / "started").exists():
            time.sleep(0.02)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with cluster.connected(client) as remote:
        with pytest.raises(KeyboardInterrupt):
            remote.run(until_released, range(6))
        (tmp_path / "released").touch()
        assert remote.run(abs, [-1, -2]) == [1, 2]


@pytest.mark.fallback
@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGSTOP")
@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("victim", "note"), [(0, "The cluster does not answer"), (1, "the others do its work")])
def test_the_search_outlives_a_frozen_scheduler_or_worker(victim, note, shared, alone, monkeypatch, caplog):
    client, processes = shared
    frozen = psutil.Process(processes[victim].pid)
    before_batch(3, frozen.suspend, monkeypatch)
    try:
        found = fd.design(alone.today, cluster=client.scheduler.address, **SEARCH)
    finally:
        frozen.resume()
    assert found.to_dict() == alone.to_dict()
    assert caplog.text.count(note) == 1


@pytest.mark.fallback
@pytest.mark.usefixtures("impatient")
def test_work_returns_to_a_cluster_that_answers_again(shared):
    client, processes = shared
    workers = [psutil.Process(process.pid) for process in processes[1:]]
    with cluster.connected(client) as remote:
        where = partial(remote.run, lambda _: os.getpid(), [0])
        try:
            for worker in workers:
                worker.suspend()
            assert where() == [os.getpid()]
        finally:
            for worker in workers:
                worker.resume()
        give_up = time.monotonic() + 60
        while where() == [os.getpid()]:
            assert time.monotonic() < give_up
            time.sleep(0.1)


@pytest.mark.fallback
def test_a_batch_outlives_a_worker_and_then_the_last(tmp_path, caplog):
    def where(_):
        return os.getpid()

    with running(tmp_path, 2) as (client, (_, first, second)), cluster.connected(client) as remote:
        doomed = first.pid
        assert remote.run(lambda _: os._exit(1) if os.getpid() == doomed else os.getpid(), range(6)) == [second.pid] * 6
        assert first.wait(60) == 1
        assert "this machine" not in caplog.text
        second.kill()
        assert remote.run(where, [0]) == [os.getpid()]
        assert caplog.text.count("the search goes on on this machine") == 1


@pytest.mark.fallback
def test_the_search_outlives_the_scheduler(alone, tmp_path, monkeypatch, caplog):
    with running(tmp_path, 1) as (client, (scheduler, _)):
        address = client.scheduler.address
        client.close()
        before_batch(3, scheduler.kill, monkeypatch)
        assert fd.design(alone.today, cluster=address, **SEARCH).to_dict() == alone.to_dict()
    assert "the search goes on on this machine" in caplog.text

"""A real Dask scheduler and worker processes, all on the loopback address."""

import logging
import os
import signal
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

import flexdesign as fd
from tests.support import case_scenario

SEARCH = {"max_evaluations": 500, "seed": 2}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def alone():
    return fd.design(case_scenario("search-throughput-6x6"), **SEARCH)


def test_a_cluster_given_by_address_gives_the_same_answer(client, alone):
    assert fd.design(alone.today, cluster=client.scheduler.address, **SEARCH).to_dict() == alone.to_dict()


def test_a_race_runs_on_a_cluster(client):
    scenario, search = case_scenario("design-links-4x4"), {"method": "simulation", "max_evaluations": 40}
    assert fd.design(scenario, cluster=client, **search).to_dict() == fd.design(scenario, **search).to_dict()


def test_staff_runs_on_a_cluster(client):
    scenario = case_scenario("staff-shared-agents")
    assert fd.staff(scenario, cluster=client).to_dict() == fd.staff(scenario).to_dict()


def test_the_search_outlives_a_worker(client, alone, monkeypatch):
    victim, submit, tasks = min(client.run(os.getpid).values()), client.submit, []

    def submit_and_kill(*arguments, **options):
        tasks.append(submit(*arguments, **options))
        if len(tasks) == 10:
            os.kill(victim, signal.SIGKILL)
        return tasks[-1]

    monkeypatch.setattr(client, "submit", submit_and_kill)
    found = fd.design(alone.today, cluster=client, **SEARCH)
    assert len(tasks) > 20
    assert victim not in client.run(os.getpid).values()
    assert found.to_dict() == alone.to_dict()


@pytest.mark.parametrize("victim", ["scheduler", "worker"])
def test_the_search_outlives_the_whole_cluster(victim, alone, tmp_path, monkeypatch, caplog):
    address = ["--scheduler-file", tmp_path / "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"]
    flags = {"scheduler": ["--port", "0"], "worker": ["--nthreads", "1", "--no-nanny"]}
    processes = {
        role: subprocess.Popen(
            [
                sys.executable,
                "-m",
                f"distributed.cli.dask_{role}",
                *address,
                "--dashboard-address",
                "127.0.0.1:0",
                *own,
            ],
            stderr=subprocess.DEVNULL,
        )
        for role, own in flags.items()
    }
    submit, tasks = Client.submit, []

    def submit_and_kill(*arguments, **options):
        tasks.append(None)
        if len(tasks) == 4:
            processes[victim].kill()
        return submit(*arguments, **options)

    try:
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60, set_as_default=False) as first:
            first.wait_for_workers(1, timeout=60)
            where = first.scheduler.address
        monkeypatch.setattr(Client, "submit", submit_and_kill)
        found = fd.design(alone.today, cluster=where, **SEARCH)
    finally:
        for process in processes.values():
            process.kill()
            process.wait()
    assert found.to_dict() == alone.to_dict()
    assert "the search goes on on this machine" in caplog.text

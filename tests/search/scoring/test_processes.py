import os
import signal
import time

import psutil
import pytest

import flexdesign as fd
from flexdesign.search.scoring.workers import started
from tests.support import case_scenario


def test_functions_of_ones_own_run_in_other_processes():
    with started(2, own_code=True) as workers:
        assert os.getpid() not in workers.run(lambda _: os.getpid(), range(4))


@pytest.mark.fallback
@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_a_killed_or_frozen_worker_is_replaced(fate, tmp_path, caplog):
    def task(item):
        if item == 2 and not (tmp_path / "struck").exists():
            (tmp_path / "struck").touch()
            getattr(psutil.Process(), fate)()
        return item, os.getpid()

    with started(2, own_code=True) as workers:
        items, places = zip(*workers.run(task, range(5)), strict=True)
    assert items == (0, 1, 2, 3, 4)
    assert os.getpid() not in places
    assert caplog.messages == ["A worker process was killed or frozen, so its work is done again by a new one."]


@pytest.mark.fallback
def test_a_search_whose_workers_keep_dying_goes_on_without_them(caplog):
    here = os.getpid()

    def objective(evaluation):
        if os.getpid() != here:
            psutil.Process().kill()
        return evaluation.throughput

    scenario = case_scenario("design-links-4x4")
    alone, found = (fd.design(scenario, objective=objective, workers=n, max_evaluations=60) for n in (1, 2))
    assert found.objective == alone.objective
    assert caplog.text.count("goes on without any") == 1


@pytest.mark.skipif(os.name == "nt", reason="On Windows os.kill ends the process")
@pytest.mark.parametrize("own_code", [False, True])
def test_ctrl_c_does_not_wait_for_the_batch(own_code, tmp_path):
    here = os.getpid()

    def task(item):
        if item:
            time.sleep(0.2)
            os.kill(here, signal.SIGINT)
        for _ in range(3000):
            if (tmp_path / "released").exists():
                return
            time.sleep(0.02)
        (tmp_path / "waited").touch()

    with pytest.raises(KeyboardInterrupt), started(2, own_code=own_code) as workers:
        workers.run(task, [0, 1])
    (tmp_path / "released").touch()
    assert not (tmp_path / "waited").exists()

"""Evaluations in other processes on this machine, which the search outlives."""

import logging
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from threading import Event, Thread
from typing import Any

from flexdesign.search.scoring.budget import excusing_compilation, timing_compilation

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5


class Processes:
    """A batch that loses a worker is run again on new ones. If that fails too, all the rest runs in this process."""

    def __init__(self, parallel: Any) -> None:
        self._parallel = parallel
        self._lost_one = self._failed = False

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if not self._failed:
            with suppress(BrokenExecutor):
                return self._sent(task, items)
            if not self._lost_one:
                self._lost_one = True
                log.warning("A worker process was killed or frozen, so its work is done again by a new one.")
            with suppress(BrokenExecutor):
                return self._sent(task, items)
            self._failed = True
            log.warning("The new workers were lost too, perhaps for lack of memory, so the search goes on without any.")
        return [task(item) for item in items]

    def _sent(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        from joblib import delayed

        return excusing_compilation(self._parallel(delayed(timing_compilation)(task, item) for item in items))


@contextmanager
def processes(count: int) -> Iterator[Processes]:
    from joblib import Parallel

    over = Event()
    watch = Thread(target=_end_frozen_workers, args=(over,), daemon=True)
    # By default, large arrays in a user's function would reach the workers read-only.
    with Parallel(count, max_nbytes=None) as parallel:
        watch.start()
        try:
            yield Processes(parallel)
        finally:
            over.set()
            _kill(_stopped_workers())  # Python would wait for them on exit


def _end_frozen_workers(over: Event) -> None:
    """joblib would wait for ever on a stopped worker, but replaces a dead one.

    It must be found stopped twice, since after Ctrl-Z this process may wake a moment before its workers.
    """
    before: set[BaseProcess] = set()
    while not over.wait(_POLL_SECONDS):
        stopped = _stopped_workers()
        _kill(stopped & before)
        before = stopped


def _stopped_workers() -> set[BaseProcess]:
    import psutil

    stopped = set()
    for child in multiprocessing.active_children():
        with suppress(psutil.Error):  # it has just ended
            if child.name.startswith("LokyProcess") and psutil.Process(child.pid).status() == psutil.STATUS_STOPPED:
                stopped.add(child)
    return stopped


def _kill(workers: set[BaseProcess]) -> None:
    import psutil

    for worker in workers:
        with suppress(psutil.Error):
            psutil.Process(worker.pid).kill()

"""Evaluations on a Dask cluster, which the search outlives."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from flexdesign.model.errors import InputError
from flexdesign.search.scoring.budget import excusing_compilation, timing_compilation

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
# How often the cluster is looked at while a batch is out, and how long it may be without workers: one may restart.
_POLL_SECONDS, _GRACE_SECONDS = 0.5, 2.0


class Cluster:
    """Once the scheduler or the last worker is lost, the tasks run in this process, with the same results."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.threads = sum(client.nthreads().values())
        self.lost = ""

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if not self.lost:
            try:
                return excusing_compilation(self._gathered(partial(timing_compilation, task), items))
            except Exception as error:  # Dask fails in many ways, and a task's own error comes again below
                found = [task(item) for item in items]
                self.lost = str(error).partition("\n")[0] or type(error).__name__
                log.warning("The cluster failed (%s), so the search goes on on this machine.", self.lost)
                return found
        return [task(item) for item in items]

    def _gathered(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        from distributed import wait

        # Each task carries its own data, so the scheduler can run it again when a worker dies.
        futures = [self._client.submit(task, item, pure=False) for item in items]
        staffed = time.monotonic()
        while not all(future.done() for future in futures):
            try:
                wait(futures, _POLL_SECONDS)
            except TimeoutError:
                if self._client.status != "running":
                    raise ConnectionError("its scheduler is gone") from None
                if self._client.sync(self._client.scheduler.ncores, callback_timeout=_CONNECT_SECONDS):
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > _GRACE_SECONDS:
                    raise ConnectionError("it has no worker left") from None
        if any(future.cancelled() for future in futures):
            raise ConnectionError("its scheduler is gone")
        return self._client.gather(futures)


@contextmanager
def connected(cluster: Any) -> Iterator[Cluster]:
    """`cluster` is a client, or the address of a scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask. Install flexdesign with its extra: pip install ".[dask]"') from None
    with ExitStack() as stack:
        client = cluster
        if not isinstance(cluster, Client):
            try:
                client = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cluster: no Dask scheduler answers at {cluster}: {error}") from None
            stack.callback(_close, client)
        found = Cluster(client)
        if not found.threads:
            raise InputError("cluster: the Dask scheduler has no workers. Start some, then run this again.")
        yield found


def _close(client: Any) -> None:
    with suppress(Exception):  # a client whose scheduler is gone cannot say goodbye
        client.close(timeout=_GRACE_SECONDS)

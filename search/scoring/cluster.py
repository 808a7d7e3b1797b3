"""Evaluations on a Dask cluster, which the search outlives."""

import asyncio
import logging
import pickle
from collections.abc import Callable, Coroutine, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import Any

from flexdesign.model.errors import InputError
from flexdesign.search.scoring.budget import excusing_compilation, timing_compilation

log = logging.getLogger(__name__)

_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 1
_POLL_SECONDS = 0.5
# A worker is silent after so many polls without a heartbeat, and one more for each so many workers: Dask spaces
# heartbeats out from half a second in a small cluster to two seconds at 200 workers.
_SILENT_POLLS, _WORKERS_PER_POLL = 6, 10


class Cluster:
    """Sends tasks to the workers that answer. While none does, they run in this process, with the same results.

    Dask itself runs a dead worker's tasks again, but waits for minutes on a frozen one, and for ever if none is left.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        threads = client.nthreads()
        self.threads = sum(threads.values())
        self._failed = False
        self._told: set[str] = set()
        # For each worker, the number of polls since its last heartbeat. Polls are counted, and not seconds, so that
        # a pause of this process is not blamed on the workers.
        self._unheard: dict[str, int] = dict.fromkeys(threads, 0)
        self._listening = self._in_background(self._listen())

    def close(self) -> None:
        self._listening.cancel()

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        if self._failed:
            return [task(item) for item in items]
        try:
            # A batch that a worker falls silent on is sent once more, to the others.
            for _ in range(2):
                if (timed := self._sent(partial(timing_compilation, task), items)) is not None:
                    return excusing_compilation(timed)
        except Exception as error:  # Dask fails in many ways, and a task's own error comes again below
            found = [task(item) for item in items]
            self._failed = True
            cause = str(error).partition("\n")[0] or type(error).__name__
            log.warning("The cluster failed (%s), so the search goes on on this machine.", cause)
            return found
        self._tell_once("The cluster does not answer, so the search goes on on this machine until it does.")
        return [task(item) for item in items]

    def _sent(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any] | None:
        """The results, or None if no worker answers, or if one that may hold a task has fallen silent."""
        import cloudpickle

        answering, silent = self._workers()
        if not answering:
            return None
        for address in sorted(silent):
            self._tell_once(f"The worker at {address} does not answer, so the others do its work until it does.")

        # Dask unpickles a task on the scheduler too, and on the thread that sends a worker's heartbeats. With bytes and
        # a nested function, neither has to import flexdesign.
        def unpacked(task: bytes, item: bytes) -> Any:
            return pickle.loads(task)(pickle.loads(item))

        options = {"key": "flexdesign", "pure": False, "workers": sorted(answering) if silent else None}
        packed = [cloudpickle.dumps(item) for item in items]
        futures = self._client.map(unpacked, [cloudpickle.dumps(task)] * len(items), packed, **options)
        gathering = self._in_background(self._gather(futures))
        try:
            while not wait([gathering], _POLL_SECONDS).done:
                now_answering, now_silent = self._workers()
                may_hold_tasks = answering if silent else now_answering | now_silent
                if may_hold_tasks & now_silent or not may_hold_tasks & now_answering:
                    return None
            if any(future.cancelled() for future in futures):
                raise ConnectionError("its scheduler is gone")
            return gathering.result()
        finally:
            gathering.cancel()
            for future in futures:
                future.release()

    def _workers(self) -> tuple[set[str], set[str]]:
        """The addresses of those that answer, and of those that are silent."""
        unheard = self._unheard
        patience = _SILENT_POLLS + len(unheard) // _WORKERS_PER_POLL
        silent = {address for address, polls in unheard.items() if polls >= patience}
        return set(unheard) - silent, silent

    async def _gather(self, futures: list[Any]) -> list[Any]:
        # `gather` would wait too, but logs tracebacks if it is cancelled meanwhile.
        for future in futures:
            await future.exception(asynchronous=True)
        return await self._client.gather(futures, asynchronous=True)

    async def _listen(self) -> None:
        """Keeps `_unheard` up to date. If the scheduler itself is frozen or gone, all workers fall silent."""
        beats: dict[str, float] = {}

        async def ask() -> None:
            nonlocal beats
            with suppress(Exception):  # no answer is silence
                workers = (await self._client.scheduler.identity())["workers"]
                before, beats = beats, {address: worker["last_seen"] for address, worker in workers.items()}
                self._unheard = {
                    address: self._unheard[address] if beat == before.get(address) else 0
                    for address, beat in beats.items()
                }

        asking = asyncio.create_task(ask())
        try:
            while True:
                await asyncio.sleep(_POLL_SECONDS)
                self._unheard = {address: polls + 1 for address, polls in self._unheard.items()}
                if asking.done():
                    asking = asyncio.create_task(ask())
        finally:
            asking.cancel()

    def _in_background(self, work: Coroutine[Any, Any, Any]) -> Future[Any]:
        """On the client's own thread, so that no wait for the network holds up the search, or Ctrl-C."""
        return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)

    def _tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            log.warning("%s", text)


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
                cause = str(error) or "it timed out."
                raise InputError(f"cluster: no Dask scheduler answers at {cluster}: {cause}") from None
            stack.callback(_close, client)
        found = stack.enter_context(closing(Cluster(client)))
        if not found.threads:
            raise InputError("cluster: the Dask scheduler has no workers. Start some, then run this again.")
        yield found


def _close(client: Any) -> None:
    """The answer is ready by now. Neither a scheduler that is gone nor Ctrl-C while waiting for one may lose it."""
    with suppress(Exception, KeyboardInterrupt):
        client.close(timeout=_CLOSE_SECONDS)

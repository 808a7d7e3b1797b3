"""Who does the evaluating: this thread, this machine's cores or a Dask cluster. The answer is the same."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from flexdesign.model.errors import InputError
from flexdesign.search.threads import Threads

_CONNECT_SECONDS = 10
# The estimated seconds of the least work worth handing over, and the most shares for one worker.
_LEAST_SHARE, _SHARES_EACH = 2e-3, 3

Runner = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def _in_turn(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [task(item) for item in items]


@dataclass(frozen=True)
class Crew:
    size: int = 1
    run: Runner = _in_turn  # a task's results, in the order of the items

    def slices(self, count: int, seconds_each: float) -> list[slice]:
        """`count` things in even shares. Costs vary, so a worker gets several shares where each is worth sending."""
        worth = int(count * seconds_each / _LEAST_SHARE)
        shares = 1 if self.size == 1 else max(1, min(count, worth, _SHARES_EACH * self.size))
        shares -= shares % self.size if shares > self.size else 0
        return [slice(count * k // shares, count * (k + 1) // shares) for k in range(shares)]


@contextmanager
def hire(workers: int, cluster: Any = None, compiled: bool = True) -> Iterator[Crew]:
    """Threads for compiled evaluators, which release the interpreter lock; processes for those written in Python."""
    if cluster is not None:
        with _dask_crew(cluster) as crew:
            yield crew
    elif workers == 1:
        yield Crew()
    elif compiled:
        with closing(Threads(workers)) as threads:
            yield Crew(workers, threads.run)
    else:
        from joblib import Parallel, delayed

        with Parallel(workers) as processes:
            yield Crew(workers, lambda task, items: processes(delayed(task)(item) for item in items))


@contextmanager
def _dask_crew(cluster: Any) -> Iterator[Crew]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask. Install flexdesign with its extra: pip install ".[dask]"') from None
    with ExitStack() as stack:
        client = cluster
        if not isinstance(cluster, Client):
            try:
                client = stack.enter_context(Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cluster: no Dask scheduler answers at {cluster}: {error}") from None
        threads = sum(client.nthreads().values())
        if not threads:
            raise InputError("cluster: the Dask scheduler has no workers. Start some, then run this again.")
        # Each task carries its own data, so the scheduler can run it again when a worker dies.
        yield Crew(
            threads, lambda task, items: client.gather([client.submit(task, item, pure=False) for item in items])
        )

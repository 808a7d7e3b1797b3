"""Who does the evaluating: this thread, this machine's cores or a Dask cluster. The answer is the same."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from flexdesign.search.scoring.budget import excusing_compilation, timing_compilation
from flexdesign.search.scoring.cluster import connected
from flexdesign.search.threads import Threads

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
        with connected(cluster) as remote:
            yield Crew(remote.threads, remote.run)
    elif workers == 1:
        yield Crew()
    elif compiled:
        with closing(Threads(workers)) as threads:
            yield Crew(workers, threads.run)
    else:
        from joblib import Parallel, delayed

        # By default, large arrays in a user's function would reach the workers read-only.
        with Parallel(workers, max_nbytes=None) as processes:

            def run(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
                return excusing_compilation(processes(delayed(timing_compilation)(task, item) for item in items))

            yield Crew(workers, run)

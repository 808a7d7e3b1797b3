"""Who does the evaluating: this thread, this machine's cores or a Dask cluster. The answer is the same."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import checked_settings
from flexdesign.evaluators.protocol import Evaluator, Settings
from flexdesign.search.problem.objectives import OwnObjective
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.cluster import connected
from flexdesign.search.scoring.processes import processes

# The estimated seconds of the least work worth handing over, and the most shares for one worker.
_LEAST_SHARE, _SHARES_EACH = 2e-3, 3

Task = Callable[[Any], Any]


def _in_turn(task: Task, items: Sequence[Any]) -> list[Any]:
    return [task(item) for item in items]


@dataclass(frozen=True)
class Workers:
    size: int = 1
    run: Callable[[Task, Sequence[Any]], list[Any]] = _in_turn  # a task's results, in the order of the items

    def slices(self, count: int, seconds_each: float) -> list[slice]:
        """`count` things in even shares. Costs vary, so a worker gets several shares where each is worth sending."""
        worth = int(count * seconds_each / _LEAST_SHARE)
        shares = 1 if self.size == 1 else max(1, min(count, worth, _SHARES_EACH * self.size))
        shares -= shares % self.size if shares > self.size else 0
        return [slice(count * k // shares, count * (k + 1) // shares) for k in range(shares)]


@dataclass(frozen=True)
class ExecutionOptions:
    """How a question's plans are to be evaluated, and by whom."""

    method: auto.Method = "auto"
    settings: Settings = field(default_factory=Settings)
    workers: Workers = field(default_factory=Workers)
    own_code: bool = False  # whether the model or the objective is a user's function


@contextmanager
def execution_options(
    problem: Problem, method: auto.Method, seed: int, precision: float, workers: int, cluster: Any = None
) -> Iterator[ExecutionOptions]:
    settings = checked_settings(seed, precision, workers)
    own_code = isinstance(problem.objective, OwnObjective) or not isinstance(method, str | Evaluator)
    with started(workers, cluster, own_code) as team:
        yield ExecutionOptions(method, settings, team, own_code)


@contextmanager
def started(count: int, cluster: Any = None, own_code: bool = False) -> Iterator[Workers]:
    """Threads for compiled evaluators, which release the interpreter lock; processes for those written in Python."""
    if cluster is not None:
        with connected(cluster) as remote:
            yield Workers(remote.threads, remote.run)
    elif count == 1:
        yield Workers()
    elif own_code:
        with processes(count) as others:
            yield Workers(count, others.run)
    else:
        threads = ThreadPoolExecutor(count)
        try:
            yield Workers(count, lambda task, items: list((threads.map if items[1:] else map)(task, items)))
        finally:
            # The answer does not wait for evaluations that Ctrl-C left running.
            threads.shutdown(wait=False, cancel_futures=True)

"""A team of threads for many short batches of compiled work.

A core that falls asleep between batches can take longer to wake than a batch lasts, above all in a virtual machine. So,
as in OpenMP, a thread with nothing to do spins for a few milliseconds before it sleeps, and while the team exists the
interpreter's lock changes hands sooner.
"""

import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from flexdesign.evaluators.jit.decorators import entry
from flexdesign.model.arrays import Ints

_SPINS = 50_000_000
_SWITCH_SECONDS = 1e-4


def _latest(_: Any, counter: Any) -> Any:
    """Read counter[0] from memory, which a plain read in a loop need not do."""

    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(array.data, "acquire", 8)

    return types.int64(counter), load


latest: Any = intrinsic(_latest)


@entry
def _spin_until(counter: Ints, value: int) -> None:
    for _ in range(_SPINS):
        if latest(counter) >= value:
            return


class Threads:
    def __init__(self, size: int) -> None:
        self._helpers = size - 1
        self._pool = ThreadPoolExecutor(self._helpers)
        self._batches = np.zeros(1, dtype=np.int64)
        self._usual_switch = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)

    def run(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Each thread, the calling one too, takes the next item when it is free."""
        if len(items) == 1:
            return [task(items[0])]
        futures: list[Future[Any]] = [Future() for _ in items]
        left, done = deque(zip(items, futures, strict=True)), np.zeros(1, dtype=np.int64)
        batch = int(self._batches[0]) + 1

        def work() -> None:
            while True:
                try:
                    item, future = left.popleft()
                except IndexError:
                    return
                try:
                    future.set_result(task(item))
                except Exception as error:
                    future.set_exception(error)
                done[0] += 1  # a hint for the spin alone: the futures are what is waited for

        def help_then_stay_awake() -> None:
            work()
            _spin_until(self._batches, batch + 1)

        for _ in range(min(self._helpers, len(items) - 1)):
            self._pool.submit(help_then_stay_awake)
        self._batches[0] = batch
        try:
            work()
            _spin_until(done, len(items))
            return [future.result() for future in futures]
        finally:
            left.clear()  # after Ctrl-C the others stop too

    def close(self) -> None:
        sys.setswitchinterval(self._usual_switch)
        self._batches[0] += 1
        self._pool.shutdown()

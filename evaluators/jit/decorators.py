"""Compilation: one decorator for every kernel, and an account of the time that compiling takes."""

import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event

from flexdesign.evaluators.jit.cache import keep_on_disk

F = TypeVar("F", bound=Callable[..., Any])
log = logging.getLogger(__name__)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """numba.njit, cached on disk, without the interpreter lock, and with NumPy's rules for division."""

    def compiled(function: F) -> F:
        settings = {"nogil": True, "error_model": "numpy", **options}
        dispatcher = numba.njit(**settings)(function)
        keep_on_disk(dispatcher, settings)
        return cast(F, dispatcher)

    return compiled(function) if function else compiled


# Only other kernels may call these. Without a wrapper for Python, which is a private option of numba's, the simulator
# compiles in 26% less time, and the Markov chain and the screen in 10% less.
INNER = {"no_cpython_wrapper": True}
inner = kernel(**INNER)
inlined = kernel(**INNER, forceinline=True)
vectorised = kernel(**INNER, fastmath={"contract", "reassoc"})  # sums may be taken in any order


class _CompileClock(event.Listener):
    """numba compiles under one lock, so nested events are all that must be told apart."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._start = 0.0

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            if not self.seconds:
                log.info("Compiling for this machine. Later runs skip this step.")
            self._start = time.monotonic()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.monotonic() - self._start


_clock = _CompileClock()
event.register("numba:compile", _clock)


def compile_seconds() -> float:
    """The time that this process has spent compiling."""
    return _clock.seconds

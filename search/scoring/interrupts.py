"""Ctrl-C ends a search, and never loses its answer.

Python raises KeyboardInterrupt wherever the program happens to be, which may be half way through putting an answer
together. So a question only notes the key, except inside the blocks that are marked as safe to abandon.
"""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

log = logging.getLogger(__name__)


class CtrlC:
    """The presses of Ctrl-C during one question, and the handler that counts them."""

    def __init__(self) -> None:
        self.presses = 0
        self.hurry = False  # whether one came after the search, so that only brief runs are still wanted
        self._may_raise: Callable[[], bool] | None = None
        self._waiting = False  # whether a press has been put off

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Within this block a press is only counted. One more after that raises, so that nothing can hang for good.

        A handler of the caller's own is left in place, and other threads than the main one get no signals.
        """
        before = signal.getsignal(signal.SIGINT)
        replaceable = before is signal.default_int_handler or isinstance(before, CtrlC)
        if not replaceable or threading.current_thread() is not threading.main_thread():
            yield
            return
        signal.signal(signal.SIGINT, self)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)

    @contextmanager
    def interruptible(self, when: Callable[[], bool] = lambda: True) -> Iterator[None]:
        """A press ends this block at once, provided that `when` holds, and the code after the block goes on."""
        presses, outer = self.presses, self._may_raise
        self._may_raise = when
        try:
            yield
        except KeyboardInterrupt:
            self.presses = max(self.presses, presses + 1)
        except Exception:
            # Compiled code may turn the interrupt into an error of its own: numba raises a SystemError.
            if self.presses == presses:
                raise
        finally:
            self._may_raise = outer

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.presses += 1
        if self._waiting or (self._may_raise and self._may_raise()):
            self._may_raise, self._waiting = None, False
            raise KeyboardInterrupt
        self._waiting = True
        with suppress(RuntimeError):  # the signal came in the middle of another write to the same stream
            log.warning("Finishing with what there is. Press Ctrl-C again to stop at once.")

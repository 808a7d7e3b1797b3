"""Standard output and standard error: results, progress, warnings, and errors with their exit status."""

import errno
import logging
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from flexdesign.cli.streams import discard
from flexdesign.model.errors import FlexdesignError, InputError, NoAnswerError
from flexdesign.model.notes import Note
from flexdesign.model.tables import printable

BAD_INPUT, NO_ANSWER, INTERRUPTED = 2, 3, 130
# Seconds between lines of progress where they cannot overwrite each other.
_LOG_INTERVAL = 2.0
_PLAIN_SIGNS = {"±": "+/-", "×": "x", "≤": "<=", "≥": ">=", "−": "-", "–": "-", "…": "...", "β": "beta"}


def _write(text: str, stream: TextIO) -> None:
    for sign, plain in _PLAIN_SIGNS.items():
        if not sign.encode(stream.encoding or "utf-8", "ignore"):
            text = text.replace(sign, plain)
    print(text, end="", file=stream, flush=True)


def to_stderr(text: str) -> None:
    """The work goes on if nobody can be told of it."""
    try:
        _write(text, sys.stderr)
    except OSError:
        discard(sys.stderr)


def tell(message: str) -> None:
    to_stderr("\n".join(map(printable, message.split("\n"))) + "\n")


class Progress(logging.Handler):
    """Progress is one line that rewrites itself on a terminal, and an occasional line elsewhere. Warnings stay."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(logging.WARNING if quiet else logging.INFO)
        self._live = sys.stderr.isatty()
        self._width = 0
        self._last = time.monotonic()
        self.notes: list[Note] = []  # those that warnings carried

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if note := getattr(record, "note", None):
            self.notes.append(note)
            self.clear()
            tell(f"{'Question' if note.kind == 'question' else 'Note'}: {message}")
        elif record.levelno >= logging.WARNING or record.name.startswith("flexdesign.evaluators.jit."):
            self.clear()
            tell(f"Note: {message}" if record.levelno >= logging.WARNING else message)
        elif self._live:
            line = printable(message)[: shutil.get_terminal_size().columns - 1]
            to_stderr(f"\r{line:<{self._width}}")
            self._width = len(line)
        elif time.monotonic() - self._last > _LOG_INTERVAL:
            self._last = time.monotonic()
            tell(message)

    def clear(self) -> None:
        if self._width:
            to_stderr(f"\r{'':<{self._width}}\r")
            self._width = 0


@contextmanager
def reporting(quiet: bool = False) -> Iterator[Progress]:
    """Show the library's progress, and turn its errors into a message and an exit status."""
    progress, log = Progress(quiet), logging.getLogger("flexdesign")
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(progress)
    try:
        try:
            yield progress
        finally:
            progress.clear()
            log.removeHandler(progress)
            log.setLevel(level)
    except FlexdesignError as error:
        tell(str(error))
        sys.exit(NO_ANSWER if isinstance(error, NoAnswerError) else BAD_INPUT)
    except MemoryError:
        tell('Out of memory. Use fewer workers, or a lighter method such as "--method simulation".')
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        tell("Interrupted.")
        sys.exit(INTERRUPTED)


def show_result(text: str) -> None:
    try:
        _write(f"{text}\n", sys.stdout)
    except BrokenPipeError:  # the reader has seen enough, as `head` has
        discard(sys.stdout)
    except OSError as error:
        discard(sys.stdout)
        cause = "it is closed" if error.errno == errno.EBADF else (error.strerror or str(error)).lower()
        raise InputError(f"Standard output: the result could not be printed ({cause}).") from None

"""The process's standard streams, set up so that only the command itself can write to standard output."""

import io
import os
import sys
from typing import TextIO

_OUT, _ERR = 1, 2


def prepare_streams() -> None:
    """Move `sys.stdout` to a descriptor of its own, and point the usual one at standard error.

    Compiled libraries and child processes write to the descriptor, and one line from them would ruin `--json`.
    """
    # The number of a closed stream would go to the next file that is opened, and so would whatever is written to it.
    # Standard output is opened for reading, so that printing the result still fails.
    for number, mode in ((0, os.O_RDONLY), (_OUT, os.O_RDONLY), (_ERR, os.O_WRONLY)):
        try:
            os.fstat(number)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)
    encoding = sys.stdout.encoding if sys.stdout else None
    sys.stdout = open(os.dup(_OUT), "w", encoding=encoding)  # noqa: SIM115
    sys.stderr = sys.stderr or open(_ERR, "w", closefd=False)  # noqa: SIM115
    os.dup2(_ERR, _OUT)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # In an ASCII locale a name is spelt out, not refused.
            stream.reconfigure(errors="backslashreplace")


def discard(stream: TextIO) -> None:
    """Send all that follows nowhere. Python would otherwise try again on exit, and change the exit status."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)

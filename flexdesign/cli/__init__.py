"""The command line: the only package that prints."""

import gc
import io
import sys


def main() -> None:
    # Importing numba makes a great many lasting objects. Searching them for garbage would be a third of start-up.
    gc.set_threshold(200_000)
    from flexdesign.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # In an ASCII locale a name is spelt out, not refused.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="flexdesign")
    finally:
        gc.freeze()

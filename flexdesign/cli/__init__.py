"""The command line: the only package that prints."""

import io
import sys


def main() -> None:
    from flexdesign.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # In an ASCII locale a name is spelt out, not refused.
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="flexdesign")

"""The command line's start-up, in wall time, each beside a bare start of Python."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row

DESK = str(Path(__file__).parents[2] / "scenarios" / "help_desk.toml")


def _seconds(*arguments: str, repeats: int = 5, **environment: str) -> float:
    times = []
    for _ in range(repeats):
        start = time.monotonic()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment)
        times.append(time.monotonic() - start)
    return min(times)


def rows() -> Iterator[Row]:
    bare = _seconds("-c", "pass")
    for work, arguments in (("`--help`", ["--help"]), ("A small `evaluate`", ["evaluate", DESK])):
        took = _seconds("-m", "flexdesign", *arguments)
        yield Row(work, f"{took:.2f} s wall", f"bare Python, {bare:.2f} s", f"{took:.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        first, later = (
            _seconds("-m", "flexdesign", "design", DESK, repeats=1, NUMBA_CACHE_DIR=cache) for _ in range(2)
        )
    compiling = first - later
    result = f"{compiling:.0f} s compiling"
    yield Row("The first `make demo`", f"{first:.1f} s wall", f"the second, {later:.1f} s", result)

"""`fit` on a log of a million rows: python -m benchmarks.fit [ROWS]

Each run is a process of its own, so that start-up is counted and its peak memory can be read. Needs Linux or macOS.
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import measured, print_table
from flexdesign.files.formats.cells import write_csv
from flexdesign.files.logs.invented import CALLS, invented_log

PLAIN = "import csv, sys; print(len(list(csv.reader(open(sys.argv[1], encoding='utf-8')))) - 1)"


def main(rows: int = 1_000_000, size: int = 8) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_csv(small, invented_log(days=4))
        write_csv(large, invented_log(days=round(1.02 * rows / size / sum(CALLS.values())), size=size))
        measured("-m", "flexdesign", "fit", str(small))  # compiles the simulator, if that is still to do
        plain, plain_peak, count = measured("-c", PLAIN, str(large))
        seconds, peak, output = measured("-m", "flexdesign", "fit", str(large), "--json")
    if json.loads(output)["rows"] != int(count):
        raise RuntimeError("fit and csv.reader disagree on the number of rows")
    print_table(
        [f"{int(count):,} rows", "CPU seconds", "Against reading", "Peak MB"],
        [
            ["`csv.reader` into a list", f"{plain:.1f}", "1", f"{plain_peak:.0f}"],
            ["`flexdesign fit`, back-test included", f"{seconds:.1f}", f"{seconds / plain:.1f}", f"{peak:.0f}"],
        ],
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

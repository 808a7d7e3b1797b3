"""Whether runs keep their time limit and 2 GB: python -m benchmarks.limits [--cpu] [NUMBER OF A ROW ...]

Each run is a process of its own, so that start-up and printing are counted. With --cpu the run's clock is its CPU
time, which shows on a busy machine what it would do on an idle one. Needs Linux or macOS.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import measured, print_table
from flexdesign.files.saving import save
from flexdesign.model.scenario import Scenario

ON_CPU_TIME = (
    "import runpy, time; time.monotonic = time.process_time; runpy.run_module('flexdesign', run_name='__main__')"
)
WAITING, SERVING = {"objective": "wait"}, {"min_service_level": 0.8}
# The command, classes, pools, servers in each, mean patience, [design] and time limit.
RUNS = [
    ("design", 200, 300, 1, None, WAITING | {"max_links": 800}, 10),
    ("design", 1000, 1000, 1, 2.0, {"objective": "throughput", "max_links": 3500}, 10),
    ("design", 600, 40, 25, 2.0, {"objective": "throughput", "max_links": 1300}, 10),
    ("design", 60, 400, 25, None, WAITING | {"max_links": 1300}, 10),
    ("staff", 200, 300, 1, 2.0, SERVING, 10),
    ("staff", 100, 70, 35, 2.0, SERVING, 5),
    ("staff --tune", 3, 1, 117, None, SERVING, 5),
    ("tradeoff", 60, 40, 25, None, WAITING, 10),
]


def ring(classes: int, pools: int, count: int, patience: float | None, design: dict[str, object]) -> Scenario:
    """At load 0.85. Each pool shares a class with the next."""
    rates = np.random.default_rng(1).uniform(0.5, 1.5, classes)
    rates *= 0.85 * pools * count / rates.sum()
    skills = [{f"C{(j * classes // pools + k) % classes}" for k in range(2 + classes // pools)} for j in range(pools)]
    return Scenario(
        classes=[
            {"name": f"C{i}", "arrival_rate": rate, "answer_within": 0.2, "patience": patience}
            for i, rate in enumerate(rates.tolist())
        ],
        servers=[
            {"name": f"S{j}", "service_rate": 1, "count": count, "skills": sorted(own)} for j, own in enumerate(skills)
        ],
        design=design,
    )


def row(number: int, on_cpu_time: bool) -> list[str]:
    command, classes, pools, count, patience, design, limit = RUNS[number]
    with tempfile.TemporaryDirectory() as folder:
        save(ring(classes, pools, count, patience, design), path := Path(folder, "scenario.json"))
        program, start = ("-c", ON_CPU_TIME) if on_cpu_time else ("-m", "flexdesign"), time.monotonic()
        cpu, peak, _ = measured(*program, *command.split(), str(path), "--time-limit", str(limit))
    seconds, allowed = cpu if on_cpu_time else time.monotonic() - start, 1.2 * limit + 5
    figures = f"{limit}", f"{seconds:.1f}", f"{seconds / limit:.2f}", f"{seconds / allowed:.2f}", f"{peak:.0f}"
    return [f"`{command}`", f"{classes:,} × {pools:,}", f"{pools * count:,}", *figures]


def main(arguments: list[str]) -> None:
    numbers = [int(word) for word in arguments if word.isdigit()] or range(len(RUNS))
    columns = ["Command", "Size", "Servers", "Limit", "Seconds", "÷ limit", "÷ allowed", "Peak MB"]
    print_table(columns, (row(number, "--cpu" in arguments) for number in numbers))


if __name__ == "__main__":
    main(sys.argv[1:])

"""How often `fit` is right about a model, a trend and weekdays: python -m benchmarks.verdicts [LOGS OF EACH KIND]

The default of 60 takes about six CPU minutes. 0 runs the second table alone.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

import flexdesign as fd
from benchmarks.harness import print_table
from benchmarks.played_logs import PlayedDay, played_log
from flexdesign.files.formats.cells import Value, write_csv
from flexdesign.files.logs.invented import invented_log
from flexdesign.model.arrays import Floats
from flexdesign.planning.fit.pattern import pattern_of
from flexdesign.planning.fit.verdict import DIFFERS, MATCHES, TOO_LITTLE

GROWING = [PlayedDay(calls) for calls in np.linspace(150, 280, 20)]
WEEK = [PlayedDay(400, 8), *[PlayedDay()] * 4, PlayedDay(90, 2)]
# Each makes a log from a seed.
RIGHT: dict[str, Callable[[int], Iterable[list[Value]]]] = {
    "5 agents, 10 days": lambda seed: played_log([PlayedDay()] * 10, seed),
    "12 agents in 3 teams, with breaks, 10 days": lambda seed: invented_log(10, seed=seed),
    "40 agents, 10 days": lambda seed: played_log([PlayedDay(2300, 40)] * 10, seed),
    "Busy Mondays and quiet Saturdays, 18 days": lambda seed: played_log(WEEK * 3, seed, week=6),
    "5 agents, 20 days of growth": lambda seed: played_log(GROWING, seed),
}
WRONG: dict[str, Callable[[int], Iterable[list[Value]]]] = {
    "Every call rings for 15 s": lambda seed: played_log([PlayedDay(ring=15)] * 10, seed),
    "Calls come five at a time": lambda seed: played_log([PlayedDay(burst=5)] * 10, seed),
    "Waits are cut off at 25 s": lambda seed: played_log([PlayedDay(300, cut_off=25)] * 10, seed),
    "Growth, and pauses of 90 s in the last week": lambda seed: played_log(
        [*GROWING[:15], *(PlayedDay(day.calls, pause=90) for day in GROWING[15:])], seed
    ),
}
SERIES = 2000


def verdicts(count: int) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for logs, kinds, truth in ((count, RIGHT, "right"), (count // 4, WRONG, "wrong")):
            for name, make in kinds.items():
                found: Counter[str] = Counter()
                for seed in range(logs):
                    write_csv(path, make(2000 + seed))
                    found[fd.fit(path).verdict] += 1
                yield [name, truth, logs, found[MATCHES], found[TOO_LITTLE], found[DIFFERS]]


def patterns() -> Iterator[list[object]]:
    """On the totals of weekdays, with a spread of 10% between days."""
    demands: dict[str, Floats] = {
        "Flat, 10 days": np.full(10, 200.0),
        "Flat, 40 days": np.full(40, 200.0),
        "Flat, 40 days of 10 calls": np.full(40, 10.0),
        "Steady growth of 90%, 40 days": np.linspace(143, 272, 40),
        "Steady growth of 20%, 40 days": np.linspace(200, 240, 40),
        "A step of 40% after 30 of 40 days": np.repeat([200.0, 280.0], [30, 10]),
        "Mondays 40% busier, 20 days": np.tile([280.0, 200, 200, 200, 200], 4),
    }
    random = np.random.default_rng(0)
    for name, means in demands.items():
        days = 1 + np.arange(len(means)) // 5 * 7 + np.arange(len(means)) % 5
        series = random.poisson(means * random.gamma(100, 0.01, (SERIES, len(means)))).clip(1)
        found = [pattern_of(days, totals.astype(float), dated=True) for totals in series]
        trends, weekdays = np.mean([[one.has_trend, len(one.kinds) > 1] for one in found], axis=0)
        error = np.mean([abs(one.expected[-1] / means[-1] - 1) for one in found])
        yield [name, f"{trends:.1%}", f"{weekdays:.1%}", f"{error:.1%}"]


def main(count: int = 60) -> None:
    if count:
        print_table(["Log", "Model", "Logs", "Matches", "Too little data", "Does not match"], verdicts(count))
        print()
    print_table(["Demand", "Trend found", "Weekdays found", "Mean error of the last day's demand"], patterns())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

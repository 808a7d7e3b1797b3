"""Logs of a centre with one team, played out here so that a fit to them shares no code with what made them."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from flexdesign.files.formats.cells import Value
from flexdesign.files.logs.invented import HEADINGS

PROFILE = (0.2, 0.3, 0.28, 0.22)  # of a day's calls, by the hour from 09:00
HANDLING, PATIENCE = 220, 180  # mean seconds


@dataclass(frozen=True)
class PlayedDay:
    calls: float = 250  # expected, before the day's random factor
    agents: int = 5
    pause: float = 0  # seconds after each call, which the log does not show
    # What a fitted model cannot represent:
    ring: float = 0  # seconds before any call can be answered
    burst: int = 1  # calls that come together
    cut_off: float = np.inf  # the wait at which the phone system hangs up


def played_log(days: Sequence[PlayedDay], seed: int, spread: float = 0.1, week: int = 5) -> Iterator[list[Value]]:
    """The header and the calls, on the first `week` days of each week."""
    random = np.random.default_rng(seed)
    yield list(HEADINGS)
    for number, day in enumerate(days):
        opening = datetime(2025, 3, 3, 9) + timedelta(weeks=number // week, days=number % week)
        bursts = random.poisson(day.calls / day.burst * random.gamma(spread**-2, spread**2))
        arrivals = np.sort(3600 * (random.choice(len(PROFILE), bursts, p=PROFILE) + random.random(bursts)))
        free = [(0.0, f"Agent {k}") for k in range(day.agents)]
        for arrival in np.repeat(arrivals, day.burst).tolist():
            came, wait = str(opening + timedelta(seconds=int(arrival))), max(free[0][0] - arrival, day.ring)
            patience = min(random.exponential(PATIENCE), day.cut_off)
            if wait > patience:
                yield [came, "Calls", round(patience + 0.05, 1), None, "Abandoned", ""]
                continue
            handle, agent = random.gamma(2, HANDLING / 2), free[0][1]
            heapq.heapreplace(free, (arrival + wait + handle + day.pause, agent))
            yield [came, "Calls", round(wait, 1), round(handle, 1), "Answered", agent]

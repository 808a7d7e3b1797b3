"""An invented call log. It is played out here, and not by the evaluators, so that a fit to it is a test of them."""

import heapq
import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from random import Random

from flexdesign.files.formats.cells import Value

HEADINGS = ["Arrival time", "Queue", "Wait (s)", "Handle time (s)", "Outcome", "Agent"]
QUEUES = {"Billing": (0.55, 240, 200), "Support": (0.45, 360, 300)}  # share, mean handling time, mean patience
CALLS = {9: 70, 10: 110, 11: 125, 12: 100, 13: 85, 14: 70}  # by the hour
SPREAD, HANDLING_SCV = 0.1, 0.6
# Each team's skills, and its people's shifts.
TEAMS = {
    "B": (["Billing"], [(9, 15), (9, 15), (9, 13), (10, 15)]),
    "S": (["Support"], [(9, 15), (9, 15), (9, 14), (10, 15), (10, 13)]),
    "X": (["Billing", "Support"], [(9, 15), (10, 14), (11, 15)]),
}
_BREAK_CHANCE, _BREAK = 0.15, 400  # after a call; the log does not show breaks


def invented_log(days: int = 20, size: int = 1, seed: int = 1, breaks: bool = True) -> Iterator[list[Value]]:
    """The header and the calls of so many weekdays. `size` multiplies both calls and agents."""
    random = Random(seed)
    yield list(HEADINGS)
    for day in range(days):
        midnight = datetime(2025, 3, 3) + timedelta(weeks=day // 5, days=day % 5)
        for call in _day(random, size, _BREAK_CHANCE * breaks):
            yield [str(midnight + timedelta(seconds=int(call[0]))), *call[1:]]


def _day(random: Random, size: int, break_chance: float) -> Iterator[tuple[float, str, int, int | None, str, str]]:
    """Each caller in turn takes the able agent who is free first, which is first come, first served."""
    free = {
        team: sorted((3600.0 * start, 3600.0 * end, f"{team}{k}") for k, (start, end) in enumerate(shifts * size, 1))
        for team, (_, shifts) in TEAMS.items()
    }
    closing, variance = 3600 * (max(CALLS) + 1), math.log1p(HANDLING_SCV)
    for arrival in _arrivals(random, size * random.gammavariate(SPREAD**-2, SPREAD**2)):
        [queue] = random.choices(list(QUEUES), [share for share, _, _ in QUEUES.values()])
        _, handling, patience = QUEUES[queue]
        able = [free[team] for team, (skills, _) in TEAMS.items() if queue in skills]
        for agents in able:
            while agents[0][1] < closing and agents[0][1] <= max(agents[0][0], arrival):
                heapq.heappop(agents)  # gone home
        agents = min(able)
        start, waits = max(agents[0][0], arrival), random.expovariate(1 / patience)
        if start - arrival > waits:
            yield arrival, queue, math.ceil(waits), None, "Abandoned", ""
            continue
        handle = handling * random.lognormvariate(-variance / 2, math.sqrt(variance))
        away = random.expovariate(1 / _BREAK) * (random.random() < break_chance)
        _, end, name = agents[0]
        heapq.heapreplace(agents, (start + handle + away, end, name))
        yield arrival, queue, round(start - arrival), round(handle), "Answered", name


def _arrivals(random: Random, factor: float) -> Iterator[float]:
    for hour, calls in CALLS.items():
        moment = 3600.0 * hour
        while (moment := moment + random.expovariate(factor * calls / 3600)) < 3600 * (hour + 1):
            yield moment

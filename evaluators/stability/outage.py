"""A simulation that starts with an outage of all servers, in a steady state or on a repeating day."""

import math
from collections.abc import Iterator

import numpy as np

from flexdesign.evaluators.discrete_event.settling import filling_customers, longest_delays, variabilities
from flexdesign.evaluators.discrete_event.state import (
    SECONDS_PER_CUSTOMER,
    Layout,
    QueueOverflow,
    Run,
    daily_work,
    effort,
)
from flexdesign.evaluators.discrete_event.structures import QUEUE
from flexdesign.model.arrays import Floats
from flexdesign.model.day import Day
from flexdesign.model.system import System

SEED = np.uint64(0x5EED)
# Chance clears a backlog of b at load 1 + ε with probability exp(−εb), so these leave little doubt at ε = 1%.
_LEAST_BACKLOG, _CLASS_BACKLOG = 3000, 500
_MOST_FOR_RARE_CLASSES, _MOST_BACKLOG = 20_000, 1_000_000
_DELAYS = 10  # the outage lasts this many of the longest delay, so that those who wait one out are a small part
_GOLDEN = (5**0.5 - 1) / 2
_LONGEST_OUTAGE = 10  # on a day, in backlogs
_MARKS = 8


def backlog_size(system: System) -> int:
    """The arrivals during the outage: enough to hold every class, and to outlast the mixing of the slowest services."""
    rates = system.arrival_rates
    rarest = _CLASS_BACKLOG * rates.sum() / system.persistent_rates[system.persistent_rates > 0].min(initial=np.inf)
    noise = max(1, np.average(variabilities(system), weights=rates) / 2)
    wanted = max(
        noise * np.clip(rarest, _LEAST_BACKLOG, _MOST_FOR_RARE_CLASSES),
        filling_customers(system, system.links),
        _DELAYS * longest_delays(system).max() * rates.sum(),
    )
    return int(min(wanted, max(100_000, 10 * system.counts.sum()), _MOST_BACKLOG))


def cycle_volume(system: System) -> float:
    """The arrivals in one cycle of a day, or 0 in a steady state."""
    return float(system.day.length * system.arrival_rates.sum()) if system.day else 0.0


def seconds_per_arrival(system: System) -> float:
    work = daily_work(system, system.day) / cycle_volume(system) if system.day else effort(system)
    return work * SECONDS_PER_CUSTOMER


class Outage:
    """A run in which about `backlog` customers have piled up. A day is only ever looked at after whole cycles."""

    def __init__(self, layout: Layout, backlog: int) -> None:
        self.system, self.run = layout.system, Run(layout, SEED)
        self._generator = np.random.default_rng(int(SEED))
        if day := self.system.day:
            until = self._end_of_outage(day, backlog)
            self.run.hold_servers(until)
            self.run.pass_days(np.ones(math.ceil(until / day.length - 1e-9)))
        else:
            self.run.hold_servers(backlog / self.system.arrival_rates.sum())
            self.run.mark_at([backlog])

    def _end_of_outage(self, day: Day, backlog: int) -> float:
        """Whole cycles, so that every class has a backlog, and one more, since a cycle may end with a queue anyway.

        A very busy cycle is cut short. It needs less of a backlog, since its own growth soon outweighs chance.
        """
        volume = cycle_volume(self.system)
        most = min(_LONGEST_OUTAGE * backlog, _MOST_BACKLOG)
        cycles, rest = divmod(min(math.ceil(backlog / volume) + 1, most / volume), 1)
        arrived = np.cumsum([0, *day.durations * (day.profile @ self.system.arrival_rates)])
        return cycles * day.length + (np.interp(rest * volume, arrived, np.cumsum([0, *day.durations])) if rest else 0)

    @property
    def tallies(self) -> Floats:
        """Classes × the kernel's columns, over all periods."""
        tallies = self.run.state.tallies
        return tallies.reshape(-1, self.system.shape[0], tallies.shape[1]).sum(axis=0)

    @property
    def queues(self) -> Floats:
        return self.tallies[:, QUEUE]

    def run_on(self, arrivals: int) -> tuple[Floats, bool]:
        """Simulate about so many more arrivals. Returns marks × classes of queue lengths, and whether it overflowed."""
        step, queues = arrivals // _MARKS, []
        try:
            for length in self._by_days(self.system.day, step) if self.system.day else self._by_arrivals(step):
                queues.append(length)
        except QueueOverflow:
            return np.array([*queues, self.queues]), True
        return np.array(queues), False

    def _by_arrivals(self, step: int) -> Iterator[Floats]:
        for _ in range(_MARKS):
            self.run.mark_at([self.run.arrived + step])
            yield self.queues

    def _by_days(self, day: Day, step: int) -> Iterator[Floats]:
        """Each queue's least length since the last mark, since even a stable one may be long when a cycle ends."""
        days = _MARKS * math.ceil(step / cycle_volume(self.system))
        # The days' factors are made to average 1, so that their luck is not taken for growth or for recovery.
        factors = day.draw_factors(days, self._generator) + np.finfo(float).tiny
        lots = np.arange(1, days + 1) * _GOLDEN % 1  # likewise spread evenly, over any stretch of days
        for some, own in zip(np.split(factors / factors.mean(), _MARKS), np.split(lots, _MARKS), strict=True):
            self.run.state.classes["shortest_queue"] = self.queues
            self.run.pass_days(some, own)
            yield self.run.state.classes["shortest_queue"].copy()

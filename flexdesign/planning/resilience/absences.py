"""What it means to take one person, or a whole plant, out of a system."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.day import Day
from flexdesign.model.notes import Note
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import listed


@dataclass(frozen=True, eq=False)
class Absence:
    pool: int
    system: System  # what is left
    shift: str | None = None  # that the person is on, under a roster

    @property
    def server(self) -> str:
        return self.system.pool_names[self.pool]

    def share_kept(self, before: System) -> float:
        """Of the pool's servers, in the period where that share is least."""
        left, had = ((system.day or system).counts[..., self.pool] for system in (self.system, before))
        return float(np.min(ratio(left, had, 1.0)))


def single_absences(system: System) -> Iterator[Absence]:
    """One person fewer in each pool that has anybody at work, and under a roster on each of its shifts."""
    for pool in np.flatnonzero(system.counts).tolist():
        if not system.day:
            yield Absence(pool, _with_count(system, pool, system.counts[pool] - 1))
        elif system.day.rostered[pool]:
            yield from _off_each_shift(system, system.day, pool)
        elif people := system.source.servers[pool].on_payroll:
            yield Absence(pool, _with_count(system, pool, system.day.counts[:, pool] * (1 - 1 / people)))
        else:
            yield Absence(pool, _with_count(system, pool, np.maximum(system.day.counts[:, pool] - 1, 0)))


def closures(system: System) -> Iterator[Absence]:
    """Each plant without any of its lines."""
    for pool in np.flatnonzero(system.counts).tolist():
        yield Absence(pool, _with_count(system, pool, 0))


def _off_each_shift(system: System, day: Day, pool: int) -> Iterator[Absence]:
    assert day.shifts
    at_work = 1 - system.source.servers[pool].shrinkage
    for shift in np.flatnonzero(day.roster[pool]):
        roster = day.roster.copy()
        roster[pool, shift] -= 1
        left = replace(system, day=replace(day, roster=roster))
        counts = at_work * day.shifts.scheduled(roster)[:, pool].astype(float)
        yield Absence(pool, _with_count(left, pool, counts), day.shifts.names[shift])


def _with_count(system: System, pool: int, count: float | Floats) -> System:
    counts = (system.day or system).counts.copy()
    counts[..., pool] = count
    return system.with_counts(counts)


def absence_notes(scenario: Scenario) -> Iterator[Note]:
    """What the loss of one person was taken to mean, where there is a choice."""
    unrostered = [pool for pool in scenario.servers if scenario.periods and not pool.roster]
    if names := listed(pool.name for pool in unrostered if pool.on_payroll):
        yield Note(
            "absence",
            f"Without a roster, nobody's hours in {names} are known. So one of N people away is 1/N of the count in "
            "every period: the mean over who it is. A roster shows the worst shift to lose someone from.",
        )
    if names := listed(pool.name for pool in unrostered if pool.on_payroll is None):
        yield Note("absence", f"In {names}, a loss is one server fewer in every period, which may be several people.")
    if any(pool.on_payroll for pool in scenario.servers) and not scenario.allocates:
        yield Note("no-stand-in", "Nobody stands in for the person who is away, not even someone who is spare.")

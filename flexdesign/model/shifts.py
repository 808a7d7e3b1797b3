"""Shifts: as a scenario file states them, and as the periods that each covers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from flexdesign.model import limits
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.errors import suggestion
from flexdesign.model.parts import Named, Pool
from flexdesign.model.periods import Period
from flexdesign.model.reading.clock import find_time, time_of_day
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.validation import Record
from flexdesign.model.reading.values import HeadCount, Name, PositiveDuration, Scale
from flexdesign.model.reading.weekdays import weekdays
from flexdesign.model.tables import listed

# A time counts as a period's end if it is this share of the shortest period from it, so that 0.333 h is 20 minutes.
_CLOSE = 0.01


class Break(Record):
    """Unpaid time in which nobody on the shift is at work. `after` counts from the shift's start."""

    after: PositiveDuration
    duration: PositiveDuration


class Shift(Named):
    """Hours that a person can be given. `start` names a period, and `premium` is a factor on the pool's cost."""

    start: Name
    duration: PositiveDuration
    breaks: Annotated[tuple[Break, ...], Field(max_length=limits.PERIODS)] = ()
    premium: Annotated[Scale, Field(gt=0)] = 1.0
    max_people: HeadCount | None = None


@dataclass(frozen=True, eq=False)
class Shifts:
    """A scenario's shifts as arrays. A roster is pools × shifts, and puts each person on one shift."""

    names: tuple[str, ...]
    cover: Bools  # shifts × periods: at work
    premiums: Floats
    most: Ints  # people on each shift, over all pools

    @classmethod
    def of(cls, shifts: Sequence[Shift], periods: Sequence[Period], repeat: bool) -> "Shifts | None":
        if not shifts:
            return None
        timeline = Timeline(periods, repeat)
        return cls(
            tuple(shift.name for shift in shifts),
            np.array([timeline.cover(shift) for shift in shifts]),
            np.array([shift.premium for shift in shifts], dtype=float),
            np.array([limits.NO_LIMIT if shift.max_people is None else shift.max_people for shift in shifts]),
        )

    def scheduled(self, roster: Ints) -> Ints:
        """Periods × pools: the people who are on shift and not on a break."""
        return np.swapaxes(roster @ self.cover, -1, -2)


def roster_of(pools: Sequence[Pool], shifts: Sequence[Shift]) -> Ints:
    """Pools × shifts: the people on each today."""
    column = {shift.name: k for k, shift in enumerate(shifts)}
    roster = np.zeros((len(pools), len(shifts)), dtype=np.int64)
    for j, pool in enumerate(pools):
        for name, people in pool.roster:
            roster[j, column[name]] = people
    return roster


class Misfit(ValueError):
    """A shift does not fit the periods. `key` is the one to change."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


class Timeline:
    """The periods laid end to end, twice over, so that a shift can wrap round a repeating day."""

    def __init__(self, periods: Sequence[Period], repeat: bool) -> None:
        self.names, self.repeat = tuple(period.name for period in periods), repeat
        durations = np.array([period.duration for period in periods])
        self.bounds = np.append(0, np.tile(durations, 2).cumsum())
        self.length, self.slack = durations.sum(), _CLOSE * durations.min()

    def cover(self, shift: Shift) -> Bools:
        """The periods in which those on the shift are at work. Raises Misfit."""
        size = len(self.names)
        on_shift, at_work = np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
        for first in self.starts(shift.start):
            span = np.arange(first, self._end(shift, first)) % size
            if on_shift[span].any():
                raise Misfit("duration", f"{shown(shift.start)} comes round again before the shift has ended")
            on_shift[span] = at_work[span] = True
            for begins, ends in self._breaks(shift, first):
                at_work[np.arange(begins, ends) % size] = False
        return at_work

    def starts(self, start: str) -> tuple[int, ...]:
        """The period of this name, or else each that begins at this time: "8am", "Tue 8:00" or "Mon-Fri 08:00"."""
        if found := _periods_called(start, self.names):
            return found
        is_time = moment(start)[1] is not None  # one that looks like another is no misspelling of it
        advice = "" if is_time else suggestion(start, self.names)
        advice = advice or f" The periods are {listed(map(shown, self.names))}."
        raise Misfit("start", f"start {shown(start)} is not a period.{advice}")

    def _end(self, shift: Shift, first: int) -> int:
        if self.repeat and shift.duration > self.length + self.slack:
            raise Misfit("duration", "the shift is longer than all the periods together")
        if not self.repeat and self.bounds[first] + shift.duration > self.length + self.slack:
            text = f"the shift runs past the last period, {shown(self.names[-1])}. Shorten it"
            raise Misfit("duration", f"{text}, or set repeat if the first period follows the last")
        end = self._bound(first, shift.duration, "duration", "the shift ends")
        if end == first:
            raise Misfit("duration", f"the shift is shorter than its first period, {shown(self.names[first])}")
        return end

    def _breaks(self, shift: Shift, first: int) -> list[tuple[int, int]]:
        found: list[tuple[int, int]] = []
        for rest in sorted(shift.breaks, key=lambda rest: rest.after):
            if rest.after + rest.duration > shift.duration - self.slack:
                raise Misfit("breaks", "a break must end before the shift does. Its `after` counts from the start")
            begins = self._bound(first, rest.after, "breaks", "a break begins")
            ends = self._bound(first, rest.after + rest.duration, "breaks", "a break ends")
            name = shown(self.names[begins % len(self.names)])
            if ends == begins:
                raise Misfit("breaks", f"a break is shorter than its period, {name}. Count short breaks as shrinkage")
            if found and begins < found[-1][1]:
                raise Misfit("breaks", f"two breaks overlap in the period {name}")
            found.append((begins, ends))
        return found

    def _bound(self, first: int, after: float, key: str, what: str) -> int:
        """The period that begins so long after the `first` does."""
        time = self.bounds[first] + after
        k = int(np.searchsorted(self.bounds, time - self.slack))
        if self.bounds[k] > time + self.slack:
            name = shown(self.names[(k - 1) % len(self.names)])
            advice = ", or count short breaks as shrinkage" if key == "breaks" else ""
            raise Misfit(key, f"{what} in the middle of the period {name}. Make it fit whole periods{advice}")
        return k


@lru_cache(maxsize=1024)
def _periods_called(start: str, names: tuple[str, ...]) -> tuple[int, ...]:
    if named := tuple(p for p, name in enumerate(names) if folded(name) == folded(start)):
        return named
    days, time = moment(start)
    if not days and time is None:
        return ()
    moments = enumerate(map(moment, names))
    return tuple(p for p, (on, at) in moments if at == time and (not days or (on and on <= days)))


@lru_cache(maxsize=4096)
def moment(text: str) -> tuple[frozenset[int], float | None]:
    """The weekdays and the time of day that a name gives, if any."""
    if (time := time_of_day(text)) is not None:
        return frozenset(), time
    with suppress(ValueError):
        days, clock = re.split(r"(?=\d|noon|midnight|$)", folded(text), maxsplit=1)
        if not clock or time_of_day(clock) is not None:
            return frozenset(weekdays(days)), time_of_day(clock)
    stamp = find_time(text)
    return frozenset(), stamp[1] if stamp else None

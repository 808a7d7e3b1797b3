"""The columns of a log that have a role, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flexdesign.files.logs.columns import Amounts, CallNumbers, Labels, unit_guesses
from flexdesign.files.logs.moments import Moments, with_afternoons
from flexdesign.files.logs.records import Records
from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.durations import SECONDS
from flexdesign.model.errors import InputError
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import DAY, NOON
from flexdesign.model.reading.heading_units import split_time_unit
from flexdesign.model.reading.spelling import shown
from flexdesign.model.tables import counted
from flexdesign.planning.fit.log import FIRST_DATE

STAMPS = ("arrival", "start", "end")
# These are added to the handling time. The extras are columns that only the times show to be parts of it.
PARTS = ("hold", "wrap_up", "extra", "extra_2")
DURATIONS = ("wait", "handle", "total", *PARTS)


@dataclass(frozen=True)
class Reading:
    """One way to read a log."""

    places: Mapping[str, int]  # the column of each role
    named: frozenset[str] = frozenset()  # the roles that the user named or set aside, which are never changed
    outcomes: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    date_order: str | None = None

    def with_roles(self, **changes: int | None) -> "Reading":
        """None takes a role's column away."""
        places = {**self.places, **changes}
        return replace(self, places={role: k for role, k in places.items() if k is not None})

    def is_open(self, role: str) -> bool:
        return role not in self.places and role not in self.named


class Table:
    """A column that the log lacks reads as empty. `clock` has each row's first timestamp, in seconds since day 0."""

    def __init__(self, records: Records, reading: Reading) -> None:
        self.where, self.export, self.reading = records.where, records.export, reading
        self.headings = {role: records.headings[k] for role, k in reading.places.items()}
        self._columns: dict[str, Any] = {role: _column(role, name, reading) for role, name in self.headings.items()}
        numbers = []
        for batch, cells in records.batches(reading.places):
            numbers.append(np.array(batch))
            for role, column in self._columns.items():
                column.add(cells[role])
        self.numbers = np.concatenate(numbers)
        self.notes = unit_guesses(self._columns.values())
        self.first_stamp = next(role for role in STAMPS if role in self)
        self.clock, self.dated, self._turn = self._clock()
        self._since = {role: self._since_clock(role) for role in STAMPS if role in self and role != self.first_stamp}

    def __contains__(self, role: str) -> bool:
        return role in self.headings

    def heading(self, role: str) -> str:
        """For a message."""
        return shown(self.headings[role])

    def lacks_unit(self, role: str) -> bool:
        return role in self and bool(self._columns[role].guesses)

    def labels(self, role: str) -> tuple[Ints, list[str]]:
        column = self._columns.get(role)
        return (column.finish(), column.names) if column else (np.zeros(len(self.numbers), dtype=int), [""])

    def durations(self, role: str) -> Floats:
        return self._columns[role].finish() if role in self else np.full(len(self.numbers), np.nan)

    def calls(self) -> Ints:
        """A number that the rows of one call share, or 0."""
        own, first = (self._columns[role].finish() if role in self else 0 for role in ("call", "first_call"))
        return np.where(first != 0, first, own) + np.zeros(len(self.numbers), dtype=int)

    def since(self, role: str) -> Floats:
        """Seconds from `clock` to a later timestamp."""
        missing = 0.0 if role == self.first_stamp else np.nan
        return self._since[role] if role in self._since else np.full(len(self.numbers), missing)

    def _clock(self) -> tuple[Floats, bool, float]:
        """Also whether the days are dates, and the seconds in one turn of the log's clock."""
        role, order = self.first_stamp, self.reading.date_order
        days, written = self._columns[role].finish(order, self.notes)
        if np.isnan(written).all() or not np.nanmax(written):
            advice = f'Name the column of times with --column {role}=HEADING. Bare numbers need a unit, as in "(s)".'
            raise InputError(f"{self.where}: {self.heading(role)} has no times of day. {advice}")
        seconds = with_afternoons(written, self.headings[role], self.notes)
        if "date" in self and (np.isnan(days).all() or np.nanmax(days) < FIRST_DATE):
            days = self._columns["date"].finish(order, self.notes)[0]
            if np.isnan(days).all():
                raise InputError(f"{self.where}: {self.heading('date')} has no dates that can be read.")
        elif np.isnan(days).all():
            timed = np.flatnonzero(np.isfinite(seconds))
            back = np.diff(seconds[timed], prepend=0) < -np.ptp(seconds[timed]) / 2
            days[timed] = 1 + np.cumsum(back) * (back.mean() < 0.05)
            how = f"It was taken as {counted(int(np.nanmax(days)), 'day')}, by how often the clock starts again"
            kind = "no-dates" if "date" in self.reading.named or len(timed) < 100 or back.mean() < 0.05 else "question"
            ask = "Which column has them? Name it" if kind == "question" else "Name them"
            self.notes.append(Note(kind, f"The log has no dates. {how}. {ask} with --column date=HEADING."))
        return days * DAY + seconds, bool(np.nanmax(days) > FIRST_DATE), DAY if seconds is written else NOON

    def _since_clock(self, role: str) -> Floats:
        """A timestamp without a date is the next such time of day."""
        days, seconds = self._columns[role].finish(self.reading.date_order, [])
        # Two clocks may differ by a little, and that is no wait of 24 hours.
        by_time = (seconds - self.clock + 3600) % self._turn - 3600
        gap = np.where(np.isnan(days) | (self._turn == NOON), by_time, days * DAY + seconds - self.clock)
        return np.where((gap < 0) & (gap > -5), 0, gap)


def _column(role: str, heading: str, reading: Reading) -> Moments | Amounts | CallNumbers | Labels:
    if role in (*STAMPS, "date"):
        own = SECONDS.get(split_time_unit(heading)[1])
        return Moments(heading, float(own) if own else None, dates_only=role == "date")
    if role in DURATIONS:
        return Amounts(heading, reading.unit)
    return CallNumbers() if role in ("call", "first_call") else Labels()

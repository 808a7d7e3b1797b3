"""A log as arrays, and the account of its rows that are left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import DAY as DAY
from flexdesign.model.reading.weekdays import WEEKDAYS as WEEKDAYS

FIRST_DATE = 694_000  # in 1901; a day before it is a number or a weekday, and no date
_MOST_LISTED = 1000


@dataclass(frozen=True)
class LeftOut:
    reason: str
    count: int
    rows: tuple[int, ...]  # the first thousand, as a spreadsheet numbers them

    @classmethod
    def of(cls, reason: str, rows: Sequence[int] | Ints) -> "LeftOut":
        return cls(reason, len(rows), tuple(map(int, rows[:_MOST_LISTED])))


@dataclass
class Sieve:
    """Which rows are still in. A row that is left out has the first reason that applied to it."""

    numbers: Ints
    left_out: list[LeftOut] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.kept: Bools = np.ones(len(self.numbers), dtype=bool)

    def drop(self, rows: Bools, reason: str) -> None:
        if (numbers := self.numbers[rows & self.kept]).size:
            self.left_out.append(LeftOut.of(reason, numbers))
            self.kept &= ~rows

    @property
    def rows(self) -> int:
        """In all, with those that were left out before they became entries."""
        return int(self.kept.sum()) + sum(one.count for one in self.left_out)


@dataclass(frozen=True, eq=False)
class Transfers:
    """The legs of calls after their first service, in order within each call. The model does not use them."""

    call: Ints  # the entry of the log that the leg was joined to, whose handling time includes the leg's
    kind: Ints
    wait: Floats
    handle: Floats
    served: Bools
    server: Ints

    @classmethod
    def none(cls) -> "Transfers":
        whole, times = np.zeros(0, dtype=int), np.zeros(0)
        return cls(whole, whole, times, times, np.zeros(0, dtype=bool), whole)


@dataclass(frozen=True, eq=False)
class Log:
    """One entry per row. Times are seconds, and NaN where they are not known."""

    source: str
    columns: dict[str, str]  # the heading of each role
    sieve: Sieve
    notes: list[Note]
    dated: bool  # whether days are those of `date.toordinal`, or merely numbered
    classes: list[str]
    servers: list[str]
    teams: list[str]
    arrival: Floats  # since the start of day 0; day 1 is a Monday
    kind: Ints
    wait: Floats
    handle: Floats
    served: Bools
    server: Ints  # -1 if there was none, or it is not known
    team: Ints
    transfers: Transfers = field(default_factory=Transfers.none)
    columns_as_taken: str = ""  # all of the file's, for the end of a refusal

    @property
    def start(self) -> Floats:
        """When each wait ended. One that is not known counts as 0."""
        return self.arrival + np.nan_to_num(self.wait, neginf=0)

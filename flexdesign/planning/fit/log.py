"""A log as arrays, and the account of its rows that are left out."""

from dataclasses import dataclass, field

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.notes import Note

DAY = 86_400
FIRST_DATE = 694_000  # in 1901; a day before it is a number or a weekday, and no date
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MOST_LISTED = 1000


@dataclass(frozen=True)
class LeftOut:
    reason: str
    count: int
    rows: tuple[int, ...]  # the first thousand, as a spreadsheet numbers them


@dataclass
class Sieve:
    """Which rows are still in. A row that is left out has the first reason that applied to it."""

    numbers: Ints
    left_out: list[LeftOut] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.kept: Bools = np.ones(len(self.numbers), dtype=bool)

    def drop(self, rows: Bools, reason: str) -> None:
        if (numbers := self.numbers[rows & self.kept]).size:
            self.left_out.append(LeftOut(reason, len(numbers), tuple(numbers[:_MOST_LISTED].tolist())))
            self.kept &= ~rows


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

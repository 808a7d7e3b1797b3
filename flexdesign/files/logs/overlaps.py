"""What the servers' own timelines show. One who serves one customer at a time is the test of a reading."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Floats, Ints
from flexdesign.planning.fit.log import Log

_FEW = 30  # pairs of services, below which nothing is concluded


@dataclass(frozen=True, eq=False)
class Gaps:
    """The seconds from the end of each service to the start of the same server's next. An overlap is negative."""

    rows: Ints
    seconds: Floats
    rounding: float  # by which the log's times may be off

    @classmethod
    def of(cls, log: Log) -> "Gaps":
        own = log.sieve.kept & (log.server >= 0) & (log.handle > 0) & np.isfinite(log.wait)
        own[log.transfers.call] = False  # their time is that of several servers
        rows, start = np.flatnonzero(own), log.start
        rows = rows[np.lexsort((start[rows], log.server[rows]))]
        same = log.server[rows[1:]] == log.server[rows[:-1]]
        earlier, later = rows[:-1][same], rows[1:][same]
        in_minutes = [
            times[rows].any() and not (times[rows] % 60).any() for times in (log.arrival, log.wait, log.handle)
        ]
        return cls(earlier, start[later] - start[earlier] - log.handle[earlier], 3 + 60 * in_minutes.count(True))

    @property
    def tell(self) -> bool:
        return len(self.rows) >= _FEW

    def overlapping(self, by: float | Floats = 0) -> float:
        """The share of services that reach into the next, by more than rounding and `by`."""
        return float((self.seconds < -self.rounding - by).mean()) if self.tell else 0.0

    def make_room_for(self, times: Floats) -> bool:
        """Whether each service is followed by a gap for its own entry of `times`, where another's would not fit."""
        own = times[self.rows]
        shuffled = np.random.default_rng(0).permutation(own)
        room = self.seconds.clip(0) + 2
        if (shuffled > room).sum() < _FEW / 2:
            return False
        return bool((own - room).clip(0).sum() < (shuffled - room).clip(0).sum() / 3)

    def rule_out(self, times: Floats) -> bool:
        """Whether the services do not overlap, and would if each lasted longer by its entry of `times`."""
        return self.tell and self.overlapping() < 0.02 and self.overlapping(-times[self.rows]) > 0.04

"""Two days of invented calls, and ways to write them as phone systems do."""

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from random import Random

import numpy as np
import pytest

from flexdesign.files.logs.invented import invented_log
from flexdesign.files.logs.reading import read_log


@dataclass(frozen=True)
class Call:
    number: int
    at: datetime
    queue: str
    wait: int
    handle: int  # 0 for one who abandoned
    agent: str
    hold: int
    wrap: int
    menu: int

    @property
    def talk(self):
        return self.handle - self.hold - self.wrap

    @property
    def outcome(self):
        return "Answered" if self.handle else "Abandoned"

    @property
    def answered(self):
        return self.after(self.wait) if self.handle else ""

    @property
    def ended(self):
        return self.after(self.wait + self.handle - self.wrap)

    def after(self, seconds):
        return self.at + timedelta(seconds=seconds)

    def plain(self, **changes):
        """A row of a clean log. A heading that is changed to None is left out."""
        row = {"Call ID": self.number, "Arrival time": self.at, "Queue": self.queue, "Wait (s)": self.wait}
        row |= {"Handle time (s)": self.handle, "Outcome": self.outcome, "Agent": self.agent}
        names = {"id": "Call ID", "at": "Arrival time", "wait": "Wait (s)", "handle": "Handle time (s)"}
        row |= {names.get(key, key.capitalize()): value for key, value in changes.items()}
        return {heading: cell for heading, cell in row.items() if cell is not None}


@cache
def calls(seed=1, days=2):
    random, found = Random(seed), []
    for number, (at, queue, wait, handle, _, agent) in enumerate(list(invented_log(days, seed=seed))[1:], 70_000):
        handle = handle or 0
        wrap = min(random.randint(15, 60), handle // 3)
        hold = int(random.random() * 0.7 * (handle - wrap)) if random.random() < 0.3 else 0
        found.append(
            Call(number, datetime.fromisoformat(at), queue, wait, handle, agent, hold, wrap, random.randint(5, 40))
        )
    return found


def write(path, rows, header=True, separator=","):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerows([list(rows[0])] if header else [])
        writer.writerows(row.values() for row in rows)
    return path


def read(tmp_path, rows_of, columns=(), outcomes=(), unit=None, where=None, of=None, **format):
    """`rows_of` gives a call's row as a dict, or a list of its rows."""
    rows = [
        row for call in of or calls() for one in [rows_of(call)] for row in (one if isinstance(one, list) else [one])
    ]
    return read_log(write(tmp_path / "log.csv", rows, **format), dict(columns), dict(outcomes), unit, None, where)


def questions(log):
    return [note for note in log.notes if note.kind == "question"]


def assert_the_calls(log, of=None, asked=0, early=0):
    """The log has these calls and no others. Its arrivals may be `early` by so many seconds."""
    true, kept = of or calls(), log.sieve.kept
    assert len(questions(log)) == asked, questions(log)
    assert kept.sum() == len(true)
    assert (~log.served[kept]).sum() == sum(not call.handle for call in true)
    assert np.nansum(log.handle[kept]) == pytest.approx(sum(call.handle for call in true), rel=1e-4)
    assert log.wait[kept].sum() == pytest.approx(sum(call.wait for call in true), rel=1e-4)
    moments = [
        call.at.toordinal() * 86_400 + 3600 * call.at.hour + 60 * call.at.minute + call.at.second for call in true
    ]
    assert np.abs(np.sort(log.arrival[kept]) - moments).max() <= early
    assert sorted(np.bincount(log.kind[kept])[np.unique(log.kind[kept])]) == sorted(
        np.unique([call.queue for call in true], return_counts=True)[1]
    )

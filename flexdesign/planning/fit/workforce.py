"""The people whom a plan can count on, and the shifts that they can be given."""

import math
from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.reading.clock import clock_text
from flexdesign.model.solver import Program
from flexdesign.planning.fit.days import Calendar

_LONGEST_SHIFT = 12 * 3600
_BETWEEN_STARTS = 3600
# A mean over days has stand-ins, and handovers in which both people count as present.
_ODD_PERSON, _OVERLAP = 0.1, 0.05


@dataclass(frozen=True)
class FittedShift:
    name: str
    start: str
    hours: float


def people_of(worked: Floats, present: Floats, counts: Floats) -> Ints:
    """Each team's people: those who `worked` on a mean day, and no fewer than were present or are at work at once."""
    at_once = np.maximum(present.max(axis=0) - _ODD_PERSON, counts.max(axis=0))
    return np.maximum(np.round(worked), np.ceil(at_once)).astype(np.int64)


def shrinkage_of(availability: float, people: int, peak: float) -> float:
    """The share who are not available, but no more than lets a team's people give its peak count."""
    lost = round(1 - availability, 3)
    if people:
        lost = min(lost, math.floor(1000 * (1 - peak / people) + 1e-6) / 1000)
    return max(lost, 0.0)


def shifts_of(calendar: Calendar, present: Floats, people: int) -> tuple[FittedShift, ...]:
    """Shifts of one length that start every hour: the shortest on which `people` could be as `present` as they were.

    Without shifts, a plan could have everybody at work from opening to closing. There are none if that is no longer
    than such a shift.
    """
    durations = np.diff(calendar.edges)
    periods, step = len(durations), max(round(_BETWEEN_STARTS / durations[0]), 1)
    longest = min(int(_LONGEST_SHIFT // durations[0]), periods)
    for length in range(1, longest + 1):
        starts = _starts(periods, length, step, calendar.round_the_clock)
        cover = (np.arange(periods) - starts[:, None]) % periods < length
        if _people_to_cover(cover, present) <= people * (1 + _OVERLAP):
            break
    if not longest or length == periods:
        return ()
    shifts = []
    for start, seconds in zip(calendar.edges[starts], cover @ durations, strict=True):
        name = f"{clock_text(start)}-{clock_text(start + seconds)}"
        shifts.append(FittedShift(name, clock_text(start), float(seconds / 3600)))
    return tuple(shifts)


def _starts(periods: int, length: int, step: int, repeat: bool) -> Ints:
    """Every `step` periods, or more often for shifts that are shorter. On a day that closes, the last ends with it."""
    step = min(step, length)
    if repeat:
        return np.arange(0, periods, step)
    return np.append(np.arange(0, periods - length, step), periods - length)


def _people_to_cover(cover: Bools, present: Floats) -> float:
    """The fewest, in fractions of people. `cover` is shifts × periods."""
    program = Program()
    program.set_costs(program.add_variables(len(cover)), np.ones(len(cover)))
    program.add_rows(cover.T.astype(float), least=present)
    return program.solve().bound

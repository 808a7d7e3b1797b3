"""The times of a day at which a class has customers and nobody at work can serve it."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.arrays import Bools, Ints
from flexdesign.model.day import Day
from flexdesign.model.notes import Note
from flexdesign.model.system import System
from flexdesign.model.tables import listed

_MOST_NAMED = 4


def closed_queue_notes(system: System) -> list[Note]:
    """One warning for all such gaps, except those that the customers can plainly wait out."""
    if not (day := system.day):
        return []
    closed: dict[str, list[str]] = {}  # the classes, by their times
    sometimes_open = False
    for i in np.flatnonzero(system.arrival_rates).tolist():
        able = np.maximum(day.counts - system.reserves[i], 0) @ system.matrix[i]
        # Less than half a server is nobody on most days.
        gaps = [gap for gap in _gaps(day, able < 0.5, day.profile[:, i] > 0) if not _can_wait(system, day, i, gap)]
        if gaps:
            closed.setdefault(listed(map(day.in_words, gaps), _MOST_NAMED), []).append(system.class_names[i])
            sometimes_open |= any(able[gap].any() for gap in gaps)
    if not closed:
        return []
    phrases = [f"{listed(names, last='or')} {times}" for times, names in closed.items()]
    more = "; nor some others at other times" if len(phrases) > _MOST_NAMED else ""
    start = "On most days nobody" if sometimes_open else "Nobody"
    text = f"{start} at work can serve {'; nor '.join(phrases[:_MOST_NAMED])}{more}. Customers still come then."
    return [Note("closed-queues", text)]


def _gaps(day: Day, closed: Bools, has_demand: Bools) -> Iterator[Ints]:
    """The periods of each closed stretch, from its first with demand."""
    for stretch in day.stretches(closed):
        if has_demand[stretch].any():
            yield stretch[has_demand[stretch].argmax() :]


def _can_wait(system: System, day: Day, i: int, gap: Ints) -> bool:
    """Whether all who come in the gap stay, and its end is soon enough for their `answer_within`, if any."""
    may_leave = day.patience[gap, i].any() or np.isfinite(system.rooms[i]) or system.balking[i]
    return not (may_leave or day.durations[gap].sum() > system.answer_within[i])

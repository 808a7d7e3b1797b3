"""Rows that belong to one call: repeats, rings that nobody answered, and transfers."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.notes import Note
from flexdesign.model.tables import counted
from flexdesign.planning.fit.log import Log, Transfers

_MOST_LEGS = 100  # a number on more rows, such as 0, stands for "not known"
_PAUSE = 300  # seconds after a call's end, from which its number is that of another call
_RING = "A ring or another step of a call, joined to its call"


def drop_repeats(log: Log, calls: Ints) -> None:
    """Rows that say the same as an earlier one. Without a call number or a server, two customers may do so."""
    rows = np.flatnonzero(log.sieve.kept)
    values = _codes([log.kind[rows], log.wait[rows], log.handle[rows], log.server[rows], log.served[rows]])
    moments = _codes([log.arrival[rows], calls[rows]])
    whole = _codes([moments, values])
    repeated = np.ones(len(rows), dtype=bool)
    repeated[np.unique(whole, return_index=True)[1]] = False
    if not repeated.any():
        return
    by_chance = _pairs(moments) * _pairs(values) / (len(rows) * (len(rows) - 1) / 2)
    systematic = repeated.mean() > 0.01 and _pairs(whole) > 10 * by_chance
    # In a log of whole minutes, one server may have two services of "1" in a minute.
    one_service = (log.server[rows] >= 0) & (log.handle[rows] > 0) & (log.handle[rows] != 60)
    certain = _is_numbered(calls[rows]) | one_service
    log.sieve.drop(_among(log, rows[repeated & (certain | systematic)]), "The same as an earlier row")


def _codes(columns: list[NDArray[Any]]) -> Ints:
    """A number for each row, which is the same where all the columns are."""
    codes = np.zeros(len(columns[0]), dtype=int)
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        if codes.max(initial=0) > 2**62 // max(len(values), 1):
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * len(values) + own
    return codes


def _pairs(codes: Ints) -> float:
    counts = np.unique(codes, return_counts=True)[1]
    return float((counts * (counts - 1)).sum() / 2)


def _is_numbered(calls: Ints) -> Bools:
    _, call, counts = np.unique(calls, return_inverse=True, return_counts=True)
    return (calls != 0) & (counts[call] <= min(_MOST_LEGS, len(calls) / 2))


def _among(log: Log, rows: Ints) -> Bools:
    chosen = np.zeros(len(log.arrival), dtype=bool)
    chosen[rows] = True
    return chosen


def pauses(log: Log, calls: Ints) -> tuple[Ints, Floats]:
    """The rows that share a number, in order, and for each the time since the row before it ended. A first has inf."""
    rows = np.flatnonzero(log.sieve.kept & _is_numbered(calls))
    _, call, counts = np.unique(calls[rows], return_inverse=True, return_counts=True)
    rows = rows[counts[call] > 1]
    rows = rows[np.lexsort((log.start[rows], log.arrival[rows], calls[rows]))]
    ends = log.start[rows] + np.nan_to_num(log.handle[rows])
    pause, latest = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    for back in range(1, counts.max(initial=0)):
        same = calls[rows[back:]] == calls[rows[:-back]]
        latest[back:] = np.where(same, np.maximum(latest[back:], ends[:-back]), latest[back:])
    later = np.isfinite(latest)
    pause[later] = log.arrival[rows[later]] - latest[later]
    return rows, pause


def join_legs(log: Log, calls: Ints) -> Log:
    """One row for each call: that of its first service, or else of its last wait.

    It gets the call's first arrival, the whole wait until then, and the handling time of all who served it.
    """
    if not calls.any():
        _drop_rings(log)
        return log
    rows, pause = pauses(log, calls)
    if not (pause <= _PAUSE).any():
        return log
    firsts = np.flatnonzero(pause > _PAUSE)
    call = np.cumsum(pause > _PAUSE) - 1
    worked, start = log.handle[rows] > 0, log.start[rows]
    # Without a service, the caller's own row names no server, and a ring does.
    best = np.lexsort((np.where(worked, start, -start), ~worked & (log.server[rows] >= 0), ~worked, call))
    main = rows[best[firsts]]
    after_service = (log.handle[main] > 0)[call] & (rows != main[call])
    queued_again = (log.server[rows] < 0) & ~log.served[rows] & (log.arrival[rows] > log.start[main][call])
    passed_on = after_service & (worked | queued_again)
    legs = rows[passed_on]
    transfers = Transfers(
        main[call[passed_on]], log.kind[legs], log.wait[legs], log.handle[legs], log.served[legs], log.server[legs]
    )
    log.sieve.drop(_among(log, legs), "A transfer, joined to its call")
    log.sieve.drop(_among(log, rows[rows != main[call]]), _RING)
    arrival, wait, handle = log.arrival.copy(), log.wait.copy(), log.handle.copy()
    arrival[main] = log.arrival[rows[firsts]]
    wait[main] += log.arrival[main] - arrival[main]
    np.add.at(handle, transfers.call, np.nan_to_num(transfers.handle))
    if legs.size:
        text = (
            f"{counted(len(np.unique(transfers.call)), 'call')} went on by a transfer. Each counts once, in the queue "
            "that first served it, with the handling time of all its servers."
        )
        log.notes.append(Note("transfers", text))
    return replace(log, arrival=arrival, wait=wait, handle=handle, transfers=transfers)


def _drop_rings(log: Log) -> None:
    """Without call numbers, a ring is an unanswered row that names a server, and arrives with another of its queue."""
    rung = log.sieve.kept & (log.server >= 0) & ~(log.handle > 0)
    if rung.sum() < 10 or not (log.arrival[rung] % 60).any():  # in whole minutes, many arrive together
        return
    others = log.sieve.kept & ~rung
    moment = log.arrival + 1e11 * log.kind  # so that only rows of one queue are near each other
    twinned = np.isin(moment[rung], moment[others])
    by_chance = np.isin(moment[rung] + 120, moment[others]).mean()
    if twinned.mean() > 0.8 and by_chance < 0.4:
        log.sieve.drop(_among(log, np.flatnonzero(rung)[twinned]), _RING)

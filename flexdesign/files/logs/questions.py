"""Checks of a reading against the whole log. Each that fails is a question, with the flag that settles it."""

from collections.abc import Iterator

import numpy as np

from flexdesign.files.logs.by_sums import agree
from flexdesign.files.logs.customers import UNREAD
from flexdesign.files.logs.overlaps import Gaps
from flexdesign.files.logs.roles import column_flag
from flexdesign.files.logs.table import PARTS, Table
from flexdesign.model.arrays import Floats
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import DAY, HOUR, clock_text
from flexdesign.model.reading.spelling import shown
from flexdesign.model.tables import counted, show_time
from flexdesign.planning.fit.days import open_hours
from flexdesign.planning.fit.log import Log

_FEW = 30  # rows, below which nothing is asked
_MENU = 60  # seconds by which a timestamp at the start of a call may come before the queue


def questions(table: Table, log: Log, hours_given: bool) -> list[Note]:
    texts = list(_unread(table, log))
    if log.sieve.kept.sum() >= _FEW:
        for check in (_sums, _handling, _abandoned, _rings):
            texts += check(table, log)
        if not hours_given and (opening := opening_at_night(log.arrival[log.sieve.kept] % DAY)):
            texts.append(f"{opening} If so, give these hours with --hours.")
    return [Note("question", text) for text in texts]


def opening_at_night(seconds: Floats) -> str:
    """A question, if a day opens in the small hours after a long close."""
    opening, closing = open_hours(seconds, HOUR)
    if not HOUR <= opening < 4 * HOUR or closing - opening > 18 * HOUR:
        return ""
    return (
        f"Does the day run from {clock_text(opening)} to {clock_text(closing)}? Its times may be in another time "
        "zone, or lack their am and pm."
    )


def _unread(table: Table, log: Log) -> Iterator[str]:
    counts = {one.reason: one for one in log.sieve.left_out}
    for role, reason in UNREAD.items():
        if (lost := counts.get(reason)) and lost.count > max(0.05 * log.sieve.kept.sum(), 2):
            column = f"Is {table.heading(role)} the right column" if role in table else "Are the times read rightly"
            yield (
                f"{column}? In {counted(lost.count, 'row')}, such as row {lost.rows[0]}, t{reason[1:]}. "
                f"Name another with --column {role}=HEADING, or choose the sound rows with --where."
            )


def _sums(table: Table, log: Log) -> Iterator[str]:
    served = log.sieve.kept & log.served
    start, end = table.since("start"), table.since("end")
    if "handle" in table and np.isfinite(end - start)[served].any():
        service = table.durations("handle")
        parts = [np.nan_to_num(table.durations(role), neginf=0) for role in PARTS if role in table]
        sums = [service, service + sum(parts), *(service + part for part in parts)]
        # A handling time may run on after the call, by its wrap-up.
        longer = (service >= end - start - 3)[served].mean() > 0.9 and np.nanmedian(
            (service - (end - start))[served]
        ) < 300
        if all(agree(total, end - start, served) is False for total in sums) and not longer:
            yield (
                f"Is the handling time {table.heading('handle')}, as was assumed, or the time from "
                f"{table.heading('start')} to {table.heading('end')}? They differ. For the first give --column end=, "
                "and for the second --column handle=."
            )
    if "wait" in table and table.first_stamp == "arrival" and "start" in table:
        difference = (start - table.durations("wait"))[served & np.isfinite(start)]
        if len(difference) >= _FEW and ((difference < -63) | (difference > 5 * _MENU)).mean() > 0.1:
            yield (
                f"Is the wait {table.heading('wait')}, as was assumed, or the time from {table.heading('arrival')} to "
                f"{table.heading('start')}? They differ. For the first give --column start=, and for the second "
                "--column wait=."
            )


def _handling(table: Table, log: Log) -> Iterator[str]:
    times = log.handle[log.sieve.kept & (log.handle > 0)]
    if not times.size:
        return
    usual, gaps = float(np.median(times)), Gaps.of(log)
    if table.lacks_unit("handle") and not 15 < usual < 3 * HOUR:
        yield (
            f"Does a service usually take {show_time(usual, 'second')}? {table.heading('handle')} states no unit. "
            "Give it with --unit second, minute, hour, day or ms."
        )
    elif (share := gaps.overlapping(_MENU)) > 0.05:
        first = log.sieve.numbers[gaps.rows[gaps.seconds < -gaps.rounding - _MENU]].min()
        yield (
            f"Do servers have several customers at once? {share:.0%} of services, such as row {first}, run into the "
            f"next under the same {table.heading('server')}. If the handling time includes a wait or has another unit, "
            "give --column total=HEADING or --unit. If some rows are chats or no customers, choose the rest with "
            "--where. If all is right, give --column server=."
        )


def _abandoned(table: Table, log: Log) -> Iterator[str]:
    """Those who abandoned have no time with a server. If they seem to, everybody's includes something else."""
    left, role = log.sieve.kept & ~log.served, "handle" if "handle" in table else "total"
    if left.sum() < 10 or role not in table or role in table.reading.named:
        return
    times, heading = table.durations(role), table.headings[role]
    total, handle = column_flag("total", heading), column_flag("handle", heading)
    if role == "handle" and (times[left] > 0).mean() > 0.5:
        yield (
            f"Does {shown(heading)} include the wait? Those who abandoned have it too, and it was read as handling "
            f"time. If it does, give {total} and --column wait=HEADING, or export the waits. If not, give {handle}."
        )
    if role == "total" and "start" not in table and agree(times, table.durations("wait"), left) is False:
        yield (
            f"Does {shown(heading)} include a menu as well as the wait? For those who abandoned the two differ, so the "
            f"handling time may be too long. Name a talk time with --column handle=HEADING, or accept it with {total}."
        )


def _rings(table: Table, log: Log) -> Iterator[str]:
    """An outcome whose rows name a server, beside one whose rows do not, may mark rings that went on to another."""
    if "outcome" not in table or "server" not in table:
        return
    left = log.sieve.kept & ~log.served
    codes, names = table.labels("outcome")
    server = table.labels("server")[0]
    rung = np.isin(server, log.server[log.server >= 0])
    stated = {word.casefold() for word in table.reading.outcomes}
    for k in np.unique(codes[left & rung]) if (left & ~rung).any() else ():
        own = left & (codes == k)
        if own.sum() >= max(10, 0.01 * len(own)) and rung[own].mean() > 0.9 and names[k].casefold() not in stated:
            yield (
                f"Are the {counted(int(own.sum()), 'row')} with {shown(names[k])} rings that went on to another "
                "server? They name one, and were counted as customers who abandoned. Name the call numbers with "
                f"--column call=HEADING, or give --outcome {shown(f'{names[k]}=ignored')} or =abandoned."
            )

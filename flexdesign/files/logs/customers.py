"""From a log's rows to its customers. Every row is used, joined to another, or left out for a stated reason."""

from dataclasses import replace

import numpy as np

from flexdesign.files.logs import words
from flexdesign.files.logs.legs import drop_repeats, join_legs
from flexdesign.files.logs.outcomes import note_outcomes, served_rows
from flexdesign.files.logs.table import PARTS, Table
from flexdesign.files.logs.vocabulary import OUTBOUND
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import HOUR
from flexdesign.model.reading.spelling import keyword, shown
from flexdesign.model.tables import counted, listed
from flexdesign.planning.fit.log import Log, Sieve

UNREAD = {
    "arrival": "The time of arrival is empty or cannot be read",
    "wait": "The wait is negative or cannot be read",
    "handle": "The handling time is negative or cannot be read",
}


def customers_of(table: Table) -> Log:
    sieve = Sieve(table.numbers)
    _drop_outbound(table, sieve)
    server, servers = table.labels("server")
    named = np.array([keyword(name) not in words.NOBODY for name in servers])[server]
    denied = np.array([keyword(name) in words.NO_SERVER for name in servers])[server]
    service = _service(table)
    served = served_rows(table, _is_timed(table, service, named), named, sieve)
    wait = _wait(table, service, served)
    handle = service + sum(np.nan_to_num(table.durations(role), neginf=-np.inf) for role in PARTS if role in table)
    arrival = table.clock - _before_clock(table, wait, np.where(served, service, 0))
    sieve.drop(~np.isfinite(arrival), UNREAD["arrival"])
    sieve.drop(wait < 0, UNREAD["wait"])
    sieve.drop(served & ((service < 0) | (handle < 0)), UNREAD["handle"])
    kind, classes = table.labels("class")
    team, teams = table.labels("team")
    log = Log(
        source=table.where,
        columns=table.headings,
        sieve=sieve,
        notes=table.notes,
        dated=table.dated,
        classes=[name or ("(no class)" if "class" in table else "customers") for name in classes],
        teams=teams,
        servers=servers,
        arrival=arrival,
        kind=kind,
        wait=wait,
        handle=np.where(served, handle, np.nan),
        served=served,
        server=np.where(named, server, -1),
        team=team,
    )
    calls = table.calls()
    drop_repeats(log, calls)
    _drop_left_open(log)
    log = join_legs(log, calls)
    _drop_unqueued(table, log, denied)
    note_outcomes(table, log)
    return replace(log, server=np.where(log.served, log.server, -1))


def _drop_outbound(table: Table, sieve: Sieve) -> None:
    if "direction" not in table:
        return
    codes, names = table.labels("direction")
    only_directions = table.reading.places["direction"] != table.reading.places.get("class")
    unknown = []
    for k, name in enumerate(names):
        direction = words.direction_of(name)
        # Among queues, "Internal" and "Outbound parcels" are no directions.
        if direction == "out" and (only_directions or words.is_among(name, OUTBOUND)):
            sieve.drop(codes == k, f"Not an inbound call: {table.heading('direction')} is {shown(name)}")
        elif name and not direction:
            unknown.append(k)
    if only_directions and np.isin(codes, unknown).mean() > 0.01 and len(np.unique(codes[sieve.kept])) > 1:
        flag = shown(f"{table.headings['direction']}=VALUE")
        text = (
            f"Are the rows with {listed(shown(names[k]) for k in unknown)} under {table.heading('direction')} inbound "
            f"calls? They were counted. Choose the inbound ones with --where {flag}."
        )
        table.notes.append(Note("question", text))


def _end(table: Table) -> Floats:
    """Seconds from the clock to the customer's leaving."""
    return table.since("end") if "end" in table else table.durations("total")


def _service(table: Table) -> Floats:
    """The time with a server, without the parts that have columns of their own."""
    if "handle" in table:
        return table.durations("handle")
    with np.errstate(invalid="ignore"):
        service = _end(table) - (table.since("start") if "start" in table else table.durations("wait"))
    return np.where((service < 0) & (service > -5), 0, service)


def _is_timed(table: Table, service: Floats, named: Bools) -> Bools:
    if "handle" in table:
        # In whole minutes, a 0 beside empty cells is a part of a minute.
        rounded = np.isnan(service).any() and not (service[service > 0] % 60).any()
        return (service >= 0) if rounded and "outcome" not in table else (service > 0)
    if "start" in table:
        return (service > 0) if "outcome" in table else np.isfinite(table.since("start"))
    # What is left of a whole call after its wait may be rounding, or a menu.
    return (service > 2) & named if "server" in table else service > 2


def _wait(table: Table, service: Floats, served: Bools) -> Floats:
    if table.first_stamp != "arrival":
        return table.durations("wait")
    with np.errstate(invalid="ignore"):
        until_answer = table.since("start") if "start" in table else _end(table) - service
    derived = np.where(served, until_answer, _end(table))
    if "wait" not in table:
        return np.where((derived < 0) & (derived > -5), 0, derived)
    wait = table.durations("wait")
    # A time to answer is empty for those who were not answered.
    return np.where(np.isnan(wait) & ~served, derived, wait)


def _before_clock(table: Table, wait: Floats, service: Floats) -> Floats:
    """Seconds from the arrival to the log's first timestamp."""
    if table.first_stamp == "arrival":
        return np.zeros(len(wait))
    on_the_line = np.nan_to_num(service, neginf=0) + np.nan_to_num(table.durations("hold"), neginf=0)
    return np.nan_to_num(wait, neginf=0) + (on_the_line if table.first_stamp == "end" else 0)


def _drop_left_open(log: Log) -> None:
    """Calls that nobody closed: one of many hours, or of two while its server went on to others."""
    handle, wait = (_far_beyond_usual(log, times) for times in (log.handle, log.wait))
    left_open, start = handle & (log.handle > 4 * HOUR), log.start
    for k in np.flatnonzero(handle & ~left_open & (log.server >= 0))[:200]:
        meanwhile = (log.server == log.server[k]) & (start > start[k]) & (start < start[k] + log.handle[k])
        left_open[k] = meanwhile.sum() >= 5
    log.sieve.drop(left_open, "Left open: the handling time is hours, where others take minutes")
    log.sieve.drop(wait & (log.wait > 4 * HOUR), "Left open: the wait is hours, where others take minutes")


def _far_beyond_usual(log: Log, times: Floats) -> Bools:
    """Over 2 hours, and 15 times what nine in ten of the class stay under. On a ward, where that is hours, none."""
    rows = log.sieve.kept & (times > 0)
    found = rows & (times > 2 * HOUR)
    for kind in np.unique(log.kind[found]):
        usual = np.quantile(times[rows & (log.kind == kind)], 0.9, method="lower")
        found &= (log.kind != kind) | ((times > 15 * usual) & (usual < HOUR))
    return found


def _drop_unqueued(table: Table, log: Log, denied: Bools) -> None:
    sieve, wait, served = log.sieve, log.wait, log.served
    if (wait > 0).any() and not (wait[wait > 0] % 60).any():
        wait[~served & (wait == 0)] = 30  # in a log of whole minutes, 0 is a part of one
    sieve.drop(~served & (wait == 0), "Left without waiting, so never joined the queue")
    unattended = served & (log.server < 0) & ~(log.handle > 0) & (log.server >= 0).any()
    waited = int((sieve.kept & unattended & (wait > 0)).sum())
    if "outcome" in table and waited > 0.02 * sieve.kept.sum():
        text = (
            f"Did {counted(waited, 'customer')} abandon who waited, and have no server or handling time? "
            f"{table.heading('outcome')} has them as served, and they were left out. If they did, give "
            "--column outcome=."
        )
        table.notes.append(Note("question", text))
    sieve.drop(served & (denied | unattended), "Answered, but by no server")

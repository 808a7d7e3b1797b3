"""A log with a row per customer, as arrays. Every row is used, or left out for a stated reason."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from flexdesign.files.logs import words
from flexdesign.files.logs.columns import Amounts, Labels, unit_guesses
from flexdesign.files.logs.moments import ORDERS, Moments
from flexdesign.files.logs.records import Records, open_records
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.durations import SECONDS
from flexdesign.model.errors import InputError, require_choice, suggestion
from flexdesign.model.notes import Note
from flexdesign.model.reading.quantities import unit_name
from flexdesign.model.reading.spelling import folded, keyword, shown, truth
from flexdesign.model.reading.vocabulary import INTERVAL_HEADINGS, LOG_HEADINGS, OUTCOMES
from flexdesign.model.tables import counted, listed
from flexdesign.planning.fit.log import DAY, FIRST_DATE, Log, Sieve

_MOMENTS = ("arrival", "date", "start", "end")
_DURATIONS = ("wait", "handle", "hold", "wrap_up")
_MEANINGS = tuple(OUTCOMES)


def read_log(
    source: Any, columns: Mapping[str, str], outcomes: Mapping[str, str], unit: str | None, date_order: str | None
) -> Log:
    """`columns` has the heading of a role, or "" for none; `outcomes` has the meaning of a word."""
    for role in columns:
        require_choice("column role", role, LOG_HEADINGS)
    for meaning in outcomes.values():
        require_choice("outcome", meaning, _MEANINGS)
    if unit := unit and unit_name(unit):
        require_choice("unit", unit, ("millisecond", "second", "minute", "hour"))
    if date_order:
        require_choice("date order", date_order, ORDERS)
    records = open_records(source, LOG_HEADINGS, filter(None, columns.values()))
    places = _places(records, columns)
    table = _Table(records, places, unit, date_order)
    sieve = Sieve(table.numbers)
    arrival = table.arrivals()
    sieve.drop(np.isnan(arrival), "The time of arrival is empty or cannot be read")
    server, servers = table.labels("server")
    nobody = np.array([keyword(name) in words.NOBODY for name in servers])[server]
    start, end = table.since("start", arrival), table.since("end", arrival)
    wait, handle = table.durations("wait"), table.durations("handle")
    if "outcome" in places:
        served = _served(table, outcomes, sieve)
    else:
        served = _inferred(table, (handle > 0) if "handle" in places else np.isfinite(start), nobody)
    if "wait" not in places:
        wait = np.where(served, start if "start" in places else end - handle, end)
    if "handle" not in places:
        handle = end - wait
    elif words.is_talk(table.headings["handle"]) or {"hold", "wrap_up"} & columns.keys():
        handle = handle + sum(np.nan_to_num(table.durations(role), neginf=-np.inf) for role in ("hold", "wrap_up"))
    sieve.drop(wait < 0, "The wait is negative or cannot be read")
    sieve.drop(served & (handle < 0), "The handling time is negative or cannot be read")
    if (wait > 0).any() and not (wait[wait > 0] % 60).any():
        wait = np.where(~served & (wait == 0), 30, wait)  # in a log of whole minutes, 0 is a part of one
    sieve.drop(~served & (wait == 0), "Left without waiting, so never joined the queue")
    denied = np.array([keyword(name) in words.NO_SERVER for name in servers])[server]
    sieve.drop(served & denied, "Answered, but by no server")
    kind, classes = table.labels("class")
    team, teams = table.labels("team")
    return Log(
        source=records.where,
        columns=table.headings,
        sieve=sieve,
        notes=table.notes,
        dated=table.dated,
        classes=[name or ("(no class)" if "class" in places else "customers") for name in classes],
        teams=teams,
        servers=servers,
        arrival=arrival,
        kind=kind,
        wait=wait,
        handle=np.where(served, handle, np.nan),
        served=served,
        server=np.where(served & ~nobody, server, -1),
        team=team,
    )


def _places(records: Records, columns: Mapping[str, str]) -> dict[str, int]:
    where, headings = records.where, records.headings
    if not headings:
        raise InputError(f"{where}: is empty.")
    known = f"The headings are {listed(map(shown, filter(None, headings)), 30)}."
    fixed, spelt = {}, list(map(keyword, headings))
    for role, heading in columns.items():
        if heading and keyword(heading) not in spelt:
            raise InputError(f"{where}: has no column {shown(heading)}.{suggestion(heading, headings)} {known}")
        fixed[role] = spelt.index(keyword(heading)) if heading else -1
    # "Answered" may head a yes or a time, and "Treatment time" a duration or a moment: the cells tell which.
    kinds = [_kind(records.sample(k)) for k in range(len(headings))]
    barred = {"clock": ("outcome", "class", "server"), "moment": ("outcome", "class", "server", *_DURATIONS), "": ()}
    found = words.assign(headings, LOG_HEADINGS, fixed, lambda role, k: role not in barred[kinds[k]])
    places = {role: k for role, k in found.items() if k >= 0}
    if "arrival" not in places and "date" in places:
        places["arrival"] = places.pop("date")
    report = words.assign(headings, INTERVAL_HEADINGS, {})
    if {"volume", "interval"} <= report.keys() and not columns and not {"outcome", "server"} <= places.keys():
        raise InputError(
            f"{where}: has a row per interval, with volumes under {shown(headings[report['volume']])}, and fit "
            "takes a row per customer. Give this file to evaluate or staff as it is."
        )
    if "arrival" not in places:
        raise InputError(f"{where}: no column is known as the arrival. Name it with --column arrival=HEADING. {known}")
    if "handle" not in places and not ("end" in places and {"start", "wait"} & places.keys()):
        advice = "Name it with --column handle=HEADING, or the start and end of service with start= and end="
        raise InputError(f"{where}: no column is known as the handling time. {advice}. {known}")
    spare = ["start"] * ("wait" in places) + ["end"] * ({"wait", "handle"} <= places.keys())
    if "handle" not in places or not words.is_talk(headings[places["handle"]]):
        spare += ["hold", "wrap_up"] * (not {"hold", "wrap_up"} & columns.keys())
    return {role: k for role, k in places.items() if role not in spare}


def _kind(cells: list[Any]) -> str:
    """ "moment" for dates with times, "clock" for what may be a time of day or a duration, and else nothing."""
    clocks = [
        re.match(r"(.*\d{4}.*|.*\d[/.-]\d+[/.-]\d.*)?\b\d\d?:\d\d", str(cell).replace("T", " ")) for cell in cells
    ]
    if 2 * sum(map(bool, clocks)) <= len(cells):
        return ""
    return (
        "moment"
        if all(clock[1] and not clock[1].startswith(("1899", "1900")) for clock in clocks if clock)
        else "clock"
    )


class _Table:
    """The columns that have a role. One that the log lacks reads as empty."""

    def __init__(self, records: Records, places: dict[str, int], unit: str | None, order: str | None) -> None:
        self.where, self._order, self.dated = records.where, order, True
        self.headings = {role: records.headings[k] for role, k in places.items()}
        self.notes: list[Note] = []
        self._columns: dict[str, Any] = {role: _column(role, name, unit) for role, name in self.headings.items()}
        numbers = []
        for batch, cells in records.batches(places):
            numbers.append(np.array(batch))
            for role, column in self._columns.items():
                column.add(cells[role])
        if not numbers:
            raise InputError(f"{self.where}: has headings, and no rows under them.")
        self.numbers = np.concatenate(numbers)
        self.notes += unit_guesses(self._columns.values())

    def labels(self, role: str) -> tuple[Ints, list[str]]:
        column = self._columns.get(role)
        return (column.finish(), column.names) if column else (np.zeros(len(self.numbers), dtype=int), [""])

    def durations(self, role: str) -> Floats:
        if role not in self._columns:
            return np.full(len(self.numbers), np.nan)
        return self._columns[role].finish()

    def arrivals(self) -> Floats:
        """Seconds since the start of day 0."""
        days, seconds = self._columns["arrival"].finish(self._order, self.notes)
        if np.isnan(seconds).all() or not np.nanmax(seconds):
            advice = 'Name the column of times with --column arrival=HEADING. Bare numbers need a unit, as in "(s)".'
            raise InputError(f"{self.where}: {shown(self.headings['arrival'])} has no times of day. {advice}")
        if "date" in self._columns and (np.isnan(days).all() or np.nanmax(days) < FIRST_DATE):
            days = self._columns["date"].finish(self._order, self.notes)[0]
            if np.isnan(days).all():
                raise InputError(f"{self.where}: {shown(self.headings['date'])} has no dates that can be read.")
        elif np.isnan(days).all():
            timed = np.flatnonzero(np.isfinite(seconds))
            back = np.diff(seconds[timed], prepend=0) < -np.ptp(seconds[timed]) / 2
            days[timed] = 1 + np.cumsum(back) * (back.mean() < 0.05)
            how = f"It was taken as {counted(int(np.nanmax(days)), 'day')}, by how often the clock starts again"
            self.notes.append(Note("no-dates", f"The log has no dates. {how}. Name them with --column date=HEADING."))
        self.dated = bool(np.nanmax(days) > FIRST_DATE)
        return days * DAY + seconds

    def since(self, role: str, arrival: Floats) -> Floats:
        """Seconds from the arrival to a later moment. One without a date is the next such time of day."""
        if role not in self._columns:
            return np.full(len(arrival), np.nan)
        days, seconds = self._columns[role].finish(self._order, [])
        # Two clocks may differ by a little, and that is no wait of 24 hours.
        gap = np.where(np.isnan(days), (seconds - arrival + 3600) % DAY - 3600, days * DAY + seconds - arrival)
        return np.where((gap < 0) & (gap > -5), 0, gap)


def _column(role: str, heading: str, unit: str | None) -> Moments | Amounts | Labels:
    if role in _MOMENTS:
        own = SECONDS.get(words.split_unit(heading)[1])
        return Moments(heading, float(own) if own else None, dates_only=role == "date")
    return Amounts(heading, unit) if role in _DURATIONS else Labels()


def _served(table: _Table, outcomes: Mapping[str, str], sieve: Sieve) -> Bools:
    codes, names = table.labels("outcome")
    given = {folded(word): meaning for word, meaning in outcomes.items()}
    if absent := [word for word in outcomes if folded(word) not in map(folded, names)]:
        raise InputError(f"{table.where}: no outcome is {shown(absent[0])}. They are {listed(map(shown, names), 20)}.")
    # Under a heading such as "Abandoned", yes and no say whether it happened.
    yes = words.outcome_of(table.headings["outcome"])
    no = {"served": "abandoned", "abandoned": "served"}.get(yes, "")
    meanings = [
        given.get(folded(name)) or {True: yes, False: no, None: ""}[truth(name or "no")] or words.outcome_of(name)
        for name in names
    ]
    counts = np.bincount(codes[sieve.kept], minlength=len(names))
    unknown = [k for k in np.argsort(-counts) if not meanings[k] and counts[k]]
    if counts[unknown].sum() > 0.05 * counts.sum():
        raise InputError(
            f"{table.where}: under {shown(table.headings['outcome'])}, it is not known what is meant by "
            f"{listed((shown(names[k]) for k in unknown), 12)}. Say so with --outcome WORD=served, WORD=abandoned or "
            "WORD=ignored. If this column holds no outcomes, give --column outcome= with no heading."
        )
    for k in np.flatnonzero(counts):
        if meanings[k] == "ignored":
            sieve.drop(codes == k, f"The outcome {shown(names[k])} is no demand on servers")
    if unknown:
        which = listed(shown(names[k]) for k in unknown)
        sieve.drop(np.isin(codes, unknown), f"The outcome is not known ({which}): map it with --outcome")
    return np.array([meaning == "served" for meaning in meanings])[codes]


def _inferred(table: _Table, timed: Bools, nobody: Bools) -> Bools:
    served = timed | ~nobody
    if not served.all():
        text = (
            f"The log has no outcomes, so {counted(int((~served).sum()), 'row')} without a service count as abandoned."
        )
        table.notes.append(Note("no-outcomes", text))
    return served

"""An interval report as a day: a row per interval, or per interval and queue, of one day or many."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexdesign.files.formats.sheet import Opener
from flexdesign.files.logs.moments import Moments
from flexdesign.files.logs.questions import opening_at_night
from flexdesign.files.logs.records import Records, Where, of_sheet, open_records, recogniser
from flexdesign.files.logs.report_amounts import amounts
from flexdesign.files.logs.report_rows import Rows, report_places
from flexdesign.files.logs.roles import columns_as_taken
from flexdesign.files.logs.vocabulary import INTERVAL_HEADINGS
from flexdesign.files.sheets import layout
from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.errors import InputError
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import DAY, clock_text
from flexdesign.model.reading.spelling import folded, keyword, shown
from flexdesign.model.tables import counted
from flexdesign.planning.fit.days import open_hours, shared_spread, unlike_weekdays
from flexdesign.planning.fit.log import FIRST_DATE

log = logging.getLogger(__name__)

Listed = tuple[str, str, Opener | None]  # a sheet's title, its place for messages, and its opener
_TITLE = re.compile("interval|report|slot|hour|intraday|volume|forecast")


@dataclass(frozen=True, eq=False)
class TypicalDay:
    """Means over the days of a report. Grids are periods × queues, times are seconds, and NaN is not known."""

    where: str
    names: list[str]
    length: float
    queues: list[str]  # one empty name if the report has none
    volumes: Floats
    handling: Floats
    staff: Floats
    patience: Floats  # of each queue
    spread: float
    repeat: bool
    columns: str  # how each was taken, for a refusal


def is_report(records: Records, columns: Mapping[str, str]) -> bool:
    """Whether a table has volumes by time of day, and not the keys of a sheet of periods or of demand cases."""
    places, headings = report_places(records, columns), list(map(keyword, records.headings))
    keyed = any(re.match(r"(volume|arrival.?rate|count)s? ?:", folded(heading)) for heading in records.headings)
    keyed = keyed or bool({"name", "weight", "scale"} & set(headings))
    if (keyed and not columns) or not {"volume", "answered"} & places.keys():
        return False
    if "interval" not in places or not (cells := [cell for cell in records.cells(places["interval"]) if cell != ""]):
        return False
    (moments := Moments("")).add(cells)
    return bool((moments.finish(None, [])[1] > 0).any())


def find_report(listing: list[Listed], columns: Mapping[str, str]) -> tuple[Listed, Records] | None:
    """The sheet that is an interval report. Beside a whole scenario, raw data under any other title stays unread."""
    named = list(filter(None, columns.values()))
    kinds, known = [layout.sheet_kind(title) for title, _, _ in listing], recogniser(INTERVAL_HEADINGS, named)
    whole, found = {"classes", "servers"} <= set(kinds), []
    for entry, kind in zip(listing, kinds, strict=True):
        title, where, opener = entry
        titled = bool(_TITLE.search(folded(title))) and "periods" not in kinds
        if (kind in ("cases", "periods") or titled or not whole) and not layout.is_remark(title):
            try:
                records = of_sheet(opener(known), known) if opener else open_records(where, INTERVAL_HEADINGS, named)
            except InputError:
                continue  # a sheet of the scenario's own gets its message when it is read, and any other is not needed
            if set(map(keyword, named)) <= set(map(keyword, records.headings)) and is_report(records, columns):
                found.append((entry, records))
    if len(found) > 1:
        raise InputError(f"{found[1][1].where}: is a second interval report, after {found[0][1].where}. Join them.")
    return found[0] if found else None


def typical_day(records: Records, columns: Mapping[str, str], where: Where) -> TypicalDay:
    """What was left out, assumed or is in doubt is logged as warnings, the questions first."""
    taken = columns_as_taken(records, report_places(records, columns))
    records.choose(where)
    try:
        rows = Rows(records, columns)
        day = _typical_day(rows, amounts(rows), taken)
    except InputError as error:
        raise InputError(f"{error}\n{taken}") from None
    for note in sorted(rows.notes, key=lambda note: note.kind != "question"):
        log.warning("%s: %s", records.where, note, extra={"note": note})
    return day


def _typical_day(rows: Rows, by_row: dict[str, Floats], taken: str) -> TypicalDay:
    where, notes = rows.where, rows.notes
    starts = np.unique(rows.seconds)
    length = float(np.gcd.reduce(np.diff(starts).astype(int))) if len(starts) > 1 else 1800.0
    if length < 300 or length % 60 or (len(starts) > 1 and np.quantile(np.diff(starts), 0.5, method="lower") > length):
        raise InputError(
            f"{where}: the intervals do not start at even steps of 5 minutes or more. For a row per customer, use fit."
        )
    if len(starts) == 1:
        notes.append(Note("interval", "There is one interval, which was taken to last 30 minutes."))
    offset = starts[0] % length
    opening, closing = (end + offset for end in open_hours(rows.seconds - offset, length))
    if doubt := opening_at_night(rows.seconds):
        notes.append(Note("question", f"{doubt} If so, write the intervals on a 24-hour clock in local time."))
    days, day = _days(rows, opening)
    period = ((rows.seconds - opening) % DAY // length).astype(int)
    shape = (len(days), round((closing - opening) / length), len(rows.queues))
    place = np.ravel_multi_index((day, period, rows.queue), shape)
    order = np.argsort(place, kind="stable")
    if (twice := np.flatnonzero(np.diff(place[order]) == 0)).size:
        first, second = rows.numbers[order[twice[0] : twice[0] + 2]]
        advice = "Name what tells them apart with --column date=HEADING or class=HEADING, or choose some with --where"
        raise InputError(f"{where}: rows {first} and {second} are for the same interval. {advice}.")

    def grid(values: Floats) -> Floats:
        cells = np.full(shape, np.nan)
        cells.flat[place] = values
        return cells

    grids = {role: grid(values) for role, values in by_row.items()}
    volumes = np.nan_to_num(grids["volume"])
    if not (busy := volumes.any(axis=(1, 2))).any():
        raise InputError(f"{where}: every volume is 0.")
    if not busy.all():
        notes.append(Note("closed", f"Left out as closed: {counted(int((~busy).sum()), 'day')} without any volume."))
    days, volumes, grids = days[busy], volumes[busy], {role: cells[busy] for role, cells in grids.items()}
    if (lacking := np.isnan(grids["volume"]).all(axis=2).sum()) > 0:
        notes.append(Note("gaps", f"No volume is given for {counted(int(lacking), 'interval')}, which count as 0."))
    totals = volumes.sum(axis=(1, 2))
    if len(days) > 2 and days.min() > FIRST_DATE:
        notes += unlike_weekdays(days.astype(int), totals, "put them in reports of their own")
    # The share who abandon is the mean wait over the mean patience, if that is exponential.
    patience = ratio(np.nansum(grids["wait"] * volumes, axis=(0, 1)), np.nansum(grids["abandoned"], axis=(0, 1)))
    _ask_about_workload(rows, grids, length)
    return TypicalDay(
        where=where,
        names=[clock_text(start) for start in np.arange(opening, closing, length)],
        length=length,
        queues=rows.queues,
        volumes=volumes.mean(axis=0),
        handling=_mean(
            np.where(grids["handle"] > 0, grids["handle"], np.nan), np.nan_to_num(grids["answered"]).clip(1e-9)
        ),
        staff=_mean(grids["staff"], np.ones_like(volumes)),
        patience=np.where(patience > 0, patience, np.nan),
        spread=shared_spread(totals),
        repeat=closing - opening == DAY,
        columns=taken,
    )


def _days(rows: Rows, opening: float) -> tuple[Floats, Ints]:
    """The days, and each row's. A night's hours after midnight bear the next date, or in some reports its own."""
    nights = rows.days - (rows.seconds < opening % DAY)
    fewest = min(nights, rows.days, key=lambda days: len(np.unique(days)))
    days, day = np.unique(fewest, return_inverse=True)
    return days, day


def _ask_about_workload(rows: Rows, grids: dict[str, Floats], length: float) -> None:
    """Those who were answered cannot have taken more time than the staff had. A forecast may ask for some more."""
    known = np.isfinite(grids["staff"]).any(axis=2, keepdims=True)
    load = ratio(np.nansum(grids["answered"] * grids["handle"] * known), np.nansum(grids["staff"]) * length)
    if load > (1.2 if {"answered", "abandoned"} & rows.places.keys() else 3):
        heading = shown(rows.heading("handle") or rows.heading("total"))
        text = (
            f"Could the staff have worked {heading}? It comes to {load:.1f} times their hours. If it is a total, give "
            '--column total=HEADING; if it has another unit, put that in the heading, as in "(ms)" or "(mm:ss)". If '
            f"{shown(rows.heading('staff'))} is not the staff, give --column staff=."
        )
        rows.notes.append(Note("question", text))


def _mean(values: Floats, weights: Floats) -> Floats:
    """Over the days on which a value is known."""
    return ratio(np.nansum(values * weights, axis=0), (weights * np.isfinite(values)).sum(axis=0))

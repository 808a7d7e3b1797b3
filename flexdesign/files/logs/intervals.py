"""An interval report as a day: a row per interval, or per interval and queue, of one day or many."""

import logging
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.files.formats.sheet import Opener
from flexdesign.files.logs import words
from flexdesign.files.logs.columns import Amounts, Labels, unit_guesses
from flexdesign.files.logs.moments import Moments
from flexdesign.files.logs.records import Records, of_sheet, open_records, recogniser
from flexdesign.files.sheets import layout
from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.errors import InputError
from flexdesign.model.notes import Note
from flexdesign.model.reading.faults import report
from flexdesign.model.reading.spelling import folded, keyword, shown
from flexdesign.model.reading.vocabulary import INTERVAL_HEADINGS
from flexdesign.model.tables import counted
from flexdesign.planning.fit.days import clock, open_hours, shared_spread, unlike_weekdays
from flexdesign.planning.fit.log import DAY, FIRST_DATE

log = logging.getLogger(__name__)

Listed = tuple[str, str, Opener | None]  # a sheet's title, its place for messages, and its opener
_TITLE = re.compile("interval|report|slot|hour|intraday|volume|forecast")
_TIMES = ("handle", "hold", "wrap_up", "wait")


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


def is_report(records: Records) -> bool:
    """Whether a table has volumes by time of day, and not the keys of a sheet of periods or of demand cases."""
    places, headings = _places(records), list(map(keyword, records.headings))
    keyed = any(re.match(r"(volume|arrival.?rate|count)s? ?:", folded(heading)) for heading in records.headings)
    if keyed or {"name", "weight", "scale"} & set(headings) or not {"volume", "answered"} & places.keys():
        return False
    if "interval" not in places or not (cells := records.sample(places["interval"])):
        return False
    (moments := Moments("")).add(cells)
    return bool((moments.finish(None, [])[1] > 0).any())


def _places(records: Records) -> dict[str, int]:
    places = words.assign(records.headings, INTERVAL_HEADINGS, {})
    if "interval" not in places and "date" in places:
        places["interval"] = places.pop("date")
    return places


def find_report(listing: list[Listed]) -> tuple[Listed, Records] | None:
    """The sheet that is an interval report. Beside a whole scenario, raw data under any other title stays unread."""
    kinds, known = [layout.sheet_kind(title) for title, _, _ in listing], recogniser(INTERVAL_HEADINGS)
    whole, found = {"classes", "servers"} <= set(kinds), []
    for entry, kind in zip(listing, kinds, strict=True):
        title, where, opener = entry
        titled = bool(_TITLE.search(folded(title))) and "periods" not in kinds
        if (kind in ("cases", "periods") or titled or not whole) and not layout.is_remark(title):
            try:
                records = of_sheet(opener(known), known) if opener else open_records(where, INTERVAL_HEADINGS)
            except InputError:
                continue  # a sheet of the scenario's own gets its message when it is read, and any other is not needed
            found += [(entry, records)] * is_report(records)
    if len(found) > 1:
        raise InputError(f"{found[1][1].where}: is a second interval report, after {found[0][1].where}. Join them.")
    return found[0] if found else None


def typical_day(records: Records) -> TypicalDay:
    rows = _Rows(records)
    where, notes = records.where, rows.notes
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
    days, day = np.unique(rows.days, return_inverse=True)
    period = ((rows.seconds - opening) % DAY // length).astype(int)
    shape = (len(days), round((closing - opening) / length), len(rows.queues))
    place = np.ravel_multi_index((day, period, rows.queue), shape)
    order = np.argsort(place, kind="stable")
    if (twice := np.flatnonzero(np.diff(place[order]) == 0)).size:
        first, second = rows.numbers[order[twice[0] : twice[0] + 2]]
        advice = "Head the column that tells them apart Date or Queue, or keep one"
        raise InputError(f"{where}: rows {first} and {second} are for the same interval. {advice}.")

    def grid(values: Floats) -> Floats:
        cells = np.full(shape, np.nan)
        cells.flat[place] = values
        return cells

    amounts = {role: grid(values) for role, values in rows.amounts.items()}
    volumes = np.nan_to_num(amounts["volume"])
    if not (busy := volumes.any(axis=(1, 2))).any():
        raise InputError(f"{where}: every volume is 0.")
    if not busy.all():
        notes.append(Note("closed", f"Left out as closed: {counted(int((~busy).sum()), 'day')} without any volume."))
    days, volumes, amounts = days[busy], volumes[busy], {role: cells[busy] for role, cells in amounts.items()}
    if (lacking := np.isnan(amounts["volume"]).all(axis=2).sum()) > 0:
        notes.append(Note("gaps", f"No volume is given for {counted(int(lacking), 'interval')}, which count as 0."))
    totals = volumes.sum(axis=(1, 2))
    if len(days) > 2 and days.min() > FIRST_DATE:
        notes += unlike_weekdays(days.astype(int), totals, "put them in reports of their own")
    answered = np.where(
        np.isnan(amounts["answered"]), volumes - np.nan_to_num(amounts["abandoned"]), amounts["answered"]
    )
    # The share who abandon is the mean wait over the mean patience, if that is exponential.
    patience = ratio(np.nansum(amounts["wait"] * volumes, axis=(0, 1)), np.nansum(amounts["abandoned"], axis=(0, 1)))
    for note in notes:
        log.warning("%s: %s", where, note)
    return TypicalDay(
        where=where,
        names=[clock(start) for start in np.arange(opening, closing, length)],
        length=length,
        queues=rows.queues,
        volumes=volumes.mean(axis=0),
        handling=_mean(np.where(amounts["handle"] > 0, amounts["handle"], np.nan), answered.clip(1e-9)),
        staff=_mean(amounts["staff"], np.ones_like(volumes)),
        patience=np.where(patience > 0, patience, np.nan),
        spread=shared_spread(totals),
        repeat=closing - opening == DAY,
    )


def _mean(values: Floats, weights: Floats) -> Floats:
    """Over the days on which a value is known."""
    return ratio(np.nansum(values * weights, axis=0), (weights * np.isfinite(values)).sum(axis=0))


class _Rows:
    """The rows of a report without its totals. A report has few, so one that cannot be read is a fault."""

    def __init__(self, records: Records) -> None:
        places = _places(records)
        self._where, self._headings = records.where, {role: records.headings[k] for role, k in places.items()}
        self.notes: list[Note] = []
        numbers: list[int] = []
        self._cells: dict[str, list[Any]] = {role: [] for role in places}
        for batch, cells in records.batches(places):
            labels = zip(*(cells[role] for role in ("interval", "date", "class") if role in places), strict=True)
            counts = cells.get("volume") or cells["answered"]
            # A row of totals has that word, or no interval. A footnote has no volume.
            kept = [
                k
                for k, own in enumerate(labels)
                if not any(words.TOTALS.fullmatch(folded(str(cell))) for cell in own)
                and (counts[k] != "" or any(char.isdigit() for char in str(own[0])[:1]))
            ]
            numbers += [batch[k] for k in kept]
            for role, own in cells.items():
                self._cells[role] += [own[k] for k in kept]
        if not numbers:
            raise InputError(f"{records.where}: has headings, and no rows under them.")
        self.numbers: Ints = np.array(numbers)
        self._faults: list[str] = []
        self.days, self.seconds = self._moments()
        (queues := Labels()).add(self._cells.get("class", [""] * len(numbers)))
        self.queue, self.queues = queues.finish(), queues.names
        self._fault("class", (np.array(self.queues) == "")[self.queue] & (len(self.queues) > 1), "a queue's name")
        self.amounts = self._amounts()
        if self._faults:
            raise InputError(report(self._faults))

    def _fault(self, role: str, rows: Any, wanted: str) -> None:
        for k in np.flatnonzero(rows)[:10]:
            place = f"{self._where}: row {self.numbers[k]}"
            self._faults.append(f"{place}: {self._headings[role]} must be {wanted}, not {shown(self._cells[role][k])}.")

    def _moments(self) -> tuple[Floats, Floats]:
        (intervals := Moments(self._headings["interval"])).add(self._cells["interval"])
        days, seconds = intervals.finish(None, self.notes)
        self._fault("interval", np.isnan(seconds), "a time of day, such as 09:30")
        if np.isfinite(days).any():
            self._fault("interval", np.isnan(days) & np.isfinite(seconds), "a date and a time, as in the other rows")
        elif "date" in self._cells:
            cells = self._cells["date"]
            for k in range(1, len(cells)):  # a date may stand only in its first row
                cells[k] = cells[k - 1] if cells[k] == "" else cells[k]
            (dates := Moments(self._headings["date"], dates_only=True)).add(cells)
            self._fault("date", np.isnan(days := dates.finish(None, [])[0]), "a date or a weekday")
        return np.nan_to_num(days), np.round(seconds) % DAY

    def _amounts(self) -> dict[str, Floats]:
        found = {}
        for role in ("volume", "answered", "abandoned", "staff", *_TIMES):
            column = Amounts(self._headings.get(role, ""), None if role in _TIMES else "second")
            column.add(self._cells.get(role, [""] * len(self.numbers)))
            found[role] = column.finish()
            self._fault(role, found[role] < 0, f"a {'duration' if role in _TIMES else 'number'} of 0 or more")
            self.notes += unit_guesses([column] * (role == "handle"))
        if "volume" not in self._cells:
            found["volume"] = found["answered"] + np.nan_to_num(found["abandoned"])
            if "abandoned" not in self._cells:
                self.notes.append(Note("answered", "The volume is of those answered, so it lacks any who abandoned."))
        if words.is_talk(self._headings.get("handle", "")):
            found["handle"] = found["handle"] + np.nan_to_num(found["hold"]) + np.nan_to_num(found["wrap_up"])
        for role in ("handle", "wait"):
            if folded(self._headings.get(role, "")).startswith("total"):
                found[role] = ratio(found[role], found["answered" if "answered" in self._cells else "volume"])
        return found

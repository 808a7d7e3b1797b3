"""The rows of an interval report, without its totals. A report has few, so one that cannot be read is a fault."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from flexdesign.files.logs import report_sums, words
from flexdesign.files.logs.columns import amounts_of, labels_of
from flexdesign.files.logs.moments import Moments, with_afternoons
from flexdesign.files.logs.records import Records
from flexdesign.files.logs.roles import kinds_of, places_of
from flexdesign.files.logs.vocabulary import INTERVAL_HEADINGS
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.errors import InputError
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import DAY
from flexdesign.model.reading.faults import report
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.tables import counted, listed

_SUM_WORD = re.compile(r"total|\b(all|sum|overall|combined|alle|tous|toutes|tod[ao]s|tutt[ei])\b|gesamt|summe|^$")
_ONLY_A_SUM = re.compile(r"(grand |sub ?)?totals?:?|sum|summary|all( queues| skills)?|average|gesamt|summe")


def report_places(records: Records, columns: Mapping[str, str]) -> dict[str, int]:
    places = places_of(records, INTERVAL_HEADINGS, columns, lambda *_: True)
    if "interval" not in places and "date" in places:
        places["interval"] = places.pop("date")
    if "total" in places:
        places.pop("handle", None)
    return places


class Rows:
    """Every array has an entry for each row that is kept. `notes` says which were not, and why."""

    def __init__(self, records: Records, columns: Mapping[str, str]) -> None:
        self.where, self.headings, self.named = records.where, records.headings, set(columns)
        self.export = records.export.name
        self.places, self.kinds = report_places(records, columns), kinds_of(records)
        self.notes: list[Note] = list(records.notes)
        self._faults: list[str] = []
        numbered = list(records.rows)
        self.numbers = np.array([number for number, _ in numbered])
        self._rows = [row for _, row in numbered]
        self.days = self.seconds = np.zeros(len(numbered))
        for reason, numbers in records.left_out.items():
            self._note_left_out(numbers, f"where {reason}")
        self._drop_worded()
        self._read_moments()
        self._find_queues()
        self._drop_sums()
        self._drop_repeats()
        self._require_placed()

    def cells(self, role: str) -> list[Any]:
        return self.column(self.places[role]) if role in self.places else [""] * len(self._rows)

    def column(self, k: int) -> list[Any]:
        return [row[k] for row in self._rows]

    def heading(self, role: str) -> str:
        return self.headings[self.places[role]] if role in self.places else ""

    def spare(self, *kinds: str) -> list[int]:
        return [k for k, kind in enumerate(self.kinds) if kind in kinds and k not in self.places.values()]

    def fault(self, role: str, rows: Bools, wanted: str) -> None:
        cells = self.cells(role)
        for k in np.flatnonzero(rows)[:10]:
            place = f"{self.where}: row {self.numbers[k]}"
            self._faults.append(f"{place}: {self.heading(role)} must be {wanted}, not {shown(cells[k])}.")

    def raise_faults(self) -> None:
        if self._faults:
            raise InputError(report(self._faults))

    def _drop(self, rows: Bools, reason: str) -> None:
        self._note_left_out(self.numbers[rows].tolist(), reason)
        self._rows = [row for row, out in zip(self._rows, rows, strict=True) if not out]
        self.numbers, self.days, self.seconds = self.numbers[~rows], self.days[~rows], self.seconds[~rows]
        if not self._rows:
            raise InputError(f"{self.where}: has headings, and no rows of intervals under them.")

    def _note_left_out(self, numbers: list[int], reason: str) -> None:
        if numbers:
            text = f"Left out {counted(len(numbers), 'row')} {reason} (row {listed(map(str, numbers), 5)})."
            self.notes.append(Note("left-out", text))

    def _volume_cells(self) -> list[Any]:
        return self.cells("volume" if "volume" in self.places else "answered")

    def _volumes(self) -> Floats:
        return np.nan_to_num(amounts_of(self._volume_cells(), unit="second"), neginf=np.nan)

    def _drop_worded(self) -> None:
        pairs = zip(self.cells("interval"), self.cells("date"), strict=True)
        totals = [any(words.TOTALS.fullmatch(folded(str(cell))) for cell in pair) for pair in pairs]
        self._drop(np.array(totals), "of totals")
        pairs = zip(self.cells("interval"), self._volume_cells(), strict=True)
        remarks = [not re.search(r"\d", str(volume)) and not str(start)[:1].isdigit() for start, volume in pairs]
        self._drop(np.array(remarks), "without an interval and a volume")

    def _read_moments(self) -> None:
        (intervals := Moments(self.heading("interval"))).add(self.cells("interval"))
        days, seconds = intervals.finish(None, self.notes)
        if np.isnan(days).all():
            if "date" not in self.places and "date" not in self.named and len(found := self.spare("dates")) == 1:
                self.places["date"] = found[0]
            days = self._dates() if "date" in self.places else np.zeros(len(days))
        self.days, self.seconds = days, np.round(with_afternoons(seconds, self.heading("interval"), self.notes)) % DAY

    def _dates(self) -> Floats:
        cells = self.cells("date")
        for k in range(1, len(cells)):  # a date may stand only in its first row
            cells[k] = cells[k - 1] if cells[k] == "" else cells[k]
        (dates := Moments(self.heading("date"), dates_only=True)).add(cells)
        return dates.finish(None, [])[0]

    def _slots(self) -> Floats:
        return self.days * DAY + self.seconds

    def _find_queues(self) -> None:
        """Under any heading, the names that tell the rows of one interval apart are queues."""
        placed = np.isfinite(slots := self._slots())
        if "class" in self.places or "class" in self.named or len(np.unique(slots[placed])) == placed.sum():
            return
        for k in self.spare("names"):
            codes, names = labels_of(self.column(k))
            if len(names) <= 200 and len(np.unique(np.stack([slots, codes])[:, placed], axis=1).T) == placed.sum():
                self.places["class"] = k
                self.notes.append(Note("reading", f"{shown(self.headings[k])} was taken to name the queues."))
                return

    def _drop_sums(self) -> None:
        """Rows of totals in any words. They are looked for with the subtotals in, and again with those out."""
        self._drop_row_sums()
        self._drop_subtotals()
        self._drop_row_sums()

    def _drop_row_sums(self) -> None:
        queue, slots = labels_of(self.cells("class"))[0], self._slots()
        doubtful = np.isnan(slots)
        # A day's total may bear only its date, which reads as midnight.
        if not ((self.seconds > 0) & (self.seconds < 2 * 3600)).any() and len(np.unique(self.seconds)) > 4:
            doubtful |= self.seconds == 0
        keys = [self.days, self.seconds, queue.astype(float)]
        self._drop(report_sums.sums_of_rows(self._volumes(), keys, doubtful), "that add up other rows")

    def _drop_subtotals(self) -> None:
        queue, names = labels_of(self.cells("class"))
        placed = np.isfinite(self._slots())
        if len(names) < 2 or not placed.any():
            return
        slot = np.unique(self._slots()[placed], return_inverse=True)[1]
        volumes, handling = np.zeros((2, slot.max() + 1, len(names)))
        volumes[slot, queue[placed]] = np.nan_to_num(self._volumes())[placed]
        handling[slot, queue[placed]] = np.nan_to_num(amounts_of(self.cells("handle")), neginf=0)[placed]
        named_so = np.array([bool(_SUM_WORD.search(folded(name))) for name in names])
        reasons = {
            k: f"of {shown(names[k])}, which is the sum of {listed(shown(names[j]) for j in parts)}"
            for k, parts in report_sums.subtotals(volumes, handling, named_so).items()
        }
        for k, name in enumerate(names):  # of queues that the report does not show, perhaps
            if _ONLY_A_SUM.fullmatch(folded(name)) or (words.TOTALS.fullmatch(folded(name)) and k not in queue[placed]):
                reasons.setdefault(k, "of totals")
        for k, reason in reasons.items():
            self._drop(queue == k, reason)
            queue = queue[queue != k]

    def _drop_repeats(self) -> None:
        """Exports that overlap have the same rows twice. Without dates, those may be two days."""
        if not self.days.any():
            return
        seen: dict[tuple[Any, ...], int] = {}
        firsts = [seen.setdefault((self.days[k], *row), k) for k, row in enumerate(self._rows)]
        self._drop(np.array(firsts) != np.arange(len(firsts)), "that repeat earlier ones")

    def _require_placed(self) -> None:
        self.fault("interval", np.isnan(self.seconds), "a time of day, such as 09:30")
        undated = np.isnan(self.days) & np.isfinite(self.seconds)
        if "date" in self.places:
            self.fault("date", undated, "a date or a weekday")
        else:
            self.fault("interval", undated, "a date and a time, as in the other rows")
        self.queue, self.queues = labels_of(self.cells("class"))
        self.fault("class", (np.array(self.queues) == "")[self.queue] & (len(self.queues) > 1), "a queue's name")

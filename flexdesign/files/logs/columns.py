"""Columns of names, numbers and durations, gathered in batches. Each distinct cell of a batch is read once."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from flexdesign.files.formats.cells import unguarded
from flexdesign.files.logs.words import NOBODY, split_unit
from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.notes import Note
from flexdesign.model.reading import quantities
from flexdesign.model.reading.spelling import as_text, folded, keyword, shown, tidy
from flexdesign.model.tables import listed

UNREADABLE = -np.inf  # an empty cell is NaN
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d*):(\d\d)(?::(\d\d))?([.,]\d+)?")
_PLAIN = re.compile(r"\d{1,12}(?:\.(?:\d{1,2}|\d{4,}))?")
_PART = re.compile(r"(\d+(?:\.\d+)?) ?([hms])[a-z]*\.? ?")


class Labels:
    """A column of names. Those that differ only in case or spacing are one, spelt as it first was."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._codes: dict[str, int] = {}
        self._parts: list[Ints] = []

    def add(self, cells: Sequence[Any]) -> None:
        read = {cell: self._code(cell) for cell in dict.fromkeys(cells)}
        self._parts.append(np.array([read[cell] for cell in cells]))

    def _code(self, cell: Any) -> int:
        name = tidy(unguarded(str(as_text(cell))))
        code = self._codes.setdefault(folded(name), len(self.names))
        if code == len(self.names):
            self.names.append(name)
        return code

    def finish(self) -> Ints:
        """Each row's place in `names`."""
        return np.concatenate(self._parts)


class Amounts:
    """A column of counts, or of durations in seconds. `unit` is that of bare numbers where the heading has none."""

    def __init__(self, heading: str, unit: str | None = None) -> None:
        self.heading = heading
        self._unit = split_unit(heading)[1] or unit
        self._scale = float(quantities.SECONDS.get(self._unit or "", 1))
        self._decimal = ""
        self.guesses: set[str] = set()
        self._parts: list[Floats] = []

    def add(self, cells: Sequence[Any]) -> None:
        distinct = list(dict.fromkeys(cells))
        texts = [cell for cell in distinct[:2000] if isinstance(cell, str) and not cell.isdigit()]
        self._decimal = self._decimal or next(filter(None, map(quantities.decimal_mark, texts)), "")
        if not self._decimal and 2 * sum(map(bool, marks := list(map(quantities.doubtful_mark, texts)))) > len(
            distinct
        ):
            self._decimal = max(marks)  # nearly every number has three decimals
        read = {cell: self._read(cell) for cell in distinct}
        self._parts.append(np.array([read[cell] for cell in cells], dtype=float))

    def _read(self, cell: Any) -> float:
        if isinstance(cell, str):
            return self._bare(float(cell)) if _PLAIN.fullmatch(cell) else self._of_text(cell.strip())
        if isinstance(cell, timedelta):
            return cell.total_seconds()
        if isinstance(cell, time) or (isinstance(cell, datetime) and cell.year < 1901):
            return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
        return self._bare(cell) if isinstance(cell, int | float) and abs(cell) < 1e12 else UNREADABLE

    def _bare(self, number: float) -> float:
        if number and not self._unit:
            self.guesses.add("seconds")
        return number * self._scale

    def _of_text(self, text: str) -> float:
        if clock := _CLOCK.fullmatch(text):
            days, first, second, third, fraction = clock.groups("")
            whole = 60 * int(first or 0) + int(second) + float(fraction.replace(",", ".") or 0) * (not third)
            if third:
                return 86_400 * int(days or 0) + 60 * whole + float(third + fraction.replace(",", "."))
            if not self._unit:
                self.guesses.add("minutes and seconds")
            return whole * (60 if self._unit in ("h:mm", "hour") else 1)
        if keyword(text) in NOBODY:
            return np.nan
        if not _PART.sub("", text.lower()):  # 1h 5m, 3 min 20 s
            return sum(float(n) * {"h": 3600, "m": 60, "s": 1}[u] for n, u in _PART.findall(text.lower())) / (
                1000 if text.lower().endswith("ms") else 1
            )
        if mark := quantities.doubtful_mark(text):
            text = text.replace(mark, ".") + "e0" if mark == self._decimal else text.replace(mark, "")
        try:
            value = quantities.number(text, "time", quantities.Units("second"))
        except ValueError:
            return UNREADABLE
        return value if quantities.has_unit(text) else self._bare(value)

    def finish(self) -> Floats:
        return np.concatenate(self._parts)


def unit_guesses(columns: Iterable[Any]) -> list[Note]:
    """What had to be assumed about the durations in these columns."""
    headings: dict[str, list[str]] = {}
    for column in columns:
        for guess in sorted(column.guesses) if isinstance(column, Amounts) else ():
            headings.setdefault(guess, []).append(shown(column.heading))
    advice = 'If that is wrong, put the unit in the heading, as in "(min)" or "(h:mm)", or give fit a --unit.'
    return [
        Note("unit", f"With no unit stated, {listed(names)} {'were' if names[1:] else 'was'} read as {guess}. {advice}")
        for guess, names in headings.items()
    ]

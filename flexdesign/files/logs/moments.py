"""Dates and times of day, however they are written. A column's date order is settled once all of it has been seen."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.notes import Note
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.planning.fit.log import DAY

ORDERS = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}
WEEKDAYS = vocabulary.words(vocabulary.WEEKDAYS)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(\d\d?)[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b)?", re.IGNORECASE)
_SHORT_CLOCK = re.compile(r"\s*(\d\d?)(?:\.(\d\d)(?:\.(\d\d))?)?\s*(?:([ap])\.?m\.?)?\s*(?:[-–].*)?", re.IGNORECASE)
_SPREADSHEET_EPOCH, _UNIX_EPOCH = date(1899, 12, 30).toordinal(), date(1970, 1, 1).toordinal()
_UNIVERSAL = re.compile(r"(?:\dZ|UTC)\s*$")


class Moments:
    """A column of dates, times of day or both, gathered in batches.

    Days count as `date.toordinal` does, so that day 1 is a Monday. A day or a time that a cell lacks is NaN.
    """

    def __init__(self, heading: str, unit: float | None = None, dates_only: bool = False) -> None:
        self.heading, self._unit, self._dates_only = heading, unit, dates_only
        self._dates: dict[Any, int] = {"": 0}
        self._parts: list[Floats] = []  # rows of: the date's place in _dates, seconds since midnight, a bare number
        self._universal = False

    def add(self, cells: Sequence[Any]) -> None:
        read = {cell: self._split(cell) for cell in dict.fromkeys(cells)}
        self._parts.append(np.array([read[cell] for cell in cells], dtype=float))
        self._universal |= bool(_UNIVERSAL.search(str(cells[0])))

    def _split(self, cell: Any) -> tuple[int, float, float]:
        day: Any = ""
        seconds = number = np.nan
        if isinstance(cell, str):
            if clock := _CLOCK.search(cell):
                day, seconds = cell[: clock.start()], _seconds(*clock.groups())
            else:
                try:
                    number = float(cell.replace(",", "."))
                except ValueError:
                    short = None if self._dates_only else _SHORT_CLOCK.fullmatch(cell)
                    day, seconds = ("", _seconds(*short.groups())) if short else (cell, np.nan)
        elif isinstance(cell, datetime | time):
            seconds = 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
            day = cell.date() if isinstance(cell, datetime) else ""
        elif isinstance(cell, date):
            day, seconds = cell, 0.0  # a workbook gives midnight so
        elif isinstance(cell, timedelta):
            seconds = cell.total_seconds()
        elif isinstance(cell, int | float):
            number = cell
        return self._dates.setdefault(day, len(self._dates)), seconds, number

    def finish(self, order: str | None, notes: list[Note]) -> tuple[Floats, Floats]:
        """Each row's day, and its seconds since midnight."""
        codes, seconds, numbers = np.concatenate(self._parts).T
        self._parts = []
        days = self._days(list(self._dates), codes.astype(int), order, notes)
        bare = np.isfinite(numbers)
        # A stray number among proper times is a fault of that row.
        if bare.any() and (2 * bare.sum() > np.isfinite(days).sum() + np.isfinite(seconds).sum()):
            days[bare], seconds[bare] = self._of_numbers(numbers[bare], order, notes)
        if self._universal and not self._dates_only:
            notes.append(Note("utc", f"{shown(self.heading)} is in UTC, so the periods, days and hours are too."))
        return days, seconds.copy()

    def _of_numbers(self, numbers: Floats, order: str | None, notes: list[Note]) -> tuple[Any, Any]:
        low, high = np.quantile(numbers, [0.01, 0.99])
        whole = bool((numbers % 1 == 0).all())
        if low > 3e8 and not (self._unit and self._unit > 1):
            self._universal = True
            days, seconds = np.divmod(numbers / 1000 ** int(np.log10(low / 3e8) // 3), DAY)
            return days + _UNIX_EPOCH, seconds
        if self._unit and not self._dates_only:
            days, seconds = np.divmod(numbers * self._unit, DAY)
            return days + 1 if high * self._unit >= DAY else np.nan, seconds
        if 30_000 < low <= high < 60_000 and (self._dates_only or not whole):
            return numbers // 1 + _SPREADSHEET_EPOCH, np.round(numbers % 1 * DAY, 2)
        if self._dates_only and high < 10_000:
            return numbers // 1, np.nan
        if self._dates_only:
            values, codes = np.unique(numbers, return_inverse=True)
            return self._days(
                [f"{value:0{6 if high < 1e6 else 8}.0f}" for value in values], codes, order, notes
            ), np.nan
        if high < 1:
            return np.nan, np.round(numbers * DAY, 2)
        if whole and high <= 24:
            return np.nan, numbers * 3600
        if high <= 24 and (np.round(numbers % 1 * 100) < 60).all():  # 9.30
            return np.nan, numbers // 1 * 3600 + np.round(numbers % 1 * 100) * 60
        if whole and high <= 2400 and (numbers % 100 < 60).all():  # 930
            return np.nan, numbers // 100 * 3600 + numbers % 100 * 60
        return np.nan, np.nan

    def _days(self, dates: list[Any], codes: Any, order: str | None, notes: list[Note]) -> Floats:
        """Of the orders that make dates of the most rows, the one that puts them closest together."""
        rows = np.bincount(codes, minlength=len(dates))
        readings = {one: np.array([_day(text, one) for text in dates]) for one in ([order] if order else ORDERS)}
        valid = {one: rows[np.isfinite(days)].sum() for one, days in readings.items()}
        fitting = [one for one in readings if valid[one] == max(valid.values())]
        if not valid[fitting[0]]:
            return np.full(len(codes), np.nan)
        best = min(fitting, key=lambda one: np.nanmax(readings[one]) - np.nanmin(readings[one]))
        if "dmy" in fitting and "mdy" in fitting and best != "ymd":
            differing = np.flatnonzero(np.abs(readings["dmy"] - readings["mdy"]) > 0)
            if differing.size:
                example = shown(dates[differing[0]].strip())
                text = f"Dates such as {example} were read as {ORDERS[best]}. If that is wrong, give --date-order."
                notes.append(Note("date-order", text))
        return readings[best][codes]


def _seconds(hours: str, minutes: str | None, seconds: str | None, half: str | None) -> float:
    hour, minute, second = int(hours), int(minutes or 0), float(seconds.replace(",", ".")) if seconds else 0.0
    if hour > 24 or minute > 59 or second >= 61:
        return np.nan
    return 3600 * (hour % 12 + 12 * (half in "pP") if half else hour) + 60 * minute + second


def _day(cell: Any, order: str) -> float:
    if isinstance(cell, date):
        return cell.toordinal()
    text = folded(cell)
    parts, words = re.findall(r"\d+", text), [word[:3] for word in re.findall(r"[a-z]{3,}", text)]
    if not parts:
        return next((WEEKDAYS.index(word) + 1 for word in words if word in WEEKDAYS), np.nan)
    if month := next((_MONTHS.index(word) + 1 for word in words if word in _MONTHS), 0):
        parts, order = [parts[0], str(month), *parts[1:]], "dmy"
    elif len(parts) == 1 and len(digits := parts[0]) in (6, 8):
        first = len(digits) - 4 if order == "ymd" else 2
        parts = [digits[:first], digits[first : first + 2], digits[first + 2 :]]
    elif order == "ymd" and len(parts[0]) != 4 and "-" not in text:
        return np.nan  # nobody writes 24/03/05 for the fifth of March
    if len(parts) == 3:
        named = dict(zip("ymd" if len(parts[0]) == 4 else order, map(int, parts), strict=True))
        year = named["y"] + (0 if named["y"] > 99 else 1900 if named["y"] > 69 else 2000)
        with suppress(ValueError, OverflowError):
            return date(year, named["m"], named["d"]).toordinal() if 1900 < year < 2200 else np.nan
    return np.nan

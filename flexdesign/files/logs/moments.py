"""Dates and times of day, however they are written. A column's date order is settled once all of it has been seen.

dateutil's parser settles day and month cell by cell, and on a million timestamps takes twice as long as a whole fit.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import DAY, HOUR, NOON, find_time, time_of_day
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.weekdays import weekday

ORDERS = {"ymd": "year, month, day", "dmy": "day, month, year", "mdy": "month, day, year"}
# How the months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic"),
)
_DOTTED_TIME = re.compile(r"(.*\d)[ T](\d\d?\.\d\d(?:\.\d\d)?)")
_PACKED = re.compile(r"((?:19|20)\d{6})[ T]?(\d\d)(\d\d)(\d\d)Z?")
_FULL_DATE = re.compile(r"\d{4}|\d[/-]\d\d?[/-]\d|\d\.\d\d?\.\d\d(?=[\s,])|\d-\w+-\d")
_ISO_OR_SLASHED = re.compile(r"\d[/-]\w+[/-]\d")
_ZONE_OR_TIME = re.compile(r"[+-]\d\d:?\d\d\b|\d+:[\d:]+")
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
            day, seconds, number = self._of_text(cell)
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

    def _of_text(self, text: str) -> tuple[str, float, float]:
        day, seconds = text, None
        if found := find_time(text):
            day, seconds, after = found
            if after and not _FULL_DATE.search(day):  # "14:59 PST 2025-03-20", or "Thu Mar 20 14:59 2025"
                day = f"{day} {_ZONE_OR_TIME.sub('', after)}"
        elif packed := _PACKED.fullmatch(text):
            day, seconds = packed[1], time_of_day(":".join(packed.groups()[1:]))
        elif dotted := _DOTTED_TIME.fullmatch(text):
            day, seconds = dotted[1], time_of_day(dotted[2])
        else:
            with suppress(ValueError):
                return "", np.nan, float(text.replace(",", "."))
            if not self._dates_only and not _ISO_OR_SLASHED.search(text) and (seconds := time_of_day(text)) is not None:
                day = ""
        return day, np.nan if seconds is None else seconds, np.nan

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
        readings = {one: np.array([day_of(text, one) for text in dates]) for one in ([order] if order else ORDERS)}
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


def with_afternoons(seconds: Floats, heading: str, notes: list[Note]) -> Floats:
    """Times of a 12-hour clock that lacks its am and pm: they run up to 13:00, and then on from 01:00."""
    hours = np.unique(seconds[np.isfinite(seconds)] // HOUR)
    breaks = hours[1:][np.diff(hours) > 1]
    if not breaks.size or hours[0] not in (1, 2) or hours[-1] != 12:
        return seconds
    text = f"{shown(heading)} runs to 12:59 and on from {hours[0]:.0f}:00, so its early hours were read as afternoon."
    notes.append(Note("twelve-hours", text))
    return np.where(seconds < breaks[0] * HOUR, seconds + NOON, seconds)


def day_of(cell: Any, order: str) -> float:
    """A date as `date.toordinal` counts it, a weekday as 1 to 7, and else NaN."""
    if isinstance(cell, date):
        return cell.toordinal()
    text = folded(str(cell))
    parts, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]{3,}", text)
    if not parts:
        return next((day + 1 for word in words if (day := weekday(word)) is not None), np.nan)
    months = [k for word in words for k, starts in enumerate(_MONTHS, 1) if re.match(starts, word)]
    if months and len(parts) == 2:
        parts, order = [parts[0], str(months[-1]), parts[1]], "dmy"  # the last, for "mardi 4 février"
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

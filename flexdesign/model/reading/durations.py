"""Lengths of time as people and phone systems write them: "3 min 30 s", "0:03:30", "PT3M30S", or a time cell.

`read_duration` gives seconds, for logs and flags. `duration_parts` leaves the units to a scenario, which has its own.
"""

import re
from datetime import datetime, time, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from flexdesign.model.durations import SECONDS
from flexdesign.model.reading.numerals import doubtful_mark, match_number, plain_digits
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.units import CLOCKS, WORKING, HoursMinutes, plain_unit, unit_name

Parts = list[tuple[Fraction, str]]

_SIZE = r"\d{1,9}(?:\.\d{1,9})?"
_PART = rf"({_SIZE}) ?((?:{WORKING})?[a-z]++)\.?"
_PARTS = re.compile(rf"{_PART}(?:,? ?(?:and )?{_PART}){{1,4}}")
_CLOCK = re.compile(
    r"(?:(?P<days>\d{1,5})(?: ?d(?:ays?)?,? ?|[.:](?=\d\d:\d\d:\d\d)))?"
    r"(?P<first>\d{0,9}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<decimals>\d{1,9}))? ?(?P<unit>[^\d:].*)?"
)
_ISO = re.compile(rf"p(?:({_SIZE})d)?(?:t(?:({_SIZE})h)?(?:({_SIZE})m)?(?:({_SIZE})s)?)?")
_UNNAMED_PART = re.compile(r"(\d{1,9}) ?([a-z]+) ?([0-5]\d)")  # "1h30"
_NEXT_SMALLER = {"hour": "minute", "minute": "second"}

# The forms of nearly every cell of a long log. Three decimals are left out, since they may be thousands.
_PLAIN_NUMBER = re.compile(r"\d{1,12}(?:\.(?:\d{1,2}|\d{4,20}))?")
_PLAIN_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d{1,9})?)")
_SCALES = {unit: float(length) for unit, length in SECONDS.items()} | {"h:mm": 3600.0, "mm:ss": 1.0}


class Duration(NamedTuple):
    seconds: float
    assumed: str = ""  # "seconds", "minutes and seconds" or "hours and minutes", if nothing told the unit


def read_duration(cell: Any, unit: str = "", decimal: str = "") -> Duration:
    """The length of a text, a number or a time cell. A ValueError says what is wrong, in words that follow a key.

    `unit` is for a cell that shows none, as `heading_units.split_time_unit` names it. `decimal` is the column's decimal
    mark, if it is known: any other mark before three digits sets off thousands.
    """
    if isinstance(cell, str):
        if _PLAIN_NUMBER.fullmatch(cell):
            return _bare(float(cell), unit)
        if clock := _PLAIN_CLOCK.fullmatch(cell):
            return Duration(3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]))
        return _of_text(cell, unit, decimal)
    if isinstance(cell, datetime) and cell < datetime(1900, 1, 2):  # a time that was given a date to stand on
        cell = cell.time()
    if isinstance(cell, time | timedelta):
        unsure = isinstance(cell, HoursMinutes) and unit not in ("h:mm", "mm:ss", "hour")
        return Duration(float(seconds_in(cell, unit)), "hours and minutes" if unsure else "")
    if isinstance(cell, float | int) and abs(cell) < 1e12:
        return _bare(float(cell), unit)
    raise _no_duration(cell)


def seconds_in(cell: time | timedelta, unit: str = "") -> Fraction:
    """The length of a spreadsheet's time cell, which is kept to the millisecond.

    A spreadsheet takes a typed 3:30 for hours and minutes, which a `unit` of "mm:ss" sets right.
    """
    shows_no_seconds = isinstance(cell, HoursMinutes)
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    seconds = Fraction(round(cell.total_seconds() * 1000), 1000)
    if CLOCKS.get(unit) == "minute" and (shows_no_seconds or (seconds >= 3600 and not seconds % 60)):
        return seconds / 60
    return seconds


def duration_parts(text: str, lead: str = "") -> Parts:
    """The sizes and units in a clock's form or in one of several units. Empty for any other text, such as "3 min".

    `lead` is the unit of the 3 in "3:30". Without one that text is ambiguous, and raises a ValueError.
    """
    plain = folded(text[:200])
    if _PARTS.fullmatch(plain):
        return [(Fraction(size), "min" if word == "m" else word) for size, word in re.findall(_PART, plain)]
    if iso := _ISO.fullmatch(plain):
        sizes = zip(iso.groups(), ("day", "hour", "minute", "second"), strict=True)
        return [(Fraction(size), unit) for size, unit in sizes if size]
    if (short := _UNNAMED_PART.fullmatch(plain)) and (unit := _unit(short[2])) in _NEXT_SMALLER:
        return [(Fraction(short[1]), unit), (Fraction(short[3]), _NEXT_SMALLER[unit])]
    clock = _CLOCK.fullmatch(plain)
    return _clock_parts(clock, text, lead) if clock else []


def _clock_parts(clock: re.Match[str], text: str, lead: str) -> Parts:
    first, second, decimals = int(clock["first"] or 0), int(clock["second"]), Fraction(f"0.{clock['decimals'] or 0}")
    days = [(Fraction(clock["days"]), "day")] if int(clock["days"] or 0) else []
    written = CLOCKS.get(clock["unit"]) or unit_name(clock["unit"] or "")
    if written and written not in SECONDS:
        raise _no_duration(text)
    if clock["third"]:
        return [*days, (3600 * first + 60 * second + int(clock["third"]) + decimals, "second")]
    if clock["days"]:
        lead = "hour"
    elif written:
        lead = written
    elif not lead and (clock["decimals"] or not clock["first"]):  # "3:30.5" and ":45"
        lead = "minute"
    if lead not in _NEXT_SMALLER:
        raise ValueError(f'{shown(text)} is ambiguous. Write "{first} min {second} s" or "{first} h {second} min"')
    return [*days, (first + (second + decimals) / 60, lead)]


def _of_text(text: str, unit: str, decimal: str) -> Duration:
    if parts := duration_parts(text, "hour" if _SCALES.get(unit, 1) >= 3600 else "minute"):
        unsure = not unit and re.fullmatch(r"\d+:\d\d", text.strip())
        seconds = sum(size * _length(word, text) for size, word in parts)
        return Duration(float(seconds), "minutes and seconds" if unsure else "")
    number = match_number(text)
    digits = plain_digits(number["digits"]) if number else ""
    if not number or not digits or number["before"]:
        raise _no_duration(text)
    mark = doubtful_mark(text)
    if mark and mark != (decimal or ("." if number["unit"] else "")):
        digits = digits.replace(".", "")
    size = float(number["sign"] + digits + (number["power"] or ""))
    if abs(size) >= 1e12:
        raise _no_duration(text)
    return Duration(size * _length(number["unit"], text)) if number["unit"] else _bare(size, unit)


def _bare(number: float, unit: str) -> Duration:
    if unit in _SCALES:
        return Duration(number * _SCALES[unit])
    return Duration(number, "seconds" if number else "")


def _unit(word: str) -> str:
    """No call is timed in months, so "m" is a minute."""
    return "minute" if word == "m" else unit_name(plain_unit(word))


def _length(word: str, text: str) -> Fraction:
    if (unit := _unit(word)) not in SECONDS:
        raise _no_duration(text)
    return SECONDS[unit]


def _no_duration(cell: Any) -> ValueError:
    return ValueError(f'must be a length of time, such as "3 min" or "0:03:30", not {shown(cell)}')

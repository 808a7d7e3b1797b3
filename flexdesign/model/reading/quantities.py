"""Numbers as people write them: 1 234,5, 80%, $400, "3 min" and "200/hour"."""

import math
import numbers
import re
import unicodedata
from datetime import date, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from flexdesign.model import limits
from flexdesign.model.durations import SECONDS
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.shorthands import level_and_time
from flexdesign.model.reading.spelling import folded, misspelling, shown
from flexdesign.model.reading.units import CLOCKS, PER, Hinted, HoursMinutes, is_long, is_unit, plain_unit
from flexdesign.model.reading.units import Units as Units
from flexdesign.model.reading.units import unit_name as unit_name

Dimension = Literal["whole", "plain", "ratio", "scale", "level", "money", "time", "rate", "service rate"]

_RATES = ("rate", "service rate")
_TIMED = ("time", *_RATES)
_CLOCK = re.compile(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d))?([.,]\d{1,6})? ?(.*)")
_PART = r"(\d{1,9}(?:\.\d{1,9})?) ?([a-z]+)\.?"
_PARTS = re.compile(rf"{_PART}(?:,? ?(?:and )?{_PART}){{1,3}}")
_CODES = {name: sign for sign, names in vocabulary.CURRENCIES.items() for name in vocabulary.words(names)}
_CODE_FIRST = re.compile(rf"^({'|'.join(_CODES)})(?= ?\d)")
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[$€£¥₹]?) ?(?P<digits>[.,]?[0-9](?:[.,' ]?[0-9])*+[.,]?)(?P<power>e[-+]?[0-9]{1,3})?"
    r" ?(?P<unit>.*)"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[.,' ])[0-9]{3}(?:(?P=mark)[0-9]{3})*")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 200


def number(value: Any, dimension: Dimension, units: Units) -> float | int:
    """A finite number in the scenario's units. A ValueError says what is wrong, in words that follow the key."""
    if isinstance(value, Hinted):
        value = _hinted(value, dimension, units)
    elif isinstance(value, str):
        value = _parse(value, dimension, units)
    elif isinstance(value, time | timedelta) and dimension == "time":
        if isinstance(value, HoursMinutes):
            advice = 'For minutes and seconds, put "(mm:ss)" in the heading; for hours, "(h:mm)".'
            units.doubts.setdefault("clock", f"The time {value:%H:%M} was read as hours and minutes. {advice}")
        value = seconds_in(value) * _length("second", str(value), units)
    elif isinstance(value, date | time | timedelta):
        example = 'a duration with its unit, such as "3 min 30 s"' if dimension == "time" else "the number again"
        raise ValueError(
            f"is a date or a time of day ({value}), and must be a number. Spreadsheets turn 3.5, 1/3 or 3:00 into "
            f"these. Clear the cell and its format, and type {example}"
        )
    elif isinstance(value, bool) or not isinstance(value, float | int | numbers.Real | Decimal):
        raise ValueError(f"must be a number, not {shown(value)}")
    elif dimension in _TIMED and value and (factor := _factor("", f"{value}", dimension, units)) != 1:
        value = float(value) * factor
    if value != value or abs(value) == math.inf:
        advice = "" if value != value else ". For no limit, leave it out"
        raise ValueError(f"must be a finite number, not {shown(float(value))}{advice}")
    if abs(value) > (largest := limits.SEED if dimension == "whole" else limits.LARGEST):
        raise ValueError(f"is too large: the limit is {largest:g}")
    if dimension == "whole":
        if value != int(value):
            raise ValueError(f"must be a whole number, not {shown(float(value))}")
        return int(value)
    if dimension in _TIMED and value > 0 and float(value) < limits.SMALLEST:
        raise ValueError(f"is too small: the limit is {limits.SMALLEST:g}. Choose another time_unit")
    return float(value) + 0.0


def seconds_in(cell: time | timedelta) -> Fraction:
    """The length of a spreadsheet's time cell, which is kept to the millisecond."""
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    return Fraction(round(cell.total_seconds() * 1000), 1000)


def _hinted(value: Hinted, dimension: Dimension, units: Units) -> float:
    bare = float(value)
    if dimension == "scale" and ("+%" in value.units or ("%" in value.units and bare < 0)):
        return float(1 + Fraction(repr(bare)))
    for unit in value.units if dimension in _TIMED else ():
        if is_unit(unit) and bool(PER.fullmatch(plain_unit(unit))) == (dimension in _RATES):
            if units.time not in SECONDS:
                text = f'The unit {shown(unit)} was not used, since time_unit is not set to one such as "minute".'
                units.doubts.setdefault("unused", text)
                break
            factor = _factor(unit, f"{bare:g} {unit}", dimension, units)
            if value.source and factor != 1:
                units.doubts.setdefault(value.source, f"{value.source}, so {bare:g} was read as {bare:g} {unit}.")
            return float(Fraction(repr(bare)) * factor)
    return number(bare, dimension, units)


def has_unit(text: str) -> bool:
    match = _match(text)
    return not match or bool(match["unit"])


def decimal_mark(text: str) -> str:
    """The decimal mark that a number shows beyond doubt: "." or ",", and else ""."""
    match = _match(text)
    if not match or match["unit"][:1] in tuple(".,:-") or _GROUPED.fullmatch(match["digits"]):
        return ""
    marks = re.findall("[.,]", match["digits"])
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""


def doubtful_mark(text: str) -> str:
    """The mark in a number such as 1,200 or 1.200, which may set off decimals or thousands; and else ""."""
    match = _match(text)
    return match["digits"][-4] if match and not match["power"] and _EITHER_WAY.fullmatch(match["digits"]) else ""


def ambiguity(text: str) -> str:
    """The words for a number with a `doubtful_mark`."""
    whole, rest = re.split("[.,]", re.findall(_EITHER_WAY, folded(text))[0])
    small = f"{whole}.{rest}0" if rest[-1] != "0" else f"{whole}.{rest}".rstrip("0").rstrip(".")
    return f"{shown(text)} is ambiguous: the mark may set off thousands or decimals. Write {whole}{rest} or {small}"


def _match(text: str) -> re.Match[str] | None:
    if len(text) > _LONGEST:
        return None
    plain = _CODE_FIRST.sub(lambda code: _CODES[code[1]], folded(text).replace("−", "-").replace("’", "'"))
    if not plain.isascii():
        plain = "".join(str(unicodedata.decimal(char, char)) for char in plain)
    # Folding would turn 10² into 102, and 1½ into 11⁄2.
    return None if any(unicodedata.category(char) == "No" for char in text) else _QUANTITY.fullmatch(plain)


def _parse(text: str, dimension: Dimension, units: Units) -> Fraction | float:
    if dimension == "level" and (parts := level_and_time(text)):
        text = parts[0]
    if dimension == "time" and (duration := _duration(text, units)) is not None:
        return duration
    match = _match(text)
    if not match and folded(text).lstrip("+-") in ("inf", "infinity", "∞", "unlimited"):
        return math.inf
    digits = _plain_digits(match["digits"]) if match else ""
    if not match or not digits:
        raise ValueError(f"must be a number, not {shown(text)}")
    sign, unit = match["before"], match["unit"]
    if (mark := doubtful_mark(text)) and _sets_off_thousands(mark, sign or plain_unit(unit), unit):
        digits = digits.replace(".", "")
    elif mark == "," or (mark and dimension == "whole"):
        raise ValueError(ambiguity(text))
    # Exact arithmetic rounds once, so that "80%" is the very same float as 0.8.
    value = Fraction(match["sign"] + digits + (match["power"] or ""))
    if dimension == "money" and unit == "k":
        value, unit = value * 1000, ""
    if dimension == "money" and sign and (not plain_unit(unit) or (PER.fullmatch(unit) and is_unit(unit))):
        units.cost_per = units.cost_per or plain_unit(unit)
        if plain_unit(unit) not in ("", units.cost_per):
            units.doubts.setdefault("cost", f"{shown(text)} and other costs are for unlike times. None is converted.")
        unit = ""
    value *= _factor(sign + unit, text, dimension, units)
    return 1 + value if dimension == "scale" and match["sign"] and plain_unit(unit) == "%" else value


def _sets_off_thousands(mark: str, unit: str, as_typed: str) -> bool:
    """No price has three decimals, and neither has a count of calls or a week's volume."""
    if unit in vocabulary.CURRENCIES:
        return mark == "," or unit == "€"
    per = PER.fullmatch(unit)
    return mark == "," and bool(per and (is_long(unit_name(per["unit"])) or not PER.fullmatch(as_typed)))


def _duration(text: str, units: Units) -> Fraction | None:
    """The time in 0:03:30, in "3:30 min" or in "3 min 30 s". None if it has no such form."""
    plain = folded(text[:_LONGEST])
    if _PARTS.fullmatch(plain):
        parts = [(Fraction(size), "min" if word == "m" else word) for size, word in re.findall(_PART, plain)]
        return sum((size * _length(word, text, units) for size, word in parts), Fraction(0))
    if not (clock := _CLOCK.fullmatch(plain)):
        return None
    first, second, third, decimals, unit = clock.groups()
    fraction = Fraction("0." + decimals[1:]) if decimals else 0
    lead = CLOCKS.get(unit, unit_name(unit))
    if third and (not unit or lead in SECONDS):
        return (3600 * int(first) + 60 * int(second) + int(third) + fraction) * _length("second", text, units)
    if lead in ("hour", "minute") or (decimals and not unit):
        return (int(first) + Fraction(int(second) + fraction, 60)) * _length(lead or "minute", text, units)
    one, other = int(first), int(second)
    raise ValueError(f'{shown(text)} is ambiguous. Write "{one} min {other} s" or "{one} h {other} min"')


def _plain_digits(digits: str) -> str:
    """Digits with a decimal point and no marks between thousands. Empty if the marks make no sense."""
    if _GROUPED.fullmatch(digits) and not _EITHER_WAY.fullmatch(digits):
        return re.sub(r"\D", "", digits)
    whole, mark, decimals = parts.groups() if (parts := re.fullmatch(r"(.*)([.,])(\d*)", digits)) else (digits, ".", "")
    if mark not in whole and _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    return f"{whole}.{decimals}" if whole.isdigit() or not whole else ""


def _factor(unit: str, text: str, dimension: Dimension, units: Units) -> Fraction:
    unit = unit if folded(unit).removesuffix("s") == folded(units.time).removesuffix("s") else plain_unit(unit)
    if not unit:
        units.stated.update([""] * (dimension in _TIMED))
        return 1 / _open_share(units.time, f"{text} a {units.time}", dimension, units)
    if dimension in ("ratio", "scale", "level") and unit == "%":
        return Fraction(1, 100)
    if dimension == "money" and len(unit) == 1 and unicodedata.category(unit) == "Sc":
        units.currency = units.currency or unit
        if unit != units.currency:
            raise ValueError(f"{shown(text)} is in {unit}, and other amounts are in {units.currency}. Use one currency")
        return Fraction(1)
    per = PER.fullmatch(unit)
    word = per["unit"] if per else unit
    if dimension not in _TIMED or not word[0].isalpha():
        raise ValueError(f"must be a number, not {shown(text)}")
    if dimension == "time" and per:
        raise ValueError(f'must be a time, such as "3 min", and {shown(text)} is a rate')
    if dimension in _RATES and not per and not is_unit(word):
        raise ValueError(f'must be a number or a rate such as "20/hour", not {shown(text)}')
    if dimension in _RATES and not per:
        raise ValueError(
            f'must be a rate, such as "20/hour", and {shown(text)} is a time. '
            "Times go in service_time and interarrival_time"
        )
    length = _length(word, text, units)
    if not per:
        return length
    return 1 / (length * int(per["many"] or 1) * _open_share(unit_name(word), text, dimension, units))


def _open_share(unit: str, text: str, dimension: Dimension, units: Units) -> Fraction:
    """The share of this unit of time in which a rate's customers come."""
    if dimension not in _RATES or not is_long(unit):
        return Fraction(1)
    units.long_rates.setdefault(dimension, shown(text))
    share, guessed = units.open_hours.share(unit) if units.open_hours else (Fraction(1), False)
    if guessed:
        advice = 'If you are open on fewer, write open_hours like "8 h/day, 5 days/week".'
        units.doubts.setdefault("days", f"{shown(text)} was read as if you were open on 7 days a week. {advice}")
    return share


def _length(word: str, text: str, units: Units) -> Fraction:
    """One `word` of time, in the scenario's unit."""
    unit, time_unit = unit_name(word), units.time
    units.stated.add(unit)
    if time_unit and folded(unit).removesuffix("s") == folded(time_unit).removesuffix("s"):
        return Fraction(1)
    if unit == "m":
        raise ValueError(f'{shown(text)} is ambiguous. Write "min" or "month"')
    if unit not in SECONDS:
        advice = misspelling(unit, SECONDS) or f" The units are {', '.join(SECONDS)}."
        raise ValueError(f"{shown(text)} has a unit that is not known.{advice}")
    if not time_unit:
        raise ValueError(f'{shown(text)} has a unit, and the scenario has no time_unit. Set one, such as "{unit}"')
    if time_unit not in SECONDS:
        advice = misspelling(time_unit, SECONDS) or f" Use one of {', '.join(SECONDS)}."
        raise ValueError(f"{shown(text)} cannot be converted to the time_unit {shown(time_unit)}.{advice}")
    return SECONDS[unit] / SECONDS[time_unit]

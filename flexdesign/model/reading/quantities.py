"""Numbers as people write them: 1 234,5, 80%, $400, "3 min" and "200/hour"."""

import math
import numbers
import re
import unicodedata
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from flexdesign.model import limits
from flexdesign.model.errors import suggestion
from flexdesign.model.reading.spelling import folded, shown

Dimension = Literal["whole", "plain", "ratio", "money", "time", "rate"]

SECONDS = {
    "millisecond": Fraction(1, 1000),
    "second": Fraction(1),
    "minute": Fraction(60),
    "hour": Fraction(3600),
    "day": Fraction(86_400),
    "week": Fraction(604_800),
    "month": Fraction(2_629_800),
    "year": Fraction(31_557_600),
}
_SHORT = {
    "millisecond": "ms",
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs",
    "day": "d",
    "week": "wk wks",
    "month": "mo",
    "year": "y yr yrs",
}
_UNITS = {word: unit for unit, short in _SHORT.items() for word in (unit, unit + "s", *short.split())}

_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[$€£¥₹]?) ?(?P<digits>[.,]?[0-9](?:[.,' ]?[0-9])*+[.,]?)(?P<power>e[-+]?[0-9]{1,3})?"
    r" ?(?P<unit>.*)"
)
_PER = re.compile(r"(?:/|per |an? ) ?(?P<many>[1-9][0-9]{0,5})? ?(?P<unit>.+)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[.,' ])[0-9]{3}(?:(?P=mark)[0-9]{3})*")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 200


@dataclass
class Units:
    """What a scenario's quantities are converted to. The first currency sign that is met holds for the rest."""

    time: str = ""
    currency: str = ""


def unit_name(text: str) -> str:
    """The usual name of a unit of time ("Mins." is minute). A unit of the user's own stays as it is."""
    return _UNITS.get(folded(text).rstrip("."), text)


def is_unit(text: str) -> bool:
    """Whether this is a unit of time, or of a rate."""
    per = _PER.fullmatch(folded(text))
    return unit_name(per["unit"] if per else text) in SECONDS


def number(value: Any, dimension: Dimension, units: Units) -> float | int:
    """A finite number in the scenario's units. A ValueError says what is wrong, in words that follow the key."""
    if isinstance(value, str):
        value = _parse(value, dimension, units)
    elif isinstance(value, date | time | timedelta):
        raise ValueError(
            f"is a date or a time of day ({value}), and must be a number. Spreadsheets turn 3.5, 1/3 or 3:00 into "
            'these: format the cell as General, and type a number or a duration such as "3 min"'
        )
    elif isinstance(value, bool) or not isinstance(value, float | int | numbers.Real | Decimal):
        raise ValueError(f"must be a number, not {shown(value)}")
    if value != value or abs(value) == math.inf:
        advice = "" if value != value else ". For no limit, leave it out"
        raise ValueError(f"must be a finite number, not {shown(float(value))}{advice}")
    if abs(value) > (largest := limits.SEED if dimension == "whole" else limits.LARGEST):
        raise ValueError(f"is too large: the limit is {largest:g}")
    if dimension == "whole":
        if value != int(value):
            raise ValueError(f"must be a whole number, not {shown(float(value))}")
        return int(value)
    if dimension in ("time", "rate") and value > 0 and float(value) < limits.SMALLEST:
        raise ValueError(f"is too small: the limit is {limits.SMALLEST:g}. Choose another time_unit")
    return float(value) + 0.0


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
    plain = folded(text).replace("−", "-").replace("’", "'")
    if not plain.isascii():
        plain = "".join(str(unicodedata.decimal(char, char)) for char in plain)
    # Folding would turn 10² into 102, and 1½ into 11⁄2.
    return None if any(unicodedata.category(char) == "No" for char in text) else _QUANTITY.fullmatch(plain)


def _parse(text: str, dimension: Dimension, units: Units) -> Fraction | float:
    match = _match(text)
    if not match and folded(text).lstrip("+-") in ("inf", "infinity", "∞", "unlimited"):
        return math.inf
    digits = _plain_digits(match["digits"]) if match else ""
    if not match or not digits:
        raise ValueError(f"must be a number, not {shown(text)}")
    if (mark := doubtful_mark(text)) == "," or (mark and dimension == "whole"):
        raise ValueError(ambiguity(text))
    # Exact arithmetic rounds once, so that "80%" is the very same float as 0.8.
    value = Fraction(match["sign"] + digits + (match["power"] or ""))
    return value * _factor(match["before"] + match["unit"], text, dimension, units)


def _plain_digits(digits: str) -> str:
    """Digits with a decimal point and no marks between thousands. Empty if the marks make no sense."""
    if _GROUPED.fullmatch(digits) and not _EITHER_WAY.fullmatch(digits):
        return re.sub(r"\D", "", digits)
    whole, mark, decimals = parts.groups() if (parts := re.fullmatch(r"(.*)([.,])(\d*)", digits)) else (digits, ".", "")
    if mark not in whole and _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    return f"{whole}.{decimals}" if whole.isdigit() or not whole else ""


def _factor(unit: str, text: str, dimension: Dimension, units: Units) -> Fraction:
    if not unit:
        return Fraction(1)
    if dimension == "ratio" and unit == "%":
        return Fraction(1, 100)
    if dimension == "money" and len(unit) == 1 and unicodedata.category(unit) == "Sc":
        units.currency = units.currency or unit
        if unit != units.currency:
            raise ValueError(f"{shown(text)} is in {unit}, and other amounts are in {units.currency}. Use one currency")
        return Fraction(1)
    per = _PER.fullmatch(unit)
    word = per["unit"] if per else unit
    if dimension not in ("time", "rate") or not word[0].isalpha():
        advice = '. Write a duration as "3 min" or "200 s"' if unit[0] == ":" else ""
        raise ValueError(f"must be a number, not {shown(text)}{advice}")
    if dimension == "time" and per:
        raise ValueError(f'must be a time, such as "3 min", and {shown(text)} is a rate')
    if dimension == "rate" and not per and not is_unit(word):
        raise ValueError(f'must be a number or a rate such as "20/hour", not {shown(text)}')
    if dimension == "rate" and not per:
        raise ValueError(
            f'must be a rate, such as "20/hour", and {shown(text)} is a time. '
            "Times go in service_time and interarrival_time"
        )
    length = _length(word, text, units.time)
    return 1 / (length * int(per["many"] or 1)) if per else length


def _length(word: str, text: str, time_unit: str) -> Fraction:
    """One `word` of time, in the scenario's unit."""
    unit = unit_name(word)
    if time_unit and folded(unit).removesuffix("s") == folded(time_unit).removesuffix("s"):
        return Fraction(1)
    if unit == "m":
        raise ValueError(f'{shown(text)} is ambiguous. Write "min" or "month"')
    if unit not in SECONDS:
        advice = suggestion(unit, SECONDS) or f" The units are {', '.join(SECONDS)}."
        raise ValueError(f"{shown(text)} has a unit that is not known.{advice}")
    if not time_unit:
        raise ValueError(f'{shown(text)} has a unit, and the scenario has no time_unit. Set one, such as "{unit}"')
    if time_unit not in SECONDS:
        advice = suggestion(time_unit, SECONDS) or f" Use one of {', '.join(SECONDS)}."
        raise ValueError(f"{shown(text)} cannot be converted to the time_unit {shown(time_unit)}.{advice}")
    return SECONDS[unit] / SECONDS[time_unit]

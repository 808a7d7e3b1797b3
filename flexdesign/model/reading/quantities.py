"""A scenario's quantities, in its own units: 80%, $400, "3 min" and "200/hour"."""

import math
import numbers
import unicodedata
from datetime import date, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal

from flexdesign.model import limits
from flexdesign.model.durations import SECONDS, plural
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.conversion import Converted
from flexdesign.model.reading.conversion import Units as Units
from flexdesign.model.reading.durations import duration_parts, seconds_in
from flexdesign.model.reading.numerals import ambiguity, doubtful_mark, match_number, plain_digits
from flexdesign.model.reading.service_levels import level_and_time
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.units import ERLANG, PER, Hinted, HoursMinutes, is_long, is_unit, plain_unit, working_unit
from flexdesign.model.reading.units import unit_name as unit_name

Dimension = Literal["whole", "count", "plain", "ratio", "scale", "level", "money", "time", "rate", "service rate"]

_RATES = ("rate", "service rate")
_TIMED = ("time", *_RATES)


def number(value: Any, dimension: Dimension, units: Units) -> float | int:
    """A finite number in the scenario's units. A ValueError says what is wrong, in words that follow the key."""
    if isinstance(value, Converted):
        value = float(value)
    elif isinstance(value, Hinted):
        value = _hinted(value, dimension, units)
    elif isinstance(value, str):
        value = _parse(value, dimension, units)
    elif isinstance(value, time | timedelta) and dimension == "time":
        if isinstance(value, HoursMinutes):
            advice = 'For minutes and seconds, put "(mm:ss)" in the heading; for hours, "(h:mm)".'
            units.doubts.setdefault("clock", f"The time {value:%H:%M} was read as hours and minutes. {advice}")
        if isinstance(value, timedelta) and value.days > 0:
            units.long_times.append(shown(str(value)))
        value = seconds_in(value) * units.length("second", str(value))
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


def erlangs(value: Any) -> float | None:
    """The load in "20 erlangs", or in a number that its sheet shows to be one. None for any other value."""
    if isinstance(value, Hinted):
        return float(value) if ERLANG in value.units[:1] else None
    match = match_number(value) if isinstance(value, str) else None
    if not match or plain_unit(match["unit"]) != ERLANG:
        return None
    try:
        return number(match.string.removesuffix(match["unit"]), "plain", Units())
    except ValueError:
        return None  # the number gets its own message


def _hinted(value: Hinted, dimension: Dimension, units: Units) -> float:
    bare = float(value)
    if dimension == "scale" and ("+%" in value.units or ("%" in value.units and bare < 0)):
        return float(1 + Fraction(repr(bare)))
    if dimension in _RATES and "%" in value.units:
        raise ValueError(f'must be a rate, such as "20/hour", and the cell shows {100 * bare:g}%')
    if erlangs(value) is not None and dimension in _RATES:
        return number(f"{bare:g} erlangs", dimension, units)
    for unit in value.units if dimension in _TIMED else ():
        if is_unit(unit) and bool(PER.fullmatch(plain_unit(unit))) == (dimension in _RATES):
            if units.time not in SECONDS and not working_unit(units.time):
                text = f'The unit {shown(unit)} was not used, since time_unit is not set to one such as "minute".'
                units.doubts.setdefault("unused", text)
                break
            factor = _factor(unit, f"{bare:g} {unit}", dimension, units)
            if value.source and factor != 1:
                units.doubts.setdefault(value.source, f"{value.source}, so {bare:g} was read as {bare:g} {unit}.")
            return float(Fraction(repr(bare)) * factor)
    return number(bare, dimension, units)


def _parse(text: str, dimension: Dimension, units: Units) -> Fraction | float:
    if dimension == "level" and (parts := level_and_time(text)):
        text = parts[0]
    if dimension == "time" and (pieces := duration_parts(text)):
        return sum((size * _factor(unit, text, dimension, units) for size, unit in pieces), Fraction(0))
    match = match_number(text)
    if not match and folded(text).lstrip("+-") in ("inf", "infinity", "∞", "unlimited"):
        return math.inf
    digits = plain_digits(match["digits"]) if match else ""
    if not match or not digits:
        raise ValueError(f"must be a number, not {shown(text)}")
    sign, unit = match["before"], match["unit"]
    if (mark := doubtful_mark(text)) and _sets_off_thousands(mark, sign or plain_unit(unit), unit):
        digits = digits.replace(".", "")
    elif mark == "," or (mark and (dimension == "whole" or (dimension == "count" and digits.endswith("0")))):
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
    if mark != "," or not per:
        return False
    return is_long(working_unit(per["unit"]) or unit_name(per["unit"])) or not PER.fullmatch(as_typed)


def _factor(unit: str, text: str, dimension: Dimension, units: Units) -> Fraction:
    unit = unit if folded(unit).removesuffix("s") == folded(units.time).removesuffix("s") else plain_unit(unit)
    if not unit:
        if dimension in _TIMED:
            units.stated.add("")
        if dimension in _RATES:
            return 1 / units.open_share(units.time, f"{text} a {units.time}", dimension)
        if dimension == "time" and is_long(units.time):
            units.long_times.append(shown(f"{text} {units.time if text == '1' else plural(units.time)}"))
        return Fraction(1)
    if dimension in ("ratio", "scale", "level") and unit == "%":
        return Fraction(1, 100)
    if dimension == "money" and len(unit) == 1 and unicodedata.category(unit) == "Sc":
        units.currency = units.currency or unit
        if unit != units.currency:
            raise ValueError(f"{shown(text)} is in {unit}, and other amounts are in {units.currency}. Use one currency")
        return Fraction(1)
    if unit == ERLANG:
        raise ValueError(f"{shown(text)} is a load, which only a class's own arrival_rate may be")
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
    length = units.length(word, text)
    if per:
        return 1 / (length * int(per["many"] or 1) * units.open_share(unit_name(word), text, dimension))
    if is_long(unit_name(word)):
        units.long_times.append(shown(text))
    return length

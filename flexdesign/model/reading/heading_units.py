"""The unit in a heading: "Service time (days)", "AHT [ms]", "wait_sec", "Calls per half hour".

`split_unit` finds any unit, as it was written. `split_time_unit` is for a column of times, and names the unit.
"""

import re
from functools import lru_cache

from flexdesign.model.durations import SECONDS
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.spelling import folded, keyword, terms
from flexdesign.model.reading.units import CLOCKS, ERLANG, PER, is_unit, plain_unit, unit_name
from flexdesign.model.reading.vocabulary import words

_BRACKETS = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]][\s:*]*", re.DOTALL)
_WIDE = str.maketrans("（）［］", "()[]")
_SEAMS = re.compile(r"[\s,_:]+(?:[-–] )?|(?=[/%$€£])|(?<=[a-z])(?=[A-Z])")
_FILLERS = frozenset(words(vocabulary.FILLERS))
_ANY_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_UNIT_FIRST = re.compile(r"(?P<unit>(?:milli)?seconds|secs|minutes|mins|hours|days) (?P<key>.+)")
_UNIT_LAST = re.compile(r"(?P<key>.{3,}?)(?P<unit> m|m?secs?|(?:milli)?seconds|minutes)")  # "billsec"
# "Half hour", "Hour of day" and "Arrival month" tell when, and not for how long.
_CALENDAR = re.compile(r"(?:half|quarter|.*\bof)[ -]hour|.*(?<!\bin )\b(?:day|week|wk|month|mo|year|yr|y)")


def unit_in(text: str) -> str | None:
    """The unit that this text is. Empty if it only says what is counted or paid, and None if it is no unit."""
    unit = plain_unit(text[:200].strip("()[] ."))
    if unit in ("hh:mm:ss", "h:mm:ss", "", "#", "no", "number", "count", *words(vocabulary.MEANS)):
        return ""
    if unit[0] in vocabulary.CURRENCIES:
        return "$" if not unit[1:] or is_unit(unit[1:].strip()) else None
    return unit if unit in ("%", ERLANG, *CLOCKS) or is_unit(unit) else None


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, str]:
    """The key and the unit in "Volume (per hour)", "AHT sec" or "Daily calls". Without a unit it is all key."""
    text = heading[:200].translate(_WIDE).strip(" *:")
    if match := _BRACKETS.fullmatch(text):
        if (unit := unit_in(match[2])) is not None:
            return (match[1], unit) if unit else split_unit(match[1])
        if PER.fullmatch(folded(match[2])):  # such as "per shift", which may be the time_unit
            return match[1], match[2]
    for seam in _SEAMS.finditer(text):
        first, rest = text[: seam.start()], text[seam.end() :].replace("_", " ")
        if rest and set(terms(first)) - _FILLERS and (unit := unit_in(rest)):
            return first, unit
    for seam in reversed(list(_SEAMS.finditer(text))):
        lead = " ".join(word for word in text[: seam.start()].split() if keyword(word) not in _FILLERS)
        if (unit := unit_in(lead)) and (unit == "%" or PER.fullmatch(unit)):
            return text[seam.end() :], unit
    return text, ""


@lru_cache(maxsize=4096)
def split_time_unit(heading: str) -> tuple[str, str]:
    """A heading in lower case, without its unit and brackets, and the unit.

    The unit is a key of SECONDS, "h:mm", "mm:ss", "%" or empty. `durations.read_duration` takes it.
    """
    spaced = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])).replace("_", " ").rstrip("?")
    text = " ".join(_ANY_BRACKETS.sub(" ", spaced).split())
    options = [(text, inside) for inside in _ANY_BRACKETS.findall(spaced) if inside != "y"]
    if not _CALENDAR.fullmatch(text):
        options.append(split_unit(text))
        found = (pattern.fullmatch(text) for pattern in (_UNIT_FIRST, _UNIT_LAST))
        options += [(one["key"], one["unit"]) for one in found if one]
    for key, written in options:
        if unit := _time_unit(written):
            return key, unit
    return text, ""


def _time_unit(written: str) -> str:
    unit = plain_unit(written.strip(" ."))
    if unit in CLOCKS:
        return "h:mm" if CLOCKS[unit] == "hour" else "mm:ss"
    unit = "minute" if unit == "m" else unit_name(unit)  # no call is timed in months
    return unit if unit in SECONDS or unit == "%" else ""

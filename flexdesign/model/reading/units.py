"""Units as people put them: "Mins.", "calls per half hour", "mm:ss", and the hours in which a service is open."""

import re
from dataclasses import dataclass, field
from datetime import time
from fractions import Fraction
from functools import lru_cache

from flexdesign.model.durations import SECONDS
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.vocabulary import words

_UNITS = {word: unit for unit, short in vocabulary.UNITS.items() for word in (unit, unit + "s", *words(short))}
_NOUN = rf"(?:(?:{'|'.join(words(f'{vocabulary.CUSTOMERS},{vocabulary.SERVERS}'))})s?|people|staff)\b"
_EACH = re.compile(rf" ?(?:/|\bper |\ban? ) ?{_NOUN}| each$")
_COUNTED = re.compile(rf"^{_NOUN} ?")
PER = re.compile(r"(?:/|per |an? |every |each ) ?(?P<many>[1-9][0-9]{0,5})?[ -]?(?P<unit>.+)")
CLOCKS = {"mm:ss": "minute", "m:ss": "minute", "min:sec": "minute", "hh:mm": "hour", "h:mm": "hour"}
_DAY = "|".join(words(vocabulary.WEEKDAYS))
_NUMBER = r"(\d{1,4}(?:\.\d{1,4})?)"
_O_CLOCK = r"(\d\d?)(?:[:.](\d\d))? ?(am|pm)?"


def unit_name(text: str) -> str:
    """The usual name of a unit of time ("Mins." is minute). A unit of the user's own stays as it is."""
    return _UNITS.get(folded(text).rstrip("."), text)


def is_long(unit: str) -> bool:
    return SECONDS.get(unit, 0) >= SECONDS["day"]


@lru_cache(maxsize=1024)
def plain_unit(text: str) -> str:
    """A unit without what is counted, and with spans as numbers: "calls per half hour" is "per 30 min"."""
    text = folded(text).removeprefix("in ").replace("-", " ")
    text = _COUNTED.sub("", _EACH.sub("", text)).strip()
    for span, spellings in vocabulary.FREQUENCIES.items():
        text = f"per {span}" if text in words(spellings) else text
    for span, spellings in vocabulary.SPANS.items():
        text = re.sub(rf"\b(?:{'|'.join(words(spellings))})\b", span, text)
    text = next((sign for sign, names in vocabulary.CURRENCIES.items() if text in words(names)), text)
    return "%" if text in ("percent", "per cent", "pct") else re.sub(r"(?<=\w) (?:interval|period|slot)$", "", text)


def is_unit(text: str) -> bool:
    """Whether this is a unit of time, or of a rate."""
    per = PER.fullmatch(unit := plain_unit(text))
    return unit_name(per["unit"] if per else unit) in SECONDS


@dataclass(frozen=True)
class OpenHours:
    """The hours open on an open day, and in a week. Either is None if the text does not tell."""

    daily: Fraction | None
    weekly: Fraction | None

    @classmethod
    def of(cls, text: str) -> "OpenHours":
        """From "80 h/week", "8 h/day", "8 h/day, 5 days/week", "Mon-Fri 08:00-18:00" or "24/7"."""
        rest, daily, weekly, days = folded(text[:200]).replace("–", "-").replace(" to ", "-"), None, None, None

        def take(pattern: str) -> re.Match[str] | None:
            nonlocal rest
            found = re.search(pattern, rest)
            rest = rest.replace(found[0], "", 1) if found else rest
            return found

        if found := take(r"^(\d\d?) ?[/x] ?([1-7])$"):
            daily, days = Fraction(found[1]), Fraction(found[2])
        if found := take(rf"{_NUMBER} ?(?:d|days?)\b(?: ?(?:/|per |a ) ?(?:week|wk))?"):
            days = Fraction(found[1])
        elif found := take(rf"({_DAY})[a-z]* ?- ?({_DAY})[a-z]*"):
            first, last = map(words(vocabulary.WEEKDAYS).index, found.groups())
            days = Fraction((last - first) % 7 + 1)
        if found := take(rf"{_O_CLOCK} ?- ?{_O_CLOCK}"):
            start, end = (_hour(*found.groups()[k : k + 3]) for k in (0, 3))
            end += 12 * (end < start <= 12 and not found[5] and not found[6])  # 9-5
            daily = (end - start) % 24 or Fraction(24)
        elif found := take(rf"{_NUMBER} ?(?:h|hrs?|hours?)? ?(?:/|per |an? ) ?([a-z]+)"):
            hours, unit = Fraction(found[1]), unit_name(found[2])
            daily = hours if unit == "day" else None
            weekly = hours * SECONDS["week"] / SECONDS[unit] if is_long(unit) and unit != "day" else None
        if days:
            daily, weekly = daily or (weekly and weekly / days), weekly or (daily and daily * days)
        if rest.strip(" ,;x×") or not (daily or weekly) or (daily or 0) > 24 or (weekly or 0) > 168 or (days or 0) > 7:
            raise ValueError(f'must be like "80 h/week", "8 h/day, 5 days/week" or "24/7", not {shown(text)}')
        return cls(Fraction(24) if weekly == 168 else daily, weekly)

    def share(self, unit: str) -> tuple[Fraction, bool]:
        """The share of this unit of time that is open, and whether that rests on opening seven days a week."""
        by_day, by_week = self.daily and self.daily / 24, self.weekly and self.weekly / 168
        stated, other = (by_day, by_week) if unit == "day" else (by_week, by_day)
        return stated or other or Fraction(1), not stated


def _hour(hour: str, minute: str | None, half: str | None) -> Fraction:
    return (int(hour) % 12 + 12 * (half == "pm") if half else int(hour)) + Fraction(int(minute or 0), 60)


@dataclass
class Units:
    """What a scenario's quantities are converted to, and what was met on the way.

    The first currency sign that is met holds for the rest.
    """

    time: str = ""
    currency: str = ""
    cost_per: str = ""
    open_hours: OpenHours | None = None
    stated: set[str] = field(default_factory=set)  # units of time; "" stands for a bare number
    long_rates: dict[str, str] = field(default_factory=dict)  # by dimension, the first that is per day or longer
    doubts: dict[str, str] = field(default_factory=dict)  # warnings, one of each kind


class HoursMinutes(time):
    """A time cell that shows no seconds, as a spreadsheet makes of a typed 3:30."""


class Hinted(float):
    """A bare number with units that its sheet shows elsewhere, as in its format. The first that fits its key holds.

    `source` names a hint that is doubtful enough for a warning.
    """

    units: tuple[str, ...] = ()
    source: str = ""

    @classmethod
    def of(cls, value: float, *units: str, source: str = "") -> "Hinted":
        hinted = cls(value)
        hinted.units, hinted.source = units, source
        return hinted

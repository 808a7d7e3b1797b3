"""Units as people put them: "Mins.", "calls per half hour", "working days" and "mm:ss"."""

import re
from datetime import time
from functools import lru_cache

from flexdesign.model.durations import SECONDS
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.spelling import folded
from flexdesign.model.reading.vocabulary import words

_UNITS = {word: unit for unit, short in vocabulary.UNITS.items() for word in (unit, unit + "s", *words(short))}
_NOUN = rf"(?:(?:{'|'.join(words(f'{vocabulary.CUSTOMERS},{vocabulary.SERVERS}'))})s?|people|staff)\b"
_EACH = re.compile(rf" ?(?:/|\bper |\ban? ) ?{_NOUN}| each$")
_COUNTED = re.compile(rf"^{_NOUN} ?")
PER = re.compile(r"(?:/|per |an? |every |each ) ?(?P<many>[1-9][0-9]{0,5})?[ -]?(?P<unit>.+)")
CLOCKS = {"mm:ss": "minute", "m:ss": "minute", "min:sec": "minute", "hh:mm": "hour", "h:mm": "hour"}
ERLANG = "erlang"
WORKING = r"(?:working|business|office|open|work) ?"


def unit_name(text: str) -> str:
    """The usual name of a unit of time ("Mins." is minute). A unit of the user's own stays as it is."""
    return _UNITS.get(folded(text).rstrip("."), text)


def working_unit(text: str) -> str:
    """ "day" for "working days" or "business day", and so for other units. Empty for any other text."""
    found = re.fullmatch(f"{WORKING}(.+)", folded(text))
    unit = unit_name(found[1]) if found else ""
    return unit if unit in SECONDS else ""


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
    if text in ("erlangs", "erl", "erl."):
        return ERLANG
    return "%" if text in ("percent", "per cent", "pct") else re.sub(r"(?<=\w) (?:interval|period|slot)$", "", text)


def is_unit(text: str) -> bool:
    """Whether this is a unit of time, or of a rate."""
    per = PER.fullmatch(unit := plain_unit(text))
    word = per["unit"] if per else unit
    return unit_name(word) in SECONDS or bool(working_unit(word))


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

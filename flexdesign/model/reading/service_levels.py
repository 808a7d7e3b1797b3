"""A service level with its time: "80/20", "90% in 15 min", "80% of calls answered within 20 seconds"."""

import re
from decimal import Decimal
from typing import Any

from flexdesign.model.reading.durations import read_duration
from flexdesign.model.reading.numerals import has_unit
from flexdesign.model.reading.spelling import folded, shown

_LEVEL = re.compile(
    r"(?P<share>\d{1,3}(?:[.,]\d+)?) ?(?P<percent>%|per ?cent|pct)? ?"
    r"(?:of (?:all |the )?[a-z]+ )?(?:are |to be )?(?:(?:answered|seen|served|started|picked up) )?"
    r"(?:/|@|<=?|≤|(?:in |within )?(?:under|less than)|within|in) ?"
    r"(?P<time>\d[\w .,:]{0,30}?)(?: or less)?"
)


def level_and_time(value: Any) -> tuple[str, str] | None:
    """The two as texts, "80%" and "20 s", for a scenario to convert. None if the value has no such form."""
    found = _LEVEL.fullmatch(folded(value)) if isinstance(value, str) else None
    if not found:
        return None
    share = Decimal(found["share"].replace(",", "."))
    if share < 1 and not found["percent"]:  # "0.8 in 20 s"
        share *= 100
    return f"{share:f}%", found["time"] if has_unit(found["time"]) else f"{found['time']} s"


def service_level(text: str) -> tuple[float, float]:
    """The share and the seconds. A ValueError says what is wrong, in words that follow a flag's name."""
    parts = level_and_time(text)
    if not parts or not 0 < (share := Decimal(parts[0].removesuffix("%")) / 100) < 1:
        raise ValueError(f'must be a percentage and a time, such as "80/20" or "90% in 15 min", not {shown(text)}')
    seconds, assumed = read_duration(parts[1])
    if assumed:
        raise ValueError(f'{shown(text)} is ambiguous. Give the time a unit, as in "20 s" or "15 min"')
    return float(share), seconds

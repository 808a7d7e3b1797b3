"""Days of the week as people write them: "Tues", "Mon-Fri", "Sat and Sun", "weekends". Monday is 0."""

import re

from flexdesign.model.reading.spelling import folded, shown

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
RANGE = r"\s*(?:[-‐–—−~]|\.\.|(?<![a-z])(?:to|till?|until|through|thru|bis)(?![a-z]))\s*"

_NUMBERS = {
    **{name.lower()[:length]: day for day, name in enumerate(WEEKDAYS) for length in range(2, 10)},
    **{f"{name.lower()}s": day for day, name in enumerate(WEEKDAYS)},
    **{"m": 0, "w": 2, "weds": 2, "f": 4},
}
_GROUPS = {
    r"week ?days?|work(?:ing)? ?days|business days": "mon-fri",
    r"week ?ends?": "sat-sun",
    r"daily|every ?day|all week": "mon-sun",
}


def weekday(word: str) -> int | None:
    """The day that this word names, in full or cut short. None if it names none."""
    return _NUMBERS.get(folded(word).rstrip("."))


def weekdays(text: str) -> list[int]:
    """The days in a list of days, ranges and groups, in order. A range may wrap round, as "Sat-Wed" does."""
    plain = folded(text)
    for group, days in _GROUPS.items():
        plain = re.sub(rf"\b(?:{group})\b", days, plain)
    found: set[int] = set()
    for part in re.split(r"(?:[\s,;/&+]|\band\b)+", re.sub(RANGE, "-", plain).strip(" ,;")):
        ends = part.split("-")
        first, last = weekday(ends[0]), weekday(ends[-1])
        if first is None or last is None or len(ends) > 2:
            raise ValueError(f'must be days of the week, such as "Mon-Fri" or "Sat, Sun", not {shown(text)}')
        found.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return sorted(found)

"""Times of day as people and phone systems write them, in seconds since midnight.

`time_of_day` reads a whole text, `find_time` the time within a timestamp, and `hours_range` a range such as "9-5".
"""

import re
from typing import NamedTuple

from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.weekdays import RANGE

HOUR, NOON, DAY = 3600, 43_200, 86_400

_HALF = r"(?:\s*([ap])(?:\.?\s?m)?(?![a-z])\.?)"  # "pm", "p. m." or "p"
_TIME = re.compile(rf"(\d\d?)(?:[:.h]?(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?(?:{_HALF}| ?(?:h|hrs|uhr|o'clock))?")
_STAMP = re.compile(
    rf"(\d\d?)[:h](\d\d)(?::(\d\d(?:[.,:]\d+)?))?(?:{_HALF}|{RANGE}(\d\d?)(?::(\d\d))?(?::\d\d)?{_HALF})?",
    re.IGNORECASE,
)
_NAMED = {"noon": "12pm", "12 noon": "12pm", "midday": "12pm", "midnight": "12am", "12 midnight": "12am"}
_EARLIEST_OPENING = 5 * HOUR  # "1-5" is an afternoon, and "5-11" a morning
_LATEST_CLOSING = 4 * HOUR  # "10:00-02:00" ends at night, and "08:30-05:30" in the afternoon


class Hours(NamedTuple):
    """A stretch of the clock. `end` is after `start`, by a day at most, and so may lie past midnight."""

    start: float
    end: float
    doubtful: bool = False  # whether it may have been meant otherwise, so that the user must be told

    def __str__(self) -> str:
        return f"{clock_text(self.start)} to {clock_text(self.end)}"

    def doubt(self, text: str) -> str:
        """The warning for a doubtful range that was read from `text`."""
        length = f"{(self.end - self.start) / HOUR:.4g} h"
        return f"{shown(text)} was read as {self}, which is {length}. If that is wrong, write am and pm."


class _Time(NamedTuple):
    seconds: float
    half: bool  # "am" or "pm" was written
    padded: bool  # "05:30", as a 24-hour clock shows it
    minutes: bool

    @property
    def either_half(self) -> bool:
        return not self.half and HOUR <= self.seconds < NOON + HOUR


def clock_text(seconds: float) -> str:
    return f"{int(seconds) // HOUR % 24:02}:{int(seconds) // 60 % 60:02}"


def time_of_day(text: str) -> float | None:
    """From "9", "9.30", "0930", "14h30", "2:30 p. m." or "noon"; of an interval, "1 - 2 PM", its start. Else None."""
    ends = [_time(end) for end in re.split(RANGE, folded(text), maxsplit=1)]
    first, last = ends[0], ends[-1]
    if first and last and first.either_half and last.half:
        return _last_before(first.seconds, last.seconds)
    return first.seconds if first else None


def find_time(text: str) -> tuple[str, float | None, str] | None:
    """What stands before the time in a timestamp, the time, and what stands after it. One search, for long logs.

    None if there is no time with a colon or an "h". The time is None if no clock shows it, such as 25:61. Of an
    interval, "1:00 - 1:30 PM", it is the start.
    """
    if not (found := _STAMP.search(text)):
        return None
    hour, minute, second, half, end_hour, end_minute, end_half = found.groups()
    seconds = _seconds(hour, minute, second, half)
    if end_half and seconds is not None and HOUR <= seconds < NOON + HOUR:
        end = _seconds(end_hour, end_minute, None, end_half)
        seconds = None if end is None else _last_before(seconds, end)
    return text[: found.start()], seconds, text[found.end() :]


def hours_range(text: str) -> Hours:
    """Opening hours or a shift: "9-5", "8:30-5:30", "9am to 5pm", "22:00-06:00". Tell the user if it is `doubtful`."""
    ends = [_time(end) for end in re.split(RANGE, folded(text).removeprefix("from "))]
    first, last = ends[0], ends[-1]
    if len(ends) != 2 or not first or not last:
        raise ValueError(f'must be two times of day, such as "9-5" or "10:00-16:00", not {shown(text)}')
    start, end, doubtful = _settled(first, last)
    start %= DAY
    return Hours(start, start + ((end - start) % DAY or DAY), doubtful)


def _settled(first: _Time, last: _Time) -> tuple[float, float, bool]:
    """The likeliest start and end where am or pm is left out, and whether another reading is likely too."""
    start, end = first.seconds, last.seconds
    if first.either_half and last.half and not first.padded:
        latest = _last_before(start, end)
        late = end >= NOON or end < _LATEST_CLOSING
        if late and start >= _EARLIEST_OPENING and latest != start:  # "8-9pm" is a long day, or one hour
            return start, end, True
        return latest, end, False
    if first.half and last.either_half and not last.padded:  # "9am-5"
        end = start + ((end - start) % NOON or NOON)
        return start, end, end < NOON
    if not (first.either_half and last.either_half):
        return start, end, False
    if end > start:
        if first.padded or last.padded:
            return start, end, False
        if start < _EARLIEST_OPENING:
            return start + NOON, end + NOON, False
        return start, end, end < NOON and start < 10 * HOUR  # "7-10" may end at night
    if last.padded:
        if end == start:
            return start, end, False
        afternoon = end >= _LATEST_CLOSING and start >= 7 * HOUR
        return start, end + NOON if afternoon else end, True
    return start, end + NOON, end == start or (last.minutes and end < _LATEST_CLOSING and start < NOON)


def _last_before(time: float, end: float) -> float:
    """The last moment before `end` at which a 12-hour clock shows `time`."""
    return (end - ((end - time) % NOON or NOON)) % DAY


def _time(text: str) -> _Time | None:
    found = _TIME.fullmatch(_NAMED.get(text, text))
    if not found or (seconds := _seconds(*found.groups())) is None or seconds > DAY:
        return None
    return _Time(seconds, bool(found[4]), found[1].startswith("0"), bool(found[2]))


def _seconds(hours: str, minutes: str | None, seconds: str | None, half: str | None) -> float | None:
    hour, minute = int(hours), int(minutes or 0)
    second = float(seconds.replace(",", ".").replace(":", ".")) if seconds else 0.0
    if hour > 24 or minute > 59 or second >= 61:
        return None
    if half and hour <= 12:
        hour = hour % 12 + (12 if half in "pP" else 0)
    return HOUR * hour + 60 * minute + second

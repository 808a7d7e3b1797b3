"""The hours in which a service is open: "80 h/week", "7 h a day, 22 days a month", "Mon-Fri 8-6, Sat 9-1", "24/7"."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

from flexdesign.model import limits
from flexdesign.model.durations import SECONDS
from flexdesign.model.reading.clock import HOUR, Hours, hours_range
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.units import is_long, plain_unit, unit_name
from flexdesign.model.reading.weekdays import RANGE, weekdays

_NUMBER = r"\d{1,4}(?:[.,]\d{1,4})?"
_PER = r" ?(?:/|per |an? |each |every |in an? ) ?(?:working )?[a-z]+\.?| (?:daily|weekly|monthly|yearly|annually)"
_TIME = r"(?:(?:12 )?(?:noon|midday|midnight)|\d[\d:.h]*+(?: ?(?:[ap]\.? ?m|[ap]|h|hrs|uhr)\b\.?)?)"
_TOKEN = re.compile(
    rf"(?P<range>{_TIME}{RANGE}{_TIME})"
    rf"|(?P<size>{_NUMBER}) ?(?:(?:working |business |work ?)?(?P<of>h|hrs?|hours?|d|days?|wks?|weeks?)\b\.?)?"
    rf"(?P<per>{_PER})?"
    r"|(?P<closed>closed)"
    r"|(?P<filler>(?:open|from|on|at|and|x)\b|[\s.,;:&+×/|()])"
    rf"|(?P<days>(?:every |all |working |business |week )?[a-z]+\.?(?:{RANGE}[a-z]+\.?)?)"
)
_REWORDED = {
    **{rf"\b{word}\b": str(k) for k, word in enumerate(["four", "five", "six", "seven", "eight"], 4)},
    r"(?<=\d)[- ](hour|day) (day|week)s?\b": r" \1/\2",  # "40-hour week"
    r"\bbetween (\S+) and ": r"\1-",
    r"^(?:always(?: open)?|(?:a?round|all round) the clock|24 ?[/x×-] ?7(?: ?[/x×-] ?365)?)$": "24/7",
    r"^(\d\d?) ?[/x×] ?([1-7])$": r"\1 h/day, \2 days",
    r"^(?:open )?24 ?(?:h|hrs|hours)$": "24 h/day",
    r"(?<=[a-z])x(?=\d)": " ",
    r"(?<=[a-z.:]) ?[-–] ?(?=\d[\d:.]* ?(?:[ap]m)? ?(?:[-–]|to))": " ",  # "Mon-Fri - 9-5"
}
_SHIFTS = re.compile(rf"\b([1-4]) (?:shifts? )?(?:of|x|×) ?({_NUMBER}) ?(?:h|hrs?|hours?)\b(?: shifts?)?({_PER})?")
_EXAMPLES = '"80 h/week", "8 h/day, 22 days a month", "Mon-Fri 08:00-18:00, Sat 9-1" or "24/7"'
# Where a unit's hours are not stated, they are in proportion to those of the first of these that is.
_NEAREST = {
    "day": ("week", "month", "year"),
    "week": ("month", "year", "day"),
    "month": ("year", "week", "day"),
    "year": ("month", "week", "day"),
}


@dataclass(frozen=True)
class OpenHours:
    """The open hours in an open day, and in a week, a month or a year, as far as the text tells."""

    hours: dict[str, Fraction]
    uneven: bool = False  # whether the open days differ in length, so that a day's hours are their mean
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str) -> "OpenHours":
        """A ValueError says what is wrong, in words that follow the key."""
        try:
            return _read(text)
        except ValueError:
            raise ValueError(f"must be like {_EXAMPLES}, not {shown(text)}") from None

    def share(self, unit: str) -> tuple[Fraction, bool]:
        """The share of this unit of time that is open, and whether that rests on opening seven days a week."""
        known = next(one for one in (unit, *_NEAREST[unit]) if one in self.hours)
        share = self.hours[known] * HOUR / SECONDS[known]
        guessed = (known == "day") != (unit == "day")
        return share, guessed and not (unit == "day" and share == 1)


class _Entry(NamedTuple):
    """A part of a timetable."""

    kind: str  # "days", "hours", "length" or "closed"
    values: list[Any]
    clause: int  # the commas and semicolons before it


def _read(text: str) -> OpenHours:
    amounts: dict[tuple[str, str], Fraction] = {}  # ("day", "month") holds the days in a month
    timetable: list[_Entry] = []
    doubts = []
    for token in _tokens(text):
        clause = len(re.findall("[,;]", token.string[: token.start()]))
        if token["range"]:
            hours = hours_range(token["range"])
            timetable.append(_Entry("hours", [hours], clause))
            if hours.doubtful:
                doubts.append(f"In open_hours, {hours.doubt(token['range'])}")
        elif token["days"]:
            timetable.append(_Entry("days", weekdays(token["days"]), clause))
        elif token["closed"]:
            timetable.append(_Entry("closed", [], clause))
        else:
            size, key = Fraction(token["size"].replace(",", ".")), _amount_of(token)
            if key == ("hour", "day"):
                timetable.append(_Entry("length", [size], clause))
            else:
                _state(amounts, key, size)
    days, lengths = _open_days(timetable)
    if days:
        _state(amounts, ("day", "week"), Fraction(days))
    if lengths:
        _state(amounts, ("hour", "day"), sum(lengths, Fraction(0)) / len(lengths))
    return OpenHours(_hours_by_unit(amounts), len(set(lengths)) > 1, tuple(doubts))


def _tokens(text: str) -> list[re.Match[str]]:
    if len(plain := folded(text).rstrip(".")) > limits.NAME_LENGTH:
        raise ValueError("too long")
    for pattern, usual in _REWORDED.items():
        plain = re.sub(pattern, usual, plain)
    plain = _SHIFTS.sub(lambda one: f"{int(one[1]) * float(one[2].replace(',', '.')):g} h{one[3] or '/day'}", plain)
    tokens = list(_TOKEN.finditer(plain))
    if "".join(token[0] for token in tokens) != plain:
        raise ValueError("a part is not understood")
    alone = [token for token in tokens if not token["filler"]]
    if len(alone) == 1 and alone[0]["size"] and not alone[0]["per"]:
        raise ValueError("\"20 hours\" may be a day's or a week's")
    return alone


def _amount_of(token: re.Match[str]) -> tuple[str, str]:
    """What is counted, and in what: ("day", "month") for "22 days a month"."""
    counted = unit_name(token["of"] or "hour")
    span = unit_name(re.split("[ /]", plain_unit(token["per"]))[-1]) if token["per"] else ""
    if not (token["of"] or span) or (span and not (is_long(span) and SECONDS[span] > SECONDS[counted])):
        raise ValueError("no such amount")
    return counted, span or {"hour": "day", "day": "week", "week": "year"}[counted]


def _state(amounts: dict[Any, Fraction], key: Any, size: Fraction) -> None:
    if amounts.setdefault(key, size) != size:
        raise ValueError("two parts disagree")


def _open_days(timetable: list[_Entry]) -> tuple[int, list[Fraction]]:
    """How many days of the week are open, and the hours of each. Either may not be told."""
    runs = _joined(timetable, lambda entry: entry.kind)
    if len(runs) == 1:
        (run,) = runs
        return (len(set(run.values)), []) if run.kind == "days" else (0, [_length(_stretches(run))])
    if len(runs) % 2:  # "9-5 Mon-Fri, Sat 9-1"
        runs = _joined(timetable, lambda entry: (entry.kind, entry.clause))
        if [run.clause for run in runs[::2]] != [run.clause for run in runs[1::2]]:
            raise ValueError("days or hours stand alone")
    week: dict[int, list[Hours]] = {}
    for first, second in zip(runs[::2], runs[1::2], strict=True):
        days, other = (first, second) if first.kind == "days" else (second, first)
        if days.kind != "days" or other.kind == "days":
            raise ValueError("days or hours stand alone")
        hours = _stretches(other)
        for day in set(days.values):
            # A later entry replaces what it overlaps, as in "daily 8-8, Sun 10-4".
            earlier = [old for old in week.get(day, []) if not any(_overlap(old, new) for new in hours)]
            week[day] = earlier + hours if hours else []
    lengths = [_length(hours) for hours in week.values() if hours]
    return len(lengths), lengths


def _joined(timetable: list[_Entry], key: Callable[[_Entry], Any]) -> list[_Entry]:
    """One entry for each run of like ones, such as "Mon, Wed" or "9-12 and 1-5"."""
    runs = [list(run) for _, run in groupby(timetable, key)]
    return [run[0]._replace(values=[value for entry in run for value in entry.values]) for run in runs]


def _stretches(entry: _Entry) -> list[Hours]:
    """A day's hours. Where only their number is told, they count from midnight."""
    if entry.kind != "length":
        return entry.values
    if len(entry.values) > 1 or entry.values[0] > 24:
        raise ValueError("no length of one day")
    return [Hours(0, float(entry.values[0] * HOUR))]


def _overlap(one: Hours, other: Hours) -> bool:
    return one.start < other.end and other.start < one.end


def _length(stretches: list[Hours]) -> Fraction:
    """The hours that at least one of a day's stretches covers."""
    seconds, reached = 0.0, 0.0
    for start, end, _ in sorted(stretches):
        seconds += max(0, end - max(start, reached))
        reached = max(reached, end)
    return Fraction(round(seconds * 1000), 1000 * HOUR)


def _hours_by_unit(amounts: dict[tuple[str, str], Fraction]) -> dict[str, Fraction]:
    """The hours that are stated, and those that follow from counts such as the days in a month."""
    for (counted, span), size in amounts.items():
        longest = SECONDS[span] * (Fraction(31, 30) if span in ("month", "year") else 1)
        if not 0 < size * SECONDS[counted] <= longest:
            raise ValueError("more than the calendar holds")
    hours = {span: size for (counted, span), size in amounts.items() if counted == "hour"}
    counts = sorted((key for key in amounts if key[0] != "hour"), key=lambda key: SECONDS[key[1]])
    for counted, span in reversed(counts):
        longer = next((unit for unit in (span, "month", "year") if unit in hours), None)
        if longer and "day" not in hours:
            hours.setdefault(counted, hours[longer] * SECONDS[span] / SECONDS[longer] / amounts[counted, span])
    for counted, span in counts:
        if counted not in hours:
            raise ValueError("the hours are not told")
        _state(hours, span, hours[counted] * amounts[counted, span])
    if not hours or hours.get("day", 0) > 24:
        raise ValueError("no hours that a day can have")
    return hours

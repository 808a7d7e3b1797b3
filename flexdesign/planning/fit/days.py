"""The days and periods that a fit covers, and how demand differs from one day to the next."""

import math
import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from flexdesign.model import limits
from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.errors import InputError
from flexdesign.model.notes import Note
from flexdesign.model.reading.clock import clock_text, hours_range
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.weekdays import RANGE, weekdays
from flexdesign.model.tables import listed, show
from flexdesign.planning.fit.log import DAY, WEEKDAYS, Log


@dataclass(frozen=True, eq=False)
class Calendar:
    """The days in use, and the periods of each. A day runs from `edges[0]`, and may end after midnight."""

    days: Ints
    edges: Floats  # seconds since midnight

    @property
    def names(self) -> list[str]:
        return [clock_text(edge) for edge in self.edges[:-1]]

    @property
    def round_the_clock(self) -> bool:
        return bool(self.edges[-1] - self.edges[0] == DAY)

    def place(self, moments: Floats) -> tuple[Ints, Ints]:
        """The place of each moment, which must lie in one of the periods, among the days and among the periods."""
        day, since = np.divmod(moments - self.edges[0], DAY)
        period = np.searchsorted(self.edges - self.edges[0], since, side="right") - 1
        return np.asarray(np.searchsorted(self.days, day)), np.asarray(period)


def day_name(day: int, dated: bool) -> str:
    return date.fromordinal(day).isoformat() if dated else f"day {day}"


def calendar_of(log: Log, days: str | None, hours: str | None, period: float) -> Calendar:
    """Leaves out of the log what lies outside `days` and `hours`, and the days that it covers only in part."""
    sieve, arrival = log.sieve, np.nan_to_num(log.arrival)
    _require_rows(log)
    opening, closing = _hours(hours, log.notes) if hours else _usual_hours(arrival[sieve.kept], period)
    day, since = np.divmod(arrival - opening, DAY)
    if days:
        if not log.dated:
            raise InputError(f"{log.source}: has no dates, so days cannot be chosen. Name them with --column date=...")
        sieve.drop(~_chosen(days, day), f"Not on the days {days}")
    usual = f"A stray outside the usual hours, {clock_text(opening)} to {clock_text(closing)}"
    sieve.drop(since >= closing - opening, f"Not in the hours {hours}" if hours else usual)
    _require_rows(log)
    for short in _incomplete(day[sieve.kept], since[sieve.kept]):
        sieve.drop(day == short, f"The log has only a part of {day_name(int(short), log.dated)}")
    edges = np.append(np.arange(opening, closing, period), closing)
    return Calendar(np.unique(day[sieve.kept]).astype(int), edges)


def _require_rows(log: Log) -> None:
    if not log.sieve.kept.any():
        reasons = (f"{one.reason}: {one.count:,}, such as row {one.rows[0]}." for one in log.sieve.left_out)
        raise InputError("\n".join([f"{log.source}: every row was left out.", *reasons]))


def open_hours(seconds: Floats, period: float) -> tuple[float, float]:
    """The whole periods outside the longest stretch of the clock in which nobody ever arrives."""
    starts = np.unique(seconds // period) * period
    gaps = np.diff(starts, prepend=starts[-1] - DAY) - period
    first = int(np.argmax(gaps))
    return (starts[first], starts[first] + DAY - gaps[first]) if gaps[first] > 0 else (0, DAY)


def _usual_hours(arrivals: Floats, period: float) -> tuple[float, float]:
    """The open hours, less any first and last periods that have only strays, for whom a plan would keep people at work.

    Such a period has under two customers a day, and under a thousandth of all.
    """
    opening, closing = open_hours(arrivals % DAY, period)
    if closing - opening == DAY:
        return opening, closing
    day, since = np.divmod(arrivals - opening, DAY)
    volumes = np.bincount((since // period).astype(int))
    busy = np.flatnonzero(volumes >= min(2 * len(np.unique(day)), len(arrivals) / 1000))
    start = (opening + busy[0] * period) % DAY
    return start, start + (busy[-1] + 1 - busy[0]) * period


def _hours(text: str, notes: list[Note]) -> tuple[float, float]:
    try:
        hours = hours_range(text)
    except ValueError as error:
        raise InputError(f"hours {error}.") from None
    if hours.doubtful:
        notes.append(Note("hours", hours.doubt(text)))
    return hours.start, hours.end


def _chosen(text: str, day: Floats) -> np.ndarray:
    """Weekdays and dates, alone or as ranges. Given both, a day must be among the weekdays and among the dates."""
    chosen: list[int] = []
    spans = []
    for part in re.split(r"\s*[,;]\s*", folded(text)):
        try:
            if dates := re.fullmatch(rf"(\d{{4}}-\d\d-\d\d)(?:{RANGE}(\d{{4}}-\d\d-\d\d))?", part):
                spans.append([date.fromisoformat(end or dates[1]).toordinal() for end in dates.groups()])
            else:
                chosen += weekdays(part)
        except ValueError:
            examples = '"mon-fri", "sat,sun" or "2025-03-01..2025-03-31"'
            raise InputError(f"days must be weekdays or dates, such as {examples}, not {shown(part)}.") from None
    within = np.any([(first <= day) & (day <= last) for first, last in spans or [[0, date.max.toordinal()]]], axis=0)
    return within & np.isin((day - 1) % 7, chosen or range(7))


def _incomplete(day: Floats, since: Floats) -> list[float]:
    """Days with a few stray rows, and a first or last day in whose midst the log starts or stops."""
    days, counts = np.unique(day, return_counts=True)
    usual = np.median(np.repeat(counts, counts))  # by row, so that many strays are not the usual day
    stray = (counts < 0.02 * usual) & (usual > 50)
    found, days = list(days[stray]), days[~stray]
    if len(days) > 2:
        before, after = since < since[day == days[0]].min(), since > since[day == days[-1]].max()
        found += [end for end, unseen in ((days[0], before), (days[-1], after)) if unseen.mean() > 0.1 + 5 / usual]
    return found


def shared_spread(totals: Floats) -> float:
    """The coefficient of variation of a factor on a whole day's demand, from the days' totals."""
    if len(totals) < 2 or not totals.any():
        return 0.0
    return spread_around(totals, np.full(len(totals), totals.mean()), len(totals) - 1)


def spread_around(totals: Floats, expected: Floats, freedom: int) -> float:
    """Under a Poisson mixture a total has variance m + (m · spread)², so chance alone is taken off."""
    variance = ((totals / expected - 1) ** 2).sum() / max(freedom, 1) - (1 / expected).mean()
    return min(round(math.sqrt(max(variance, 0)), 3), limits.SPREAD)


def unlike_weekdays(days: Ints, totals: Floats, advice: str) -> list[Note]:
    """A warning if some weekdays are too unlike the others for one typical day."""
    weekday, usual = (days - 1) % 7, np.median(totals)
    odd = []
    for k in np.unique(weekday):
        own = totals[weekday == k]
        if abs(own.mean() - usual) > 0.3 * usual + 3 * math.sqrt(usual / len(own)) and usual:
            odd.append(f"{WEEKDAYS[k]} has {show(own.mean() / usual, True)}")
    text = f"Of the usual day's demand, {listed(odd)}. One typical day suits them badly: {advice}."
    return [Note("unlike-days", text)] if odd else []

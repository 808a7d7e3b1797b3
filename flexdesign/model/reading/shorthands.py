"""Values that bear on other keys: a service level of "80/20", and volumes that need `open_hours`."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from flexdesign.model.durations import SECONDS
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.service_levels import level_and_time
from flexdesign.model.reading.spelling import keyword
from flexdesign.model.reading.units import is_long, working_unit
from flexdesign.model.tables import listed

_SHORT_SERVICE = 4 * SECONDS["hour"]  # longer ones, as in a ward, go on round the clock


def entry(table: Any, word: str) -> tuple[str, Any]:
    """A key of a table that is not yet checked, as it is spelt there, and its value or None."""
    pairs = table.items() if isinstance(table, Mapping) else table if isinstance(table, BaseModel) else ()
    return next((pair for pair in pairs if keyword(str(pair[0])) == keyword(word)), (word, None))


def with_answer_times(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """A scenario's keys, with the time in a service level given to each class that has no `answer_within`."""

    def time_in(table: Any, word: str) -> str | None:
        parts = level_and_time(entry(table, word)[1])
        return parts[1] if parts else None

    def completed(row: Any) -> Any:
        time, (word, own) = time_in(row, "min_service_level") or shared, entry(row, "answer_within")
        return {**dict(row), word: time} if time and own is None and isinstance(row, Mapping | BaseModel) else row

    brief, (key, rows) = entry(data, "design")[1], entry(data, "classes")
    shared = time_in(brief, "min_service_level") or time_in(brief, "overall_service_level")
    return {**data, key: list(map(completed, rows))} if isinstance(rows, list | tuple) else data


def missing_open_hours(units: Units, service_times: Iterator[float]) -> Iterator[str]:
    """A volume per day or longer is rarely spread round the clock where a service takes minutes."""
    if units.open_hours or "rate" not in units.long_rates or "service rate" in units.long_rates:
        return
    in_hours = any(unit in SECONDS and not is_long(unit) for unit in (units.time, *units.stated))
    if in_hours and any(time * SECONDS.get(units.time, 1) < _SHORT_SERVICE for time in service_times):
        yield (
            f"{units.long_rates['rate']} is spread over 24 hours a day and 7 days a week, since open_hours is not set. "
            'If you are open for less, too few servers will seem enough. Set open_hours, such as "40 h/week" or "24/7".'
        )


def calendar_days(units: Units) -> Iterator[str]:
    """A calendar day, of 24 hours, lasts several open days."""
    if not units.open_hours or (share := units.open_hours.share("day")[0]) >= 1:
        return
    day = f"24 open hours, or {float(1 / share):.3g} working days"
    if times := list(dict.fromkeys(units.long_times)):
        yield (
            f"In {listed(times)}, a day was read as {day}, since time passes only in the open_hours. If work stops "
            'when you close, write it like "2 working days", or too many servers will seem needed. If it goes on, as '
            "a stay in a bed does, leave open_hours out."
        )
    elif is_long(units.time) and any(map(working_unit, units.stated)):
        yield f'In the results a day is {day}. For results in working days, set time_unit = "working day".'


def missing_unit(load: float, time_unit: str) -> Iterator[str]:
    """Where only some figures have units, a load this far from 1 suggests that one more should."""
    if 0 < load < 1 / 50 or load > 20:
        yield (
            f"Demand is {load:.2g} times what the servers can do. Is a unit missing? Some figures have one, and the "
            f"others were read in {time_unit}s."
        )

"""The sheet of shifts: a row for each, with its start, its end or length, and its breaks."""

import logging
import re
from collections import defaultdict
from datetime import time, timedelta
from typing import Any, NamedTuple

from flexdesign.files.formats.sheet import Row, Sheet
from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.extras import drop_footnotes, is_summary
from flexdesign.files.sheets.headings import meaning
from flexdesign.files.sheets.table import SheetTable, is_dash, text_of
from flexdesign.files.sheets.units import apply_hints, bare_number, is_percentage, with_unit
from flexdesign.model.reading import quantities, vocabulary
from flexdesign.model.reading.clock import DAY, NOON, Hours, clock_text, hours_range, time_of_day
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.durations import seconds_in
from flexdesign.model.reading.heading_units import split_unit
from flexdesign.model.reading.spelling import folded, shown, terms
from flexdesign.model.reading.values import Unreadable
from flexdesign.model.reading.vocabulary import words
from flexdesign.model.reading.weekdays import RANGE
from flexdesign.model.shifts import moment

log = logging.getLogger(__name__)

_BREAK_PARTS = {word: part for part, text in vocabulary.BREAK_PARTS.items() for word in words(text)}
_BREAK_FORMS = 'Write it like "12:00-12:30" or "4 h for 30 min", or add a column "Break start".'


class _Column(NamedTuple):
    key: str
    unit: str = ""
    rank: int = 0
    of_break: str = ""  # such as "lunch" or "break 2", if `key` is a part of one


def shift_table(sheet: Sheet) -> tuple[SheetTable, dict[int, _Column]] | None:
    """The table and the columns that are read. None if the sheet does not say when its shifts start."""
    if not (table := SheetTable.with_keys(sheet, is_heading)):
        return None
    found = {k: column for k, cell in table.header.cells.items() if (column := _column(text_of(cell)))}
    best: dict[tuple[str, str], int] = {}
    for k in sorted(found, key=lambda k: found[k].rank):
        best.setdefault((found[k].of_break, found[k].key), k)
    if ("", "end") in best:  # hours beside an end are often the paid ones
        best.pop(("", "duration"), None)
    columns = {k: found[k] for k in sorted(best.values())}
    if ("", "start") not in best:  # "Hours" may hold 09:00-17:00
        k = best.get(("", "duration"), -1)
        if not any(_range(row.cells.get(k)) for row in table.body):
            return None
        columns[k] = _Column("start")
    if ("", "name") not in best:  # the first column names them, be it by their start
        columns.setdefault(min(table.filled_columns(), default=0), _Column("name"))
    return table, columns


def is_heading(cell: Any) -> bool:
    return _column(text_of(cell)) is not None


def _column(title: str) -> _Column | None:
    if title.lstrip().startswith("#"):
        return None
    text, unit = split_unit(title)
    said = [word for word in terms(text) if word not in ("unpaid", "shift", "time", "times")]
    if set(said) & set(words(vocabulary.BREAKS)) and "paid" not in said:
        part = next((_BREAK_PARTS[word] for word in said if word in _BREAK_PARTS), "duration")
        return _Column(part, unit, of_break=" ".join(word for word in said if word not in _BREAK_PARTS))
    if not (found := meaning("shifts", title)):
        return None
    return _Column(found.path[0], found.unit or ("h" if "hours" in said else ""), found.rank)


def shift_names(table: SheetTable, columns: dict[int, _Column]) -> set[str]:
    """Folded, and before the rows are checked."""
    k = next((k for k, column in columns.items() if column.key == "name"), min(columns))
    return {folded(text_of(row.cells[k])) for row in table.body if k in row.cells}


def read_shifts(draft: Draft) -> None:
    sheet = draft.open("shifts", is_heading)
    found = shift_table(sheet)
    assert found
    table, columns = found
    unread = set(table.filled_columns()) - columns.keys()
    table.mention_unread({k: text_of(table.header.cells.get(k, "")) for k in unread})
    drop_footnotes(table, lambda _: False, name_suffices=False)
    draft.faults += table.structural_faults(unread)
    numbers = {k for k, column in columns.items() if column.key in ("duration", "after", "premium")}
    table.settle_marks(lambda _, k: k in numbers)
    apply_hints(table, {k for k in numbers if not columns[k].unit})
    draft.places["shifts",] = sheet, None, None
    shifts = draft.data["shifts"] = []
    for row in table.body:
        keys = {columns[k].key: k for k in columns.keys() & row.cells.keys()}
        if keys and ("start" in keys or not is_summary(text_of(row.cells[min(row.cells)]))):
            shifts.append(_shift(draft, sheet, row, columns, len(shifts)))


def _shift(draft: Draft, sheet: Sheet, row: Row, columns: dict[int, _Column], position: int) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    breaks: dict[str, dict[str, Any]] = defaultdict(dict)
    draft.places["shifts", position] = sheet, row.number, None
    for k, column in columns.items():
        is_text = column.key in ("name", "start") and not column.of_break
        if k in row.cells and (is_text or not is_dash(row.cells[k])):
            key = "breaks" if column.of_break else "duration" if column.key == "end" else column.key
            draft.places.setdefault(("shifts", position, key), (sheet, row.number, k))
            holder = breaks[column.of_break] if column.of_break else entry
            holder[column.key] = _value(row.cells[k], column, sheet.place(row.number, k))
    if "start" in entry and not any(column.key == "name" for column in columns.values()):
        entry["name"] = entry["start"]
    _settle_hours(entry, sheet.place(row.number))
    try:
        entry["breaks"] = [rest for parts in breaks.values() for rest in _breaks(parts, text_of(entry.get("start")))]
    except ValueError as error:
        entry["breaks"] = Unreadable(str(error))
    if "days" in entry:
        entry["start"] = f"{text_of(entry.pop('days'))} {text_of(entry.get('start', ''))}"
    return entry


def _value(cell: Any, column: _Column, place: str) -> Any:
    if column.key in ("start", "end"):
        return clock_text(float(seconds_in(cell))) if isinstance(cell, time | timedelta) else cell
    if column.key in ("duration", "after"):  # nobody gives a shift or a break in minutes and seconds
        is_clock = isinstance(cell, time) or (isinstance(cell, str) and re.fullmatch(r"\d+:\d\d", cell.strip()))
        return with_unit(cell, "h:mm" if is_clock else column.unit)
    if column.key == "premium":
        return _factor(with_unit(cell, column.unit), place)
    return cell


def _factor(premium: Any, place: str) -> Any:
    """A premium of 10% is a factor of 1.1, and one of 0 is none."""
    try:
        size = quantities.number(premium, "scale", Units())
    except ValueError:
        return premium  # it gets its own message
    if size == 0:
        return 1
    if is_percentage(premium) and 0 < size < 1 and not text_of(premium).startswith("-"):
        log.warning("%s: a premium of %g%% was read as %g times the usual pay.", place, 100 * size, 1 + size)
        return 1 + size
    return premium


def _range(cell: Any) -> Hours | None:
    try:
        return hours_range(cell) if isinstance(cell, str) else None
    except ValueError:
        return None


def _settle_hours(entry: dict[str, Any], place: str) -> None:
    """Turn an end, or a start such as "9-5", into the shift's duration."""
    start, end = text_of(entry.get("start", "")), entry.pop("end", None)
    if not start or (end is None and ("duration" in entry or not _range(start))):
        return
    days, clock = re.split(r"(?i)(?=\d|noon|midnight|$)", start, maxsplit=1)
    text = clock if end is None else f"{clock}-{text_of(end)}"
    if not (hours := _range(text)):
        cause = f"cannot be told from {shown(start)} to {shown(text_of(end))}"
        entry["duration"] = Unreadable(f'{cause}. Give two times of day, or a column "Length" in place of the end')
        return
    if hours.doubtful or bare_number(end) is not None:  # bare numbers may have been meant as periods
        log.warning("%s: %s", place, hours.doubt(text))
    if end is None or hours.start != time_of_day(clock):
        entry["start"] = days + clock_text(hours.start)
    entry["duration"] = timedelta(seconds=hours.end - hours.start)


def _breaks(parts: dict[str, Any], start: str) -> list[dict[str, Any]]:
    """The breaks in one group of columns. A ValueError says what is wrong, in words that follow the key."""
    length = parts.get("duration", parts.get("start") if len(parts) == 1 else None)
    if len(parts) == 1 and isinstance(length, str) and re.search(rf"\d.*(?:{RANGE}| for )", length):
        return [_typed_break(text.strip(), start) for text in re.split(r"[;\n]|,\s", length) if text.strip()]
    if parts.keys() == {"duration"} and re.fullmatch(r"(?:0[0:.]*|none|no)(?: \D+)?", folded(text_of(length))):
        return []
    if {"start", "end"} <= parts.keys():
        return [_typed_break(f"{text_of(parts['start'])}-{text_of(parts['end'])}", start)]
    if {"start", "duration"} <= parts.keys():
        return [{"after": _since(start, text_of(parts["start"])), "duration": length}]
    if {"after", "duration"} <= parts.keys():
        return [{"after": parts["after"], "duration": length}]
    raise ValueError(f"must say when a break begins and how long it lasts. {_BREAK_FORMS}")


def _typed_break(text: str, start: str) -> dict[str, Any]:
    after, found, length = folded(text).removeprefix("after ").partition(" for ")
    if found:
        is_clock = time_of_day(after) is not None and re.search(r"[:ap]", after)
        return {"after": _since(start, after) if is_clock else after, "duration": length}
    if not (hours := _range(text)):
        raise ValueError(f"has {shown(text)}, which is no break. {_BREAK_FORMS}")
    return {"after": _since(start, clock_text(hours.start)), "duration": timedelta(seconds=hours.end - hours.start)}


def _since(start: str, clock: str) -> timedelta:
    """The time from the shift's start until the clock next shows this. Without am or pm, that is within 12 hours."""
    first, then = moment(start)[1], time_of_day(clock)
    if first is None or then is None:
        raise ValueError(f'needs two times of day, not {shown(start)} and {shown(clock)}. Write "4 h for 30 min"')
    either_half = re.fullmatch(r"(?:[1-9]|1[0-2])(?:[:.]\d\d)?", clock)
    return timedelta(seconds=(then - first) % (NOON if either_half else DAY))

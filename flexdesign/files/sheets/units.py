"""Units that stand apart from their numbers: in a heading, above or below it, in a note, or on another sheet."""

import logging
import math
import re
from collections.abc import Container, Iterator
from datetime import time, timedelta
from typing import Any

from flexdesign.files.formats.sheet import Row
from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.table import SheetTable, text_of
from flexdesign.model.durations import SECONDS
from flexdesign.model.reading import numerals, quantities, validation
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.durations import seconds_in
from flexdesign.model.reading.faults import Keys
from flexdesign.model.reading.heading_units import split_unit, unit_in
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.units import CLOCKS, ERLANG, PER, Hinted, is_long, is_unit, unit_name, working_unit
from flexdesign.model.scenario import Scenario

log = logging.getLogger(__name__)

_IN_PROSE = re.compile(
    r"(?:\bin |\()((?:working |business )?[a-z]+)\b"
    r"|((?:\bper |/ ?)(?:half[ -]|quarter[ -]|working |business |\d+ ?)?[a-z]+)"
)
_OTHER_RATES = re.compile(r"\b(?:costs?|pay|wages?|staff|staffing|agents|hours|open|budget)\b|[$€£]")


def with_unit(cell: Any, unit: str) -> Any:
    """A cell with the unit of its heading, unless it has one of its own."""
    if isinstance(cell, str):
        cell = re.sub(r"(?<=\d) ?[*†]{1,3}$", "", cell)  # the mark of a footnote
    lead = CLOCKS.get(unit, unit_name(unit))
    if isinstance(cell, time | timedelta):
        return timedelta(seconds=float(seconds_in(cell, unit))) if unit in CLOCKS or lead == "hour" else cell
    if isinstance(cell, str) and re.fullmatch(r"\d+:\d\d", cell.strip()) and lead in ("minute", "hour"):
        return f"{cell} {unit}"
    if unit == "%" and (value := bare_number(cell)) is not None and 0 < abs(value) < 1:
        log.warning("%s under a heading in %% was read as %s%%. Type the sign to be sure.", cell, shown(100 * value))
        return cell
    bare = not numerals.has_unit(cell) if isinstance(cell, str) else type(cell) in (int, float)
    return f"{cell} {unit}" if unit and bare else cell


def bare_number(cell: Any) -> float | None:
    """The number in a cell that shows no unit."""
    try:
        bare = not numerals.has_unit(cell) if isinstance(cell, str) else type(cell) in (int, float)
        return quantities.number(cell, "plain", Units()) if bare else None
    except ValueError:
        return None


def is_percentage(cell: Any) -> bool:
    """Whether a cell shows a per cent sign, typed or from its format."""
    return "%" in cell.units if isinstance(cell, Hinted) else isinstance(cell, str) and cell.strip().endswith("%")


def units_in(text: str) -> list[str]:
    """The units of time and of rates that a title, a corner or a note speaks of."""
    if unit := unit_in(text) or split_unit(text)[1]:
        found = [unit]
    else:
        found = [one or other for one, other in _IN_PROSE.findall(folded(text[:500]))]
    about_other = _OTHER_RATES.search(folded(text[:500]))
    return [unit for unit in found if is_unit(unit) and not (about_other and PER.fullmatch(unit))]


def apply_hints(table: SheetTable, columns: Container[int], corner: str = "") -> None:
    """Give the bare numbers of these columns the units that are shown round the table."""
    for reach, units, source in _hints(table, corner):
        for row in table.body:
            for k, cell in row.cells.items():
                if k in columns and k in reach:
                    row.cells[k] = _hinted(cell, units, source)


def _hinted(cell: Any, units: list[str], source: str) -> Any:
    if units[0] in (*CLOCKS, "%", ERLANG):
        return with_unit(cell, units[0])
    if isinstance(cell, Hinted) and cell.source:
        return Hinted.of(cell, *cell.units, *units, source=cell.source)
    return cell if (value := bare_number(cell)) is None else Hinted.of(value, *units, source=source)


def _hints(table: SheetTable, corner: str) -> Iterator[tuple[range, list[str], str]]:
    """The columns that each hint covers, its units, and its place if it is doubtful. The surest come first."""
    sheet, everywhere = table.sheet, range(max(table.filled_columns(), default=0) + 1)
    if units := units_in(corner):
        yield everywhere, units, ""
    loose = []
    for row in [*table.under_header, *reversed(table.above), *table.footnotes]:
        for k, cell in row.cells.items():
            text = text_of(cell)
            unit = unit_in(text)
            if not (units := [unit] if unit and unit != "$" else units_in(text)):
                continue
            source = f"{sheet.place(row.number, k)}: says {shown(text)}"
            if row in table.footnotes or (len(row.cells) == 1 and k <= min(table.header.cells, default=0)):
                loose.append((everywhere, units, source))
                continue
            right = next((span.right for span in sheet.merged if (span.top, span.left) == (row.number, k)), None)
            yield range(k, (right or k) + 1), units, ""
            if right is None and row not in table.under_header:
                loose.append((range(k, _next_filled(row, k, len(everywhere))), units, source))
    yield from (hint for hint in loose if is_unit(hint[1][0]))


def _next_filled(row: Row, column: int, end: int) -> int:
    return min((k for k in row.cells if k > column), default=end)


def infer_time_unit(draft: Draft) -> None:
    """Choose a time_unit for sheets that name none, if their own units leave no doubt or only one choice."""
    if "time_unit" in draft.data:
        return
    stated = validation.stated_units(Scenario, draft.data)
    units = sorted(stated & SECONDS.keys(), key=SECONDS.__getitem__)
    if working := sorted(filter(working_unit, stated)):
        # Results are best in working days, unless some figures are in hours or less.
        units = [unit for unit in units if not is_long(unit)] + working + [unit for unit in units if is_long(unit)]
    if units and "" not in stated:
        draft.data["time_unit"] = "minute" if units[0] in ("millisecond", "second") else units[0]
    elif len(units) == 1:
        draft.data["time_unit"] = units[0]
        log.warning("%s: has no time_unit, so times and rates without a unit were read in %ss.", draft.file, units[0])


def carry_units_over(draft: Draft) -> None:
    """A bare number takes the unit of the class's or pool's own figure, if it is then nearer to that figure."""
    units, told = Units.of(draft.data), set()
    for at, holder, key, own, rate in _restated(draft) if is_unit(units.time) else ():
        value, like = bare_number(holder[key]), _size_and_unit(own)
        if not value or value < 0 or not like:
            continue
        try:
            factor = quantities.number(f"1 {like[1]}", "rate" if rate else "time", units)
        except ValueError:
            continue
        if abs(math.log(value / like[0])) < abs(math.log(value / (like[0] * factor))):
            holder[key], place = f"{value!r} {like[1]}", draft.places.get(at)
            if place and place[0].where not in told:
                told.add(place[0].where)
                text = "%s: %s has no unit, and was read as %s, like the figure that it replaces. Add the unit."
                log.warning(text, place[0].place(*place[1:]), shown(value), f"{shown(value)} {like[1]}")


def _size_and_unit(cell: Any) -> tuple[float, str] | None:
    if isinstance(cell, Hinted):
        return (float(cell), cell.units[0]) if cell > 0 else None
    parts = re.fullmatch(r"([\d.,]+) ?(\D.*)", cell.strip()) if isinstance(cell, str) else None
    size = bare_number(parts[1]) if parts and is_unit(parts[2]) else None
    return (size, parts[2]) if parts and size else None


def _restated(draft: Draft) -> Iterator[tuple[Keys, dict[str, Any], str, Any, bool]]:
    """Each figure that replaces a class's or a pool's own: its keys, holder and key, that own, and if it is a rate."""
    classes, pools = (
        {folded(text_of(row.get("name"))): row for row in draft.data.get(kind, ())} for kind in ("classes", "servers")
    )
    for kind in ("cases", "periods"):
        for k, row in enumerate(draft.data.get(kind, ())):
            for table in ("arrival_rates", "service_times", "patience"):
                for j, name in enumerate(row.get(table, ())):
                    own = classes.get(folded(name), {}).get(table.removesuffix("s"))
                    yield (kind, k, table, j), row[table], name, own, table == "arrival_rates"
    for k, link in enumerate(draft.data.get("links", ())):
        customer, pool = (folded(text_of(link.get(side))) for side in ("class", "server"))
        owners = pools.get(pool, {}) | classes.get(customer, {})
        for key in link.keys() & {"service_rate", "service_time"}:
            yield ("links", k, key), link, key, owners.get(key), key == "service_rate"

"""Sheets with a row for each entry and a column for each key: classes, servers, links, cases and alternatives."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from flexdesign.files.formats.sheet import Row, Sheet
from flexdesign.files.sheets.columns import TEXT_KEYS, Column, class_names, find_columns
from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.extras import drop_footnotes, drop_totals
from flexdesign.files.sheets.headings import meaning, names_shares
from flexdesign.files.sheets.layout import CLASS_PREFIX, headings
from flexdesign.files.sheets.marks import read_marks
from flexdesign.files.sheets.quoting import unquoted
from flexdesign.files.sheets.shares import share_out_total, take_total_above, take_total_below
from flexdesign.files.sheets.sideways import upright
from flexdesign.files.sheets.skills import HIGHEST_FACTOR, split_skills
from flexdesign.files.sheets.table import SheetTable, is_dash, recogniser, text_of
from flexdesign.files.sheets.units import apply_hints, bare_number, with_unit
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading import quantities, vocabulary
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.faults import Keys
from flexdesign.model.reading.spelling import folded, shown, terms
from flexdesign.model.reading.units import Hinted, unit_name
from flexdesign.model.reading.values import Unreadable
from flexdesign.model.reading.vocabulary import words

log = logging.getLogger(__name__)

Columns = Mapping[int, Column]

_UNLIMITED_IF_EMPTY = ("waiting_room", "patience", "max_count", "max_hires")
_ZERO_IF_DASHED = ("arrival_rate", "count", "cost", "payoff")


def read_rows(draft: Draft, kind: str) -> None:
    """Read the sheet of classes, servers, links, cases or alternatives."""
    classes = class_names(draft, kind)
    is_class = recogniser((folded, [*classes, *(CLASS_PREFIX + name for name in classes)]))

    def known(cell: Any) -> bool:
        return is_class(cell) or (isinstance(cell, str) and meaning(kind, cell) is not None)

    sheet = draft.open(kind, known)
    required = kind in ("classes", "servers")
    if kind == "classes":
        take_total_above(draft, sheet)
    sheet, notes = upright(sheet, kind, is_class) if required else (sheet, [])
    table = SheetTable.with_keys(sheet, known)
    if table and kind == "alternatives":  # it has no units, so "Day" and "min" are names
        table.body, table.under_header = table.under_header + table.body, []
    if not required and not (table.body if table else sheet.rows):
        return
    if table is None or not table.body:
        lacks = "is empty" if not sheet.rows else "has no rows under its header" if table else "has no header"
        first = " and ".join(list(headings(kind))[:2])
        raise InputError(f"{sheet.where}: {lacks}. It needs a row of headings, such as {first}, and rows below.")
    if kind == "classes" and len(table.body) > 2 * limits.CLASSES:  # some rows may be totals and footnotes
        raise InputError(f"{sheet.where}: has {len(table.body):,} rows, and the limit is {limits.CLASSES:,}.")
    table.footnotes += notes
    columns = find_columns(draft, kind, table)
    _prepare(draft, kind, table, columns)
    draft.places[kind,] = sheet, None, None
    for k, column in columns.items():
        if kind == "servers" and column.key == "count" and column.rank:
            draft.count_heading = column.title, sheet.place(None, k)
    if kind == "alternatives":
        _read_alternatives(draft, table, columns)
        return
    keyed = {k: column for k, column in columns.items() if column.path or kind == "cases"}
    draft.data[kind] = [_entry(draft, (kind, k), sheet, row, keyed) for k, row in enumerate(table.body)]
    for entry in draft.data[kind]:
        _add_hold(draft, entry)
    if len(keyed) < len(columns):
        for k, (row, skills) in enumerate(zip(table.body, _marked(draft, table, columns), strict=True)):
            draft.data[kind][k]["skills"] = list(dict.fromkeys([*draft.data[kind][k].get("skills", ()), *skills]))
            draft.places[kind, k, "skills"] = sheet, row.number, None
    _mention_gaps(table, columns)


def _prepare(draft: Draft, kind: str, table: SheetTable, columns: Columns) -> None:
    """Leave only the entries in the table, and in their cells only what the model reads."""
    numbers = {k for k, column in columns.items() if column.key not in TEXT_KEYS and (column.path or kind == "cases")}
    names = next(k for k, column in columns.items() if column.key in ("name", "class"))
    in_use = draft.uses if kind in ("classes", "servers") else lambda _: None
    timed = any(column.key in ("service_time", "service_rate") for column in columns.values())
    volumes = {k: column for k, column in columns.items() if kind == "classes" and column.key == "arrival_rate"}
    for k, column in volumes.items():
        take_total_below(draft, table, names, k, column)
    if kind != "alternatives":
        drop_footnotes(table, draft.names, kind == "cases" or (kind == "servers" and not timed))
    if kind in ("classes", "servers", "cases"):
        skills = [k for k, column in columns.items() if column.key == "skills" or not (column.path or k in numbers)]

        def is_entry(row: Row, name: str) -> bool | None:
            if kind == "cases":
                return _is_whole_case(table, row, columns) or None
            return _has_skills(row, skills) if skills else in_use(name)

        drop_totals(table, names, numbers, is_entry)
    table.settle_marks(lambda _, k: k in numbers)
    apply_hints(table, {k for k in numbers if not columns[k].unit and not names_shares(columns[k].title)})
    for k, column in volumes.items():
        share_out_total(draft, table, k, column)
    for k, column in columns.items():
        for row in (
            row for row in table.body if column.key not in ("name", "class", "server") and is_dash(row.cells.get(k))
        ):
            if column.key in _ZERO_IF_DASHED and terms(row.cells[k]):  # "n/a" may also mean that nobody knows
                log.warning("%s: %s was read as 0.", table.sheet.place(row.number, k), shown(row.cells[k]))
            if column.key in _ZERO_IF_DASHED or (not column.path and kind == "cases"):
                row.cells[k] = 0
            elif column.path:
                del row.cells[k]
            if column.key == "waiting_room" or (not column.path and kind == "cases"):
                read = "no limit" if column.path else "no demand"
                log.warning("%s: the dash was read as %s.", table.sheet.place(row.number, k), read)
        for row in table.body if column.key in _UNLIMITED_IF_EMPTY else ():
            if folded(text_of(row.cells.get(k, ""))) in words(vocabulary.UNLIMITED):
                del row.cells[k]
        if column.key == "team":
            table.fill_merged(k)
        elif column.key == "scale":
            _settle_changes(table, k, column)
        elif column.rank:
            _mention_doubts(draft, table, k, column)


def _is_whole_case(table: SheetTable, row: Row, columns: Columns) -> bool:
    """As a saved case is: with a weight, and a scale that is too small to be the sum of the others."""
    own = {column.key: k for k, column in columns.items() if k in row.cells and not column.rank}
    if not {"weight", "scale"} <= own.keys():
        return False
    others = [bare_number(one.cells.get(own["scale"])) or 0.0 for one in table.body if one is not row]
    return (bare_number(row.cells[own["scale"]]) or math.inf) <= max(others, default=math.inf)


def _has_skills(row: Row, columns: list[int]) -> bool:
    return any(isinstance(cell := row.cells.get(k), str) and not (is_dash(cell) or cell[0].isdigit()) for k in columns)


def _settle_changes(table: SheetTable, k: int, column: Column) -> None:
    """Under "Growth", or beside a fall of -10%, 20% is a rise to 120%."""
    rows = [row for row in table.body if k in row.cells]
    cells = [with_unit(row.cells[k], column.unit) for row in rows]
    texts = list(map(_as_typed, cells))
    named = bool(set(terms(column.title)) & set(words(vocabulary.CHANGES)))
    changes = named or any(text.startswith(("-", "−")) and text.endswith("%") for text in texts)
    for row, cell, text in zip(rows, cells, texts, strict=True):
        if changes and text[:1].isdigit() and (text.endswith("%") or text == "0"):
            row.cells[k] = f"+{text.removesuffix('%')}%"
        elif named and (value := bare_number(cell)) is not None:
            row.cells[k] = 1 + value
            log.warning("%s: %s was read as %+.0f%%.", table.sheet.place(row.number, k), text, 100 * value)
        elif text.endswith("%") and text[0].isdigit() and (bare_number(text[:-1]) or 0) <= 50:
            # A spreadsheet drops the sign from a typed +20%.
            advice = "%s: %s scales demand down to that share. For a rise by so much, add 100%% to it."
            log.warning(advice, table.sheet.place(row.number, k), text)


def _as_typed(cell: Any) -> str:
    if isinstance(cell, Hinted) and "%" in cell.units:
        return f"{100 * cell:{'+' * ('+%' in cell.units)}.12g}%"
    return text_of(cell).strip()


def _mention_doubts(draft: Draft, table: SheetTable, k: int, column: Column) -> None:
    """A planner's heading need not mean quite what our key does."""
    place, title = table.sheet.place(None, k), shown(column.title)
    bare = {row.number: value for row in table.body if (value := bare_number(row.cells.get(k))) is not None}
    unit = unit_name(text_of(draft.data.get("time_unit", "")))
    if column.key == "count" and any(value % 1 for value in bare.values()):
        log.warning("%s: %s was rounded to whole servers.", place, title)
        for row in (row for row in table.body if bare.get(row.number, 0) > 0):
            row.cells[k] = max(math.floor(bare[row.number] + 0.5), 1)
    elif column.key == "speed" and not column.unit and min(bare.values(), default=0) > HIGHEST_FACTOR:
        log.warning("%s: %s was read in per cent.", place, title)
        for row in (row for row in table.body if row.number in bare):
            row.cells[k] = f"{row.cells[k]}%"
    elif column.key == "service_rate" and not set(terms(column.title)) & set(words(vocabulary.SERVERS)):
        log.warning("%s: %s was read as the rate of one server, and not of the whole pool.", place, title)
    elif bare and unit and not column.unit:
        is_time = column.key in ("service_time", "wrap_up", "answer_within", "patience")
        if column.key == "arrival_rate":
            log.warning('%s: %s has no unit, and was read as per %s. Add one, like "(per hour)".', place, title, unit)
        elif is_time and unit != "second" and (min(bare.values()) >= 15 or unit != "minute"):
            log.warning('%s: %s has no unit, and was read in %ss. Add one, like "(sec)".', place, title, unit)


def _entry(draft: Draft, at: Keys, sheet: Sheet, row: Row, columns: Columns) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    draft.places[at] = sheet, row.number, None
    for k, column in columns.items():
        if k not in row.cells:
            if column.path:
                draft.places.setdefault((*at, column.path[0]), (sheet, row.number, k))
            continue
        value, path = row.cells[k] if column.key in TEXT_KEYS else with_unit(row.cells[k], column.unit), column.path
        if column.key in ("team", "members"):
            value = unquoted(value)
        if column.key == "skills" and isinstance(value := split_skills(draft, value), list):
            value = [*entry.get("skills", ()), *(name for name in value if name not in entry.get("skills", ()))]
        if path:
            draft.put(entry, path, value)
            draft.places.setdefault((*at, path[0]), (sheet, row.number, k))
            draft.places[*at, *path] = sheet, row.number, k
        else:
            rates = entry.setdefault("arrival_rates", {})
            draft.places[*at, "arrival_rates", len(rates)] = sheet, row.number, k
            rates[column.customer_class] = value
    for key, value in entry.items():
        if isinstance(value, dict) and key != "arrival_rates" and value.keys() == {"mean"}:
            entry[key] = value["mean"]
    return entry


def _add_hold(draft: Draft, entry: dict[str, Any]) -> None:
    """Time on hold keeps the server busy, as wrap-up does."""
    if "hold" in entry:
        parts = [entry.pop("hold"), entry.get("wrap_up", 0)]
        units = Units(unit_name(text_of(draft.data.get("time_unit", "second"))))
        try:
            total = sum(quantities.number(part, "time", units) for part in parts)
            entry["wrap_up"] = f"{total!r} {units.time}" if units.stated - {""} else total
        except ValueError as error:
            entry["wrap_up"] = Unreadable(f"or the time on hold {error}")


def _marked(draft: Draft, table: SheetTable, columns: Columns) -> list[list[str]]:
    """The classes that each row has marks for."""
    classes = {k: column.customer_class for k, column in columns.items() if not column.path}
    cells = [(row.cells[k], (table.sheet, row.number, k)) for row in table.body for k in classes if k in row.cells]
    marks = iter(read_marks(draft, cells, len(table.body) * len(classes)))
    return [[name for k, name in classes.items() if k in row.cells and next(marks)] for row in table.body]


def _read_alternatives(draft: Draft, table: SheetTable, columns: Columns) -> None:
    """Each row gives one pool's skills in one alternative."""
    sheet, position = table.sheet, {column.path: k for k, column in columns.items()}
    designs: dict[str, tuple[int, dict[str, Any]]] = {}
    for row, skills in zip(table.body, _marked(draft, table, columns), strict=True):
        name, pool = (row.cells.get(position.get((key,), -1)) for key in ("name", "server"))
        k, design = designs.setdefault(
            folded(text_of(name)), (len(designs), {"name": "" if name is None else name, "skills": []})
        )
        draft.places.setdefault(("alternatives", k), (sheet, row.number, None))
        if pool is not None:
            draft.places["alternatives", k, "skills", len(design["skills"])] = sheet, row.number, None
            design["skills"].append((pool, skills))
        elif skills:
            draft.fault((sheet, row.number, None), "has skills and no server. Name the pool that has them.")
    draft.data["alternatives"] = [design for _, design in designs.values()]


def _mention_gaps(table: SheetTable, columns: Columns) -> None:
    """An empty cell among filled ones may be a number forgotten, and its default of 1 is easy to overlook."""
    of_links = any(column.key == "server" for column in columns.values())
    for k, column in columns.items():
        if column.key in ("count", "weight", "payoff") or (column.key == "cost" and not of_links):
            empty = [row.number for row in table.body if k not in row.cells]
            if 0 < len(empty) < len(table.body):
                log.warning("%s: %s is empty, and counts as 1.", table.sheet.place(empty[0], k), column.key)

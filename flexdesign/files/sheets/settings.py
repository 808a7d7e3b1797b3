"""The sheet of settings, with a row for each key, and the sheet of lists, with a column for each."""

import logging
from collections import Counter
from typing import Any

from flexdesign.files.formats.sheet import HEADER_ROWS, Recogniser, Row, Sheet
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.draft import Draft, Place
from flexdesign.files.sheets.headings import Meaning, meaning
from flexdesign.files.sheets.marks import level_of
from flexdesign.files.sheets.shares import is_volume, take_total
from flexdesign.files.sheets.table import SheetTable, is_dash, recogniser, text_of
from flexdesign.files.sheets.units import bare_number, with_unit
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading.heading_units import split_unit, unit_in
from flexdesign.model.reading.spelling import folded, keyword, misspelling, not_modelled, shown

log = logging.getLogger(__name__)

_KEY_HEADINGS = ("setting", "settings", "key", "parameter", "assumption", "item", "name")


def read_settings(draft: Draft) -> None:
    is_heading = recogniser((keyword, [*_KEY_HEADINGS, "value"]))
    sheet = draft.open("settings", lambda cell: is_heading(cell) or _is_label(cell))
    if not sheet.rows:
        return
    table, key_column, value_column = _settings_table(sheet, _is_label)
    spare = set(table.filled_columns()) - {key_column, value_column}
    others = {k: text_of(table.header.cells.get(k, "")) for k in sorted(spare)}
    units = next((k for k, title in others.items() if _holds_units(table, k, title)), -1)
    for k in (k for k, title in others.items() if not title and k != units):
        if any(bare_number(row.cells.get(k)) is not None for row in table.body):
            advice = 'To keep it, give it the heading "notes".'
            draft.fault((sheet, None, k), f"is neither the settings nor their values. {advice}")
    table.mention_unread({k: title for k, title in others.items() if k != units})
    draft.faults += table.structural_faults(set(others))

    def is_number(row: Row, k: int) -> bool:
        found = _setting(row.cells.get(key_column, ""))
        return k == value_column and not (found and found.path[0] in ("name", "time_unit", "open_hours"))

    table.settle_marks(is_number)
    if not any(value_column in row.cells for row in table.body):
        log.warning("%s: has no values, so every setting has its default.", sheet.where)
    seen = set()
    for row in table.body:
        if value_column not in row.cells or len(draft.faults) > limits.FAULTS:
            continue
        word, at = text_of(row.cells.get(key_column, "")), (sheet, row.number, key_column)
        if (found := _setting(word)) is None:
            cell = with_unit(row.cells[value_column], unit_in(text_of(row.cells.get(units, ""))) or "")
            if not take_total(draft, word, cell, (sheet, row.number, value_column)):
                _unknown(draft, word, at)
        elif found.path in seen:
            draft.fault(at, f"{shown(word)} is given twice. Keep one.")
        elif found.path in (("name",), ("time_unit",)) or not is_dash(row.cells[value_column]):
            seen.add(found.path)
            unit = found.unit or text_of(row.cells.get(units, ""))
            _put(draft, found.path, row.cells[value_column], unit, (sheet, row.number, value_column))


def _setting(cell: Any) -> Meaning | None:
    return meaning("settings", text_of(cell))


def _is_label(cell: Any) -> bool:
    return bool(_setting(cell)) or is_volume(cell)


def _holds_units(table: SheetTable, k: int, title: str) -> bool:
    if title:
        return keyword(title) in ("unit", "units")
    return all(unit_in(text_of(row.cells[k])) is not None for row in table.body if k in row.cells)


def _unknown(draft: Draft, word: str, at: Place) -> None:
    """A slip of the hand is a fault, and a setting of the user's own is passed over with a warning."""
    if near := misspelling(split_unit(word)[0], [*layout.settings(), *layout.SHEET_SETTINGS]):
        draft.fault(at, f"{shown(word)} is not a setting.{near}")
    elif not layout.is_remark(word):
        reason = not_modelled(word) or f" The settings are {', '.join(layout.settings())}."
        log.warning("%s: %s is not a setting, and was not read.%s", at[0].place(*at[1:]), shown(word), reason)


def _put(draft: Draft, path: layout.KeyPath, cell: Any, unit: str, place: Place) -> None:
    plain = unit_in(unit) if path[-1] != "open_hours" else None
    value = cell if path[-1] in ("name", "budget", "hire_cost") else with_unit(cell, unit if plain is None else plain)
    if path[-1] == "qualifying_level":
        draft.qualifying_level = level_of(value)
        if draft.qualifying_level is None:
            draft.fault(place, f"qualifying_level must be a level, such as 3 or 75%, not {shown(text_of(cell))}.")
    elif path[0] in ("classes", "servers"):
        draft.defaults.append((path, value, place))
    else:
        draft.places[path] = place
        draft.put(draft.data, path, value)


def apply_defaults(draft: Draft) -> None:
    """Give a setting such as answer_within to each row that has none of its own."""
    pools_timed = any(row.keys() & {"service_time", "service_rate"} for row in draft.data.get("servers", ()))
    for (kind, key), value, place in draft.defaults:
        kind = "servers" if key == "service_time" and pools_timed else kind  # a class's time would override theirs
        for k, row in enumerate(draft.data.get(kind, ())):
            if key not in row and not (key == "service_time" and "service_rate" in row):
                row[key], draft.places[kind, k, key] = value, place


def _settings_table(sheet: Sheet, is_key: Recogniser) -> tuple[SheetTable, int, int]:
    """The table, its column of keys and its column of values. The header may be left out."""
    for position, row in enumerate(sheet.rows[:HEADER_ROWS]):
        headings = {keyword(text_of(cell)): k for k, cell in row.cells.items()}
        word = next((word for word in _KEY_HEADINGS if word in headings), None)
        # Further down, "name, value" is a scenario called "value".
        if word and "value" in headings and (word != "name" or position == 0):
            return SheetTable.under(sheet, position), headings[word], headings["value"]
    votes = Counter(k for row in sheet.rows[:HEADER_ROWS] for k, cell in row.cells.items() if is_key(cell))
    if not votes:
        raise InputError(f'{sheet.where}: has no header. It needs the headings "setting" and "value".')
    ((key_column, _),) = votes.most_common(1)
    table = SheetTable(
        sheet, Row(-1, {}), [row for row in sheet.rows if len(row.cells) > 1 or key_column < min(row.cells)]
    )
    sheet.field_counts[-1] = limits.SHEET_CELLS
    return table, key_column, next((k for k in table.filled_columns() if k > key_column), key_column + 1)


def read_lists(draft: Draft) -> None:
    """Put each column's numbers in place of the cells that hold its heading."""
    wanted = [table[key] for table, key in draft.lists if isinstance(table[key], str)]
    known = recogniser((folded, wanted))
    sheet = draft.open("lists", known)
    if not sheet.rows:
        return
    table = SheetTable.with_keys(sheet, known) or SheetTable.under(sheet, 0)
    remarks = {k for k, cell in table.header.cells.items() if not known(cell) and layout.is_remark(text_of(cell))}
    draft.faults += table.structural_faults(remarks)
    table.settle_marks(lambda _, k: k not in remarks)
    columns: dict[int, list[Any]] = {}
    for row in table.body:
        for k in row.cells.keys() - remarks:
            columns.setdefault(k, []).append(row.cells[k])
    lists: dict[str, list[Any]] = {}
    for k, cells in sorted(columns.items()):
        heading = text_of(table.header.cells.get(k, ""))
        name, unit = split_unit(heading)
        if folded(heading) in lists:
            draft.fault((sheet, table.header.number, k), f"{shown(heading)} repeats an earlier column. Keep one.")
        elif known(heading):
            lists[folded(name)] = lists[folded(heading)] = [with_unit(cell, unit) for cell in cells]
        elif near := misspelling(heading, wanted):
            draft.fault((sheet, table.header.number, k), f"no cell names the list {shown(heading)}.{near}")
        elif all(bare_number(cell) is not None for cell in cells):  # words are the choices of a drop-down list
            log.warning("%s: no cell names the list %s, so it was not read.", sheet.place(None, k), shown(heading))
    for holder, key in draft.lists:
        if isinstance(holder[key], str):
            holder[key] = lists.get(folded(holder[key]), holder[key])

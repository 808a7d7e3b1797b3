"""The sheet of settings, with a row for each key, and the sheet of lists, with a column for each."""

import logging
from collections import Counter
from typing import Any

from flexdesign.files import layout
from flexdesign.files.sheet import HEADER_ROWS, Recogniser, Row, Sheet
from flexdesign.files.sheet_draft import Draft
from flexdesign.files.sheet_table import SheetTable, recogniser, split_unit, text_of, with_unit
from flexdesign.model import limits
from flexdesign.model.errors import InputError, suggestion
from flexdesign.model.reading.spelling import folded, keyword, shown

log = logging.getLogger(__name__)

_KEY_HEADINGS = ("setting", "settings", "key", "parameter", "name")


def read_settings(draft: Draft) -> None:
    keys = {keyword(word): path for key, path in layout.settings().items() for word in (key, ".".join(path))}
    sheet = draft.open("settings", recogniser((keyword, [*keys, *_KEY_HEADINGS, "value"])))
    if not sheet.rows:
        return
    table, key_column, value_column = _settings_table(sheet, recogniser((keyword, keys)))
    remarks = {k for k, cell in table.header.cells.items() if layout.is_remark(text_of(cell))}
    for k in set(table.filled_columns()) - remarks - {key_column, value_column}:
        draft.fault(
            (sheet, None, k), 'is neither the settings nor their values. To keep it, give it the heading "notes".'
        )
    draft.faults += table.structural_faults(remarks)

    def title(row: Row) -> tuple[str, str]:
        return split_unit(text_of(row.cells.get(key_column, "")))

    table.settle_marks(lambda row, k: k == value_column and keyword(title(row)[0]) not in ("name", "timeunit"))
    if not any(value_column in row.cells for row in table.body):
        log.warning("%s: has no values, so every setting has its default.", sheet.where)
    for row in table.body:
        if value_column not in row.cells or len(draft.faults) > limits.FAULTS:
            continue
        word, unit = title(row)
        if (path := keys.get(keyword(word))) is None:
            advice = suggestion(word, layout.settings()) or f" The settings are {', '.join(layout.settings())}."
            draft.fault((sheet, row.number, key_column), f"{shown(word)} is not a setting.{advice}")
        elif path in draft.places:
            draft.fault((sheet, row.number, key_column), f"{shown(word)} is given twice. Keep one.")
        else:
            draft.places[path] = sheet, row.number, value_column
            draft.put(draft.data, path, with_unit(row.cells[value_column], unit))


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
        elif len(draft.faults) <= limits.FAULTS:
            draft.fault(
                (sheet, table.header.number, k),
                f"no cell names the list {shown(heading)}.{suggestion(heading, wanted)}",
            )
    for holder, key in draft.lists:
        if isinstance(holder[key], str):
            holder[key] = lists.get(folded(holder[key]), holder[key])
